"""Periods of the clock that repeat daily, weekly or in a season, laid on the horizon."""

import calendar
import datetime
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import NamedTuple

from pumpsched._util.clock import DAY, MINUTE, format_elapsed
from pumpsched._util.tables.stamps import MONTHS
from pumpsched._util.wall_clock import ClockChange, WallClock
from pumpsched.errors import InputError
from pumpsched.study.tariffs.tariff import StepSeries, Windows

DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
WEEK, WEEKDAYS, WEEKEND = frozenset(range(7)), frozenset(range(5)), frozenset({5, 6})
_GROUPS = {"weekday": WEEKDAYS, "workday": WEEKDAYS, "weekend": WEEKEND, "all": WEEK, "daily": WEEK}
_QUARTER_HOUR = 15 * MINUTE
SUNDAY, HOLIDAY = 6, 7
MONTH_WORDS = (
    r"jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?"
    r"|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?"
)

Holidays = Collection[datetime.date]
Season = tuple[tuple[int, int], ...]
"""Parts of every year, each from its first day to its last. 601 is the first of June."""
ALL_YEAR: Season = ((101, 1231),)


@dataclass(frozen=True)
class Period:
    """From `start` to `end` [s after midnight]. It wraps midnight unless `end` is the later."""

    start: int
    end: int
    days: frozenset[int] | None = None
    """Monday is 0 and None is every day. Each clock time belongs to the day on which it falls."""
    season: Season = ALL_YEAR

    @property
    def spans(self) -> Windows:
        """The one or two parts of a day that the period covers."""
        parts = [(self.start, self.end)] if self.start < self.end else [(0, self.end), (self.start, DAY)]
        return tuple((start, end) for start, end in parts if start < end) or ((0, DAY),)

    @property
    def every_day(self) -> bool:
        return self.days is None or self.days >= WEEK

    def falls_on(self, date: datetime.date | None, holidays: Holidays = (), holiday: int = SUNDAY) -> bool:
        """`holiday` is the day that one of `holidays` counts as."""
        if self.season != ALL_YEAR:
            if date is None:
                raise InputError(f"the period {self} depends on the month. Give the day with --date.")
            if not any(first <= 100 * date.month + date.day <= last for first, last in self.season):
                return False
        if self.days is None or self.every_day:
            return True
        if date is None:
            raise InputError(f"the period {self} depends on the day of the week. Give the day with --date.")
        return (holiday if date in holidays else date.weekday()) in self.days

    def overlaps(self, other: "Period") -> bool:
        same_day = self.every_day or other.every_day or bool((self.days or WEEK) & (other.days or WEEK))
        same_season = any(a <= d and c <= b for a, b in self.season for c, d in other.season)
        return (
            same_day and same_season and any(a < d and c < b for a, b in self.spans for c, d in other.spans)
        )

    def __str__(self) -> str:
        names = [(*DAY_NAMES, "holiday")[day][:3].title() for day in sorted(self.days or ())]
        days = ", ".join(names + [_written(*part) for part in self.season if self.season != ALL_YEAR])
        return f"{format_elapsed(self.start)}-{format_elapsed(self.end)}" + f" ({days})" * bool(days)


