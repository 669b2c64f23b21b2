"""How the time to a good schedule grows with a network's size, and with the horizon.

    python scripts/benchmark_scale.py NETWORKS_FOLDER

A good schedule is one within 1% of the run's final cost. All networks get the same tariff and limits.
"""

import argparse
from math import inf
from pathlib import Path
from statistics import median
from typing import Any

from measuring import MB, engine_day, figure, measured_search, network_file, print_heading, print_row

from pumpsched.planning.loading import open_instance

LIMITS = {"Net1": 5.0, "Net3": 10.0, "c-town": 20.0, "Net6": 90.0, "nj1-dover": 180.0}
"""Seconds for each network. A search that stalls ends sooner."""
SECONDS_A_DAY = 8.0
GOOD = 0.01
STUDY = {
    "step": "10min",
    "tariff": {"price": 0.0244, "periods": [{"from": "07:00", "to": "22:00", "price": 0.1194}]},
    "limits": {"max_starts": 3, "end_levels": "as-today"},
}
HEADINGS = (
    *("Nodes", "Pumps", "Engine day (ms)", "Today", "Cost", "Seconds to a good schedule"),
    *("In engine days", "Seconds run", "Stopped by", "Peak memory (MB)"),
)


def print_case(name: str, network: Any, study: dict[str, Any], limit: float, seeds: list[int]) -> None:
    instance = open_instance(network, study, {})
    day = engine_day(instance)
    runs = [measured_search(network, study, time_limit=limit, seed=seed) for seed in seeds]
    good = median(run.seconds_to(run.cost + GOOD * abs(run.cost)) if run.feasible else inf for run in runs)
    print_row(
        [
            name,
            f"{len(instance.network.nodes):,}",
            len(instance.network.pumps),
            f"{1000 * day:,.2f}",
            figure(runs[0].today),
            figure(median(run.feasible_cost for run in runs)),
            figure(good, ".2f", "none found"),
            figure(good / day, ",.0f", "none found"),
            f"{median(run.seconds for run in runs):.1f}",
            ", ".join(sorted({run.remark for run in runs})),
            figure(max(run.peak_bytes or 0 for run in runs) / MB or None, ",.0f"),
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="holds c-town.inp and nj1-dover.inp; the others come with WNTR"
    )
    parser.add_argument("--networks", nargs="*", choices=LIMITS, default=list(LIMITS))
    parser.add_argument("--days", nargs="*", type=int, default=[1, 2, 4, 7], help="horizons, for Net3")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    parser.add_argument("--budget-share", type=float, default=1.0, help="a factor on every time limit")
    arguments = parser.parse_args()
    share, seeds = arguments.budget_share, arguments.seeds
    if arguments.networks:
        print_heading(["Network", *HEADINGS])
    for name in arguments.networks:
        network = name if name.startswith("Net") else network_file(arguments.folder, f"{name}.inp")
        print_case(name, network, STUDY, share * LIMITS[name], seeds)
    if arguments.days:
        print_heading(["Days of Net3", *HEADINGS])
    for days in arguments.days:
        study = STUDY | {"horizon": f"{days}d"}
        print_case(str(days), "Net3", study, share * SECONDS_A_DAY * days, seeds)


if __name__ == "__main__":
    main()
