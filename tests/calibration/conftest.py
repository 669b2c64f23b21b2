"""Logs of a plant that differs from its model in a known way."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pumpsched


@pytest.fixture
def record():
    """Write log.csv, from a model's run over its own duration or from a result."""

    def write(plant, days=4, columns=("level", "status", "flow", "power"), pressures=(), minutes=15):
        result = plant if isinstance(plant, pumpsched.Result) else pumpsched.evaluate(for_days(plant, days))
        times = np.arange(0, result.levels.index[-1], 60 * minutes)
        start = pd.Timestamp("2025-03-03") + pd.Timedelta(seconds=result.to_dict()["clock_start"])
        random, series = np.random.default_rng(1), {}
        for tank, levels in result.levels.items():
            series[f"{tank} level"] = random.normal(np.interp(times, levels.index, levels), 0.003)
        for pump, flows in result.flows.items():
            series[f"{pump} status"] = (flows.asof(times) > 0).to_numpy(int)
            for name, values in (("flow", flows), ("power", result.power[pump])):
                series[f"{pump} {name}"] = values.asof(times).to_numpy() * random.normal(1, 0.005, len(times))
        series = {name: values for name, values in series.items() if name.split()[-1] in columns}
        for node in pressures:
            series[f"{node} pressure"] = random.normal(result.pressures[node].asof(times), 0.05)
        table = pd.DataFrame(series, start + pd.to_timedelta(times, unit="s")).round(3)
        table.to_csv("log.csv", index_label="time")
        return table

    return write


def for_days(text, days):
    times = f"[TIMES]\nDuration {24 * days}\nHydraulic Timestep 0:05\n[END]"
    Path("plant.inp").write_text(text.replace("[END]", times))
    return "plant.inp"
