"""Taking a few of the rows of a CSV file that is too large to hold whole."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

from pumpsched._util.files import detect_encoding
from pumpsched._util.tables.grids import MAX_CELLS, MAX_ROWS, line_rows, require_within_limits
from pumpsched._util.tables.table import Table, fitted

_TOP_BYTES = 2**18


def top_of(path: Path) -> bytes:
    """The first lines of a file, as UTF-8."""
    with path.open("rb") as file:
        data = file.read(_TOP_BYTES)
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
    return replace(top, rows=rows, faults=faults | misfits)


def _encoding(top: bytes) -> tuple[bytes, str]:
    return detect_encoding(top[: top.rfind(b"\n") + 1] or top)  # A character cut in two is not UTF-8.
