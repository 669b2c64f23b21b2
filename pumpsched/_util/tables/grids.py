"""A file's bytes as grids of text: one for each sheet of a workbook, or each way to split a CSV."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pumpsched._util.clock import format_elapsed
from pumpsched._util.files import MAX_FILE_BYTES
from pumpsched.errors import InputError

MAX_ROWS = 500_000
MAX_COLUMNS = 2_000
MAX_CELLS = 10_000_000
SEPARATORS = "\t;|, "
"""In the order tried. Commas and spaces come last, as they also occur inside cells."""
_DAY_ZERO = datetime.datetime(1899, 12, 31)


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
        yield from _with_content((reader.line_num, cells) for cells in reader)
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
            yield from _with_content([(line, cells)])


def workbook_sheets(data: bytes) -> dict[str, list[Row]]:
    """The rows that hold something in each visible sheet. A formula gives its saved value."""
    import openpyxl

    sheets = {}
    try:
        _require_small(zipfile.ZipFile(io.BytesIO(data)))
        with warnings.catch_warnings(action="ignore"):  # About styles, which we do not read.
            for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # Some programs state a size that cuts rows off.
                    sheets[sheet.title] = list(_with_content(_as_text(sheet.iter_rows(values_only=True))))
    except InputError:
        raise
    except Exception:  # A damaged workbook fails in openpyxl in any number of ways.
        raise InputError(
            "not a readable xlsx workbook. Save it again as xlsx or CSV, or unpack it if it is a zip file."
        ) from None
    return sheets


def _require_small(archive: zipfile.ZipFile) -> None:
    if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
        raise InputError(f"unpacked, it is over the limit of {MAX_FILE_BYTES >> 20} MB. Save it as CSV.")
    require_within_limits(sum(archive.read(member).count(b"</row>") for member in archive.infolist()))


def _as_text(rows: Iterable[tuple[object, ...]]) -> Iterator[tuple[int, list[str]]]:
    cells = 0
    for line, values in enumerate(rows, 1):
        cells += len(values) or 1
        require_within_limits(0, cells)
        yield line, [_cell_text(value) for value in values]


def _cell_text(value: object) -> str:
    # A spreadsheet holds times as fractions of a day, so they come back a little off the second.
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(_DAY_ZERO, value)
    if isinstance(value, datetime.datetime):
        if value.year > 1900:
            return str((value + datetime.timedelta(seconds=0.5)).replace(microsecond=0))
        value -= _DAY_ZERO
    if isinstance(value, datetime.timedelta):
        return format_elapsed(round(value.total_seconds()))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def _with_content(lines: Iterable[tuple[int, list[str]]]) -> Iterator[Row]:
    for line, cells in lines:
        row = Row(line, tuple([cell.strip().strip("\ufeff\u200b\x1a") for cell in cells]))
        if any(row.cells):
            require_within_limits(0, columns=len(cells) - cells.count(""))
            yield row
