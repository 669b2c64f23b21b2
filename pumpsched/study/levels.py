"""Measured tank levels, as typed or as a control system exports them."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from pathlib import Path

from pumpsched._util.tables import Row, Table, fold, quoted, read_table, unguard
from pumpsched._util.tables.numbers import match_number
from pumpsched._util.tables.stamps import is_clock, is_stamp, month_comes_first, read_clock, read_stamp
from pumpsched.errors import InputError, suggest
from pumpsched.hydraulics.network import Tank

METRES_IN = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
    **dict.fromkeys(("in", "inch", "inches"), 0.0254),
    **{"cm": 0.01, "mm": 0.001},
}
PERCENT = {"%", "percent", "% full"}
LEVEL_UNITS = "the height above the tank's floor in m, cm, mm, ft or in, or % of its range"
_UNIT = "|".join(METRES_IN)
_TANK = "tanks?( id| name)?|reservoir"
_TAG = f"{_TANK}|id|name|node|tag( ?name| id)?|point( name)?|signal|sensor"
_LEVEL = "(tank |water |initial |measured |current )?(level|depth)"
_VALUE = f"({_LEVEL}|value|reading)(,? (in )?({_UNIT}|%))?"
_TIME = "date ?/?time|time ?stamp|time|date"
_UNITS = "units?|uom|eng(ineering)? ?units?"
GOOD_QUALITY = ("", "good", "ok", "valid", "normal", "192")  # 192 is OPC's code for good quality.
_FIX = "Give the header tank,level and a row such as T1,3.2 for each tank, or a column for each tank."


@dataclass(frozen=True)
class Levels:
    levels: dict[str, float]
    """Height of the water above the floor of each measured tank, in the model's unit."""
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Series:
    """The readings under one name: the rows that hold them, and their column."""

    name: str
    table: Table
    column: int
    latest: set[int] | None = None
    """The lines with the latest time, where all series share them."""


class TankNames:
    """Finds the tank in 'T1', 'Tank T1', 'T1.Level' or 'T1 level (m)'. No other word may be left over."""

    def __init__(self, tanks: Sequence[str]) -> None:
        self._exact = set(tanks)
        self._folded = defaultdict(list)
        for tank in tanks:
            self._folded[fold(tank)].append(tank)

    def find(self, name: str) -> str | None:
        for typed in (unguard(name), name, re.split(r" ?[(\[]", name)[0]):
            if typed in self._exact:
                return typed
        bare = fold(unguard(name)).partition(" (")[0]
        unitless = re.sub(rf" ({_UNIT}|%)$", "", bare)
        core = re.sub(r"^(level|lvl)[ .:/-]|[ .:/-]?(water )?(level|lvl)([ .]pv)?$", "", unitless)
        for candidate in (bare, unitless, core, re.sub("^tank[ -]?", "", core)):
            if len(found := self._folded.get(candidate, [])) == 1:
                return found[0]
        return None


def read_levels(path: Path, known: Sequence[Tank], unit: str, otherwise: str = "the model") -> Levels:
    """The latest level of each tank that the file names. `unit` is the model's, 'm' or 'ft'."""
    names = TankNames(tanks := [tank.id for tank in known])

    def find_header(rows: Sequence[Row]) -> int | None:
        def heads_tanks(row: Row) -> bool:
            found = sum(bool(names.find(cell)) for cell in row.filled)
            if Table(row.cells, ()).columns(_TIME):
                return found > 0
            # With tanks called 1 and 3, the row '1,3' may as well be a tank and its level.
            return found == len(row.filled) > 1 and not any(map(match_number, row.filled))

        listed = (at for at, row in enumerate(rows) if _is_list(Table(row.cells, ())))
        return next(listed, next((at for at, row in enumerate(rows) if heads_tanks(row)), None))

    fix = f"{_FIX} The model's tanks are {', '.join(map(quoted, tanks[:12]))}{', ...' * (len(tanks) > 12)}."
    with read_table(path, "file of levels", find_header, fix) as table:
        times = _time_columns(table)
        by_tank, strangers = _match(_split(table, times), names)
        unmeasured = [tank for tank in tanks if tank not in by_tank]
        # A name that fits no tank may be a missing tank, misspelt.
        if strangers and (unmeasured or table.columns(_TANK)):
            nearest = suggest(strangers[0], unmeasured or tanks)
            raise InputError(f"{quoted(strangers[0])} is not a tank: rename it or remove it. {nearest}")
        levels, notes = {}, []
        for tank, series in by_tank.items():
            levels[tank], note = _latest_level(series, times, known[tanks.index(tank)], unit)
            notes.append(f"Tank {quoted(tank)} starts at {levels[tank]:g} {unit}: {note}.")
    if unmeasured:
        notes.append(f"Not measured, so left as in {otherwise}: {', '.join(map(quoted, unmeasured))}.")
    if strangers:
        notes.append(f"Not tanks, so not used: {', '.join(map(quoted, strangers[:12]))}.")
    return Levels(levels, tuple(notes))


def _is_list(table: Table) -> bool:
    """Whether a column names the tank of each row, rather than each tank having a column."""
    return bool(table.columns(_TAG) and table.columns(_VALUE))


def _time_columns(table: Table) -> list[int]:
    """The column of dates or stamps, then that of clock times, as far as there are any."""
    first = table.rows[0].cells
    timed = {
        *table.columns(_TIME),
        *(at for at, cell in enumerate(first) if is_stamp(cell) or is_clock(cell)),
    }
    return sorted(timed, key=lambda at: (is_clock(first[at]), at))


