"""Operators' rules, on a model whose best plan can be worked out by hand.

Two like pumps share 11.8 hours a day. Power is cheap from 22:00 to 06:00, across the join of the plan.
"""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from pumpsched import InputError, Result, backtest, evaluate, optimize
from pumpsched.errors import suggest

HOUR, NEEDED = 3600, 11.8
MODEL = Path(__file__).parents[1] / "data/twin-pumps.inp"
NIGHT = {"price": 0.3, "periods": [{"from": "22:00", "to": "06:00", "price": 0.1}]}
BASE = {"tariff": NIGHT, "step": "1h", "recheck": False, "limits": {"end_levels": "each"}}


def window(start, end, **keys):
    return [{"from": start, "to": end, **keys}]


def station(**rules):
    return {"stations": {"works": {"pumps": ["P1", "P2"], **rules}}}


def pumps(pump="*", **rules):
    return {"pumps": {pump: rules}}


def planned(keys, **options):
    return optimize(MODEL, BASE | keys, **{"max_simulations": 60, "workers": 1} | options)


def runs(result, pump):
    return [(start / HOUR, end / HOUR) for start, end, _ in result._record.schedule[pump].runs]


def dear_hours(result):
    return sum(max(min(b, 22) - max(a, 6), 0) for pump in ("P1", "P2") for a, b in runs(result, pump))


@pytest.mark.parametrize(
    ("keys", "by_hand"),
    [
        # A night holds four hours of each pump: two runs, or three with two rests.
        (pumps(max_run="2h", min_rest="2h"), NEEDED - 2 * 4),
        (pumps("P1", max_hours="2h"), NEEDED - 2 - 8),
        # One starts just before 21:00, and the other at 03:00.
        (pumps(no_starts=window("21:00", "03:00")), 1),
        # For each hour that one starts before 22:00, the other can start an hour before 04:00.
        (station(start_gap="6h"), (NEEDED - 8 - 2) / 2),
        (station(min_running=1), 16),
        # P2 must run 5.4 hours, of which 4 can be cheap.
        (station(even_wear="1h") | pumps("P2", out_of_service=window("22:00", "02:00")), 1.4),
        ({"limits": {"power_caps": window("22:00", "04:00", kw=1, pumps=["P2"])}}, NEEDED - 8 - 2),
        ({"now": {"tripped": ["P2"]}}, NEEDED - 8),
    ],
)
def test_a_plan_keeps_the_rule_and_finds_the_saving_that_it_leaves(keys, by_hand):
    result = planned(keys | {"resolution": "1min"})
    assert result.feasible
    assert dear_hours(result) == pytest.approx(by_hand, abs=0.1)


def test_evaluate_reports_each_rule():
    """Today P1 runs from 08:00 to 15:00, and P2 from 08:02 to 13:30."""
    keys = station(start_gap="5min", even_wear="1h", min_running=1)
    keys |= pumps("P1", max_run="6h", max_hours="5h", no_starts=window("07:00", "09:00"))
    keys |= {"limits": {"power_caps": [{"kw": 20, "pumps": ["P2"]}]}}
    found = {each.limit: each.value for each in evaluate(MODEL, BASE | keys).violations}
    assert found.pop("power") == pytest.approx(9.81 * 0.04 * 300 / 0.75, rel=0.01)
    expected = {
        "longest run": 420,
        "running time": 420,
        "starts in hours with no start": 1,
        "time between starts": 2,
        "extra running time": 92,
        "fewest pumps running": 0,
    }
    assert found == pytest.approx(expected, abs=0.1)


def test_a_run_over_midnight_is_one_run(folder):
    Path("plan.csv").write_text("pump,on,off\nP1,20:00,07:00\nP2,never,\n")
    keys = BASE | {"limits": {"end_levels": "free"}} | pumps("P1", max_run="9h")
    (broken,) = evaluate(MODEL, keys, schedule="plan.csv").violations
    assert (broken.limit, broken.value) == ("longest run", 11 * 60)


