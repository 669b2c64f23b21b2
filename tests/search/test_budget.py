"""The arithmetic of a budget, on a clock that the test moves."""

import time
from math import inf

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumpsched.planning import shares
from pumpsched.search.budget import Account, Budget, Stop


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "time", lambda: now[0])
    return now


def test_a_share_is_of_what_is_left_and_leaves_the_whole_as_it_was(clock):
    whole = Budget(Account(200), 0, 100, 1000)
    clock[0] = 20
    share = whole.share(0.25)
    assert (share.deadline, share.simulations_left) == (40, 200)
    assert (whole.deadline, whole.simulations_left) == (100, 800)


def test_what_a_share_does_not_spend_goes_to_the_next(clock):
    whole = Budget(Account(), 0, inf, 1000)
    whole.share(0.5).account.simulations += 100
    assert whole.share(0.5).simulations_left == 450


@pytest.mark.parametrize(("left", "expected"), [(1000, 100), (200, 60), (40, 40)])
def test_a_share_has_enough_simulations_to_be_of_use_if_so_many_are_left(clock, left, expected):
    assert Budget(Account(), 0, inf, left).share(0.1).simulations_left == expected


@pytest.mark.parametrize(
    ("seconds", "simulations", "length", "expected"),
    [(inf, 30, 1, 30), (10, inf, 1, 20), (10, 1000, 1, 20), (10, 5, 1, 5), (10, 1000, 4, 5)],
)
def test_the_runs_left_are_the_lesser_of_the_clocks_and_the_count(
    clock, seconds, simulations, length, expected
):
    assert Budget(Account(), 0, seconds, simulations, seconds_per_run=0.5).runs_left(length) == expected


def test_a_distant_deadline_has_no_say_in_a_counted_search(clock):
    budget = Budget(Account(10), 0, 100, 100, seconds_per_run=0.1)
    clock[0] = 40
    assert budget.counted and budget.used == 0.1
    clock[0] = 60
    assert budget.used == 0.6 and budget.nearer_limit == Stop.TIME_LIMIT


def test_a_count_that_the_clock_cannot_hold_is_only_a_cap(clock):
    budget = Budget(Account(10), 0, 100, 100, seconds_per_run=2)
    clock[0] = 40
    assert not budget.counted and budget.used == 0.4


def test_the_rest_starts_unused_and_an_empty_budget_is_used_up(clock):
    clock[0] = 30
    rest = Budget(Account(20.5), 0, 100, 100).rest()
    assert (rest.used, rest.simulations_left, rest.seconds) == (0, 79, 70)
    assert Budget(Account(1), 0, inf, 1).rest().used == 1


@given(st.lists(st.tuples(st.floats(0.01, 1), st.floats(0, 1)), max_size=8), st.integers(1, 5000))
def test_no_chain_of_shares_passes_the_whole(steps, simulations):
    budget = whole = Budget(Account(), time.time(), time.time() + 1000, simulations)
    for fraction, spent in steps:
        budget = budget.share(fraction)
        whole.account.simulations += spent * budget.simulations_left
        assert budget.deadline <= whole.deadline and whole.account.whole_simulations <= simulations


def test_simplifying_gets_no_more_time_when_the_search_ends_early(clock):
    clock[0] = 10
    assert shares.for_simplifying(Budget(Account(), 0, 50)).deadline == pytest.approx(14)
    assert shares.for_simplifying(Budget(Account(), 0, inf, 100)).deadline == inf
