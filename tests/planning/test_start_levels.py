"""First levels that the search chooses."""

from pathlib import Path

import pytest

import pumpsched

BRIEF = {"max_simulations": 150, "workers": 1}
STUDY = {"recheck": False, "tanks": {"T1": {"reserve": 1.0}}}


def at(variant, level):
    return variant({"65    1.9": f"65    {level}"})


@pytest.mark.slow
def test_the_cost_does_not_depend_on_the_levels_in_the_file(variant):
    low, full = (
        pumpsched.optimize(at(variant, each), STUDY, start_levels="free", **BRIEF) for each in (0.6, 6)
    )
    assert low.feasible and low.cost == pytest.approx(full.cost, rel=0.01)
    best_of_a_scan = min(pumpsched.optimize(at(variant, each), STUDY, **BRIEF).cost for each in (1.5, 2.5))
    assert full.cost < 1.01 * best_of_a_scan


@pytest.mark.slow
def test_the_file_starts_and_ends_at_them_and_a_note_says_how_to_get_there(variant):
    result = pumpsched.optimize(at(variant, 5.5), STUDY, start_levels="free", out="out", **BRIEF)
    levels = pumpsched.evaluate("out/optimized.inp").levels["T1"]
    assert levels.iloc[0] < 4 and levels.iloc[-1] == pytest.approx(levels.iloc[0], abs=0.05)
    (note,) = (each for each in result.notes if "--previous" in each)
    assert f"T1 at {levels.iloc[0]:.2f} m" in note and "5.5" in note
    Path("now.csv").write_text("tank,level\nT1,5.5\n")
    options = {"start_levels": "free", "previous": "out", "levels": "now.csv"}
    on_the_way = pumpsched.optimize("model.inp", STUDY, **BRIEF | options).levels["T1"]
    assert (on_the_way.iloc[0], on_the_way.iloc[-1]) == pytest.approx((5.5, levels.iloc[0]), abs=0.1)


@pytest.mark.slow
def test_a_tank_with_no_reserve_is_warned_of(variant):
    result = pumpsched.optimize(variant(), {"recheck": False}, start_levels="free", **BRIEF)
    assert any(note.startswith("Tank T1 has no reserve") for note in result.notes)


@pytest.mark.parametrize(("level", "told"), [(5.5, True), (1.9, False)])
@pytest.mark.slow
def test_a_gain_from_free_levels_is_pointed_out(variant, level, told):
    result = pumpsched.optimize(at(variant, level), STUDY, **BRIEF)
    assert any("--start-levels free" in note for note in result.notes) == told


@pytest.mark.parametrize(
    "options",
    [{"controls": "triggers"}, {"start_time": "06:00"}, {"end_levels": "free"}, {"method": "hooke-jeeves"}],
)
def test_they_are_refused_where_they_would_mean_nothing(variant, options):
    with pytest.raises(pumpsched.InputError, match="--start-levels free"):
        pumpsched.optimize(variant(), start_levels="free", **BRIEF | options)


@pytest.mark.slow
def test_a_tank_that_no_pump_refills_keeps_its_level_and_the_others_are_chosen(variant):
    isolated = "[TANKS]\nT2 60 5 0 6 20 0\n[JUNCTIONS]\nJ4 20 3\n[PIPES]\nL4 T2 J4 100 150 120 0 Open"
    model = variant({"65    1.9": "65    6"}, add=isolated)
    result = pumpsched.optimize(model, STUDY, start_levels="free", max_simulations=100, workers=1)
    first, last = result.levels.iloc[0], result.levels.iloc[-1]
    assert result.feasible and first["T2"] == pytest.approx(5) and first["T1"] < 4
    assert last["T1"] > first["T1"] - 0.01
    assert any(note.startswith("Tank T2 starts as in the model") for note in result.notes)


def test_choosing_them_leaves_a_small_budget_enough_to_search(variant):
    result = pumpsched.optimize(variant(), step="1h", start_levels="free", max_simulations=60, workers=1)
    assert result.feasible and result.cost < 0.7 * result.baseline.cost
