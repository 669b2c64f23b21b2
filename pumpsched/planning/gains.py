"""Give a result what the search has learnt: how much is left to gain, and what its limits cost."""

from collections.abc import Sequence
from dataclasses import replace

from pumpsched.problem.relaxation import LimitCost, Relaxation, dearest_first
from pumpsched.results.record import INFEASIBLE, NO_WORSE, Record

NOTABLE_SAVING = 0.005
"""Of today's cost."""
_MOST_NAMED = 4
_NEAR = 0.1  # Of the cost. The table holds near the schedule, so an optimum further below is a guess.


def with_gains(record: Record, relaxation: Relaxation | None, searched: Sequence[LimitCost]) -> Record:
    """Costs that were `searched` for take the place of the relaxation's slopes."""
    relaxation = relaxation or Relaxation()
    if record.verdict == INFEASIBLE:
        return (
            replace(record, notes=(_conflict(relaxation), *record.notes)) if relaxation.obstacles else record
        )
    if record.verdict == NO_WORSE:  # The table knows nothing of the faults that the run is allowed.
        relaxation = Relaxation()
    if not record.scheduled:  # They are savings on a schedule that was not handed back.
        searched = ()
    costs = {(each.limit, each.item): each for each in (*relaxation.limit_costs, *searched)}
    least = relaxation.least_cost(record.cost)
    trusted = least is not None and record.sound and record.cost - least <= _NEAR * abs(record.cost)
    return replace(
        record,
        least_cost_estimate=least if trusted else None,
        limit_costs=dearest_first(costs.values()),
        water_values=relaxation.water_values,
    )


def _conflict(relaxation: Relaxation) -> str:
    named = [f"the {limit} of {item}" for limit, item in relaxation.obstacles[:_MOST_NAMED]]
    which = f"these limits together: {'; '.join(named)}" if len(named) > 1 else named[0]
    return f"Even if the pumps could switch freely, they seem unable to keep {which}. That is an estimate."
