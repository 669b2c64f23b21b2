"""set-points.csv: a row for each pump and period of the day, for people to read and edit."""

import csv
import io
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from pumpsched._util.clock import DAY, MINUTE, format_elapsed
from pumpsched._util.tables import Row, Table, fold, guard, quoted, read_table, unguard
from pumpsched._util.tables.stamps import read_clock
from pumpsched.decisions.trigger import Band, Trigger, Triggers, in_one_day, level_text, round_the_clock
from pumpsched.errors import InputError, suggest

SET_POINTS_FILE = "set-points.csv"
_HEADINGS = {
    "pump": "pump|pump id",
    "tank": "tank|tank id",
    "from": "from",
    "to": "to|until",
    "on below": "on below|start below",
    "off above": "off above|stop above",
    "note": "notes?|comments?|remarks?|",
}
_LEVELS = ("on below", "off above")
_MUST_RUN, _OUT_OF_SERVICE = ("always", "never"), ("never", "always")
_FIX = "Start with the header pump,tank,from,to,on below,off above."


class _Period(NamedTuple):
    start: int
    end: int
    levels: tuple[float, float] | tuple[str, str]
    row: Row


def write_set_points(triggers: Triggers, length_unit: str) -> bytes:
    rows = [["pump", "tank", "from", "to", *(f"{name} ({length_unit})" for name in _LEVELS)]]
    for pump, trigger in triggers.items():
        parts = [(band.hours, (level_text(band.on), level_text(band.off))) for band in trigger.bands]
        parts += [(trigger.must_run, _MUST_RUN), (trigger.out_of_service, _OUT_OF_SERVICE)]
        periods = sorted((span, levels) for hours, levels in parts for span in round_the_clock(hours))
        rows += [
            [guard(pump), guard(trigger.tank), format_elapsed(a), format_elapsed(b % DAY or DAY), *levels]
            for (a, b), levels in periods
        ]
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    # Excel needs the byte-order mark to see UTF-8; scripts are happier without it.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def holds_set_points(path: Path) -> bool:
    """As opposed to a timed schedule."""
    headers: list[int | None] = []

    def noting(rows: Sequence[Row]) -> int | None:
        headers.append(_find_header(rows))
        return headers[-1]

    with suppress(InputError), read_table(path, "schedule", noting, _FIX):  # Its reader names any fault.
        pass
    return any(each is not None for each in headers)


def read_set_points(
    path: Path, pumps: Collection[str], tanks: Mapping[str, tuple[float, float]], length_unit: str
) -> dict[str, Trigger]:
    """`tanks` have their lowest and highest level. The file has no speeds, prices or first states."""
    with read_table(path, "set points", _find_header, _FIX) as table:
        if table.hidden:
            raise InputError(f"row {table.hidden[0]} is hidden. Show it if it counts, or else delete it.")
        columns = _columns(table)
        names = table.parse(columns["pump"], lambda cell: _known(cell, "pump", pumps))
        watched = table.parse(columns["tank"], lambda cell: _known(cell, "tank", tanks))
        starts, ends = (table.parse(columns[name], _time) for name in ("from", "to"))
        levels = _levels(table, [columns[name] for name in _LEVELS], length_unit)
        periods: dict[str, list[_Period]] = {name: [] for name in names}
        for row, name, tank, start, end in zip(table.rows, names, watched, starts, ends, strict=True):
            if tank != (first := watched[names.index(name)]):
                raise table.error(
                    row, f"pump {quoted(name)} watches {quoted(first)} above. Give it one tank."
                )
            _require_reachable(table, row, levels[row.line], tank, tanks[tank])
            spans = in_one_day(start, end if end > start else end + DAY)
            periods[name] += [_Period(*span, levels[row.line], row) for span in spans]
        return {name: _trigger(name, watched[names.index(name)], own) for name, own in periods.items()}


def _find_header(rows: Sequence[Row]) -> int | None:
    pattern = "|".join(_HEADINGS[name] for name in _LEVELS)
    return next((at for at, row in enumerate(rows) if Table(row.cells, ()).columns(pattern)), None)


