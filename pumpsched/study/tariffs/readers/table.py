"""The one reader of price tables. It follows a layout and, where that is silent, the headings."""

import re
from collections.abc import Sequence
from dataclasses import replace

from pumpsched._util.tables import RowError, Table, quoted
from pumpsched._util.tables.numbers import is_missing, match_number
from pumpsched.errors import InputError
from pumpsched.study.tariffs.readers.choice import (
    Series,
    changes_within_a_day,
    changing,
    choose_column,
    choose_rows,
    filtered,
    named_by,
    require_one_series,
)
from pumpsched.study.tariffs.readers.conditions import days_in, read_conditions
from pumpsched.study.tariffs.readers.dated import WHOLESALE, dated_prices
from pumpsched.study.tariffs.readers.layout import Layout, layout_of, listed, matches, which_column
from pumpsched.study.tariffs.readers.shapes import reshaped
from pumpsched.study.tariffs.readers.source import PriceSource, Request
from pumpsched.study.tariffs.readers.times import (
    TimeColumns,
    counting_columns,
    find_time_columns,
    mostly,
    read_dated,
    which_time,
)
from pumpsched.study.tariffs.readers.units import (
    PRICE_OR_UNIT,
    Values,
    currency_in,
    is_carbon,
    names_energy,
    read_values,
)
from pumpsched.study.tariffs.readers.weekly import weekly_prices

_EXPORT = r"\b(export|feed-? ?in)\b"
_NOT_FOR_ENERGY_BOUGHT = rf"{_EXPORT}|\b(standing|exchange ?rate)\b"
_PART_OF_A_NODAL_PRICE = r"congestion|\bloss|component|\benergy\b"
_SUMMARY = r"\b(average|avg|mean|min(imum)?|max(imum)?|daily|base(load)?)\b"
_MOST_KINDS_OF_FAULT = 10


def read(table: Table, request: Request) -> PriceSource:
    layout = layout_of(table, request.layout, request.carbon)
    table, notes = filtered(reshaped(table, layout), layout)
    times = find_time_columns(table, layout)
    series = choose_rows(table, layout, request.area, times.all)
    table = series.table
    if names_energy(series.name):
        table = replace(table, remarks=(series.name,))
    columns = [at for at, name in enumerate(table.names) if request.export and re.search(_EXPORT, name)]
    taken = [*times.all, *series.columns]
    columns = columns or _value_columns(table, layout, taken, request.carbon, series.area)
    kind = layout.name or f"A table of {'time stamps' if times.stamps else 'clock times'}"
    notes = [f"{kind}{f' for {quoted(series.name)}' * bool(series.name)}.", *table.notes, *notes]
    notes += [WHOLESALE] * layout.wholesale
    priced = [at for at in columns if len(columns) == 1 or PRICE_OR_UNIT.search(table.names[at])]
    if times.stamps:
        _require_times_of_day(table, times, priced)
        require_one_series(series, times.all, priced)
        column = choose_column(table, columns, series.area)
        notes += _unused(table, layout, [*times.all, *series.columns, *columns])
        return _dated(series._replace(table=table), layout, request, times, column, notes)

    if table.faults:
        raise RowError(table.faults)
    conditions = read_conditions(series, layout, request, times, columns)
    require_one_series(series, [*times.all, *conditions.columns], priced)
    values = {at: _values(table, layout, request, at) for at in conditions.of_columns}
    notes += conditions.notes + _unused(table, layout, [*times.all, *conditions.columns, *columns])
    return weekly_prices(request, table, layout, times, conditions, values, notes)


def _require_times_of_day(table: Table, times: TimeColumns, values: Sequence[int]) -> None:
    """Where bare dates repeat, to pick one row of each date would give a flat day."""
    dates = table.cells(times.stamps[0])
    if times.by_date_only and len(dates) >= 2 * len(set(dates)):
        others = [at for at in counting_columns(table) if at not in values]
        cause = "it has several rows for each date, but no column is known to hold the time of day."
        raise which_time(table, cause, others, times.stamps)


