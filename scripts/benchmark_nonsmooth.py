"""Run `nonsmooth` and SciPy on the thesis's problems and on applied ones, and print the benchmark tables.

python scripts/benchmark_nonsmooth.py [SECTION ...] [--starts 5] [--images docs/images]
"""

import argparse
import resource
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from applied_problems import draw
from scipy import optimize

from nonsmooth import Status, minimax, minimize, problems
from nonsmooth.problems import Problem
from nonsmooth.profiles import plot_performance_profile

Solver = Callable[[Problem], optimize.OptimizeResult]

SOLVED = 1e-4
SHORT_BUDGET, BUDGET, LARGE_BUDGET = 3000, 20_000, 30_000

# The methods were developed on the first draws of the applied problems, and only measured on the others.
TUNING_SEEDS, HELD_OUT_SEEDS = range(4), range(100, 104)

# Section 4.6 of the thesis tests on a selection, chiefly to avoid problems with many local minima.
LEFT_OUT = ("rosen_suzuki", "pbc3", "kowalik_osborne", "exp", "pbc1", "evd61", "filter")
SSM_MINIMAX = [name for name in problems.SET_A if name not in LEFT_OUT]
SSM_GENERAL = [name for name in problems.SET_B if name != "cb2_b"]
# The value and the evaluations of SSM in the CONOPT block of the thesis's Table 4.1.
TABLE_4_1 = {
    "cb2": (1.9522, 175),
    "wf": (0, 219),
    "spiral": (0, 85810),
    "crescent": (0, 130),
    "evd52": (3.6, 221),
    "wong1": (680.7588, 1074),
    "polak2": (54.6037, 297),
    "polak3_thesis": (3.7039, 301),
    "maxq": (0, 853),
    "goffin": (0.0001, 10845),
}


def by_pieces(method: str, problem: Problem, **options: object) -> optimize.OptimizeResult:
    structure = {key: getattr(problem, key) for key in ("absolute", "groups", "bounds", "constraints")}
    return minimax(problem.pieces, problem.x0, problem.pieces_jac, method, options=options, **structure)


def whole(method: str, problem: Problem, **options: object) -> optimize.OptimizeResult:
    limits = {"bounds": problem.bounds, "constraints": problem.constraints}
    return minimize(problem.fun, problem.x0, problem.jac, method, options=options, **limits)


def without_derivatives(solver: Solver, problem: Problem) -> optimize.OptimizeResult:
    return solver(replace(problem, jac=None, pieces_jac=None))


def scipy_whole(method: str, problem: Problem) -> optimize.OptimizeResult:
    jac = None if method == "Nelder-Mead" else problem.jac
    return optimize.minimize(problem.fun, problem.x0, jac=jac, method=method)


def scipy_epigraph(problem: Problem) -> optimize.OptimizeResult:
    """Minimise the sum of levels t subject to pieces <= t with SLSQP at its defaults, as a user would."""
    n, visited = problem.x0.size, set()
    signs = [1, -1] if problem.absolute else [1]
    labels = np.zeros(problem.pieces(problem.x0).size, int) if problem.groups is None else problem.groups
    membership = np.eye(labels.max() + 1)[np.tile(labels, len(signs))]
    cost = np.append(np.zeros(n), np.ones(labels.max() + 1))

    def pieces(x):
        visited.add(x.tobytes())
        return np.kron(signs, problem.pieces(x))

    above = {
        "type": "ineq",
        "fun": lambda z: membership @ z[n:] - pieces(z[:n]),
        "jac": lambda z: np.hstack([-np.kron(np.c_[signs], problem.pieces_jac(z[:n])), membership]),
    }
    if problem.pieces_jac is None:
        del above["jac"]
    levels = np.where(membership.T, pieces(problem.x0), -np.inf).max(axis=1)
    z0 = np.append(problem.x0, levels)
    result = optimize.minimize(cost.dot, z0, jac=lambda z: cost, method="SLSQP", constraints=above)
    result.update(x=result.x[:n], nfev=len(visited))
    return result


def scipy_usual(problem: Problem) -> optimize.OptimizeResult:
    """Use the epigraph for pieces, Nelder-Mead without a derivative, and otherwise SciPy's own choice."""
    if problem.pieces:
        return scipy_epigraph(problem)
    limits = {"bounds": problem.bounds, "constraints": problem.constraints}
    method = None if problem.jac else "Nelder-Mead"
    return optimize.minimize(problem.fun, problem.x0, jac=problem.jac, method=method, **limits)


def either(for_pieces: str, for_whole: str, problem: Problem) -> optimize.OptimizeResult:
    return by_pieces(for_pieces, problem) if problem.pieces else whole(for_whole, problem)