def _columns(table: Table) -> dict[str, int]:
    # A column such as 'day' would look as if it counted, so none is passed over.
    understood, found = table.columns("|".join(_HEADINGS.values())), {}
    for at, heading in enumerate(table.header):
        if at not in understood:
            raise InputError(f"the column {quoted(heading)} is not known. {suggest(heading, _HEADINGS)}")
    for name in (name for name in _HEADINGS if name != "note"):
        if (column := table.column(_HEADINGS[name])) is None:
            raise InputError(f"there is no column {name!r}. {_FIX}")
        found[name] = column
    return found


def _known(cell: str, kind: str, names: Collection[str]) -> str:
    typed = unguard(cell)
    # An accent may be stored with its letter or after it, and both look the same.
    for name in (typed, cell, *(each for each in names if normalize("NFC", each) == normalize("NFC", typed))):
        if name in names:
            return name
    raise InputError(f"the model has no {kind} {quoted(typed)}. {suggest(typed, names)}")


def _time(cell: str) -> int:
    if (time := read_clock(cell)) % MINUTE:
        raise InputError(f"{quoted(cell)} has seconds. Write whole minutes.")
    return time % DAY


def _levels(
    table: Table, columns: Sequence[int], unit: str
) -> dict[int, tuple[float, float] | tuple[str, str]]:
    """By line, the two levels, or the two words of a row that leaves the pump no choice."""
    words = {row.line: (fold(row.cells[columns[0]]), fold(row.cells[columns[1]])) for row in table.rows}
    numbered, values = table.only(lambda row: words[row.line] not in (_MUST_RUN, _OUT_OF_SERVICE)), []
    for column in columns:
        numbers, units = numbered.numbers(column)
        for typed in (*re.findall(r"\((.*)\)", table.names[column]), *map(fold, filter(None, units))):
            if typed != unit:
                raise InputError(f"it has levels in {quoted(typed)}. Give them in the model's unit, {unit}.")
        values.append(numbers)
    return {**words, **{row.line: (on, off) for row, on, off in zip(numbered.rows, *values, strict=True)}}


def _require_reachable(
    table: Table, row: Row, levels: tuple[float | str, float | str], tank: str, ends: tuple[float, float]
) -> None:
    on, off = levels
    if isinstance(on, str) or isinstance(off, str):
        return
    if not on < off:
        raise table.error(row, "it needs two levels, and 'on below' must be the lower.")
    if off < ends[0] or on > ends[1]:
        raise table.error(row, f"tank {quoted(tank)} has levels from {ends[0]:g} to {ends[1]:g} only.")


def _trigger(pump: str, tank: str, periods: list[_Period]) -> Trigger:
    periods = sorted(periods, key=lambda each: each.start)
    for first, second in pairwise(periods):
        if second.start < first.end:
            raise InputError(
                f"rows {first.row.line} and {second.row.line} both give levels for pump {quoted(pump)} at "
                f"{format_elapsed(second.start)}. Change one."
            )
    for end, start in zip(
        (0, *(each.end for each in periods)), (*(e.start for e in periods), DAY), strict=True
    ):
        if end < start:
            raise InputError(
                f"pump {quoted(pump)} has no levels from {format_elapsed(end)} to {format_elapsed(start)}. "
                "Its rows must cover the day."
            )
    trigger = Trigger(tank, 1.0, False, ())
    for levels in dict.fromkeys(each.levels for each in periods):
        hours = tuple((each.start, each.end) for each in periods if each.levels == levels)
        if levels == _MUST_RUN:
            trigger = replace(trigger, must_run=hours)
        elif levels == _OUT_OF_SERVICE:
            trigger = replace(trigger, out_of_service=hours)
        else:
            band = Band(hours, 0.0, float(levels[0]), float(levels[1]))
            trigger = replace(trigger, bands=(*trigger.bands, band))
    return trigger