def _dated(
    series: Series, layout: Layout, request: Request, times: TimeColumns, column: int, notes: Sequence[str]
) -> PriceSource:
    """Rows that cannot be read are set aside. They leave a gap, which matters only to a run that meets it."""
    table, area = series.table, series.name or series.table.header[column]
    for attempts_left in reversed(range(_MOST_KINDS_OF_FAULT)):
        try:
            values = _values(table, layout, request, column)
            return dated_prices(request, table, layout, area, read_dated(table, layout, times), values, notes)
        except RowError as error:
            table = table.setting_aside(error.faults)
            if not attempts_left or 2 * len(table.rows) <= len(series.table.rows):
                break
    raise RowError(table.faults)


def _values(table: Table, layout: Layout, request: Request, column: int) -> Values:
    return read_values(table, column, request.carbon, layout.unit, insist="unit" in layout.insisted)


def _unused(table: Table, layout: Layout, used: Sequence[int]) -> list[str]:
    """A note on the columns that were passed over, in a table whose layout is not known."""
    others = [
        at for at in range(len(table.header)) if at not in [*used, *table.columns("units?|time ?zone|tz")]
    ]
    headings = [table.header[at] for at in others if table.header[at] and any(table.cells(at))]
    unsaid = [heading for heading in headings if not matches(heading, layout.ignore)]
    return [f"Columns not used: {listed(unsaid)}."] if unsaid and not layout.name else []


def _value_columns(
    table: Table, layout: Layout, taken: Sequence[int], carbon: bool, area: str | None
) -> list[int]:
    """The columns that may hold what is wanted: the layout's, or the best named of those with numbers."""
    if given := layout.columns(table, "price"):
        given = [columns for columns in given if any(any(table.cells(at)) for at in columns)] or given
        return list(dict.fromkeys(at for columns in given for at in columns)) if area else given[0]
    passed_over = [*layout.ignore, *layout.where]
    others = [
        at for at, name in enumerate(table.header) if at not in taken and not matches(name, passed_over)
    ]
    numeric = [at for at in others if mostly(table, at, lambda cell: is_missing(cell) or match_number(cell))]
    if any(changes_within_a_day(table, at) for at in numeric):
        summaries = [at for at in numeric if re.search(_SUMMARY, table.names[at])]
        summaries = [at for at in summaries if not changes_within_a_day(table, at)]
        others, numeric = ([at for at in each if at not in summaries] for each in (others, numeric))
    untitled = set(table.columns("value|"))
    unit_elsewhere = bool(layout.unit) or any(map(names_energy, table.remarks))

    def is_named(at: int) -> bool:
        name = table.names[at]
        return bool(carbon or PRICE_OR_UNIT.search(name) or names_energy(name) or days_in(name))

    def may_be(at: int) -> bool:
        in_cells = any(re.search("[$€£¢]|p$|wh$", row.cells[at].lower()) for row in table.rows[:5])
        return bool(area) or unit_elsewhere or in_cells or at in untitled

    kind = [at for at in others if is_carbon(table.header[at]) == carbon]
    bought = [at for at in kind if not re.search(_NOT_FOR_ENERGY_BOUGHT, table.names[at])]
    named = [at for at in bought if is_named(at)]
    if not area and any("congestion" in name for name in table.names):
        named = [at for at in named if not re.search(_PART_OF_A_NODAL_PRICE, table.names[at])] or named
    priced = [at for at in numeric if at in named]
    unnamed = [at for at in numeric if at in bought and at not in named and "(" not in table.names[at]]
    if area:
        priced += [at for at in unnamed if priced and named_by(area, [table.header[at]])]
    elif priced and not any(changes_within_a_day(table, at) for at in priced):
        # A fixed fee must not win by its heading over a column such as 'Spot'.
        priced += [at for at in unnamed if table.header[at] and changes_within_a_day(table, at)]
    for found in (
        priced,
        [at for at in numeric if (carbon or at in bought) and may_be(at)],
        [at for at in numeric if at in bought and currency_in(table.names[at])],
        [at for at in named if any(table.cells(at))],  # Reading one says what is wrong with its cells.
    ):
        if found:
            return found
    if carbon:
        raise InputError("no column holds carbon intensities. Head one 'carbon (g/kWh)'.")
    cause = "no column holds prices, as one headed 'price (p/kWh)' would."
    raise which_column(table, cause, "price", changing(table, numeric))
