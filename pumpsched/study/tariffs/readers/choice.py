"""Picking one of the several series that a file may hold, by --area."""

import re
from collections.abc import Iterable

from pumpsched._util.tables import Table, fold, quoted
from pumpsched.errors import InputError


def choose(options: Iterable[str], area: str | None, what: str) -> str:
    """The option that `area` names in full or by a word of it, or the only one if none was named."""
    names = list(dict.fromkeys(options))
    if area is None and len(names) == 1:
        return names[0]
    wanted = fold(area or "")
    exact = [name for name in names if fold(name) == wanted]
    within = [name for name in names if re.search(rf"(?<![\w-]){re.escape(wanted)}(?![\w-])", fold(name))]
    if area and len(found := exact or within) == 1:
        return found[0]
    problem = (
        f"it has several {what}" if area is None else f"{quoted(area)} does not single out one of its {what}"
    )
    listed = ", ".join(map(quoted, names[:30])) + ", ..." * (len(names) > 30)
    raise InputError(f"{problem}: {listed}. Name one with --area.")


def choose_column(table: Table, columns: Iterable[int], area: str | None) -> int:
    candidates = list(columns)
    heading = choose((table.header[at] for at in candidates), area, "columns of values")
    first, *others = (at for at in candidates if table.header[at] == heading)
    if others:
        raise InputError(f"several columns of values have the heading {quoted(heading)}. Keep one.")
    return first


def choose_rows(table: Table, column: int | None, area: str | None) -> tuple[Table, str]:
    """The rows of one area, and its name. All of them, if the table names no areas."""
    if column is None or not any(table.cells(column)):
        return table, ""
    name = choose(filter(None, table.cells(column)), area, "areas")
    return table.only(lambda row: row.cells[column] == name), name