MINIMAX: dict[str, Solver] = {
    **{name: partial(by_pieces, name) for name in ("auto", "hyperbolic", "exponential", "epigraph")},
    "hyperbolic, thesis's taus": partial(by_pieces, "hyperbolic", taus="thesis"),
    "auto, no `jac`": partial(without_derivatives, partial(by_pieces, "auto")),
    "SciPy SLSQP": scipy_epigraph,
}
MODERN_METHODS = ("auto", "bundle", "ssm", "variable-metric", "limited-memory", "bfgs")
CLASSICAL_METHODS = ("cutting-plane", "subgradient", "hooke-jeeves")
MINIMIZE: dict[str, Solver] = {
    **{name: partial(whole, name, maxfev=BUDGET) for name in MODERN_METHODS},
    **{name: partial(whole, name, maxfev=SHORT_BUDGET) for name in CLASSICAL_METHODS},
    "auto, no `jac`": partial(without_derivatives, partial(whole, "auto", maxfev=BUDGET)),
    **{f"SciPy {name}": partial(scipy_whole, name) for name in ("BFGS", "L-BFGS-B", "Nelder-Mead")},
}


@dataclass(frozen=True)
class Outcome:
    """One run, with its value and violation recomputed at the point that the solver returned."""

    problem: str
    value: float
    error: float
    violation: float
    evaluations: int
    success: bool
    status: int
    seconds: float

    def solved(self, accuracy: float = SOLVED) -> bool:
        return self.error <= accuracy and self.violation <= 1e-6


def run(solver: Solver, problem: Problem) -> Outcome:
    started = time.process_time()
    with warnings.catch_warnings(action="ignore"):  # SciPy's solvers overflow on far trial points.
        result = solver(problem)
    seconds, value = time.process_time() - started, problem.fun(result.x)
    limits = [*problem.constraints, *([problem.bounds] if problem.bounds else [])]
    violation = max([0.0, *(-np.min(limit.residual(result.x)) for limit in limits)])
    counts = result.nfev, result.success, result.status, seconds
    return Outcome(problem.name, value, problem.error(value), violation, *counts)


def moved(problem: Problem, random: np.random.Generator) -> Problem:
    """Return the problem from a random start, with its origin shifted at random too."""
    start = problem.x0 + (1 + np.abs(problem.x0)) * random.uniform(-1, 1, problem.x0.size)
    shift = random.uniform(-10, 10, problem.x0.size)
    functions = {name: getattr(problem, name) for name in ("fun", "jac", "pieces", "pieces_jac")}
    shifted = {name: lambda x, f=f: f(x - shift) for name, f in functions.items() if f}
    return replace(problem, x0=start + shift, **shifted)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def compare(title: str, solvers: dict[str, Solver], cases: Sequence[Problem]) -> dict[str, list[Outcome]]:
    """Print how each solver fares on the cases, and return the outcomes."""
    outcomes = {name: [run(solver, case) for case in cases] for name, solver in solvers.items()}
    header = [
        "Method",
        "Solved",
        "At 1e-6",
        "Evaluations",
        "In all",
        "Unconfirmed",
        "Success elsewhere",
        "CPU s",
    ]
    print_table(f"{title} ({len(cases)} runs)", header, ([name, *summary(o)] for name, o in outcomes.items()))
    for name, runs in outcomes.items():
        print(f"{name} missed:", *sorted({outcome.problem for outcome in runs if not outcome.solved()}))
    return outcomes


def summary(outcomes: Sequence[Outcome]) -> list[object]:
    solved = [outcome for outcome in outcomes if outcome.solved()]
    return [
        f"{len(solved)} ({len(solved) / len(outcomes):.0%})",
        sum(outcome.solved(1e-6) for outcome in outcomes),
        f"{np.median([outcome.evaluations for outcome in solved]):g}" if solved else "-",
        sum(outcome.evaluations for outcome in outcomes),
        sum(not outcome.success for outcome in solved),
        sum(outcome.success and not outcome.solved() for outcome in outcomes),
        f"{sum(outcome.seconds for outcome in outcomes):.1f}",
    ]


