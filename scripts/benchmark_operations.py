"""What a robust plan costs and gains, and the savings from a planned peak and from variable speed.

python scripts/benchmark_operations.py NETWORKS_FOLDER
"""

import argparse
import random
import tempfile
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from measuring import (
    NETWORKS_HELP,
    STUDY_FOLDER,
    WORKERS,
    located_studies,
    print_heading,
    print_row,
    study_keys,
)

import pumpsched
from pumpsched._util.clock import DAY, HOUR
from pumpsched.planning.loading import open_instance
from pumpsched.problem.allowance import Allowance
from pumpsched.problem.evaluator import PATIENT_STEPS, Evaluator
from pumpsched.result import Result
from pumpsched.study.specification import Case

PARTS = ("robust", "demand-charge", "speed")
DAILY_SPREAD, HOURLY_SPREAD = 0.05, 0.10
DEMAND_CHARGE = 2
SPEEDS = [0.7, 1.0]
HILLSIDE = Path(__file__).parents[1] / "networks/hillside.toml"

Plan = Callable[..., Result]


def random_days(count: int) -> list[Case]:
    """End levels do not apply to a named scenario: the next day's plan would start from what is left."""
    rng, days = random.Random(0), []
    for number in range(count):
        daily = rng.gauss(1, DAILY_SPREAD)
        demand = tuple((time, daily * rng.gauss(1, HOURLY_SPREAD)) for time in range(0, DAY, HOUR))
        days.append(Case(f"random day {number}", demand))
    return days


def feasible_days(result: Result, study: Path, days: Sequence[Case]) -> int:
    """On how many of the days the written model meets every limit."""
    instance = open_instance(None, study, {})
    evaluator = Evaluator(instance.as_it_stands(result._document), Allowance(), PATIENT_STEPS)
    return sum(not evaluator.evaluate({}, day).violation for day in days)


def cost(result: Result) -> str:
    kept = " (today's controls kept)" * bool(result.baseline and not result._record.scheduled)
    return f"{result.cost:,.2f}{' (not feasible)' * (not result.feasible) or kept}"


def print_robustness(plan: Plan, studies: Sequence[Path], count: int, error: str) -> None:
    days = random_days(count)
    print_heading(["Study", "Plan", "Cost under the forecast", "Against the plain plan", "Days feasible"])
    for study in studies:
        for name, options in {"plain": {}, f"robust to {error}": {"demand_error": error}}.items():
            result = plan(study, **options)
            extra, feasible = result.cost / plan(study).cost - 1, feasible_days(result, study, days)
            print_row([study.stem, name, cost(result), f"{extra:+.1%}", f"{feasible} of {count}"])
    print(
        "\nOn a random day, all demand is scaled by a factor for the day times one for each hour. Both are "
        f"normal about 1, with standard deviations of {DAILY_SPREAD:.0%} and {HOURLY_SPREAD:.0%}. "
        "A plan is feasible on a day if it meets every limit but the end levels, at the study's step."
    )


def print_demand_charge(plan: Plan, study: Path) -> None:
    print_heading([f"Net3, at {DEMAND_CHARGE} per kW", "Cost", "Energy cost", "Demand charge", "Peak (kW)"])

    def print_bill(name: str, result: Result) -> None:
        parts = (result.energy_cost, result.demand_charge, result.peak_kw)
        print_row([name, cost(result), *(f"{each:,.2f}" for each in parts)])

    with tempfile.TemporaryDirectory() as scratch:
        model = Path(scratch, "plain.inp")
        model.write_bytes(plan(study)._document.to_bytes())
        print_bill(
            "Planned without the charge", pumpsched.evaluate(model, study, demand_charge=DEMAND_CHARGE)
        )
    print_bill("Planned with it", plan(study, demand_charge=DEMAND_CHARGE))


def print_variable_speed(search: Plan) -> None:
    study = study_keys(HILLSIDE)
    variable = study | {"pumps": {"*": {"speed": SPEEDS}}}
    print_heading(["Hillside", "Cost", "Against on/off", "Energy (kWh)", "Speeds used"])
    first = None
    for name, keys in {"On/off": study, f"Speeds from {SPEEDS[0]} to {SPEEDS[1]}": variable}.items():
        result = search(keys)
        first, speeds = first or result, result.schedule["speed"]
        change, used = result.cost / first.cost - 1, f"{speeds.min():.2f} to {speeds.max():.2f}"
        print_row([name, cost(result), f"{change:+.1%}", f"{result.energy_kwh:,.0f}", used])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help=NETWORKS_HELP)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    names, usual = sorted(each.stem for each in STUDY_FOLDER.glob("*.toml")), ["net3", "van-zyl-fine"]
    parser.add_argument("--studies", nargs="+", choices=names, default=usual, help="for robust plans")
    parser.add_argument("--demand-error", default="10%", help="that a robust plan must allow for")
    parser.add_argument("--days", type=int, default=200, help="of random demand")
    parser.add_argument("--seed", type=int, default=0, help="of the searches")
    parser.add_argument("--time-limit", type=float, default=20.0, help="seconds for each search")
    arguments = parser.parse_args()

    def search(study: Any, **options: Any) -> Result:
        limit, seed = arguments.time_limit, arguments.seed
        return pumpsched.optimize(None, study, time_limit=limit, seed=seed, workers=WORKERS, **options)

    plan = cache(search)
    if "robust" in arguments.parts:
        with located_studies(arguments.studies, arguments.folder) as studies:
            print_robustness(plan, list(studies.values()), arguments.days, arguments.demand_error)
    if "demand-charge" in arguments.parts:
        print_demand_charge(plan, STUDY_FOLDER / "net3.toml")
    if "speed" in arguments.parts:
        print_variable_speed(search)


if __name__ == "__main__":
    main()
