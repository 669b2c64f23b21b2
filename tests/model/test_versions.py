"""A model for EPANET 2.3 gives the figures of 2.3. Those written here are from version 2.3.5."""

from pathlib import Path

import numpy as np
import pytest

import pumpsched

MARK = "[LEAKAGE]\n"
PER_METRE = {"METERS": 1, "FEET": 1 / 0.3048, "PSI": 1.421588, "KPA": 9.801849, "BAR": 0.09801565}


@pytest.fixture
def town(variant):
    """The base case with every kind of line that holds a flow or a pressure, in any units."""

    def write(flow="LPS", pressure="METERS", more=MARK):
        q, p = {"LPS": 1, "CMS": 0.001}[flow], PER_METRE[pressure]
        changes = {
            "30    12": f"30 {12 * q}",
            "28    8       USE": f"28\nJ4 28\nJ5 25 {2 * q}\nJ6 25",
            "R1   20": "R1 20\nR2 10",
            "L3   J2": "L4 J6 R2 60 150 120\nL3 J4",
            "45    52": f"{45 * q} 52\nLOSS 0 0\nLOSS {5 * q} 20\nEFF {20 * q} 50\nEFF {60 * q} 80",
            "Units     LPS": f"Units {flow}\nPressure {pressure}\nAccuracy 0.00001",
        }
        add = f"""[VALVES]
            V1 J2 J4 150 PRV {30 * p}\nV2 J2 J6 150 FCV {3 * q}\nV3 J2 J5 150 GPV LOSS
            [DEMANDS]\nJ3 {5 * q} USE\n[EMITTERS]\nJ3 {0.4 * q}\n[STATUS]\nV1 {28 * p}
            [ENERGY]\nPump P1 Efficiency EFF
            [CONTROLS]\nLINK V1 {20 * p} AT TIME 5\nLINK V1 {26 * p} IF NODE J2 ABOVE {41 * p}
            [RULES]\nRULE 1\nIF SYSTEM DEMAND > {30 * q}\nAND JUNCTION J2 PRESSURE BELOW {39 * p}
            THEN VALVE V2 SETTING IS {8 * q}\nELSE VALVE V2 SETTING IS {q}
            [OPTIONS]\nDemand Model PDA\nMinimum Pressure {5 * p}\nRequired Pressure {35 * p}\n{more}"""
        return variant(changes, add)

    return write


@pytest.mark.parametrize(
    ("flow", "pressure", "unit", "kwh"),
    [
        ("LPS", "METERS", "m", 442.30),
        ("LPS", "PSI", "psi", 442.30),
        ("LPS", "KPA", "kPa", 442.30),
        ("CMS", "BAR", "bar", 459.52),
        ("CMS", "FEET", "ft", 459.52),
    ],
)
def test_figures_are_in_the_models_own_units(town, flow, pressure, unit, kwh):
    result = pumpsched.evaluate(town(flow, pressure))
    assert result.energy_kwh == pytest.approx(kwh, rel=2e-4)
    assert (result.flows.attrs["unit"], result.pressures.attrs["unit"]) == (flow, unit)
    assert result.pressures["J2"].iloc[0] == pytest.approx(37.718 * PER_METRE[pressure], rel=1e-4)
    assert result.flows["P1"].iloc[0] == pytest.approx(46.068 * (0.001 if flow == "CMS" else 1), rel=1e-4)


def test_in_2_3_a_pressure_in_metres_is_a_head_whatever_the_specific_gravity(town):
    result = pumpsched.evaluate(town(more="Specific Gravity 1.1\n" + MARK))
    assert result.pressures["J2"].iloc[0] == pytest.approx(37.718, rel=1e-4)


@pytest.mark.slow
def test_a_valve_is_scheduled_and_written_in_the_models_own_units(town, folder):
    found = []
    for flow, pressure, q, p in (("LPS", "METERS", 1, 1), ("CMS", "FEET", 0.001, 1 / 0.3048)):
        study = {"valves": {"V1": {"setting": [10 * p, 30 * p]}, "V2": {"setting": [q, 9 * q]}}}
        model = town(flow, pressure, "Demand Model DDA\n" + MARK)
        result = pumpsched.optimize(model, study, max_simulations=30, workers=1, out=flow)
        assert result.feasible and q <= result._record.valves["V2"].actions[0][1] <= 9 * q
        again = pumpsched.evaluate(model, study, schedule=f"{flow}/schedule.csv")
        assert again.cost == pytest.approx(result.cost, rel=1e-6)
        found.append(result.cost)
    assert found[1] == pytest.approx(found[0], rel=0.02)


@pytest.mark.parametrize(
    ("changes", "add", "cost"),
    [
        ({"J2    J3  600     150   120    0      Open": "J2 J3 600 150"}, "", 60.504),
        (
            {
                "[PIPES]": "[OPTIONS]\nUnits LPS\n[PIPES]",
                "J1    J2  800     250   120    0      Open": "J1 J2",
            },
            "",
            59.404,
        ),
        ({}, "[VALVES]\nV J1 J2 100 TCV", 59.100),
        ({"120    0      Open\nL2": "120 90 Open PVC\nL2"}, "", 59.876),
    ],
)
def test_fields_that_are_left_out_or_added(variant, changes, add, cost):
    assert pumpsched.evaluate(variant(changes, add)).cost == pytest.approx(cost, abs=0.002)