def save_profiles(path: Path, panels: dict[str, dict[str, list[Outcome]]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5 * len(panels), 4), layout="constrained")
    for ax, (title, outcomes) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        costs = {
            name: [o.evaluations if o.solved() else np.inf for o in runs] for name, runs in outcomes.items()
        }
        plot_performance_profile(costs, ax).set(
            title=title, xlabel="Evaluations, as a multiple of the fewest"
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def standard(_: argparse.Namespace) -> None:
    set_a, set_b = ([problems.get(name) for name in names] for names in (problems.SET_A, problems.SET_B))
    compare("minimax on set A", MINIMAX, set_a)
    compare("minimax on the maxima of set B", MINIMAX, [problem for problem in set_b if problem.pieces])
    outcomes = compare("minimize on sets A and B", MINIMIZE, set_a + set_b)
    print("ssm on set B alone:", *summary(outcomes["ssm"][len(set_a) :]))


def applied(seeds: range, _: argparse.Namespace) -> None:
    solvers = {
        "auto": partial(either, "auto", "auto"),
        "hyperbolic or ssm": partial(either, "hyperbolic", "ssm"),
        "SciPy": scipy_usual,
    }
    compare("Applied problems", solvers, [problem for seed in seeds for problem in draw(seed)])


def other_methods(_: argparse.Namespace) -> None:
    cases = draw(HELD_OUT_SEEDS[0])
    solvers = {name: MINIMAX[name] for name in ("exponential", "epigraph")}
    compare("Other methods of minimax", solvers, [problem for problem in cases if problem.pieces])
    names = ("bundle", "variable-metric", "limited-memory", "bfgs", *CLASSICAL_METHODS)
    solvers = {name: partial(whole, name, maxfev=SHORT_BUDGET) for name in names}
    compare("Other methods of minimize", solvers, [problem for problem in cases if not problem.pieces])


def random_starts(arguments: argparse.Namespace) -> None:
    random = np.random.default_rng(2014)
    for_minimax = {name: MINIMAX[name] for name in ("auto", "hyperbolic", "exponential", "SciPy SLSQP")}
    for_minimize = {name: MINIMIZE[name] for name in ("auto", "bundle", "ssm", "SciPy BFGS")}
    panels = {}
    for title, solvers, names in [
        ("minimax on set A", for_minimax, problems.SET_A),
        ("minimize on set A", for_minimize, SSM_MINIMAX),
        ("minimize on set B", for_minimize, SSM_GENERAL),
    ]:
        cases = [moved(problems.get(name), random) for name in names for _ in range(arguments.starts)]
        # Polak 2 and its like overflow at some far starts, and no solver can begin from there.
        panels[title] = compare(title, solvers, [case for case in cases if np.isfinite(case.fun(case.x0))])
    save_profiles(arguments.images / "nonsmooth-profiles.png", panels)


def table_4_1(_: argparse.Namespace) -> None:
    directions = ("exact", "penalty", "constrained")

    def row(name: str) -> list[str]:
        outcomes = [run(partial(whole, "ssm", direction=d), problems.get(name)) for d in directions]
        figures = [TABLE_4_1[name], *((outcome.value, outcome.evaluations) for outcome in outcomes)]
        return [name, f"{problems.get(name).f_star:.4f}", *(f"{f:.4f} ({count})" for f, count in figures)]

    print_table("Table 4.1", ["Problem", "f*", "Thesis", *directions], map(row, TABLE_4_1))


def constrained(_: argparse.Namespace) -> None:
    solvers = {f"minimax, {name}": MINIMAX[name] for name in ("auto", "hyperbolic")}
    solvers |= {f"minimize, {name}": MINIMIZE[name] for name in ("auto", "ssm")}
    outcomes = compare("Constrained", solvers, [problems.get(name) for name in problems.CONSTRAINED])
    print(f"Largest violation: {max(o.violation for runs in outcomes.values() for o in runs):.1e}")


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def large(_: argparse.Namespace) -> None:
    def cell(solver: Solver, problem: Problem) -> str:
        outcome = run(solver, problem)
        ending = "" if outcome.success else f", {Status(outcome.status).name}"
        return f"{outcome.error:.0e} ({outcome.evaluations}, {outcome.seconds:.1f} s{ending})"

    cases = [problems.get(name, 1000) for name in problems.SCALABLE]
    columns = {"Problem": list(problems.SCALABLE)}
    for method in ("auto", "limited-memory"):
        columns[f"minimize, {method}"] = [cell(partial(whole, method, maxfev=LARGE_BUDGET), p) for p in cases]
    print(f"Peak memory of the process after minimize: {peak_megabytes():.0f} MB")
    by_minimax = partial(by_pieces, "auto", maxfev=LARGE_BUDGET)
    columns["minimax, auto"] = [cell(by_minimax, p) if p.pieces else "-" for p in cases]
    print(f"Peak memory of the process after minimax: {peak_megabytes():.0f} MB")
    columns["SciPy L-BFGS-B"] = [f"{run(MINIMIZE['SciPy L-BFGS-B'], p).error:.0e}" for p in cases]
    print_table("n = 1000", list(columns), zip(*columns.values(), strict=True))
    for n in (1000, 10_000):
        tracemalloc.start()
        outcome = run(MINIMIZE["auto"], problems.get("chained_cb3_1", n))
        megabytes = tracemalloc.get_traced_memory()[1] / 2**20
        print(f"chained_cb3_1 with n = {n}: error {outcome.error:.0e}, {megabytes:.1f} MB allocated at most")
        tracemalloc.stop()


# The large problems come first, so that the process's peak memory is theirs.
SECTIONS = {
    "large": large,
    "standard": standard,
    "constrained": constrained,
    "random": random_starts,
    "table-4.1": table_4_1,
    "held-out": partial(applied, HELD_OUT_SEEDS),
    "other-methods": other_methods,
    "tuning": partial(applied, TUNING_SEEDS),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}")
    parser.add_argument("--starts", type=int, default=5, help="random starts for each problem")
    parser.add_argument("--images", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"unknown section {', '.join(unknown)}")
    for name, section in SECTIONS.items():
        if name in (arguments.sections or SECTIONS):
            section(arguments)


if __name__ == "__main__":
    main()
