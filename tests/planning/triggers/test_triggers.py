"""Triggers on one pump and one tank. Power costs 0.08 from 22:00 to 07:00, and 0.20 in between."""

import json
from itertools import product

import pytest

import pumpsched
from pumpsched.cli.app import run
from pumpsched.planning.loading import open_instance
from pumpsched.planning.triggers.week import WeekReplay

HOUR, DAY = 3600, 86_400
TODAY = "LINK P1 OPEN IF NODE T1 BELOW 2\nLINK P1 CLOSED IF NODE T1 ABOVE 5\n"
WIDE_TANK = {"6    14    0": "6    24    0", "30    12 ": "30    6 "}
"""A night's pumping meets a day's demand, and the tank holds it."""
STEP = {"step": "30min", "recheck": False}


def tune(model, study=None, simulations=300, **options):
    options = {"controls": "triggers", "max_simulations": simulations, "workers": 1} | options
    return pumpsched.optimize(model, STEP | (study or {}), **options)


def for_a_week(model, **study):
    return pumpsched.evaluate(model, STEP | study, controls="triggers")


def week(result, of="week"):
    return result.to_dict()["triggers"][of]


def assert_searched_as_written(result, model):
    """The search changes rules in memory, and counts stored water at today's price."""
    today = open_instance(model, STEP, {})
    stored = WeekReplay(today, today.to_hand_back()).refill_price * week(result)["stored_water_change"]
    assert result.to_dict()["progress"][-1]["cost"] == pytest.approx(week(result)["daily_cost"] - stored / 7)


