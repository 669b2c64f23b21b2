"""Prices by the clock, the same every day or every week."""

import datetime
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from pumpsched._util.clock import DAY, HOUR, format_elapsed
from pumpsched.errors import InputError
from pumpsched.study.periods import DAY_NAMES, Period, stretches
from pumpsched.study.tariffs.readers.source import PriceSource
from pumpsched.study.tariffs.tariff import StepSeries, Tariff

_ROWS_OF_A_FULL_LIST = 8


class ClockRow(NamedTuple):
    """A price from `start` to `end` or, with one of them None, as far as its neighbour."""

    start: int | None
    end: int | None
    price: float
    days: frozenset[int]
    line: int


class Span(NamedTuple):
    start: int
    end: int
    price: float


@dataclass(frozen=True, eq=False)
class WeeklyPrices(PriceSource):
    week: tuple[tuple[Span, ...], ...]
    """The priced parts of each day, in order, from Monday."""

    def _tariff(self, date: datetime.date | None, clock_start: int, horizon: int) -> Tariff:
        if date is None and len(set(self.week)) > 1:
            raise InputError("its prices depend on the day of the week. Give a day with --date.")
        times, prices = [], []
        for stretch in stretches(date, clock_start, horizon, self.zone):
            weekday = stretch.date.weekday() if stretch.date else 0
            priced_to, resumes = stretch.start, stretch.end
            for span in self.week[weekday]:
                if span.start > priced_to:
                    resumes = min(span.start, resumes)
                    break
                for start, _ in stretch.cut(span.start, span.end):
                    times.append(start)
                    prices.append(span.price)
                    priced_to = span.end
            if priced_to < stretch.end:
                day = f" on {DAY_NAMES[weekday].title()}" * (len(set(self.week)) > 1)
                gap = f"{format_elapsed(priced_to)} to {format_elapsed(resumes)}{day}"
                raise InputError(f"there is no value from {gap}. Add a row for that time, or fill it in.")
        return Tariff(StepSeries.of(times, prices), (), self.currency, self.notes)


def week_of(rows: Sequence[ClockRow]) -> tuple[tuple[Span, ...], ...]:
    return tuple(_day([row for row in rows if weekday in row.days]) for weekday in range(7))


def _day(rows: Sequence[ClockRow]) -> tuple[Span, ...]:
    spans = {Span(*span, row.price): row for row, period in _periods(rows) for span in period.spans}
    ordered = sorted(span for span in spans if not math.isnan(span.price))
    for earlier, later in pairwise(ordered):
        if later.start < earlier.end:
            first, second = sorted((spans[earlier].line, spans[later].line))
            time = format_elapsed(later.start)
            raise InputError(f"rows {first} and {second} both cover {time}. Give each time one value.")
    return tuple(ordered)


def _periods(rows: Sequence[ClockRow]) -> list[tuple[ClockRow, Period]]:
    """Give each row its missing end: the next row's time, round the clock."""
    starts = sorted({row.start % DAY for row in rows if row.start is not None and row.end is None})
    ends = sorted({-row.end % DAY for row in rows if row.end is not None and row.start is None})
    lasts_from, lasts_until = _lengths(starts), _lengths(ends)
    periods = []
    for row in rows:
        start, end = row.start or 0, row.end or 0
        if row.end is None:
            end = start + lasts_from[start % DAY]
        elif row.start is None:
            start = end - lasts_until[-end % DAY]
        periods.append((row, Period(start % DAY, end % DAY)))
    return periods


def _lengths(times: Sequence[int]) -> dict[int, int]:
    """In a list of every hour or half hour, a row lasts one step, so that a missing row leaves a gap."""
    gaps = {time: later - time for time, later in pairwise([*times, *(first + DAY for first in times[:1])])}
    for step, count in Counter(gaps.values()).most_common(1):
        if step <= HOUR and len(gaps) >= _ROWS_OF_A_FULL_LIST and count > len(gaps) / 2:
            return {time: min(gap, step) for time, gap in gaps.items()}
    return gaps
