"""Whole bills against those of `eeco`, an independent calculator, for the same power.

python scripts/benchmark_bills.py
"""

import datetime
import io
import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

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
NEGATIVE = [*FLAT, "energy,noon,0,,1,12,11,15,0,6,-0.12,$/kWh"]
SUN = np.sin(np.pi * (np.arange(24) - 5.5).clip(0, 13) / 13) ** 2
CLOUDS = np.random.default_rng(0).uniform(0.2, 1, (DAYS, 1))


class Site(NamedTuple):
    rows: list[str]
    minutes: int = 15
    load: float = 0
    panels: float = 0
    """Their kW at noon on a clear day."""
    export: float = 0


BILLS = {
    "Seasonal time-of-use energy": Site(SEASONAL),
    "With overall and on-peak demand": Site(SEASONAL + PEAKS),
    "The same over 30 minutes": Site(SEASONAL + PEAKS, 30),
    "The same with 25 kW of other load": Site(SEASONAL + PEAKS, 30, 25),
    "Three tiers of energy": Site(ENERGY_TIERS),
    "Two tiers of demand": Site(FLAT + DEMAND_TIERS),
    "Both, with 5 kW of other load": Site(ENERGY_TIERS + DEMAND_TIERS, load=5),
    "Demand assessed daily": Site([*FLAT, "demand,peak,0,daily,1,12,16,21,0,6,0.8,$/kW"]),
    "Solar, time-of-use energy": Site(SEASONAL, panels=80, export=0.04),
    "Solar, demand and other load": Site(SEASONAL + PEAKS, 30, 25, panels=150, export=0.04),
    "Solar, tiers and other load": Site(ENERGY_TIERS + DEMAND_TIERS, load=5, panels=80, export=0.04),
    "Solar, export above the price": Site(SEASONAL, panels=80, export=0.2),
    "Solar, negative price and export": Site(NEGATIVE, panels=80, export=-0.02),
}


def their_bill(site: Site, net: np.ndarray) -> float:
    """From the meter's kW in each second. eeco bills an interval's import or its export, never both."""
    end, resolution = FIRST_DAY + datetime.timedelta(DAYS), f"{site.minutes}m"
    table = as_table([*site.rows, f"export,all,0,,1,12,0,24,0,6,{site.export},$/kWh"])
    imports, exports = (each.clip(0).reshape(-1, 60 * site.minutes).mean(axis=1) for each in (net, -net))
    nothing, total = 0 * imports, 0.0
    with warnings.catch_warnings(action="ignore"):
        charges = costs.get_charge_dict(FIRST_DAY, end, pd.read_csv(io.StringIO(table)), resolution)
        for flows in ({"imports": imports, "exports": nothing}, {"imports": nothing, "exports": exports}):
            use = {"electric": flows, "gas": nothing}
            total += costs.calculate_cost(charges, use, resolution=resolution, desired_utility="electric")[0]
    return float(total)


def as_table(rows: list[str]) -> str:
    return "\n".join([HEADER, *(f"electric,{row}" for row in rows)])


def main() -> int:
    print_heading(["June 2025 on Hillside", "pumpsched", "eeco", "Difference"])
    worst, hours = 0.0, pd.date_range(FIRST_DAY, periods=24 * DAYS, freq="h", name="time")
    with tempfile.TemporaryDirectory() as scratch:
        rate, solar = Path(scratch, "rate.csv"), Path(scratch, "solar.csv")
        for name, site in BILLS.items():
            generated = (site.panels * CLOUDS * SUN).ravel().round(2)
            pd.Series(generated, hours, name="solar (kW)").to_csv(solar)
            rate.write_text(as_table(site.rows))
            tariff = {
                "file": rate,
                "demand_window": f"{site.minutes}min",
                "other_load": site.load,
                "peak_so_far": 0,
                "energy_so_far": 0,
            } | ({"generation": solar, "export_price": site.export} if site.panels else {})
            study = {"date": FIRST_DAY.date(), "horizon": f"{DAYS}d", "tariff": tariff}
            result = pumpsched.evaluate(MODEL, study)
            pumped = np.repeat(result.power.sum(axis=1).to_numpy()[:-1], np.diff(result.power.index))
            rest = site.load - generated.repeat(3600)
            theirs = their_bill(site, pumped + rest) - their_bill(site, rest)
            worst = max(worst, abs(result.cost - theirs))
            print_row([name, f"{result.cost:,.2f}", f"{theirs:,.2f}", f"{abs(result.cost - theirs):.2f}"])
    return int(worst >= 0.005)


if __name__ == "__main__":
    sys.exit(main())
