"""What a cap on power costs, from searching again with the cap raised.

A cap mostly costs by ruling out pumps that would run together. No slope at one schedule shows that.
The true caps are searched again last, or a cap would be blamed for any gain that only took more time.
"""

from dataclasses import replace
from functools import partial

from pumpsched.errors import InputError
from pumpsched.planning.found import Found, improved
from pumpsched.planning.instance import Instance
from pumpsched.planning.timed import TimedControls
from pumpsched.problem.relaxation import LimitCost
from pumpsched.search.budget import Budget
from pumpsched.search.task import Candidate
from pumpsched.study.specification import Specification

_RAISED_BY = 0.1  # Of the cap.
_FEWEST_RUNS = 30  # A search that had time for fewer says nothing about its cap.
_LEAST_SAVING = 1e-3  # Of the cost. Two searches of one problem often differ by this much.


def require_caps_to_price(instance: Instance, method: str) -> None:
    if not _rises(instance.spec):
        raise InputError("--price-caps needs a cap above 0 kW in the study's limits.power_caps.")
    if instance.running_plan or instance.study.controls != "timed" or method != "auto":
        raise InputError(
            "--price-caps is for a first timed plan. Drop it, or drop --previous, --controls and --method."
        )


def with_cap_costs(found: Found, controls: TimedControls, budget: Budget) -> Found:
    """Search with each cap raised, and then under the true caps again, from all that was found.

    Without the last search, a cap would be blamed for any gain that only took more time to find.
    """
    raised = _under_raised_caps(found, controls.aside(), budget)
    cheaper = sorted(
        (each for each in raised.values() if each is not found.best), key=lambda each: each.score
    )
    if cheaper or not found.stalled:
        found = improved(found, controls, budget, also_from=cheaper)
    if not found.best or budget.account.aborted:
        return found
    cost, rises = found.best.score.cost, _rises(found.spec)
    costs = tuple(_cap_cost(name, rises[name], cost, each.score.cost) for name, each in raised.items())
    if found.feasible and len(raised) < len(rises):
        note = "There was too little time to find what every cap on power costs."
        found = replace(found, notes=(*found.notes, note))
    return replace(found, cap_costs=costs)


def _rises(spec: Specification) -> dict[str, float]:
    """In kW, by cap. A cap of 0 forbids pumping, and has no tenth to be raised by."""
    return {name: _RAISED_BY * kw for name, (_, kw) in spec.limits.power_caps.items() if kw > 0}


def _under_raised_caps(found: Found, controls: TimedControls, budget: Budget) -> dict[str, Candidate]:
    """By cap, the best schedule with that one raised. Empty unless all links have a feasible schedule."""
    if not (found.best and found.feasible and len(found.best.schedule) == len(found.spec.scheduled)):
        return {}
    rises, raised = _rises(found.spec), {}
    for place, (name, rise) in enumerate(rises.items()):
        looser, spent = found.conceding(partial(_with_raised_cap, name, rise)), budget.spent
        # The caps get equal shares, and together half of the budget.
        best = improved(looser, controls, budget.share(1 / (2 * len(rises) - place))).best
        if best and budget.spent - spent >= _FEWEST_RUNS:
            raised[name] = best
    return raised


def _with_raised_cap(name: str, rise: float, spec: Specification) -> Specification:
    windows, kw = spec.limits.power_caps[name]
    caps = {**spec.limits.power_caps, name: (windows, kw + rise)}
    return replace(spec, limits=replace(spec.limits, power_caps=caps))


def _cap_cost(name: str, rise: float, cost: float, cost_if_raised: float) -> LimitCost:
    saving = cost - cost_if_raised
    per_kw = saving / rise if saving > _LEAST_SAVING * abs(cost) else 0.0
    return LimitCost("power", f"cap {name}", "kW", per_kw, loosened_by=rise)
