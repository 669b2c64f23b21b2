"""A steep head curve is flat at no flow. When such a pump starts, EPANET's Newton steps can diverge."""

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import MINUTE
from pumpsched.decisions.schedule import Schedule
from pumpsched.hydraulics.codes import NOT_CONVERGED
from pumpsched.hydraulics.probe import States
from pumpsched.hydraulics.run import Run
from pumpsched.problem.switching import conform
from pumpsched.search.context import SearchContext

_STEEP = 2.2  # The exponent of the curve. A usual one is 2.
_COUPLED = 0.005  # A relative change in flow.
_NEAR_RUNOUT = 0.85
_LONGEST_DELAY = 5 * MINUTE


def steep(context: SearchContext) -> list[int]:
    """By their places among the scheduled links."""
    found = {pump.id for pump in context.network.pumps if pump.exponent > _STEEP}
    return [place for place, link in enumerate(context.link_ids) if link in found]


def hard_to_start(context: SearchContext, run: Run, coupling: Floats) -> frozenset[int]:
    """The pumps that fail even when they start with their neighbours at rest.

    A large one does not converge. A small one passes for converged while it is still off its curve.
    """
    settings, network = np.array([rules.setting for rules in context.spec.scheduled]), context.network

    def fails(link: int) -> bool:
        running = np.tile((run.setting[0, context.columns] > 0) & (coupling[link] <= _COUPLED), (3, 1))
        running[:, link] = False, True, True
        states = States([0] * 3, run.level[[0] * 3], running * settings, context.driven_states(run, [0] * 3))
        solved, pump = context.stages(states, run.outputs, 1)[0], context.columns[link]
        at_first, settled = solved.flow[1:, pump]
        overshoots = at_first > max(_NEAR_RUNOUT * network.pumps[pump].max_flow, settled / _NEAR_RUNOUT)
        return bool(overshoots or solved.warnings[1] == NOT_CONVERGED)

    return frozenset(filter(fails, steep(context)))


def without_divergent_start(context: SearchContext, schedule: Schedule, run: Run) -> Schedule | None:
    """Less the runs of such pumps that began when the hydraulics first failed. None if there are none."""
    for time in run.times[run.warnings == NOT_CONVERGED][:1].tolist():
        dropped = {
            link: schedule[link].with_spell(start, end, 0)
            for link in (context.link_ids[each] for each in steep(context))
            for start, end, _ in schedule[link].runs
            if start == time
        }
        if dropped:
            return {**schedule, **dropped}
    return None


def staggered(context: SearchContext, coupling: Floats, schedule: Schedule) -> Schedule:
    """The same, with no such pump starting at the same time as one that it affects."""
    delay, links = context.spec.resolution, steep(context)
    if not links or delay > _LONGEST_DELAY:
        return schedule
    timelines = list(schedule.values())
    for link in links:
        partners = (timelines[other] for other in np.flatnonzero(coupling[link] > _COUPLED))
        taken, own = {time for each in partners for time in each.start_times(each.on)}, timelines[link]
        shifts = dict.fromkeys(own.switches, 0)
        for time in own.start_times(own.on):
            while time + shifts[time] in taken:
                shifts[time] += delay
        if any(shifts.values()):
            timelines[link] = conform(context.spec.scheduled[link], own.shifted(shifts.values()), 1)
    return dict(zip(schedule, timelines, strict=True))
