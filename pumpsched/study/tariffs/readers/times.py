"""Which columns of a table tell the time, and what they say."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from statistics import median_high

from pumpsched._util.clock import DAY, HOUR, MINUTE, format_duration
from pumpsched._util.tables import Table, fold, quoted
from pumpsched._util.tables.stamps import is_clock, is_stamp, read_clock
from pumpsched.errors import InputError
from pumpsched.study.tariffs.readers.intervals import Stamps, read_stamps, split_range, zone_of
from pumpsched.study.tariffs.readers.layout import (
    Layout,
    Question,
    Unclear,
    listed,
    matches,
    unclear,
    which_column,
)

END = r"\b(to|end|ends|ending|until|till|he|bis|ende|fin|hasta|tot)\b|endtime|enddate|intervalend"
START = (
    r"\b(from|start|starts|starting|begin|beginning|von|anfang|de|début|desde|van|fra)\b|starttime|startdate"
    r"|intervalstart"
)
_HOUR_NUMBERS = (
    r"(\w+ )?(hours?|hr)( .*)?|he|h|time|from|to|start|end|until|stunde|heure|hora|ora|uur|godzina|hodina"
    r"|(\w+ )?(period[eo]?|interval)( (number|no|id))?|sp|tp"
)
_PART_OF_AN_HOUR = r"(\w+ )?(interval|quarter)"
OF_THE_REPORT = re.compile(
    r"\b(creat|export|generat|publi|updat|modifi|issu|download|retriev|fetch|last ?chang)"
)
_PERIOD = re.compile(r"(?:(?:he|h|hr|hour|hora|period|p|sp|tp) ?)?([0-9]{1,3})(?:q([1-4])| ?[abx*]|\.0+)?")
_HOUR_RANGE = re.compile(r"\d\d?\s?[-\u2013]\s?\d\d?")
_STEPS = (HOUR, 30 * MINUTE, 15 * MINUTE, 10 * MINUTE, 5 * MINUTE)
_ROWS_COMPARED = 12
_ENDS = "Each stamp ends its interval."
_Clocks = Sequence[int] | None


@dataclass(frozen=True)
class TimeColumns:
    stamps: list[int]
    """Dates, with or without a time."""
    clocks: list[int]
    """Clock times, or the numbers of hours or shorter periods."""
    validity: list[int]
    """The first and the last date on which a row of clock times applies."""
    all: list[int]
    """These, and any that tell the same in another way."""
    by_date_only: bool = False


def period_number(cell: str) -> int | None:
    """The 2 of '2', 'HE 2' or '02X', or the 5 of 'H2Q1'."""
    match = _PERIOD.fullmatch(fold(cell))
    return None if not match else 4 * (int(match[1]) - 1) + int(match[2]) if match[2] else int(match[1])


def is_time(cell: str) -> bool:
    first = split_range(cell)[0].strip()
    return is_clock(first) or is_stamp(first)


def mostly(table: Table, column: int, test: Callable[[str], object]) -> bool:
    """Whether a column's cells are of a kind. A few that are not get their error when it is read."""
    sample = [cell for row in table.rows[:200] if (cell := row.cells[column])]
    return 2 * sum(bool(test(cell)) for cell in sample) >= max(len(sample), 1)


