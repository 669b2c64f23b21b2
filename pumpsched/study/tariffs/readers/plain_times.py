"""Which columns of a plain table tell the time, and what they say."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta

from pumpsched._util.clock import DAY, HOUR, MINUTE
from pumpsched._util.tables import Table, quoted
from pumpsched._util.tables.stamps import is_clock, is_stamp, read_clock, stated_zone
from pumpsched.errors import InputError
from pumpsched.study.tariffs.readers.intervals import Stamps, read_stamps, split_range

_END = r"\b(to|end|ends|ending|until|till|he|bis|ende|fin|hasta|tot)\b|endtime|enddate"
_START = r"\b(from|start|starts|starting|begin|beginning|von|de|début|desde|van|fra)\b|starttime|startdate"
_HOUR_NUMBERS = (
    r"hours?( .*)?|hr|he|h|time|from|to|start|end|until|stunde|heure|hora|(from|to|start|end) hour"
)
_Clocks = Sequence[int] | None


@dataclass(frozen=True)
class TimeColumns:
    stamps: list[int]
    """Dates, with or without a time."""
    clocks: list[int]


def is_time(cell: str) -> bool:
    first = split_range(cell)[0].strip()
    return is_clock(first) or is_stamp(first)


def mostly(table: Table, column: int, test: Callable[[str], object]) -> bool:
    """Whether a column's cells are of a kind. A few that are not get their error when it is read."""
    sample = [cell for row in table.rows[:200] if (cell := row.cells[column])]
    return 2 * sum(bool(test(cell)) for cell in sample) >= max(len(sample), 1)


def find_time_columns(table: Table) -> TimeColumns:
    timed = [at for at in range(len(table.header)) if mostly(table, at, is_time)]
    stamps = [at for at in timed if mostly(table, at, lambda cell: is_stamp(split_range(cell)[0]))]
    clocks = [at for at in timed if at not in stamps]
    dates_only = not any(
        re.search(r"\d:(?!00\b)|[1-9]0?:", cell) for at in stamps for cell in table.cells(at)
    )
    if dates_only and not clocks:
        whole_hours = re.compile(r"\d\d?( ?- ?\d\d?)?").fullmatch
        clocks = [at for at in table.columns(_HOUR_NUMBERS) if mostly(table, at, whole_hours)]
    if not stamps and not clocks:
        raise InputError("no column holds times. Write them as 07:30 or 2025-11-04 07:30.")
    return TimeColumns(stamps, clocks)


def read_clocks(table: Table, columns: Sequence[int]) -> tuple[_Clocks, _Clocks, tuple[str, ...]]:
    """Each row's start and end [s after midnight], None for a side that the table leaves out, and notes."""
    start, end = _start_and_end(table, columns)
    if start is not None and end is None and len(split_range(table.rows[0].cells[start])) == 2:
        ranges = table.parse(start, _clock_range)
        return [first for first, _ in ranges], [last for _, last in ranges], ()
    starts = None if start is None else table.parse(start, _clock)
    ends = None if end is None else table.parse(end, _end_clock)
    if start is not None and starts and not ends and 0 not in starts:
        if sorted(set(starts)) == list(range(min(starts), DAY + 1, min(starts))) and len(set(starts)) >= 24:
            starts, ends = None, starts
        elif DAY in starts or table.rows[0].cells[start].isdigit():
            raise InputError(
                f"the times under {quoted(table.header[start])} may start their periods or end them. "
                "Begin at 00:00, or give each row a 'from' and a 'to'."
            )
    return starts, ends, () if starts else ("Each time ends its period.",)


def read_dated(table: Table, columns: TimeColumns) -> Stamps:
    """The stamps of a table that has dates, be they beside its clock times or in the same cells."""
    stamped = columns.stamps
    in_utc = [at for at in stamped if "utc" in table.names[at]]
    stamps = read_stamps(table, *_start_and_end(table, in_utc or stamped))
    has_times = any(mark.time() != time() for mark in stamps.marks)
    if not columns.clocks or (has_times and stamps.starts and stamps.ends):
        return replace(stamps, notes=stamps.notes + ("Each stamp ends its interval.",) * (not stamps.starts))
    if has_times or len(stamped) > 1:
        headings = ", ".join(quoted(table.header[at]) for at in sorted(stamped + columns.clocks))
        raise InputError(f"the columns {headings} all tell the time. Keep one date and its times.")
    starts, ends, notes = read_clocks(table, columns.clocks)
    if starts and ends:
        ends = [end + DAY * (end == 0 or start - end > HOUR) for start, end in zip(starts, ends, strict=True)]

    def on_their_dates(clocks: _Clocks) -> list[datetime] | None:
        pairs = zip(stamps.marks, clocks or (), strict=False)
        return [day + timedelta(seconds=clock) for day, clock in pairs] or None

    zone = stated_zone(table, columns.clocks[0]) or stamps.zone
    return Stamps(on_their_dates(starts), on_their_dates(ends), zone, stamps.notes + notes)


def _start_and_end(table: Table, columns: Sequence[int]) -> tuple[int | None, int | None]:
    starts = [at for at in columns if re.search(_START, table.names[at])]
    ends = [at for at in columns if re.search(_END, table.names[at]) and at not in starts]
    others = [at for at in columns if at not in ends]
    if len(others) == 2 and not ends and (starts == others[:1] or not any(table.header)):
        return others[0], others[1]
    if len(others) > 1 or len(ends) > 1:
        headings = ", ".join(quoted(table.header[at]) for at in columns)
        raise InputError(f"the columns {headings} all tell the time. Keep one, or a 'from' and a 'to'.")
    return next(iter(others), None), next(iter(ends), None)


def _clock(cell: str) -> int:
    return read_clock(f"{cell}:00" if cell.isdigit() else cell)


def _end_clock(cell: str) -> int:
    clock = _clock(cell)
    return DAY if clock >= DAY - MINUTE else clock  # 23:59 is how many write the end of the day.


def _clock_range(cell: str) -> tuple[int, int]:
    if len(ends := split_range(cell)) != 2:
        raise InputError(f"{quoted(cell)} is not a period. Write one such as 07:00-22:00.")
    return _clock(ends[0].strip()), _end_clock(ends[1].strip())
