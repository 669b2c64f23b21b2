"""A model's protections are recognised, and hold in the written model at any demand."""

from pathlib import Path

import numpy as np
import pytest

import pumpsched
from pumpsched import InputError
from pumpsched.decisions.schedule import Timeline
from pumpsched.decisions.schedule_csv import write_schedule
from pumpsched.planning.loading import open_instance

BRIEFLY = {"max_simulations": 120, "workers": 1}
LEVELS = "LINK P1 OPEN IF NODE T1 BELOW 3/LINK P1 CLOSED IF NODE T1 ABOVE 5"
STOP, START = "THEN PUMP P1 STATUS IS CLOSED", "THEN PUMP P1 STATUS IS OPEN"
DRY = ["TANK T0 LEVEL BELOW 1.5", "TANK T0 LEVEL BELOW 1.8 & PUMP P1 STATUS IS CLOSED"]
SUCTION_PIPE = {
    "pump": ("P1   T0    J1", "P1   J9    J1"),
    "node": ("J0   20 ", "J9 10 0\nJ0   20 "),
    "pipe": ("L0   J0", "L8 T0 J9 100 250 120 0 Open\nL0   J0"),
}


def protections(path, pump="P1", study=None):
    return next(each for each in open_instance(path, study, {}).spec.links if each.id == pump).protections


def scheduled(path, runs, study=None, horizon=24, **options):
    """Evaluate runs that are given in hours."""
    lines = {
        pump: Timeline.from_runs(horizon * 3600, [(a * 3600, b * 3600, 1.0) for a, b in own])
        for pump, own in runs.items()
    }
    Path("plan.csv").write_bytes(write_schedule(lines, 0))
    return pumpsched.evaluate(path, study, schedule="plan.csv", horizon=f"{horizon}h", **options)


@pytest.mark.parametrize(
    ("controls", "rules", "expected"),
    [
        (LEVELS, "", []),
        ("LINK P1 CLOSED AT CLOCKTIME 7 AM/LINK P1 CLOSED IF NODE J2 ABOVE 60", "", []),
        (LEVELS, f"RULE a/IF SYSTEM DEMAND < 9/OR JUNCTION J3 PRESSURE > 70/{STOP}", []),
        (LEVELS, f"RULE a/IF TANK T1 LEVEL > 2/AND TANK T1 LEVEL < 4/AND PUMP P1 STATUS IS OPEN/{STOP}", []),
        (LEVELS, f"RULE a/IF TANK T0 LEVEL < 1.5/{STOP}/DISABLED", []),
        (f"{LEVELS}/LINK P1 0 IF NODE T0 BELOW 1.5", "", DRY),
        (LEVELS, "rule a/if node T0 grade below 19.5/then link P1 setting is 0", DRY),
        (LEVELS, f"RULE a/IF TANK T1 LEVEL > 5/OR TANK T0 LEVEL < 1.5/{STOP}", DRY),
        (
            "",
            f"RULE a/IF TANK T1 LEVEL < 3/AND TANK T0 LEVEL >= 1.5/{START}/ELSE PUMP P1 STATUS IS CLOSED",
            DRY,
        ),
        (
            f"{LEVELS}/LINK P1 CLOSED IF NODE T0 BELOW 1.5/LINK P1 OPEN IF NODE T0 ABOVE 2",
            "",
            [DRY[0], "TANK T0 LEVEL <= 2 & PUMP P1 STATUS IS CLOSED"],
        ),
        (
            "",
            f"RULE a/IF TANK T1 LEVEL < 3/AND TANK T0 LEVEL > 2/{START}",
            ["TANK T0 LEVEL <= 2 & PUMP P1 STATUS IS CLOSED"],
        ),
        (
            LEVELS,
            f"RULE a/IF SYSTEM CLOCKTIME > 5 PM/AND TANK T1 LEVEL > 5/OR JUNCTION J0 PRESSURE < 1/{STOP}",
            ["SYSTEM CLOCKTIME > 17:00 & JUNCTION J0 PRESSURE BELOW 1"],
        ),
        (LEVELS, f"RULE a/IF LINK P1 FLOW < 5/{STOP}", ["PUMP P1 FLOW BELOW 5 & PUMP P1 STATUS IS OPEN"]),
        (LEVELS, f"RULE a/IF LINK L0 STATUS NOT OPEN/{STOP}", ["PIPE L0 STATUS IS CLOSED"]),
        (LEVELS, f"RULE a/IF RESERVOIR R1 HEAD < 15/{STOP}", ["RESERVOIR R1 HEAD BELOW 15"]),
    ],
)
def test_what_is_a_protection(model, controls, rules, expected):
    found = protections(model("two_tank_cutout", controls, rules))
    assert [" & ".join(map(str, each.conditions)) for each in found.cut_outs] == expected
    assert found.obstacle is None


