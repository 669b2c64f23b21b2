"""A fit finds how a plant differs from its model, and says when it cannot."""

import json
from pathlib import Path

import numpy as np
import pytest

import pumpsched
from pumpsched.cli.app import run

WORN = {"HC1  45    52": "HC1  45    47.84", "Efficiency  75": "Efficiency  63.75"}
"""92% of the head, and 85% of the efficiency."""
ROUGH = {"   120    0": "   102    0"}
THIRSTY = {"J2   30    12": "J2   30    13.8", "J3   28    8": "J3   28    9.2"}
SPARE = {"[CURVES]": "P2   R1    J1  HEAD HC1\n[STATUS]\nP2 Closed\n[CURVES]"}
SOURCE = {"[TANKS]": "R2 60\n[JUNCTIONS]\nJ9 10 3 USE\n[TANKS]", "[PUMPS]": "L9 R2 J9 90 150 110\n[PUMPS]"}
SPEEDS = [1, 1, 0.95, 0, 0, 0.95, 0.95, 0, 0, 0, 0.95, 0.95, 0.95, 0.95, 0.95, 0, 0, 0, 0.95, 1, 1, 0, 1, 1]


@pytest.fixture
def fit(variant, record):
    """Log a plant with `changes`, and fit the model to that. Both have what is `shared`."""

    def fitted(changes, shared=None, case="base", **logged):
        record(variant((shared or {}) | changes, case=case).read_text(), **logged)
        return pumpsched.calibrate(variant(shared, case=case), "log.csv", out="fit")

    return fitted


def error(found, quantity):
    return next(each for each in found.errors if (each.quantity, each.item) == (quantity, ""))


@pytest.mark.parametrize(
    ("case", "shared"),
    [
        ("base", {}),
        ("volume_curve", {}),
        ("speed_pattern", {}),
        ("rule_pump_and_valve", {}),
        ("pattern_start", {"[OPTIONS]": "Start ClockTime 7:30 AM\n[OPTIONS]"}),
        ("base", {"Pattern Timestep    1:00": "Pattern Timestep 0:30"}),
        ("base", {"[OPTIONS]": "[DEMANDS]\nJ1 2 PRICE ;works\nJ1 1 USE\n[OPTIONS]\nDemand Multiplier 0.8"}),
        ("base", {"P1 ": '"Lift <1>" ', "L2 ": '"Tank main" ', "USE": '"Day use"'}),
        ("base", {"LINK P1 CLOSED IF NODE T1 ABOVE 5": "", "0.5  6    14": "0.5  2.2  14"}),
    ],
    ids=[
        "plain",
        "volume curve",
        "speeds",
        "rules",
        "late start",
        "half hours",
        "categories",
        "spaces",
        "full tank",
    ],
)
@pytest.mark.slow
def test_wear_and_demand_are_found(fit, case, shared):
    found = fit(WORN | THIRSTY, shared, case, pressures=["J2"])
    (pump,), (zone,) = found.pumps, found.zones
    assert found.improved
    assert pump.head_factor == pytest.approx(0.92, abs=0.015)
    assert pump.efficiency_factor == pytest.approx(0.85, abs=0.015)
    extra = 3 * 0.8 if "[DEMANDS]" in str(shared) else 3
    assert np.mean(zone.after) - np.mean(zone.before) == pytest.approx(extra, abs=0.3)
    assert error(found, "level").after < 0.03
    runs = ("00:00,04:00", "05:00,15:00", "16:00,23:00")
    Path("runs.csv").write_text("\n".join(["pump,on,off", *(f"{pump.pump},{each}" for each in runs)]))
    assert "<1>" not in Path("fit/report.html").read_text("utf-8")
    ours, real = (
        pumpsched.evaluate(each, schedule="runs.csv", step="5min")
        for each in ("fit/calibrated.inp", "plant.inp")
    )
    assert ours.energy_kwh == pytest.approx(real.energy_kwh, rel=0.02)
    assert ours.levels["T1"].iloc[-1] == pytest.approx(real.levels["T1"].iloc[-1], abs=0.1)


def test_pressures_tell_rough_pipes_from_lost_head(fit):
    found = fit(ROUGH, {"J1   20    0": "J1   20    0.1"}, pressures=["J1", "J3"])
    assert found.pumps[0].head_factor == pytest.approx(1, abs=0.01)
    assert found.pipes[0].capacity_factor == pytest.approx(0.85, abs=0.04)


