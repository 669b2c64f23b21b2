"""A fit: in words, in tables, and as a page."""

from collections.abc import Mapping
from statistics import fmean

import numpy as np

from pumpsched._util.clock import DAY, HOUR
from pumpsched.hydraulics.network import Units
from pumpsched.report.chart import (
    BLUE,
    ORANGE,
    Axis,
    Chart,
    Line,
    clock_axis,
    number_axis,
    steps,
)
from pumpsched.report.page import templates
from pumpsched.report.pumps import NOT_KNOWN, duty_cells, duty_headings, duty_notes
from pumpsched.report.wording import Answer, amount, capital
from pumpsched.results.calibration import (
    ENERGY,
    FLOW,
    LEVEL,
    POWER,
    PRESSURE,
    CalibrationRecord,
    PredictionError,
    PumpHealth,
    ZoneDemand,
)
from pumpsched.results.trace import Trace, Traces

_LOGGED, _BEFORE, _AFTER = "Logged", "Model as it was", "Fitted"
_INK = "#17222e"
_DAYS_SHOWN = 4
_WHOLE = {LEVEL: "Tank levels", FLOW: "Flows", ENERGY: "A day's energy", PRESSURE: "Pressures"}
_OF_ONE = {LEVEL: "tank", FLOW: "flow of", ENERGY: "energy of", PRESSURE: "at"}


def verdict(record: CalibrationRecord) -> Answer:
    count, first = len(record.test_days), record.test_days[0]
    details = [
        f"{_WHOLE[each.quantity]}: an error of {_error(record, each, each.before)} before, "
        f"and {_error(record, each, each.after)} after."
        for each in record.errors
        if not each.item
    ]
    days = "the next day" if count == 1 else f"{count} later days, each a day ahead"
    details.append(f"For this test it was fitted on the days before {first}, and predicted {days}.")
    question = "Does the fit predict better?"
    if record.improved:
        return Answer(question, "The fit predicts better", details, "good")
    details.append("Keep your own model. Either it is already true, or the log shows what no fit explains.")
    return Answer(question, "The fit does not predict better", details, "bad")


def wear(record: CalibrationRecord) -> Answer:
    question = "What do worn pumps cost?"
    costs = {each.pump: each.yearly_cost_of_wear for each in record.pumps}
    known = {pump: max(cost, 0) for pump, cost in costs.items() if cost is not None}
    if not known:
        return Answer(question, "Not known", ["It needs a log of the pumps' power."])
    whole = sum(each.yearly_cost or 0 for each in record.pumps if each.pump in known)
    total, worst = sum(known.values()), max(known, key=lambda pump: known[pump])
    if not round(total):
        return Answer(question, "Nothing", ["No pump uses more energy than its curves say."], "good")
    pumps = "the pumps" if len(known) == len(costs) else f"the {len(known)} pumps that could be judged"
    details = [
        f"That is {total / whole:.0%} of what {pumps} cost in energy, if the year is like the log.",
        f"The most is from pump {worst}: {known[worst]:,.0f} a year.",
    ]
    return Answer(question, f"{total:,.0f} {record.currency}".strip() + " a year", details)


def error_table(record: CalibrationRecord) -> list[list[str]]:
    """This and the next two tables have their headings in the first row."""
    rows = [["Error a day ahead", "Before", "After"]]
    for each in record.errors:
        name = f"  {_OF_ONE[each.quantity]} {each.item}" if each.item else _WHOLE[each.quantity]
        rows.append([name, _error(record, each, each.before), _error(record, each, each.after)])
    return rows


def health_table(record: CalibrationRecord) -> list[list[str]]:
    def cells(pump: PumpHealth) -> list[str]:
        head = _change(pump.head_factor)
        if pump.head_deviation is not None:
            head += f" ±{200 * pump.head_deviation:.1f}"
        return [
            pump.pump,
            NOT_KNOWN if pump.hours_a_day is None else f"{pump.hours_a_day:.1f}",
            *duty_cells(pump.duty, record.units),
            head,
            _change(pump.efficiency_factor),
            NOT_KNOWN if pump.yearly_cost_of_wear is None else f"{max(pump.yearly_cost_of_wear, 0):,.0f}",
        ]

    headings = ["Pump", "Hours a day", *duty_headings(record.units), "Head", "Efficiency", "Wear a year"]
    return [headings, *map(cells, record.pumps)]