def test_a_bypass_does_not_hide_which_tank_is_which(model):
    bypass = ("L0   J0", "L7 T0 J1 10 100 120 0 Closed\nL0   J0")
    assert protections(model("two_tank_cutout", bypass=bypass)).supply_side == {"T0"}


@pytest.mark.parametrize("name", ["Net1", "Net3", "Net6"])
def test_ordinary_controls_protect_nothing(name):
    links = open_instance(name, None, {}).spec.links
    assert [each.id for each in links if each.protections.cut_outs or each.protections.obstacle] == []


@pytest.mark.parametrize("controls", ["timed", "triggers"])
@pytest.mark.slow
def test_a_suction_tank_keeps_its_cut_out(model, plain_run, controls):
    result = pumpsched.optimize(model("two_tank_cutout"), controls=controls, max_simulations=300, workers=1)
    assert any("RULE dry IF TANK T0 LEVEL BELOW 1.5" in note for note in result.notes)
    if controls == "timed":
        assert result.feasible and result.cost < 40  # Today it costs 62.40.
    for factor in (0.7, 1, 1.3):  # The inflow is a negative demand.
        run = plain_run(result._document.to_bytes(), "P1 T0", f"[OPTIONS]\nDemand Multiplier {factor}")
        assert run.T0.min() > 1.499 and run.hours(run.P1 > 0) > 6


@pytest.mark.parametrize(("horizon", "start"), [(24, None), (24, "20:00"), (48, None)])
def test_a_run_resumes_at_the_level_that_the_model_gives(model, plain_run, horizon, start):
    path = model("two_tank_cutout", room=("6    14    0\nT0", "16   14    0\nT0"))
    if start:
        path.write_text(path.read_text().replace("[TIMES]", f"[TIMES]\nStart ClockTime {start}"))
    instance = open_instance(path, None, {"horizon": f"{horizon}h"})
    schedule = {"P1": Timeline.from_runs(horizon * 3600, [(3600, 15 * 3600, 1.0)])}
    run = plain_run(instance.released(schedule).with_schedule(schedule).to_bytes(), "P1 T0")
    first, *again = np.flatnonzero(np.diff(1 * (run.P1 > 0)) > 0) + 1
    assert run.times[first] == 1 and len(again) >= 2
    assert run.T0[again] == pytest.approx(2.5, abs=0.02) and run.T0.min() > 1.499
    assert run.hours((run.P1 > 0) & (run.times >= 15)) == 0


def test_a_given_schedule_is_overruled_with_a_note(model):
    result = scheduled(model("two_tank_cutout"), {"P1": [(0, 9)]})
    assert any("A protection holds pump P1 off for" in note for note in result.notes)


@pytest.mark.parametrize(
    ("controls", "rules", "tripped"),
    [
        (f"{LEVELS}/LINK P1 CLOSED IF NODE J9 BELOW 9.5", "", lambda run: (run.J9 < 9.5) & (run.P1 > 0)),
        (LEVELS, f"RULE a/IF JUNCTION J9 PRESSURE < 9.5/{STOP}", lambda run: (run.J9 < 9.5) & (run.P1 > 0)),
        (LEVELS, f"RULE a/IF PIPE L1 FLOW < 46/{STOP}", lambda run: (run.P1 < 46) & (run.P1 > 0)),
    ],
)
def test_a_pressure_or_a_flow_stops_a_pump_without_chatter(model, plain_run, controls, rules, tripped):
    path = model("two_tank_cutout", controls, rules, **SUCTION_PIPE)
    run = plain_run(scheduled(path, {"P1": [(1, 13)]})._document.to_bytes(), "P1 J9")
    starts = run.times[1:][np.diff(1 * (run.P1 > 0)) > 0]
    assert run.hours(tripped(run)) < 0.6 and run.hours(run.P1 > 0) > 3
    assert starts[0] == 1 and len(starts) > 1 and not (starts % 0.5).any()


@pytest.mark.slow
def test_a_pump_that_follows_another_goes_on_following(model, plain_run):
    result = pumpsched.optimize(model("booster_interlock"), **BRIEFLY)
    run = plain_run(result._document.to_bytes(), "P1 P2")
    assert any("P2 stays under its own controls" in note and "RULE follow" in note for note in result.notes)
    assert result.feasible and result.cost < 35 and run.hours((run.P2 > 0) & (run.P1 == 0)) < 0.31
    given = scheduled("model.inp", {"P1": [(0, 8)], "P2": [(12, 20)]})
    assert list(given._record.scheduled) == ["P1"] and any("RULE follow" in note for note in given.notes)


