"""The default search against its targets, and beside Hooke-Jeeves and a genetic algorithm around WNTR.

    python scripts/benchmark_search.py NETWORKS_FOLDER --compare net3 van-zyl --save search.jsonl
    python scripts/benchmark_search.py --load search.jsonl

Tables go to standard output, and a line for each run to standard error. Time limits are set in engine days:
the time of a bare EPANET loop over one day of the study's model, measured just before its runs.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from math import inf, nan
from pathlib import Path
from statistics import median
from typing import NamedTuple

from measuring import (
    MB,
    NETWORKS_HELP,
    Outcome,
    engine_day,
    figure,
    in_parallel,
    located_studies,
    measured_search,
    print_heading,
    print_row,
)

from pumpsched.planning.loading import open_instance


class Goal(NamedTuple):
    cost: float
    days: float = 0
    """The budget, in engine days."""
    seconds: float = 0
    """Or that in seconds."""


_PUBLISHED = {  # For days 1 to 5: Tasseff's best costs for Poormond, and Bonvin's for the others.
    "poormond-48": (114.70, 114.24, 127.49, 139.08, 101.92),
    "fsd-48": (150.9, 155.7, 168.5, 176.0, 145.5),
    "atm-48": (731.8, 730.6, 765.0, 824.0, 685.6),
}
SETS = {
    "short": {
        "van-zyl": Goal(320.0, 3_000),
        "c-town": Goal(260, 200),
        "d-town": Goal(51_600, 120),
        "richmond": Goal(70.6, 100),
        "richmond-skeleton": Goal(11_050, 600),
        "net6": Goal(2_550, 100),
    },
    "long": {
        "net3": Goal(95.4, 500),
        "net3-thesis": Goal(358.4, 500),
        "net3-thesis-4.1": Goal(374.8, 500),
        "van-zyl": Goal(320.0, 20_000),
        "van-zyl-fine": Goal(320.5, 4_000),
        "anytown-1": Goal(390_025, 40_000),
        "anytown-2": Goal(360_683, 40_000),
        "anytown-3": Goal(357_555, 40_000),
        "anytown-free": Goal(351_200, 40_000),
        "c-town": Goal(260, 2_000),
        "d-town": Goal(51_600, 1_200),
        "richmond": Goal(70.6, 1_000),
        "richmond-refilled": Goal(85.6, seconds=120),
        "richmond-skeleton": Goal(11_050, 6_000),
        "net6": Goal(2_550, 600),
    },
    "published": {
        f"{name}-day{day}": Goal(cost, seconds=10)
        for name, costs in _PUBLISHED.items()
        for day, cost in enumerate(costs, 1)
    },
}
AUTO, THESIS, PEER = "auto", "hooke-jeeves", "genetic algorithm"


@dataclass(frozen=True)
class Run:
    """One line of the saved results."""

    study: str
    method: str
    seed: int
    batch: float
    """When the study's runs began. Speeds are compared only within a batch."""
    engine_day: float
    limit: float
    target: float
    outcome: Outcome
    accepted: bool | None = None

    @property
    def seconds_to_target(self) -> float:
        return self.outcome.seconds_to(self.target)

    def __str__(self) -> str:
        found = self.outcome
        checked = {None: "", True: ", accepted", False: ", REJECTED"}[self.accepted]
        return (
            f"{self.study}, {self.method}, seed {self.seed}: {figure(found.cost)}"
            f"{', NOT FEASIBLE' * (not found.feasible)}{checked}; target {self.target:,g} "
            f"after {figure(self.seconds_to_target, '.2f', 'never')}; {found.seconds:.1f} of "
            f"{self.limit:.1f} s, {found.simulations:,} simulations ({found.remark})"
        )


Column = Callable[[Sequence[Run]], str]


def over_seeds(
    pick: Callable[[list[float]], float],
    value: Callable[[Run], float | None],
    form: str,
    otherwise: str = "none",
) -> Column:
    def cell(runs: Sequence[Run]) -> str:
        values = [each for each in map(value, runs) if each is not None]
        return figure(pick(values) if values else None, form, otherwise)

    return cell


def counting(value: Callable[[Run], bool | None]) -> Column:
    def cell(runs: Sequence[Run]) -> str:
        values = [each for each in map(value, runs) if each is not None]
        return f"{sum(values)} of {len(values)}" if values else "not run"

    return cell


