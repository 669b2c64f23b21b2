"""From a table's time stamps to intervals of absolute time, through clock changes and gaps."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from itertools import groupby, pairwise
from statistics import mode
from typing import NamedTuple

from pumpsched._util.clock import DAY, HOUR
from pumpsched._util.tables import Table, quoted
from pumpsched._util.tables.stamps import (
    is_clock,
    month_comes_first,
    read_clock,
    read_stamp,
    read_zone,
    stated_zone,
)
from pumpsched.errors import InputError
from pumpsched.study.tariffs.readers.layout import Answer, Layout, Question, unclear

DAY_FIRST = (
    "Dates are read day first; to be sure of them, write them as 2025-11-04 or set tariff.layout.month_first."
)
_ANOTHER_ZONE = (
    "If the stamps are in UTC or standard time, say so in their heading, as in 'time (UTC-05:00)'."
)
_RANGE_MARK = re.compile(r" (?:-|to) | ?[\u2013\u2014] ?")
_ROWS_THAT_SET_A_STEP = 8


class Interval(NamedTuple):
    """From and until [s since 1970], the price, and the row that gave it."""

    start: int
    end: int
    price: float
    line: int


@dataclass(frozen=True)
class Stamps:
    """When each row starts, or ends, or both, and the zone that the heading gives them."""

    starts: Sequence[datetime] | None
    ends: Sequence[datetime] | None
    zone: tzinfo | None = None
    notes: tuple[str, ...] = ()
    days: Sequence[datetime] = ()
    """Where rows are numbered periods, the day of each."""
    step: int = 0
    """And their length."""

    @property
    def marks(self) -> Sequence[datetime]:
        return self.starts or self.ends or ()


def split_range(cell: str) -> list[str]:
    """The two ends of '00:00 - 00:15', with or without dates. Anything else comes back whole."""
    if cell.isascii() and " - " not in cell and " to " not in cell and cell.count("-") != 1:
        return [cell]
    ends = _RANGE_MARK.split(" ".join(cell.split()))
    return cell.split("-") if len(ends) == 1 and cell.count("-") == 1 else ends


def zone_of(table: Table, layout: Layout, column: int) -> tzinfo | None:
    """The zone that the study or else the file states for a column."""
    if layout.zone and "zone" in layout.insisted:
        return read_zone(layout.zone)
    try:
        return stated_zone(table, column)
    except InputError as error:
        if layout.zone:
            return None
        raise unclear(table, str(error), _which_zone(str(error))) from None


def _which_zone(problem: str, site: tzinfo | None = None) -> Question:
    """Offer standard time and the wall clock of the place that the problem or else the site suggests."""
    named = re.search(r"'([ECMP])[SD]T'", problem)
    place = read_zone(f"{named[1]}PT") if named else site
    answers = [Answer(("zone",), "UTC")]
    if place:
        day = datetime(2025, 1, 1, tzinfo=place)
        standard = timezone((day.utcoffset() or timedelta()) - (day.dst() or timedelta()))
        answers.insert(0, Answer(("zone",), str(standard), "standard time all year"))
    if named:
        answers[1] = Answer(("zone",), str(place), "the wall clock, with summer time")
    return Question("In which zone are the file's times?", answers)


def _month_first(cells: Sequence[str], layout: Layout) -> bool | None:
    """As the study says, or the dates show, or the market writes them."""
    shown = None if "month_first" in layout.insisted else month_comes_first(cells)
    if shown is not None or layout.month_first is not None:
        return layout.month_first if shown is None else shown
    # Of 01/02, 01/03 and 01/04, one reading gives days that follow each other.
    with suppress(InputError):
        for order in (False, True):
            days = {read_stamp(cell, order).toordinal() for cell in cells}
            if len(days) > 1 and max(days) - min(days) < len(days):
                return order
    return None


def read_stamps(table: Table, layout: Layout, start: int | None, end: int | None = None) -> Stamps:
    """Read the columns of starts and ends. The first may hold both, as a range."""
    columns = [at for at in (start, end) if at is not None]
    order = _month_first([part for at in columns for c in table.cells(at) for part in split_range(c)], layout)
    notes = {None: (DAY_FIRST,), True: ("Dates are read month first.",), False: ()}[order]
    zone = zone_of(table, layout, columns[0])

    def stamp(cell: str) -> datetime:
        return read_stamp(cell, month_first=bool(order))

    def both(cell: str) -> tuple[datetime, datetime]:
        if len(ends := split_range(cell)) != 2:
            raise InputError(f"{quoted(cell)} lacks a start or an end. Write both, with ' - ' between.")
        first = stamp(ends[0])
        if not is_clock(ends[1]):
            return first, stamp(ends[1])
        last = first.replace(hour=0, minute=0, second=0) + timedelta(seconds=read_clock(ends[1]))
        return first, last + timedelta(days=last <= first and last.time() == time())

    if start is not None and mode(len(split_range(row.cells[start])) for row in table.rows[:9]) == 2:
        ranges = table.parse(start, both)
        return Stamps([first for first, _ in ranges], [last for _, last in ranges], zone, notes)
    starts, ends = (None if at is None else table.parse(at, stamp) for at in (start, end))
    return Stamps(starts, ends, zone, notes)


def intervals(
    table: Table, stamps: Stamps, prices: Sequence[float], zone: tzinfo | None
) -> tuple[list[Interval], dict[int, str]]:
    """The rows that have a price, in order, and by line why others could not be placed in time.

    `zone` is that of stamps which name none.
    """
    zone = zone or UTC
    spans, problems = _counted_through_changes(stamps, prices, zone)
    rest = [at for at in range(len(prices)) if at not in spans and at not in problems]
    instants, skipped = _instants(stamps.marks, rest, zone, are_ends=not stamps.starts)
    if skipped := [at for at in skipped if not math.isnan(prices[at])]:
        problem = f"the clocks of {zone} skip {stamps.marks[skipped[0]]:%Y-%m-%d %H:%M}. {_ANOTHER_ZONE}"
        repeated = [each.fold for each in instants.values() if _clock_shift(each) > 0]
        if repeated and not any(repeated):  # Nor do they go back, so this is no single bad row.
            raise unclear(
                table, str(table.error(table.rows[skipped[0]], problem)), _which_zone(problem, zone)
            )
        problems |= dict.fromkeys(skipped, problem)
    if stamps.starts and stamps.ends:
        spans |= {
            at: (round(start.timestamp()), _end(start, stamps.ends[at])) for at, start in instants.items()
        }
    else:
        sign = 1 if stamps.starts else -1  # With time reversed, an end is a start.
        times = {at: sign * round(instant.timestamp()) for at, instant in instants.items()}
        lengths = _lengths(sorted(set(times.values())))
        spans = {at: (t, t + lengths[t]) if sign > 0 else (-t - lengths[t], -t) for at, t in times.items()}
    backwards = (at for at, (start, end) in spans.items() if end <= start)
    problems |= dict.fromkeys(backwards, "the period does not end after it starts. Fix its times.")
    priced = (at for at in spans if at not in problems and not math.isnan(prices[at]))
    kept, clashes = _without_repeats(
        sorted(Interval(*spans[at], prices[at], table.rows[at].line) for at in priced)
    )
    return kept, clashes | {
        table.rows[at].line: str(table.error(table.rows[at], problems[at])) for at in problems
    }


def _counted_through_changes(
    stamps: Stamps, prices: Sequence[float], zone: tzinfo
) -> tuple[dict[int, tuple[int, int]], dict[int, str]]:
    """The spans of numbered rows on the days when the clocks change, and the rows that cannot be placed.

    Markets count on to 25, repeat a number or leave one out. In each case the rows follow one another.
    """
    by_day, step = defaultdict(list), stamps.step
    for at, day in enumerate(stamps.days):
        if not math.isnan(prices[at]):
            by_day[day].append(at)
    spans: dict[int, tuple[int, int]] = {}
    problems: dict[int, str] = {}
    for day, rows in by_day.items():
        start, end = (
            round(d.replace(tzinfo=d.tzinfo or zone).timestamp()) for d in (day, day + timedelta(1))
        )
        if end - start == DAY or len(rows) * step == DAY:
            continue
        if len(rows) * step != end - start:
            problem = (
                f"{day:%Y-%m-%d} has {(end - start) // step} periods, but {len(rows)} rows. Give each one."
            )
            problems |= dict.fromkeys(rows, problem)
            continue
        marks = [stamps.marks[at] for at in rows]
        in_file_order = rows if marks[0] < marks[-1] else rows[::-1]
        ordered = (
            in_file_order if len(set(marks)) < len(marks) else sorted(rows, key=stamps.marks.__getitem__)
        )
        spans |= {at: (start + n * step, start + (n + 1) * step) for n, at in enumerate(ordered)}
    return spans, problems


def _instants(
    marks: Sequence[datetime], rows: Sequence[int], zone: tzinfo, are_ends: bool
) -> tuple[dict[int, datetime], list[int]]:
    """Each row's stamp with its zone, and the rows whose time the clocks skip.

    Of a clock time that occurs twice, the earlier row has summer time.
    """
    newest_first = marks[0].replace(tzinfo=None) > marks[-1].replace(tzinfo=None)
    instants, skipped = {}, []
    seen: set[datetime] = set()
    for at in sorted(rows, reverse=newest_first):
        mark = marks[at]
        if not mark.tzinfo:
            mark = mark.replace(tzinfo=zone, fold=int(mark in seen))
            seen.add(marks[at])
        if _clock_shift(mark) >= 0:
            instants[at] = mark
        elif are_ends:
            instants[at] = mark.replace(fold=0)
        else:
            skipped.append(at)
    return instants, skipped


def _clock_shift(stamp: datetime) -> float:
    """Positive in an hour that the clocks repeat, negative in one that they skip, and otherwise 0."""
    if isinstance(stamp.tzinfo, timezone):
        return 0
    return (stamp.replace(fold=1 - stamp.fold).timestamp() - stamp.timestamp()) * (1 - 2 * stamp.fold)


def _end(start: datetime, end: datetime) -> int:
    end = end if end.tzinfo else end.replace(tzinfo=start.tzinfo)
    on_the_clock = (end.replace(tzinfo=None) - start.replace(tzinfo=None)).total_seconds()
    if _clock_shift(start) > 0 and 0 < on_the_clock <= HOUR:  # 02:00-03:00, written twice.
        return round(start.timestamp() + on_the_clock)
    return round(end.timestamp() if end.timestamp() > start.timestamp() else end.replace(fold=1).timestamp())


def _lengths(times: Sequence[int]) -> dict[int, int]:
    """How long each row lasts: one step, so that a missing row leaves a gap. The step may change."""
    gaps = [later - earlier for earlier, later in pairwise(times)]
    runs = [(gap, len(list(same))) for gap, same in groupby(gaps)]
    steady = [gap for gap, count in runs if count >= _ROWS_THAT_SET_A_STEP]
    if not gaps or (not steady and math.gcd(*gaps) != min(gaps)):
        raise InputError("the time stamps have no steady step. Give each row a 'from' and a 'to'.")
    step, lengths = steady[0] if steady else min(gaps), []
    for gap, count in runs:
        step = gap if count >= _ROWS_THAT_SET_A_STEP else step
        lengths += [min(gap, step)] * count
    return dict(zip(times, [*lengths, lengths[-1]], strict=True))


def _without_repeats(ordered: Sequence[Interval]) -> tuple[list[Interval], dict[int, str]]:
    """Rows that say the same count once. Of rows that disagree about a time, none is kept."""
    usual = mode(each.end - each.start for each in ordered) if ordered else 0
    kept: list[Interval] = []
    clashes: dict[int, str] = {}
    dropped = set()
    for interval in ordered:
        last = kept[-1] if kept else None
        if not last or interval.start >= last.end:
            kept.append(interval)
        elif interval[:3] != last[:3]:
            first, second = sorted((last.line, interval.line))
            clashes[first] = clashes[second] = (
                f"rows {first} and {second} both cover the same time. Keep one or, "
                "if the clocks went back then, give the site's --timezone."
            )
            if last.end - last.start > DAY >= usual:  # A mistyped end must not take weeks of rows with it.
                kept[-1] = interval
            else:
                dropped.add(last)
    return [each for each in kept if each not in dropped], clashes
