"""Picking one of the several series that a file may hold, by --area and the layout."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from pumpsched._util.tables import Table, fold, quoted
from pumpsched._util.tables.numbers import match_number
from pumpsched._util.tables.stamps import is_stamp
from pumpsched.errors import InputError
from pumpsched.study.tariffs.readers.intervals import split_range
from pumpsched.study.tariffs.readers.layout import (
    Layout,
    Question,
    Unclear,
    headed,
    listed,
    matches,
    matching,
    unclear,
    which_column,
)
from pumpsched.study.tariffs.readers.times import mostly

_NODE = (
    r"(area|region|zone id|(bidding|price|load|delivery|market) ?(zone|area)|p?node|hub|location|bus|country"
    r"|site|station|(settlement|pricing) ?(point|location)|point of connection)( ?(name|id|code))?"
)
_REPEATS_OF_A_CLOCK_CHANGE = 1.1
_ROWS_THAT_SHOW_A_CHANGE = 2000
_MOST_SERIES_COMPARED = 30


class Series(NamedTuple):
    table: Table
    name: str
    """Of its area, if the rows name one."""
    area: str | None
    """What was asked for, if that has yet to choose a column."""
    columns: list[int]
    """Those that named it."""


def named_by(area: str, options: Iterable[str]) -> list[str]:
    """The options that `area` names in full or, if there is none, by a word of them."""
    names, wanted = {name: fold(name) for name in options}, fold(area)
    as_a_word = re.compile(rf"(?<![\w-]){re.escape(wanted)}(?![\w-])").search
    if any(unicodedata.east_asian_width(letter) == "W" for letter in wanted):  # Written without spaces.
        as_a_word = re.compile(re.escape(wanted)).search
    exact = [name for name, folded in names.items() if folded == wanted]
    return exact or [name for name, folded in names.items() if as_a_word(folded)]


def choose(options: Iterable[str], area: str | None, what: str) -> str:
    """The option that `area` names, or the only one if none was named."""
    names = list(dict.fromkeys(options))
    if len(found := named_by(area, names) if area else names) == 1:
        return found[0]
    raise InputError(_which_of(found or names, area, what))


def _which_of(names: Sequence[str], area: str | None, what: str, flat: Sequence[str] = ()) -> str:
    problem = f"{quoted(area)} does not single out one of its {what}" if area else f"it has several {what}"
    offered = [name for name in names if name not in flat]
    fix = "Correct or remove --area" if area else "Name one with --area"
    return f"{problem}: {listed(offered)}. {fix}.{_not_offered(flat)}"


def _not_offered(flat: Sequence[str]) -> str:
    return f" Not offered, as the price is the same all day: {listed(flat)}." if flat else ""


def choose_column(table: Table, columns: Iterable[int], area: str | None) -> int:
    candidates = list(columns)
    named = named_by(area, (table.header[at] for at in candidates)) if area else None
    found = [at for at in candidates if named is None or table.header[at] in named]
    if len(found) == 1:
        return found[0]
    offered = changing(table, found or candidates)
    headings = [table.header[at] for at in found or candidates]
    if twice := [heading for heading in headings if heading and headings.count(heading) > 1]:
        raise InputError(f"several columns of values have the heading {quoted(twice[0])}. Keep one.")
    flat = [table.header[at] for at in found or candidates if at not in offered]
    error = which_column(table, _which_of(headings, area, "columns of values", flat), "price", offered)
    error.questions = [each._replace(replaces_area=not each.settled) for each in error.questions]
    raise error


def changing(table: Table, columns: Sequence[int]) -> list[int]:
    """Of some columns, those that change within a day. All of them, if none does."""
    return [at for at in columns if changes_within_a_day(table, at)] or list(columns)


def changes_within_a_day(table: Table, column: int) -> bool:
    """A day's mean or a fixed fee does not: it changes no more often than the date."""
    top = replace(table, rows=table.rows[:_ROWS_THAT_SHOW_A_CHANGE])
    dated = (at for at, cell in enumerate(top.rows[0].cells) if is_stamp(split_range(cell)[0]))
    days = max((len({re.split("[ T]", cell)[0] for cell in top.cells(at)}) for at in dated), default=1)
    return sum(earlier != later for earlier, later in pairwise(top.cells(column))) >= days


def _choose_value(table: Table, column: int, area: str | None, what: str) -> str:
    """The value of a column that `area` names, or its only one."""
    values = list(filter(None, dict.fromkeys(table.cells(column))))
    if len(found := named_by(area, values) if area else values) == 1:
        return found[0]
    flat = _flat_values(table, column, found or values)
    raise _which_rows(
        table, column, _which_of(found or values, area, what, flat), found or values, flat, True
    )


def _flat_values(table: Table, column: int, values: Sequence[str]) -> list[str]:
    """The values whose rows have the same prices all day, unless that holds for every one."""
    if len(values) > _MOST_SERIES_COMPARED:
        return []
    priced = [at for at in range(len(table.header)) if mostly(table, at, _has_a_fraction)]
    own = {value: _rows_with(table, column, [value]) for value in values}
    flat = [value for value in values if not any(changes_within_a_day(own[value], at) for at in priced)]
    return flat if len(flat) < len(values) else []


