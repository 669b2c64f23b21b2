"""Bringing a table to one shape: a row for each time, with its date written out."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property
from itertools import pairwise, takewhile

from pumpsched._util.tables import Row, Table, fold
from pumpsched._util.tables.grids import require_within_limits
from pumpsched._util.tables.numbers import is_missing, match_number
from pumpsched._util.tables.stamps import is_stamp
from pumpsched._util.tables.table import with_serial_dates
from pumpsched.errors import InputError
from pumpsched.study.tariffs.readers.layout import Answer, Layout, Question, unclear
from pumpsched.study.tariffs.readers.times import END, OF_THE_REPORT, is_time, mostly, period_number
from pumpsched.study.tariffs.readers.units import in_words

_SUMMARY = re.compile(r"(grand )?(total|sum|average|avg|mean|min|max|minimum|maximum)\b", re.IGNORECASE)
_TELLS_TIME = re.compile(r"time|stamp|date|dat[au]|fecha|\b(start|end|from|to|day|unix|epoch|ts|millis)")
_DATE_IN_TITLE = re.compile(
    r"(?<![\d/.-])(?:\d{4}[-/]\d\d[-/]\d\d|\d\d?[/.]\d\d?[/.]\d{4})(?!\d|[ T-]+\d\d?:)"
)
_WHEN_MADE = re.compile(rf"{OF_THE_REPORT.pattern}\D*\d\S*", re.IGNORECASE)
_DATE_PARTS = ("year|jahr|año|ano|année", "month|monat|mes|mois", "day|tag|día|dia|jour")
_FEWEST_HOURS = 23


class _Worded(Table):
    @cached_property
    def names(self) -> list[str]:
        return [in_words(heading) for heading in self.header]


def kinds(row: Row) -> tuple[int, int]:
    """How many of a row's cells are times, and how many are numbers."""
    others = [cell for cell in row.filled if not is_time(cell)]
    return len(row.filled) - len(others), sum(bool(match_number(cell)) for cell in others)


def without_asides(table: Table) -> Table:
    """Take titles, footnotes and totals out of the rows."""
    rows, remarks = list(table.rows), list(table.remarks)
    if not any(table.header):
        titles = list(takewhile(_is_remark, rows))
        rows, remarks = rows[len(titles) :], remarks + [row.filled[0] for row in titles]
    while rows and (_is_remark(rows[-1]) or is_summary(rows[-1])):
        remarks.append(" ".join(rows.pop().filled))
    if not rows:
        raise InputError("there are no rows below the header. Add rows such as '07:00,24.5'.")
    return _Worded(table.header, rows, tuple(remarks), table.separator, table.faults, table.notes)


def _is_remark(row: Row) -> bool:
    return len(row.filled) == 1 and not any(kinds(row)) and not row.filled[0][0].isdigit()


def is_summary(row: Row) -> bool:
    return bool(_SUMMARY.match(row.filled[0])) and not kinds(row)[0]


def reshaped(table: Table, layout: Layout) -> Table:
    if layout.headings:
        width = len(table.header)
        table = replace(table, header=(*layout.headings, *[""] * width)[:width])
    table = _with_hours_apart(_with_dates_joined(_with_numbers_as_dates(table, layout)))
    across = [] if layout.wide is False else times_across(table.header, 2 if layout.wide else _FEWEST_HOURS)
    if layout.wide and not across:
        narrow = Question("", [Answer(("wide",), False)], settled=True)
        raise unclear(table, "its headings are not times or hour numbers.", narrow)
    if across:
        return _with_title_date(_lengthwise(table, across))
    return _with_title_date(table) if layout.wholesale else table


def times_across(header: Sequence[str], fewest: int = _FEWEST_HOURS) -> list[int]:
    """The columns of a table that has one for each hour, or each shorter period, of the day."""
    clocks = [at for at, cell in enumerate(header) if is_time(cell) and not is_stamp(cell)]
    if len(clocks) >= fewest:
        return clocks
    numbers = {at: number for at, cell in enumerate(header) if (number := period_number(cell)) is not None}
    counted = sorted(numbers.values())
    unbroken = all(later - earlier <= 1 for earlier, later in pairwise(counted))
    return list(numbers) if unbroken and len(set(counted)) >= fewest and counted[0] <= 1 else []


