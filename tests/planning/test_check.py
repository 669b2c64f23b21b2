"""`check` names what stands between a model and a schedule."""

import json

import pytest

import pumpsched
from pumpsched.cli.app import run
from pumpsched.hydraulics.network import describe
from pumpsched.model.source import load
from pumpsched.planning.diagnosis.text import caveats

CONTROLS = "LINK P1 OPEN IF NODE T1 BELOW 2\nLINK P1 CLOSED IF NODE T1 ABOVE 5"
BOOSTER = "[JUNCTIONS]\nJ9 60 2\n[PUMPS]\nB J3 J9 HEAD BC\n[CURVES]\nBC 2 20"
NIGHT = "[RULES]\nRULE N\nIF SYSTEM CLOCKTIME > 22\n{} SYSTEM CLOCKTIME < 6\nTHEN PIPE L3 STATUS IS OPEN"


def found(model):
    return {(each.kind, each.item) for each in pumpsched.check(model).findings}


@pytest.mark.parametrize("add", ["", NIGHT.format("OR")])
def test_a_clean_model_has_only_notes(variant, add):
    assert found(variant(add=add)) == {("no efficiency", "P1"), ("simulation time", "")}


@pytest.mark.parametrize(
    ("case", "kind", "item"),
    [
        ("tank_runs_empty", "empty tank", "T1"),
        ("tank_runs_empty", "dry zone", "J2"),
        ("pda_shortfall", "dry zone", "J2"),
        ("full_tank_switch", "stalled pump", "P1"),
        ("pump_into_full_tank", "water balance", "T1"),
        ("unbalanced_stop", "no convergence", ""),
        ("no_pumps", "no pumps", ""),
    ],
)
def test_each_fault_of_a_run(cases, case, kind, item):
    assert any(each == kind and item in items for each, items in found(cases / f"{case}.inp"))


@pytest.mark.parametrize(
    ("changes", "add", "kind", "item"),
    [
        ({"6    14": "6    0"}, "", "tank without size", "T1"),
        ({CONTROLS: ""}, "", "pump without controls", "P1"),
        ({CONTROLS: "", "6    14": "6    40"}, "[STATUS]\nP1 CLOSED", "draining tank", "T1"),
        ({"BELOW 2": "BELOW 1.9", "ABOVE 5": "ABOVE 1.91"}, "", "chatter", "P1"),
        ({"HC1  45    52": "HC1  45    36"}, "", "tank cannot fill", "T1"),
        ({"HEAD HC1": "POWER 5e6"}, "", "absurd power", "P1"),
        ({}, BOOSTER, "pump serves no tank", "B"),
        ({"Global Price       0.08": ""}, "", "no prices", ""),
        ({"Global Pattern     PRICE": ""}, "", "flat prices", ""),
        ({"12      USE": "12", "8       USE": "8"}, "", "no demand pattern", ""),
        ({}, "[CURVES]\nOLD 50 60", "unused curve", "OLD"),
        ({"ABOVE 5": "ABOVE 70"}, "", "misread line", "line 37"),
        ({"ABOVE 5": "ABOVE 5 AND CLOCKTIME > 7"}, "", "misread line", "line 37"),
        ({}, NIGHT.format("AND"), "misread line", "line 55"),
    ],
)
def test_each_flaw_of_a_model(variant, changes, add, kind, item):
    assert (kind, item) in found(variant(changes, add))


def rule(actions, condition="TANK T1 LEVEL BELOW 2", name="A"):
    return f"[RULES]\nRULE {name}\nIF {condition}\nTHEN {actions}\n"


PATTERNED = {"HEAD HC1": "HEAD HC1 PATTERN SPEEDS", "[END]": "[PATTERNS]\nSPEEDS 0.89", CONTROLS: ""}
PRV = "[JUNCTIONS]\nJ9 0 1\n[VALVES]\nV J3 J9 100 PRV 20\n"
START, STOP = "PUMP P1 STATUS IS OPEN", "PUMP P1 STATUS IS CLOSED"
EITHER = rule(f"{START}\nELSE {STOP}")


@pytest.mark.parametrize(
    ("changes", "add", "line", "why"),
    [
        ({}, rule(f"{START}\nAND PUMP P1 SETTING IS 0.92"), "AND PUMP P1 SETTING IS 0.92", "first action"),
        (PATTERNED, "[CONTROLS]\nLINK P1 CLOSED AT TIME 6", "LINK P1 CLOSED AT TIME 6", "speed pattern"),
        (PATTERNED, rule(STOP), f"THEN {STOP}", "speed pattern"),
        (PATTERNED, "[STATUS]\nP1 Closed", "P1 Closed", "starts it at once"),
        ({}, rule(START) + rule(STOP, name="B"), f"THEN {STOP}", "rule A always overrules"),
        ({}, rule(START) + rule(STOP + "\nPRIORITY 2", name="B"), f"THEN {START}", "rule B always overrules"),
        (
            {},
            EITHER + rule("PUMP P1 SETTING IS 0", "SYSTEM TIME > 7", "B"),
            "THEN PUMP P1 SETTING IS 0",
            "rule A",
        ),
        ({}, EITHER + "[CONTROLS]\nLINK P1 1 AT TIME 9", "LINK P1 1 AT TIME 9", "one rule step"),
        ({}, "[CONTROLS]\nLINK P1 1 AT TIME 9\nLINK P1 0 AT TIME 9:00", "LINK P1 1 AT TIME 9", "same time"),
        ({}, "[CONTROLS]\nLINK P1 0 IF NODE T1 BELOW 3", "LINK P1 OPEN IF NODE T1 BELOW 2", "always undoes"),
        ({"BELOW 2": "BELOW 5.5"}, "", "LINK P1 OPEN IF NODE T1 BELOW 5.5", "at some levels"),
        ({}, "[CONTROLS]\nLINK P1 0 IF NODE R1 BELOW -5", "LINK P1 0 IF NODE R1 BELOW -5", "reservoir"),
        ({}, PRV + rule("VALVE V STATUS IS OPEN"), "THEN VALVE V STATUS IS OPEN", "holding its setting"),
        ({}, PRV + rule("VALVE V STATUS IS ACTIVE"), "THEN VALVE V STATUS IS ACTIVE", "ignores ACTIVE"),
        ({"HEAD HC1": "HEAD HC1 SPEED 0.95"}, "", "LINK P1 OPEN IF NODE T1 BELOW 2", "SPEED of 0.95"),
        ({}, rule(STOP, "SYSTEM TIME = 0"), "IF SYSTEM TIME = 0", "never true"),
        ({}, "[STATUS]\nP1 Speed 0.9", "P1 Speed 0.9", "range of links"),
    ],
)
def test_what_epanet_ignores_or_undoes_is_quoted(variant, changes, add, line, why):
    (message,) = misread(variant(changes, add))
    assert f"({line})" in message and why in message