def outside_engine(run: Run) -> float | None:
    return None if run.outcome.engine_share is None else 1 - run.outcome.engine_share


COLUMNS: dict[str, tuple[str, Column]] = {
    "engine-day": ("Engine day (ms)", over_seeds(median, lambda run: 1000 * run.engine_day, ",.2f")),
    "budget": ("Budget (engine days)", over_seeds(median, lambda run: run.limit / run.engine_day, ",.0f")),
    "today": ("Today", over_seeds(median, lambda run: run.outcome.today, ",.2f")),
    "target": ("Target", over_seeds(median, lambda run: run.target, ",g")),
    "median": ("Median", over_seeds(median, lambda run: run.outcome.feasible_cost, ",.2f")),
    "best": ("Best", over_seeds(min, lambda run: run.outcome.feasible_cost, ",.2f")),
    "worst": ("Worst", over_seeds(max, lambda run: run.outcome.feasible_cost, ",.2f")),
    "estimate": (
        "Least cost, estimated",
        over_seeds(median, lambda run: run.outcome.least_cost_estimate, ",.2f"),
    ),
    "feasible": ("Feasible", counting(lambda run: run.outcome.feasible)),
    "accepted": ("Accepted", counting(lambda run: run.accepted)),
    "seconds": ("Seconds to target", over_seeds(median, lambda run: run.seconds_to_target, ".2f", "never")),
    "days": (
        "Engine days to target",
        over_seeds(median, lambda run: run.seconds_to_target / run.engine_day, ",.0f", "never"),
    ),
    "overrun": ("Longest run / limit", over_seeds(max, lambda run: run.outcome.seconds / run.limit, ".2f")),
    "outside": ("Outside the engine", over_seeds(median, outside_engine, ".0%")),
    "memory": (
        "Peak memory (MB)",
        over_seeds(max, lambda run: run.outcome.peak_bytes and run.outcome.peak_bytes / MB, ",.0f"),
    ),
}


def accepted_by(checker: Path, study: Path, model: Path, recheck: bool) -> bool:
    """Whether an independent checker exits with 0, at the study's step and, if asked, at a fine one."""
    for flags in ([], ["--fine"])[: 1 + recheck]:
        command = [sys.executable, "-B", str(checker), str(study), str(model), *flags]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            print(*flags, (done.stdout or done.stderr).strip()[-600:], file=sys.stderr)
            return False
    return True


def run_study(name: str, study: Path, arguments: argparse.Namespace) -> list[Run]:
    goal = SETS[arguments.set][name]
    instance = open_instance(None, study, {})
    try:
        batch, day = time.time(), engine_day(instance)
    except RuntimeError:  # A budget in seconds does not need a model that runs under its own controls.
        if not goal.seconds:
            raise
        batch, day = time.time(), nan
    plan = [(AUTO, seed) for seed in arguments.seeds]
    plan += [(method, arguments.seeds[0]) for method in (THESIS, PEER) if name in arguments.compare]
    budget = arguments.budget_share * (goal.seconds or goal.days * day)

    def searched(method: str, seed: int) -> Run:
        limit, model = arguments.peer_seconds if method == PEER else budget, written(method, seed)
        try:
            if method == PEER:
                from genetic_peer import evolve  # Here, to keep WNTR out of the measured processes.

                outcome = evolve(study, limit, seed)
            else:
                outcome = measured_search(None, study, model, method=method, time_limit=limit, seed=seed)
        except Exception as error:  # It counts as a failure, and the other runs go on.
            outcome = Outcome(inf, False, 0.0, 0, (), f"failed: {error!r}")
        return Run(name, method, seed, batch, day, limit, goal.cost, outcome)

    def checked(run: Run) -> Run:
        if not arguments.checker or run.method == PEER:
            return run
        model, recheck = written(run.method, run.seed), instance.study.recheck
        return replace(run, accepted=model.exists() and accepted_by(arguments.checker, study, model, recheck))

    def written(method: str, seed: int) -> Path:
        return Path(scratch, f"{method}-{seed}.inp")

    with tempfile.TemporaryDirectory() as scratch:
        return in_parallel(checked, [searched(*each) for each in plan])


def print_study(name: str, runs: Iterable[Run], columns: Sequence[str]) -> None:
    latest = {run.seed: run for run in runs if (run.study, run.method) == (name, AUTO)}
    if latest:
        print_row([name, *(COLUMNS[key][1](list(latest.values())) for key in columns)])


