"""A steep head curve is flat at no flow. When such a pump starts, EPANET's Newton steps can diverge."""

import numpy as np

from pumpsched._util.arrays import Flags, Floats
from pumpsched._util.clock import MINUTE
from pumpsched.decisions.schedule import Schedule
from pumpsched.hydraulics.codes import NOT_CONVERGED
from pumpsched.hydraulics.probe import States
from pumpsched.hydraulics.run import Run
from pumpsched.problem.switching import conform
from pumpsched.search.context import SearchContext

_STEEP = 3.0  # The exponent of the curve. A usual one is 2.
_MOST_BESIDE = 4  # A start is tried beside so many other such pumps, one at a time.
_COUPLED = 0.005  # A relative change in flow.
_LONGEST_DELAY = 5 * MINUTE


def steep(context: SearchContext) -> list[int]:
    """By their places among the scheduled links."""
    found = {pump.id for pump in context.network.pumps if pump.exponent > _STEEP}
    return [place for place, link in enumerate(context.link_ids) if link in found]


def hard_to_start(context: SearchContext, run: Run, levels: Floats, coupling: Floats) -> frozenset[int]:
    """The pumps that may not converge even when nothing else starts with them."""
    links, alone = steep(context), np.eye(len(context.link_ids), dtype=bool)
    settings = np.array([rules.setting for rules in context.spec.scheduled])
    usual = run.setting[0, context.columns] > 0

    def fails(link: int, beside: Flags) -> bool:
        running = np.array([beside & ~alone[link], beside | alone[link]])
        states = States([0, 0], np.array([levels, levels]), running * settings, context.driven_states(run, [0, 0]))
        return bool(context.stages(states, run.outputs, 1)[0].warnings[-1] == NOT_CONVERGED)

    def situations(link: int) -> list[Flags]:
        near = coupling[link] > _COUPLED
        others = [other for other in links if near[other]][:_MOST_BESIDE]
        return [usual & ~near | alone[other] for other in (link, *others)]

    return frozenset(link for link in links if any(fails(link, each) for each in situations(link)))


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