@pytest.mark.parametrize(
    "add",
    [
        rule("PUMP P1 SETTING IS 0.92\nAND " + START),
        rule(START) + rule(STOP, "TANK T1 LEVEL ABOVE 5", "B"),
        EITHER + rule(STOP + "\nPRIORITY 1", "SYSTEM TIME > 7", "B"),
        PRV + rule("VALVE V STATUS IS OPEN\nELSE VALVE V STATUS IS CLOSED"),
        "[CONTROLS]\nLINK P1 1.1 IF NODE T1 BELOW 1\nLINK P1 0 AT TIME 9\nLINK P1 CLOSED AT TIME 9",
        "[STATUS]\nL1 L3 OPEN",
    ],
)
def test_actions_that_have_their_effect_are_not_named(variant, add):
    assert misread(variant(add=add)) == []


def misread(model):
    document = load(model)[0]
    return [each.message for each in caveats(document, describe(document)) if each.kind == "misread line"]


@pytest.mark.parametrize(
    ("points", "fault"),
    [
        ("0 0, 2 310, 3 460, 4 61, 6 920", "falls between 3 and 4 m"),
        ("0 0, 3 460, 4 460, 6 920", "does not rise between 3 and 4 m"),
        ("0 0, 4 460, 3 610, 6 920", "goes back from a depth of 4 to 3 m"),
        ("0 0, 0.4 0, 3 460, 6 920", None),
    ],
)
def test_a_volume_curve_must_rise(variant, points, fault):
    model = variant({"14    0": "14 0 VC"}, "[CURVES]\nVC " + points.replace(", ", "\nVC "))
    said = [each.message for each in pumpsched.check(model).findings if each.kind == "volume curve"]
    assert [fault in each for each in said] == ([True] if fault else [])


@pytest.mark.parametrize(
    ("changes", "add", "why"),
    [
        ({}, "[MIXING]\nT1 2COMP 0.2", "too low"),
        ({}, "[MIXING]\nT1 lifo", "far older"),
        ({"14    0": "14 0 * YES"}, "", "spills"),
    ],
)
def test_a_water_age_that_cannot_be_trusted_is_noted(variant, changes, add, why):
    (note,) = pumpsched.evaluate(variant(changes, add)).notes
    assert note.startswith("The water age in tank T1 cannot be trusted") and why in note


def test_a_tank_that_its_controls_keep_low_can_still_fill(variant):
    assert ("tank cannot fill", "T1") not in found(variant({"ABOVE 5": "ABOVE 3"}))


def test_a_spare_tank_is_out_of_service_and_not_empty(field):
    assert {kind for kind, item in found(field / "spare_tank.inp") if item == "Spare"} == {
        "tank out of service"
    }


@pytest.mark.parametrize(
    ("name", "cost", "words"),
    [
        ("extra_word", 37.48, ["LINK Lift OPEN AT CLOCKTIME 10 PM nightly", "midnight"]),
        ("loose_efficiency", 85.17, ["75%", "Curve eff"]),
    ],
)
def test_what_changes_the_figures_is_noted_in_every_result(field, name, cost, words):
    result = pumpsched.evaluate(field / f"{name}.inp")
    assert result.cost == pytest.approx(cost, abs=0.005)
    assert any(all(word in note for word in words) for note in result.notes)


def test_many_alike_are_one_sentence(variant):
    tanks = "".join(f"[TANKS]\nX{n} 60 1 0 2 0 0\n[PIPES]\nx{n} J2 X{n} 9 9 99 0 Closed\n" for n in range(40))
    (note,) = pumpsched.evaluate(variant(add=tanks)).notes
    assert note.startswith("Tanks X0, X1, X2, X3 and 36 more have no diameter")


def test_the_command_lists_the_worst_first_and_writes_nothing(cases, folder, capsys):
    assert run(["check", str(cases / "tank_runs_empty.inp"), "--json"]) == 0
    findings = json.loads(capsys.readouterr().out)["findings"]
    assert [findings[0]["kind"], findings[-1]["kind"]] == ["dry zone", "simulation time"]
    assert all(each.keys() == {"kind", "item", "message"} for each in findings)
    assert run(["check", str(cases / "tank_runs_empty.inp")]) == 0
    assert capsys.readouterr().out.splitlines()[1] == f"Warning: {findings[0]['message']}"
    assert not list(folder.iterdir())
