"""Measurements beside a plan: in words, and as a page of charts."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pumpsched._util import shell
from pumpsched._util.arrays import Floats
from pumpsched._util.wording import listed
from pumpsched.decisions.schedule import Schedule
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.report.calibration import quantity_labels
from pumpsched.report.chart import (
    BLUE,
    GREEN,
    VERMILION,
    Axis,
    Boxes,
    Chart,
    Line,
    clock_axis,
    number_axis,
    steps,
)
from pumpsched.report.page import templates
from pumpsched.report.wording import amount, money, title
from pumpsched.results.calibration import FLOW, LEVEL, POWER, PRESSURE
from pumpsched.results.drift import Achieved, GaugeDrift, PumpDrift, TankDrift
from pumpsched.results.record import Record
from pumpsched.results.trace import Readings

PAGE = "plan-against-actual.html"
_PLAN, _MODEL, _MEASURED = "Plan", "Model, from the measured start and states", "Measured"
_ENERGY_DRIFT = 0.05


def findings(
    record: Record,
    network: Network,
    tanks: Sequence[TankDrift],
    pumps: Sequence[PumpDrift],
    gauges: Sequence[GaugeDrift],
    unmeasured: Sequence[str],
    achieved: Achieved | None,
) -> Iterator[str]:
    any_drift = any(tank.drifts_from for tank in tanks) or any(each.drifts for each in gauges)
    for tank in tanks:
        yield _tank_finding(network, tank)
    for each in pumps:
        name = f"Pump {each.pump}" if each.pump else "All pumps"
        if each.minutes_against_plan:
            yield (
                f"{name} did not follow the plan for {each.minutes_against_plan:,.0f} minutes, "
                f"first at {each.first_against_plan}."
            )
        elif each.minutes_against_plan is not None:
            yield f"{name} followed the plan."
        if each.kwh is not None and each.model_kwh is not None:
            drifts = abs(each.kwh - each.model_kwh) > _ENERGY_DRIFT * each.model_kwh
            advice = " The model drifts here: check the curves of head and efficiency." if drifts else ""
            any_drift |= drifts
            yield f"{name} used {each.kwh:,.0f} kWh, and the model gives {each.model_kwh:,.0f}.{advice}"
    yield from (_gauge_finding(network, each) for each in gauges if each.drifts)
    if steady := [f"the {each.quantity} of {each.item}" for each in gauges if not each.drifts]:
        yield f"The model follows {listed(steady)}."
    if unmeasured and any(tank.drifts_from for tank in tanks):
        yield f"The drift may also come from pumps whose state was not measured: {listed(unmeasured)}."
    if any_drift:
        command = shell.join(["pumpsched", "calibrate", record.network, "LOG.csv"])
        yield f"To remove the drift, fit the model to a few weeks of the log: {command}"
    if achieved:
        yield _saving_finding(record, achieved)


def _tank_finding(network: Network, tank: TankDrift) -> str:
    def gap(value: float) -> str:
        return f"{abs(value):.2f} {network.units.length} {'below' if value < 0 else 'above'}"

    plan = f"Tank {tank.tank} was at most {gap(tank.largest_gap)} the plan, at {tank.largest_gap_at}."
    if tank.drifts_from is None:
        return f"{plan} The model follows it to within {abs(tank.model_gap):.2f} {network.units.length}."
    flow = f"{amount(abs(tank.missing_flow), 2)} {network.units.flow}"
    return (
        f"{plan} The model drifts here from {tank.drifts_from}: the tank is up to {gap(tank.model_gap)} it. "
        f"On average, it loses {flow} {'more' if tank.missing_flow > 0 else 'less'} than the model says."
    )


def _gauge_finding(network: Network, gauge: GaugeDrift) -> str:
    what, unit = ("flow through", network.units.flow)
    if gauge.quantity == PRESSURE:
        what, unit = "pressure at", network.units.pressure
    means = f"averaged {amount(gauge.measured, 3)} {unit}, and the model gives {amount(gauge.model, 3)}"
    return f"The {what} {gauge.item} {means}. The model drifts here."


def _saving_finding(record: Record, achieved: Achieved) -> str:
    saving, cost, today = (
        money(each, record.currency) for each in (abs(achieved.saving), achieved.cost, achieved.today_cost)
    )
    share = f" ({abs(achieved.saving) / achieved.today_cost:.1%})" if achieved.today_cost > 0 else ""
    outcome = "Saving achieved" if achieved.saving >= 0 else "No saving was achieved. The loss"
    power = "measured" if achieved.power_measured else "model's"
    return (
        f"{outcome}: {saving}{share}, allowing for the water left in store. With the {power} power it cost "
        f"{cost}, and today's controls would have cost {today} under the same demand."
    )


def actual_page(
    record: Record,
    network: Network,
    runs: tuple[Run, Run],
    series: Mapping[Any, tuple[Readings, Floats]],
    states: Schedule,
    words: tuple[Sequence[str], Sequence[str]],
) -> bytes:
    """`runs` are the plan's and that with the measured states, and `words` the findings and the notes.

    `series` has, by quantity and item, the readings and the values in that second run.
    """
    clock = clock_axis(record.clock_start, record.horizon, record.clock_changes)
    plan, rerun = runs
    panels: dict[str, list[Chart]] = {heading: [] for heading, _ in quantity_labels(network.units).values()}
    for (quantity, item), ((times, values), modelled) in series.items():
        if quantity == LEVEL:
            planned = plan.level[:, network.tank_ids.index(item)]
            lines = [
                Line(_PLAN, plan.times.astype(float), planned),
                Line(_MODEL, rerun.times.astype(float), modelled, GREEN, "thin"),
            ]
        else:
            lines = [steps(_MODEL, rerun.times, modelled, GREEN, thin=True)]
        if quantity == POWER:
            columns = [at for at, each in enumerate(network.pump_ids) if item in ("", each)]
            lines.insert(0, steps(_PLAN, plan.times, plan.power[:, columns].sum(axis=1)))
        lines.append(Line(_MEASURED, times.astype(float), values, VERMILION, "dots"))
        heading, label = quantity_labels(network.units)[quantity]
        name = {LEVEL: title(f"tank {item}"), POWER: title(f"pump {item}")}.get(quantity, item)
        up = number_axis(label, (line.y for line in lines), from_zero=quantity in (FLOW, POWER))
        panels[heading].append(Chart(name if item else "All pumps", clock, up, lines))
    end = max(int(times[-1]) for (times, _), _ in series.values())
    page = templates().get_template("actual.html")
    return page.render(
        record=record,
        findings=words[0],
        notes=words[1],
        panels={heading: charts for heading, charts in panels.items() if charts},
        runs=_runs(record, states, end, clock) if states else None,
    ).encode(errors="replace")


def _runs(record: Record, states: Schedule, end: int, clock: Axis) -> Chart:
    tops = {pump: len(states) - row for row, pump in enumerate(states)}
    planned = [
        (a, b, top - 0.45, top - 0.15) for p, top in tops.items() for a, b, _ in record.timelines[p].runs
    ]
    done = [
        (a, min(b, end), top - 0.85, top - 0.55)
        for p, top in tops.items()
        for a, b, _ in states[p].runs
        if a < end
    ]
    rows = Axis("Pump", 0, len(states), [(top - 0.5, pump) for pump, top in tops.items()], "rows")
    return Chart(
        "Pump runs", clock, rows, boxes=[Boxes(_PLAN, BLUE, planned), Boxes(_MEASURED, VERMILION, done)]
    )
