"""The searches for a timed plan that follows no other.

Pumps with no storage behind them are first chosen hour by hour, which may be all that is needed. Otherwise
one search gets the whole budget, or two if default limits must be loosened. A plan with aims that may be
given up, such as a margin on demand, first gets a share, and the rest once its concessions are made. Last,
the schedule is made simpler, where that costs little.
"""

from dataclasses import replace

from pumpsched.planning import shares
from pumpsched.planning.cap_costs import with_cap_costs
from pumpsched.planning.controls import PlanRequest
from pumpsched.planning.defaults import loosened_defaults, search_loosening_defaults
from pumpsched.planning.diagnosis.plain_causes import falls_short
from pumpsched.planning.found import Found, improved
from pumpsched.planning.instance import Instance
from pumpsched.planning.replanning.concessions import conceded, may_concede
from pumpsched.planning.stations import search_stations
from pumpsched.planning.timed import TimedControls
from pumpsched.search.budget import Budget
from pumpsched.study.specification import Specification


def search_first_plan(
    request: PlanRequest, controls: TimedControls, spec: Specification, budget: Budget
) -> Found:
    hourly = search_stations(request, spec, budget)
    if not (hourly and hourly.best):
        return _search_all_links(request, controls, spec, budget)
    # A charge on the peak, or a tier, ties the hours together.
    hours_stand_alone = not (spec.rates.peak_charges or spec.rates.energy_tiers or request.options.price_caps)
    if hours_stand_alone and len(hourly.best.schedule) == len(spec.scheduled):
        return hourly
    found = _search_all_links(request, controls.starting_from(hourly.best.schedule), spec, budget)
    if found.best and found.feasible and (found.spec != hourly.spec or found.best.score < hourly.best.score):
        return found
    return replace(hourly, outcome=replace(found.outcome, best=hourly.best))


def _search_all_links(
    request: PlanRequest, controls: TimedControls, spec: Specification, budget: Budget
) -> Found:
    instance = request.instance
    if falls_short(
        instance, request.today.whole_run()
    ):  # No time is spent on defaults that are out of reach.
        spec = loosened_defaults(request.today, spec)
    simplifies = controls.can_simplify(budget)
    searching = budget.share(shares.BEFORE_SIMPLIFYING) if simplifies else budget
    if request.options.price_caps:
        found = _searched(instance, controls, spec, searching.share(shares.BEFORE_PRICING_CAPS))
        found = with_cap_costs(found, controls, searching)
    else:
        found = _searched(instance, controls, spec, searching)
    if simplifies and found.best and found.feasible and found.best.schedule:
        found = found.with_best(controls.simplified(found.spec, found.best, shares.for_simplifying(budget)))
    return found


def _searched(instance: Instance, controls: TimedControls, spec: Specification, budget: Budget) -> Found:
    if not may_concede(instance.spec):
        return Found(instance, *search_loosening_defaults(instance, controls, spec, budget))
    first_try = budget.share(shares.FIRST_TRY)
    found = Found(instance, *search_loosening_defaults(instance, controls, spec, first_try))
    if found.feasible and found.stalled:
        return found
    return improved(conceded(found, controls, budget), controls, budget)
