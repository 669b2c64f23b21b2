"""Water age, turnover, production and levels by time of day, on a tank whose answers are plain sums."""

from math import pi
from pathlib import Path

import pytest

import pumpsched

BRIEF = {"max_simulations": 300, "workers": 1}
MODEL = """
[JUNCTIONS]
Up    0
Edge  0
Join  0
Town  0  10
[RESERVOIRS]
Lake    100
Bought  100
[TANKS]
Hill  50  3  0  8  20  0
[PIPES]
a  Lake    Edge  1  100  120
b  Bought  Up    1  100  120
c  Join    Hill  1  100  120
d  {feeds} Town  1  100  120
[VALVES]
Intake  Edge  Join  300  FCV  10
In      Up    Join  300  FCV  0.001
[TIMES]
Duration  24:00
Quality Timestep  0:20
[OPTIONS]
Units  LPS
{more}
"""
AREA, A_DAY = pi * 100, 86.4  # The tank's floor in m², and the m³ that 1 L/s gives in a day.
VALVES = {"Intake": {"setting": [0, 10]}, "In": {"setting": [0, 40]}}


@pytest.fixture
def model(folder):
    """The free lake gives just what the town draws, so whatever else enters the tank must be bought."""

    def write(feeds="Join", more=""):
        Path("model.inp").write_text(MODEL.format(feeds=feeds, more=more))
        return "model.inp"

    return write


def study(tank=None, lake=None, bought=None, **more):
    sources = {"Lake": lake or {}, "Bought": {"price": 1.0, **(bought or {})}}
    return {
        "valves": VALVES,
        "sources": sources,
        "tanks": {"Hill": tank or {}},
        "step": "1h",
        "recheck": False,
        **more,
    }


@pytest.mark.parametrize(
    ("more", "depth"),
    [
        ("", 3),
        ("[MIXING]\nHill FIFO", 3),
        ("[MIXING]\nHill 2COMP 0.25", 2),
        ("Quality Chlorine mg/L\n[QUALITY]\nLake 500\nHill 90", 3),
    ],
)
def test_water_that_flows_through_is_as_old_as_the_mixed_volume_over_the_flow(model, more, depth):
    result = pumpsched.evaluate(model("Hill", more), {"limits": {"max_age": "10h"}})
    (broken,) = result.violations
    assert (broken.limit, broken.item) == ("water age", "tank Hill")
    assert broken.value == pytest.approx(depth * AREA / 36, rel=0.01)
    assert result.to_dict()["turnovers"]["Hill"] == pytest.approx(10 * A_DAY / (8 * AREA), rel=1e-3)


def test_a_tank_has_its_own_age_limit(model):
    keys = {"limits": {"max_age": "10h"}, "tanks": {"Hill": {"max_age": "27h"}}}
    assert pumpsched.evaluate(model("Hill"), keys).feasible


@pytest.mark.slow
def test_only_a_limit_on_all_tanks_leaves_out_one_that_is_out_of_service(field):
    model = field / "spare_tank.inp"
    for result in (
        pumpsched.evaluate(model, {"limits": {"min_turnover": "1%", "end_levels": "free"}}),
        pumpsched.optimize(model, {"limits": {"min_turnover": "1%"}}, **BRIEF),
    ):
        assert result.feasible and any("turnover of all tanks leave it out" in note for note in result.notes)
    result = pumpsched.optimize(
        model, {"tanks": {"Spare": {"min_turnover": "1%"}}}, max_simulations=20, workers=1
    )
    assert [check.limit for check in result.violations] == ["daily turnover"]


@pytest.mark.slow
def test_fresher_water_costs_the_volume_that_must_be_exchanged(model):
    keys = study({"max_age": "120h"})
    # Residence times guide the search only roughly: about one seed in three ends far fresher and dearer.
    result = pumpsched.optimize(model(), keys, max_simulations=1600, workers=1, seed=2)
    assert result.feasible and 110 < result._record.ages["Hill"].hours <= 120
    # Exchanging a fifth of the tank each day keeps it about five days old.
    assert result.cost == pytest.approx(3 * AREA / 5, rel=0.12)

    result.save("old")
    again = pumpsched.optimize("model.inp", keys, previous="old", max_simulations=100, workers=1)
    assert again.feasible and again._record.ages["Hill"].hours <= 120


@pytest.mark.parametrize(
    ("keys", "bought"),
    [
        (study(), 0),
        (study({"min_turnover": "10%"}), 0.1 * 8 * AREA),
        (study({"reserve_periods": {"at": "06:00", "level": "50%"}}), AREA),
        (study({"ceiling_periods": {"from": "12:00", "to": "14:00", "level": 2.5}}), 0.5 * AREA),
        (study(bought={"daily_min": 100}), 100),
        (study(lake={"licence": 5000, "drawn_so_far": 4400}), 10 * A_DAY - 600),
    ],
)
@pytest.mark.slow
def test_each_limit_costs_the_water_that_it_makes_the_town_buy(model, keys, bought):
    result = pumpsched.optimize(model(), keys, **BRIEF)
    # A little may go to a simpler plan.
    assert result.feasible and result.cost == pytest.approx(bought, rel=0.025, abs=0.5)