@pytest.mark.parametrize(("status", "partner_runs"), [("CLOSED", False), ("OPEN", True)])
@pytest.mark.slow
def test_a_pump_that_another_stops_is_still_scheduled(model, plain_run, status, partner_runs):
    rules = f"RULE tie/IF PUMP P1 STATUS IS {status}/THEN PUMP P2 STATUS IS CLOSED/PRIORITY 2"
    rules += "/RULE on/IF TANK T1 LEVEL < 3/THEN PUMP P2 STATUS IS OPEN"
    result = pumpsched.optimize(model("booster_interlock", rules=rules), **BRIEFLY)
    run = plain_run(result._document.to_bytes(), "P1 P2")
    assert result.feasible and list(result._record.scheduled) == ["P1", "P2"]
    assert run.hours((run.P2 > 0) & ((run.P1 > 0) == partner_runs)) == 0


def test_a_pump_stops_and_resumes_with_the_protected_one_that_it_requires(model, plain_run):
    second = ("[PUMPS]", "[PUMPS]\nP2 R1 J3 HEAD HC2\n[CURVES]\nHC2 3 52\n[PUMPS]")
    runs = {"P1": [(1, 12)], "P2": [(1, 12)]}
    result = scheduled(model("two_tank_cutout", second=second), runs, {"pumps": {"P2": {"requires": "P1"}}})
    run = plain_run(result._document.to_bytes(), "P1 P2")
    assert run.hours((run.P2 > 0) & (run.P1 == 0)) == 0
    assert run.hours(run.P1 > 0) - 0.1 < run.hours(run.P2 > 0) < 10


@pytest.mark.parametrize(
    ("rule", "why"),
    [
        (f"IF TANK T0 DRAINTIME < 2/{STOP}", "cannot foresee"),
        ("IF TANK T0 LEVEL < 2/THEN PUMP P1 SETTING IS 0.9", "sets its speed"),
    ],
)
def test_what_cannot_be_kept_leaves_the_pump_alone(model, rule, why):
    result = pumpsched.optimize(model("two_tank_cutout", LEVELS, f"RULE odd/{rule}"), **BRIEFLY)
    assert not result._record.scheduled and any(why in note and "RULE odd" in note for note in result.notes)


def test_a_pump_that_is_held_open_keeps_its_cut_out(model, plain_run):
    result = pumpsched.optimize(model("two_tank_cutout"), {"links": {"P1": "open"}}, **BRIEFLY)
    assert plain_run(result._document.to_bytes(), "T0").T0.min() > 1.4


def test_a_protection_can_be_released(model, plain_run):
    path, study = model("two_tank_cutout"), {"pumps": {"P1": {"release": ["RULE dry", "start"]}}}
    result = scheduled(path, {"P1": [(0, 4)]}, study)
    assert plain_run(result._document.to_bytes(), "T0").T0.min() < 1.2
    assert sum("which the study releases" in note for note in result.notes) == 2
    Path("written.inp").write_bytes(result._document.to_bytes())
    assert protections("written.inp", study=study).cut_outs == ()
    with pytest.raises(InputError, match=r"pumps.P1.release: the model has no rule or control 'dr'"):
        protections(path, study={"pumps": {"P1": {"release": "dr"}}})
    control = "LINK P1 CLOSED IF NODE T0 BELOW 1.5"
    path = model("two_tank_cutout", f"{LEVELS}/{control}", "")
    assert protections(path, study={"pumps": {"*": {"release": control.lower()}}}).released == (control,)


def test_a_written_model_has_the_same_protections(model):
    path = model("two_tank_cutout")
    Path("written.inp").write_bytes(scheduled(path, {"P1": [(1, 3)]})._document.to_bytes())
    assert protections("written.inp").cut_outs == protections(path).cut_outs


@pytest.mark.slow
def test_a_later_plan_keeps_the_protections(model, plain_run):
    path = model("two_tank_cutout")
    pumpsched.optimize(path, out="first", **BRIEFLY)
    later = pumpsched.optimize(path, previous="first", start_time="03:00", **BRIEFLY)
    assert later.feasible and any("RULE dry" in note for note in later.notes)
    assert plain_run(later._document.to_bytes(), "T0", "[OPTIONS]\nDemand Multiplier 0.7").T0.min() > 1.499
