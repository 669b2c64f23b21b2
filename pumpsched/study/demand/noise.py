"""Random errors in demand. Each hour keeps much of the last hour's, as the error of a real forecast does."""

from itertools import accumulate

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import DAY, HOUR
from pumpsched.study.tariffs.tariff import StepSeries

_KEPT = 0.9
_SETTLING_DAYS = 5  # After so long, nothing is left of the error at the start.

# Ten weeks of ten districts of an Italian city (Alvisi et al. 2025, Battle of Water Demand Forecasting) vary
# by about so much, in units of an error of 10%.
_TOTALS = 1.1  # The deviation of a day's total.
_HOURLY, _HOURLY_KEPT = 0.9, 0.55  # That of an hour's share of its day, and its correlation with the last.
_LASTING_SHAPE = 1.0  # The amplitude by which one district's mean day differs from another's.
_OFFSETS = (0.8, 0.3, 0.5, 0.7, 0.3)  # So that the weeks have different totals, the first the highest.


def demand_noise(deviation: float, seed: int, first_day: int, days: int) -> StepSeries:
    """Hourly factors on demand. Days go by number, and each has the same factors whichever comes first."""
    numbers = range(first_day - _SETTLING_DAYS, first_day + days)
    draws = np.concatenate([np.random.default_rng([seed, day]).normal(size=DAY // HOUR) for day in numbers])
    errors = list(accumulate(deviation * (1 - _KEPT**2) ** 0.5 * draws, lambda last, new: _KEPT * last + new))
    factors = (1 + np.array(errors[-days * DAY // HOUR :])).clip(0).round(4)
    return StepSeries.of(np.arange(0, days * DAY, HOUR), factors)


def varied_week(error: float, seed: int, number: int, days: int) -> Floats:
    """Hourly factors for each day of a week, whose totals and shapes vary as those of real districts do."""
    rng, hours = np.random.default_rng([seed, number]), np.arange(DAY // HOUR)
    draws = _HOURLY * (1 - _HOURLY_KEPT**2) ** 0.5 * rng.normal(size=days * len(hours))
    hourly = np.reshape(list(accumulate(draws, lambda last, new: _HOURLY_KEPT * last + new)), (days, -1))
    lasting = _LASTING_SHAPE * np.sin(2 * np.pi * (hours / len(hours) + rng.random()))
    shapes = (1 + error * (hourly + lasting)).clip(0)
    return np.asarray(
        shapes / shapes.mean(axis=1, keepdims=True) * varied_totals(error, number, days)[:, None]
    )


def varied_totals(error: float, number: int, days: int) -> Floats:
    """A factor for each day. They cover the range evenly, and rise and fall as a spell of weather does."""
    shares = (np.arange(days) + _OFFSETS[number % len(_OFFSETS)]) / days
    logistic = np.log(shares / (1 - shares)) * 3**0.5 / np.pi  # It has the long tails of real totals.
    wave = np.concatenate([logistic[::2], logistic[1::2][::-1]])
    return np.asarray(np.exp(_TOTALS * error * np.roll(wave, -(days // 4) - number * (days // 2))))
