"""Octopus Agile prices: the API's JSON, a CSV dump of it, or a CSV of the history."""

from dataclasses import replace
from datetime import UTC
from typing import Any
from zoneinfo import ZoneInfo

from pumpsched._util.tables import Row, Table
from pumpsched._util.tables.grids import require_within_limits
from pumpsched.study.tariffs.readers.choice import choose_column
from pumpsched.study.tariffs.readers.dated import dated_prices
from pumpsched.study.tariffs.readers.intervals import read_stamps
from pumpsched.study.tariffs.readers.source import PriceSource, Request
from pumpsched.study.tariffs.readers.units import read_values

_FIELDS = ("valid_from", "valid_to", "value_inc_vat", "value_exc_vat")


def read(table: Table, request: Request) -> PriceSource | None:
    usual = table.columns("value inc vat|agile import price")
    prices = usual + table.columns("value exc vat")
    start, end = table.column("(valid|period) from"), table.column("(valid|period) to")
    if not prices or start is None:
        return None
    prices = [at for at in prices if any(table.cells(at))] or prices
    price = choose_column(table, prices, request.area) if request.area else prices[0]
    london = ZoneInfo("Europe/London")
    return dated_prices(
        request,
        table,
        read_stamps(table, start, end),
        read_values(table, price, per="pence per kWh"),
        ["Octopus Agile prices."],
        stamp_zone=UTC if table.names[start].startswith("valid") else london,
        home=london,
    )


def read_json(document: Any, request: Request) -> PriceSource | None:
    page = document if isinstance(document, dict) else {"results": document}
    results = page.get("results")
    if not isinstance(results, list) or not all(isinstance(result, dict) for result in results):
        return None
    require_within_limits(len(results))
    rows = [
        Row(number, tuple(str(result.get(field, "")).strip() for field in _FIELDS))
        for number, result in enumerate(results, 1)
    ]
    source = read(Table(_FIELDS, rows), request) if any(row.cells[0] for row in rows) else None
    if source and page.get("next"):
        return replace(source, notes=(*source.notes, "The file is one page of a longer list."))
    return source
