"""What a cap on power costs, from searching again with the cap raised.

A cap mostly costs by ruling out pumps that would run together. No slope at one schedule shows that.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from pumpsched.planning.replanning.concessions import ControlsFor, Found, improved
from pumpsched.problem.relaxation import LimitCost
from pumpsched.search.driver import STALLED, Driver
from pumpsched.search.task import Candidate
from pumpsched.study.specification import Specification

_RAISED_BY = 0.1  # Of the cap.
_FIRST_SHARE = 0.8  # Of the budget. The raised caps get half of the rest.
_RUNS_PER_CAP = 2000  # In the whole budget. With fewer, the schedule itself needs them all.
_FEWEST_RUNS = 30  # A search that had time for fewer says nothing about its cap.
_LEAST_SAVING = 1e-3  # Of the cost. Two searches of one problem often differ by this much.


def can_price_caps(spec: Specification, runs_left: float) -> bool:
    return 0 < len(_rises(spec)) <= runs_left / _RUNS_PER_CAP


def search_pricing_caps(
    search: Callable[[], Found], controls_for: ControlsFor, driver: Driver
) -> tuple[Found, list[LimitCost]]:
    """Search, then with each cap raised, and then under the true caps again, from all that was found.

    Without the last search, a cap would be blamed for any gain that only took more time to find.
    """
    with driver.spending_at_most(_FIRST_SHARE):
        found = search()
    raised, relaxation = _under_raised_caps(found, controls_for, driver), driver.relaxation
    leads = sorted((each for each in raised.values() if each is not found.best), key=lambda each: each.score)
    if not driver.aborted and (leads or driver.stopped != STALLED):
        found = improved(found, controls_for, driver, 1, leads=leads)
        driver.relaxation = driver.relaxation or relaxation
    if not found.best or driver.aborted:
        return found, []
    cost, rises = found.best.score.cost, _rises(found.spec)
    return found, [_cap_cost(name, rises[name], cost, each.score.cost) for name, each in raised.items()]


def _rises(spec: Specification) -> dict[str, float]:
    """In kW, by cap. A cap of 0 forbids pumping, and has no tenth to be raised by."""
    return {name: _RAISED_BY * kw for name, (_, kw) in spec.limits.power_caps.items() if kw > 0}


def _under_raised_caps(found: Found, controls_for: ControlsFor, driver: Driver) -> dict[str, Candidate]:
    """By cap, the best schedule with that one raised. Empty unless all links have a feasible schedule."""
    if not (found.best and found.feasible and len(found.best.schedule) == len(found.spec.scheduled)):
        return {}
    rises, raised = _rises(found.spec), {}
    for place, (name, rise) in enumerate(rises.items()):
        if driver.aborted:
            break
        looser, spent = found.conceding(partial(_with_raised_cap, name, rise)), driver.spent
        with driver.aside():
            best = improved(looser, controls_for, driver, 1 / (2 * len(rises) - place)).best
        if best and driver.spent - spent >= _FEWEST_RUNS:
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
