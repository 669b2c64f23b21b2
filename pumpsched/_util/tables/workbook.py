"""The sheets of an xlsx workbook as grids of text, as the user sees them."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pumpsched._util.files import MAX_FILE_BYTES
from pumpsched._util.tables.formats import shown
from pumpsched._util.tables.grids import Row, require_within_limits, with_content
from pumpsched.errors import InputError

# The mode in which openpyxl reads a large sheet leaves these out, so they are looked up in its XML.
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row (?=[^<>]*\bhidden="(?:1|true)")[^<>]*?\br="(\d+)"')
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3})(\d+):[A-Z]{1,3}(\d+)"')
_NO_SAVED_VALUE = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^<>]*t="str")[^<>]*><f\b[^<>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)


class Sheet(NamedTuple):
    rows: list[Row]
    """Those that hold something and are not hidden."""
    hidden: list[int]
    """The lines of the others that hold something."""
    merged: list[tuple[int, int, int]]
    """The column, first line and last line of each cell that spans several lines."""

    def unmerged(self, below: int) -> list[Row]:
        """The rows, with each merged cell that starts below a line repeated in all that it spans."""
        cells = {row.line: list(row.cells) for row in self.rows}
        for column, first, last in self.merged:
            if first > below and column < len(cells.get(first, ())):
                for line in range(first + 1, min(last, self.rows[-1].line) + 1):
                    if line in cells:
                        cells[line] += [""] * (column + 1 - len(cells[line]))
                        cells[line][column] = cells[first][column]
        return [Row(line, tuple(each)) for line, each in cells.items()]


def workbook_sheets(data: bytes) -> dict[str, Sheet]:
    """Each visible sheet. A formula gives its saved value."""
    import openpyxl

    try:
        _require_small(zipfile.ZipFile(io.BytesIO(data)))
        with warnings.catch_warnings(action="ignore"):  # About parts that we do not read.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return {each.title: _sheet(each) for each in book.worksheets if each.sheet_state == "visible"}
    except InputError:
        raise
    except Exception:  # A damaged workbook fails in openpyxl in any number of ways.
        raise InputError(
            "not a readable xlsx workbook. Save it again as xlsx or CSV, or unpack it if it is a zip file."
        ) from None


def _require_small(archive: zipfile.ZipFile) -> None:
    if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
        raise InputError(f"unpacked, it is over the limit of {MAX_FILE_BYTES >> 20} MB. Save it as CSV.")
    require_within_limits(sum(archive.read(member).count(b"</row>") for member in archive.infolist()))


def _sheet(sheet: Any) -> Sheet:
    from openpyxl.utils import column_index_from_string, coordinate_to_tuple

    with sheet._get_source() as source:
        xml = source.read()
    hidden = set(map(int, _HIDDEN_ROW.findall(xml)))
    merged = [
        (column_index_from_string(column.decode()) - 1, int(first), int(last))
        for column, first, last in _MERGED.findall(xml)
    ]
    unsaved: dict[int, list[int]] = {}
    for line, column in (coordinate_to_tuple(cell.decode()) for cell in _NO_SAVED_VALUE.findall(xml)):
        unsaved.setdefault(line, []).append(column - 1)
    sheet.reset_dimensions()  # Some programs state a size that cuts rows off.
    rows = list(with_content(_as_text(sheet, unsaved)))
    seen = [row for row in rows if row.line not in hidden]
    return Sheet(seen, [row.line for row in rows if row.line in hidden], merged)


def _as_text(sheet: Any, unsaved: Mapping[int, Sequence[int]]) -> Iterator[tuple[int, list[str]]]:
    count = 0
    for line, cells in enumerate(sheet.iter_rows(), 1):
        count += len(cells) or 1
        require_within_limits(0, count)
        texts = [shown(cell.value, cell.number_format or "", sheet.parent.epoch) for cell in cells]
        for column in unsaved.get(line, ()):
            texts[column] = "a formula with no saved value"  # Left empty, it might pass for a default.
        yield line, texts
