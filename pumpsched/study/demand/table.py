"""A file of demands, forecast or past."""

import datetime
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pumpsched._util.tables import RowError, fold, quoted
from pumpsched.errors import InputError
from pumpsched.study.demand.units import stated_unit, unit_in
from pumpsched.study.series import PLAIN, Series, read_series
from pumpsched.study.tariffs.readers.conditions import ALWAYS
from pumpsched.study.tariffs.readers.dated import DatedPrices
from pumpsched.study.tariffs.readers.intervals import intervals
from pumpsched.study.tariffs.readers.shapes import is_summary
from pumpsched.study.tariffs.readers.source import PriceSource
from pumpsched.study.tariffs.readers.times import read_clocks
from pumpsched.study.tariffs.readers.weekly import ClockRow, WeeklyPrices

_FIX = "Give a header such as 'time,demand (L/s)' or 'time,factor', then rows such as '07:00,52.5'."


@dataclass(frozen=True)
class DemandSeries:
    name: str
    unit: str | None
    values: PriceSource
    """Held as prices are: by the clock, or by date."""


def read_demand(path: Path, zone: datetime.tzinfo | None) -> list[DemandSeries]:
    """`zone` is that of the site's clock."""
    with read_series(path, "file of demand", _FIX) as found:
        return [
            each.leniently(lambda series: _read(path, series, zone))
            if each.times.stamps
            else _read(path, each, zone)
            for each in found
        ]


def _read(path: Path, series: Series, zone: datetime.tzinfo | None) -> DemandSeries:
    while len(series.table.rows) > 1 and is_summary(series.table.rows[-1]):
        series = replace(series, table=replace(series.table, rows=series.table.rows[:-1]))
    table, column = series.table, series.column
    values, typed = table.numbers(column)
    negative = (row for row, value in zip(table.rows, values, strict=True) if value < 0)
    table.refuse(((row, "a demand cannot be negative. Fix it.") for row in negative), column)
    headings = dict.fromkeys(map(fold, (series.name, series.heading)))
    brackets = (inside for each in headings for inside in re.findall(r"\(([^()]*)\)", each))
    unit = stated_unit([*dict.fromkeys(typed), *series.unit_cells, *brackets])
    unit = unit or next(filter(None, map(unit_in, (*headings, *table.remarks))), None)
    if series.times.stamps:
        return DemandSeries(series.name, unit, _dated(path, series, values, zone))
    if table.faults:
        raise RowError(table.faults)
    if series.times.validity:
        raise InputError("rows with a first and a last date cannot be read. Give each row its date and time.")
    starts, ends, notes = read_clocks(table, PLAIN, series.times.clocks)
    rows = tuple(
        ClockRow(starts[at] if starts else None, ends[at] if ends else None, value, ALWAYS, row.line)
        for at, (row, value) in enumerate(zip(table.rows, values, strict=True))
    )
    return DemandSeries(series.name, unit, WeeklyPrices(path, zone, "", notes, rows))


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
