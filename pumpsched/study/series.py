"""A table of values over time, such as demands or levels. Its times are read as a price file's are."""

import datetime
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import mode
from typing import TypeVar

import numpy as np

from pumpsched._util.files import read_bytes
from pumpsched._util.tables import RowError, Table, fold, naming, parse_table, quoted, unguard
from pumpsched.errors import InputError
from pumpsched.study.tariffs.readers.conditions import ALWAYS
from pumpsched.study.tariffs.readers.dated import DatedPrices
from pumpsched.study.tariffs.readers.intervals import DAY_FIRST, Stamps, intervals
from pumpsched.study.tariffs.readers.layout import Layout, Unclear
from pumpsched.study.tariffs.readers.recognise import likely_header
from pumpsched.study.tariffs.readers.shapes import is_summary
from pumpsched.study.tariffs.readers.source import PriceSource
from pumpsched.study.tariffs.readers.times import TimeColumns, find_time_columns, read_clocks, read_dated
from pumpsched.study.tariffs.readers.weekly import ClockRow, WeeklyPrices

T = TypeVar("T")
PLAIN = Layout(wholesale=False)
_NAMES = "zone|pattern|area|dma|district|category|junction|node|tank|pump|name|tag( ?name)?|point|signal"
_UNITS = "units?|uom"
_REMARKS = "notes?|comments?|remarks?|quality|time ?zone|tz|"
_MOST_KINDS_OF_FAULT = 10


@dataclass(frozen=True)
class Series:
    """One column or, where a column names the subject of each row, one subject's rows."""

    name: str
    table: Table
    column: int
    times: TimeColumns

    @property
    def heading(self) -> str:
        return self.table.header[self.column]

    @property
    def unit_cells(self) -> list[str]:
        return [cell for at in self.table.columns(_UNITS) for cell in dict.fromkeys(self.table.cells(at))]

    def stamps(self) -> Stamps:
        stamps = read_dated(self.table, PLAIN, self.times)
        plain = "Dates are read day first. To be sure of them, write them as 2025-11-04."
        notes = (plain if note == DAY_FIRST else note for note in stamps.notes)
        return replace(stamps, notes=(*self.table.notes, *notes))

    def without_totals(self) -> "Series":
        """Without the rows at its foot that sum up the others."""
        rows = self.table.rows
        while len(rows) > 1 and is_summary(rows[-1]):
            rows = rows[:-1]
        return replace(self, table=replace(self.table, rows=rows))

    def over_time(self, path: Path, values: list[float], zone: datetime.tzinfo | None) -> PriceSource:
        """A value for each row, held as prices are: by date, or by the clock. `zone` is the site's."""
        table = self.table
        if self.times.stamps:
            return _dated(path, self, values, zone)
        if table.faults:
            raise RowError(table.faults)
        if self.times.validity:
            raise InputError(
                "rows with a first and a last date cannot be read. Give each row its date and time."
            )
        starts, ends, notes = read_clocks(table, PLAIN, self.times.clocks)
        rows = tuple(
            ClockRow(starts[at] if starts else None, ends[at] if ends else None, value, ALWAYS, row.line)
            for at, (row, value) in enumerate(zip(table.rows, values, strict=True))
        )
        return WeeklyPrices(path, zone, "", notes, rows)

    def leniently(self, read: Callable[["Series"], T]) -> T:
        """Set aside the rows that cannot be read, unless they are half of all."""
        table = self.table
        for _ in range(_MOST_KINDS_OF_FAULT):
            try:
                return read(replace(self, table=table))
            except RowError as error:
                table = table.setting_aside(error.faults)
                if 2 * len(table.rows) <= len(self.table.rows):
                    break
        raise RowError(table.faults)


@contextmanager
def read_series(path: Path, what: str, fix: str) -> Iterator[list[Series]]:
    """Errors raised in the block name the file. `fix` says what the file should look like."""
    data = read_bytes(path, what)
    with naming(path):
        try:
            yield _split(parse_table(data, likely_header, fix, lenient=True), fix)
        except Unclear as error:  # The keys that it suggests are for price files.
            raise InputError(f"{error.problem} {fix}") from None


def without_unit(name: str) -> str:
    return re.split(r" ?[(\[\uff08]", unguard(name))[0].strip()


def _dated(path: Path, series: Series, values: list[float], zone: datetime.tzinfo | None) -> DatedPrices:
    stamps = series.stamps()
    named = {mark.tzinfo or stamps.zone for mark in stamps.marks}
    if zone is None and (len(named) > 1 or datetime.UTC in named):
        raise InputError(
            "its time stamps leave the site's clock unknown. Give --timezone, such as Europe/Berlin."
        )
    zone = zone or named.pop()
    rows, faults = intervals(series.table, stamps, values, stamps.zone or zone)
    if len(faults) >= len(rows):
        raise InputError(str(RowError(faults)) if faults else f"{quoted(series.name)} has no values.")
    faults = {**series.table.faults, **faults}
    left_out = [f"Rows left out: {len(faults)}. First, {RowError(faults)}"] if faults else []
    starts, ends, held, lines = map(np.array, zip(*rows, strict=True))
    return DatedPrices(path, zone, "", (*stamps.notes, *left_out), starts, ends, held, lines, faults)


def _split(table: Table, fix: str) -> list[Series]:
    if not any(table.header):
        raise InputError(f"it has no headings. {fix}")
    times = find_time_columns(table, PLAIN)
    subjects = [at for at in table.columns(_NAMES) if at not in times.all and "(" not in table.names[at]]
    unheaded = [at for at in table.columns("") if at not in times.all and any(table.cells(at))]
    taken = {*times.all, *table.columns(_UNITS), *table.columns(_REMARKS)}
    values = [at for at in range(len(table.header)) if at not in taken]
    if len(subjects) == 1 and len(values) == 2 and subjects[0] in values and _repeats(table, times):
        rows = defaultdict(list)
        for row in table.rows:
            rows[fold(row.cells[subjects[0]])].append(row)  # HOMES is Homes.
        values.remove(subjects[0])
        names = [mode(row.cells[subjects[0]] for row in own) for own in rows.values()]
        return [
            Series(name, replace(table, rows=own), values[0], times)
            for name, own in zip(names, rows.values(), strict=True)
        ]
    if not values:
        which = f"column {unheaded[0] + 1} has no heading" if unheaded else "it has no values"
        raise InputError(f"{which}. {fix}")
    names = [fold(table.header[at]) for at in values]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two columns are headed {quoted(twice[0])}. Remove one.")
    return [Series(table.header[at], table, at, times) for at in values]


def _repeats(table: Table, times: TimeColumns) -> bool:
    """Whether the subjects' column holds names, and not values under a heading such as 'zone'."""
    cells = table.cells(next(at for at in table.columns(_NAMES) if at not in times.all))
    return 2 * len(set(cells)) <= len(cells) or not cells[0].replace(".", "").isdigit()
