"""`compare`: lay what was measured over a plan, and tell a drifting model from pumps that did not obey."""

import datetime
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pumpsched._util.clock import HOUR, MINUTE
from pumpsched._util.saving import require_writable, write_somewhere
from pumpsched._util.tables.stamps import find_zone
from pumpsched.decisions.schedule import Schedule, Timeline, spliced
from pumpsched.errors import InputError
from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.network import Tank, describe
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.hydraulics.simulator import Simulator
from pumpsched.model import controls, edits
from pumpsched.model.private_copy import private_copy
from pumpsched.problem.evaluator import PATIENT_STEPS
from pumpsched.report.actual import PAGE, actual_page, findings
from pumpsched.result import Result
from pumpsched.results.drift import PumpDrift, TankDrift
from pumpsched.study.initial_state import InitialState
from pumpsched.study.measurements import Measurements, PlanTimes, Readings, read_measurements
from pumpsched.study.reader import read_study
from pumpsched.study.tariffs.tariff import StepSeries

_DRIFT = 0.05  # Of a tank's range.
_STANDBY = 0.1  # A pump that draws less than this share of its highest power is off.
_NEAR_THE_START = 15 * MINUTE


@dataclass(frozen=True)
class Comparison:
    tanks: tuple[TankDrift, ...]
    pumps: tuple[PumpDrift, ...]
    findings: tuple[str, ...]
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def compare(
    result: Result | str | PathLike[str],
    measured: str | PathLike[str],
    *,
    date: str | datetime.date | None = None,
    timezone: str | None = None,
    out: str | PathLike[str] | None = None,
) -> Comparison:
    """Compare a result, or its folder, with a table of measured tank levels, pump states and power.

    `date` is the plan's first day, if the result has none. `timezone` is the site's, if the table's times are
    in another. With `out`, a page that lays the measurements over the plan is saved in that folder.
    """
    plan = result if isinstance(result, Result) else Result.load(result)
    record, network = plan._record, plan._network
    day = read_study(None, {"date": date or record.date}).date
    times = PlanTimes(record.clock, record.horizon, day, find_zone(timezone) if timezone else None)
    actual = read_measurements(Path(measured), network, times)
    states = _states(plan, actual)
    rerun = _rerun(plan, actual, states)
    tanks = tuple(_tank(plan, rerun, t, actual.levels[t.id]) for t in network.tanks if t.id in actual.levels)
    pumps = tuple(
        _pump(plan, rerun, p, states, actual)
        for p in (*network.pump_ids, "")
        if p in {*states, *actual.power}
    )
    unknown = [pump for pump in network.pump_ids if pump not in states]
    found = Comparison(tanks, pumps, tuple(findings(network, tanks, pumps, unknown)), tuple(actual.notes))
    if out is not None:
        require_writable(Path(out))
        page = actual_page(record, network, (plan._run, rerun), actual, states, (found.findings, found.notes))
        write_somewhere(Path(out), {PAGE: page}, found)
    return found


def _states(plan: Result, actual: Measurements) -> Schedule:
    """What each measured pump did. Outside the measured hours, it follows the plan."""
    record, found = plan._record, {}
    by_power = {p: (t, 1.0 * (kw > _STANDBY * kw.max())) for p, (t, kw) in actual.power.items() if p}
    readings = by_power | actual.states
    end = round(max(times[-1] for times, _ in (*readings.values(), *actual.levels.values())))
    for pump, (times, on) in readings.items():
        planned, stamps = record.timelines[pump], times.round().astype(int).tolist()
        agrees = [bool(planned.setting_at(t)) == bool(each) for t, each in zip(stamps, on, strict=True)]
        pieces = []
        for at, (start, stop) in enumerate(pairwise([*stamps, end])):
            # Readings cannot place a switch between them, so the plan does where it fits both.
            if all(agrees[at : at + 2]) and stop - start <= HOUR:
                pieces += [(max(a, start), min(b, stop), speed) for a, b, speed in planned.pieces]
            elif on[at]:
                pieces.append((start, stop, planned.setting_at(start) or next(iter(planned.speeds), 1.0)))
        seen = spliced(planned, Timeline.from_pieces(record.horizon, pieces), stamps[0])
        found[pump] = spliced(seen, planned, end)
    return found


def _rerun(plan: Result, actual: Measurements, states: Schedule) -> Run:
    """The plan's model, from the measured levels and with the measured states."""
    record, levels = plan._record, {}
    for column, tank in enumerate(plan._network.tanks):
        times, measured = actual.levels.get(tank.id, (np.array([np.inf]), np.zeros(1)))
        if times[0] <= _NEAR_THE_START:
            level = (
                tank.level + measured[0] - np.interp(times[0], plan._run.times, plan._run.level[:, column])
            )
            levels[tank.id] = round(float(level), 6)
    followers = [
        each for each in controls.followers(plan._document, states) if each.link not in record.schedule
    ]
    document = controls.release(
        InitialState(levels=levels).written_into(plan._document, plan._network),
        {*states, *(f.link for f in followers)},
    )
    document = edits.with_schedule(document, states, followers, {})
    simulator = Simulator(Plant(private_copy(document), describe(document)), never_halt=True)
    run = simulator.simulate({}, Outputs(), record.horizon, record.step, spare_steps=PATIENT_STEPS)
    if run.failure:
        raise InputError(
            f"{record.network}: with the measured pump states, {run.failure}. Check those columns."
        )
    return run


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
        largest_gap_at=clock.text(round(times[worst])),
        model_gap=round(float(modelled[abs(modelled).argmax()]), 3),
        drifts_from=clock.text(round(beyond[0])) if len(beyond) else None,
        missing_flow=round(float(lost / plan._network.units.volume_per_flow), 4),
    )


def _pump(plan: Result, rerun: Run, pump: str, states: Schedule, actual: Measurements) -> PumpDrift:
    found = PumpDrift(pump, None, None, None, None)
    if pump in states:
        times = (actual.states.get(pump) or actual.power[pump])[0]
        # Readings cannot place a switch more closely than their own interval.
        interval = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
        spells = [
            (a, b)
            for a, b in _against(plan._record.timelines[pump], states[pump])
            if b - a > min(interval, HOUR)
        ]
        first = plan._record.clock.text(spells[0][0]) if spells else None
        found = replace(
            found, minutes_against_plan=sum(b - a for a, b in spells) / MINUTE, first_against_plan=first
        )
    if pump in actual.power:
        times, kw = actual.power[pump]
        power = rerun.power[:, plan._network.pump_ids.index(pump)] if pump else rerun.power.sum(axis=1)
        # The model is read at the same instants, so that the interval of the readings misleads neither.
        both = kw, StepSeries.of(rerun.times, power).at(times)
        kwh, model_kwh = (round(float(each[:-1] @ np.diff(times)) / HOUR, 2) for each in both)
        found = replace(found, kwh=kwh, model_kwh=model_kwh)
    return found


def _against(planned: Timeline, done: Timeline) -> list[tuple[int, int]]:
    """The spells in which one is on and the other off."""
    differing = Timeline.from_switches(
        planned.horizon, planned.on != done.on, (*planned.switches, *done.switches)
    )
    return [run[:2] for run in differing.runs]
