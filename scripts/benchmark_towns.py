"""Counted searches on invented towns and on the public studies, to compare two versions of the search.

    python scripts/benchmark_towns.py run before.jsonl tuning public --networks NETWORKS_FOLDER
    python scripts/benchmark_towns.py run after.jsonl tuning public --networks NETWORKS_FOLDER
    python scripts/benchmark_towns.py compare before.jsonl after.jsonl

A search runs in this process with a limit on simulations, so the machine's load does not change its result.
`run` skips what its file already holds. To measure another version of pumpsched, set PYTHONPATH.
"""

import argparse
import json
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from itertools import product
from math import nan, sqrt
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from measuring import NETWORKS_HELP, located_studies, network_file, print_heading, print_row
from towns import Town

import pumpsched

TOWNS, TOWN_SIMULATIONS = 60, 300
PUBLIC_SIMULATIONS = {
    "net3": 300,
    "van-zyl": 1500,
    "van-zyl-fine": 600,
    "anytown-free": 1000,
    "richmond-skeleton": 600,
    "richmond": 150,
    "c-town": 250,
    "d-town": 200,
}
PUBLISHED_SIMULATIONS = {
    "anytown-1": 5000,
    "anytown-2": 5000,
    "anytown-3": 5000,
    **{f"poormond-48-day{day}": 1500 for day in range(1, 6)},
    "fsd-48-day1": 1500,
    "atm-48-day1": 1500,
}
TRIGGER_SIMULATIONS = {
    f"town-{number}-{controls}": 2000 for number in range(2, 18, 2) for controls in ("triggers", "guarded")
}
SIMULATIONS = PUBLIC_SIMULATIONS | PUBLISHED_SIMULATIONS | TRIGGER_SIMULATIONS | {"net6": 100}
SETS = {
    "tuning": [f"town-{number}" for number in range(0, TOWNS, 2)],
    "held-out": [f"town-{number}" for number in range(1, TOWNS, 2)],
    "public": list(PUBLIC_SIMULATIONS),
    "published": list(PUBLISHED_SIMULATIONS),
    "triggers": list(TRIGGER_SIMULATIONS),
}


@dataclass(frozen=True)
class Run:
    """One line of a file of results."""

    study: str
    seed: int
    budget: int
    cost: float
    feasible: bool
    """Under the study as it was asked: a narrowed demand margin does not count."""
    simulations: int
    cpu_seconds: float
    stopped: str
    estimate: float | None
    progress: Sequence[tuple[int, float]]
    """Simulations and cost at each new best feasible schedule."""


@contextmanager
def opened(name: str, networks: Path) -> Iterator[tuple[Path | None, Any]]:
    """The model and the study, as `optimize` takes them."""
    if name.startswith("town-"):
        number, _, controls = name.removeprefix("town-").partition("-")
        town = Town(int(number))
        with tempfile.TemporaryDirectory() as scratch:
            yield town.write(Path(scratch)), town.study_with(controls) if controls else town.study
    elif name.endswith(".inp"):
        yield network_file(networks, name), None
    else:
        with located_studies([name], networks) as studies:
            yield None, studies[name]


def search(name: str, seed: int, budget: int, networks: Path) -> Run:
    with opened(name, networks) as (model, study):
        started = time.process_time()
        result = pumpsched.optimize(model, study, max_simulations=budget, seed=seed, workers=1)
        seconds = time.process_time() - started
    record = result.to_dict()
    return Run(
        name,
        seed,
        budget,
        result.cost,
        result.verdict != "infeasible" and not record["concessions"],
        result.simulations,
        round(seconds, 2),
        record["stopped"],
        result.least_cost_estimate,
        [(each["simulations"], each["cost"]) for each in record["progress"]],
    )


def load(path: Path) -> list[Run]:
    return [Run(**json.loads(line)) for line in path.read_text().splitlines()] if path.exists() else []


def run(arguments: argparse.Namespace) -> None:
    done = {(each.study, each.seed, each.budget) for each in load(arguments.file)}
    names = [name for each in arguments.studies for name in SETS.get(each, [each])]
    for seed, name in product(arguments.seeds, names):
        budget = arguments.simulations or SIMULATIONS.get(name, TOWN_SIMULATIONS)
        if (name, seed, budget) not in done:
            found = search(name, seed, budget, arguments.networks)
            with arguments.file.open("a") as file:
                print(json.dumps(asdict(found)), file=file)
            print(f"{name}, seed {seed}: {shown(found)} in {found.cpu_seconds} s", flush=True)


def shown(found: Run) -> str:
    return f"{found.cost:,.2f}" if found.feasible else "not feasible"


def paired(before: Sequence[Run], after: Sequence[Run]) -> list[tuple[Run, Run]]:
    """By study and seed. The budgets may differ, so keep each budget in a file of its own."""
    known = {(each.study, each.seed): each for each in before}
    return [(known[each.study, each.seed], each) for each in after if (each.study, each.seed) in known]


def change(before: Run, after: Run) -> float:
    return after.cost / before.cost - 1 if before.feasible and after.feasible else nan


def summary(pairs: Sequence[tuple[Run, Run]]) -> list[object]:
    changes = [change(before, after) for before, after in pairs if before.feasible and after.feasible]
    error = stdev(changes) / sqrt(len(changes)) if len(changes) > 1 else nan
    cpu = sum(after.cpu_seconds for _, after in pairs) / sum(before.cpu_seconds for before, _ in pairs)
    return [
        len(pairs),
        f"{fmean(changes or [nan]):+.2%} ± {error:.2%}",
        f"{max(changes, default=nan):+.2%}",
        sum(before.feasible and not after.feasible for before, after in pairs),
        sum(after.feasible and not before.feasible for before, after in pairs),
        f"{cpu:.2f}",
    ]


def compare(arguments: argparse.Namespace) -> None:
    pairs = {path.stem: paired(load(arguments.before), load(path)) for path in arguments.after}
    if arguments.each:
        print_heading(["Results", "Study", "Seed", "Before", "After", "Change"])
        for name, found in pairs.items():
            for before, after in found:
                difference = f"{change(before, after):+.2%}"
                print_row([name, after.study, after.seed, shown(before), shown(after), difference])
    print_heading(["Results", "Runs", "Mean cost", "Worst", "No longer feasible", "Now feasible", "CPU time"])
    for name, found in pairs.items():
        if not found:
            raise SystemExit(f"{name} has no run in common with {arguments.before}.")
        print_row([name, *summary(found)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    commands = parser.add_subparsers(required=True)
    running = commands.add_parser("run", help="search, and append the results to a file")
    running.add_argument("file", type=Path)
    running.add_argument("studies", nargs="+", help=f"{', '.join(SETS)}, town-N, a study's name or a model's")
    running.add_argument("--networks", type=Path, default=Path(), help=NETWORKS_HELP)
    running.add_argument("--simulations", type=int, help="default: each study's own budget")
    running.add_argument("--seeds", nargs="+", type=int, default=[0])
    running.set_defaults(command=run)
    comparing = commands.add_parser("compare", help="the change in cost from one file to each of the others")
    comparing.add_argument("before", type=Path)
    comparing.add_argument("after", nargs="+", type=Path)
    comparing.add_argument("--each", action="store_true", help="also list every run")
    comparing.set_defaults(command=compare)
    arguments = parser.parse_args()
    arguments.command(arguments)


if __name__ == "__main__":
    main()
