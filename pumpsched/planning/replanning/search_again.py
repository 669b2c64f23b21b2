"""The searches that start from a running plan, which is nearly right.

The first try keeps every aim. While no schedule is feasible, aims are given up and the search goes on. Last,
the running plan's next hours are kept, unless that costs too much. With no budget given, all of this is
brief: only a plan that is in trouble gets more.
"""

from dataclasses import replace

from pumpsched._util.clock import DAY, HOUR
from pumpsched.planning import shares
from pumpsched.planning.controls import PlanRequest
from pumpsched.planning.defaults import search_loosening_defaults
from pumpsched.planning.found import Found, improved
from pumpsched.planning.instance import Instance
from pumpsched.planning.replanning.concessions import conceded, with_shorter_demand_margin
from pumpsched.planning.replanning.steadiness import steadied
from pumpsched.planning.timed import TimedControls
from pumpsched.problem.switching import conformed
from pumpsched.search.budget import Budget, Stop
from pumpsched.search.runner import Outcome
from pumpsched.search.stopping import StoppingRule, WhenFeasible, never
from pumpsched.study.specification import Specification

_SIMULATIONS_AN_HOUR = 150  # The older the plan, the more of its horizon is new, with its prices.
_FEWEST_HOURS = 4
_MORE_ROUNDS, _SIMULATIONS_IN_TROUBLE = 2, 1500
_NO_TARGETS = (
    "The previous plan was infeasible, so its levels are not aimed at. "
    "The tanks end as the study says, counted from their present levels."
)


def search_again(request: PlanRequest, controls: TimedControls, spec: Specification, budget: Budget) -> Found:
    instance = request.instance
    notes = (_NO_TARGETS,) if instance.network.tanks and not instance.state.targets else ()
    asked = Found(instance, spec, Outcome(None, Stop.STALLED), notes)
    if request.options.budget_is_default:
        found, budget = _brief_search(asked, controls, budget)
    else:
        found = _full_search(asked, controls, budget)
    return steadied(found, controls, budget)


def _brief_search(asked: Found, controls: TimedControls, whole: Budget) -> tuple[Found, Budget]:
    """Also return what may be spent after it."""
    hours = max(min(asked.instance.running_for, DAY) / HOUR, _FEWEST_HOURS)
    budget = whole.at_most(_SIMULATIONS_AN_HOUR * hours)
    if _lacked_its_demand_margin(asked.instance):
        asked = with_shorter_demand_margin(asked) or asked
    found = _first_try(asked, controls, budget, WhenFeasible(least_used=shares.BRIEF_REPLAN))
    found = conceded(found, controls, budget)
    for _ in range(_MORE_ROUNDS):
        if not found.feasible:  # No plan at all is far worse than a slow one.
            budget = whole.at_most(_SIMULATIONS_IN_TROUBLE)
            found = conceded(found, controls, budget)
    if not found.feasible:
        found = improved(found, controls, budget, WhenFeasible())
    if found.feasible and found.stalled:  # It ended for its brevity, not for a lack of gains.
        found = replace(found, outcome=replace(found.outcome, stopped=Stop.SIMULATION_LIMIT))
    return found, budget.at_most(_SIMULATIONS_AN_HOUR * _FEWEST_HOURS)


def _full_search(asked: Found, controls: TimedControls, budget: Budget) -> Found:
    found = _first_try(asked, controls, budget, never)
    if not found.feasible:
        found = improved(found, controls, budget.share(shares.REPLAN_REPAIR), WhenFeasible())
    found = conceded(found, controls, budget)
    if not found.feasible:
        return improved(found, controls, budget, WhenFeasible())
    return found if found.stalled else improved(found, controls, budget.share(shares.REPLAN_REFINING))


def _first_try(asked: Found, controls: TimedControls, budget: Budget, rule: StoppingRule) -> Found:
    instance, spec, share = asked.instance, asked.spec, budget.share(shares.REPLAN_FIRST_TRY)
    # Operating targets give way by concessions. Without them, the default end levels may have to.
    if controls.today.sound and spec.limits.operating_targets:
        outcome = controls.search(spec, [], share, rule)
    else:
        spec, outcome = search_loosening_defaults(instance, controls, spec, share)
    found = replace(asked, spec=spec, outcome=outcome)
    if found.best is None and outcome.stopped in (Stop.STALLED, Stop.SIMULATION_LIMIT):
        # So brief a search may end before it has scored any schedule.
        moved = conformed(spec, {**controls.today.timelines, **instance.warm_start}, spec.resolution)
        return found.with_best(controls.scored(moved, spec))
    return found


def _lacked_its_demand_margin(instance: Instance) -> bool:
    """Where the whole margin does not fit, finding that out is slow. So it is tried again once a day."""
    begins_a_day = instance.state.day_ends + instance.running_for > DAY
    asked = {case.scenario for case in instance.spec.cases if case.error}
    return bool(instance.running_scenarios and asked - set(instance.running_scenarios) and not begins_a_day)