def find_time_columns(table: Table, layout: Layout) -> TimeColumns:
    date, start, end = (layout.column(table, key) for key in ("date", "time", "end"))
    given = [at for at in (date, start, end) if at is not None]
    heeded = [at for at, heading in enumerate(table.header) if not matches(heading, layout.ignore)]
    timed = [at for at in heeded if mostly(table, at, is_time)]
    if layout.name and start is not None and date is None and not mostly(table, start, is_time):
        given = [*table.columns("date"), *given]  # A market's numbered hours are of the date in its title.
    used = given if start is not None else [at for at in timed if not OF_THE_REPORT.search(table.names[at])]
    dated = [at for at in used if mostly(table, at, lambda cell: is_stamp(split_range(cell)[0]))]
    dated = dated or given[: bool(layout.name)]  # Reading it says what is wrong with its cells.
    clocks = [at for at in used if at not in dated]
    has_time = re.compile(
        r"\d:(?!00\b)|[1-9]0?:|\d ?[ap]m(?<!12:00 am)(?<!12:00:00 am)", re.IGNORECASE
    ).search
    with_times = [at for at in dated if any(has_time(_no_offset(row.cells[at])) for row in table.rows)]
    if not with_times and not clocks:
        counts = _HOUR_RANGE.fullmatch
        named = [at for at in table.columns(f"{_HOUR_NUMBERS}|quarter") if at in heeded]
        clocks = [
            at for at in named if mostly(table, at, lambda c: counts(c) or period_number(c) is not None)
        ]
        if dated and not clocks:
            clocks = [
                at for at in counting_columns(table) if at in heeded and _fills_a_day(table, at, dated[0])
            ]
    if not dated and not clocks:
        cause = "no column holds times, such as 07:30 or 2025-11-04 07:30."
        raise which_column(table, cause, "time", counting_columns(table))
    every = list(dict.fromkeys([*given, *timed, *clocks]))
    if with_times:
        in_utc = [at for at in with_times if re.search("utc|gmt", table.names[at])]
        with_offset = [at for at in with_times if mostly(table, at, lambda cell: _no_offset(cell) != cell)]
        return TimeColumns(given or in_utc or with_offset or with_times, [], [], every)
    if clocks and len(dated) == 2 and date is None and re.search(END, table.names[dated[1]]):
        return TimeColumns([], clocks, dated, every)
    return TimeColumns(dated if date is None else [date], clocks, [], every, not clocks)


def counting_columns(table: Table) -> list[int]:
    """The columns that may number the periods of a day: they count up from 0 or 1."""
    found = []
    for at in range(len(table.header)):
        if mostly(table, at, lambda cell: _HOUR_RANGE.fullmatch(cell)):
            found.append(at)
        elif mostly(table, at, lambda cell: period_number(cell) is not None):
            numbers = {n for cell in set(table.cells(at)) if (n := period_number(cell)) is not None}
            if min(numbers) <= 1 and 2 <= max(numbers) <= len(numbers) + 1:
                found.append(at)
    return found


def _fills_a_day(table: Table, column: int, dates: int) -> bool:
    """Whether a column has as many values as a day has hours, or half hours and so on, on each date."""
    cells, days = table.cells(column), table.cells(dates)
    on_a_date = Counter(day for day, _ in set(zip(days, cells, strict=True)))
    counts = len(set(cells)), median_high(on_a_date.values())
    return any(all(abs(count * step - DAY) <= HOUR for count in counts) for step in _STEPS)


def which_time(table: Table, cause: str, columns: Sequence[int], dates: Sequence[int] = ()) -> Unclear:
    """Ask for the column of times. A layout that names it must name that of the dates too."""
    error = which_column(table, cause, "time", columns)
    if dates and error.questions and not error.questions[0].settled:
        of_dates = which_column(table, cause, "date", dates).questions[0]
        if of_dates.settled:  # It has yet to be given a heading.
            return unclear(table, "its columns need headings.", of_dates)
        error.questions.insert(0, of_dates._replace(settled=len(dates) == 1))
    return error


def _no_offset(cell: str) -> str:
    return re.sub(r"(?<=:\d\d)(\.\d+)? ?(Z|[-+]\d\d:?\d\d)$", "", cell)


def read_clocks(
    table: Table, layout: Layout, columns: Sequence[int]
) -> tuple[_Clocks, _Clocks, tuple[str, ...]]:
    """Each row's start and end [s after midnight], None for a side that the table leaves out, and notes."""
    if len(columns) == 1 and (layout.interval or mostly(table, columns[0], str.isdigit)):
        highest = max(period_number(cell) or 0 for cell in table.cells(columns[0]))
        if layout.interval or highest > 24 or table.columns(r"(\w+ )?(period|interval).*") == columns:
            numbers, step, note = _periods(table, layout, columns, [None] * len(table.rows))
            return [n * step for n in numbers], [(n + 1) * step for n in numbers], (note,)
    start, end = _start_and_end(table, layout, columns)
    if start is not None and end is None and len(split_range(table.rows[0].cells[start])) == 2:
        ranges = table.parse(start, _clock_range)
        return [first for first, _ in ranges], [last for _, last in ranges], ()
    starts = None if start is None else table.parse(start, _clock)
    ends = None if end is None else table.parse(end, _end_clock)
    if start is not None and starts and not ends and 0 not in starts and not layout.stamps:
        if sorted(set(starts)) == list(range(min(starts), DAY + 1, min(starts))) and len(set(starts)) >= 24:
            starts, ends = None, starts
        elif DAY in starts or table.rows[0].cells[start].isdigit():
            raise _either_way(table, start)
    return starts, ends, () if starts else ("Each time ends its period.",)