def comparisons(runs: Sequence[Run]) -> dict[str, dict[str, list[Run]]]:
    """By study and method, the runs of the latest batch that the peer took part in."""
    batches = {run.study: run.batch for run in runs if run.method == PEER}
    return {
        study: {
            method: [run for run in runs if (run.study, run.batch, run.method) == (study, batch, method)]
            for method in (AUTO, THESIS, PEER)
        }
        for study, batch in batches.items()
    }


def print_comparison(studies: dict[str, dict[str, list[Run]]]) -> None:
    costs, passing = (
        ["`auto`", "`hooke-jeeves`", "Peer"],
        ["`auto` reaches its cost (s)", "Peer's time / that"],
    )
    print_heading(["Study", "Our limit (s)", *costs, "Peer's time (s)", "Peer's simulations", *passing])
    remarks = []
    for study, runs in studies.items():
        peer = runs[PEER][0].outcome
        ours = [COLUMNS["median"][1](runs[method]) for method in (AUTO, THESIS)]
        # The cost of a schedule that the peer itself finds infeasible is not compared.
        mark = peer.cost if peer.progress else inf
        passed = median(run.outcome.seconds_to(mark) for run in runs[AUTO])
        theirs = [f"{figure(mark)}{' (fails our checks)' * (mark < inf and not peer.feasible)}"]
        theirs += [f"{peer.seconds:.0f}", f"{peer.simulations:,}"]
        times = [figure(passed, ".2f", "never"), figure(peer.seconds / passed or None, ",.0f")]
        print_row([study, f"{runs[AUTO][0].limit:.1f}", *ours, *theirs, *times])
        remarks.append(f"- The peer on {study}: {peer.remark}.")
    print("", *remarks, sep="\n")


def load(path: Path) -> list[Run]:
    rows = map(json.loads, path.read_text().splitlines())
    return [Run(**row | {"outcome": Outcome(**row["outcome"])}) for row in rows]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("folder", nargs="?", type=Path, help=NETWORKS_HELP)
    add("--set", choices=SETS, default="long", help="of studies, with their budgets")
    add("--studies", nargs="+", metavar="NAME", help="default: all of the set")
    add("--seeds", nargs="+", type=int, default=list(range(5)))
    add(
        "--columns", nargs="+", choices=COLUMNS, default=list(COLUMNS), metavar="NAME", help=" ".join(COLUMNS)
    )
    add("--budget-share", type=float, default=1.0, help="a factor on every budget")
    add(
        "--checker",
        "--judge",
        type=Path,
        metavar="SCRIPT",
        help="an independent checker: SCRIPT STUDY MODEL [--fine]",
    )
    add("--compare", nargs="+", default=[], metavar="NAME", help="run the other methods too")
    add("--peer-seconds", type=float, default=120.0)
    add("--picture", type=Path, default=Path("search.png"), help="where to draw the comparison")
    add("--save", type=Path, metavar="FILE", help="append each run to it, as a line of JSON")
    add("--load", type=Path, metavar="FILE", help="run nothing: print and draw the runs saved in it")
    arguments = parser.parse_args()
    if (arguments.folder is None) == (arguments.load is None):
        parser.error("give either the networks' folder or --load")
    known = SETS[arguments.set]
    arguments.studies = list(dict.fromkeys([*(arguments.studies or known), *arguments.compare]))
    if unknown := [name for name in arguments.studies if name not in known]:
        parser.error(f"the set {arguments.set} has no study {unknown[0]}. It has {', '.join(known)}")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    runs = load(arguments.load) if arguments.load else []
    with located_studies([] if arguments.load else arguments.studies, arguments.folder) as files:
        print_heading(["Study", *(COLUMNS[key][0] for key in arguments.columns)])
        for name in arguments.studies:
            for run in () if arguments.load else run_study(name, files[name], arguments):
                runs.append(run)
                print(run, file=sys.stderr, flush=True)
                if arguments.save:
                    with arguments.save.open("a") as file:
                        print(json.dumps(asdict(run)), file=file)
            print_study(name, runs, arguments.columns)
    if studies := comparisons([run for run in runs if run.study in arguments.studies]):
        from cost_against_time import draw

        print_comparison(studies)
        outcomes = {
            study: {method: [run.outcome for run in each] for method, each in methods.items()}
            for study, methods in studies.items()
        }
        draw(outcomes, arguments.picture)


if __name__ == "__main__":
    main()
