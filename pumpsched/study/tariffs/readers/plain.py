"""A table as typed in a spreadsheet: clock times, periods or time stamps, and their prices."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo

from pumpsched._util.tables import Table, quoted
from pumpsched._util.tables.numbers import is_missing, match_number
from pumpsched._util.tables.stamps import stated_zone
from pumpsched.errors import InputError
from pumpsched.study.periods import WEEK, parse_days
from pumpsched.study.tariffs.readers.choice import choose_column, choose_rows
from pumpsched.study.tariffs.readers.dated import dated_prices
from pumpsched.study.tariffs.readers.plain_times import find_time_columns, mostly, read_clocks, read_dated
from pumpsched.study.tariffs.readers.source import PriceSource, Request
from pumpsched.study.tariffs.readers.units import PRICE_WORDS, is_carbon, names_energy, read_values
from pumpsched.study.tariffs.readers.weekly import ClockRow, WeeklyPrices, week_of

_DAYS = "days?|day type|days? of( the)? week|weekdays?|applies"
_NOT_FOR_ENERGY_BOUGHT = r"\b(export|feed-? ?in|standing)\b"
_PRICE_OR_UNIT = re.compile(rf"\b({PRICE_WORDS}|carbon)\b|[^\s(]{{1,20}} ?(/|per) ?[km]wh")


def read(table: Table, request: Request) -> PriceSource:
    area_column = table.column("area|region|zone id|bidding zone|price ?area")
    table, area = choose_rows(table, area_column, request.area)
    times = find_time_columns(table)
    column_area = None if area else request.area
    columns = _value_columns(table, times.stamps + times.clocks, request.carbon, column_area)
    notes = [f"A table of {'time stamps' if times.stamps else 'clock times'}."]
    notes += [f"Only the rows of {quoted(area)} are used."] * bool(area)
    if times.stamps:
        values = read_values(table, choose_column(table, columns, column_area), request.carbon)
        return dated_prices(request, table, read_dated(table, times), values, notes)

    _require_site_clock(stated_zone(table, times.clocks[0]), request.zone)
    if not all(_days_in(table.names[at]) for at in columns):
        columns = [choose_column(table, columns, column_area)]
    starts, ends, time_notes = read_clocks(table, times.clocks)
    row_days = _row_days(table, times.clocks + columns)
    rows, currency = [], ""
    for column in columns:
        values = read_values(table, column, request.carbon)
        column_days = _days_in(table.names[column]) or WEEK
        currency = currency or values.currency
        notes.append(values.note)
        for at, (row, price) in enumerate(zip(table.rows, values.per_kwh, strict=True)):
            start, end = starts[at] if starts else None, ends[at] if ends else None
            rows.append(ClockRow(start, end, price, row_days[at] & column_days, row.line))
    week = week_of(rows)
    repeat = "day" if len(set(week)) == 1 else "week, and a time counts for the day on which it falls"
    notes += [*time_notes, f"Times are by the site's clock. They repeat every {repeat}."]
    return WeeklyPrices(request.path, request.zone, currency, tuple(notes), week)


def _require_site_clock(stated: tzinfo | None, site: tzinfo | None) -> None:
    seasons = datetime(2025, 1, 1), datetime(2025, 7, 1)
    differs = stated and site and any(stated.utcoffset(day) != site.utcoffset(day) for day in seasons)
    if differs or (stated == UTC and not site):
        raise InputError(f"its times are in {stated}. Write them by the site's clock, and name no zone.")


def _value_columns(table: Table, times: Sequence[int], carbon: bool, area: str | None) -> list[int]:
    """The columns that may hold what is wanted: the best named, of those that hold numbers."""
    others = [at for at in range(len(table.header)) if at not in times]
    numeric = [at for at in others if mostly(table, at, lambda cell: is_missing(cell) or match_number(cell))]
    untitled = set(table.columns("value|"))
    unit_in_title = any(map(names_energy, table.remarks))

    def is_named(at: int) -> bool:
        name = table.names[at]
        return bool(carbon or _PRICE_OR_UNIT.search(name) or names_energy(name) or _days_in(name))

    def may_be(at: int) -> bool:
        in_cells = any(re.search("[$€£¢]|p$|wh$", cell.lower()) for cell in table.cells(at)[:5])
        return bool(area) or unit_in_title or in_cells or at in untitled

    kind = [at for at in others if is_carbon(table.header[at]) == carbon]
    bought = [at for at in kind if not re.search(_NOT_FOR_ENERGY_BOUGHT, table.names[at])]
    named = [at for at in bought if is_named(at)]
    for found in (
        [at for at in numeric if at in named],
        [at for at in numeric if (carbon or at in bought) and may_be(at)],
        [at for at in named if any(table.cells(at))],  # Reading one says what is wrong with its cells.
    ):
        if found:
            return found
    example = "carbon (g/kWh)" if carbon else "price (p/kWh)"
    raise InputError(f"no column holds {'carbon intensities' if carbon else 'prices'}. Head one {example!r}.")


def _days_in(name: str) -> frozenset[int] | None:
    """The days that a heading such as 'weekend price (p/kwh)' is for."""
    outside, _, bracket = _PRICE_OR_UNIT.sub("", name).partition("(")
    for text in (outside, bracket.partition(")")[0]):
        try:
            return parse_days(text)
        except InputError:
            continue
    return None


def _row_days(table: Table, taken: Sequence[int]) -> list[frozenset[int]]:
    others = [at for at in range(len(table.header)) if at not in taken]
    named = [at for at in table.columns(_DAYS) if at in others]
    found = named or [at for at in others if mostly(table, at, lambda cell: _days_in(cell.casefold()))]
    if len(found) > 1:
        raise InputError("several columns name days. Keep one.")
    if not found or not any(table.cells(found[0])):
        return [WEEK] * len(table.rows)
    return table.parse(found[0], parse_days)
