"""Starts, and the shortest run and rest."""

import pytest

import pumpsched
from pumpsched.decisions.schedule import Timeline
from pumpsched.problem.switching import conform, obeys
from pumpsched.study.initial_state import LinkState
from pumpsched.study.specification import LinkRules

HOUR, DAY = 3600, 86_400


def runs(days, *hours):
    return Timeline.from_switches(days * DAY, False, [hour * HOUR for hour in hours])


def test_starts_are_limited_in_each_24_hours():
    rules, crowded = LinkRules("P", max_starts=2), runs(3, 1, 3, 5, 7, 9, 12, 30, 31)
    assert rules.daily_starts(crowded) == [3, 1, 0]
    assert not obeys(rules, crowded)
    assert rules.daily_starts(conform(rules, crowded, 60)) == [2, 1, 0]


@pytest.mark.parametrize("options", [{}, {"resolution": "1h"}, {"method": "hooke-jeeves"}])
@pytest.mark.slow
def test_no_method_saves_up_starts_for_one_day(cases, options):
    """Only the first day has cheap hours, and they are apart."""
    cheap = [{"from": f"{h}:00", "to": f"{h + 2}:00", "price": 0.01, "days": "mon"} for h in range(0, 24, 4)]
    study = {"horizon": "48h", "date": "2025-11-03", "tariff": {"price": 0.3, "periods": cheap}}
    result = pumpsched.optimize(
        cases / "base.inp", study, max_starts=2, max_simulations=120, workers=1, **options
    )
    starts = result.schedule.start[result.schedule.start > 0]
    assert result.feasible and (starts // DAY).value_counts().max() <= 2


def test_starts_already_used_count_against_the_first_day():
    rules = LinkRules("P", max_starts=2, before=LinkState(on=False, starts_used=1))
    assert obeys(rules, runs(2, 1, 3, 25, 26, 27, 28))
    assert not obeys(rules, runs(2, 1, 3, 5, 6))


def test_a_run_that_has_begun_goes_on_until_it_is_long_enough():
    rules = LinkRules("P", min_run=2 * HOUR, before=LinkState(on=True, seconds=HOUR // 2))
    assert not obeys(rules, runs(1, 8, 12))
    assert conform(rules, runs(1, 8, 12), 60).runs == [(0, 1.5 * HOUR, 1), (8 * HOUR, 12 * HOUR, 1)]


def test_a_day_that_does_not_repeat_has_free_ends():
    early = Timeline.from_switches(DAY, True, [HOUR, 8 * HOUR, 12 * HOUR, 23 * HOUR + 1800])
    limits = {"max_starts": 2, "min_run": 2 * HOUR, "min_rest": 2 * HOUR}
    assert obeys(LinkRules("P", cyclic=False, **limits), early)
    assert not obeys(LinkRules("P", **limits), early)
    on_at_first = Timeline.from_switches(DAY, True, [6 * HOUR])
    assert [LinkRules("P", cyclic=each).most_starts(on_at_first) for each in (True, False)] == [1, 0]
