"""Measurements beside a plan: in words, and as a page of charts."""

from collections.abc import Iterator, Sequence

from pumpsched._util.wording import listed
from pumpsched.decisions.schedule import Schedule
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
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
from pumpsched.report.wording import amount, title
from pumpsched.results.drift import PumpDrift, TankDrift
from pumpsched.results.record import Record
from pumpsched.study.measurements import Measurements

PAGE = "plan-against-actual.html"
_PLAN, _MODEL, _MEASURED = "Plan", "Model, from the measured start and states", "Measured"
_ENERGY_DRIFT = 0.05


def findings(
    network: Network, tanks: Sequence[TankDrift], pumps: Sequence[PumpDrift], unmeasured: Sequence[str]
) -> Iterator[str]:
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
            advice = " The model drifts here: check the curves of head and efficiency." * drifts
            yield f"{name} used {each.kwh:,.0f} kWh, and the model gives {each.model_kwh:,.0f}.{advice}"
    if unmeasured and any(tank.drifts_from for tank in tanks):
        yield f"The drift may also come from pumps whose state was not measured: {listed(unmeasured)}."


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


def actual_page(
    record: Record,
    network: Network,
    runs: tuple[Run, Run],
    actual: Measurements,
    states: Schedule,
    words: tuple[Sequence[str], Sequence[str]],
) -> bytes:
    """`runs` are the plan's and that with the measured states, and `words` the findings and the notes."""
    clock, looks = (
        clock_axis(record.clock_start, record.horizon, record.clock_changes),
        ((_PLAN, BLUE), (_MODEL, GREEN)),
    )

    def chart(name: str, label: str, lines: list[Line], from_zero: bool) -> Chart:
        return Chart(name, clock, number_axis(label, (line.y for line in lines), from_zero), lines)

    levels, power = [], []
    for tank, readings in actual.levels.items():
        column = network.tank_ids.index(tank)
        lines = [
            Line(
                label,
                run.times.astype(float),
                run.level[:, column],
                colour,
                "solid" if label == _PLAN else "thin",
            )
            for run, (label, colour) in zip(runs, looks, strict=True)
        ]
        lines.append(Line(_MEASURED, *readings, VERMILION, "dots"))
        levels.append(chart(title(f"tank {tank}"), f"Level ({network.units.length})", lines, False))
    for pump, readings in actual.power.items():
        columns = [at for at, each in enumerate(network.pump_ids) if pump in ("", each)]
        lines = [
            steps(label, run.times, run.power[:, columns].sum(axis=1), colour, thin=label != _PLAN)
            for run, (label, colour) in zip(runs, looks, strict=True)
        ]
        lines.append(Line(_MEASURED, *readings, VERMILION, "dots"))
        power.append(chart(title(f"pump {pump}") if pump else "All pumps", "Power (kW)", lines, True))
    page = templates().get_template("actual.html")
    return page.render(
        record=record,
        findings=words[0],
        notes=words[1],
        levels=levels,
        power=power,
        runs=_runs(record, states, actual, clock) if states else None,
    ).encode(errors="replace")


def _runs(record: Record, states: Schedule, actual: Measurements, clock: Axis) -> Chart:
    tops = {pump: len(states) - row for row, pump in enumerate(states)}
    end = max(times[-1] for times, _ in (*actual.levels.values(), *actual.states.values()))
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
