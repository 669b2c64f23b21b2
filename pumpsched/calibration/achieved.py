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
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.model.document import Document
from pumpsched.problem.scope import named, power_of
from pumpsched.problem.term import Metered, OnPeak, Term
from pumpsched.results.drift import Achieved
from pumpsched.results.record import Operation, Record
from pumpsched.results.stored_water import net_saving
from pumpsched.study.initial_state import InitialState
from pumpsched.study.logs.log import Log, Subject

_LONGEST_STEP = 15 * MINUTE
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


def _with_logged_power(run: Run, log: Log, network: Network) -> Run:
    """The run says when each pump was on, and its meter how much it drew then."""
    power = run.power.copy()
    for column, pump in enumerate(network.pump_ids):
        if pump in log.power:
            rows = (run.times.searchsorted(log.times, "right") - 1).clip(0)
            both = (power[rows, column] > 0) & (log.power[pump] > 0)
            if both.any():
                ratios = log.power[pump][both] / power[rows[both], column]
                power[:, column] *= np.interp(run.times, log.times[both], ratios)
    return replace(run, power=power)


def _billed(record: Record, network: Network, run: Run) -> Operation:
    """The plan's record, with the charges on energy and demand of another run."""
    prices = tuple(record.prices[pump] for pump in network.pump_ids)
    terms: list[Term] = [Metered("energy", named("pump", network.pump_ids), "kWh", lambda r: r.power, prices)]
    terms += [OnPeak("demand", charge, power_of(network, meter)) for charge, meter in record.peak_charges]
    charges = tuple(line for term in terms for line in term.lines(run, ()))
    return replace(record, charges=charges, cost=sum(line.cost for line in charges))
