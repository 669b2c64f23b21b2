"""The search that starts from a running plan, which is nearly right."""

from dataclasses import replace

from pumpsched._util.clock import DAY, HOUR
from pumpsched.planning.controls import Controls
from pumpsched.planning.options import SearchOptions
from pumpsched.planning.relaxation import search_relaxing_defaults
from pumpsched.planning.replanning.concessions import ControlsFor, Found, conceded, improved
from pumpsched.planning.replanning.steadiness import steadied
from pumpsched.planning.replay import Replay
from pumpsched.problem.evaluator import Score
from pumpsched.problem.switching import conformed
from pumpsched.search.driver import SIMULATION_LIMIT, STALLED, Driver
from pumpsched.search.task import Candidate

_SIMULATIONS_AN_HOUR = 150  # The older the plan, the more of its horizon is new, with its prices.
_FEWEST_HOURS = 4
_MORE_ROUNDS, _SIMULATIONS_IN_TROUBLE = 2, 1500
# Of the budget that is left.
_FIRST_SHARE, _REPAIR_SHARE, _REFINING_SHARE = 0.15, 0.3, 0.7


def search_again(
    asked: Found,
    controls: Controls[Replay],
    controls_for: ControlsFor,
    driver: Driver,
    options: SearchOptions,
) -> Found:
    """Unless the user gave a budget, only a plan that is in trouble gets more than a brief search."""
    instance, spec = asked.instance, asked.spec
    if options.budget_is_default:
        hours = max(min(instance.running_for, DAY) / HOUR, _FEWEST_HOURS)
        driver.most_simulations = _SIMULATIONS_AN_HOUR * hours
    with driver.spending_at_most(_FIRST_SHARE):
        if controls.today.sound:
            best = controls.search(spec, [], lambda _: False)
        else:
            spec, best = search_relaxing_defaults(instance, controls, driver, spec)
    if best is None and spec.scheduled and driver.stopped in (STALLED, SIMULATION_LIMIT):
        # So brief a search may end before it has scored any schedule.
        moved = conformed(spec, {**controls.today.timelines, **instance.warm_start}, spec.resolution)
        best = Candidate(moved, controls.replay(Candidate(moved, Score(0, 0))).score(spec))
    found = replace(asked, spec=spec, best=best)
    if not found.feasible:
        found = improved(found, controls_for, driver, _REPAIR_SHARE, until_feasible=True)
    found = conceded(found, controls, controls_for, driver)
    for _ in range(_MORE_ROUNDS * options.budget_is_default):
        if not found.feasible:  # No plan at all is far worse than a slow one.
            driver.most_simulations = driver.spent + _SIMULATIONS_IN_TROUBLE
            found = conceded(found, controls, controls_for, driver)
    if not found.feasible:
        found = improved(found, controls_for, driver, 1, until_feasible=True)
    elif not options.budget_is_default and driver.stopped != STALLED:
        found = improved(found, controls_for, driver, _REFINING_SHARE)
    if options.budget_is_default:
        driver.most_simulations = min(
            driver.most_simulations, driver.spent + _SIMULATIONS_AN_HOUR * _FEWEST_HOURS
        )
    return steadied(found, controls_for, driver)
