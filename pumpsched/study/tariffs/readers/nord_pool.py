"""Day-ahead prices from Nord Pool's data portal, with a column for each area."""

from pumpsched._util.tables import Table
from pumpsched.study.tariffs.readers.choice import choose_column
from pumpsched.study.tariffs.readers.dated import WHOLESALE, dated_prices
from pumpsched.study.tariffs.readers.intervals import read_stamps
from pumpsched.study.tariffs.readers.source import PriceSource, Request
from pumpsched.study.tariffs.readers.units import read_values


def read(table: Table, request: Request) -> PriceSource | None:
    start, end = table.column("delivery start"), table.column("delivery end")
    areas = table.columns(".+ price")
    if start is None or end is None or not areas:
        return None
    values = read_values(table, choose_column(table, areas, request.area), per="per MWh")
    notes = ["Nord Pool day-ahead prices.", WHOLESALE]
    return dated_prices(request, table, read_stamps(table, start, end), values, notes)
