"""Whole bills against those of `eeco`, an independent calculator, for the same power.

python scripts/benchmark_bills.py
"""

import datetime
import io
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from eeco import costs
from measuring import print_heading, print_row

import pumpsched

MODEL = Path(__file__).parents[1] / "networks/hillside.inp"
FIRST_DAY, DAYS = datetime.datetime(2025, 6, 1), 30
HEADER = (
    "utility,type,name,basic_charge_limit,assessed,month_start,month_end,hour_start,hour_end,"
    "weekday_start,weekday_end,charge,units"
)
FLAT = ["energy,all,0,,1,12,0,24,0,6,0.09,$/kWh"]
SEASONAL = [
    "energy,night,0,,6,9,0,8.5,0,4,0.07,$/kWh",
    "energy,day,0,,6,9,8.5,24,0,4,0.16,$/kWh",
    "energy,weekend,0,,6,9,0,24,5,6,0.06,$/kWh",
    "energy,winter,0,,1,5,0,24,0,6,0.5,$/kWh",
]
PEAKS = ["demand,maximum,0,monthly,1,12,0,24,0,6,11,$/kW", "demand,peak,0,monthly,6,9,12,18,0,4,18.5,$/kW"]
ENERGY_TIERS = [
    *FLAT,
    "energy,all,5000,,1,12,0,24,0,6,0.07,$/kWh",
    "energy,all,12000,,1,12,0,24,0,6,0.12,$/kWh",
]
DEMAND_TIERS = [
    "demand,maximum,0,monthly,1,12,0,24,0,6,3,$/kW",
    "demand,maximum,20,monthly,1,12,0,24,0,6,14,$/kW",
]
BILLS = {
    "Seasonal time-of-use energy": (SEASONAL, 15, 0),
    "With overall and on-peak demand": (SEASONAL + PEAKS, 15, 0),
    "The same over 30 minutes": (SEASONAL + PEAKS, 30, 0),
    "The same with 25 kW of other load": (SEASONAL + PEAKS, 30, 25),
    "Three tiers of energy": (ENERGY_TIERS, 15, 0),
    "Two tiers of demand": (FLAT + DEMAND_TIERS, 15, 0),
    "Both, with 5 kW of other load": (ENERGY_TIERS + DEMAND_TIERS, 15, 5),
    "Demand assessed daily": ([*FLAT, "demand,peak,0,daily,1,12,16,21,0,6,0.8,$/kW"], 15, 0),
}


def metered(power: pd.DataFrame, minutes: int) -> np.ndarray:
    """The mean kW in each interval, from the kW in each second."""
    seconds = np.repeat(power.sum(axis=1).to_numpy()[:-1], np.diff(power.index))
    return seconds.reshape(-1, 60 * minutes).mean(axis=1)


def their_bill(table: str, kw: np.ndarray, minutes: int) -> float:
    end, resolution = FIRST_DAY + datetime.timedelta(DAYS), f"{minutes}m"
    with warnings.catch_warnings(action="ignore"):
        charges = costs.get_charge_dict(FIRST_DAY, end, pd.read_csv(io.StringIO(table)), resolution)
        use = {"electric": kw, "gas": 0 * kw}
        return float(costs.calculate_cost(charges, use, resolution=resolution, desired_utility="electric")[0])


def main() -> int:
    print_heading(["June 2025 on Hillside", "pumpsched", "eeco", "Difference"])
    worst = 0.0
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "rate.csv")
        for name, (rows, minutes, load) in BILLS.items():
            file.write_text(table := "\n".join([HEADER, *(f"electric,{row}" for row in rows)]))
            meter = {
                "demand_window": f"{minutes}min",
                "other_load": load,
                "peak_so_far": 0,
                "energy_so_far": 0,
            }
            study = {"date": FIRST_DAY.date(), "horizon": f"{DAYS}d", "tariff": {"file": file, **meter}}
            result = pumpsched.evaluate(MODEL, study)
            kw = metered(result.power, minutes)
            theirs = their_bill(table, kw + load, minutes) - their_bill(table, 0 * kw + load, minutes)
            worst = max(worst, abs(result.cost - theirs))
            print_row([name, f"{result.cost:,.2f}", f"{theirs:,.2f}", f"{abs(result.cost - theirs):.2f}"])
    return int(worst >= 0.005)


if __name__ == "__main__":
    sys.exit(main())
