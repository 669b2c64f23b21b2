"""The saving achieved: the measured cost, against today's controls under the same measured demand.

The model is first fitted to the same log. Otherwise its errors, such as a worn pump, would count as a loss.
"""

from dataclasses import replace

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import HOUR, MINUTE
from pumpsched._util.wording import listed
from pumpsched.calibration.as_run import AsRun
from pumpsched.calibration.fit import Fitter
from pumpsched.calibration.replay import LoggedOperation, simulate
from pumpsched.calibration.today import reproduces_baseline, with_todays_controls
from pumpsched.hydraulics.codes import NOT_CONVERGED
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.model.document import Document
from pumpsched.problem.items import named
from pumpsched.problem.scope import power_of
from pumpsched.problem.term import Metered, OnPeak, Term
from pumpsched.results.drift import Achieved
from pumpsched.results.record import Operation, Record
from pumpsched.results.stored_water import net_saving
from pumpsched.study.initial_state import InitialState
from pumpsched.study.logs.log import Log, Subject

_LONGEST_STEP = 5 * MINUTE
_MOST_ERROR = 0.1  # Of a tank's range, on the mean.
_LEAST_COVERED = 0.75  # Of the horizon, by each tank's level and each pump's state.


class NotStated(Exception):
    """Why the saving cannot be known."""


def saving_achieved(as_run: AsRun) -> Achieved:
    plan, log = as_run.plan, as_run.log
    record, network = plan._record, plan._network
    _require_the_whole_run(as_run)
    if not reproduces_baseline(plan):
        raise NotStated("today's controls cannot be read back from the plan's model")
    fitter = Fitter(LoggedOperation(_with_speeds(as_run), plan._document, network))
    if (fit := fitter.fit(record.horizon)) is None:
        raise NotStated("too few readings were taken while no pump switched")
    fitted, step = fitter.model.adjusted(fit.adjustment), min(record.step, _LONGEST_STEP)
    ours = _with_logged_power(as_run.replay(fitted, step), log, network)
    today = _today(as_run, fitted, step)
    _require_trust(as_run, ours, today)
    bills = _billed(record, network, today), _billed(record, network, ours)
    used = [pump for pump, kw in zip(network.pump_ids, ours.power.T, strict=True) if kw.any()]
    return Achieved(
        cost=round(bills[1].cost, 2),
        today_cost=round(bills[0].cost, 2),
        saving=round(net_saving(network, (bills[0], today), (bills[1], ours)), 2),
        power_measured=all(pump in log.power or pump in fit.adjustment.efficiency for pump in used),
    )


def _require_the_whole_run(as_run: AsRun) -> None:
    log, record, network = as_run.log, as_run.plan._record, as_run.plan._network
    if record.horizon - log.times[-1] > max(HOUR, log.step):
        raise NotStated(f"the log ends at {record.clock.text(int(log.times[-1]))}, before the plan does")
    spans = np.diff(log.times, append=record.horizon).clip(max=max(HOUR, log.step))

    def covers(values: Floats | None) -> bool:
        return values is not None and spans @ np.isfinite(values) >= _LEAST_COVERED * record.horizon

    if tanks := [t for t in network.tank_ids if t not in as_run.levels or not covers(log.levels.get(t))]:
        raise NotStated(f"it needs the level of {listed(tanks)} from the plan's start to its end")
    planned = (pump for pump, timeline in record.timelines.items() if timeline.runs)
    if pumps := [pump for pump in planned if not covers(log.running(pump))]:
        raise NotStated(f"it needs the state, flow or power of {listed(pumps)} all through the plan")


def _with_speeds(as_run: AsRun) -> Log:
    """The log, with the plan's speeds for the pumps that have none in it."""
    log = as_run.log
    speeds = {
        Subject("speed", pump): np.array(
            [as_run.states[pump].setting_at(time) for time in log.times.tolist()]
        )
        for pump in as_run.pump_readings
    }
    return replace(log, readings=speeds | dict(log.readings))


def _today(as_run: AsRun, fitted: Document, step: int) -> Run:
    record, network = as_run.plan._record, as_run.plan._network
    document = InitialState(levels=as_run.levels).written_into(with_todays_controls(fitted, record), network)
    run = simulate(document, network, record.horizon, step, Outputs())
    floors = np.array([tank.min_level + 1e-3 * tank.range for tank in network.tanks])
    if run.failure or ((run.level <= floors) & (run.level[0] > floors)).any():
        fault = run.failure or "a tank runs empty"
        raise NotStated(
            f"under today's controls and the measured demand, {fault}, so the costs do not compare"
        )
    return run


def _require_trust(as_run: AsRun, ours: Run, today: Run) -> None:
    if any((run.warnings[run.spans > 0] == NOT_CONVERGED).any() for run in (ours, today)):
        raise NotStated(
            "EPANET finds no solution at some times, under the measured states or today's controls"
        )
    log, network = as_run.log, as_run.plan._network
    for column, tank in enumerate(network.tanks):
        gaps = log.levels[tank.id] - np.interp(log.times, ours.times, ours.level[:, column])
        if np.nanmean(abs(gaps)) > _MOST_ERROR * tank.range:
            raise NotStated(f"even when it is fitted, the model does not follow tank {tank.id}")


def _with_logged_power(run: Run, log: Log, network: Network) -> Run:
    """The run says when each pump was on, and its meter how much it drew then."""
    power, middles = run.power.copy(), run.times + run.spans / 2
    for column, pump in enumerate(network.pump_ids):
        logged = log.power.get(pump, np.zeros(len(log.times)))
        if (rows := (logged > 0) & (log.running(pump) == 1)).any():
            drawn = np.interp(middles, log.times[rows], logged[rows])
            power[:, column] = np.where(power[:, column] > 0, drawn, 0)
    return replace(run, power=power)


def _billed(record: Record, network: Network, run: Run) -> Operation:
    """The plan's record, with the charges on energy and demand of another run."""
    prices = tuple(record.prices[pump] for pump in network.pump_ids)
    terms: list[Term] = [Metered("energy", named("pump", network.pump_ids), "kWh", lambda r: r.power, prices)]
    terms += [OnPeak("demand", charge, power_of(network, meter)) for charge, meter in record.peak_charges]
    charges = tuple(line for term in terms for line in term.lines(run, ()))
    return replace(record, charges=charges, cost=sum(line.cost for line in charges))
