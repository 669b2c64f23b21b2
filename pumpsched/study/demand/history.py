"""A forecast from past demand: the mean of recent days like the one to come, and how wrong that has been."""

import datetime
from collections.abc import Mapping, Sequence

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import DAY, MINUTE
from pumpsched.errors import InputError
from pumpsched.study.periods import WEEKEND, Frame
from pumpsched.study.tariffs.readers.dated import DatedPrices
from pumpsched.study.tariffs.tariff import StepSeries

Profiles = Mapping[datetime.date, Floats]
"""For each past day, the mean demand in each quarter of an hour by the clock."""

DAYS_READ = 12 * 7
_QUARTER = 15 * MINUTE
_DAYS_AVERAGED, _DAYS_TRIED, _FEWEST_TRIALS = 4, 28, 3
_LEAST_COVER = 0.9  # Of a day. Shorter gaps are bridged.
_NINE_IN_TEN = 1.645  # Standard deviations.


def day_after(history: DatedPrices, clock_start: int) -> datetime.date:
    """The first on which a run would start no earlier than the last reading does."""
    last = datetime.datetime.fromtimestamp(int(history.starts[-1]), history.zone or datetime.UTC).date()
    return last + datetime.timedelta(days=history.instant(last, clock_start) < int(history.starts[-1]))


def profiles(history: DatedPrices, before: datetime.date, days: int = DAYS_READ) -> Profiles:
    """The whole days before a date. Later ones were not known then, even if the file has them."""
    edges = np.column_stack([history.starts, history.ends]).ravel()

    def summed(values: Floats) -> Floats:
        sums = np.append(0, np.cumsum(values * (history.ends - history.starts)))
        return np.repeat(sums, 2)[1:-1]

    volumes, cover, found = summed(history.prices), summed(np.ones(len(history.prices))), {}
    for date in (before - datetime.timedelta(back) for back in range(days, 0, -1)):
        starts = np.array([history.instant(date, clock) for clock in range(0, DAY, _QUARTER)])
        volume, seconds = (
            np.interp(starts + _QUARTER, edges, s) - np.interp(starts, edges, s) for s in (volumes, cover)
        )
        if (known := seconds > 0).mean() >= _LEAST_COVER:
            found[date] = np.interp(
                np.arange(len(known)), np.flatnonzero(known), volume[known] / seconds[known]
            )
    if not found:
        raise InputError(f"it has no whole day in the {days} days before {before}. Check --date.")
    return found


def forecast(past: Profiles, frame: Frame) -> StepSeries:
    times, values = list[int](), list[float]()
    for stretch in frame.stretches():
        assert stretch.date
        profile = _expected(past, stretch.date)
        for quarter in range(stretch.start // _QUARTER, -(-stretch.end // _QUARTER)):
            times.append(stretch.elapsed + max(quarter * _QUARTER - stretch.start, 0))
            values.append(float(profile[quarter]))
    return StepSeries.of(times, values)


def like_days(past: Profiles, date: datetime.date) -> list[datetime.date]:
    """The latest with the same weekday or, failing that, of the same part of the week, or any."""
    earlier = [day for day in past if day < date]
    same = [day for day in earlier if day.weekday() == date.weekday()]
    alike = [day for day in earlier if (day.weekday() in WEEKEND) == (date.weekday() in WEEKEND)]
    return (same or alike or earlier)[-_DAYS_AVERAGED:]


def daily_error(series: Sequence[Profiles], weights: Sequence[float]) -> float | None:
    """The share of a day's volume within which nine forecasts in ten lie, if enough can be tried."""
    days = [day for day in series[0] if all(day in each and like_days(each, day) for each in series)]
    # Once a week has passed, the days before it are no guide: their forecasts had no like weekday.
    days = [day for day in days if (day - min(series[0])).days >= 7][-_DAYS_TRIED:] or days
    actual = (
        np.array([[each[day].mean() for each in series] for day in days]).reshape(-1, len(series)) @ weights
    )
    expected = (
        np.array([[_expected(e, day).mean() for e in series] for day in days]).reshape(-1, len(series))
        @ weights
    )
    if len(days) < _FEWEST_TRIALS or not expected.all():
        return None
    return _NINE_IN_TEN * float(np.sqrt(np.mean((actual / expected - 1) ** 2)))


def _expected(past: Profiles, date: datetime.date) -> Floats:
    return np.asarray(np.mean([past[day] for day in like_days(past, date)], axis=0))
