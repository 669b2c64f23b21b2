"""Prices by the clock, the same every day or every week of a season."""

import datetime
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from pumpsched._util.clock import DAY, HOUR, format_elapsed
from pumpsched._util.tables import Table
from pumpsched._util.tables.stamps import same_clock
from pumpsched.errors import InputError
from pumpsched.study.periods import DAY_NAMES, HOLIDAY, SUNDAY, WEEK, Holidays, Period, stretches
from pumpsched.study.tariffs.readers.conditions import EVERY_DAY, Condition, Conditions
from pumpsched.study.tariffs.readers.intervals import zone_of
from pumpsched.study.tariffs.readers.layout import Layout
from pumpsched.study.tariffs.readers.source import PriceSource, Request
from pumpsched.study.tariffs.readers.times import TimeColumns, read_clocks
from pumpsched.study.tariffs.readers.units import Values
from pumpsched.study.tariffs.tariff import StepSeries, Tariff

_ROWS_OF_A_FULL_LIST = 8


class ClockRow(NamedTuple):
    """A price from `start` to `end` or, with one of them None, as far as its neighbour."""

    start: int | None
    end: int | None
    price: float
    when: Condition
    line: int


class Span(NamedTuple):
    start: int
    end: int
    price: float


@dataclass(frozen=True, eq=False)
class WeeklyPrices(PriceSource):
    rows: tuple[ClockRow, ...]

    def per_hour(self) -> "WeeklyPrices":
        hours = ((row, sum(b - a for a, b in period.spans) / HOUR) for row, period in _periods(self.rows))
        return replace(self, rows=tuple(row._replace(price=row.price / each) for row, each in hours))

    def _tariff(
        self, date: datetime.date | None, clock_start: int, horizon: int, holidays: Holidays
    ) -> Tariff:
        if date is None and (cycle := _cycle(self.rows)) != "day":
            what = "day of the week" if cycle == "week" else "date"
            raise InputError(f"its prices depend on the {what}. Give a day with --date.")
        names_holidays = any(HOLIDAY in row.when.days and row.when.days != EVERY_DAY for row in self.rows)
        times, prices = [], []
        for stretch in stretches(date, clock_start, horizon, self.zone):
            day = stretch.date
            kind = (HOLIDAY if names_holidays else SUNDAY) if day in holidays else day.weekday() if day else 0
            rows = [row for row in self.rows if not day or row.when.in_season(day)]
            if not rows:
                raise InputError(f"none of its rows applies on {day}. Add the prices of that month.")
            priced_to, resumes = stretch.start, stretch.end
            for span in _day([row for row in rows if kind in row.when.days]):
                if span.start > priced_to:
                    resumes = min(span.start, resumes)
                    break
                for start, _ in stretch.cut(span.start, span.end):
                    times.append(start)
                    prices.append(span.price)
                    priced_to = span.end
            if priced_to < stretch.end:
                on = (
                    f" on {DAY_NAMES[day.weekday()].title()} {day}"
                    if day and _cycle(self.rows) != "day"
                    else ""
                )
                gap = f"{format_elapsed(priced_to)} to {format_elapsed(resumes)}{on}"
                raise InputError(f"there is no value from {gap}. Add a row for that time, or fill it in.")
        unlisted = ["It has prices for holidays: list them in tariff.holidays."] * (
            names_holidays and not holidays
        )
        return Tariff(StepSeries.of(times, prices), (), self.currency, (*self.notes, *unlisted))


def weekly_prices(
    request: Request,
    table: Table,
    layout: Layout,
    times: TimeColumns,
    conditions: Conditions,
    values: Mapping[int, Values],
    notes: Sequence[str],
) -> WeeklyPrices:
    stated, site = zone_of(table, layout, times.clocks[0]), request.site_zone
    if stated and (not same_clock(stated, site) if site else stated == datetime.UTC):
        raise InputError(f"its times are in {stated}. Write them by the site's clock, and name no zone.")
    starts, ends, time_notes = read_clocks(table, layout, times.clocks)
    rows = tuple(
        ClockRow(starts[at] if starts else None, ends[at] if ends else None, price, when.both(own), row.line)
        for column, own in conditions.of_columns.items()
        for at, (row, price, when) in enumerate(
            zip(table.rows, values[column].per_kwh, conditions.of_rows, strict=True)
        )
    )
    cycle = _cycle(rows)
    repeat = f"They repeat every {cycle}" + ", and a time counts for the day on which it falls" * (
        cycle != "day"
    )
    read = [
        *notes,
        *(each.note for each in values.values()),
        *time_notes,
        f"Times are by the site's clock. {repeat}.",
    ]
    return WeeklyPrices(request.path, site, max(each.currency for each in values.values()), tuple(read), rows)


def _cycle(rows: Sequence[ClockRow]) -> str:
    if any(row.when.seasonal for row in rows):
        return "week of their season"
    week = {_day([row for row in rows if weekday in row.when.days]) for weekday in WEEK}
    return "day" if len(week) == 1 else "week"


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
