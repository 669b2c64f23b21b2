"""Where a log's table keeps its times, tags, values, units and qualities."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from pumpsched._util.tables import Row, Table, fold
from pumpsched._util.tables.numbers import match_number
from pumpsched.study.logs.names import Ambiguous, Names, names_a_quantity
from pumpsched.study.logs.stamps import TIME_HEADING, TimeCells, find_times, is_any_time
from pumpsched.study.logs.units import quantities_in, split_units, standard
from pumpsched.study.logs.values import is_state
from pumpsched.study.tariffs.readers.recognise import likely_header
from pumpsched.study.tariffs.readers.times import mostly

TANK_HEADING = "tanks?( id| name)?|reservoir"
_TAG_HEADINGS = (
    TANK_HEADING,
    "tag( ?name| ?id| ?path)?|point( ?name| ?id)?|signal( name)?|sensor( id| name)?|channel|var ?name",
    "pump|asset|item|equipment|node|junction|link|zone|name",
    "id",  # Last, as it may only number the rows.
)
_SAMPLE_ROWS = 200
_PARAMETER = "parameter|variable|quantity|measurement|attribute|metric"
_VALUE = "(var ?|tag ?)?value|val|reading|result"
_LEVEL = "(tank |water |initial |measured |current )?(level|depth)"
_UNITS = "units?|uom|eng(ineering)? ?units?"
_QUALITY = "(data |opc )?quality( code| flag)?|validity"
_OF_A_COLUMN = re.compile(r"(.+?)[ .:/-]+\(?(?:quality|qual)\)?")


@dataclass(frozen=True)
class Column:
    """A column of values, and the columns that go with it."""

    at: int
    name: str
    """In a list of tags, what the heading adds to each row's tag, if anything."""
    units: frozenset[str]
    times: TimeCells | None
    qualities: tuple[int, ...]


@dataclass(frozen=True)
class Columns:
    values: list[Column]
    tag: list[int]
    """Those that together name the tag of each row. There are none if each tag has a column."""
    unit: int | None
    first_line: int


def find_header(rows: Sequence[Row], names: Names) -> int | None:
    """The row that heads a list of tags, or that names the most items, or else that looks like a header."""
    scores: dict[int, int] = {}
    for at, row in enumerate(rows):
        table, timed = Table(row.cells, ()), any(map(is_any_time, row.filled))
        if len(row.filled) < 2 or timed:
            if timed and scores and len(row.filled) > 1 and max(scores.values()) > 1:
                break
            continue
        if _tag_columns(table) and _generic_values(table):
            return at
        items = sum(_names_an_item(cell, names) for cell in row.filled)
        numbers = sum(bool(match_number(cell)) for cell in row.filled)
        above_times = at + 1 < len(rows) and any(map(is_any_time, rows[at + 1].filled))
        # With tanks called 1 and 3, the row '1,3' may as well be a tank and its level.
        if table.columns(TIME_HEADING) or (items and above_times) or (items > 1 and not numbers):
            scores[at] = items + 1 + bool(_tag_columns(table))
    if scores and max(scores.values()) > 1:
        return max(scores, key=scores.__getitem__)
    found = likely_header(rows)
    return None if found == -1 else found


def find_columns(table: Table, names: Names) -> Columns:
    table = _with_units_in_header(table)
    times = find_times(table)
    taken = {at for each in times for at in each.all} | set(table.columns(f"{TIME_HEADING}|time ?zone|tz"))
    unit = next(iter(table.columns(_UNITS)), None)
    others = [at for at in range(len(table.header)) if at not in taken]
    generic = _generic_values(table)
    headed = [at for at in _tag_columns(table) if at in others]
    # A column headed 'tank' may also hold the levels of the only one.
    tag = [at for at in headed if generic or _holds_names(table, at, names)][:1]
    tag = tag or [at for at in others if not _is_numeric(table, at) and _holds_names(table, at, names)][:1]
    if tag and not generic:
        numeric = [at for at in others if at not in tag and _is_numeric(table, at)]
        has_quantities = any(names_a_quantity(table.header[at]) for at in others if at not in tag)
        generic = numeric if len(numeric) == 1 and not has_quantities else []
    tag += [at for at in table.columns(_PARAMETER) if at not in generic][:1] if generic else []
    # Beside a column of values, 'status' is their quality. Beside a pump's flow and power, it is its state.
    statuses = [at for at in table.columns("status") if (tag and generic) or mostly(table, at, _is_quality)]
    qualities = [*table.columns(_QUALITY), *statuses]
    own_quality = {
        match[1]: at for at, name in enumerate(table.names) if (match := _OF_A_COLUMN.fullmatch(name))
    }
    taken |= {*tag, *qualities, *own_quality.values(), *table.columns(f"{_UNITS}|")}
    places = generic if tag and generic else [at for at in range(len(table.header)) if at not in taken]
    values = []
    for at in places:
        heading, (bare, units) = table.header[at], split_units(table.header[at])
        own = [own_quality[name] for name in (table.names[at], bare) if name in own_quality][:1]
        shared = qualities if tag or len(qualities) == 1 else [each for each in qualities if each == at + 1]
        before = [each for each in times if min(each.all) < at] or times[:1]
        name = bare if tag else heading
        if tag and at in generic:
            name = "level" if re.fullmatch(_LEVEL, bare) else ""
        values.append(Column(at, name, frozenset(units), before[-1] if before else None, (*own, *shared)))
    return Columns(values, tag, unit, table.rows[0].line)


def _names_an_item(cell: str, names: Names) -> bool:
    with suppress(Ambiguous):
        return names.find(cell) is not None
    return True


def _tag_columns(table: Table) -> list[int]:
    return [at for heading in _TAG_HEADINGS for at in table.columns(heading) if "(" not in table.names[at]]


def _generic_values(table: Table) -> list[int]:
    """The columns headed 'value' or 'level', with or without a unit."""
    bare = [split_units(heading)[0] for heading in table.header]
    found = [at for at, name in enumerate(bare) if re.fullmatch(_VALUE, name)]
    return found or [at for at, name in enumerate(bare) if re.fullmatch(_LEVEL, name)]


def _holds_names(table: Table, column: int, names: Names) -> bool:
    """Whether a column's cells are those of items or tags. Numbers are, if all of them are IDs."""
    cells = {row.cells[column] for row in table.rows[:_SAMPLE_ROWS]} - {""}
    if _is_numeric(table, column):
        return len(table.header) > 2 and all(_names_an_item(cell, names) for cell in cells)
    return any(_names_an_item(cell, names) for cell in cells if not is_state(cell))


def _is_quality(cell: str) -> bool:
    return fold(cell).startswith(("good", "ok", "valid", "bad", "uncertain", "questionable", "invalid"))


def _is_numeric(table: Table, column: int) -> bool:
    return mostly(table, column, _is_reading)


def _is_reading(cell: str) -> bool:
    number = match_number(cell)
    return number is not None and (not number.unit or bool(quantities_in(standard(number.unit))))


def _with_units_in_header(table: Table) -> Table:
    """Take in a row of units below the headings."""
    first, *rest = table.rows
    known = [cell for cell in first.filled if quantities_in(standard(cell))]
    if not rest or not known or any(match_number(cell) or is_any_time(cell) for cell in first.filled):
        return table
    header = tuple(
        f"{name} ({fold(unit).strip('() ')})" if unit and at not in table.columns(TIME_HEADING) else name
        for at, (name, unit) in enumerate(zip(table.header, first.cells, strict=True))
    )
    return replace(table, header=header, rows=rest)