def _which_rows(
    table: Table, column: int, cause: str, values: Sequence[str], flat: Sequence[str], by_area: bool
) -> Unclear:
    if not table.header[column]:
        return which_column(table, cause, "where", [column])
    offered = [value for value in values if value not in flat]
    question = Question.of("Which rows are yours?", ("where", table.header[column]), offered)
    return unclear(table, cause, question._replace(replaces_area=by_area))


def filtered(table: Table, layout: Layout) -> tuple[Table, list[str]]:
    """The rows that the layout's `where` keeps, and a note for each column by which it dropped some."""
    notes = []
    for name, wanted in layout.where.items():
        if not (columns := headed(table, name)) and "where" in layout.insisted and not layout.name:
            raise unclear(table, f"no column is headed {quoted(name)}. Correct where in the layout.")
        for at in columns:
            values = list(dict.fromkeys(table.cells(at)))
            if not (kept := matching(values, wanted)):
                problem = f"no row has {quoted(wanted[-1] if wanted else '')} under {quoted(name)}"
                raise _which_rows(table, at, f"{problem}, only {listed(values)}.", values, [], False)
            if len(kept) < len(values):
                table = _rows_with(table, at, kept)
                notes.append(f"Only the rows with {listed(kept)} under {quoted(table.header[at])} are used.")
    return table, notes


def choose_rows(table: Table, layout: Layout, area: str | None, times: Sequence[int]) -> Series:
    """The rows of one area. All of them, if the table names no areas."""
    headed_so = [at for found in layout.columns(table, "node") for at in found] or table.columns(_NODE)
    headed_so = [at for at in headed_so if not matches(table.header[at], layout.ignore)]
    nodes = [at for at in headed_so if any(table.cells(at)) and not mostly(table, at, _has_a_fraction)]
    a_heading = bool(area and named_by(area, table.header))
    others = [at for at in _labels(table, times) if at not in nodes and not a_heading]
    name, column = "", _naming(table, area, nodes + others) if area else None
    if column is not None:
        name = _choose_value(table, column, area, "areas")
        table, area = _rows_with(table, column, [name]), None
    for at in nodes:
        values = list(filter(None, dict.fromkeys(table.cells(at))))
        if name and len(values) > 1:
            raise _several(table, at, values)
        if values and (len(values) > 1 or not name):
            name = _choose_value(table, at, None if a_heading else area, "areas")
            table = _rows_with(table, at, [name])
    if (
        not name
        and layout.node
        and (empty := [at for at in headed_so if table.header[at] not in layout.node])
    ):
        # Older ENTSO-E exports name it in a heading.
        name = choose((table.header[at] for at in empty), area, "areas")
        area = None
    return Series(table, name, area, nodes if column is None else [*nodes, column])


def require_one_series(series: Series, times: Sequence[int], values: Sequence[int]) -> None:
    """Refuse a table whose times repeat, if a column other than those of `values` tells the repeats apart."""
    table = series.table
    keys = list(zip(*(table.cells(at) for at in times), strict=True))
    most = _REPEATS_OF_A_CLOCK_CHANGE * len(set(keys)) + 1
    for at in _labels(table, [*times, *values]) if len(keys) > most else ():
        if len(set(zip(keys, table.cells(at), strict=True))) > most:
            labels = list(dict.fromkeys(table.cells(at)))
            if not series.name and len(labels) <= len(keys) / 2:
                _choose_value(table, at, series.area, f"series under {quoted(table.header[at])}")
            raise _several(table, at, labels)


def _several(table: Table, column: int, values: Sequence[str]) -> Unclear:
    flat = _flat_values(table, column, values)
    offered = listed([value for value in values if value not in flat])
    cause = f"it has several series under {quoted(table.header[column])}: {offered}.{_not_offered(flat)}"
    return _which_rows(table, column, cause, values, flat, False)


def _labels(table: Table, times: Sequence[int]) -> list[int]:
    """The columns that may name a series: words, and then whole numbers."""
    others = [
        at for at in range(len(table.header)) if at not in times and not mostly(table, at, _has_a_fraction)
    ]
    return sorted(others, key=lambda at: mostly(table, at, match_number))


def _has_a_fraction(cell: str) -> bool:
    number = match_number(cell)
    return bool(number and number.mark)


def _naming(table: Table, area: str, columns: Sequence[int]) -> int | None:
    """The column in which `area` names a value, in full if it does so in any."""
    found = {at: names for at in columns if (names := named_by(area, set(table.cells(at))))}
    return min(found, key=lambda at: fold(found[at][0]) != fold(area), default=None)


def _rows_with(table: Table, column: int, values: Iterable[str]) -> Table:
    wanted = set(values)
    return table.only(lambda row: row.cells[column] in wanted)
