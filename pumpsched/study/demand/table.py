"""A file of demands, forecast or past."""

import datetime
import re
from dataclasses import dataclass
from pathlib import Path

from pumpsched._util.tables import fold
from pumpsched.study.demand.units import stated_unit, unit_in
from pumpsched.study.series import Series, read_series
from pumpsched.study.tariffs.readers.source import PriceSource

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
    series = series.without_totals()
    table, column = series.table, series.column
    values, typed = table.numbers(column)
    negative = (row for row, value in zip(table.rows, values, strict=True) if value < 0)
    table.refuse(((row, "a demand cannot be negative. Fix it.") for row in negative), column)
    headings = dict.fromkeys(map(fold, (series.name, series.heading)))
    brackets = (inside for each in headings for inside in re.findall(r"\(([^()]*)\)", each))
    unit = stated_unit([*dict.fromkeys(typed), *series.unit_cells, *brackets])
    unit = unit or next(filter(None, map(unit_in, (*headings, *table.remarks))), None)
    return DemandSeries(series.name, unit, series.over_time(path, values, zone))
