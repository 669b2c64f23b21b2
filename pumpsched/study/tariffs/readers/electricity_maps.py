"""Hourly carbon intensity from Electricity Maps."""

from pumpsched._util.tables import Table, quoted
from pumpsched.study.tariffs.readers.choice import choose_column, choose_rows
from pumpsched.study.tariffs.readers.dated import dated_prices
from pumpsched.study.tariffs.readers.intervals import read_stamps
from pumpsched.study.tariffs.readers.source import PriceSource, Request
from pumpsched.study.tariffs.readers.units import read_values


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
