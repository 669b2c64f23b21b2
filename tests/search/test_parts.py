"""The pieces that the searches rest on."""

from dataclasses import replace
from math import inf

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
from pumpsched.search.hooke_jeeves import order_penalty, smoothed_energy_cost
from pumpsched.search.identical_pumps import shared_out
from pumpsched.search.initialization import Initialize
from pumpsched.search.local_search.improve import Improve
from pumpsched.search.scenarios import first_cases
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
    linear = linearise(context, Slopes(context, found, per_hour=32), base.response, moves.flips, ())
    ends = np.flatnonzero(linear.groups < 2)  # The first limits are the two end levels.
    assert len(ends) == 2 and len(moves.columns) >= 12
    for amounts in 20 * np.eye(len(moves.columns)):
        moved = context.trial(moves.apply(amounts.tolist(), 1), working_set)
        assert linear.cost @ amounts == pytest.approx(moved.cost - base.cost, rel=0.03)
        change = (least_slacks(moved.response) - least_slacks(base.response))[:2]
        assert linear.slopes[ends] @ amounts == pytest.approx(change, abs=0.05 * np.abs(change).max())


def rough_iteration(networks, incumbent, converged):
    """Its report, and the first penalty weight."""
    context, first, report = context_for(networks), TaskReport(), TaskReport()
    Initialize([SCHEDULE]).run(context, first)
    plan = replace(first.plans[0], merit=inf, converged=converged)
    Improve(plan, first.initialization, incumbent, seed=0, length=25, rough=True).run(context, report)
    return report, first.initialization.weight


def test_a_rough_iteration_leaves_a_feasible_schedule_for_a_fine_one_to_finish(networks):
    report, _ = rough_iteration(networks, Candidate(SCHEDULE, Score(0, 1e3)), converged=True)
    (plan,) = report.plans
    assert report.best.score.feasible
    assert not plan.converged
    assert plan.working_set.safety_distance == 0
    assert plan.working_set.clearance == WorkingSet().clearance


def test_a_plan_is_ranked_by_a_gross_violation_that_its_descent_cannot_see(networks, monkeypatch):
    monkeypatch.setattr(Evaluation, "violation", 10)
    report, weight = rough_iteration(networks, None, converged=False)
    assert report.plans[0].merit > 10 * weight


def test_a_descent_first_simulates_only_the_extreme_scenarios(networks):
    scenarios = {"a": 1.02, "high": [1.0] * 12 + [1.3] * 12, "low": 0.9, "b": 1.1, "c": 0.95}

    def names(objective):
        study = {"robust": {"scenarios": scenarios, "objective": objective}}
        return [
            case.scenario for case in first_cases(open_instance(networks / "hillside.inp", study, {}).spec)
        ]

    assert names("worst") == ["", "scenario high", "scenario low"]
    assert len(names("mean")) == 6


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
