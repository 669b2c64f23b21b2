"""Each zone's demand from its water balance, and a forecast from that."""

import numpy as np
import pandas as pd
import pytest

import pumpsched
from pumpsched.hydraulics.network import describe
from pumpsched.model.document import Document
from pumpsched.study.logs.balance import zone_balances


def zones(log, model, **estimated):
    return {zone.tanks: zone for zone in zone_balances(log, *model, estimated)}


def edited(model, old, new):
    document = Document.parse("edited.inp", model[0].to_bytes().replace(old, new))
    return document, describe(document)


def test_a_zone_has_a_balance_if_all_that_enters_it_is_known(read, hill, hillside):
    found = zones(read(hill), hillside)
    assert found["Hill",].links == {"Booster": 1} and found["Hill",].demand.mean() == pytest.approx(
        10, rel=0.01
    )
    assert found["Town",].demand is None and "Duty and Assist" in found["Town",].lacks


def test_an_estimate_stands_in_for_a_flow(read, hill, hillside):
    log = read(hill.iloc[:, :2])
    assert list(zones(log, hillside)) == [("Town", "Hill")]
    demand = zones(log, hillside, Booster=22 * log.running("Booster"))["Hill",].demand
    assert demand.mean() == pytest.approx(11, rel=0.01)


def test_a_volume_curve_is_followed(read, hillside):
    model = edited(
        hillside, b"4.5      12        0", b"4.5 12 0 Bowl\n[CURVES]\nBowl 0 0\nBowl 2 36\nBowl 5 144"
    )
    log = read("time,Hill,Booster flow\n2025-03-03 00:00,3,0\n2025-03-03 01:00,2,0\n2025-03-03 02:00,1,0")
    assert zones(log, model)["Hill",].demand == pytest.approx([10, 5])


@pytest.mark.parametrize(("status", "count"), [(b"Closed", 2), (b"Open", 1)])
def test_a_closed_pipe_parts_two_zones(read, hill, hillside, status, count):
    model = edited(hillside, b"[PUMPS]", b"Bypass Foot Rise 10 100 120 0 " + status + b"\n[PUMPS]")
    assert len(zones(read(hill, network=model[1]), model)) == count


def forecast(model, log):
    """The mean demand of each customer, and the notes."""
    log.to_csv("log.csv")
    result = pumpsched.evaluate(model, demand_history="log.csv", date="2025-03-07")
    demands = pd.DataFrame(result._run.demand[:-1], columns=list(result._run.outputs.junctions))
    return np.diff(result._run.times) @ demands / result._run.times[-1], " ".join(result.to_dict()["notes"])


def test_a_log_serves_as_past_demand(networks, hill, folder):
    hill.iloc[100:130, 0], hill.iloc[200, 2] = hill.iloc[100, 0], 9999
    demands, notes = forecast(networks / "hillside.inp", hill)
    assert demands[["Terrace", "Orchard", "Summit"]].sum() == pytest.approx(10, rel=0.01)
    assert demands["Bridge"] == pytest.approx(5, rel=0.01)
    assert "no balance of the zone of Town" in notes and "frozen 29" in notes


def test_levels_and_states_are_enough(networks, folder):
    run = pumpsched.evaluate(networks / "hillside.inp", horizon="4d", step="10min")
    log = run.levels.add_suffix(" level").join((run.power > 0).add_suffix(" status"))
    log = log[log.index % 600 == 0]
    log.index = pd.Timestamp("2025-03-03") + pd.to_timedelta(log.index, "s").rename("time")
    demands, notes = forecast(networks / "hillside.inp", log)
    assert demands[["Bridge", "Terrace"]].tolist() == pytest.approx([5, 5], rel=0.03)
    assert "no flow logged" in notes


def test_a_log_with_no_balance_is_refused(networks, hill, folder):
    with pytest.raises(pumpsched.InputError, match=r"log\.csv: .*no zone.*level of tank Hill"):
        forecast(networks / "hillside.inp", hill.iloc[:, 1:])


def test_faults_in_a_metered_demand_are_set_aside(networks, folder):
    times = pd.date_range("2025-03-03", periods=96, freq="h", name="time")
    table = pd.DataFrame({"Shifts (L/s)": 4 + np.sin(np.arange(96) * np.pi / 12).round(2)}, index=times)
    table.iloc[[30, 54, 78], 0] = 9999, 0, 25
    demands, notes = forecast(networks / "hillside.inp", table)
    assert demands["Mill"] == pytest.approx(4, rel=0.003) and "out of range 1, spike 1, dropout 1" in notes


def test_a_zone_in_capitals_is_the_same_zone(networks, folder):
    times = pd.date_range("2025-03-03", periods=48, freq="h", name="time")
    table = pd.DataFrame({"zone": ["SHIFTS", *["Shifts"] * 47], "demand (L/s)": 4}, index=times)
    assert forecast(networks / "hillside.inp", table)[0]["Mill"] == pytest.approx(4)