def read_dated(table: Table, layout: Layout, columns: TimeColumns) -> Stamps:
    """The stamps of a table that has dates, be they beside its clock times or in the same cells."""
    if not columns.clocks:
        start, end = _start_and_end(table, layout, columns.stamps)
        stamps = read_stamps(table, layout, start, end)
        unsaid = start is not None and not layout.stamps and not re.search(START, table.names[start])
        unsaid = unsaid and not stamps.ends
        shown = _ends_shown(table, stamps.marks, columns.all, columns.stamps[0]) if unsaid else None
        if shown or (unsaid and shown is None and not stamps.zone and _begin_one_step_late(stamps.marks)):
            stamps = replace(stamps, starts=None, ends=stamps.starts)
        return replace(stamps, notes=stamps.notes + (_ENDS,) * (not stamps.starts))
    if len(columns.stamps) > 1:
        raise which_column(table, _all_tell_the_time(table, columns.stamps).cause, "date", columns.stamps)
    dates = read_stamps(table, layout, columns.stamps[0])
    zone = zone_of(table, layout, columns.clocks[0]) or dates.zone

    def on_their_dates(clocks: _Clocks) -> list[datetime] | None:
        pairs = zip(dates.marks, clocks or (), strict=False)
        return [day + timedelta(seconds=clock) for day, clock in pairs] or None

    numbered = all(mostly(table, at, lambda cell: period_number(cell) is not None) for at in columns.clocks)
    if numbered and (len(columns.clocks) == 1 or columns.clocks[1] in table.columns(_PART_OF_AN_HOUR)):
        numbers, step, note = _periods(table, layout, columns.clocks, dates.marks)
        starts, ends = ([(number + later) * step for number in numbers] for later in (0, 1))
        return Stamps(
            on_their_dates(starts), on_their_dates(ends), zone, (*dates.notes, note), dates.marks, step
        )
    firsts, lasts, notes = read_clocks(table, layout, columns.clocks)
    if firsts and lasts:
        lasts = [
            end + DAY * (end == 0 or start - end > HOUR) for start, end in zip(firsts, lasts, strict=True)
        ]
    elif lasts and set(lasts) == set(range(HOUR, DAY + 1, HOUR)):  # Hour numbers, written as 01:00 to 24:00.
        hours = on_their_dates([end - HOUR for end in lasts]), on_their_dates(lasts)
        return Stamps(*hours, zone, dates.notes + notes, dates.marks, HOUR)
    return Stamps(on_their_dates(firsts), on_their_dates(lasts), zone, dates.notes + notes)


def _ends_shown(table: Table, marks: Sequence[datetime], columns: Sequence[int], stamps: int) -> bool | None:
    """Whether stamps end their intervals, if a column of periods such as '00:00 - 00:15' shows it."""
    clocks = [mark.hour * HOUR + mark.minute * MINUTE for mark in marks[:_ROWS_COMPARED]]
    sides = set()
    for at in columns:
        with suppress(InputError):
            ranges = [_clock_range(row.cells[at]) for row in table.rows[:_ROWS_COMPARED]]
            sides |= {side for side in (0, 1) if [each[side] % DAY for each in ranges] == clocks}
    if len(sides) > 1:
        raise _either_way(table, stamps)
    return sides == {1} if sides else None


def _begin_one_step_late(marks: Sequence[datetime]) -> bool:
    """Whether clock times run as from 00:05 to midnight, which those that start their intervals do not."""
    if len(marks) < 3 or any(mark.tzinfo for mark in marks):
        return False
    first, second, *_, last = sorted(marks)
    step, midnight = second - first, datetime.combine(first, time())
    may_be_cut_short = step <= timedelta(minutes=5) and (last + step).time() != time()
    return first - midnight == step <= timedelta(hours=1) and (last.time() == time() or may_be_cut_short)


