"""What scheduling a valve is worth, and what fresher water costs.

python scripts/benchmark_valves_and_age.py NETWORKS_FOLDER
"""

import argparse
from collections.abc import Callable
from math import inf
from pathlib import Path

from measuring import (
    NETWORKS_HELP,
    STUDY_FOLDER,
    WORKERS,
    figure,
    located_studies,
    print_heading,
    print_row,
    study_keys,
)

import pumpsched
from pumpsched.planning.loading import open_instance
from pumpsched.planning.replay import Replay
from pumpsched.results.record import Age

ROOT = Path(__file__).parents[1]
PARTS = ("valves", "age")
C_TOWN_VALVE = {"open or closed": {"open_close": True}, "0 to 200 L/s": {"setting": [0, 200]}}

Search = Callable[..., pumpsched.Result]


def cost(result: pumpsched.Result) -> str:
    return figure(result.cost) + " (not feasible)" * (not result.feasible)


def ages(result: pumpsched.Result, study: Path) -> dict[str, Age]:
    """A search that uses all of its time may have left none for ages that no limit needs."""
    return result._record.ages or Replay(open_instance(None, study, {}), result._document).ages(inf)


def print_valves(search: Search, c_town: Path) -> None:
    print_heading(["C-Town's valve V2", "Cost", "Change"])
    first = search(c_town)
    print_row(["under its own controls", cost(first), ""])
    for name, keys in C_TOWN_VALVE.items():
        result = search(study_keys(c_town) | {"valves": {"V2": keys}})
        print_row([name, cost(result), f"{result.cost / first.cost - 1:+.1%}"])


def print_ages(search: Search, study: Path, limits: list[int]) -> None:
    def row(limit: str, result: pumpsched.Result) -> None:
        oldest = max((age.hours for age in ages(result, study).values()), default=None)
        change = f"{result.cost / first.cost - 1:+.1%}"
        print_row([study.stem, limit, figure(oldest, ".1f"), cost(result), change])

    keys, first = study_keys(study), search(study)
    row("none", first)
    for hours in limits:
        row(f"{hours} h", search(keys | {"limits": keys["limits"] | {"max_age": f"{hours}h"}}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help=NETWORKS_HELP)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--time-limit", type=float, default=20.0, help="seconds for each search")
    parser.add_argument("--hillside-ages", nargs="+", type=int, default=[35, 33, 31, 29], metavar="HOURS")
    parser.add_argument("--net3-ages", nargs="+", type=int, default=[145, 135, 125], metavar="HOURS")
    arguments = parser.parse_args()

    def search(study: Path | dict) -> pumpsched.Result:
        return pumpsched.optimize(None, study, time_limit=arguments.time_limit, workers=WORKERS)

    if "valves" in arguments.parts:
        with located_studies(["c-town"], arguments.folder) as studies:
            print_valves(search, studies["c-town"])
    if "age" in arguments.parts:
        print_heading(["Study", "`max_age`", "Oldest water (h)", "Cost", "Change"])
        print_ages(search, ROOT / "networks/hillside.toml", arguments.hillside_ages)
        print_ages(search, STUDY_FOLDER / "net3.toml", arguments.net3_ages)


if __name__ == "__main__":
    main()
