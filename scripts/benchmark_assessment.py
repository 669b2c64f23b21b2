"""Hold an assessment against a whole year's carried backtest, and time it with the example options.

Prices are generated. Prints Markdown tables: python scripts/benchmark_assessment.py
"""

import argparse
import datetime
import math
import random
import tempfile
import time
from pathlib import Path

from measuring import STUDY_FOLDER, WORKERS, figure, print_heading, print_row, study_keys

import pumpsched
from pumpsched.model.edits import with_levels
from pumpsched.model.source import load
from pumpsched.results.backtest_record import Totals

EXAMPLES = STUDY_FOLDER.parent
STUDIES = {"hillside": EXAMPLES / "hillside.toml", "Net3": STUDY_FOLDER / "net3.toml"}
FIRST_DAY = datetime.datetime(2025, 1, 1)
DAYS = 365


def write_prices(path: Path) -> None:
    """Hourly, with two peaks that vary by the day, cheap weekends, and a midday dip on sunny summer days."""
    rng, rows, level = random.Random(0), ["time,price (EUR/kWh)"], 0.0
    for day in (FIRST_DAY + datetime.timedelta(each) for each in range(DAYS)):
        winter = math.cos(2 * math.pi * (day - FIRST_DAY).days / DAYS)
        level = 0.8 * level + rng.gauss(0, 0.01)
        swing = rng.uniform(0.02, 0.12) * (0.5 if day.weekday() >= 5 else 1)
        sun = rng.uniform(0, 0.04) * (1 - winter)
        for hour in range(24):
            peaks = math.exp(-(((hour - 8) / 2.5) ** 2)) + math.exp(-(((hour - 18.5) / 3) ** 2))
            dip = math.exp(-(((hour - 13) / 3) ** 2))
            price = 0.1 + 0.02 * winter + level + swing * (peaks - 0.4) - sun * dip + rng.gauss(0, 0.005)
            rows.append(f"{day.replace(hour=hour).isoformat()},{price:.4f}")
    path.write_text("\n".join(rows))


def against_a_backtest(name: str, folder: Path, simulations: int, workers: int) -> None:
    """The backtest has the assessment's terms: its reserves, and the first levels of its commonest day."""
    study = study_keys(STUDIES[name]) | {"tariff": {"file": str(folder / "prices.csv")}}
    year = pumpsched.assess(study=study, workers=workers, out=folder / f"{name}-assessment")
    study["tanks"] = {tank: {"reserve": level} for tank, level in year.default_reserves.items()}
    model, levels = folder / f"{name}.inp", year.kinds[0].start_levels
    model.write_bytes(with_levels(load(study["network"])[0], levels).to_bytes())
    run = pumpsched.backtest(
        model,
        study,
        from_date=year.first_day,
        to_date=year.last_day,
        carry_over=True,
        max_simulations=simulations,
        workers=workers,
        out=folder / f"{name}-backtest",
    )
    assert year.today_per_day and year.yearly_saving is not None, year.withheld
    print_row(
        [
            name,
            "assessed",
            *(figure(each, ",.0f") for each in (DAYS * year.today_per_day, year.yearly_saving)),
            "",
        ]
    )
    # Each month's block starts afresh from the plan's levels, and today's controls first fill the tanks.
    later = [day for day in run.days if not day.date.endswith("-01")]
    for label, totals in (("backtest", run.totals), ("without each month's first day", Totals.of(later))):
        assert totals.net_saving is not None and totals.today_cost and totals.counted == totals.days
        today, saving = (each * DAYS / totals.counted for each in (totals.today_cost, totals.net_saving))
        difference = f"{(year.yearly_saving - saving) / today:+.1%}"
        print_row([name, label, figure(today, ",.0f"), figure(saving, ",.0f"), difference])


def time_the_examples(folder: Path, workers: int) -> None:
    """The base is stored by the first run, so each later one does only its option."""
    print_heading(["Option", "Seconds", "Gain a year"])
    for option in [None, *sorted(EXAMPLES.glob("options/*.toml"))]:
        started = time.perf_counter()
        found = pumpsched.assess(study=STUDIES["hillside"], option=option, workers=workers, out=folder)
        gain = found.options[0].yearly_gain if option else found.yearly_saving
        name = option.stem if option else "none: the base"
        print_row([name, f"{time.perf_counter() - started:.0f}", figure(gain, ",.0f")])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=["times", *STUDIES], default=["times", *STUDIES])
    parser.add_argument("--max-simulations", type=int, default=60, help="for each day of a backtest")
    parser.add_argument("--workers", type=int, default=WORKERS)
    parser.add_argument("--out", type=Path, help="a folder in which the years are kept and resumed")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if "times" in arguments.only:
            time_the_examples(Path(scratch, "examples"), arguments.workers)
        folder = arguments.out or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        write_prices(folder / "prices.csv")
        if names := [name for name in STUDIES if name in arguments.only]:
            print_heading(["Model", "Year", "Today (EUR)", "Saving (EUR)", "Difference, of today's cost"])
        for name in names:
            against_a_backtest(name, folder, arguments.max_simulations, arguments.workers)


if __name__ == "__main__":
    main()