def change_table(record: CalibrationRecord) -> list[list[str]]:
    rows, unit = [["Also fitted", "Change"]], record.units.flow
    for zone in record.zones:
        before, after = fmean(zone.before), fmean(zone.after)
        name = f"Mean demand of {zone.zone}, from {amount(before, 3)} to {amount(after, 3)} {unit}"
        rows.append([name, _change(after / before)])
        for area, (old, new) in zone.shares.items():
            if abs(new - old) >= 0.01 and old:
                rows.append([f"  its share {area}, from {old:.0%} to {new:.0%}", _change(new / old)])
    for each in record.pipes:
        pipes = "1 pipe" if each.pipes == 1 else f"{each.pipes:,} pipes"
        rows.append([f"Capacity of {pipes} {each.area}", _change(each.capacity_factor)])
    return rows


def quantity_labels(units: Units) -> dict[str, tuple[str, str]]:
    """The heading of each logged quantity's charts, and the label of their axis."""
    return {
        LEVEL: ("Tank levels", f"Level ({units.length})"),
        FLOW: ("Flows", f"Flow ({units.flow})"),
        POWER: ("Power", "Power (kW)"),
        PRESSURE: ("Pressures", f"Pressure ({units.pressure})"),
    }


def calibration_page(record: CalibrationRecord, traces: Traces) -> bytes:
    units = record.units
    panels: dict[str, list[Chart]] = {}
    for (quantity, item), days in traces.items():
        heading, label = quantity_labels(units)[quantity]
        if any(day.logged.any() for day in days.values()):
            chart = _days_chart(item or "All pumps", label, record.test_days[-_DAYS_SHOWN:], days, quantity)
            panels.setdefault(heading, []).append(chart)
    page = templates().get_template("calibration.html")
    return page.render(
        record=record,
        answers=(verdict(record), wear(record)),
        errors=error_table(record),
        health=health_table(record),
        health_notes=duty_notes({each.pump: each.duty for each in record.pumps if each.duty}),
        changes=change_table(record),
        panels=panels,
        demands=[_demand_chart(zone, units.flow) for zone in record.zones],
    ).encode(errors="replace")


def _error(record: CalibrationRecord, error: PredictionError, value: float) -> str:
    if error.quantity == PRESSURE:
        return f"{value:,.2f} {record.units.pressure}"
    return f"{value:.1%}" if value < 10 else "over 1,000%"


def _change(factor: float | None) -> str:
    return NOT_KNOWN if factor is None else f"{factor - 1:+z.1%}"


def _days_chart(name: str, label: str, dates: tuple[str, ...], days: Mapping[str, Trace], kind: str) -> Chart:
    """The days side by side. Each prediction starts again from the logged level."""
    lines = []
    for place, date in enumerate(dates):
        if day := days.get(date):
            times = (day.times + place * DAY).astype(float)
            lines += [
                Line(_BEFORE, times, day.before, ORANGE, "thin"),
                Line(_AFTER, times, day.after, BLUE),
                Line(_LOGGED, times, day.logged, _INK, "thin"),
            ]
    across = Axis(
        "Day", 0, len(dates) * DAY, [(at * DAY, date[5:]) for at, date in enumerate(dates)], "clock"
    )
    # A model that runs a tank dry gives absurd flows and pressures, which would flatten the rest.
    scaled = (line.y for line in lines if kind == LEVEL or line.label == _LOGGED)
    up = number_axis(label, (each * wider for each in scaled for wider in _room(kind)), kind in (FLOW, POWER))
    lines = [
        Line(each.label, each.x, each.y.clip(up.low, up.high), each.colour, each.style) for each in lines
    ]
    return Chart(name, across, up, lines)


def _room(kind: str) -> tuple[float, ...]:
    return {LEVEL: (1.0,), PRESSURE: (0.95, 1.05)}.get(kind, (1.25,))


def _demand_chart(zone: ZoneDemand, unit: str) -> Chart:
    hours = np.arange(0, DAY + 1, HOUR)
    lines = [
        steps(_BEFORE, hours, [*zone.before, 0], ORANGE, thin=True),
        steps(_AFTER, hours, [*zone.after, 0]),
    ]
    return Chart(
        capital(zone.zone), clock_axis(0, DAY), number_axis(f"Demand ({unit})", (e.y for e in lines)), lines
    )
