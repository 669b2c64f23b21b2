"""schedule.csv: a row for each run of each pump at one speed, in clock time, for people to read and edit.

Each fact has one cell, so no edit can be overruled by another column. A time is a bare clock time, which
holds every day, or names its day as in 'day 2 07:30', where day 1 is the one on which the horizon starts.
If the clocks change in the horizon, it also names the time in force, as in 'day 1 02:30 CET'.
A valve has a row for each setting, in a column that is there only if a valve is.

`Result.schedule` is read too. It has each time in seconds as well, and no row for a pump that stays off.
"""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import isnan
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple
from unicodedata import normalize

from pumpsched._util.clock import DAY, format_clock, format_elapsed
from pumpsched._util.tables import Row, Table, fold, guard, quoted, read_table, unguard
from pumpsched._util.tables.numbers import match_number
from pumpsched._util.tables.stamps import read_clock
from pumpsched._util.wall_clock import ClockChange, WallClock
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.decisions.valve import CLOSED, OPEN, Action, Valve, action_text
from pumpsched.errors import InputError, suggest

MAX_SPEED = 10
"""Above any relative speed, and below any figure in per cent, hertz or revolutions."""

_HEADINGS = {
    "pump": "pump|pump id|id|link|pump or valve",
    "on": "on|start|from|on time|start time",
    "off": "off|stop|end|to|until|off time|stop time|end time",
    "speed": "speed|relative speed",
    "setting": "setting|valve setting",
    "note": "notes?|comments?|remarks?|index|unnamed: 0|",
}
_FRAME_TIMES = ("on", "off", "start", "end")
_NEVER = "never"
_NO_VALVES: Mapping[str, Valve] = MappingProxyType({})
_TIME_NAME = r"[a-z]{2,4}t|msk|[-+][0-9]{2,4}"
_FIX = "Start with the header pump,on,off and give each run a row such as P1,22:00,06:00."


class _Time(NamedTuple):
    day: int | None
    clock: int
    name: str = ""


class _Run(NamedTuple):
    start: int
    end: int
    speed: float
    line: int


def write_schedule(
    schedule: Schedule,
    clock_start: int,
    changes: tuple[ClockChange, ...] = (),
    valves: Mapping[str, Valve] = _NO_VALVES,
) -> bytes:
    """The file for a schedule whose horizon starts at `clock_start` [s after midnight]."""
    rows, text = [["pump", "on", "off", "speed", "setting"]], io.StringIO()
    for link, timeline in schedule.items():
        name, valve = guard(link), valves.get(link)
        times = partial(_written_times, WallClock(clock_start, changes), horizon=timeline.horizon)
        if valve:
            rows += [[name, *times(a, b), "", _setting(action)] for a, b, action in valve.spells(timeline)]
        else:
            runs = [(*times(a, b), repr(float(speed)).removesuffix(".0")) for a, b, speed in timeline.pieces]
            rows += [[name, *run, ""] for run in runs or [(_NEVER, "", "")]]
    has_valves = any(link in valves for link in schedule)
    csv.writer(text, lineterminator="\n").writerows(row if has_valves else row[:-1] for row in rows)
    # Excel needs the byte-order mark to see UTF-8; scripts are happier without it.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _setting(action: Action) -> str:
    """With three decimals, the point might be read as grouping thousands."""
    return re.sub(r"\.[0-9]{3}$", r"\g<0>0", action_text(action))


def _written_times(clock: WallClock, start: int, end: int, horizon: int) -> tuple[str, str]:
    if horizon > DAY or clock.changes:
        return _with_day(clock, start), _with_day(clock, end)
    on, off = clock.reading(start), clock.reading(end)
    if off - on == DAY:
        return "00:00", "24:00"
    return format_elapsed(on % DAY), format_elapsed(off % DAY or DAY)


def _with_day(clock: WallClock, time: int) -> str:
    return "day 1 " * (clock.reading(time) < DAY) + clock.text(time)


