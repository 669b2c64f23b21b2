"""What is saved gives the same figures when it is read back."""

import pytest

import pumpsched


@pytest.mark.parametrize("horizon", ["6h", "24h", "48h"])
@pytest.mark.parametrize("case", ["speed_pattern", "rule_pump", "start_clocktime"])
@pytest.mark.slow
def test_an_exported_schedule_is_the_same_operation(cases, folder, case, horizon):
    times = {"horizon": horizon, "step": "1h"}
    result = pumpsched.evaluate(cases / f"{case}.inp", **times)
    result.save("out")
    again = pumpsched.evaluate(cases / f"{case}.inp", schedule="out/schedule.csv", **times)
    assert again.to_dict()["timelines"] == result.to_dict()["timelines"]
    assert again.cost == pytest.approx(result.cost, rel=1e-6)
    assert pumpsched.Result.load("out").schedule.equals(result.schedule)


def test_the_schedule_frame_shows_each_speed(cases):
    result = pumpsched.evaluate(cases / "speed_pattern.inp")
    assert result.cost == pytest.approx(57.44, abs=0.005)
    assert (result.schedule.start[1:].to_numpy() == result.schedule.end[:-1].to_numpy()).any()


@pytest.mark.parametrize(
    ("study", "options"),
    [
        ({}, {}),
        (None, {"horizon": "12h", "step": "20min"}),
        ({"tariff": {"price": 0.3, "demand_charge": 2}}, {"start_time": "14:00", "demand_multiplier": 1.1}),
    ],
)
@pytest.mark.slow
def test_the_evaluated_model_gives_its_own_figures(folder, study, options):
    result = pumpsched.evaluate("Net3", study, **options)
    result.save("out")
    assert pumpsched.evaluate("out/evaluated.inp").cost == pytest.approx(result.cost, rel=1e-9)


@pytest.mark.parametrize("controls", ["timed", "triggers"])
@pytest.mark.slow
def test_a_scenario_multiplies_the_demand_multiplier_in_every_path(variant, controls):
    model = variant(add="[OPTIONS]\nDemand Multiplier 0.9")
    study = {"now": {"demand_multiplier": 1.2}, "robust": {"scenarios": {"hot": 1.1}}, "controls": controls}
    result = pumpsched.optimize(model, study, max_simulations=150, workers=1, out="out")
    record, hot = result.to_dict(), {"demand_multiplier": 1.32, "horizon": "24h", "step": "10min"}
    for figures, path in ((record, "out/optimized.inp"), (record["baseline"], model)):
        assert figures["scenario_costs"]["scenario hot"] == pytest.approx(
            pumpsched.evaluate(path, **hot).cost
        )
    again = pumpsched.evaluate("out/optimized.inp", study).to_dict()
    assert again["scenario_costs"] == pytest.approx(record["scenario_costs"])


@pytest.mark.parametrize("name", ["Tank_low", "Node7", "System", "trigger1", "TRIGGER2 ;"])
@pytest.mark.slow
def test_no_name_of_a_rule_gets_in_the_way(variant, name):
    rules = f"""[RULES]
RULE {name}
IF TANK T1 LEVEL BELOW 0.6
THEN PIPE L3 STATUS IS OPEN
AND PUMP P1 STATUS IS OPEN"""
    result = pumpsched.optimize(variant(add=rules), controls="triggers", max_simulations=100, workers=1)
    names = [line.words[1].upper() for line in result._document.section("RULES") if line.words[0] == "RULE"]
    assert len(set(names)) == len(names) > 1


def test_a_price_pattern_does_not_take_a_name_that_the_model_only_mentions(variant):
    """A default demand pattern that does not exist is no pattern, until something defines it."""
    model = variant({"8       USE": "8"}, add="[OPTIONS]\nPattern TARIFF1")
    study = {"tariff": {"price": 0.1}}
    assert pumpsched.evaluate(model, study).energy_kwh == pytest.approx(
        pumpsched.evaluate(model, {}).energy_kwh
    )
