"""Hourly carbon intensity from Electricity Maps."""

from pumpsched.study.prices.choice import choose_column, choose_rows
from pumpsched.study.prices.dated import dated_prices
from pumpsched.study.prices.intervals import read_stamps
from pumpsched.study.prices.source import PriceSource, Request
from pumpsched.study.prices.units import read_values
from pumpsched.tables import Table, quoted


def read(table: Table, request: Request) -> PriceSource | None:
    start, zone = table.column("datetime"), table.column("zone id")
    intensities = table.columns("carbon intensity.*")
    if start is None or zone is None or not intensities:
        return None
    table, area = choose_rows(table, zone, request.area)
    direct = [at for at in intensities if "(direct)" in table.names[at]]
    values = read_values(table, choose_column(table, direct or intensities, None), carbon=True)
    notes = [f"Electricity Maps carbon intensity for {quoted(area)}."]
    return dated_prices(request, table, read_stamps(table, start), values, notes)