def read_schedule(
    path: Path,
    pumps: Sequence[str],
    horizon: int,
    clock_start: int,
    changes: tuple[ClockChange, ...] = (),
    *,
    valves: Mapping[str, Valve] = _NO_VALVES,
    of_any_day: bool = False,
) -> dict[str, Timeline]:
    """The timeline of each pump and valve that the file names. `pumps` are the model's IDs.

    Only a file that names the time in force follows the `changes`. With `of_any_day`, such a file is from
    another day, and only its clock times count.
    """
    with read_table(path, "schedule", _find_header, _FIX) as table:
        if table.hidden:
            raise InputError(
                f"row {table.hidden[0]} is hidden. Show it if its run counts, or else delete it."
            )
        if is_frame := all(map(table.columns, _FRAME_TIMES)):
            table = _from_frame(table, None if of_any_day else WallClock(clock_start, changes))
        columns = _columns(table)
        known, has_valves = dict.fromkeys((*pumps, *valves)), "setting" in columns
        names = table.parse(columns["pump"], lambda cell: _link(cell, known, has_valves))
        ons, offs = table.parse(columns["on"], _time), table.parse(columns["off"], _time)
        by_wall_clock = any(each and each.name for each in (*ons, *offs))
        as_daily = of_any_day and (by_wall_clock or (is_frame and horizon <= DAY))
        if as_daily:
            pairs = list(map(_daily, ons, offs))
            ons, offs = [on for on, _ in pairs], [off for _, off in pairs]
        elif by_wall_clock:
            convert = partial(_evenly, WallClock(clock_start, changes))
            ons, offs = (table.parse(columns[key], lambda c: convert(_time(c))) for key in ("on", "off"))
        speeds = _speeds(table, columns.get("speed"))
        speeds = _with_shares(table, columns, [valves.get(name) for name in names], speeds)
        needs_days = horizon > DAY and any(on and on.day for on in ons)
        runs: dict[str, list[_Run]] = {name: [] for name in (*(pumps if is_frame else ()), *names)}
        for row, name, on, off, speed in zip(table.rows, names, ons, offs, speeds, strict=True):
            try:
                if on and needs_days and not on.day:
                    raise InputError(
                        "other runs name their day and this does not. Write it as 'day 2 07:30'."
                    )
                runs[name] += [_Run(*span, speed, row.line) for span in _spans(on, off, horizon, clock_start)]
            except InputError as error:
                raise table.error(row, str(error)) from None
        for row, name in zip(table.rows, names, strict=True):
            if runs[name] and fold(row.cells[columns["on"]]) == _NEVER:
                raise table.error(
                    row, f"pump {quoted(name)} never runs, but row {runs[name][0].line} runs it. Delete one."
                )
        if as_daily:  # A run of 25 clock hours has one of them twice.
            return {name: Timeline.from_pieces(horizon, (run[:3] for run in runs[name])) for name in runs}
        return {name: _timeline(name, sorted(runs[name]), horizon) for name in runs}


def _find_header(rows: Sequence[Row]) -> int | None:
    def headings_in(row: Row) -> int:
        names = Table(row.cells, ())
        return sum(bool(names.columns(_HEADINGS[name])) for name in ("pump", "on", "off"))

    return next((at for at, row in enumerate(rows) if headings_in(row) >= 2), None)


