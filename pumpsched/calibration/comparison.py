"""`compare`: lay what was measured over a plan, and tell a drifting model from pumps that did not obey."""

import datetime
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pumpsched._util.clock import DAY, HOUR, MINUTE, format_elapsed
from pumpsched._util.saving import require_writable, write_somewhere
from pumpsched._util.tables.frames import is_frame
from pumpsched._util.tables.stamps import find_zone
from pumpsched.calibration.achieved import NotStated, saving_achieved
from pumpsched.calibration.as_run import AsRun
from pumpsched.calibration.sensors import FileName, Sensor, logged, modelled, modelled_at, paths_of
from pumpsched.decisions.schedule import Timeline
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Tank
from pumpsched.hydraulics.run import Run
from pumpsched.report.actual import PAGE, actual_page, findings
from pumpsched.result import Result
from pumpsched.results.calibration import FLOW, LEVEL, POWER, PRESSURE
from pumpsched.results.drift import Achieved, GaugeDrift, PumpDrift, TankDrift
from pumpsched.results.trace import Readings
from pumpsched.study.logs.log import ALL_PUMPS
from pumpsched.study.logs.reader import PlanTimes, read_log_of_plan
from pumpsched.study.reader import StudySource, read_study

_DRIFT = 0.05  # Of a tank's range, or of a mean flow.
_PRESSURE_DRIFT = {"m": 2.0, "ft": 6.6, "kPa": 20.0, "bar": 0.2, "psi": 2.8}


@dataclass(frozen=True)
class Comparison:
    tanks: tuple[TankDrift, ...]
    pumps: tuple[PumpDrift, ...]
    findings: tuple[str, ...]
    notes: tuple[str, ...]
    flows: tuple[GaugeDrift, ...] = ()
    pressures: tuple[GaugeDrift, ...] = ()
    achieved: Achieved | None = None
    """None, with the reason in a note, where the saving cannot be stated."""

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def compare(
    result: Result | FileName,
    measured: FileName | Iterable[FileName],
    *,
    date: str | datetime.date | None = None,
    timezone: str | None = None,
    out: FileName | None = None,
    study: StudySource = None,
) -> Comparison:
    """Compare a result, or its folder, with a log of tank levels, states, flows, power and pressures.

    `date` is the plan's first day, if the result has none. `timezone` is the site's, if the log's times are
    in another, and `study` may map its tags. With `out`, a page of charts is saved in that folder.
    """
    plan = result if isinstance(result, Result) else Result.load(result)
    record, network = plan._record, plan._network
    day = read_study(None, {"date": date or record.date}).date
    times = PlanTimes(record.clock, record.horizon, day, find_zone(timezone) if timezone else None)
    whole_log = read_log_of_plan(
        paths_of([_by_the_clock(measured, times)]), network, read_study(study, {}), times
    )
    as_run = AsRun(plan, whole_log)
    rerun, log, notes = as_run.replay(plan._document, record.step), as_run.log, list(whole_log.notes)
    readings = {
        sensor: (log.times[np.isfinite(values)], values[np.isfinite(values)])
        for sensor, values in logged(log).items()
    }
    levels = ((tank, readings.get(Sensor(LEVEL, tank.id))) for tank in network.tanks)
    tanks = tuple(_tank(plan, rerun, tank, own) for tank, own in levels if own)
    pumps = tuple(
        _pump(as_run, rerun, pump, readings.get(Sensor(POWER, pump)))
        for pump in (*network.pump_ids, ALL_PUMPS)
        if pump in as_run.states or pump in log.power
    )
    flows, pressures = (
        tuple(_gauge(plan, rerun, each, own) for each, own in readings.items() if each.quantity == quantity)
        for quantity in (FLOW, PRESSURE)
    )
    achieved = None
    if record.scheduled:
        try:
            achieved = saving_achieved(as_run)
        except (NotStated, InputError) as why:
            notes.append(f"The saving achieved is not stated: {str(why).rstrip('.')}.")
    unknown = [pump for pump in network.pump_ids if pump not in as_run.states]
    said = tuple(findings(record, network, tanks, pumps, (*flows, *pressures), unknown, achieved))
    found = Comparison(tanks, pumps, said, tuple(notes), flows, pressures, achieved)
    if out is not None:
        require_writable(Path(out))
        series = {sensor: (own, modelled(sensor, rerun, network)) for sensor, own in readings.items()}
        states = {pump: each for pump, each in as_run.states.items() if pump in network.pump_ids}
        page = actual_page(record, network, (plan._run, rerun), series, states, (said, found.notes))
        write_somewhere(Path(out), {PAGE: page}, found)
    return found


