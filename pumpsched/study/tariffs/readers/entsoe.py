"""Day-ahead prices from the ENTSO-E transparency platform."""

import re

from pumpsched._util.tables import Table, quoted
from pumpsched.errors import InputError
from pumpsched.study.tariffs.readers.choice import choose_column, choose_rows
from pumpsched.study.tariffs.readers.dated import WHOLESALE, dated_prices
from pumpsched.study.tariffs.readers.intervals import read_stamps
from pumpsched.study.tariffs.readers.source import PriceSource, Request
from pumpsched.study.tariffs.readers.units import read_values


def read(table: Table, request: Request) -> PriceSource | None:
    period, price = table.column("mtu"), table.column("day.?ahead price")
    if period is None or price is None:
        return None
    table, area = choose_rows(table, table.column("area"), request.area)
    if in_header := table.columns(r"bzn\|.*"):  # Where older exports name their area.
        area = table.header[choose_column(table, in_header, request.area)]
    notes = [f"ENTSO-E day-ahead prices{f' for {quoted(area)}' * bool(area)}.", WHOLESALE]
    if (sequence := table.column("sequence")) is not None:
        # A later sequence is another auction for the same intervals.
        first = table.only(lambda row: not re.fullmatch(r"(?i)(sequence ?)*[2-9]", row.cells[sequence]))
        if not first.rows:
            raise InputError("it has no prices of sequence 1, the day-ahead auction. Export those.")
        notes += ["Only sequence 1 is used."] * (len(first.rows) < len(table.rows))
        table = first
    values = read_values(table, price, per="per MWh")
    return dated_prices(request, table, read_stamps(table, period), values, notes)
