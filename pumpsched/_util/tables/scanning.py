"""Taking a few of the rows of a CSV file that is too large to hold whole."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

from pumpsched._util.tables.grids import (
    MAX_CELLS,
    MAX_ROWS,
    XLS,
    XLSX,
    line_rows,
    require_within_limits,
    table_encoding,
)
from pumpsched._util.tables.table import Table, fitted, with_serial_dates

_TOP_BYTES = 2**18


def top_of(path: Path) -> bytes:
    """The first lines of a file, as UTF-8. A workbook has none."""
    with path.open("rb") as file:
        data = file.read(_TOP_BYTES)
    if data.startswith((XLSX, XLS)):
        return b""
    mark, encoding = _encoding(data)
    text = data[len(mark) :].decode(encoding, "replace")
    return text[: max(text.rfind("\n"), text.rfind("\r")) + 1].encode()


def rows_matching(path: Path, top: Table, pattern: re.Pattern[str]) -> Table:
    """The table that begins as `top`, with only the lines that, in lower case, hold `pattern`."""
    with path.open("rb") as file:
        _, encoding = _encoding(file.read(_TOP_BYTES))
    first, width, search = top.rows[0].line, len(top.header), pattern.search
    faults: dict[int, str] = {}
    with path.open(encoding=encoding, errors="replace") as text:
        found = (each for each in islice(enumerate(text, 1), first - 1, None) if search(each[1].lower()))
        lines = list(islice(found, min(MAX_ROWS, MAX_CELLS // width) + 1))
    require_within_limits(len(lines), len(lines) * width)
    rows, misfits = fitted(line_rows(lines, top.separator, faults), width, top.separator)
    return with_serial_dates(replace(top, rows=rows, faults=faults | misfits, notes=()))


def _encoding(top: bytes) -> tuple[bytes, str]:
    return table_encoding(top[: top.rfind(b"\n") + 1] or top)  # A character cut in two is not UTF-8.
