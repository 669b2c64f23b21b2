"""Time a year's backtest of Net3 on one worker and on two, and show that memory is flat in the days.

Prices are generated. Prints a Markdown table: python scripts/benchmark_backtest.py
"""

import argparse
import datetime
import json
import math
import random
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

FIRST_DAY = datetime.datetime(2025, 1, 1)
MB = 2**20


@dataclass(frozen=True)
class Measurement:
    days: int
    workers: int
    seconds: float
    main_bytes: int
    worker_bytes: int
    totals: dict[str, float]


def write_prices(path: Path, days: int) -> None:
    """Hourly prices with a morning and an evening peak, a season, and noise."""
    rng, rows = random.Random(0), ["time,price (EUR/kWh)"]
    for day in range(days):
        base, swing = 0.09 + 0.02 * math.cos(2 * math.pi * day / 365), rng.uniform(0.02, 0.12)
        for hour in range(24):
            peaks = math.exp(-(((hour - 8) / 2.5) ** 2)) + math.exp(-(((hour - 18.5) / 3) ** 2))
            stamp = FIRST_DAY + datetime.timedelta(days=day, hours=hour)
            rows.append(f"{stamp.isoformat()},{base + swing * (peaks - 0.4) + rng.gauss(0, 0.005):.4f}")
    path.write_text("\n".join(rows))


def measure(prices: Path, days: int, workers: int, simulations: int) -> Measurement:
    """Run the command, and watch the resident memory of its own process and of its largest worker."""
    out, last = prices.parent / f"{days}-{workers}", FIRST_DAY + datetime.timedelta(days - 1)
    study = prices.with_name("study.toml")
    study.write_text('step = "1h"\nrecheck = false\n')  # Short days, so that a year takes minutes.
    flags = {
        "--study": study,
        "--tariff": prices,
        "--from": FIRST_DAY.date(),
        "--to": last.date(),
        "--max-simulations": simulations,
        "--workers": workers,
        "--out": out,
    }
    command = [sys.executable, "-c", "from pumpsched.cli import main; main()", "backtest", "Net3"]
    started, main, worker = time.perf_counter(), 0, 0
    process = psutil.Popen(
        [*command, *(str(x) for pair in flags.items() for x in pair)], stdout=subprocess.DEVNULL
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            main = max(main, process.memory_info().rss)
            worker = max([worker, *(child.memory_info().rss for child in process.children())])
        time.sleep(0.2)
    seconds = time.perf_counter() - started
    totals = json.loads((out / "backtest.json").read_text())["totals"]
    return Measurement(days, workers, seconds, main, worker, totals)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--max-simulations", type=int, default=50, help="for each day")
    arguments = parser.parse_args()
    days = arguments.days
    with tempfile.TemporaryDirectory() as scratch:
        prices = Path(scratch, "prices.csv")
        write_prices(prices, days)
        plan = [(max(days // 12, 1), 2), (days, 2), (days, 1)]
        runs = [measure(prices, *each, arguments.max_simulations) for each in plan]
    print(
        "| Days | Workers | Seconds | Main process (MB) | Largest worker (MB) | Days counted | Saving (EUR) |"
    )
    print("|---:|---:|---:|---:|---:|---:|---:|")
    for run in runs:
        saving = "none" if run.totals["saving"] is None else f"{run.totals['saving']:,.2f}"
        print(
            f"| {run.days} | {run.workers} | {run.seconds:.1f} | {run.main_bytes / MB:.0f} "
            f"| {run.worker_bytes / MB:.0f} | {run.totals['counted']} | {saving} |"
        )
    _, two, one = runs
    print(
        f"\nWith {arguments.max_simulations} simulations a day at a one-hour step, "
        f"two workers are {one.seconds / two.seconds:.2f} "
        f"times as fast as one, and their totals {'are the same' if one.totals == two.totals else 'differ'}."
    )


if __name__ == "__main__":
    main()