@pytest.mark.slow
def test_a_works_that_must_run_steadily_gives_its_least_flow_all_day(model):
    keys = study(lake={"daily_cap": 700}, bought={"min_flow": 12, "max_changes": 0})
    result = pumpsched.optimize(model(), keys, max_simulations=1000, workers=1)
    assert result.feasible and result.cost == pytest.approx(12 * A_DAY, rel=0.01)


@pytest.mark.slow
def test_planning_again_counts_what_the_licence_has_given(model):
    keys = study(lake={"licence": 5000, "drawn_so_far": 4000})
    Path("runs.csv").write_text("pump,on,off,setting\nIntake,00:00,24:00,10\nIn,00:00,24:00,0")
    pumpsched.evaluate(model(), keys, schedule="runs.csv").save("old")
    result = pumpsched.optimize("model.inp", keys, previous="old", start_time="12:00", **BRIEF)
    left = 1000 - 5 * A_DAY
    assert result.feasible and result.cost == pytest.approx(10 * A_DAY - left, abs=0.1 * AREA)


@pytest.mark.slow
def test_planning_again_keeps_a_level_at_its_time_of_day(model):
    keys = study({"reserve_periods": {"at": "06:00", "level": 4}})
    pumpsched.optimize(model(), keys, **BRIEF).save("old")
    result = pumpsched.optimize("model.inp", keys, previous="old", start_time="01:00", **BRIEF)
    assert result.feasible and not result._record.concessions
    assert result.levels["Hill"][5 * 3600] == pytest.approx(4, abs=0.03)


@pytest.mark.slow
def test_a_backtest_draws_the_licence_down_from_day_to_day(model):
    hours = (f"2025-01-0{day} {hour:02}:00,0.1" for day in (1, 2) for hour in range(24))
    Path("prices.csv").write_text("time,price (EUR/kWh)\n" + "\n".join(hours))
    keys = study(lake={"licence": 1400, "licence_ends": "2025-01-02"})
    days = {"from_date": "2025-01-01", "to_date": "2025-01-02", "carry_over": True}
    result = pumpsched.backtest(model(), keys, tariff="prices.csv", out="out", **days, **BRIEF)
    assert sum(day.cost for day in result.days) == pytest.approx(20 * A_DAY - 1400, rel=0.03)


def test_a_scenario_must_also_reach_the_level(model):
    keys = study({"reserve_periods": {"at": "06:00", "level": 4}}, robust={"scenarios": {"hot": 1.2}})
    result = pumpsched.optimize(model(), keys, **BRIEF)
    assert result.feasible and result.cost == pytest.approx(AREA + 2 * A_DAY / 4, rel=0.02)


AT_SIX = {"reserve_periods": {"at": "06:00", "level": "80%"}}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (study(AT_SIX | {"ceiling": 6}), "reserve_periods for 06:00 .* tanks.Hill.ceiling"),
        (
            study(AT_SIX | {"ceiling_periods": {"from": "22:00", "to": "07:00", "level": "70%"}}),
            "reserve_periods for 06:00 .*ceiling_periods in 22:00-07:00",
        ),
        (study(lake={"daily_min": 9, "daily_cap": 8}), "Lake.daily_min .* sources.Lake.daily_cap"),
        (study(lake={"daily_min": 9, "licence": 8}), "Lake.daily_min .* sources.Lake.licence"),
        (study(lake={"drawn_so_far": 9, "licence": 8}), "Lake.drawn_so_far .* sources.Lake.licence"),
        (study(lake={"licence": 8, "licence_ends": "2025-01-01"}), "needs the day of the run"),
    ],
)
def test_contradictions_are_refused_naming_both(model, keys, words):
    with pytest.raises(pumpsched.InputError, match=words):
        pumpsched.optimize(model(), keys, **BRIEF)


def test_an_age_that_still_rises_when_the_run_ends_is_not_called_settled(cases, monkeypatch):
    monkeypatch.setattr("pumpsched.hydraulics.age._LONGEST", 2 * 86400)
    monkeypatch.setattr("pumpsched.planning.evaluation.AGE_SECONDS", 0)
    result = pumpsched.evaluate(cases / "base.inp", {"tanks": {"T1": {"max_age": "30d"}}})
    assert not result._record.ages["T1"].settled


@pytest.mark.ages
@pytest.mark.slow
def test_a_result_has_the_ages_that_a_limit_would_be_held_to(cases, folder, monkeypatch):
    monkeypatch.setattr("pumpsched.planning.shares._BRIEF", 60)  # A busy machine must not cut them short.
    model, limited = cases / "base.inp", {"step": "1h", "tanks": {"T1": {"max_age": "30d"}}}
    result = pumpsched.optimize(model, step="1h", max_simulations=20, workers=1, out="out")
    for run, path in ((result._record, "out/optimized.inp"), (result._record.baseline, model)):
        held = pumpsched.evaluate(path, limited)._record.ages["T1"]
        assert run.ages["T1"].hours == pytest.approx(held.hours, rel=0.01)
    assert "Oldest water" in (folder / "out/report.html").read_text("utf-8")
