"""Give a result what the search has learnt: how much is left to gain, and what its limits cost."""

from collections.abc import Sequence
from dataclasses import replace

from pumpsched.problem.relaxation import LimitCost, Relaxation, dearest_first
from pumpsched.results.record import INFEASIBLE, Record

_MOST_NAMED = 4


def with_gains(record: Record, relaxation: Relaxation | None, searched: Sequence[LimitCost]) -> Record:
    """Costs that were `searched` for take the place of the relaxation's slopes."""
    relaxation = relaxation or Relaxation()
    if record.verdict == INFEASIBLE:
        return (
            replace(record, notes=(_conflict(relaxation), *record.notes)) if relaxation.obstacles else record
        )
    if not record.scheduled:  # They are savings on a schedule that was not handed back.
        searched = ()
    costs = {(each.limit, each.item): each for each in (*relaxation.limit_costs, *searched)}
    return replace(
        record,
        least_cost_estimate=relaxation.least_cost(record.cost),
        limit_costs=dearest_first(costs.values()),
        water_values=relaxation.water_values,
    )


def _conflict(relaxation: Relaxation) -> str:
    named = [f"the {limit} of {item}" for limit, item in relaxation.obstacles[:_MOST_NAMED]]
    which = f"these limits together: {'; '.join(named)}" if len(named) > 1 else named[0]
    return f"Even if the pumps could switch freely, they seem unable to keep {which}. That is an estimate."
