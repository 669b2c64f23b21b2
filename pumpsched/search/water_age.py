"""A search steers by each tank's mean residence time. A run of the true age says how long that may be."""

from dataclasses import replace

from pumpsched.hydraulics.run import Run
from pumpsched.problem.constraints.age import residence_times
from pumpsched.search.constraint_vector import JUST_INSIDE, WorkingSet
from pumpsched.search.context import SearchContext

_LEAST_SHARE = 0.5  # Of a residence time. The age follows it only roughly, so it is cut no further at once.


def calibrated(context: SearchContext, working_set: WorkingSet, run: Run) -> WorkingSet:
    """The water that enters a tank is taken to stay as old as it is in this run."""
    if run.ages is None:
        return working_set
    limits, network = context.spec.limits.max_ages, context.network
    allowed = []
    for (tank, limit), residence in zip(limits.items(), residence_times(network, run, limits), strict=True):
        age = run.ages.hours[network.tank_ids.index(tank)]
        hours = (
            max(residence + JUST_INSIDE * limit - age, _LEAST_SHARE * residence)
            if residence < age
            else residence * limit / age
        )
        allowed.append((tank, round(min(float(hours), 2 * limit), 2)))
    return replace(working_set, residence_times=tuple(allowed))
