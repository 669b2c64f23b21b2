"""What the report says a limit costs, against searching again with the limit moved.

    python scripts/benchmark_limit_costs.py

Each case is solved at three values of one limit. The report's figure is that of the middle one.
A cap on power is moved by as much as the report's own search moves it.
"""

import argparse
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from measuring import WORKERS, figure, print_heading, print_row

import pumpsched

NETWORKS = Path(__file__).parents[1] / "networks"
Keys = dict[str, Any]


class Case(NamedTuple):
    network: str
    limit: str
    """As the report names it."""
    value: float
    tighter_by: float
    keys: Callable[[float], Keys]


def night_cap(kw: float) -> Keys:
    return {"limits": {"power_caps": [{"from": "22:00", "to": "07:00", "kw": kw}]}}


def night_cap_with_speeds(kw: float) -> Keys:
    return night_cap(kw) | {"pumps": {"*": {"speed": [0.7, 1.0]}}}


CASES = {
    "Net3, tank 2's end level (ft)": Case(
        "Net3", "end target", 24, 0.3, lambda at: {"tanks": {"2": {"end_level": at}}}
    ),
    "Net3, pressure at 153 (psi)": Case(
        "Net3", "lowest pressure", 38.5, 0.2, lambda at: {"limits": {"node_pressure": {"153": at}}}
    ),
    "hillside, Hill's reserve (m)": Case(
        "hillside", "reserve", 1.8, 0.2, lambda at: {"tanks": {"Hill": {"reserve": at}}}
    ),
    "Net3, cap at night (kW)": Case("Net3", "power", 350, -35, night_cap),
    "Net3, low cap at night (kW)": Case("Net3", "power", 200, -20, night_cap),
    "hillside, cap at night (kW)": Case("hillside", "power", 65, -6.5, night_cap),
    "hillside with speeds, cap at night (kW)": Case("hillside", "power", 55, -5.5, night_cap_with_speeds),
    "hillside with speeds, low cap at night (kW)": Case("hillside", "power", 40, -4, night_cap_with_speeds),
}


def solved(case: Case, value: float, seconds: float) -> pumpsched.Result:
    network, study = case.network, {}
    if network == "hillside":
        network, study = (
            str(NETWORKS / "hillside.inp"),
            {"tariff": {"file": str(NETWORKS / "hillside-tariff.csv")}},
        )
    keys = case.keys(value)
    keys["limits"] = {"max_starts": 6, "end_levels": "each", **keys.get("limits", {})}
    price_caps = case.limit == "power" and value == case.value
    return pumpsched.optimize(
        network, study | keys, time_limit=seconds, workers=WORKERS, price_caps=price_caps
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=20.0)
    seconds = parser.parse_args().time_limit
    print_heading(["Limit", "At", "Moved by", "The report", "Searching again, looser", "Tighter"])
    for name, case in CASES.items():
        results = [solved(case, case.value + way * case.tighter_by, seconds) for way in (-1, 0, 1)]
        said = sum(each.cost for each in results[1]._record.limit_costs if case.limit in each.limit)
        slopes = [
            (b.cost - a.cost) / abs(case.tighter_by) if a.feasible and b.feasible else None
            for a, b in pairwise(results)
        ]
        print_row(
            [name, case.value, abs(case.tighter_by), *(figure(each, "z.2f") for each in (said, *slopes))]
        )


if __name__ == "__main__":
    main()
