"""The verdict, the exit code and the net saving, on models that have faults."""

import json
from pathlib import Path

import pytest

import pumpsched
from pumpsched.cli.app import run

BRIEFLY = {"max_simulations": 100, "workers": 1}
# No pump reaches this zone, and its tank runs dry in the morning.
DRY_ZONE = "[JUNCTIONS]\nJ9 30 10\n[TANKS]\nT9 50 1 0 4 15 0\n[PIPES]\nL9 T9 J9 500 150 120"
# The same zone, with enough in its tank for the day.
DRAINING_ZONE = DRY_ZONE.replace("J9 30 10", "J9 30 1")


@pytest.fixture
def told(folder, capsys):
    """Everything that the user is told: exit code, terminal, JSON, and the report's first screen."""

    def command(model, *flags):
        code = run(
            ["optimize", str(model), "--max-simulations", "100", "--workers", "1", "--out", "o", *flags]
        )
        page = Path("o/report.html").read_text("utf-8").partition('id="schedule"')[0].partition("</style>")[2]
        return code, capsys.readouterr().out, json.loads(Path("o/result.json").read_bytes()), page

    return command


@pytest.mark.parametrize(
    ("add", "flags", "code", "verdict", "words"),
    [
        ("", [], 0, "feasible", "Feasible: every limit holds"),
        (DRAINING_ZONE, [], 0, "feasible", "end levels relaxed to today"),
        (DRY_ZONE, [], 3, "no worse than today", "No worse than today"),
        (DRY_ZONE, ["--end-levels", "as-today"], 0, "no worse than today", "No worse than today"),
        (DRY_ZONE, ["--end-levels", "each"], 3, "infeasible", "Infeasible"),
        (DRY_ZONE, ["--controls", "triggers"], 3, "no worse than today", "No worse than today"),
    ],
)
@pytest.mark.slow
def test_every_channel_gives_one_verdict(told, variant, add, flags, code, verdict, words):
    exit_code, terminal, record, page = told(variant(add=add), *flags)
    assert (exit_code, record["verdict"], record["feasible"]) == (code, verdict, code == 0)
    assert (record["net_saving"] is None) == (verdict == "infeasible")
    for text in (terminal, page):
        assert words in text
        assert ("every limit holds" in text.lower()) == (not add)
    assert pumpsched.Result.load("o").verdict == verdict


@pytest.mark.slow
def test_a_saving_is_stated_beside_a_fault_that_no_schedule_can_remove(told, variant):
    _, terminal, record, _ = told(variant(add=DRY_ZONE))
    assert record["saving"] is None and record["net_saving"] > 5
    assert f"Saves {record['net_saving']:.2f}" in terminal and "Today's run has faults" in terminal
    assert record["violations"][0]["item"] == "tank T9"


@pytest.mark.parametrize(("minutes", "feasible"), [(0.5, True), (5, False)])
@pytest.mark.slow
def test_a_fault_may_last_a_minute_longer_than_today(variant, folder, minutes, feasible):
    original = variant(add=DRY_ZONE).rename(folder / "today.inp")
    lower = 1 - minutes * 60 * 0.010 / (3.14159 * 7.5**2)
    study = {"network": str(original), "limits": {"end_levels": "as-today"}}
    result = pumpsched.evaluate(variant(add=DRY_ZONE.replace("T9 50 1 ", f"T9 50 {lower} ")), study)
    assert ("empty" not in {check.limit for check in result.violations}) == feasible


def test_a_tank_that_is_out_of_service_is_no_fault(field):
    result = pumpsched.optimize(field / "spare_tank.inp", **BRIEFLY)
    assert (result.verdict, result.baseline.sound) == ("feasible", True)
    assert result.saving == pytest.approx(85.17 - 45.74, abs=0.3)


def test_a_valve_below_its_setting_is_no_fault(field):
    result = pumpsched.optimize(field / "fcv_inlet.inp", **BRIEFLY)
    assert result.verdict == "feasible" and result.cost <= 91.30


@pytest.mark.parametrize("study", [None, {}])
def test_a_negative_pressure_is_found_behind_a_valves_warning(variant, study):
    """EPANET gives one warning at a step, and the valve's hides the other."""
    valve = "[JUNCTIONS]\nV1 20 0\nV2 20 1\nHill 90 1\n[PIPES]\na J2 V1 9 99 99\nb J2 Hill 9 99 99"
    model = variant(
        add=valve + "\n[VALVES]\nF V1 V2 99 FCV 50\n[RESERVOIRS]\nR2 66\n[PIPES]\nc V2 R2 9000 50 99"
    )
    result = pumpsched.evaluate(model, study)
    assert set(result._run.warnings) == {5}
    assert not result.to_dict()["sound"]
    assert [check.item for check in result.violations if check.limit == "lowest pressure"] == [
        "junction Hill"
    ]


def test_draining_a_tank_is_no_net_saving(variant):
    """At one price, what is saved by pumping less is about what the missing water costs to pump."""
    study = {"tariff": {"price": 0.1}, "limits": {"end_levels": "free"}}
    result = pumpsched.optimize(variant({"65    1.9": "65    4.0"}), study, **BRIEFLY)
    assert result.saving > 0.2 * result.baseline.cost
    assert abs(result.net_saving) < 0.05 * result.baseline.cost


def test_water_in_a_high_tank_is_worth_both_of_its_lifts(networks):
    from pumpsched.hydraulics.zones import pressure_zones
    from pumpsched.results.stored_water import _water_prices

    result = pumpsched.evaluate(networks / "hillside.inp", {"tariff": {"price": 0.1}})
    network, volumes = result._network, result._run.spans @ result._run.flow / 1000
    costs = result.bill.groupby("item").cost.sum()
    first = (costs["pump Duty"] + costs.get("pump Assist", 0)) / volumes[:2].sum()
    prices = _water_prices(network, pressure_zones(network), result._record, result._run)
    assert prices == pytest.approx([first, first + costs["pump Booster"] / volumes[2]], rel=1e-4)
