"""A table found in a file: its header, its rows, and errors that point into it."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from statistics import mode
from typing import Self, TypeVar

from pumpsched._util.files import read_bytes
from pumpsched._util.tables.grids import (
    XLS,
    XLSX,
    QuoteError,
    Row,
    csv_rows,
    is_web_page,
    line_rows,
    require_within_limits,
    separators,
    table_text,
)
from pumpsched._util.tables.numbers import parse_number, settled
from pumpsched._util.tables.serial_dates import serial_dates
from pumpsched._util.tables.text import fold, quoted
from pumpsched._util.tables.workbook import Sheet, workbook_sheets
from pumpsched.errors import InputError

T = TypeVar("T")
HeaderFinder = Callable[[Sequence[Row]], int | None]
"""Given the top rows, the header's index; -1 if the data start with no header; None if there is no table."""

_TOP_ROWS = 100
_UNIT = re.compile(r"\(\D*\)|hh:mm(:ss)?|[^\s/]+ ?/ ?[kmg]wh|[-$€£¥¢%]|[cm]?m|ft")
_OF_DATES = (
    r"(\w+ )?((date|time) ?(time|stamp)?|date[/ &]+time|datum|dat[ao]|fecha|zeit\w*|day|start|end|from|to)"
    r"( utc| local)?"
)
_NO_NUMBERS_EXPECTED = ("", "note", "notes", "comment", "comments", "remark", "remarks")


class RowError(InputError):
    """Some rows cannot be read, though the rest may be. The message is that of the first."""

    def __init__(self, faults: Mapping[int, str]) -> None:
        super().__init__(faults[min(faults)])
        self.faults = faults


@dataclass(frozen=True)
class Table:
    """Every row has a cell for each heading. Errors name the line; `naming` adds the file."""

    header: tuple[str, ...]
    rows: Sequence[Row]
    remarks: tuple[str, ...] = ()
    """Titles and comments, which may state a unit."""
    separator: str = ""
    """Empty for a workbook."""
    faults: Mapping[int, str] = field(default_factory=dict)
    """By line, why each row that was set aside could not be read."""
    notes: tuple[str, ...] = ()
    """What the user should know of how its cells were read."""
    hidden: tuple[int, ...] = ()
    """The lines that a workbook hides. They are not among the rows."""

    @cached_property
    def names(self) -> list[str]:
        return [fold(heading) for heading in self.header]

    @cached_property
    def _found(self) -> dict[str, list[int]]:
        return {}

    def columns(self, pattern: str) -> list[int]:
        """The columns whose folded heading is `pattern`, with or without a bracket after it."""
        if pattern not in self._found:
            matches = re.compile(rf"(?:{pattern})(?: \(.*)?").fullmatch
            self._found[pattern] = [at for at, name in enumerate(self.names) if matches(name)]
        return list(self._found[pattern])

    def column(self, pattern: str) -> int | None:
        """The one such column, if there is one."""
        found = self.columns(pattern)
        if len(found) > 1:
            first, second = (quoted(self.header[at]) for at in found[:2])
            raise InputError(f"the columns {first} and {second} give the same thing. Remove one.")
        return found[0] if found else None

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def only(self, keep: Callable[[Row], object]) -> Self:
        return replace(self, rows=[row for row in self.rows if keep(row)])

    def setting_aside(self, faults: Mapping[int, str]) -> Self:
        return replace(self.only(lambda row: row.line not in faults), faults={**self.faults, **faults})

    def parse(self, column: int, parser: Callable[[str], T]) -> list[T]:
        """Read each cell of a column."""
        cells, values, problems = self.cells(column), {}, {}
        for cell in dict.fromkeys(cells):
            try:
                values[cell] = parser(cell)
            except InputError as error:
                problems[cell] = str(error)
        if problems:
            self.refuse(
                ((row, problems[c]) for row in self.rows if (c := row.cells[column]) in problems), column
            )
        return [values[cell] for cell in cells]

    def numbers(self, column: int) -> tuple[list[float], list[str]]:
        """A column's values, NaN where there is none, and the unit typed beside each."""
        elsewhere = (cell for row in self.rows[:_TOP_ROWS] for cell in row.cells)
        numbers = settled(self.cells(column), self.parse(column, parse_number), self.separator, elsewhere)
        two_ways = "{} can be read in two ways. Write {:.0f} or {:.4f}."
        doubts = (
            (row, two_ways.format(quoted(row.cells[column]), number.value * 1000, number.value))
            for row, number in zip(self.rows, numbers, strict=True)
            if number.doubtful
        )
        self.refuse(doubts, column)
        return [number.value for number in numbers], [number.unit for number in numbers]

    def error(self, row: Row, message: str, column: int | None = None) -> InputError:
        heading = "" if column is None else self.header[column]
        return InputError(f"row {row.line}{f', column {quoted(heading)}' * bool(heading)}: {message}")

    def refuse(self, problems: Iterable[tuple[Row, str]], column: int | None = None) -> None:
        """Raise one error for all these rows, if there are any."""
        if faults := {row.line: str(self.error(row, message, column)) for row, message in problems}:
            raise RowError(faults)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before the message of any bad input found in it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@contextmanager
def read_table(path: Path, what: str, find_header: HeaderFinder, fix: str) -> Iterator[Table]:
    """Open the table in a CSV or xlsx file. Errors raised in the block name the file."""
    data = read_bytes(path, what)
    with naming(path):
        yield parse_table(data, find_header, fix)


