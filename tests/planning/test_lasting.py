"""The saving that lasts, against runs that are simply left to go on."""

import re
from pathlib import Path

import pytest

import pumpsched
from pumpsched.cli.app import run
from pumpsched.planning.loading import open_instance
from pumpsched.planning.replay import Replay

BRIEF = {"max_simulations": 100, "workers": 1}
STUDY = {"recheck": False}
MANY_DAYS = Path(__file__).parents[1] / "data/many-days"


def later_month(model):
    """A model's mean cost a day in its second four weeks."""

    def cost(days):
        text = re.sub(r"Duration +\S+", f"Duration {24 * days}:00", Path(model).read_text())
        Path("long.inp").write_text(text)
        instance = open_instance("long.inp", None, {"step": "10min"}, own_times=True, default_limits=False)
        return Replay(instance, instance.today()).score(instance.spec).cost

    return (cost(56) - cost(28)) / 28


def with_a_heavy_day(variant, factor, day=3):
    """Demand is flat, and higher on one day of the week."""
    week = [factor if hour // 24 == day - 1 else 1 for hour in range(168)]
    lines = "\n".join("WEEK " + " ".join(map(str, week[at : at + 12])) for at in range(0, 168, 12))
    return variant({"12      USE": "12 WEEK", "8       USE": "8 WEEK"}, f"[PATTERNS]\n{lines}")


@pytest.mark.slow
def test_it_is_of_the_system_and_not_of_the_levels_in_the_file(variant):
    results = [
        pumpsched.optimize(variant({"65    1.9": f"65 {level}"}), STUDY, **BRIEF) for level in (1.2, 4.5)
    ]
    low, high = (each.to_dict()["long_run"]["today_cost"] for each in results)
    assert low == pytest.approx(high, rel=0.015)
    assert high == pytest.approx(later_month("model.inp"), rel=1e-3)
    assert abs(results[0].baseline.cost - results[1].baseline.cost) > 0.05 * high
    assert results[1].lasting_saving == pytest.approx(high - results[1].cost, abs=0.005 * high)


@pytest.mark.parametrize("controls", ["triggers", "guarded"])
@pytest.mark.slow
def test_level_controls_are_priced_as_their_file_goes_on(variant, controls):
    options = BRIEF | {"max_simulations": 500, "controls": controls, "out": "out"}
    result = pumpsched.optimize(variant(), STUDY, **options)
    assert result.to_dict()["long_run"]["cost"] == pytest.approx(later_month("out/optimized.inp"), abs=0.05)
    assert result.lasting_saving > 1


@pytest.mark.slow
def test_the_headline_is_a_day_and_a_year(variant, capsys):
    assert (
        run(["optimize", str(variant()), "--max-simulations", "100", "--workers", "1", "--out", "out"]) == 0
    )
    result = pumpsched.Result.load("out")
    saved, share = result.lasting_saving, result.lasting_saving / result.to_dict()["long_run"]["today_cost"]
    headline = f"Saves {saved:.2f} ({share:.1%}) a day, or {365 * saved:,.0f} a year"
    assert headline in capsys.readouterr().out and headline in Path("out/report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_monthly_demand_charge_counts_by_its_share_of_the_settled_peak():
    """Today's controls start their second pump only on a later day."""
    record = pumpsched.optimize(None, MANY_DAYS / "site.toml", **BRIEF | {"max_simulations": 300}).to_dict()
    month = pumpsched.evaluate(None, MANY_DAYS / "site.toml", horizon="30d")
    assert record["long_run"]["today_demand_charge"] == pytest.approx(month.demand_charge / 30, rel=0.02)
    assert record["long_run"]["today_demand_charge"] > 1.2 * record["baseline"]["demand_charge"]


def test_each_weekday_has_its_own_prices(variant):
    dear = {"from": "07:00", "to": "22:00", "days": "weekdays", "price": 0.2}
    study = STUDY | {"date": "2025-02-03", "tariff": {"price": 0.08, "periods": [dear]}}
    told = []
    result = pumpsched.optimize(variant(), study, on_findings=told.extend, **BRIEF)
    assert result.to_dict()["long_run"]["cost"] == pytest.approx(
        (5 * result.cost + 2 * 0.08 * result.energy_kwh) / 7, rel=0.01
    )
    assert ["--horizon 7d" in each.message for each in told if each.kind == "weekday prices"] == [True]


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"start_time": "06:00"}, "made for now"),
        ({"tariff": MANY_DAYS / "flat.csv", "date": "2025-01-28"}, "certain dates"),
        ({"horizon": "12h"}, "not whole days"),
    ],
)
@pytest.mark.slow
def test_a_plan_that_is_not_to_repeat_speaks_of_its_own_hours(variant, options, why):
    result = pumpsched.optimize(variant(), STUDY, **BRIEF | options)
    assert result.lasting_saving is None and any(why in note for note in result.notes)
    assert "a year" not in result._repr_html_()