def test_a_replan_counts_what_has_run(folder):
    """At 11:00 P1 has run for three hours, and it was P2 that started last."""
    evaluate(MODEL, BASE).save("today")
    free = {"limits": {"end_levels": "free"}}

    def violations(keys, time="11:00"):
        result = evaluate(MODEL, BASE | free | keys, previous="today", start_time=time)
        return {each.limit: (round(each.value), round(each.bound)) for each in result.violations}

    assert violations(pumps("P1", max_run="6h")) == {"longest run": (420, 360)}
    assert violations(pumps("P1", max_hours="6h"))["running time until day 2 00:00"] == (240, 180)
    assert violations(station(start_gap="5min"), "08:01") == {"time between starts": (2, 5)}
    again = planned(pumps(max_run="4h", max_hours="7h", min_rest="1h"), previous="today", start_time="11:00")
    assert again.feasible and all(b <= 1 for a, b in runs(again, "P1") if a == 0)
    assert sum(min(b, 13) - a for a, b in runs(again, "P1") if a < 13) <= 4


def test_the_rules_hold_from_one_carried_day_into_the_next(folder):
    """P1 has had its longest run by midnight, so it must rest while power is cheap."""
    keys = BASE | pumps("P1", max_run="3h", min_rest="1h", must_run=window("21:00", "24:00"))
    days = {"from_date": "2025-01-01", "to_date": "2025-01-02"}
    with ThreadPoolExecutor(1) as pool:
        backtest(MODEL, keys, **days, carry_over=True, out="out", max_simulations=30, executor=pool)
    plans = [Result.load(f"out/days/{day}") for day in days.values()]
    assert all(plan.feasible for plan in plans)
    assert runs(plans[0], "P1")[-1] == (21, 24) and runs(plans[1], "P1")[0][0] >= 1


def test_a_tripped_pump_is_off_today_and_in_the_written_model(folder):
    result = planned({}, tripped="P1", max_simulations=30)
    assert result.feasible and not runs(result, "P1")
    assert result.baseline.energy_kwh == pytest.approx(156.8 * (5.5 - 2 / 60), rel=0.01)
    result.save("plan")
    assert not runs(evaluate("plan/optimized.inp"), "P1")
    evaluate(MODEL, BASE).save("today")
    assert not runs(evaluate(MODEL, BASE, schedule="today/schedule.csv", tripped="P1"), "P1")


def test_a_key_for_every_tank_gives_way_to_a_tanks_own(networks):
    keys = {"tanks": {"*": {"reserve": 1.1, "ceiling": 4.2}, "Town": {"ceiling": 5.0}}}
    checks = evaluate(networks / "hillside.inp", keys)._record.checks
    assert {
        (each.limit, each.item): each.bound for each in checks if each.limit in ("reserve", "ceiling")
    } == {
        ("reserve", "tank Town"): 1.1,
        ("reserve", "tank Hill"): 1.1,
        ("ceiling", "tank Town"): 5.0,
        ("ceiling", "tank Hill"): 4.2,
    }


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (station(), "give it a rule"),
        (station(min_running=2, max_running=1), "min_running.*max_running"),
        (station(min_running=2) | {"now": {"tripped": ["P1"]}}, "only 1 of its pumps"),
        (pumps(min_run="2h", max_run="1h"), "min_run needs 2h"),
        (pumps(max_hours="25h"), "at most 24h"),
        ({"now": {"tripped": ["P3"]}}, "now.tripped.*P3"),
        (pumps("P1", max_run="2h") | {"controls": "guarded"}, "cannot keep pumps.P1.max_run"),
        (station(even_wear="2h") | {"controls": "triggers"}, "cannot keep stations.works.even_wear"),
    ],
)
def test_what_cannot_hold_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        planned(keys)


@pytest.mark.parametrize(
    ("typed", "opposite"),
    [("max_rest", "min_rest"), ("min_starts", "max_starts"), ("no_stops", "no_starts"), ("on_at", "off_at")],
)
def test_a_hint_never_offers_the_opposite(typed, opposite):
    assert opposite not in suggest(typed, [opposite, "speed"])
    assert suggest(opposite[:-1], [opposite, "speed"]) == f"Did you mean {opposite!r}?"
