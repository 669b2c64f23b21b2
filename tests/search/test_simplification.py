"""Few runs, times on the quarter hour, and a lead and a lag."""

import time
from dataclasses import replace
from functools import cache
from math import inf
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumpsched import optimize
from pumpsched.decisions.schedule import Timeline
from pumpsched.planning.baseline import with_baseline
from pumpsched.planning.controls import PlanRequest
from pumpsched.planning.loading import open_instance
from pumpsched.planning.options import search_options
from pumpsched.planning.timed import TimedControls
from pumpsched.problem.switching import obeys
from pumpsched.search.lead_and_lag import lead_and_lag
from pumpsched.search.runner import Runner
from pumpsched.study.initial_state import LinkState

HOUR, DAY = 3600, 86_400
TWINS = Path(__file__).parents[1] / "data/twin-pumps.inp"
FLAT = {"tariff": {"price": 0.1}, "step": "1h", "recheck": False}


def line(*hours):
    return Timeline.from_switches(DAY, False, [round(hour * 60) * 60 for hour in hours])


def simplified(model, study, schedule, **options):
    """The schedule, and its cost over that of the given one."""
    instance, today = with_baseline(open_instance(model, study, options), inf)
    effort = search_options(method="auto", time_limit=None, max_simulations=300, seed=0, workers=1)
    budget = effort.budget(time.time())
    controls = TimedControls(PlanRequest(instance, today, effort, Runner(budget), ""))
    found = given = controls.scored(schedule, instance.spec)
    if controls.can_simplify(budget):
        found = controls.simplified(instance.spec, given, budget)
    assert found.score.feasible
    return found.schedule, found.score.cost / given.score.cost


@pytest.mark.slow
def test_starts_that_save_almost_nothing_go_unless_the_study_asks_for_the_cheapest():
    schedule = {
        "10": Timeline.from_switches(DAY, True, (25_200, 51_780, 54_000, 54_720, 64_800, 71_820)),
        "335": Timeline.from_switches(DAY, False, (10_020, 25_200, 79_200, 81_840)),
    }
    found, cost = simplified("Net3", None, schedule, max_starts=3)
    assert len(found["10"].start_times()) == 2 and cost < 1.003
    assert simplified("Net3", None, schedule, max_starts=3, resolution="1min") == (schedule, 1)
    assert simplified("Net3", {"limits": {"max_switches": 6}}, schedule) == (schedule, 1)


@pytest.mark.parametrize("start", [0, 7])
def test_times_go_to_the_clocks_quarter_hours_but_for_one_that_makes_up_the_volume(start):
    """These are 11.9 pump-hours. With 11.75 the tank ends low, and 12 would cost 0.8% more."""
    schedule = {"P1": line(1.1, 9.4), "P2": line(2.2, 5.8)}
    found, cost = simplified(TWINS, FLAT, schedule, start_time=f"00:0{start}", max_starts=1)
    odd = [time for each in found.values() for time in each.switches if (time + 60 * start) % 900]
    assert len(odd) == 1 and cost < 1.003


def test_a_swap_with_a_short_gap_becomes_one_run():
    found, cost = simplified(TWINS, FLAT, {"P1": line(1, 7), "P2": line(7.1, 12.9)}, max_starts=1)
    assert [len(each.runs) for each in found.values()] == [1, 0] and cost < 1.003


@pytest.mark.parametrize("study", [{}, {"resolution": "1h"}])
def test_the_lag_runs_only_beside_the_lead_however_short_the_search(study):
    prices = [
        {"from": "01:00", "to": "04:00", "price": 0.01},
        {"from": "12:00", "to": "16:00", "price": 0.02},
    ]
    study = FLAT | study | {"tariff": {"price": 0.1, "periods": prices}}
    result = optimize(TWINS, study, max_starts=4, max_simulations=30, workers=1)
    lead, lag = result._record.schedule.values()
    assert result.feasible and all(
        lead.setting_at(time) >= lag.setting_at(time) for time in range(0, DAY, 60)
    )


@cache
def twins(even_wear=None):
    stations = {"works": {"pumps": ["P1", "P2"], "even_wear": even_wear}} if even_wear else {}
    return open_instance(TWINS, {"stations": stations}, {}).spec


def reassigned(one, other, even_wear=None, lag_before=None, **rules):
    spec = twins(even_wear)
    lead, lag = (replace(each, **rules) for each in spec.links)
    if lag_before:
        lead, lag = replace(lead, before=LinkState(False)), replace(lag, before=lag_before)
    return tuple(lead_and_lag(replace(spec, links=(lead, lag)), [(0, 1)], {"P1": one, "P2": other}).values())


def test_pumps_take_turns_only_for_a_rule():
    swap = line(1, 7), line(7, 13)
    assert reassigned(*swap) == (line(1, 13), line())
    assert reassigned(*swap, max_run=8 * HOUR) == swap
    assert reassigned(*swap, max_hours=8 * HOUR) == swap
    assert reassigned(*swap, even_wear="1h") == swap
    assert reassigned(line(1, 3, 9, 11), line(3, 5, 11, 13), max_starts=1) == (line(1, 5), line(9, 13))


def test_a_lag_that_is_running_is_not_relieved():
    assert reassigned(line(0, 2), line(8, 9), lag_before=LinkState(True)) == (line(8, 9), line(0, 2))


hours = st.lists(st.integers(0, 24), max_size=6).map(lambda each: line(*each))


@given(hours, hours, st.integers(1, 4), st.integers(0, 3))
def test_as_many_run_as_before_with_no_more_starts_and_no_rule_broken(one, other, starts, rest):
    found = reassigned(one, other, max_starts=starts, min_rest=rest * HOUR)
    for hour in range(0, DAY, HOUR):
        assert sum(each.setting_at(hour) for each in found) == one.setting_at(hour) + other.setting_at(hour)
    assert sum(len(each.start_times()) for each in found) <= len(one.start_times() + other.start_times())
    rules = replace(twins().links[0], max_starts=starts, min_rest=rest * HOUR)
    assert found == (one, other) or all(obeys(rules, each) for each in found)