def _periods(
    table: Table, layout: Layout, columns: Sequence[int], days: Sequence[datetime | None]
) -> tuple[list[int], int, str]:
    """How many periods of its day come before each row, their length, and a note that says so."""
    column, *within = columns
    numbers, highest = table.parse(column, _number), defaultdict[datetime | None, int](int)
    for day, number in zip(days, numbers, strict=True):
        highest[day] = max(highest[day], number)
    most, name = median_high(highest.values()), table.names[column]
    in_hours = most <= 25 and not re.search("period|interval|^[st]p$", name)
    fitting = (step for step in _STEPS if abs(most * step - DAY) <= HOUR + step * (0 in numbers))
    if not (step := layout.interval or (HOUR if in_hours else next(fitting, 0))):
        lengths = [format_duration(step) for step in _STEPS if most * step <= DAY + HOUR]
        raise unclear(
            table,
            f"the length of the periods under {quoted(table.header[column])} is not clear.",
            Question.of("How long is each period?", "interval", lengths),
        )
    said = layout.stamps or ("end" if re.search(END, name) else None)
    from_zero = 2 * numbers.count(0) >= len(highest) or (in_hours and said == "start")
    if in_hours and not (from_zero or said or layout.interval or most >= 24):
        raise _either_way(table, column)
    numbers = [number - (not from_zero) for number in numbers]
    beyond = (row for row, n in zip(table.rows, numbers, strict=True) if not 0 <= n * step < DAY + HOUR)
    table.refuse(((row, f"a day has no period {row.cells[column]}. Fix it.") for row in beyond), column)
    note = f"Periods of {format_duration(step)} are counted from {int(not from_zero)} at midnight."
    if not within:
        return numbers, step, note
    parts = table.parse(within[0], _number)
    if (count := max(parts)) not in (2, 4, 6, 12) or not min(parts):
        raise _all_tell_the_time(table, columns)
    return [n * count + part - 1 for n, part in zip(numbers, parts, strict=True)], step // count, note


def _number(cell: str) -> int:
    if (number := period_number(cell)) is None:
        raise InputError(f"{quoted(cell)} is not the number of an hour or a period. Fix it.")
    return number


def _start_and_end(table: Table, layout: Layout, columns: Sequence[int]) -> tuple[int | None, int | None]:
    if layout.time and layout.column(table, "end") is not None and len(columns) == 2:
        return columns[0], columns[1]
    if layout.stamps and len(columns) == 1:
        return (columns[0], None) if layout.stamps == "start" else (None, columns[0])
    starts = [at for at in columns if re.search(START, table.names[at])]
    ends = [at for at in columns if re.search(END, table.names[at]) and at not in starts]
    others = [at for at in columns if at not in ends]
    if len(starts) == len(ends) == 1:
        return starts[0], ends[0]
    if len(others) == 2 and not ends and (starts == others[:1] or not any(table.header)):
        return others[0], others[1]
    if len(others) > 1 or len(ends) > 1:
        raise _all_tell_the_time(table, columns)
    return next(iter(others), None), next(iter(ends), None)


def _all_tell_the_time(table: Table, columns: Sequence[int]) -> Unclear:
    cause = f"the columns {listed([table.header[at] for at in columns])} all tell the time."
    dated = [at for at in range(len(table.header)) if mostly(table, at, is_stamp)]
    dates = [] if columns[0] in dated else [at for at in dated if not OF_THE_REPORT.search(table.names[at])]
    return which_time(table, cause, columns, dates)


def _either_way(table: Table, column: int) -> InputError:
    problem = f"the times under {quoted(table.header[column])} may start their periods or end them."
    return unclear(
        table, problem, Question.of("Does a time start its period, or end it?", "stamps", ["start", "end"])
    )


def _clock(cell: str) -> int:
    return read_clock(f"{cell}:00" if cell.isdigit() else cell)


def _end_clock(cell: str) -> int:
    clock = _clock(cell)
    return DAY if clock >= DAY - MINUTE else clock  # 23:59 is how many write the end of the day.


def _clock_range(cell: str) -> tuple[int, int]:
    if len(ends := split_range(cell)) != 2:
        raise InputError(f"{quoted(cell)} is not a period. Write one such as 07:00-22:00.")
    return _clock(ends[0].strip()), _end_clock(ends[1].strip())
