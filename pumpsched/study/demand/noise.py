"""A random error in demand. Each hour keeps most of the last hour's, as the error of a real forecast does."""

from itertools import accumulate

import numpy as np

from pumpsched._util.clock import DAY, HOUR
from pumpsched.study.tariffs.tariff import StepSeries

_KEPT = 0.9
_SETTLING_DAYS = 5  # After so long, nothing is left of the error at the start.


def demand_noise(deviation: float, seed: int, first_day: int, days: int) -> StepSeries:
    """Hourly factors on demand. Days go by number, and each has the same factors whichever comes first."""
    numbers = range(first_day - _SETTLING_DAYS, first_day + days)
    draws = np.concatenate([np.random.default_rng([seed, day]).normal(size=DAY // HOUR) for day in numbers])
    errors = list(accumulate(deviation * (1 - _KEPT**2) ** 0.5 * draws, lambda last, new: _KEPT * last + new))
    factors = (1 + np.array(errors[-days * DAY // HOUR :])).clip(0).round(4)
    return StepSeries.of(np.arange(0, days * DAY, HOUR), factors)