def _from_frame(table: Table, clock: WallClock | None) -> Table:
    """With one cell for each time. Either of its two may be empty. With no clock, seconds mean nothing."""
    on, off, start, end = (table.columns(name)[0] for name in _FRAME_TIMES)
    rows = [list(row.cells) for row in table.rows]
    for column, in_seconds in ((on, start), (off, end)):
        times, numbers = table.parse(column, lambda cell: _time(_dated(cell))), table.numbers(in_seconds)[0]
        for row, cells, time, seconds in zip(table.rows, rows, times, numbers, strict=True):
            cells[column] = _dated(cells[column])
            if clock and not isnan(seconds):
                cells[column] = meant = _with_day(clock, round(seconds))
                if time and time != _time(meant):
                    raise table.error(
                        row,
                        f"{table.header[column]} is {quoted(row.cells[column])}, but "
                        f"{table.header[in_seconds]} says {meant}. "
                        "Empty the one that does not count, or check --start-time.",
                    )
    kept = [at for at in range(len(table.header)) if at not in (start, end)]
    body = [Row(row.line, tuple(new[at] for at in kept)) for row, new in zip(table.rows, rows, strict=True)]
    return replace(table, header=tuple(table.header[at] for at in kept), rows=body)


def _dated(cell: str) -> str:
    """A frame does not name the first day."""
    return f"day 1 {cell}" if cell[:1].isdigit() else cell


def _columns(table: Table) -> dict[str, int]:
    # A column such as 'day' or 'hours' would look as if it counted, so none is passed over.
    understood = table.columns("|".join(_HEADINGS.values()))
    for at, heading in enumerate(table.header):
        if at not in understood:
            raise InputError(f"the column {quoted(heading)} is not known. {suggest(heading, _HEADINGS)}")
    found = {name: table.column(pattern) for name, pattern in _HEADINGS.items() if name != "note"}
    for name in ("pump", "on", "off"):
        if found[name] is None:
            raise InputError(f"there is no column {name!r}. {_FIX}")
    return {name: at for name, at in found.items() if at is not None}


def _link(cell: str, links: dict[str, None], has_valves: bool) -> str:
    for name in (unguard(cell), cell):
        if name in links:
            return name
    # An accent may be stored with its letter or after it, and both look the same.
    if same := [name for name in links if normalize("NFC", name) == normalize("NFC", unguard(cell))]:
        return same[0]
    unless = " If it is a valve, give the study that has it under [valves]." * has_valves
    raise InputError(
        f"the model has no pump {quoted(unguard(cell))}. {suggest(unguard(cell), links)}{unless}"
    )


def _time(cell: str) -> _Time | None:
    if fold(cell) in ("", "-", _NEVER):
        return None
    if match := re.fullmatch(rf"day ?([1-9][0-9]{{0,3}}),? (.*?)(?: ({_TIME_NAME}))?", fold(cell)):
        return _Time(int(match[1]), read_clock(match[2]), (match[3] or "").upper())
    return _Time(None, read_clock(cell))


def _daily(on: _Time | None, off: _Time | None) -> tuple[_Time | None, _Time | None]:
    if on and off and on.clock == off.clock and on.day != off.day:
        return _Time(None, 0), _Time(None, DAY)
    return on and _Time(None, on.clock), off and _Time(None, off.clock)


def _evenly(clock: WallClock, time: _Time | None) -> _Time | None:
    """A time by the wall clock, as a clock that never changes would show it."""
    if time is None:
        return None
    if not clock.changes:
        raise InputError("this is for a day on which the clocks change. Give its --date and --timezone.")
    if not time.day:
        raise InputError("the clocks change, so each time needs its day. Write it as 'day 1 07:30'.")
    day, even = divmod(clock.start + clock.time((time.day - 1) * DAY + time.clock, time.name), DAY)
    return _Time(day + 1, even)


def _speeds(table: Table, column: int | None) -> list[float]:
    if column is None:
        return [1.0] * len(table.rows)
    heading_unit = table.names[column].partition("(")[2].strip(" )-")
    speeds = []
    for row, value, typed_unit in zip(table.rows, *table.numbers(column), strict=True):
        unit = typed_unit or heading_unit
        speed = (value / 100 if unit == "%" else value) if row.cells[column] else 1.0
        if unit not in ("", "%", "relative") or not 0 < speed <= MAX_SPEED:
            fix = "Write 1 for normal speed, or 0.9 for 90%. For no run, leave it and the times empty."
            raise table.error(row, f"{quoted(row.cells[column])} is not a relative speed. {fix}", column)
        speeds.append(speed)
    return speeds