def test_levels_and_states_alone_improve_the_model(fit):
    found = fit(WORN | THIRSTY, columns=("level", "status"))
    assert found.improved and error(found, "level").after < error(found, "level").before / 5
    assert found.pumps[0].efficiency_factor is None and found.pumps[0].yearly_cost_of_wear is None
    assert "efficiency" in [each.kind for each in found.unchanged]
    assert "EFFICIENCY" not in Path("fit/calibrated.inp").read_text()


def test_a_constant_power_pump_loses_power(fit):
    found = fit({"POWER 22": "POWER 19.8"}, case="power_pump_lps")
    assert found.pumps[0].head_factor == pytest.approx(0.9, abs=0.01)
    assert f"POWER {22 * found.pumps[0].head_factor:g}" in Path("fit/calibrated.inp").read_text()


def test_logged_speeds_are_not_taken_for_wear(variant, record):
    table = record(variant(WORN, case="speed_pattern").read_text())
    table["P1 speed (%)"] = 100 * np.take(SPEEDS, table.index.hour)
    table.to_csv("log.csv", index_label="time")
    found = pumpsched.calibrate(variant(), "log.csv")
    assert found.pumps[0].head_factor == pytest.approx(0.92, abs=0.015)
    assert found.pumps[0].efficiency_factor == pytest.approx(0.85, abs=0.015)


def test_a_tank_that_is_out_of_service_hides_nothing(field, folder, record):
    text = (field / "spare_tank.inp").read_text()
    record(text.replace("[END]", "[ENERGY]\nGlobal Efficiency 60\n[END]"))
    found = pumpsched.calibrate(field / "spare_tank.inp", "log.csv")
    assert found.improved and found.pumps[0].head_factor == pytest.approx(1, abs=0.015)


def test_demand_that_has_moved_to_another_time_is_not_blamed_on_the_pump(fit):
    """In the model, J1 is a works that draws by day. In the plant, it draws as the homes do."""
    works = {"J1   20    0": "J1   20    4 PRICE"}
    found = fit({"J1   20    0": "J1   20    8 USE"}, works, pressures=["J2", "J3"], days=6)
    assert found.zones[0].blend > 0.8 and found.pumps[0].head_factor == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_the_cost_of_wear_is_the_energy_that_is_lost(fit):
    pump = fit({"Efficiency  75": "Efficiency  60"}, days=8).pumps[0]
    plant = pumpsched.evaluate("plant.inp")
    assert pump.yearly_cost == pytest.approx(plant.cost / 8 * 365, rel=0.02)
    assert pump.yearly_cost_of_wear == pytest.approx(0.2 * plant.cost / 8 * 365, rel=0.05)
    volume = np.diff(plant.flows.index) @ plant.flows["P1"].to_numpy()[:-1] / 1000
    assert pump.duty.kwh_per_volume == pytest.approx(plant.energy_kwh / volume, rel=0.01)


def test_what_the_log_cannot_show_stays_and_is_named(fit):
    found = fit(WORN | THIRSTY, SPARE | SOURCE)
    said = {each.item: each.message for each in found.unchanged}
    assert "never ran" in said["P2"] and "reservoir R2" in said["the zone of junction J9"]
    written = Path("fit/calibrated.inp").read_text()
    assert "P2   R1    J1  HEAD HC1\n" in written and "HC1  45    52\n" in written
    assert "J9 10 3 USE\n" in written and "L9 R2 J9 90 150 110\n" in written


@pytest.mark.parametrize("case", ["cp1252", "crlf_tabs_lowercase", "utf16"])
@pytest.mark.slow
def test_only_the_fitted_lines_change(variant, record, cases, case):
    table = record(variant(WORN).read_text())
    if case == "cp1252":
        table.columns = table.columns.str.replace("T1", "Depósito").str.replace("P1", "Bombeo_Nº1")
        table.to_csv("log.csv", index_label="time")
    pumpsched.calibrate(cases / f"{case}.inp", "log.csv", out="fit")
    encoding = "utf-16" if case == "utf16" else "cp1252"
    old, new = (
        path.read_bytes().decode(encoding).splitlines(keepends=True)
        for path in (cases / f"{case}.inp", Path("fit/calibrated.inp"))
    )
    assert {line.split()[0].upper() for line in old if line not in new} <= {
        "J2",
        "J3",
        "L1",
        "L2",
        "L3",
        "HC1",
    }
    assert len({line.endswith("\r\n") for line in (*old[:-1], *new[:-1])}) == 1
    assert (
        pumpsched.evaluate("fit/calibrated.inp").energy_kwh
        > pumpsched.evaluate(cases / "base.inp").energy_kwh
    )


