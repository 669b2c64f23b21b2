"""A log's files, each as the top of its table and then blocks of rows, so that none is held whole."""

import csv
import glob
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pumpsched._util.arrays import Ints
from pumpsched._util.files import read_bytes
from pumpsched._util.tables import Row, Table, naming, parse_table
from pumpsched._util.tables.grids import line_rows, table_encoding
from pumpsched._util.tables.scanning import top_of
from pumpsched._util.tables.table import HeaderFinder, fitted
from pumpsched.errors import InputError

MAX_BYTES = 2**30
MAX_READINGS = 15_000_000
_WHOLE_BYTES = 2**20
_BLOCK_CELLS = 200_000
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
Key = TypeVar("Key", bound=Hashable)


class Block(NamedTuple):
    lines: Ints
    columns: Sequence[Sequence[str]]


@dataclass(frozen=True)
class LogFile:
    path: Path
    top: Table
    """The whole table, unless the file is a large CSV."""
    is_whole: bool
    expected_rows: int
    faults: dict[int, str] = field(default_factory=dict)
    """By line, why a row does not split into the columns. It fills as the blocks are read."""

    def blocks(self, first_line: int) -> Iterator[Block]:
        size = max(_BLOCK_CELLS // len(self.top.header), 1)
        if self.is_whole:
            self.faults.update(self.top.faults)
            rows = [row for row in self.top.rows if row.line >= first_line]
            for at in range(0, len(rows), size):
                lines, cells = zip(*rows[at : at + size], strict=True)
                yield Block(np.array(lines), list(zip(*cells, strict=True)))
            return
        with self.path.open("rb") as binary:
            top = binary.read(_WHOLE_BYTES)
        _, encoding = table_encoding(top[: top.rfind(b"\n") + 1] or top)
        with self.path.open(encoding=encoding, errors="replace") as file:
            text = islice(file, first_line - 1, None)
            for first in count(first_line, size):
                if not (texts := list(islice(text, size))):
                    return
                if block := self._split(texts, first):
                    yield block

    def _split(self, texts: list[str], first: int) -> Block | None:
        separator, width = self.top.separator, len(self.top.header)
        lines, cells, odd = list[int](), list[str](), list[Row]()
        header = list(self.top.header)
        # One flat list, as millions of small ones would keep the garbage collector busy.
        reader = csv.reader(texts, delimiter=separator, skipinitialspace=True, strict=True)
        line = first - 1
        with suppress(csv.Error):
            for line, row in enumerate(reader, first):
                if len(row) == width and row != header:
                    cells += row
                    lines.append(line)
                elif any(row):
                    odd.append(Row(line, tuple(row)))
        if line != first + len(texts) - 1:  # Line by line, a stray quote spoils no more than its own row.
            lines, cells, odd = [], [], list(line_rows(enumerate(texts, first), separator, self.faults))
        body = (each for each in odd if list(each.cells) != header and not each.cells[0].startswith("#"))
        padded, misfits = fitted(body, width, separator)
        self.faults.update(misfits)
        for each in padded:
            cells += each.cells
            lines.append(each.line)
        columns, order = [cells[at::width] for at in range(width)], np.argsort(lines, kind="stable")
        if padded:
            columns = [[column[at] for at in order.tolist()] for column in columns]
        return Block(np.array(lines)[order], columns) if lines else None


def find_files(paths: Iterable[Path]) -> list[Path]:
    """A folder stands for the tables in it, and a name with * or ? for those that it matches."""
    found = []
    for path in paths:
        if _size(path) is None:
            found += sorted(map(Path, glob.glob(str(path).replace("\0", "")))) or [path]  # noqa: PTH207
        elif path.is_dir():
            tables = [each for each in sorted(path.iterdir()) if each.suffix.lower() in _SUFFIXES]
            if not (tables := [each for each in tables if not each.name.startswith((".", "~$"))]):
                raise InputError(f"{path}: the folder has no CSV or xlsx file.")
            found += tables
        else:
            found.append(path)
    found = list(dict.fromkeys(found))
    if not found:
        raise InputError("No log was given. Name a CSV or xlsx file.")
    if sum(_size(path) or 0 for path in found) > MAX_BYTES:
        raise InputError(f"{found[0]}: the log is over the limit of 1 GB. Export fewer days or fewer tags.")
    return found


def open_file(path: Path, find_header: HeaderFinder, fix: str) -> LogFile:
    size, data = _size(path) or 0, b""
    with suppress(OSError):  # Reading it whole says what is wrong.
        data = top_of(path) if size > _WHOLE_BYTES else b""
    is_whole = not data
    data = data or read_bytes(path, "log")
    with naming(path):
        top = parse_table(data, find_header, fix, lenient=True)
    return LogFile(path, top, is_whole, len(top.rows) * (1 if is_whole else size // len(data)))


def require_few_enough(readings: int) -> None:
    if readings > MAX_READINGS:
        raise InputError(
            f"the log is over the limit of {MAX_READINGS:,} readings. "
            "Export fewer days, fewer tags or a longer interval."
        )


def distinct(cells: Iterable[Key]) -> tuple[list[Key], Ints]:
    """The different cells in order, and the place of each cell among them. Each is then read only once."""
    places: dict[Key, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(places.__getitem__, cells), np.int64)
    return list(places), codes


def distinct_rows(columns: Sequence[Sequence[Any]]) -> tuple[list[tuple[Any, ...]], Ints]:
    """The same for the rows of some columns."""
    if len(columns) > 1:
        return distinct(zip(*columns, strict=True))
    cells, places = distinct(columns[0])
    return [(cell,) for cell in cells], places


def _size(path: Path) -> int | None:
    try:
        return path.stat().st_size
    except (OSError, ValueError):  # Reading it says what is wrong.
        return None