def _split(table: Table, times: Sequence[int]) -> list[_Series]:
    if not _is_list(table):
        skipped = {*times, *table.columns(f"quality|status|{_UNITS}|")}
        latest = _latest_rows(table, times)
        return [_Series(name, table, at, latest) for at, name in enumerate(table.header) if at not in skipped]
    # A column called 'id' may only number the rows, so any other name comes first.
    tag = min(table.columns(_TANK) or table.columns(_TAG), key=lambda at: table.names[at] == "id")
    value = table.column(_VALUE)
    assert value is not None
    rows = defaultdict(list)
    for row in table.rows:
        if not row.cells[tag]:
            raise table.error(row, "no tank is named. Fill it in, or delete the row.", tag)
        rows[row.cells[tag]].append(row)
    return [_Series(name, replace(table, rows=rows[name]), value) for name in rows]


def _match(all_series: Sequence[_Series], names: TankNames) -> tuple[dict[str, _Series], list[str]]:
    by_tank: dict[str, _Series] = {}
    strangers = []
    for series in all_series:
        if (tank := names.find(series.name)) is None:
            strangers.append(series.name)
        elif by_tank.setdefault(tank, series) is not series:
            both = f"{quoted(by_tank[tank].name)} and {quoted(series.name)}"
            raise InputError(f"{both} both give the level of tank {quoted(tank)}. Keep one.")
    return by_tank, strangers


def _latest_level(series: _Series, times: Sequence[int], tank: Tank, unit: str) -> tuple[float, str]:
    table, column = series.table, series.column
    latest = series.latest or _latest_rows(table, times)
    # Older readings may be anything, 'Bad' included, but their numbers show which decimal mark is in use.
    table = table.only(lambda row: row.line in latest or match_number(row.cells[column]))
    readings = [
        entry for entry in zip(table.rows, *table.numbers(column), strict=True) if entry[0].line in latest
    ]
    row, value, typed_unit = readings[-1]
    name = quoted(series.name)
    if math.isnan(value) or value < 0:
        raise table.error(
            row, f"{name} has the level {quoted(row.cells[column])}. Give a level of 0 or more."
        )
    for other, *reading in readings:
        if reading != [value, typed_unit]:
            raise InputError(f"rows {other.line} and {row.line} give {name} two levels. Keep the latest.")
    for at in series.table.columns("quality|status"):
        if fold(row.cells[at]) not in GOOD_QUALITY:
            raise table.error(
                row, f"the reading of {name} is marked {quoted(row.cells[at])}. Give a good one."
            )
    stated = _stated_unit(series, row, typed_unit)
    when = "".join(f", {quoted(row.cells[at])}" for at in times)
    if stated in PERCENT:
        how = f"{value:g}% of its range, {tank.min_level:g} to {tank.max_level:g} {unit}"
        return tank.level_at(value), f"row {row.line}{when}, {how}"
    how = f"{value:g} {stated}" if stated else f"no unit given, so taken as {unit}"
    return value * (METRES_IN[stated or unit] / METRES_IN[unit]), f"row {row.line}{when}, {how}"


def _latest_rows(table: Table, times: Sequence[int]) -> set[int]:
    """The lines with the latest time. Without times, all of them."""
    if not times or len(table.rows) == 1:
        return {row.line for row in table.rows}
    clocks = [0] * len(table.rows)
    if len(times) > 1 and is_clock(table.rows[0].cells[times[-1]]):
        clocks = table.parse(times[-1], read_clock)

    def latest(month_first: bool) -> set[int]:
        stamps = table.parse(times[0], lambda cell: read_stamp(cell, month_first))
        if len({stamp.tzinfo is None for stamp in stamps}) > 1:
            raise InputError("some time stamps have a zone and some have none. Write them all alike.")
        instants = [
            stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp() + clock
            for stamp, clock in zip(stamps, clocks, strict=True)
        ]
        last = max(instants)
        return {row.line for row, instant in zip(table.rows, instants, strict=True) if instant == last}

    month_first = month_comes_first(table.cells(times[0]))
    lines = latest(bool(month_first))
    if month_first is None and lines != latest(True):
        raise InputError(
            "the latest row depends on whether the day or month is first. Write dates as 2025-11-04."
        )
    return lines


def _stated_unit(series: _Series, row: Row, typed: str) -> str | None:
    table = series.table
    stated = [fold(typed), *(fold(row.cells[at]) for at in table.columns(_UNITS))]
    for name in map(fold, (series.name, table.header[series.column])):
        stated += re.findall(r"\(([^()]*)\)", name) + re.findall(rf" ({_UNIT}|%)$", name)
    if not any(stated):
        remarks = " ".join(map(fold, table.remarks))
        stated = re.findall(rf"(?:\bin |\(|\bunits?:? )({_UNIT}|%|percent)(?!\w)", remarks)
    units = sorted(set(stated) - {""})
    sizes = {0.0 if unit in PERCENT else METRES_IN.get(unit) for unit in units}
    if None in sizes or len(sizes) > 1:
        problem = f"{quoted(series.name)} is in {' and '.join(map(quoted, units))}"
        raise table.error(row, f"{problem}. Give {LEVEL_UNITS}.")
    return units[0] if units else None