def _tank(plan: Result, rerun: Run, tank: Tank, readings: Readings) -> TankDrift:
    (times, levels), column, clock = readings, plan._network.tank_ids.index(tank.id), plan._record.clock
    planned, modelled = (
        levels - np.interp(times, run.times, run.level[:, column]) for run in (plan._run, rerun)
    )
    worst, beyond = int(abs(planned).argmax()), times[abs(modelled) > _DRIFT * tank.range]
    moved = np.ptp(rerun.level[:, column])
    area = (
        np.ptp(rerun.volume[:, column]) / moved
        if moved > 1e-6
        else tank.max_volume / max(tank.max_level, 1e-6)
    )
    lost = (modelled[0] - modelled[-1]) * area / max(times[-1] - times[0], 1)
    return TankDrift(
        tank=tank.id,
        gap_at_start=round(float(planned[0]), 3),
        largest_gap=round(float(planned[worst]), 3),
        largest_gap_at=clock.text(int(times[worst])),
        model_gap=round(float(modelled[abs(modelled).argmax()]), 3),
        drifts_from=clock.text(int(beyond[0])) if len(beyond) else None,
        missing_flow=round(float(lost / plan._network.units.volume_per_flow), 4),
    )


def _pump(as_run: AsRun, rerun: Run, pump: str, power: Readings | None) -> PumpDrift:
    record, found = as_run.plan._record, PumpDrift(pump, None, None, None, None)
    if pump in as_run.states:
        times = as_run.pump_readings[pump][0]
        # Readings cannot place a switch more closely than their own interval.
        interval = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
        differing = _against(record.timelines[pump], as_run.states[pump])
        spells = [(a, b) for a, b in differing if b - a > min(interval, HOUR)]
        first = record.clock.text(spells[0][0]) if spells else None
        found = replace(
            found, minutes_against_plan=sum(b - a for a, b in spells) / MINUTE, first_against_plan=first
        )
    if power:
        times, kw = power
        # The model is read at the same instants, so that the interval of the readings misleads neither.
        both = kw, modelled_at(Sensor(POWER, pump), rerun, as_run.plan._network, times)
        kwh, model_kwh = (round(float(each[:-1] @ np.diff(times)) / HOUR, 2) for each in both)
        found = replace(found, kwh=kwh, model_kwh=model_kwh)
    return found


def _gauge(plan: Result, rerun: Run, sensor: Sensor, readings: Readings) -> GaugeDrift:
    """Means are compared, so that noise is no drift."""
    (times, values), network = readings, plan._network
    model = modelled_at(sensor, rerun, network, times)
    if sensor.quantity == FLOW and (flowing := (values != 0) | (model != 0)).any():
        values, model = values[flowing], model[flowing]
    limit = _DRIFT * abs(model).mean() if sensor.quantity == FLOW else _PRESSURE_DRIFT[network.units.pressure]
    measured, expected = float(values.mean()), float(model.mean())
    drifts = bool(abs(measured - expected) > limit)
    return GaugeDrift(sensor.quantity, sensor.item, round(measured, 4), round(expected, 4), drifts)


def _against(planned: Timeline, done: Timeline) -> list[tuple[int, int]]:
    """The spells in which one is on and the other off."""
    differing = Timeline.from_switches(
        planned.horizon, planned.on != done.on, (*planned.switches, *done.switches)
    )
    return [run[:2] for run in differing.runs]


def _by_the_clock(measured: Any, plan: PlanTimes) -> Any:
    """A result's own frames count seconds from its start."""
    if not is_frame(measured) or measured.index.name != "seconds":
        return measured
    readings = (plan.clock.reading(round(time)) for time in measured.index)
    return measured.set_axis([format_elapsed(reading % DAY) for reading in readings])
