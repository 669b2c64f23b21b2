"""Price and demand files of the Australian Energy Market Operator."""

from datetime import timedelta, timezone
from zoneinfo import ZoneInfo

from pumpsched._util.tables import Table, quoted
from pumpsched.study.tariffs.readers.choice import choose_rows
from pumpsched.study.tariffs.readers.dated import WHOLESALE, dated_prices
from pumpsched.study.tariffs.readers.intervals import read_stamps
from pumpsched.study.tariffs.readers.source import PriceSource, Request
from pumpsched.study.tariffs.readers.units import read_values

_MARKET_TIME = timezone(timedelta(hours=10))
_CAPITALS = {"NSW1": "Sydney", "QLD1": "Brisbane", "SA1": "Adelaide", "TAS1": "Hobart", "VIC1": "Melbourne"}


def read(table: Table, request: Request) -> PriceSource | None:
    end, price = table.column("settlement ?date"), table.column("rrp")
    if end is None or price is None:
        return None
    table, region = choose_rows(table, table.column("region|regionid"), request.area)
    capital = _CAPITALS.get(region.upper())
    notes = [
        f"AEMO prices{f' for {quoted(region)}' * bool(region)}.",
        "Each stamp ends its interval.",
        WHOLESALE,
    ]
    return dated_prices(
        request,
        table,
        read_stamps(table, None, end),
        read_values(table, price, per="AUD per MWh"),
        notes,
        stamp_zone=_MARKET_TIME,
        home=ZoneInfo(f"Australia/{capital}") if capital else None,
    )
