"""From a table's time stamps to intervals of absolute time, through clock changes and gaps."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from itertools import groupby, pairwise
from typing import NamedTuple

from pumpsched._util.clock import HOUR
from pumpsched._util.tables import Table, quoted
from pumpsched._util.tables.stamps import month_comes_first, read_stamp, stated_zone
from pumpsched.errors import InputError

DAY_FIRST = "Dates are read day first; to be sure of them, write them as 2025-11-04."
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

    @property
    def marks(self) -> Sequence[datetime]:
        return self.starts or self.ends or ()


def split_range(cell: str) -> list[str]:
    """The two ends of '00:00 - 00:15', with or without dates. Anything else comes back whole."""
    ends = _RANGE_MARK.split(" ".join(cell.split()))
    return cell.split("-") if len(ends) == 1 and cell.count("-") == 1 else ends


def read_stamps(table: Table, start: int | None, end: int | None = None) -> Stamps:
    """Read the columns of starts and ends. The first may hold both, as a range."""
    columns = [at for at in (start, end) if at is not None]
    order = month_comes_first(part for at in columns for c in table.cells(at) for part in split_range(c))
    notes = {None: (DAY_FIRST,), True: ("Dates are read month first.",), False: ()}[order]
    zone = stated_zone(table, columns[0])

    def stamp(cell: str) -> datetime:
        return read_stamp(cell, month_first=bool(order))

    def both(cell: str) -> tuple[datetime, datetime]:
        if len(ends := split_range(cell)) != 2:
            raise InputError(f"{quoted(cell)} lacks a start or an end. Write both, with ' - ' between.")
        return stamp(ends[0]), stamp(ends[1])

    if start is not None and len(split_range(table.rows[0].cells[start])) == 2:
        ranges = table.parse(start, both)
        return Stamps([first for first, _ in ranges], [last for _, last in ranges], zone, notes)
    starts, ends = (None if at is None else table.parse(at, stamp) for at in (start, end))
    return Stamps(starts, ends, zone, notes)


def intervals(table: Table, stamps: Stamps, prices: Sequence[float], zone: tzinfo | None) -> list[Interval]:
    """The rows that have a price, in order. `zone` is that of stamps which name none."""
    zone = zone or UTC
    instants = _instants(table, stamps.marks, prices, zone, are_ends=not stamps.starts)
    if stamps.starts and stamps.ends:
        ends = {at: _end(start, stamps.ends[at]) for at, start in instants.items()}
        spans = {at: (round(instants[at].timestamp()), end) for at, end in ends.items()}
    else:
        sign = 1 if stamps.starts else -1  # With time reversed, an end is a start.
        times = {at: sign * round(instant.timestamp()) for at, instant in instants.items()}
        lengths = _lengths(sorted(set(times.values())))
        spans = {at: (t, t + lengths[t]) if sign > 0 else (-t - lengths[t], -t) for at, t in times.items()}
    for at, (start, end) in spans.items():
        if end <= start:
            raise table.error(table.rows[at], "the period does not end after it starts. Mend its times.")
    priced = (at for at in spans if not math.isnan(prices[at]))
    return _without_repeats(sorted(Interval(*spans[at], prices[at], table.rows[at].line) for at in priced))


def _instants(
    table: Table, marks: Sequence[datetime], prices: Sequence[float], zone: tzinfo, are_ends: bool
) -> dict[int, datetime]:
    """Each row's stamp with its zone. Of a clock time that occurs twice, the earlier row has summer time."""
    newest_first = marks[0].replace(tzinfo=None) > marks[-1].replace(tzinfo=None)
    instants = {}
    seen: set[datetime] = set()
    for at in sorted(range(len(marks)), reverse=newest_first):
        mark = marks[at]
        if not mark.tzinfo:
            mark = mark.replace(tzinfo=zone, fold=int(mark in seen))
            seen.add(marks[at])
        if _clock_shift(mark) >= 0:
            instants[at] = mark
        elif are_ends:
            instants[at] = mark.replace(fold=0)
        elif not math.isnan(prices[at]):
            raise table.error(
                table.rows[at],
                f"the clocks of {mark.tzinfo} skip {mark:%Y-%m-%d %H:%M}. If the stamps are in another zone, "
                "name it in their heading, as in 'time (UTC)'.",
            )
    return instants


def _clock_shift(stamp: datetime) -> float:
    """Positive in an hour that the clocks repeat, negative in one that they skip, and otherwise 0."""
    return stamp.replace(fold=1).timestamp() - stamp.replace(fold=0).timestamp()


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


def _without_repeats(ordered: Sequence[Interval]) -> list[Interval]:
    kept = list(ordered[:1])
    for interval in ordered[1:]:
        if interval.start >= kept[-1].end:
            kept.append(interval)
        elif interval[:3] != kept[-1][:3]:
            first, second = sorted((kept[-1].line, interval.line))
            raise InputError(
                f"rows {first} and {second} both cover the same time. Keep one or, "
                "if the clocks went back then, give the site's --timezone."
            )
    return kept
