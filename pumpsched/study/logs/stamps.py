"""The time stamps of a log.

There may be millions. So the minutes and seconds are taken off each, and only the different hours that
remain go to the reader of dates that all tables share.
"""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from pumpsched._util.arrays import Ints
from pumpsched._util.clock import DAY, MINUTE
from pumpsched._util.tables import Row, RowError, Table
from pumpsched._util.tables.stamps import is_stamp, month_comes_first, read_clock
from pumpsched.errors import InputError
from pumpsched.study.logs.files import Block, distinct, distinct_rows
from pumpsched.study.tariffs.readers.layout import Layout, Unclear
from pumpsched.study.tariffs.readers.times import (
    OF_THE_REPORT,
    TimeColumns,
    find_time_columns,
    is_time,
    mostly,
    read_dated,
)

TIME_HEADING = "date ?[/&-]? ?time|time ?stamp|time|date|ts|epoch|unix ?time"
EPOCH = datetime.datetime(1970, 1, 1)
_SAMPLE_ROWS = 2000
_UP_TO_AND_AFTER_MINUTES = re.compile(
    r"([^:\n]*)(?::([0-5]\d(?::[0-5]\d)?)(?:(?<=:\d\d:\d\d)[.,:]\d+)?(?![\d:]))?(.*)\n", re.ASCII
)
_HOUR_ALONE = re.compile(r"(\S+[-/.]\d+[ T]\d\d?)(?:\.(\d\d)(?:\.(\d\d))?)?")
_DIGITS = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[ T_]?(\d\d):?(\d\d):?(\d\d)?)?(Z?)")
_SERIAL = re.compile(r"[3-6]\d{4}([.,]\d+)?")
_SERIAL_OF_1970 = 25_569
_UNIX = re.compile(r"([12]\d{9})(\d{3}|[.,]\d+)?")


def _respelt(cell: str) -> str:
    """The stamps that only logs have: '06/01/14 07', '20251104073000', Unix time and serial numbers."""
    if ":" in cell and not cell[:8].isdigit():
        return cell
    if match := _HOUR_ALONE.fullmatch(cell):
        return f"{match[1]}:{match[2] or '00'}:{match[3] or '00'}"
    if match := _DIGITS.fullmatch(cell):
        return "{}-{}-{} {}:{}:{}{}".format(*match.groups("00"))
    if match := _UNIX.fullmatch(cell):
        return f"{EPOCH + datetime.timedelta(seconds=int(match[1]))}Z"
    if _SERIAL.fullmatch(cell):
        seconds = round((float(cell.replace(",", ".")) - _SERIAL_OF_1970) * DAY)
        return str(EPOCH + datetime.timedelta(seconds=seconds))
    return cell


def is_any_time(cell: str) -> bool:
    return is_time(cell) or (not _SERIAL.fullmatch(cell) and _is_respelt(cell))


@dataclass(eq=False)
class TimeCells:
    """The columns that together tell the time of a row, and the different hours met in them so far."""

    top: Table
    columns: TimeColumns
    hours: dict[tuple[str, ...], int] = field(default_factory=dict)
    first_lines: list[int] = field(default_factory=list)

    @property
    def all(self) -> list[int]:
        return self.columns.all

    @property
    def is_dated(self) -> bool:
        return bool(self.columns.stamps)

    @property
    def _used(self) -> list[int]:
        return [*self.top.columns("time ?zone|tz"), *self.columns.stamps, *self.columns.clocks]

    def read(self, block: Block) -> tuple[NDArray[np.int32], NDArray[np.int16]]:
        """For each row, the number of its hour and the seconds past that hour."""
        *others, last = (block.columns[at] for at in self._used)
        cells, places = distinct(last)
        cells = [_respelt(cell.strip()) for cell in cells]
        past = np.zeros(len(cells), np.int16)
        if len(self.columns.clocks or self.columns.stamps) == 1:
            cells, hour_places, past = _split_off_minutes(cells)
            past, places = past[places], hour_places[places]
        else:
            past = past[places]
        keys, key_places = distinct_rows([*others, places.tolist()])
        lines, hours = block.lines[np.unique(key_places, return_index=True)[1]].tolist(), []
        for (*typed, place), line in zip(keys, lines, strict=True):
            key = (*(_respelt(cell.strip()) for cell in typed), cells[place])
            hours.append(self.hours.setdefault(key, len(self.hours)))
            if hours[-1] == len(self.first_lines):
                self.first_lines.append(line)
        return np.array(hours, np.int32)[key_places], past

    def dates(self) -> list[str]:
        at = len(self._used) - len(self.columns.clocks) - 1
        return [cells[at] for cells in self.hours] if self.is_dated else []

    def marks(self, month_first: bool) -> list[datetime.datetime | None]:
        """Each hour, with the zone that the file states, or None if it cannot be read."""
        used, stamps, clocks = self._used, self.columns.stamps, self.columns.clocks
        columns = replace(
            self.columns, stamps=list(map(used.index, stamps)), clocks=list(map(used.index, clocks)), all=[]
        )
        rows = [Row(line, cells) for line, cells in zip(self.first_lines, self.hours, strict=True)]
        table = Table(tuple(self.top.header[at] for at in used), rows, self.top.remarks)
        table = table.only(lambda row: all(row.cells[at] for at in (*columns.stamps, *columns.clocks)))
        while table.rows:
            try:
                marks = _read_marks(table, columns, month_first)
            except RowError as error:
                table = table.setting_aside(error.faults)
            except Unclear as error:  # The keys that it suggests are for price files.
                raise InputError(f"{error.problem} Give one column of times, as 2025-11-04 07:30.") from None
            else:
                by_line = dict(zip((row.line for row in table.rows), marks, strict=True))
                return [by_line.get(line) for line in self.first_lines]
        raise RowError(table.faults or {0: "no row has a time. Write them as 2025-11-04 07:30."})


