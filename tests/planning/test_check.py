"""`check` names what stands between a model and a schedule."""

import json

import pytest

import pumpsched
from pumpsched.cli.app import run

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
