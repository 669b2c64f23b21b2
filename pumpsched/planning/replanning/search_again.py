"""The search that starts from a running plan, which is nearly right."""

from dataclasses import replace

from pumpsched._util.clock import DAY, HOUR
from pumpsched.planning.controls import Controls, GiveUp
from pumpsched.planning.instance import Instance
from pumpsched.planning.options import SearchOptions
from pumpsched.planning.relaxation import search_relaxing_defaults
from pumpsched.planning.replanning.concessions import (
    ControlsFor,
    Found,
    conceded,
    improved,
    with_shorter_margin,
)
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
_FIRST_SHARE, _REPAIR_SHARE, _REFINING_SHARE = 0.4, 0.3, 0.7
_BRIEF_SHARE = 0.15  # Of the first share. It is enough once a schedule is feasible.


def search_again(
    asked: Found,
    controls: Controls[Replay],
    controls_for: ControlsFor,
    driver: Driver,
    options: SearchOptions,
) -> Found:
    """Unless the user gave a budget, only a plan that is in trouble gets more than a brief search."""
    search = _brief_search if options.budget_is_default else _full_search
    return steadied(search(asked, controls, controls_for, driver), controls_for, driver)


def _brief_search(
    asked: Found, controls: Controls[Replay], controls_for: ControlsFor, driver: Driver
) -> Found:
    hours = max(min(asked.instance.running_for, DAY) / HOUR, _FEWEST_HOURS)
    driver.most_simulations = _SIMULATIONS_AN_HOUR * hours
    if _lacked_its_margin(asked.instance):
        asked = with_shorter_margin(asked) or asked

    def will_do(best: Candidate | None) -> bool:
        return bool(best and best.score.feasible and driver.used > _BRIEF_SHARE)

    found = conceded(_first_search(asked, controls, driver, will_do), controls, controls_for, driver)
    for _ in range(_MORE_ROUNDS):
        if not found.feasible:  # No plan at all is far worse than a slow one.
            driver.most_simulations = driver.spent + _SIMULATIONS_IN_TROUBLE
            found = conceded(found, controls, controls_for, driver)
    if not found.feasible:
        found = improved(found, controls_for, driver, 1, until_feasible=True)
    driver.most_simulations = min(
        driver.most_simulations, driver.spent + _SIMULATIONS_AN_HOUR * _FEWEST_HOURS
    )
    return found


def _full_search(
    asked: Found, controls: Controls[Replay], controls_for: ControlsFor, driver: Driver
) -> Found:
    found = _first_search(asked, controls, driver, lambda _: False)
    if not found.feasible:
        found = improved(found, controls_for, driver, _REPAIR_SHARE, until_feasible=True)
    found = conceded(found, controls, controls_for, driver)
    if not found.feasible:
        return improved(found, controls_for, driver, 1, until_feasible=True)
    return found if driver.stopped == STALLED else improved(found, controls_for, driver, _REFINING_SHARE)


def _first_search(asked: Found, controls: Controls[Replay], driver: Driver, will_do: GiveUp) -> Found:
    """Under the limits as they were asked for."""
    instance, spec = asked.instance, asked.spec
    with driver.spending_at_most(_FIRST_SHARE):
        if controls.today.sound:
            best = controls.search(spec, [], will_do)
            if driver.stopped == STALLED and will_do(best):
                driver.stopped = SIMULATION_LIMIT
        else:
            spec, best = search_relaxing_defaults(instance, controls, driver, spec)
    if best is None and spec.scheduled and driver.stopped in (STALLED, SIMULATION_LIMIT):
        # So brief a search may end before it has scored any schedule.
        moved = conformed(spec, {**controls.today.timelines, **instance.warm_start}, spec.resolution)
        best = Candidate(moved, controls.replay(Candidate(moved, Score(0, 0))).score(spec))
    return replace(asked, spec=spec, best=best)


def _lacked_its_margin(instance: Instance) -> bool:
    """Where the whole margin does not fit, finding that out is slow. So it is tried again once a day."""
    begins_a_day = instance.state.day_ends + instance.running_for > DAY
    asked = {case.scenario for case in instance.spec.cases if case.error}
    return bool(instance.running_scenarios and asked - set(instance.running_scenarios) and not begins_a_day)