def test_wrong_readings_do_not_move_the_fit(variant, record):
    table = record(variant(WORN).read_text())
    table.iloc[::13, table.columns.get_loc("P1 flow")] *= 1.15
    table.iloc[40:70, table.columns.get_loc("P1 power")] *= 0.7
    table.drop(table.index[100:120]).to_csv("log.csv", index_label="time")
    pump = pumpsched.calibrate(variant(), "log.csv").pumps[0]
    assert (pump.head_factor, pump.efficiency_factor) == pytest.approx((0.92, 0.85), abs=0.015)


def test_a_meter_for_all_pumps_gives_their_efficiency(variant, record):
    record(variant(WORN).read_text()).rename(columns={"P1 power": "total (kW)"}).to_csv(
        "log.csv", index_label="time"
    )
    assert pumpsched.calibrate(variant(), "log.csv").pumps[0].efficiency_factor == pytest.approx(
        0.85, abs=0.02
    )


def test_a_zone_whose_tank_is_not_logged_keeps_its_demand(fit):
    found = fit(WORN | THIRSTY, columns=("status", "flow"))
    assert not found.zones and any(
        "level of tank T1 is not logged" in each.message for each in found.unchanged
    )


def test_power_in_a_wrong_unit_is_not_taken_for_wear(variant, record):
    table = record(variant(WORN).read_text())
    table.assign(**{"P1 power": table["P1 power"] / 4}).to_csv("log.csv", index_label="time")
    found = pumpsched.calibrate(variant(), "log.csv")
    assert found.pumps[0].efficiency_factor is None and "Check its unit" in found.unchanged[0].message


def test_a_fit_that_predicts_no_better_exits_with_3(variant, record, capsys):
    """Demand is high on the first three days, and the model's on the last."""
    text = variant().read_text()
    use = [float(word) for line in text.splitlines() if line.startswith("USE") for word in line.split()[1:]]
    days = "\n".join(f"DAYS {' '.join(str(each * factor) for each in use)}" for factor in (1.3, 1.3, 1.3, 1))
    record(text.replace("    USE", "    DAYS").replace("[CONTROLS]", f"{days}\n[CONTROLS]"))
    assert run(["calibrate", "model.inp", "log.csv", "--json"]) == 3
    out, err = capsys.readouterr()
    assert json.loads(out)["improved"] is False and "does not predict better" in err
    assert "Do not plan with" in Path("model-calibrated/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("logged", "words"),
    [
        ({"days": 1}, "two days or more"),
        ({"columns": ("level",)}, "does not say when any pump ran"),
        ({"columns": ("status", "power")}, "no level, flow or pressure"),
    ],
)
def test_a_log_that_is_too_poor_is_refused(fit, logged, words):
    with pytest.raises(pumpsched.InputError, match=f"log.csv: .*{words}"):
        fit(WORN, **logged)
    assert not Path("fit").exists()


def test_nothing_of_the_users_is_overwritten(fit):
    fit(WORN)
    with pytest.raises(pumpsched.InputError, match="this input would be overwritten"):
        pumpsched.calibrate("fit/calibrated.inp", "log.csv", out="fit")
    pumpsched.evaluate("model.inp").save("plan")
    with pytest.raises(pumpsched.InputError, match="would be replaced"):
        pumpsched.Calibration.load("fit").save("plan")


@pytest.mark.slow
def test_the_shipped_log_gives_the_factors_of_its_script(networks, folder):
    found = pumpsched.calibrate(networks / "hillside.inp", [networks / "hillside-log.csv"], out="fit")
    assert [each.head_factor for each in found.pumps] == pytest.approx([0.92, 0.98, 0.95], abs=0.01)
    assert [each.efficiency_factor for each in found.pumps] == pytest.approx([0.89, 0.97, 0.93], abs=0.015)
    assert [each.capacity_factor for each in found.pipes] == pytest.approx([0.9, 0.9], abs=0.02)
    assert pumpsched.Calibration.load("fit") == found
    assert not pumpsched.calibrate("fit/calibrated.inp", networks / "hillside-log.csv").improved


def test_a_stored_fit_opens_whole(cases):
    stored = cases.parent / "formats/calibration-v1"
    data = pumpsched.Calibration.load(stored).to_dict()
    assert data.items() >= json.loads((stored / "calibration.json").read_text("utf-8")).items()