def _written(first: int, last: int) -> str:
    start, end = (MONTHS[day // 100 - 1].title() for day in (first, last))
    if first % 100 == 1 and last % 100 == 31:
        return start if start == end else f"{start}-{end}"
    return f"{first % 100} {start}-{last % 100} {end}"


def holiday_in(periods: Iterable[Period]) -> int:
    """The day that a holiday counts as: a Sunday, unless some period names holidays."""
    return HOLIDAY if any(HOLIDAY in (period.days or ()) for period in periods) else SUNDAY


def parse_season(text: str) -> Season:
    """Read 'jun-sep', 'Nov to Mar', '6-9', 'Jan, Feb, Dec' or '15 May - 14 Oct'."""
    typed = " ".join(text.casefold().replace(".", " ").split())
    if re.fullmatch(r"all( year| months)?|any|year.round|annual", typed):
        return ALL_YEAR
    parts = []
    for item in re.split(r" ?(?:[,;&+]|\band\b) ?", typed):
        ends = re.split(r" ?[-\u2013] ?| (?:to|through|thru) ", item)
        first, last = _day_of_year(ends[0], 1), _day_of_year(ends[-1], 31)
        if len(ends) > 2 or not first or not last:
            raise InputError(f"{text!r} does not name months: write 'jun-sep' or '15 may - 14 oct'")
        parts += [(first, last)] if first <= last else [(101, last), (first, 1231)]
    return tuple(parts)


def _day_of_year(text: str, unsaid_day: int) -> int | None:
    if re.fullmatch(r"0?[1-9]|1[012]", text):
        return 100 * int(text) + unsaid_day
    if not (match := re.fullmatch(rf"(?:([0-9]{{1,2}}) )?({MONTH_WORDS})(?: ([0-9]{{1,2}}))?", text)):
        return None
    month, day = MONTHS.index(match[2][:3]) + 1, match[1] or match[3]
    if day and not 1 <= int(day) <= calendar.monthrange(2024, month)[1]:
        return None
    return 100 * month + int(day or unsaid_day)


def parse_days(text_or_list: str | Iterable[str], *, holidays: bool = False) -> frozenset[int]:
    """Read 'weekdays', 'weekends', 'mon-fri', 'Sat, Sun' or ['sat', 'sun'] as weekday numbers."""
    text = text_or_list if isinstance(text_or_list, str) else ", ".join(map(str, text_or_list))
    typed = " ".join(text.casefold().split())
    typed = re.sub(r"every ?day|all (days|week)\b", "all", typed)
    typed = re.sub(r" ?[-\u2013] ?| to ", "-", typed)
    typed = re.sub(r"(public|bank) holiday", "holiday", typed)
    days: set[int] = set()
    for item in re.split(r"(?:[,;/&+ ]|\band\b)+", typed.strip(",; ")):
        ends = [_weekday(name) for name in item.split("-")]
        if group := _GROUPS.get(item.removesuffix("s")):
            days |= group
        elif holidays and item.removesuffix("s") == "holiday":
            days.add(HOLIDAY)
        elif len(ends) <= 2 and ends[0] is not None and ends[-1] is not None:
            days |= {(ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1)}
        else:
            raise InputError(
                f"{text!r} does not name days: write 'weekdays', 'weekends', 'mon-fri' or 'sat, sun'"
            )
    return frozenset(days)


def _weekday(name: str) -> int | None:
    starting_so = [day for day, full in enumerate(DAY_NAMES) if f"{full}s".startswith(name.rstrip("."))]
    return starting_so[0] if len(starting_so) == 1 and len(name) > 1 else None


@dataclass(frozen=True)
class Stretch:
    """A part of the horizon in which the clock runs evenly from `start` to `end` of one day."""

    date: datetime.date | None
    start: int
    end: int
    elapsed: int
    """Seconds of the run that have passed at `start`."""

    def cut(self, start: int, end: int) -> Windows:
        """The part of a span of the clock that lies in this stretch, if any, in elapsed seconds."""
        start, end, shift = max(start, self.start), min(end, self.end), self.elapsed - self.start
        return ((start + shift, end + shift),) if start < end else ()


def stretches(
    date: datetime.date | None, clock_start: int, horizon: int, zone: datetime.tzinfo | None = None
) -> Iterator[Stretch]:
    """Split the horizon at each midnight and, given a date and a zone, where the clocks change."""
    zone = zone if date and zone else datetime.UTC
    midnight = datetime.datetime.combine(date or datetime.date(2001, 1, 1), datetime.time(), zone)
    origin = (midnight + datetime.timedelta(seconds=clock_start)).timestamp()
    elapsed = 0
    while elapsed < horizon:
        now = datetime.datetime.fromtimestamp(origin + elapsed, zone)
        clock = (now.hour * 60 + now.minute) * MINUTE + now.second
        length = min(DAY - clock, horizon - elapsed)
        if datetime.datetime.fromtimestamp(origin + elapsed + length, zone).utcoffset() != now.utcoffset():
            length = min(length, _QUARTER_HOUR - clock % _QUARTER_HOUR)  # Clocks change on a quarter hour.
        yield Stretch(now.date() if date else None, clock, clock + length, elapsed)
        elapsed += length


def clock_changes(
    date: datetime.date | None, clock_start: int, horizon: int, zone: datetime.tzinfo | None
) -> tuple[ClockChange, ...]:
    if not (date and zone):
        return ()
    midnight = datetime.datetime.combine(date, datetime.time(), zone)
    origin = (midnight + datetime.timedelta(seconds=clock_start)).timestamp()
    edges = [*(each.elapsed for each in stretches(date, clock_start, horizon, zone)), horizon]
    local = [(time, datetime.datetime.fromtimestamp(origin + time, zone)) for time in edges]
    return tuple(
        ClockChange(time, shift, str(before.tzname()), str(after.tzname()))
        for (earlier, before), (time, after) in pairwise(local)
        # Times in one zone are subtracted as the clock shows them.
        if (shift := round((after - before).total_seconds()) - (time - earlier))
    )


def joined(spans: Iterable[tuple[int, int]]) -> Windows:
    """The spans in order, with those that touch or overlap made one."""
    whole: list[tuple[int, int]] = []
    for start, end in sorted(spans):
        first, last = whole.pop() if whole and whole[-1][1] >= start else (start, end)
        whole.append((first, max(last, end)))
    return tuple(whole)


def windows(
    period: Period,
    date: datetime.date | None,
    clock_start: int,
    horizon: int,
    holidays: Holidays = (),
    holiday: int = SUNDAY,
    zone: datetime.tzinfo | None = None,
) -> Windows:
    """When `period` is in force in a run that starts at `clock_start` on `date`."""
    days = [
        each
        for each in stretches(date, clock_start, horizon, zone)
        if period.falls_on(each.date, holidays, holiday)
    ]
    return joined(window for stretch in days for span in period.spans for window in stretch.cut(*span))


def periodic_prices(
    base: float,
    periods: Sequence[tuple[Period, float]],
    date: datetime.date | None,
    clock_start: int,
    horizon: int,
    holidays: Holidays = (),
    zone: datetime.tzinfo | None = None,
) -> StepSeries:
    """The price of each period while it is in force, and `base` at all other times."""
    for (first, _), (second, _) in combinations(periods, 2):
        if first.overlaps(second):
            raise InputError(f"the periods {first} and {second} overlap. Give each time one price.")
    price_from, holiday = {0: base}, holiday_in(period for period, _ in periods)
    for period, price in periods:
        for start, end in windows(period, date, clock_start, horizon, holidays, holiday, zone):
            price_from[start] = price
            price_from.setdefault(end, base)
    times = sorted(time for time in price_from if time < max(horizon, 1))
    return StepSeries.of(times, [price_from[time] for time in times])


class Frame(NamedTuple):
    """The days and the clock of a run."""

    date: datetime.date | None
    clock_start: int
    horizon: int
    holidays: Holidays = ()
    zone: datetime.tzinfo | None = None

    @property
    def clock(self) -> WallClock:
        return WallClock(
            self.clock_start, clock_changes(self.date, self.clock_start, self.horizon, self.zone)
        )

    def stretches(self) -> Iterator[Stretch]:
        return stretches(self.date, self.clock_start, self.horizon, self.zone)

    def windows(self, period: Period, holiday: int = SUNDAY) -> Windows:
        return windows(period, self.date, self.clock_start, self.horizon, self.holidays, holiday, self.zone)
