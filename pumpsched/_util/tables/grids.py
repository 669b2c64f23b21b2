"""A file's bytes as grids of text: one for each sheet of a workbook, or each way to split a CSV."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pumpsched._util.files import decode, detect_encoding
from pumpsched._util.tables.numbers import StoredNumber
from pumpsched.errors import InputError

MAX_ROWS = 500_000
MAX_COLUMNS = 2_000
MAX_CELLS = 10_000_000
SEPARATORS = "\t;|, "
"""In the order tried. Commas and spaces come last, as they also occur inside cells."""
XLSX, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
"""The bytes with which each kind of workbook starts."""


class QuoteError(InputError):
    """The text does not split into cells at this separator."""


class SizeError(InputError):
    """The table is too large to hold."""


class Row(NamedTuple):
    line: int
    cells: tuple[str, ...]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


def require_within_limits(rows: int, cells: int = 0, columns: int = 0) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or cells > MAX_CELLS:
        raise SizeError(
            f"the table is over the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns "
            f"or {MAX_CELLS:,} cells. Keep only the part that you need."
        )


def table_encoding(data: bytes) -> tuple[bytes, str]:
    """The byte-order mark and the encoding. Shift-JIS shows by its kana, which other text never spells."""
    mark, encoding = detect_encoding(data)
    if encoding == "cp1252" and re.search("[\u3041-\u30fc]{2}", data[:4096].decode("cp932", "replace")):
        return mark, "cp932"
    return mark, encoding


def table_text(data: bytes) -> str:
    if table_encoding(data)[1] == "cp932":
        data = data.decode("cp932", "replace").encode()
    return re.sub(r"(?m)^```\w*$", "", decode(data))  # Left round a table that was copied from a page.


def is_web_page(data: bytes) -> bool:
    """Whether a file is HTML or an XML spreadsheet, as many downloads that are named .xls are."""
    start = decode(data[:2000]).lstrip().lower()
    return start.startswith("<") and bool(re.search(r"<(!doctype html|html|table|workbook)\b", start))


def separators(text: str) -> str:
    """The separator that a first line such as 'sep=;' declares, or else all that may be in use."""
    declared = re.match(r'"?sep=([\t -!#-~])', text, re.IGNORECASE)
    if declared:
        return declared[1]
    spaces_may_separate = not re.search(r"[\t;|]|\D,|,\D", text)
    return "".join(mark for mark in SEPARATORS if mark in text and (mark != " " or spaces_may_separate))


def csv_rows(text: str, separator: str) -> Iterator[Row]:
    """The rows that hold something."""
    require_within_limits(text.count("\n"), text.count(separator) * (separator != " "))
    if separator != " ":
        text = re.sub(rf'" +(?={re.escape(separator)}|\n|\Z)', '"', text)
    # Strict, or a quote left open would swallow the rest of the file unnoticed.
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        yield from with_content((reader.line_num, cells) for cells in reader)
    except csv.Error as error:
        raise QuoteError(f"not valid CSV by line {reader.line_num} ({error}). Check its quotes.") from None


def line_rows(lines: Iterable[tuple[int, str]], separator: str, faults: dict[int, str]) -> Iterator[Row]:
    """The rows of numbered lines, each split by itself. Those that cannot be are entered in `faults`."""
    for line, text in lines:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True, strict=True), [])
        except csv.Error as error:
            faults[line] = f"not valid CSV at line {line} ({error}). Check its quotes."
        else:
            yield from with_content([(line, cells)])


def _trimmed(cell: str) -> str:
    return cell if isinstance(cell, StoredNumber) else cell.strip().strip("\ufeff\u200b\x1a")


def with_content(lines: Iterable[tuple[int, list[str]]]) -> Iterator[Row]:
    for line, cells in lines:
        row = Row(line, tuple(map(_trimmed, cells)))
        if any(row.cells):
            require_within_limits(0, columns=len(cells) - cells.count(""))
            yield row
