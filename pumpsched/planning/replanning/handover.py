"""The state that a result leaves to the next plan, some time after its start."""

import datetime
from dataclasses import replace

import numpy as np

from pumpsched._util.clock import DAY, MINUTE
from pumpsched.decisions.schedule import Schedule
from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.hydraulics.simulator import Simulator
from pumpsched.model.controls import driven_links
from pumpsched.model.private_copy import private_copy
from pumpsched.problem.carry import Carrier
from pumpsched.problem.evaluator import PATIENT_STEPS
from pumpsched.problem.switching import timelines
from pumpsched.result import Result
from pumpsched.results.record import INFEASIBLE, Record
from pumpsched.study.initial_state import InitialState, LinkState
from pumpsched.study.tariffs.tariff import PeakCharge

_TARGET_STEP = 15 * MINUTE
# In shares of a tank's range.
_TARGET_SLACK = 0.01  # So that a plan which is on course still meets the targets between their steps.
_BELOW_MAX_LEVEL = 0.05  # A target at that level could be met only by stalling a pump.


def followed(result: Result, elapsed: int, model: Network) -> tuple[InitialState, Schedule]:
    """Where things stand after a result has run for so long, and what its pumps did until then."""
    record, network, start = result._record, result._network, result._record.initial_state
    links = {link: _before(record, link) for link in record.schedule}
    carrier = Carrier(
        network,
        replace(start, links=links, today_peaks=record.today_peaks),
        record.clock,
        datetime.date.fromisoformat(record.date) if record.date else None,
        network.sources,
        # The next study may have a demand charge that this one had not.
        record.peak_charges or [(PeakCharge("peak", 0.0), None)],
        record.energy_meters,
    )
    run = _run_until(result, min(elapsed, record.horizon))
    since_the_models_start = (record.clock_start - model.times.clock_start) % DAY
    by_the_clock = record.clock.reading(elapsed) - record.clock_start
    state = replace(
        carrier.state_after(run, elapsed),
        days=start.days + (since_the_models_start + by_the_clock) // DAY,
        targets=start.targets or ({} if record.verdict == INFEASIBLE else operating_targets(result, model)),
    )
    return state, dict(zip(links, timelines(run, max(elapsed, 1)), strict=True))


def operating_targets(first: Result, model: Network) -> dict[str, tuple[float, ...]]:
    """The first plan's levels round the clock, raised if it started lower than the model does.

    Levels that the search chose take the place of the model's.
    """
    run, times, targets = first._run, np.arange(0, DAY + 1, _TARGET_STEP), {}
    at_model_start = (model.times.clock_start - first._record.clock_start) % DAY
    for tank in first._network.tanks if first._record.free_levels else model.tanks:
        planned = run.level[:, first._network.tank_ids.index(tank.id)]
        shortfall = max(tank.level - float(np.interp(at_model_start, run.times, planned)), 0.0)
        levels = np.interp(times, run.times, planned) + shortfall
        levels = np.minimum(
            levels - _TARGET_SLACK * tank.range, tank.max_level - _BELOW_MAX_LEVEL * tank.range
        )
        if not at_model_start:
            levels[0] = min(tank.level, planned[-1] + shortfall)
        targets[tank.id] = tuple(levels.round(4).tolist())
    return targets


def _run_until(result: Result, time: int) -> Run:
    network = result._network
    driven = tuple(sorted(driven_links(result._document) - set(result._record.schedule)))
    valves = tuple(each.valve for each in result._record.valves.values())
    simulator = Simulator(Plant(private_copy(result._document), network), never_halt=True)
    return simulator.simulate(
        {}, Outputs(driven=driven, valves=valves), time, result._record.step, spare_steps=PATIENT_STEPS
    )


def _before(record: Record, link: str) -> LinkState:
    """The result's own counts show what it took a link to be doing before it began."""
    planned, given = record.schedule[link], record.initial_state.links.get(link)
    if link not in record.valves:
        return given or LinkState(planned.on and record.starts[link] == len(planned.start_times(True)))
    before = given or LinkState(planned.ends_on, share=planned.setting_at(planned.horizon))
    changed_at_the_start = record.valves[link].changes > len(planned.edges)
    return before if changed_at_the_start else replace(before, share=planned.setting_at(0))
