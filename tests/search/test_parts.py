"""The pieces that the searches rest on."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumpsched.decisions.schedule import Timeline
from pumpsched.planning.loading import open_instance
from pumpsched.problem.evaluator import Evaluation, Score
from pumpsched.problem.switching import conform, obeys
from pumpsched.search.constraint_vector import WorkingSet
from pumpsched.search.context import SearchContext
from pumpsched.search.descent.moves import MoveLimits, Moves
from pumpsched.search.discontinuities import without_stalls
from pumpsched.search.hooke_jeeves import order_penalty, smoothed_energy_cost
from pumpsched.search.identical_pumps import shared_out
from pumpsched.search.initialization import Initialize
from pumpsched.search.local_search.improve import Improve, Plan
from pumpsched.search.sensitivity.interactions import find_interactions
from pumpsched.search.sensitivity.linear import least_slacks, linearise
from pumpsched.search.sensitivity.slopes import Slopes
from pumpsched.search.task import Candidate, TaskReport
from pumpsched.study.specification import LinkRules

DAY = 86_400
SCHEDULE = {
    "Duty": Timeline.from_switches(DAY, True, [25_200, 50_123]),
    "Assist": Timeline.from_switches(DAY, False, [4_321, 15_555]),
    "Booster": Timeline.from_switches(DAY, True, [20_020, 70_070]),
}


def context_for(networks, **options):
    return SearchContext(open_instance(None, networks / "hillside.toml", options).released(SCHEDULE).problem)


def test_a_schedule_gives_the_same_run_whatever_ran_before(networks):
    evaluator = context_for(networks).evaluator
    first = evaluator.evaluate(SCHEDULE).run
    evaluator.evaluate(dict.fromkeys(SCHEDULE, Timeline(DAY)), evaluator.spec.cases[-1])
    assert np.array_equal(evaluator.evaluate(SCHEDULE).run.level, first.level)


def test_slopes_agree_with_simulating_each_move(networks):
    context = context_for(networks)
    working_set = WorkingSet(frozenset(context.network.tank_ids))
    base = context.trial(SCHEDULE, working_set)
    found = find_interactions(context, context.trial(SCHEDULE, WorkingSet()).response)
    assert found.groups == ((0, 1), (2,))
    moves = Moves(MoveLimits(context, found), SCHEDULE, ())
    linear = linearise(context, Slopes(context, found), base.response, moves.flips, ())
    ends = np.flatnonzero(linear.groups < 2)  # The first limits are the two end levels.
    assert len(ends) == 2 and len(moves.columns) >= 12
    for amounts in 20 * np.eye(len(moves.columns)):
        moved = context.trial(moves.apply(amounts.tolist(), 1), working_set)
        assert linear.cost @ amounts == pytest.approx(moved.cost - base.cost, rel=0.03)
        change = (least_slacks(moved.response) - least_slacks(base.response))[:2]
        assert linear.slopes[ends] @ amounts == pytest.approx(change, abs=0.05 * np.abs(change).max())


def test_a_stalled_pump_rests_and_no_level_changes(variant):
    """Its shutoff head of 50 m holds it still until the tank has fallen by about a metre."""
    model = variant({"HC1  45    52": "HC1  100   37.5", "65    1.9": "65    5.9"})
    always = {"P1": Timeline.from_runs(DAY, [(0, DAY, 1.0)])}
    context = SearchContext(open_instance(model, None, {}).released(always).problem)
    stalling = context.trial(always, WorkingSet()).response
    rested = context.trial(without_stalls(context, always, stalling.run), WorkingSet()).response
    assert stalling.faults > 0 == rested.faults
    assert rested.run.level[-1] == pytest.approx(stalling.run.level[-1], abs=1e-3)


def hurried_turn(networks, known, settled):
    """Its report, and the first penalty weight."""
    context, first, turn = context_for(networks), TaskReport(), TaskReport()
    Initialize([SCHEDULE]).run(context, first)
    initialization = first.leads[0]
    plan = Plan(SCHEDULE, initialization.working_set, initialization.weight, settled=settled)
    Improve(plan, None, initialization, known, seed=0, turn=25, hurried=True).run(context, turn)
    return turn, initialization.weight


def test_a_hurried_turn_changes_a_plan_that_another_turn_is_settling(networks):
    turn, _ = hurried_turn(networks, Candidate(SCHEDULE, Score(0, 1e3)), settled=True)
    assert turn.best.score.feasible
    assert (turn.leads[0].descents, turn.leads[0].settled) == (1, False)


def test_a_plan_is_ranked_by_a_gross_violation_that_its_descent_cannot_see(networks, monkeypatch):
    monkeypatch.setattr(Evaluation, "violation", 10)
    turn, weight = hurried_turn(networks, None, settled=False)
    assert turn.leads[0].merit > 10 * weight


def test_the_smoothed_cost_is_close_to_the_exact_one_under_three_rates(networks):
    evaluation = context_for(networks).evaluator.evaluate(SCHEDULE)
    assert len(set(evaluation.spec.rates.prices[0].values)) == 3
    assert smoothed_energy_cost(evaluation) == pytest.approx(evaluation.bill.by_kind["energy"], rel=0.02)


def test_the_order_penalty_is_the_hours_out_of_order():
    assert order_penalty(np.array([4.0, 8.0, 20.0]), 24) == pytest.approx(0, abs=1e-4)
    assert order_penalty(np.array([9.0, 8.0, 26.0]), 24) == pytest.approx(3, abs=1e-4)


@given(st.lists(st.integers(0, 3), min_size=24, max_size=24))
def test_like_pumps_share_their_starts_evenly(counts):
    timelines = shared_out(LinkRules("P"), 3, range(0, DAY, 3600), counts, DAY)
    assert [sum(each.setting_at(3600 * hour) for each in timelines) for hour in range(24)] == counts
    starts = sum(max(count - counts[hour - 1], 0) for hour, count in enumerate(counts))
    assert max(len(each.start_times()) for each in timelines) <= -(-starts // 3)


@given(
    st.booleans(),
    st.lists(st.integers(0, DAY), max_size=14),
    st.integers(1, 3),
    st.integers(0, 4),
    st.integers(0, 4),
)
def test_any_timeline_can_be_brought_within_the_pump_rules(on, times, starts, run, rest):
    rules = LinkRules("P", max_starts=starts, min_run=run * 3600, min_rest=rest * 3600)
    timeline = conform(rules, Timeline.from_switches(DAY, on, times), 600)
    assert obeys(rules, timeline)
    assert all(time % 600 == 0 for time in timeline.switches)
