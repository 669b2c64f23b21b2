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
from pumpsched.search.table.tuning import NEAR_RUNOUT, WEAK_COUPLING
from pumpsched.study.specification import Specification

_STEEP = 2.2  # The exponent of the curve. A usual one is 2.
_LONGEST_DELAY = 5 * MINUTE  # A start is delayed by one step of the resolution. A longer one costs too much.

Neighbours = dict[int, list[int]]


def steep(context: SearchContext) -> list[int]:
    """By their places among the scheduled links."""
    found = {pump.id for pump in context.network.pumps if pump.exponent > _STEEP}
    return [place for place, link in enumerate(context.link_ids) if link in found]


def hard_to_start(context: SearchContext, run: Run, coupling: Floats) -> frozenset[int]:
    """The pumps that fail even when they start with their neighbours at rest."""
    return frozenset(
        link for link in steep(context) if _start_fails(context, run, [link], coupling[link] > WEAK_COUPLING)
    )


def kept_apart(context: SearchContext, run: Run, coupling: Floats, hard: frozenset[int]) -> Neighbours:
    """For each pump, the links with which it must not start. `hard` are the pumps that are hard to start.

    A delay costs pumping time just when power gets cheap, so there is none if all can start at once.
    """
    if not (links := steep(context)) or context.spec.resolution > _LONGEST_DELAY:
        return {}
    near = coupling[links] > WEAK_COUPLING
    if not hard and not _start_fails(context, run, links, near.max(axis=0), together=True):
        return {}
    return {link: np.flatnonzero(row).tolist() for link, row in zip(links, near, strict=True)}


def _start_fails(
    context: SearchContext, run: Run, links: list[int], near: Flags, together: bool = False
) -> bool:
    """The links that are `near` are at rest, and stay so unless they start `together` with these.

    A large pump does not converge. A small one passes for converged while it is still off its curve.
    """
    running = np.tile(run.setting[0, context.columns] > 0, (3, 1))
    running[:, near] = [False], [together], [together]
    running[:, links] = [False], [True], [True]
    settings = running * [rules.setting for rules in context.spec.scheduled]
    states = States([0] * 3, run.level[[0] * 3], settings, context.driven_states(run, [0] * 3))
    solved, pumps = context.stages(states, run.outputs, 1)[0], [context.columns[link] for link in links]
    at_first, settled = solved.flow[1:, pumps]
    runout = np.array([context.network.pumps[pump].max_flow for pump in pumps])
    overshoots = at_first > np.maximum(NEAR_RUNOUT * runout, settled / NEAR_RUNOUT)
    return bool(overshoots.any() or solved.warnings[1] == NOT_CONVERGED)


def staggered(spec: Specification, apart: Neighbours, schedule: Schedule) -> Schedule:
    """The same, with no pump starting at the same time as one from which it is kept apart."""
    timelines = list(schedule.values())
    for link, neighbours in apart.items():
        partners = (timelines[other] for other in neighbours)
        taken, own = {time for each in partners for time in each.start_times(each.on)}, timelines[link]
        shifts = dict.fromkeys(own.switches, 0)
        for time in own.start_times(own.on):
            while time + shifts[time] in taken:
                shifts[time] += spec.resolution
        if any(shifts.values()):
            timelines[link] = conform(spec.scheduled[link], own.shifted(shifts.values()), 1)
    return dict(zip(schedule, timelines, strict=True))
