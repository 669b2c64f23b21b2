"""Give a result what the search's relaxation says of it."""

from pumpsched.problem.relaxation import Relaxation
from pumpsched.result import Result
from pumpsched.results.record import INFEASIBLE

_MOST_NAMED = 4


def with_relaxation(result: Result, relaxation: Relaxation | None) -> Result:
    if relaxation is None:
        return result
    if result.verdict == INFEASIBLE:
        return result._with(notes=(_conflict(relaxation), *result.notes)) if relaxation.obstacles else result
    return result._with(
        least_cost_estimate=relaxation.least_cost(result.cost),
        limit_costs=relaxation.limit_costs,
        water_values=relaxation.water_values,
    )


def _conflict(relaxation: Relaxation) -> str:
    named = [f"the {limit} of {item}" for limit, item in relaxation.obstacles[:_MOST_NAMED]]
    which = f"these limits together: {'; '.join(named)}" if len(named) > 1 else named[0]
    return f"Even if the pumps could switch freely, they seem unable to keep {which}. That is an estimate."
