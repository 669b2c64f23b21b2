"""Each small model in tests/data/cases holds one of the engine's traps."""

import json
from pathlib import Path

import pytest

import pumpsched
from pumpsched import InputError

EXPECTED = json.loads((Path(__file__).parents[1] / "data/cases/expected.json").read_bytes())
PRICED = [name for name, case in EXPECTED.items() if "error" not in case]
HOPELESS = {"pda_shortfall.inp"}  # No pump can give its customers their pressure.


@pytest.mark.parametrize("name", PRICED)
def test_a_case_has_its_known_cost(name, cases, folder):
    found, expected = pumpsched.evaluate(cases / name).to_dict(), EXPECTED[name]
    for key in ("energy_cost", "demand_charge", "energy_kwh", "peak_kw"):
        assert found[key] == pytest.approx(expected[key], rel=1e-4)
    assert found["feasible"] == expected["feasible"]
    assert not list(folder.iterdir())


@pytest.mark.parametrize("name", sorted(EXPECTED.keys() - PRICED))
def test_a_case_with_no_cost_says_why(name, cases):
    with pytest.raises(InputError, match=name) as caught:
        pumpsched.evaluate(cases / name)
    assert all(word.lower() in str(caught.value).lower() for word in EXPECTED[name]["error_contains"])


@pytest.mark.parametrize("name", sorted({*PRICED, "zero_duration.inp"} - {"no_pumps.inp"}))
@pytest.mark.slow
def test_an_optimized_case_replays_to_its_cost(name, cases, optimized, folder):
    record, written = optimized(cases / name)
    assert record["feasible"] or name in HOPELESS
    if record["baseline"]["feasible"]:
        assert record["cost"] <= record["baseline"]["cost"]
    assert pumpsched.evaluate(written).cost == pytest.approx(record["cost"], rel=1e-9)
    assert [path.name for path in folder.iterdir()] == ["out"]


def test_a_model_with_no_pumps_cannot_be_optimized(cases):
    with pytest.raises(InputError, match="no pumps"):
        pumpsched.optimize(cases / "no_pumps.inp", workers=1)


@pytest.mark.slow
def test_an_optimized_model_can_be_optimized_again(networks, optimized, epanet_cost):
    first, written = optimized(None, networks / "hillside.toml")
    second, again = optimized(written, networks / "hillside.toml", out="again")
    assert second["baseline"]["cost"] == pytest.approx(first["cost"])
    assert second["cost"] <= first["cost"] + 1e-9 < first["baseline"]["cost"]
    assert epanet_cost(again) == pytest.approx(second["cost"], abs=0.01)


@pytest.mark.slow
def test_wntr_replays_an_optimized_model_to_the_same_levels(networks, optimized):
    import wntr

    record, written = optimized(None, networks / "hillside.toml", start_time="12:30")
    model = wntr.network.WaterNetworkModel(str(written))
    levels = wntr.sim.EpanetSimulator(model).run_sim().node["pressure"]
    ends = {each["item"]: each["value"] for each in record["checks"] if each["limit"] == "end level"}
    assert model.options.time.start_clocktime == 12.5 * 3600
    assert {f"tank {tank}": levels[tank].iloc[-1] for tank in ("Town", "Hill")} == pytest.approx(
        ends, abs=2e-3
    )


def test_a_wntr_model_costs_the_same_as_its_file(cases):
    import wntr

    model = wntr.network.WaterNetworkModel(str(cases / "base.inp"))
    assert pumpsched.evaluate(model).cost == pytest.approx(EXPECTED["base.inp"]["energy_cost"], rel=1e-4)
