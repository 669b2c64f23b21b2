"""Picking one of the several series that a file may hold, by --area and the layout."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pumpsched._util.tables import Table, fold, quoted
from pumpsched._util.tables.numbers import match_number
from pumpsched.errors import InputError
from pumpsched.study.tariffs.readers.layout import Layout, headed, listed, matches, unclear
from pumpsched.study.tariffs.readers.times import mostly

_NODE = (
    r"(area|region|zone id|(bidding|price|load) ?(zone|area)|p?node|hub|location|bus|country|site|station"
    r"|settlement ?(point|location)|point of connection)( ?(name|id|code))?"
)
_REPEATS_OF_A_CLOCK_CHANGE = 1.1


class ChoiceError(InputError):
    """The file holds several series, and the area does not say which is wanted."""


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
    exact = [name for name, folded in names.items() if folded == wanted]
    return exact or [name for name, folded in names.items() if as_a_word(folded)]


def choose(options: Iterable[str], area: str | None, what: str) -> str:
    """The option that `area` names, or the only one if none was named."""
    names = list(dict.fromkeys(options))
    if len(found := named_by(area, names) if area else names) == 1:
        return found[0]
    problem = (
        f"it has several {what}" if area is None else f"{quoted(area)} does not single out one of its {what}"
    )
    raise ChoiceError(f"{problem}: {listed(found or names)}. Name one with --area.")


def choose_column(table: Table, columns: Iterable[int], area: str | None) -> int:
    candidates = list(columns)
    try:
        heading = choose((table.header[at] for at in candidates), area, "columns of values")
    except ChoiceError as error:
        raise ChoiceError(f"{error} Or set price under [tariff.layout] in a study.") from None
    first, *others = (at for at in candidates if table.header[at] == heading)
    if others:
        raise InputError(f"several columns of values have the heading {quoted(heading)}. Keep one.")
    return first


def filtered(table: Table, layout: Layout) -> tuple[Table, list[str]]:
    """The rows that the layout's `where` keeps, and a note for each column by which it dropped some."""
    notes = []
    for name, wanted in layout.where.items():
        if not (columns := headed(table, name)) and "where" in layout.insisted and not layout.name:
            raise unclear(table, f"no column is headed {quoted(name)}.", "where")
        for at in columns:
            values = list(dict.fromkeys(table.cells(at)))
            if not (kept := [value for value in values if matches(value, wanted)]):
                problem = f"no row has {quoted(wanted[-1] if wanted else '')} under {quoted(name)}"
                raise unclear(table, f"{problem}, only {listed(values)}.", "where")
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
        name = choose(filter(None, dict.fromkeys(table.cells(column))), area, "areas")
        table, area = _rows_with(table, column, [name]), None
    for at in nodes:
        values = list(filter(None, dict.fromkeys(table.cells(at))))
        if name and len(values) > 1:
            raise _several(table, at, values)
        if values and (len(values) > 1 or not name):
            name = choose(values, None if a_heading else area, "areas")
            table = _rows_with(table, at, [name])
    if (
        not name
        and layout.node
        and (empty := [at for at in headed_so if table.header[at] not in layout.node])
    ):
        name = table.header[choose_column(table, empty, area)]  # Older ENTSO-E exports name it in a heading.
        area = None
    return Series(table, name, area, nodes if column is None else [*nodes, column])


def require_one_series(series: Series, times: Sequence[int]) -> None:
    """Refuse a table whose times repeat, if a column tells the repeats apart."""
    table = series.table
    keys = list(zip(*(table.cells(at) for at in times), strict=True))
    most = _REPEATS_OF_A_CLOCK_CHANGE * len(set(keys)) + 1
    for at in _labels(table, times) if len(keys) > most else ():
        if len(set(zip(keys, table.cells(at), strict=True))) > most:
            values = list(dict.fromkeys(table.cells(at)))
            if not series.name and len(values) < len(keys) / 2:
                choose(values, series.area, f"series under {quoted(table.header[at])}")
            raise _several(table, at, values)


def _several(table: Table, column: int, values: Sequence[str]) -> InputError:
    heading = quoted(table.header[column])
    example = f'where = {{ "{table.header[column][:60]}" = "{values[0][:60]}" }}'
    return unclear(table, f"it has several series under {heading}: {listed(values)}.", example)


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
