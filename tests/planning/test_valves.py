"""Valves and pipes as decisions."""

from pathlib import Path

import numpy as np
import pytest

import pumpsched
from pumpsched._util.clock import HOUR

BRIEF = {"max_simulations": 150, "workers": 1}
GRAVITY = """
[JUNCTIONS]
Up    0
Down  0
Edge  0
Over  0
Town  0  10
[RESERVOIRS]
Lake    100
Bought  100
[TANKS]
Hill  50  3  0  8  20  0
[PIPES]
a  Lake    Edge  100   300  120
b  Over    Hill  10    300  120
c  Bought  Up    2000  150  120
d  Down    Hill  2000  150  120
e  Hill    Town  100   300  120
[VALVES]
Intake  Edge  Over  300  FCV  4
{valve}
[TIMES]
Duration  24:00
Hydraulic Timestep  0:10
[OPTIONS]
Units  LPS
"""
BOUGHT = {"Bought": {"price": 1.0}}
NEEDED = 6 * 86.4  # The town draws 10 L/s and the lake gives 4, so this many cubic metres must be bought.


@pytest.fixture
def gravity(folder):
    def write(valve="In Up Down 150 FCV 12"):
        Path("model.inp").write_text(GRAVITY.format(valve=valve))
        return "model.inp"

    return write


@pytest.mark.parametrize(
    ("valve", "keys"),
    [
        ("In Up Down 150 FCV 12", {"setting": [0, 20]}),
        ("In Up Down 150 PRV 60", {"setting": [53, 65]}),
        ("In Up Down 150 PSV 90", {"setting": [85, 99.5]}),
        ("In Up Down 150 TCV 1000", {"setting": [500, 20000]}),
        ("In Up Down 150 FCV 12", {"open_close": True}),
        ("In Up Down 150 TCV 1", {"open_close": True}),
        ("[PIPES]\nIn Up Down 10 150 120", {"open_close": True}),
    ],
)
@pytest.mark.slow
def test_a_system_with_no_pump_buys_only_the_water_that_it_needs(gravity, valve, keys):
    study = {"sources": BOUGHT, "valves": {"In": keys}}
    result = pumpsched.optimize(gravity(valve), study, **BRIEF)
    assert result.feasible and result.to_dict()["scheduled"] == ["In"]
    assert result.cost == pytest.approx(NEEDED, rel=0.01) and result.baseline.cost > 1.5 * NEEDED

    result.save("out")
    written = pumpsched.evaluate("out/optimized.inp", {"sources": BOUGHT})
    from_table = pumpsched.evaluate("model.inp", study, schedule="out/schedule.csv")
    assert [written.cost, from_table.cost] == pytest.approx([result.cost] * 2, rel=1e-6)
    assert pumpsched.Result.load("out").schedule.equals(result.schedule)


@pytest.mark.slow
def test_with_no_change_allowed_the_setting_is_the_mean_need(gravity):
    study = {"sources": BOUGHT, "valves": {"In": {"setting": [0, 20], "max_changes": 0}}}
    result = pumpsched.optimize(gravity(), study, **BRIEF)
    assert result.schedule["setting"].tolist() == pytest.approx([6], abs=0.03)


def test_a_given_schedule_with_too_many_changes_is_not_feasible(gravity):
    Path("runs.csv").write_text("pump,on,off,setting\nIn,00:00,08:00,5\nIn,08:00,16:00,9\nIn,16:00,24:00,7")
    study = {"valves": {"In": {"setting": [0, 20], "max_changes": 2}}}
    (broken,) = pumpsched.evaluate(gravity(), study, schedule="runs.csv").violations
    assert (broken.limit, broken.value, broken.bound) == ("changes", 3, 2)


def test_hooke_jeeves_opens_and_closes_but_refuses_a_range(gravity):
    study = {"sources": BOUGHT, "valves": {"In": {"open_close": True}}}
    result = pumpsched.optimize(gravity(), study, method="hooke-jeeves", **BRIEF)
    assert result.feasible and result.cost < 0.8 * result.baseline.cost
    with pytest.raises(pumpsched.InputError, match=r"valves\.In\.setting"):
        pumpsched.optimize(gravity(), {"valves": {"In": {"setting": [0, 20]}}}, method="hooke-jeeves")


@pytest.mark.slow
def test_the_inlet_is_opened_wide_at_night_and_its_own_rules_go(field):
    study = {"valves": {"inlet": {"setting": [0, 60]}}}
    result = pumpsched.optimize(field / "fcv_inlet.inp", study, **BRIEF)
    assert result.feasible and result.cost <= 46.3
    assert "Valve inlet follows the schedule: its own controls are removed." in result.notes


@pytest.mark.slow
def test_the_valve_gives_enough_for_the_highest_demand(gravity):
    limits = {"tanks": {"Hill": {"reserve": 2.9}}, "robust": {"scenarios": {"hot": 1.2}}}
    study = {"sources": BOUGHT, "valves": {"In": {"setting": [0, 20]}}, **limits}
    result = pumpsched.optimize(gravity(), study, **BRIEF)
    assert result.feasible
    assert result.cost == pytest.approx(8 * 86.4 - 0.1 * np.pi * 100, rel=0.01)


@pytest.mark.slow
def test_planning_again_counts_the_changes_that_were_made(gravity):
    Path("runs.csv").write_text("pump,on,off,setting\nIn,00:00,04:00,4\nIn,04:00,08:00,10\nIn,08:00,24:00,8")
    study = {"sources": BOUGHT, "valves": {"In": {"setting": [0, 20], "max_changes": 3}}}
    pumpsched.evaluate(gravity(), study, schedule="runs.csv").save("old")
    result = pumpsched.optimize("model.inp", study, previous="old", start_time="12:00", **BRIEF)
    valve = result._record.valves["In"]
    assert result.feasible and result.cost < 0.9 * 8 * 86.4
    assert {action for start, action in valve.actions if start < 12 * HOUR} == {8}


@pytest.mark.slow
def test_a_backtest_schedules_the_valve_each_day(field, folder):
    hours = (
        f"2025-01-0{day} {hour:02}:00,{0.1 if hour < 7 or hour > 21 else 0.3}"
        for day in (1, 2)
        for hour in range(24)
    )
    Path("prices.csv").write_text("time,price (EUR/kWh)\n" + "\n".join(hours))
    study = {"valves": {"inlet": {"setting": [0, 60]}}, "recheck": False}
    result = pumpsched.backtest(
        field / "fcv_inlet.inp",
        study,
        tariff="prices.csv",
        from_date="2025-01-01",
        to_date="2025-01-02",
        carry_over=True,
        out="out",
        **BRIEF,
    )
    assert [day.cost for day in result.days] == pytest.approx([46, 46], rel=0.03)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"valves": {"In": {"open_close": True}}, "links": {"In": "open"}}, "valves.In contradicts links.In"),
        ({"valves": {"In": {"open_close": True, "setting": [0, 1]}}}, "open_close contradicts .*setting"),
        (
            {"valves": {"In": {"setting": [0, 5]}}, "flows": {"In": {"min": 6}}},
            "flows.In.min .* valves.In.setting",
        ),
        ({"valves": {"In": {"setting": [5, 0]}}}, "lowest first"),
        ({"valves": {"a": {"setting": [0, 5]}}}, "Use open_close"),
        ({"valves": {"Inn": {"open_close": True}}}, "Did you mean 'In'"),
    ],
)
def test_contradictions_are_refused(gravity, keys, words):
    with pytest.raises(pumpsched.InputError, match=words):
        pumpsched.optimize(gravity(), keys, **BRIEF)
