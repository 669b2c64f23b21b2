"""The pieces that the searches rest on."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumpsched.job import open_job
from pumpsched.preparation import prepare
from pumpsched.problem.bench import Bench
from pumpsched.problem.gauge import View
from pumpsched.problem.linear import least_slacks, linearise
from pumpsched.problem.pump_rules import conform, obeys
from pumpsched.problem.slopes import Slopes
from pumpsched.problem.survey import survey
from pumpsched.schedule import Timeline
from pumpsched.search.banks import shared_out
from pumpsched.search.hooke_jeeves import order_penalty, smoothed_energy_cost
from pumpsched.search.moves import Moves, Terrain
from pumpsched.study.brief import PumpRules

DAY = 86_400
SCHEDULE = {
    "Duty": Timeline.from_switches(DAY, True, [25_200, 50_123]),
    "Assist": Timeline.from_switches(DAY, False, [4_321, 15_555]),
    "Booster": Timeline.from_switches(DAY, True, [20_020, 70_070]),
}


def bench_for(networks, **options):
    return Bench(prepare(open_job(None, networks / "hillside.toml", options)).problem)


def test_a_schedule_gives_the_same_run_whatever_ran_before(networks):
    judge = bench_for(networks).judge
    first = judge.verdict(SCHEDULE).run
    judge.verdict(dict.fromkeys(SCHEDULE, Timeline(DAY)), judge.brief.cases[-1])
    assert np.array_equal(judge.verdict(SCHEDULE).run.level, first.level)


def test_slopes_agree_with_simulating_each_move(networks):
    bench = bench_for(networks)
    view = View(frozenset(bench.network.tank_ids))
    base = bench.trial(SCHEDULE, view)
    found = survey(bench, bench.trial(SCHEDULE, View()).reading)
    assert found.banks == ((0, 1), (2,))
    moves = Moves(Terrain(bench.brief, found), SCHEDULE, ())
    linear = linearise(bench, Slopes(bench, found), base.reading, moves.flips, ())
    ends = np.flatnonzero(linear.groups < 2)  # The first limits are the two end levels.
    assert len(ends) == 2 and len(moves.columns) >= 12
    for amounts in 20 * np.eye(len(moves.columns)):
        moved = bench.trial(moves.apply(amounts.tolist(), 1), view)
        assert linear.cost @ amounts == pytest.approx(moved.cost - base.cost, rel=0.03)
        change = (least_slacks(moved.reading) - least_slacks(base.reading))[:2]
        assert linear.slopes[ends] @ amounts == pytest.approx(change, abs=0.05 * np.abs(change).max())


def test_the_smoothed_cost_is_close_to_the_exact_one_under_three_rates(networks):
    verdict = bench_for(networks).judge.verdict(SCHEDULE)
    assert len(set(verdict.brief.rates.prices[0].values)) == 3
    assert smoothed_energy_cost(verdict) == pytest.approx(verdict.bill.energy_cost, rel=0.02)


def test_the_order_penalty_is_the_hours_out_of_order():
    assert order_penalty(np.array([4.0, 8.0, 20.0]), 24) == pytest.approx(0, abs=1e-4)
    assert order_penalty(np.array([9.0, 8.0, 26.0]), 24) == pytest.approx(3, abs=1e-4)


@given(st.lists(st.integers(0, 3), min_size=24, max_size=24))
def test_like_pumps_share_their_starts_evenly(counts):
    timelines = shared_out(PumpRules("P"), 3, range(0, DAY, 3600), counts, DAY)
    assert [sum(each.speed_at(3600 * hour) for each in timelines) for hour in range(24)] == counts
    starts = sum(max(count - counts[hour - 1], 0) for hour, count in enumerate(counts))
    assert max(each.starts() for each in timelines) <= -(-starts // 3)


@given(
    st.booleans(),
    st.lists(st.integers(0, DAY), max_size=14),
    st.integers(1, 3),
    st.integers(0, 4),
    st.integers(0, 4),
)
def test_any_timeline_can_be_brought_within_the_pump_rules(on, times, starts, run, rest):
    rules = PumpRules("P", max_starts=starts, min_run=run * 3600, min_rest=rest * 3600)
    timeline = conform(rules, Timeline.from_switches(DAY, on, times), 600)
    assert obeys(rules, timeline)
    assert all(time % 600 == 0 for time in timeline.switches)