def _with_shares(
    table: Table, columns: dict[str, int], valves: Sequence[Valve | None], speeds: list[float]
) -> list[float]:
    """Each row's speed or, for a valve, its setting as a share of its range."""
    column, found = columns.get("setting"), list(speeds)
    numbers: dict[int, tuple[float, str]] = {}
    if column is not None:
        numeric = table.only(lambda row: match_number(row.cells[column]))
        numbers = {
            row.line: (v, unit) for row, v, unit in zip(numeric.rows, *numeric.numbers(column), strict=True)
        }
    for place, (row, valve) in enumerate(zip(table.rows, valves, strict=True)):
        typed = "" if column is None else row.cells[column]
        if valve is None:
            if typed:
                raise table.error(row, "a pump has no setting. Put its speed under 'speed'.", column)
            continue
        if speeds[place] != 1:
            raise table.error(row, "a valve has no speed. Put its setting under 'setting'.", columns["speed"])
        value, unit = numbers.get(row.line, (-1.0, ""))
        action = {"open": OPEN, "closed": CLOSED, "shut": CLOSED}.get(fold(typed), value)
        if valve.settings is None and (not typed or action in (OPEN, CLOSED, valve.when_open)):
            found[place] = valve.share(action if typed else OPEN)
        elif valve.settings and (
            isinstance(action, str) or (action >= 0 and fold(unit) in ("", fold(valve.unit)))
        ):
            found[place] = valve.share(action)
        elif fold(row.cells[columns["on"]]) != _NEVER:
            wanted = (
                f"a number{f' in {valve.unit}' * bool(valve.unit)}" if valve.settings else "open or closed"
            )
            raise table.error(row, f"{quoted(typed)} is not a setting of {valve.id}. Write {wanted}.", column)
    return found


def _spans(on: _Time | None, off: _Time | None, horizon: int, clock_start: int) -> Iterator[tuple[int, int]]:
    """When a row has its pump running, in elapsed seconds."""
    if not (on and off):
        if on or off:
            raise InputError("a run needs both an on and an off time. Fill in the other.")
        return
    start = ((on.day or 1) - 1) * DAY + on.clock - clock_start
    if off.day and not on.day and horizon > DAY:
        raise InputError("the off time names its day and the on time does not. Write it as 'day 1 07:30'.")
    if off.day:
        length = (off.day - 1) * DAY + off.clock - clock_start - start
    else:
        length = DAY if off.clock - on.clock == DAY else (off.clock - on.clock) % DAY
    if length <= 0:
        raise InputError(
            "the off time is not after the on time. Write 00:00 and 24:00 for all day, or 'never' for no run."
        )
    if on.day or off.day:
        starts, fits = range(start, start + 1), 0 <= start <= horizon - length
    else:
        starts = range(start % DAY - DAY, horizon, DAY)
        fits = horizon >= DAY or length == DAY or start % DAY + length <= horizon
    if not fits:
        raise InputError(
            f"the run reaches outside the horizon, {format_clock(clock_start)} to "
            f"{format_clock(clock_start + horizon)}. Shorten the run, or lengthen the horizon."
        )
    yield from ((max(time, 0), min(time + length, horizon)) for time in starts if time + length > 0)


def _timeline(pump: str, runs: Sequence[_Run], horizon: int) -> Timeline:
    for earlier, later in pairwise(runs):
        rows = f"rows {min(earlier.line, later.line)} and {max(earlier.line, later.line)}"
        if later.start < earlier.end:
            raise InputError(f"{rows}: two runs of pump {quoted(pump)} overlap. Make them one.")
    return Timeline.from_pieces(horizon, ((run.start, run.end, run.speed) for run in runs))
