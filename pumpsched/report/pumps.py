"""The tables of how each pump is used."""

from collections.abc import Mapping

from pumpsched.hydraulics.network import Units
from pumpsched.report.wording import amount
from pumpsched.results.duty import DESIGN_POINT, USUAL_RANGE, Duty
from pumpsched.results.record import FlowTable

NOT_KNOWN = "-"
_CUBIC_FEET_IN_A_MILLION_GALLONS = 133_680.6


def duty_headings(units: Units) -> list[str]:
    volume = "m³" if units.volume == "m³" else "million US gallons"
    return [f"kWh per {volume}", f"Flow ({units.flow})", "Of its best flow"]


def duty_cells(duty: Duty | None, units: Units) -> list[str]:
    if duty is None:
        return [NOT_KNOWN] * 3
    volume = 1 if units.volume == "m³" else _CUBIC_FEET_IN_A_MILLION_GALLONS
    share = NOT_KNOWN if duty.share_of_best_flow is None else f"{duty.share_of_best_flow:.0%}"
    mark = "*" if duty.best_flow_from == DESIGN_POINT else ""
    return [amount(duty.kwh_per_volume * volume, 3), amount(duty.flow, 3), share + mark]


def duty_table(duties: Mapping[str, Duty], units: Units) -> list[list[str]]:
    """The first row has the headings."""
    return [["Pump", *duty_headings(units)], *([p, *duty_cells(each, units)] for p, each in duties.items())]


def duty_notes(duties: Mapping[str, Duty]) -> list[str]:
    low, high = USUAL_RANGE
    notes = [
        "A pump's best flow is that of its best efficiency point. "
        f"It wastes energy and wears faster outside about {low:.0%} to {high:.0%} of that."
    ]
    if any(each.best_flow_from == DESIGN_POINT for each in duties.values()):
        notes.append("* The model gives no such point, so the design point of the head curve stands in.")
    if any(each.best_flow_from is None for each in duties.values()):
        notes.append("Where none is shown, give the pump an efficiency curve.")
    return notes


def flow_table(table: FlowTable) -> list[list[str]]:
    """The first row has the headings."""
    rows = [["Pumps to run", f"Up to a flow of ({table.unit})", "kW"]]
    for row in table.rows:
        speeds = zip(table.pumps, row.speeds, strict=True)
        running = [pump + f" at speed {speed:g}" * (speed != 1) for pump, speed in speeds if speed]
        rows.append([", ".join(running) or "none", amount(row.up_to, 3), amount(row.kw, 3)])
    return rows
