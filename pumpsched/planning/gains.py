"""Give a result what the search has learnt: how much is left to gain, and what its limits cost."""

from collections.abc import Sequence

from pumpsched.problem.relaxation import LimitCost, Relaxation, dearest_first
from pumpsched.result import Result
from pumpsched.results.record import INFEASIBLE

_MOST_NAMED = 4


def with_gains(result: Result, relaxation: Relaxation | None, searched: Sequence[LimitCost]) -> Result:
    """Costs that were `searched` for take the place of the relaxation's slopes."""
    relaxation = relaxation or Relaxation()
    if result.verdict == INFEASIBLE:
        return result._with(notes=(_conflict(relaxation), *result.notes)) if relaxation.obstacles else result
    if not result._record.scheduled:  # They are savings on a schedule that was not handed back.
        searched = ()
    costs = {(each.limit, each.item): each for each in (*relaxation.limit_costs, *searched)}
    return result._with(
        least_cost_estimate=relaxation.least_cost(result.cost),
        limit_costs=dearest_first(costs.values()),
        water_values=relaxation.water_values,
    )


def _conflict(relaxation: Relaxation) -> str:
    named = [f"the {limit} of {item}" for limit, item in relaxation.obstacles[:_MOST_NAMED]]
    which = f"these limits together: {'; '.join(named)}" if len(named) > 1 else named[0]
    return f"Even if the pumps could switch freely, they seem unable to keep {which}. That is an estimate."
