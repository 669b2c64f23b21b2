"""The default search's answers and promises, under budgets of simulations and never of time."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import differential_evolution

import pumpsched

TINY = Path(__file__).parents[1] / "data/two-sources.inp"


def optimize(network, study=None, simulations=200, **options):
    return pumpsched.optimize(network, study, max_simulations=simulations, **{"workers": 1} | options)


@pytest.mark.slow
def test_net3_costs_a_third_less_than_today():
    result = optimize("Net3")
    assert result.feasible
    assert result.baseline.cost == pytest.approx(137.84, abs=0.01)
    assert result.cost <= 92.0
    assert result.simulations <= 200
    assert result.to_dict()["stopped"] == "simulation limit"


@pytest.mark.parametrize(
    ("method", "simulations", "most"), [("auto", 200, 358.4), ("hooke-jeeves", 700, 370)]
)
@pytest.mark.slow
def test_the_thesis_study(networks, method, simulations, most):
    result = optimize(None, networks / "net3-thesis.toml", simulations, method=method, workers=2)
    assert result.feasible
    assert result.cost <= most


@pytest.mark.slow
def test_a_demand_charge_keeps_net3s_large_pump_off():
    result = optimize("Net3", simulations=150, demand_charge=2)
    assert result.feasible
    assert result.cost <= 251.3
    assert result.peak_kw < 70


@pytest.mark.slow
def test_the_same_seed_and_budget_give_the_same_schedule_with_any_number_of_workers(networks):
    first, second = (optimize(None, networks / "hillside.toml", 200, seed=3, workers=n) for n in (1, 3))
    assert first._document == second._document
    assert first.simulations == second.simulations


@pytest.mark.slow
def test_it_stops_by_itself_once_it_stalls(cases):
    result = optimize(cases / "base.inp", simulations=100_000)
    assert result.to_dict()["stopped"] == "no further improvement"
    assert result.simulations < 5000


@pytest.mark.slow
def test_it_finds_a_feasible_schedule_where_todays_is_not(cases):
    result = optimize(cases / "tank_runs_empty.inp")
    assert result.feasible
    assert not result.baseline.sound
    assert result.saving is None


def test_with_no_budget_a_feasible_today_is_kept(cases):
    result = optimize(cases / "base.inp", simulations=1)
    assert result.feasible
    assert result.cost == result.baseline.cost
    assert any("keeps today's controls" in note for note in result.notes)


@pytest.mark.slow
def test_a_limit_that_cannot_be_met_is_named_with_place_time_and_size(cases):
    result = optimize(cases / "base.inp", min_pressure=60)
    assert not result.feasible
    worst = result.violations[0]
    assert (worst.limit, worst.bound) == ("lowest pressure", 60)
    assert worst.item.startswith("junction") and worst.at and worst.margin < -10


@pytest.mark.slow
def test_default_limits_are_relaxed_and_say_which_tank_forced_it(variant):
    weak_pump = variant({"HC1  45    52": "HC1  17    52", "65    1.9": "65    4.5", "BELOW 2": "BELOW 4.6"})
    result = optimize(weak_pump, simulations=400)
    assert result.feasible
    assert any("were relaxed" in note and "tank T1" in note for note in result.notes)
    assert not optimize(weak_pump, end_levels="each").feasible


@pytest.mark.slow
def test_a_model_that_halts_is_never_a_cheap_day(cases):
    result = optimize(cases / "unbalanced_stop.inp")
    assert any("halted" in each.message for each in result.baseline.violations)
    assert not result.feasible
    assert result.saving is None


@pytest.mark.slow
def test_a_schedule_that_only_a_coarse_step_allows_is_tightened(cases):
    study = {"step": "1h", "limits": {"min_pressure": 35}}
    coarse, checked = (
        optimize(cases / "base.inp", study | {"recheck": recheck}, 400) for recheck in (False, True)
    )
    assert coarse.feasible and checked.feasible
    assert coarse.cost < checked.cost < checked.baseline.cost
    assert pumpsched.evaluate(checked._document, study).feasible
    assert not pumpsched.evaluate(coarse._document, study).feasible


@pytest.mark.slow
def test_variable_speed_beats_on_and_off(networks):
    model = networks / "hillside.inp"
    fixed = optimize(model, {"recheck": False}, 250)
    varied = optimize(model, {"recheck": False, "pumps": {"*": {"speed": [0.7, 1.0]}}}, 250)
    speeds = varied.schedule["speed"]
    assert varied.feasible
    assert varied.cost < 0.98 * fixed.cost
    assert 0.7 <= speeds.min() < 1 and speeds.max() <= 1
    with pytest.raises(pumpsched.InputError, match="hooke-jeeves cannot choose speeds"):
        optimize(model, {"pumps": {"*": {"speed": [0.7, 1.0]}}}, method="hooke-jeeves")


@pytest.mark.slow
def test_planning_from_now_starts_from_the_measured_state_and_yesterdays_plan(cases, folder):
    (folder / "levels.csv").write_text("tank,level\nT1,3.5\n")
    now = {"start_time": "14:00", "levels": "levels.csv", "running": "P1", "demand_multiplier": 1.1}
    yesterday = optimize(cases / "base.inp", out="yesterday", **now)
    assert yesterday.feasible
    assert yesterday.levels["T1"].iloc[0] == pytest.approx(3.5)
    assert yesterday.levels["T1"].iloc[-1] > 3.499
    warm = optimize(cases / "base.inp", simulations=25, warm_start="yesterday/schedule.csv", **now)
    assert warm.feasible
    assert warm.cost <= yesterday.cost * 1.0001 < optimize(cases / "base.inp", simulations=25, **now).cost


@pytest.mark.parametrize("objective", ["worst", "mean"])
@pytest.mark.slow
def test_a_warm_start_with_fifty_scenarios_is_improved(cases, folder, objective):
    night_is_dear = {"price": 0.2, "periods": [{"from": "10:00", "to": "22:00", "price": 0.1}]}
    optimize(cases / "base.inp", {"tariff": night_is_dear}, 60, demand_error="5%", out="earlier")
    scenarios = {f"day {number}": 0.97 + number / 1000 for number in range(50)}
    study = {"step": "1h", "recheck": False, "robust": {"scenarios": scenarios, "objective": objective}}
    result = optimize(cases / "base.inp", study, 1500, warm_start="earlier/schedule.csv")
    assert result.feasible
    assert result.cost < 0.8 * result.baseline.cost


@pytest.mark.slow
def test_a_few_scenarios_do_not_make_a_small_budget_fail(networks):
    scenarios = {f"day {number}": 0.94 + number / 50 for number in range(8)}
    study = {"limits": {"end_levels": "each", "max_starts": 3}, "robust": {"scenarios": scenarios}}
    result = optimize(networks / "hillside.inp", study, 150)
    assert result.feasible
    assert result.cost < 0.9 * result.baseline.cost


@pytest.mark.slow
def test_a_week_saves_about_as_much_each_day(cases):
    day, week = (optimize(cases / "base.inp", simulations=60, horizon=horizon) for horizon in ("24h", "7d"))
    assert week.feasible
    assert week.cost < 1.1 * 7 * day.cost < 0.75 * week.baseline.cost


@pytest.mark.slow
def test_a_robust_plan_has_the_headroom_that_was_asked_for(networks):
    plain, robust = (
        optimize(None, networks / "hillside.toml", 250, demand_error=error) for error in (None, "10%")
    )
    tight, roomy = plain.to_dict()["headroom"], robust.to_dict()["headroom"]
    assert min(tight["rise"], tight["fall"]) < 10 <= min(roomy["rise"], roomy["fall"])
    assert robust.feasible
    assert robust.cost > plain.cost


@pytest.mark.parametrize(
    ("keys", "both"),
    [
        (
            {
                "pumps": {
                    "Big": {
                        "must_run": [{"from": "01:00", "to": "03:00"}],
                        "out_of_service": [{"from": "02:00", "to": "04:00"}],
                    }
                }
            },
            "must_run.*out_of_service",
        ),
        (
            {
                "pumps": {"*": {"must_run": [{"from": "01:00", "to": "03:00"}]}},
                "stations": {"s": {"pumps": ["Big", "Small"], "max_running": 1}},
            },
            "max_running.*must_run",
        ),
        ({"tanks": {"Tower": {"end_level": 6, "ceiling": 5}}}, "end_level.*ceiling"),
        ({"limits": {"min_pressure": 40, "max_pressure": 30}}, "min_pressure.*max_pressure"),
        ({"flows": {"Rise": {"min": 5, "max": 1}}}, "Rise.min.*Rise.max"),
    ],
)
def test_rules_that_contradict_each_other_are_refused_by_name(keys, both):
    with pytest.raises(pumpsched.InputError, match=both):
        optimize(TINY, keys)


def test_another_optimizer_can_use_the_same_judge():
    objective = pumpsched.Objective(TINY, horizon="5h", max_starts=1)
    found = differential_evolution(objective, objective.bounds, popsize=5, maxiter=10, polish=False, seed=0)
    result = objective.result(found.x)
    assert result.feasible
    assert result.cost == pytest.approx(found.fun)
    assert objective(np.zeros_like(objective.x0)) > 1e12
    with pytest.raises(pumpsched.InputError, match="6 finite numbers"):
        objective([1.0])


def test_todays_faults_in_a_scenario_excuse_nothing(cases):
    result = optimize(cases / "base.inp", {"robust": {"scenarios": {"hot": 2.5}}}, 40)
    assert not result.feasible
    assert any("scenario hot" in each.message for each in result.violations)


def test_a_speed_range_binds_todays_controls_too(cases):
    result = pumpsched.evaluate(cases / "base.inp", {"pumps": {"P1": {"speed": [0.6, 0.8]}}})
    assert [each.limit for each in result.violations] == ["outside its speed range"]


def test_links_are_held_even_if_no_pump_is_scheduled(cases):
    result = optimize(cases / "base.inp", {"horizon": "4h", "links": {"P1": "open"}})
    assert result.feasible
    assert result.flows["P1"].min() > 0


def test_a_pump_that_is_running_may_stop_once_more(cases):
    objective = pumpsched.Objective(cases / "base.inp", horizon="18h", running="P1", max_starts=1)
    assert len(objective.x0) == len(objective.bounds) == 4