@pytest.mark.parametrize(
    ("changes", "add", "note"),
    [
        ({}, "[OPTIONS]\nPressure PSI", "would take pressures in m"),
        ({}, "[EMITTERS]\nJ3 0.1\n[OPTIONS]\nPressure KPA", "emitters are read for kPa"),
        ({}, "[OPTIONS]\nSpecific Gravity 1.1", "scales pressures in metres"),
        ({"J3": "Multi"}, "[DEMANDS]\nMulti 8 USE", "keyword MULTIPLY"),
        ({}, "[PIPES]\nL4 J1 T1 9 300 120 0 Closed PVC", "ignore its minor loss and status"),
    ],
)
def test_the_version_that_was_assumed_is_noted_unless_the_model_shows_it(variant, changes, add, note):
    assert note in " ".join(pumpsched.evaluate(variant(changes, add)).notes)
    assert pumpsched.evaluate(variant(changes, f"{add}\n{MARK}")).notes == ()


@pytest.mark.parametrize(("mark", "noted"), [(MARK, True), ("", False)])
def test_a_metric_power_that_2_3_may_have_inflated_is_noted(variant, mark, noted):
    notes = pumpsched.evaluate(variant({"HEAD HC1": "POWER 30.8435"}, mark)).notes
    assert any("may stand for 23 kW" in note for note in notes) == noted


@pytest.mark.slow
def test_wntr_is_given_the_same_network(town):
    model = pumpsched.evaluate(town("CMS", "BAR")).to_wntr()
    assert model.get_link("V1").initial_setting == pytest.approx(28, rel=1e-4)
    assert np.array(model.get_curve("HC1").points) == pytest.approx(np.array([[0.045, 52]]))


def test_a_limit_in_bar_is_held_as_closely_as_one_in_metres(variant):
    """Between the hours the pressure falls from 36.2 to 35.6 m, which is less than 0.1 bar."""
    study = {"step": "1h", "limits": {"min_pressure": 36.1 * PER_METRE["BAR"]}}
    result = pumpsched.evaluate(variant(add="[OPTIONS]\nPressure BAR"), study)
    assert [(each.limit, each.unit) for each in result.violations] == [("lowest pressure", "bar")]


@pytest.mark.parametrize("mark", ["", MARK])
@pytest.mark.parametrize(
    ("changes", "add", "cost"),
    [
        ({"NODE T1 BELOW 2": "NODE J2 BELOW 36.5"}, "[STATUS]\nP1 CLOSED", 47.86),
        (
            {"LINK P1 OPEN IF NODE T1 BELOW 2": ""},
            "[STATUS]\nP1 Closed\n[RULES]\nRULE 1\nIF TANK T1 LEVEL BELOW 2\nTHEN PUMP P1 SETTING IS 1",
            59.89,
        ),
        ({}, "[PIPES]\nL4 J1 T1 9 300 120 0 Closed PVC", 60.50),
    ],
)
def test_what_2_2_would_get_wrong_is_reworded_in_the_written_model(
    variant, epanet_cost, changes, add, cost, mark
):
    result = pumpsched.evaluate(variant(changes, f"{add}\n{mark}"))
    assert result.cost == pytest.approx(cost, abs=0.006)
    assert any("EPANET 2.2 would" in note for note in result.notes) == (not mark)
    result.save("out")
    if not mark and "RULE" not in add:  # EPANET's report miscounts the step in which a rule acts.
        assert epanet_cost(Path("out/evaluated.inp")) == pytest.approx(cost, abs=0.011)


@pytest.mark.parametrize(
    ("changes", "add"),
    [
        ({}, "[LEAKAGE]\nL1 0 0\n[OPTIONS]\nBACKFLOW ALLOWED NO"),
        ({}, "[JUNCTIONS]\nJ8 ;no elevation\n[PIPES]\nL8 J2 J8"),
        ({}, "[RULES]\nRULE 1\nIF SYSTEM TIME > 1\nTHEN PIPE L3 STATUS IS CLOSED\nDISABLED"),
    ],
)
def test_what_is_written_opens_in_plain_2_2_and_costs_the_same(variant, changes, add):
    from wntr.epanet.toolkit import ENepanet

    result = pumpsched.evaluate(variant(changes, add))
    result.save("out")
    engine = ENepanet(version=2.2)
    engine.ENopen("out/evaluated.inp", "plain.rpt", "")
    engine.ENclose()
    assert pumpsched.evaluate("out/evaluated.inp").cost == pytest.approx(result.cost)


@pytest.mark.parametrize(
    "add", ["[OPTIONS]\nSpecific Gravity 1.1", "[EMITTERS]\nJ3 0.1\n[OPTIONS]\nBACKFLOW ALLOWED NO"]
)
def test_a_model_that_2_2_would_misread_keeps_its_keywords(variant, add):
    pumpsched.evaluate(variant(add=f"{add}\n{MARK}")).save("out")
    assert f"\n{MARK}" in Path("out/evaluated.inp").read_text()