@pytest.mark.slow
def test_with_room_in_the_tank_all_pumping_moves_to_the_night(variant, folder):
    import wntr

    result = tune(variant(WIDE_TANK), simulations=400)
    assert result.feasible
    assert result.cost == pytest.approx(0.08 * result.energy_kwh, rel=1e-3)
    assert week(result)["daily_cost"] < 0.7 * week(result, "today")["daily_cost"]

    # Another reader of the rules, and twice as long as they were evaluated.
    model = result.to_wntr()
    model.options.time.duration = 14 * DAY
    replay = wntr.sim.EpanetSimulator(model).run_sim()
    flow, level = replay.link["flowrate"]["P1"], replay.node["pressure"]["T1"]
    assert {time % DAY // HOUR for time in flow.index[flow > 0]} <= {22, 23, *range(7)}
    assert level[level.index % DAY == 0].min() > 1.9 - 1e-3
    assert level.loc[: 7 * DAY].tolist() == pytest.approx(week(result)["hourly_levels"]["T1"], abs=0.02)


@pytest.mark.slow
def test_it_is_as_cheap_as_the_best_of_a_grid_of_levels(variant):
    def rules(night, day):
        hours = (
            "SYSTEM CLOCKTIME >= 22 OR SYSTEM CLOCKTIME < 7",
            "SYSTEM CLOCKTIME >= 7 AND SYSTEM CLOCKTIME < 22",
        )
        text = "".join(
            f"RULE {state}{number} IF {when} AND TANK T1 LEVEL {side} {level} THEN PUMP P1 STATUS IS {state} "
            for number, (when, levels) in enumerate(zip(hours, (night, day), strict=True))
            for side, level, state in zip(("BELOW", "ABOVE"), levels, ("OPEN", "CLOSED"), strict=True)
        )
        for keyword in ("RULE", "IF", "OR", "AND", "THEN"):
            text = text.replace(f" {keyword} ", f"\n{keyword} ")
        return f"[RULES]\n{text}\n[TIMES]\nRule Timestep 0:01\n"

    grid = product([(3, 4), (4, 5.9), (5.6, 5.9)], [(0.6, 0.9), (0.6, 1.5), (0.6, 2.2), (2, 3), (4, 5.9)])
    low_start = {"1.9   0.5": "1 0.5"}
    results = [for_a_week(variant(low_start | {TODAY: ""}, rules(*levels))) for levels in grid]
    costs = [week(each)["daily_cost"] for each in results if each.feasible]
    found = tune(variant(low_start), simulations=400)
    assert max(costs) > 1.1 * min(costs)
    assert found.feasible
    assert week(found)["daily_cost"] < 1.01 * min(costs)


@pytest.mark.slow
def test_the_figures_are_those_of_the_written_model(variant, folder):
    study = {"step": "30min"}
    result = pumpsched.optimize(
        variant(), study, controls="triggers", max_simulations=200, workers=1, out="out"
    )
    again = pumpsched.evaluate("out/optimized.inp", study, controls="triggers")
    assert result.feasible
    assert (again.cost, week(again)) == (result.cost, week(result))
    assert week(result)["costs"][0] == pytest.approx(result.cost)
    assert pumpsched.Result.load("out").to_dict() == result.to_dict()
    assert "AT TIME" not in (folder / "out/optimized.inp").read_text()


@pytest.mark.slow
def test_a_tank_that_drains_slowly_passes_a_day_but_not_a_week(variant):
    model = variant({"1.9   0.5  6    14": "5.9 0.5 6 60", TODAY: "LINK P1 CLOSED AT TIME 0\n"})
    limits = {"end_levels": "free"}
    assert pumpsched.evaluate(model, STEP | {"limits": limits}).feasible
    assert [each.limit for each in for_a_week(model, limits=limits).violations] == ["late drift"]

    result = tune(model, {"limits": limits})
    assert result.feasible
    assert min(week(result)["costs"][-3:]) > 0


def test_a_limit_that_breaks_only_on_a_later_day_is_named(variant):
    busy_third_day = "PRICE  1 1 1 1 1 1 1 2.5"
    days = "".join(f"WEEK {f'{factor} ' * 24}\n" for factor in (1, 1, 8, 1, 1, 1, 1))
    model = variant({"8       USE": "8       WEEK", busy_third_day: days + busy_third_day})
    result = for_a_week(model, limits={"end_levels": "free"})
    assert not result.feasible
    assert result.violations[0].at.startswith("day 3 ")


@pytest.mark.slow
def test_limits_and_windows_are_obeyed(variant):
    pump = {
        "out_of_service": [{"from": "23:00", "to": "01:00"}],
        "must_run": [{"from": "12:00", "to": "13:00"}],
        "min_run": "1h",
        "max_starts": 3,
    }
    result = tune(
        variant(WIDE_TANK), {"pumps": {"P1": pump}, "tanks": {"T1": {"reserve": 1.5, "ceiling": 4}}}
    )
    levels, running = week(result)["hourly_levels"]["T1"], result.flows["P1"] > 0
    assert result.feasible
    assert 1.5 <= min(levels) <= max(levels) <= 4
    assert running.loc[12 * HOUR : 13 * HOUR - 1].all()
    assert not running.loc[: HOUR - 1].any()
    assert not running.loc[23 * HOUR :].any()


@pytest.mark.slow
def test_a_follower_and_a_speed_are_written_into_the_rules(variant, folder):
    mirror = "LINK V1 30 IF NODE T1 BELOW 2\nLINK V1 2 IF NODE T1 ABOVE 5\n"
    changes = {TODAY: TODAY + mirror, "L3   J2    J3": "L3   J4    J3", "J1   20": "J4 30 0\nJ1 20"}
    model = variant(WIDE_TANK | changes | {"[PUMPS]": "[VALVES]\nV1 J2 J4 150 TCV 2\n[PUMPS]"})
    result = tune(model, {"pumps": {"P1": {"speed": 0.95}}}, 200, demand_error=0, out="out")
    text = (folder / "out/optimized.inp").read_text()
    assert "THEN PUMP P1 SETTING IS 0.95\nAND VALVE V1 SETTING IS 30.0" in text
    assert "THEN PUMP P1 SETTING IS 0.0\nAND VALVE V1 SETTING IS 2.0" in text
    assert_searched_as_written(result, model)
    assert set(result.schedule["speed"]) == {0.95}


def test_a_limit_that_cannot_be_met_gives_the_nearest_miss(variant):
    result = tune(variant(), {"limits": {"min_pressure": 80}}, simulations=100)
    assert not result.feasible
    assert result.saving is None
    assert result.violations[0].limit == "lowest pressure"


@pytest.mark.slow
def test_default_end_levels_are_relaxed_to_todays_and_say_so(variant):
    result = tune(variant({"1.9   0.5": "5.99 0.5"}), simulations=400)
    assert result.feasible
    assert any("were relaxed" in note and "tank T1: end level" in note for note in result.notes)


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        ({}, {"method": "hooke-jeeves"}, "--method hooke-jeeves"),
        ({}, {"controls": "levels"}, "--controls cannot be 'levels'"),
        ({"horizon": "12h"}, {}, "horizon 12h"),
        ({"resolution": "15min"}, {}, "resolution 15min"),
        ({"pumps": {"P1": {"speed": [0.8, 1]}}}, {}, "pumps.P1.speed"),
        ({"pumps": {"P1": {"trigger_tank": "T11"}}}, {}, "pumps.P1.trigger_tank.*Did you mean 'T1'"),
    ],
)
def test_what_triggers_cannot_obey_is_refused_by_name(variant, study, options, message):
    with pytest.raises(pumpsched.InputError, match=message):
        tune(variant(), study, **options)


@pytest.mark.slow
def test_the_terminal_and_the_report_compare_three_ways(variant, folder, capsys):
    arguments = "--controls triggers --step 30min --max-simulations 300 --workers 1 --out out"
    assert run(["optimize", str(variant(WIDE_TANK)), *arguments.split()]) == 0
    found = json.loads((folder / "out/result.json").read_text())["triggers"]
    night = found["pumps"]["P1"]["bands"][0]
    shown = ["22:00-07:00", f"{night['on']:.2f}", "Timed schedule"]
    shown += [f"{found[name]['daily_cost']:.2f}" for name in ("today", "timed", "week")]
    for text in (capsys.readouterr().out, (folder / "out/report.html").read_text()):
        assert [each for each in shown if each not in text] == []
