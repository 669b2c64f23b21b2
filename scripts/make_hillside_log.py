"""Write networks/hillside-log.csv: two weeks of the log that hillside's control system might keep.

The plant is invented. Its pumps are worn, its pipes are rougher, and its demand is not the model's. The log
has noise, a few spikes, a frozen level and a gap. `pumpsched calibrate` should find the factors below.
"""

import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import pumpsched

NETWORKS = Path(__file__).parents[1] / "networks"
DAYS, INTERVAL = 14, 900
WEAR = {"Duty": ("Main", 0.92, 0.89), "Assist": ("Main", 0.98, 0.97), "Booster": ("Booster", 0.95, 0.93)}
"""Each pump's curves, and its factors on head and on efficiency."""
ROUGHNESS = 0.9
DEMAND = {"Town": 1.12, "Hill": 0.9}


def plant(model: str, random: np.random.Generator) -> str:
    curves = []
    for pump, (name, *factors) in WEAR.items():
        for kind, factor in zip(("Head", "Eff"), factors, strict=True):
            points = re.findall(rf"^{name}{kind} +(\d+) +(\d+)", model, re.MULTILINE)
            curves += [f"{pump}Worn{kind} {flow} {float(value) * factor}" for flow, value in points]
            model = re.sub(rf"(?m)^((Pump )?{pump} .* ){name}{kind}$", rf"\g<1>{pump}Worn{kind}", model)
    model = re.sub(r"(\d+)(?= +0 +Open)", lambda found: str(int(found[1]) * ROUGHNESS), model)
    model = re.sub(r"(?m)^((Terrace|Orchard|Summit) .*)Homes", r"\1Hill", model)
    model = re.sub(r"(?m)(?<=  )Homes$", "Town", model)
    homes = np.array(" ".join(re.findall(r"(?m)^Homes +(.*)", model)).split(), dtype=float)
    patterns = []
    for zone, factor in DEMAND.items():
        for _ in range(DAYS):  # People get up an hour later than the model says.
            day = np.roll(homes, 1) * factor * random.normal(1, 0.04) * random.normal(1, 0.05, 24)
            patterns.append(" ".join([zone, *(f"{each:.3f}" for each in day)]))
    added = ["[CURVES]", *curves, "[PATTERNS]", *patterns, "[TIMES]", f"Duration {24 * DAYS}"]
    return model.replace("[END]", "\n".join([*added, "Hydraulic Timestep 0:05", "[END]"]))


def log(result: pumpsched.Result, random: np.random.Generator) -> pd.DataFrame:
    times = np.arange(0, DAYS * 86_400, INTERVAL)
    table = pd.DataFrame(index=pd.Timestamp("2025-03-03") + pd.to_timedelta(times, unit="s"))

    def read(series: pd.Series, share: float = 0.0, error: float = 0.0) -> np.ndarray:
        return random.normal(series.asof(times) * random.normal(1, share, len(times)), error)

    for tank, levels in result.levels.items():
        table[f"{tank} level (m)"] = read(levels, error=0.01).round(2)
    for pump, flows in result.flows.items():
        table[f"{pump} status"] = (read(flows) > 0).astype(int)
        table[f"{pump} flow (L/s)"] = read(flows, share=0.015).round(1)
        table[f"{pump} power (kW)"] = read(result.power[pump], share=0.015).round(1)
    for junction in ("Bridge", "Terrace"):
        table[f"{junction} pressure (m)"] = read(result.pressures[junction], error=0.15).round(1)
    table.iloc[random.choice(len(table), 4), 0] = 9.99
    table.iloc[500:530, 1] = table.iloc[500, 1]
    return table.drop(table.index[800:808])


def main() -> None:
    random = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "plant.inp")
        path.write_text(plant((NETWORKS / "hillside.inp").read_text(), random))
        table = log(pumpsched.evaluate(path), random)
    options = {"date_format": "%Y-%m-%d %H:%M", "float_format": "%g", "lineterminator": "\n"}
    table.to_csv(NETWORKS / "hillside-log.csv", index_label="time", **options)


if __name__ == "__main__":
    main()
