"""Past days as factors on a forecast, so that controls can be run through them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import DAY, HOUR
from pumpsched.model.demands import Demands
from pumpsched.study.demand.history import Profiles
from pumpsched.study.tariffs.tariff import StepSeries

_HOURS = DAY // HOUR


class Column(NamedTuple):
    past: Profiles
    forecast: StepSeries
    per_unit: float
    """The model's flow that one unit of them stands for."""


def past_days(
    columns: Sequence[Column], model: Demands, multiplier: float, clock_start: int
) -> tuple[tuple[float, ...], ...]:
    """For each day that all columns have, in order: its total demand over the forecast's, hour by hour.

    `model` holds the forecast. The hours begin at `clock_start`.
    """
    edges = np.arange(_HOURS + 1) * HOUR

    def hourly(series: StepSeries) -> Floats:
        return np.diff(series.integral(edges)) / HOUR

    total = hourly(StepSeries.of(model.edges[:-1].clip(0), model.flow(model.all) * multiplier))
    expected = sum(each.per_unit * hourly(each.forecast) for each in columns)
    found = []
    for date in sorted(set.intersection(*(set(each.past) for each in columns))):
        flows = np.sum([each.per_unit * each.past[date] for each in columns], axis=0)
        actual = np.roll(flows, -(clock_start * len(flows) // DAY)).reshape(_HOURS, -1).mean(axis=1)
        factors = 1 + (actual - expected) / np.where(total > 0, total, np.inf)
        found.append(tuple(factors.clip(0).round(4).tolist()))
    return tuple(found)