def parse_table(data: bytes, find_header: HeaderFinder, fix: str, *, lenient: bool = False) -> Table:
    """Find the table in a file's bytes. `fix` says what it should look like, should there be none.

    If `lenient`, rows that do not split into its columns are left in its `faults`.
    """
    if not data.strip():
        raise InputError(f"it is empty. {fix}")
    if data.startswith(XLS):
        raise InputError("an xls or password-protected workbook cannot be read. Save it as xlsx or CSV.")
    if is_web_page(data):
        raise InputError(
            "it is a web page or XML, whatever its name. Open it in a spreadsheet and save it as xlsx or CSV."
        )
    read = _from_workbook if data.startswith(XLSX) else _from_csv
    if not (table := read(data, find_header)):
        raise InputError(f"no table was recognised. {fix}")
    if table.faults and not (lenient and table.rows):
        raise RowError(table.faults)
    if not table.rows:
        raise InputError(f"there are no rows below the header. {fix}")
    return with_serial_dates(table)


def with_serial_dates(table: Table, columns: Sequence[int] | None = None) -> Table:
    """Write out a spreadsheet's serial numbers in some columns, or in those whose headings tell the time."""
    for at in table.columns(_OF_DATES) if columns is None else columns:
        if dates := serial_dates(table.cells(at)):
            rows = [
                Row(line, (*cells[:at], dates.get(cells[at], cells[at]), *cells[at + 1 :]))
                for line, cells in table.rows
            ]
            first = min(dates)
            note = (
                f"The numbers under {quoted(table.header[at])} are read as a spreadsheet's serial dates: "
                f"{first} is {dates[first]}."
            )
            table = replace(table, rows=rows, notes=(*table.notes, note))
    return table


def _from_workbook(data: bytes, find_header: HeaderFinder) -> Table | None:
    tables = {
        name: _from_sheet(sheet, header)
        for name, sheet in workbook_sheets(data).items()
        if (header := find_header(_top(sheet.rows))) is not None
    }
    if len(tables) > 1:
        raise InputError(f"the sheets {', '.join(map(quoted, tables))} each hold a table. Hide all but one.")
    return next(iter(tables.values()), None)


def _from_sheet(sheet: Sheet, header: int) -> Table:
    header_line = _top(sheet.rows)[header].line if header >= 0 else 0
    table = _cut_out(sheet.unmerged(below=header_line), header, "")
    if hidden := [line for line in sheet.hidden if line > header_line]:
        note = f"Hidden rows are left out: {len(hidden)}, from row {hidden[0]}."
        return replace(table, notes=(note,), hidden=tuple(hidden))
    return table


def _from_csv(data: bytes, find_header: HeaderFinder) -> Table | None:
    text = table_text(data)
    for separator in separators(text):
        top = _top(csv_rows(text, separator))
        if (header := find_header(top)) is not None:
            faults: dict[int, str] = {}
            try:
                rows = list(csv_rows(text, separator))
            except QuoteError:  # Line by line, a stray quote spoils no more than its own row.
                rows = list(line_rows(enumerate(text.split("\n"), 1), separator, faults))
            return _cut_out(rows, header, separator).setting_aside(faults)
    # A fault that hid the header says more than that there is none.
    list(islice(csv_rows(text, max(";\t,", key=text.count)), _TOP_ROWS))
    return None


def holds_only_units(row: Row) -> bool:
    return all(_UNIT.fullmatch(fold(cell)) for cell in row.filled)


def _top(rows: Iterable[Row]) -> list[Row]:
    top: list[Row] = []
    with suppress(QuoteError):  # The wrong separator makes good quotes look bad.
        top.extend(islice((row for row in rows if not _is_comment(row)), _TOP_ROWS))
    return top


def _is_comment(row: Row) -> bool:
    first = row.cells[0]  # '#1' can be an ID.
    return first.startswith("# ") or (first.startswith("#") and len(row.filled) == 1)


def _cut_out(all_rows: Sequence[Row], at: int, separator: str) -> Table:
    rows = [row for row in all_rows if not _is_comment(row)]
    header = rows[at].cells if at >= 0 else ("",) * mode(len(row.cells) for row in rows[:_TOP_ROWS])
    require_within_limits(len(rows), len(rows) * len(header))
    wordy = [column for column, name in enumerate(header) if column and fold(name) in _NO_NUMBERS_EXPECTED]
    wordy *= separator == "," and at >= 0
    # Joined downloads repeat their header.
    body, faults = fitted(
        (row for row in rows[at + 1 :] if row.cells != header), len(header), separator, wordy
    )
    if body and holds_only_units(body[0]):
        units = (unit.strip("-()[]") for unit in body.pop(0).cells)
        header = tuple(f"{name} ({unit})" if unit else name for name, unit in zip(header, units, strict=True))
    remarks = [*rows[: max(at, 0)], *filter(_is_comment, all_rows)]
    return Table(header, body, tuple(" ".join(row.filled) for row in remarks), separator, faults)


def fitted(
    rows: Iterable[Row], width: int, separator: str, wordy: Sequence[int] = ()
) -> tuple[list[Row], dict[int, str]]:
    """Rows padded to the header's width, and faults: a decimal comma that split a number must not pass."""
    kept, faults = [], {}
    for row in rows:
        cells = row.cells if len(row.cells) == width else (*row.cells, *[""] * width)[:width]
        split_number = wordy and any(
            cells[at].isdigit() and cells[at - 1].lstrip("-").isdigit() for at in wordy
        )
        if split_number or (separator and any(row.cells[width:])):
            faults[row.line] = (
                f"row {row.line} has more values than there are headings. Give each column a heading, "
                "and put quotes round a cell that holds the separator, as a decimal comma may."
            )
        else:
            kept.append(row if cells is row.cells else Row(row.line, cells))
    return kept, faults