def _split_off_minutes(cells: Sequence[str]) -> tuple[list[str], Ints, NDArray[np.int16]]:
    """The different hours among some stamps, each stamp's place among them, and its seconds past the hour."""
    parts = _UP_TO_AND_AFTER_MINUTES.split("".join([cell.replace("\n", " ") + "\n" for cell in cells]))
    heads, minutes, tails = parts[1::4], parts[2::4], parts[3::4]
    hours, places = distinct(
        [
            f"{head}:00{tail}" if past else head + tail
            for head, past, tail in zip(heads, minutes, tails, strict=True)
        ]
    )
    different, minute_places = distinct(minutes)
    seconds = [int(each[:2]) * MINUTE + int(each[3:] or 0) if each else 0 for each in different]
    return hours, places, np.array(seconds, np.int16)[minute_places]


def _read_marks(table: Table, columns: TimeColumns, month_first: bool) -> list[datetime.datetime]:
    if not columns.stamps:
        clocks = table.parse(columns.clocks[0], read_clock)
        return [EPOCH + datetime.timedelta(seconds=clock) for clock in clocks]
    layout = Layout(wholesale=False, month_first=month_first, insisted=frozenset({"month_first"}))
    stamps = read_dated(table, layout, columns)
    return [mark.replace(tzinfo=mark.tzinfo or stamps.zone) for mark in stamps.marks]


def find_times(top: Table) -> list[TimeCells]:
    """One set of columns, or none. Where each tag has its own times beside it, one for each."""
    sample = replace(top, rows=top.rows[:_SAMPLE_ROWS])
    headed = top.columns(f".*({TIME_HEADING.replace('|ts|', '|')}).*|ts")
    respelt = {
        at
        for at in {0, *headed}
        if not mostly(sample, at, is_time)
        and mostly(sample, at, is_any_time if at not in top.columns(TIME_HEADING) else _is_respelt)
    }
    rows = [
        Row(row.line, tuple(_respelt(cell) if at in respelt else cell for at, cell in enumerate(row.cells)))
        for row in sample.rows
    ]
    try:
        found = find_time_columns(replace(top, rows=rows), Layout(wholesale=False))
    except Unclear:
        return []
    stamps = [at for at in found.stamps if not OF_THE_REPORT.search(top.names[at])]
    if len(stamps) > 1 and not found.clocks and min(np.diff(stamps)) > 1:
        return [TimeCells(top, TimeColumns([at], [], [], [at])) for at in stamps]
    return [TimeCells(top, found)]


def _is_respelt(cell: str) -> bool:
    return is_stamp(_respelt(cell))


def date_order(files: Sequence[TimeCells], near: datetime.date | None) -> tuple[list[bool], list[str]]:
    """Whether each file has the month first, and a note unless the dates leave no doubt.

    Where all dates are like 01/02/2025, the reading is that in which the days lie together or, failing
    that, are near a date that the caller knows.
    """
    shown = [month_comes_first(each.dates()) for each in files]
    unclear = [each for each, order in zip(files, shown, strict=True) if order is None]
    if not unclear:
        return [bool(order) for order in shown], []
    order = month_comes_first(date for each in files for date in each.dates())
    if order is None:
        order = _likelier_order(unclear, near)
    note = f"Dates are read {'month' if order else 'day'} first. A study's log.month_first changes that."
    return [order if each is None else each for each in shown], [note]


def _likelier_order(files: Sequence[TimeCells], near: datetime.date | None) -> bool:
    day_first, month_first = (
        np.array([mark.toordinal() for each in files for mark in each.marks(order) if mark])
        for order in (False, True)
    )
    spans = np.ptp(day_first), np.ptp(month_first)
    if max(spans) > 4 * min(spans):
        return bool(spans[1] < spans[0])
    if near:
        return bool(abs(month_first - near.toordinal()).min() < abs(day_first - near.toordinal()).min())
    if day_first.argmax() != month_first.argmax():
        raise InputError(
            "the order of its rows depends on whether the day or month is first. "
            "Write dates as 2025-11-04, or set log.month_first in a study."
        )
    return False