def _lengthwise(table: Table, across: Sequence[int]) -> Table:
    kept = [at for at in range(len(table.header)) if at not in across and any(table.cells(at))]
    require_within_limits(len(table.rows) * len(across))
    first = table.header[across[0]]
    heading = "time" if is_time(first) else "hour ending" if fold(first).startswith("he") else "period"
    labels = [
        cell if is_time(cell) else str(period_number(cell)) for cell in (table.header[at] for at in across)
    ]
    rows = [
        Row(row.line, (*(row.cells[at] for at in kept), label, row.cells[column]))
        for row in table.rows
        for column, label in zip(across, labels, strict=True)
        if not is_missing(row.cells[column])
    ]
    if not rows:
        raise InputError("no row has both a time and a value. Fill them in.")
    names = (table.header[at] or ("date" if mostly(table, at, is_stamp) else "node") for at in kept)
    return replace(table, header=(*names, heading, "price"), rows=rows)


def _with_title_date(table: Table) -> Table:
    """A report of one day has its date above the table. A date with a time is when the report was made."""
    titles = (_WHEN_MADE.sub("", remark) for remark in table.remarks)
    dates = {date for remark in titles for date in _DATE_IN_TITLE.findall(remark)}
    if not dates or any(mostly(table, at, is_stamp) for at in range(len(table.header))):
        return table
    if len(dates) > 1:
        raise InputError(
            f"its titles name several dates, {', '.join(sorted(dates))}. Keep that of the prices."
        )
    rows = [Row(row.line, (*row.cells, *dates)) for row in table.rows]
    return replace(table, header=(*table.header, "date"), rows=rows)


def _with_dates_joined(table: Table) -> Table:
    parts = [found[0] for pattern in _DATE_PARTS if (found := table.columns(pattern))]
    if len(parts) < len(_DATE_PARTS) or not all(mostly(table, at, match_number) for at in parts):
        return table
    kept = [at for at in range(len(table.header)) if at not in parts]
    rows = [
        Row(line, ("-".join(cells[at].removesuffix(".0") for at in parts), *(cells[at] for at in kept)))
        for line, cells in table.rows
    ]
    return replace(table, header=("date", *(table.header[at] for at in kept)), rows=rows)


def _with_hours_apart(table: Table) -> Table:
    """Split cells such as '06/18/2025 01' into a date and the number of an hour."""

    def is_both(cell: str) -> bool:
        date, _, hour = cell.rpartition(" ")
        return is_stamp(date) and not is_stamp(cell) and period_number(hour) is not None

    for at in (at for at in range(len(table.header)) if mostly(table, at, is_both)):
        parts = ((row, *row.cells[at].rpartition(" ")) for row in table.rows)
        rows = [
            Row(line, (*cells[:at], date, *cells[at + 1 :], hour)) for (line, cells), date, _, hour in parts
        ]
        heading = "hour ending" if re.search(END, table.names[at]) else "hour"
        return replace(table, header=(*table.header, heading), rows=rows)
    return table


def _with_numbers_as_dates(table: Table, layout: Layout) -> Table:
    """Write out 20251104, and seconds or milliseconds since 1970. Under other headings they may be IDs."""
    named = {fold(name) for name in (*layout.date, *layout.time, *layout.end)}
    for at, name in enumerate(table.names):
        tells_time = _TELLS_TIME.search(name) or fold(table.header[at]) in named
        if tells_time and mostly(table, at, lambda cell: _written_out(cell) != cell):
            table = _rewritten(table, at, _written_out)
    return with_serial_dates(table, [at for at, heading in enumerate(table.header) if fold(heading) in named])


def _written_out(cell: str) -> str:
    if match := re.fullmatch(
        r"(20\d\d)([01]\d)([0-3]\d)(?:T?([0-2]\d)([0-5]\d)(?:00)?(Z?))?", cell, re.ASCII
    ):
        return f"{match[1]}-{match[2]}-{match[3]}" + (f" {match[4]}:{match[5]}{match[6]}" if match[4] else "")
    if match := re.fullmatch(r"([12]\d{9})(\d{3})?(\.0)?", cell, re.ASCII):
        return datetime.fromtimestamp(int(match[1]), UTC).isoformat()
    return cell


def _rewritten(table: Table, at: int, write: Callable[[str], str]) -> Table:
    rows = [Row(line, (*cells[:at], write(cells[at]), *cells[at + 1 :])) for line, cells in table.rows]
    return replace(table, rows=rows)