def test_a_plan_that_empties_a_tank_later_says_when_and_claims_nothing(variant):
    told = []
    result = pumpsched.optimize(with_a_heavy_day(variant, 1.5), STUDY, on_findings=told.extend, **BRIEF)
    (note,) = result.to_dict()["lasting_notes"]
    assert result.feasible and result.lasting_saving is None and note in result.notes
    assert "On day 3" in note and "tank T1: empty" in note and "--horizon 7d" in note
    assert "weekday demand" in [each.kind for each in told]
    assert "weekday demand" in [each.kind for each in pumpsched.check("model.inp").findings]
    assert "in the first 24 hours only" in result._repr_html_()


@pytest.mark.parametrize(("hours", "slips"), [(12, False), (24, False), (25, True), (169, True)])
def test_a_pattern_that_slips_against_the_clock_is_named(variant, hours, slips):
    lines = "\n".join(f"OWN {1 + hour % 2 / 10}" for hour in range(hours))
    findings = pumpsched.check(variant({"12      USE": "12 OWN"}, f"[PATTERNS]\n{lines}")).findings
    assert [each.item for each in findings if each.kind == "pattern length"] == ["OWN"] * slips


@pytest.mark.slow
def test_a_weeks_plan_for_it_lasts(variant):
    options = BRIEF | {"max_simulations": 150, "horizon": "7d", "step": "1h"}
    result = pumpsched.optimize(with_a_heavy_day(variant, 1.5), STUDY, **options)
    assert result.lasting_saving > 0 and not result.to_dict()["findings"]
    assert result.to_dict()["long_run"]["cost"] == pytest.approx(result.cost / 7, rel=0.01)


def test_a_limit_that_breaks_later_is_named_beside_the_saving(variant):
    study = STUDY | {"tanks": {"T1": {"reserve": 1.7}}}
    result = pumpsched.optimize(with_a_heavy_day(variant, 1.02), study, **BRIEF)
    (note,) = result.to_dict()["lasting_notes"]
    assert "On day 3" in note and "reserve" in note


@pytest.mark.slow
def test_none_is_stated_where_todays_controls_cannot_go_on(variant):
    model = variant({"BELOW 2": "BELOW 0.4"})
    result = pumpsched.optimize(model, STUDY, **BRIEF)
    assert result.lasting_saving is None
    assert any(note.startswith("No lasting saving is stated: today's controls") for note in result.notes)


def test_no_saving_at_all_is_stated_where_costs_mean_nothing(variant, monkeypatch):
    monkeypatch.setattr("pumpsched.planning.diagnosis.operation.ABSURD_KW", 1)
    result = pumpsched.optimize(variant(), STUDY, **BRIEF)
    assert (result.saving, result.net_saving, result.lasting_saving) == (None, None, None)
    assert "Saves" not in result._repr_html_()
