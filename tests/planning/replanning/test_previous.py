"""Planning again from the result that has been running."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pumpsched
from pumpsched._util.clock import DAY, HOUR
from pumpsched.cli.app import run
from pumpsched.decisions.schedule import Timeline
from pumpsched.planning.loading import open_instance
from pumpsched.planning.replanning.previous import Previous
from pumpsched.problem.constraints import build_constraints
from pumpsched.problem.scope import Scope
from pumpsched.search.context import SearchContext
from pumpsched.search.descent.moves import MoveLimits, Moves
from pumpsched.search.initialization import initialized
from pumpsched.study.specification import END_LEVEL, FORECAST

STUDY = {
    "recheck": False,
    "pumps": {"P1": {"min_run": "2h"}},
    "tanks": {"T1": {"reserve": 1.2, "ceiling": 5.5}},
}
BRIEF = {"max_simulations": 80, "workers": 1}


@pytest.fixture
def given(variant):
    """Save the result of a schedule in 'old', as if it had been planned."""
    variant()

    def save(runs="P1,00:00,04:00\nP1,10:00,12:00\nP1,13:00,18:30", study=STUDY, **options):
        Path("runs.csv").write_text(f"pump,on,off\n{runs}")
        result = pumpsched.evaluate("model.inp", study, schedule="runs.csv", **options)
        assert result.feasible, result.violations
        result.save("old")
        return result

    return save


def state_at(time, study=STUDY, **options):
    return open_instance("model.inp", study, {"previous": "old", "start_time": time, **options})


def again(time, level=None, study=STUDY, **options):
    if level is not None:
        Path("levels.csv").write_text(f"tank,level\nT1,{level}\n")
        options["levels"] = "levels.csv"
    return pumpsched.optimize("model.inp", study, previous="old", start_time=time, **BRIEF | options)


def test_the_old_plan_is_moved_to_now_and_comes_round_again():
    plan = Timeline.from_runs(DAY, [(HOUR, 5 * HOUR, 1.0)])
    moved = Previous({"P": plan}, 4 * HOUR).moved(DAY)["P"]
    assert moved.runs == [(0, HOUR, 1.0), (21 * HOUR, DAY, 1.0)]


def test_starts_spells_levels_volumes_and_the_peak_are_carried(given):
    old = given()
    state = state_at("14:00").state
    pump, before = state.links["P1"], old.flows.index < 14 * HOUR
    assert (pump.on, pump.seconds, pump.starts_used, pump.day_ends) == (True, HOUR, 3, 10 * HOUR)
    assert state.levels["T1"] == pytest.approx(old.levels["T1"][14 * HOUR], abs=1e-4)
    pumped = old.flows["P1"][before] @ np.diff(old.flows.index)[before[:-1]] / 1000
    assert state.drawn["R1"] == pytest.approx(pumped, rel=1e-4)
    assert state.month_peaks["peak"] == pytest.approx(old.power["P1"][before].max(), rel=1e-5)


def test_the_counts_begin_again_with_the_next_day(given):
    given(date="2025-01-31")
    instance = state_at("00:00")
    assert (instance.state.links["P1"].starts_used, instance.state.drawn) == (0, {"R1": 0})
    assert (str(instance.study.date), instance.state.month_peaks) == ("2025-02-01", {})


def test_a_pump_that_has_used_its_starts_and_just_started_stays_on(given):
    study = STUDY | {"limits": {"max_starts": 2}}
    given("P1,00:00,04:00\nP1,11:00,18:30", study)
    new = again("11:30", study=study, demand_multiplier=0.5)
    today = [run for run in new._record.timelines["P1"].runs if run[0] < 12.5 * HOUR]
    assert new.feasible
    assert len(today) == 1
    assert today[0][0] == 0 and today[0][1] >= 1.5 * HOUR


@pytest.mark.slow
def test_a_plan_on_course_keeps_its_next_hours_and_a_costly_one_does_not(given):
    first = pumpsched.optimize("model.inp", STUDY, out="old", max_simulations=200, workers=1)
    new = again("04:00", max_simulations=200)
    times = range(0, 4 * HOUR, 60)
    old_plan, new_plan = (each._record.timelines["P1"] for each in (first, new))
    assert [new_plan.setting_at(t) for t in times] == [old_plan.setting_at(t + 4 * HOUR) for t in times]
    assert "The previous plan is kept until 08:00." in new.notes

    given("P1,00:00,02:00\nP1,06:00,12:00\nP1,16:00,20:30")
    new = again("01:00", max_simulations=200)
    assert new._record.timelines["P1"].setting_at(2 * HOUR)
    assert any("changed before 05:00: that saves" in note for note in new.notes)


def test_end_levels_aim_at_the_first_plan_and_not_at_a_low_tank(given):
    old = given()
    new = again("08:00", level=2.0)
    assert new.feasible
    assert new.levels["T1"].iloc[-1] == pytest.approx(old.levels["T1"][8 * HOUR], abs=0.1)
    assert old.levels["T1"][8 * HOUR] > 3


@pytest.mark.parametrize(
    ("level", "words", "on"),
    [
        (0.8, "0.40 m below its reserve", True),
        (0.45, "0.70 m below its reserve", True),
        (5.9, "0.40 m above", False),
    ],
)
@pytest.mark.slow
def test_a_tank_beyond_its_limit_is_brought_back_at_once(given, level, words, on):
    given()
    new = again("10:00", level)
    assert new.verdict == "no worse than today"
    assert new._record.timelines["P1"].on == on
    assert words in new.notes[0] and "It is back at" in new.notes[0]
    later = new.levels["T1"][new.levels.index >= 4 * HOUR]
    assert later.between(1.2 - 1e-3, 5.5 + 1e-3).all()


def test_a_first_plan_from_above_the_ceiling_comes_down_and_stays(variant):
    result = pumpsched.optimize(variant({"65    1.9": "65    5.9"}), STUDY, **BRIEF)
    assert result.verdict == "no worse than today"
    assert result.levels["T1"][result.levels.index >= 3 * HOUR].max() <= 5.5 + 1e-3


def test_a_pump_found_running_counts_as_started(given):
    given()
    pump = state_at("09:00", running="P1").state.links["P1"]
    assert (pump.on, pump.starts_used) == (True, 2)


def test_a_result_of_the_first_release_can_be_the_previous_one(folder):
    stored = Path(__file__).parents[2] / "data/formats/v1"
    old = pumpsched.Result.load(stored)
    time = f"{old._record.clock_start // HOUR + 3}:00"
    state = open_instance(stored / "optimized.inp", None, {"previous": stored, "start_time": time}).state
    assert list(state.levels.values()) == pytest.approx(old.levels.loc[3 * HOUR].tolist(), abs=1e-4)


@pytest.mark.slow
def test_the_command_can_replace_the_folder_that_it_starts_from(given, capsys):
    given()
    words = "optimize model.inp --previous old --start-time 06:00 --out old --json"
    assert run(words.split()) == 0
    assert json.loads(capsys.readouterr().out)["clock_start"] == 6 * HOUR
    assert pumpsched.Result.load("old")._record.initial_state.links["P1"].seconds == 2 * HOUR


def test_bad_input_is_named(given, networks):
    with pytest.raises(pumpsched.InputError, match="needs a folder that optimize saved"):
        state_at("04:00")
    given(date="2025-03-05")
    with pytest.raises(pumpsched.InputError, match="which is after 04:00 on 2025-03-04"):
        state_at("04:00", date="2025-03-04")
    with pytest.raises(pumpsched.InputError, match="for another model"):
        pumpsched.optimize(networks / "hillside.inp", previous="old")


@pytest.mark.slow
def test_a_margin_that_does_not_fit_the_tank_is_narrowed_and_said(variant):
    study = {"recheck": False, "tanks": {"T1": {"reserve": 1.2, "ceiling": 3.6}}}
    result = pumpsched.optimize(variant(), study, demand_error="20%", max_simulations=500, workers=1)
    assert result.feasible
    assert "No schedule was found with a margin of 20%" in result.notes[0]
    names = list(result.to_dict()["scenario_costs"])
    assert len(names) == 2 and all(name.removeprefix("demand ")[1:] in result.notes[0] for name in names)


@pytest.mark.slow
def test_planning_again_shortens_the_margin_before_it_narrows_it(variant, given):
    """In a day, 20% of the demand is 2.4 m in this tank, either way. In eight hours it fits."""
    given()
    first = again("04:00", demand_error="20%", max_simulations=400)
    assert first.feasible
    assert set(first._record.scenario_costs) == {"demand +20% for 8h", "demand -20% for 8h"}
    assert first.notes[0].startswith("The margin on demand covers the next 8h")
    first.save("ahead")
    for factor in (1.2, 0.8):
        run = pumpsched.evaluate("ahead/optimized.inp", horizon="8h", demand_multiplier=factor)
        assert 1.2 <= run.levels["T1"].min() <= run.levels["T1"].max() <= 5.5


def test_todays_end_level_does_not_raise_a_target_that_was_lowered(variant):
    instance = open_instance(variant(), {"limits": {"end_levels": "as-today"}}, {})
    limits = replace(instance.spec.limits, operating_targets={"T1": 1.0})
    for today, bound in ((1.5, 1.0), (0.8, 0.8)):
        spec = replace(instance.spec, limits=limits, excuses={FORECAST: {(END_LEVEL, "tank T1"): today}})
        built = build_constraints(Scope(instance.network, spec, FORECAST))
        assert [each.bound.tolist() for each in built if each.name == END_LEVEL] == [[bound]]


def test_a_start_is_not_moved_into_a_day_that_has_used_its_starts(given):
    """At 08:00, one start is used and two are to come. The third would be at midnight, 16 hours on."""
    given()
    instance = state_at("08:00")
    context = SearchContext(instance.released(["P1"]).problem)
    interactions = initialized(context, context.evaluator.evaluate(instance.running_plan)).interactions
    columns = Moves(MoveLimits(context, interactions), instance.running_plan, ()).columns
    assert [each.flip.direction for each in columns if each.flip.time == 16 * HOUR] == [1]
    assert [each.flip.direction for each in columns if each.flip.time == 2 * HOUR] == [-1, 1]


@pytest.mark.slow
def test_an_infeasible_result_is_still_followed_briefly_and_held(variant):
    """It ends too low, so its levels are no targets. Its next hours are as good as any."""
    Path(variant().parent, "runs.csv").write_text("pump,on,off\nP1,00:00,06:00\nP1,12:00,15:00")
    old = pumpsched.evaluate("model.inp", STUDY, schedule="runs.csv")
    old.save("old")
    new = pumpsched.optimize("model.inp", STUDY, previous="old", start_time="01:00")
    assert not old.feasible and new.feasible and new.simulations <= 600
    assert any(note.startswith("The previous plan was infeasible") for note in new.notes)
    assert any("The previous plan is" in note and "05:00" in note for note in new.notes)


@pytest.mark.slow
def test_the_search_that_holds_the_plan_leaves_no_trace_in_the_result(given, monkeypatch):
    """Its limits are tighter than the plan's, and it stops at the first schedule that will do."""

    def facts():
        stored = again("01:00", max_simulations=300).to_dict()
        return [stored[key] for key in ("stopped", "least_cost_estimate", "water_values")]

    given("P1,00:00,02:00\nP1,06:00,12:00\nP1,16:00,20:30")
    with_hold = facts()
    monkeypatch.setattr("pumpsched.planning.replanning.search_again.steadied", lambda found, *_: found)
    assert with_hold == facts()


@pytest.mark.parametrize(
    ("old", "new", "edited"),
    [(",", ";", False), ("04:00", "4:00:00", False), ("04:00", "05:00", True), ("P1", "P9", True)],
)
def test_an_edit_of_the_running_schedule_is_not_passed_over_in_silence(given, old, new, edited):
    given()
    path = Path("old/schedule.csv")
    path.write_text(path.read_text().replace(old, new))
    assert any("schedule.csv was edited" in note for note in state_at("06:00").notes) == edited
