"""The written model does in EPANET what was evaluated, and keeps all that the schedule leaves alone."""

import pytest

import pumpsched
from pumpsched import InputError
from pumpsched._util.clock import DAY, HOUR
from pumpsched.decisions.schedule import Timeline
from pumpsched.model.document import Document
from pumpsched.planning.loading import open_instance
from pumpsched.problem.allowance import Allowance
from pumpsched.problem.evaluator import Evaluator

LEVEL_CONTROLS = "LINK P1 OPEN IF NODE T1 BELOW 2\nLINK P1 CLOSED IF NODE T1 ABOVE 5"
VALVE = "[VALVES]\nV1 J2 J3 100 TCV 5\n"
TWO_RATES = {"price": -0.01, "periods": [{"from": "08:00", "to": "20:00", "price": 0.31234567}]}


def live(model, section):
    return [" ".join(line.words) for line in Document.parse("", model.read_bytes()).section(section)]


@pytest.mark.parametrize(
    ("changes", "add"),
    [
        ({}, ""),
        ({"[TITLE]": "[CONTROLS]\n[ENERGY]\n[TITLE]", f"[CONTROLS]\n{LEVEL_CONTROLS}": ""}, ""),
        ({"HEAD HC1": "HEAD HC1 PATTERN USE SPEED 0.9"}, "[STATUS]\nP1 Closed"),
        ({}, "[ENERGY]\nPump P1 Price 3\nPump P1 Pattern USE\nDemand Charge 2\n[PATTERNS]\ntariff1 1"),
        ({}, "[TIMES]\nPattern Start 5:00\nStart ClockTime 3 AM"),
        ({}, "[TIMES]\nPattern Start 0:30\nStart ClockTime 0:30"),
        ({}, "[TIMES]\nDuration 0\nHydraulic Timestep 0:07\nReport Timestep 0:07"),
        ({}, "[TIMES]\nDuration 96\nReport Timestep 7:00\nPattern Timestep 2:00"),
        ({}, "[CONTROLS]\nLINK L2 CLOSED IF NODE T1 ABOVE 3 DISABLED"),
        ({"\n[END]\n": ""}, "[OPTIONS]\nHydraulics Use missing.hyd"),
    ],
)
def test_epanet_reports_the_cost_that_was_evaluated(changes, add, variant, scheduled, epanet_cost):
    model = variant(changes, add)
    clock_start = open_instance(model, None, {}).spec.clock_start
    record, written = scheduled(model, {"tariff": TWO_RATES}, clock_start=clock_start)
    assert record["timelines"]["P1"]["switches"] == [25_500, 57_600]
    assert epanet_cost(written) == pytest.approx(record["cost"], abs=0.006)


def test_a_pump_with_a_space_in_its_id_is_scheduled(variant, scheduled, epanet_cost):
    padded = {"P1": '"Pump number one"', "HEAD HC1": "HEAD HC1 ;" + " " * 32}
    record, written = scheduled(variant(padded), pump="Pump number one")
    assert epanet_cost(written) == pytest.approx(record["cost"], abs=0.006)


def test_each_pump_carries_its_own_tariff(networks, scheduled, epanet_cost):
    study = {"pumps": {"Booster": {"tariff": TWO_RATES}}}
    record, written = scheduled(networks / "hillside.inp", study, pump="Duty")
    assert epanet_cost(written) == pytest.approx(record["cost"], abs=0.01)


def test_a_tariff_finer_than_the_patterns_is_not_carried(variant, scheduled, cases):
    tariff = {"price": 0.1, "periods": [{"from": "06:30", "to": "20:00", "price": 0.3}]}
    record, written = scheduled(variant(), {"tariff": tariff})
    assert "cannot hold the tariff" in " ".join(record["notes"])
    assert live(written, "ENERGY") == live(cases / "base.inp", "ENERGY")


def test_a_demand_charge_alone_leaves_the_prices_as_they_are(variant, scheduled, cases):
    _, written = scheduled(variant(), demand_charge=2)
    assert live(written, "ENERGY") == [*live(cases / "base.inp", "ENERGY"), "Demand Charge 2.0"]


def test_a_rule_loses_only_its_actions_on_the_pump(variant, scheduled):
    rules = """[RULES]
        RULE mixed
        IF TANK T1 LEVEL < 2
        AND PUMP P1 STATUS IS CLOSED
        then PUMP P1 STATUS IS OPEN
        AND VALVE V1 SETTING IS 9 ; kept
        ELSE PUMP P1 SETTING IS 0.9
        AND VALVE V1 SETTING IS 3
        PRIORITY 2
        RULE pump
        IF TANK T1 LEVEL > 5
        THEN LINK P1 STATUS IS CLOSED
        PRIORITY 5"""
    record, written = scheduled(variant(add=VALVE + rules))
    assert record["timelines"]["P1"]["switches"] == [25_500, 57_600]
    assert live(written, "RULES") == [
        "RULE mixed",
        "IF TANK T1 LEVEL < 2",
        "AND PUMP P1 STATUS IS CLOSED",
        "THEN VALVE V1 SETTING IS 9",
        "ELSE VALVE V1 SETTING IS 3",
        "PRIORITY 2",
    ]
    assert "Rule Timestep 0:06" in live(written, "TIMES")


def test_a_rule_left_with_only_an_else_is_refused(variant, scheduled):
    rule = "[RULES]\nRULE odd\nIF TANK T1 LEVEL < 2\nTHEN PUMP P1 STATUS IS OPEN\nELSE VALVE V1 SETTING IS 3"
    with pytest.raises(InputError, match="RULE odd would have an ELSE but no THEN"):
        scheduled(variant(add=VALVE + rule))


@pytest.mark.parametrize(
    ("valve", "on", "off"),
    [
        ("TCV 5", "9000", "OPEN"),
        ("TCV 5", "CLOSED", "3"),
        ("FCV 5", "1", "2"),
        ("FCV 5", "OPEN", "CLOSED"),
        ("PRV 30", "45", "CLOSED"),
        ("GPV HC1", "CLOSED", "OPEN"),
    ],
)
def test_a_valve_follows_its_pump_in_memory_as_in_the_file(valve, on, off, variant, scheduled):
    mirror = LEVEL_CONTROLS.replace("P1 OPEN", f"V1 {on}").replace("P1 CLOSED", f"V1 {off}")
    model = variant(add=f"[VALVES]\nV1 J1 J3 100 {valve}\n[CONTROLS]\n{mirror}")
    record, written = scheduled(model)
    settings = [line.split()[2] for line in live(written, "CONTROLS") if "V1" in line]
    assert [each.removesuffix(".0") for each in settings] == [on, off, on]
    problem = open_instance(model, None, {}).released(["P1"]).problem
    in_memory = Evaluator(problem, Allowance()).evaluate(
        {"P1": Timeline.from_switches(DAY, True, [25_500, 57_600])}
    )
    assert in_memory.bill.cost == pytest.approx(record["cost"], rel=1e-5)


@pytest.mark.slow
def test_a_declared_speed_is_scheduled_as_a_number(variant, optimized):
    record, written = optimized(variant({"HEAD HC1": "HEAD HC1 SPEED 0.95", "P1 OPEN": "P1 0.95"}))
    assert set(record["timelines"]["P1"]["speeds"]) == {0.95}
    assert {line.split()[2] for line in live(written, "CONTROLS")} == {"0.95", "CLOSED"}


def test_a_declared_speed_that_todays_controls_reset_is_noted(variant, optimized):
    record, _ = optimized(variant({"HEAD HC1": "HEAD HC1 SPEED 0.95"}))
    assert "declared speed, 0.95. Today's controls open it at speed 1." in " ".join(record["notes"])


@pytest.mark.slow
def test_a_pump_held_open_keeps_its_speed(networks, folder, scheduled):
    text = (networks / "hillside.inp").read_text().replace("HEAD BoosterHead", "HEAD BoosterHead SPEED 0.9")
    (folder / "model.inp").write_text(text)
    record, _ = scheduled("model.inp", {"links": {"Booster": "open"}}, pump="Duty")
    assert record["timelines"]["Booster"]["speeds"] == [0.9]


@pytest.mark.parametrize(
    "timers",
    [
        "LINK P1 OPEN AT TIME 6\nLINK P1 CLOSED AT TIME 1200 MIN",
        "LINK P1 OPEN AT CLOCKTIME 6 AM\nLINK P1 CLOSED AT CLOCKTIME 8:00 PM",
        "LINK P1 OPEN AT TIME 6\nLINK P1 CLOSED AT TIME 20\nLINK P1 OPEN AT TIME 30:00",
    ],
)
def test_a_later_start_finds_timed_links_as_the_day_left_them(timers, variant):
    model = variant({LEVEL_CONTROLS: timers, "6    14": "6 40"}, "[STATUS]\nP1 Closed")
    timeline = pumpsched.evaluate(model, start_time="08:00").to_dict()["timelines"]["P1"]
    assert (timeline["on"], timeline["switches"]) == (True, [12 * HOUR, 22 * HOUR])


def test_a_later_start_shifts_demand_and_prices_alike(variant):
    later = pumpsched.evaluate(variant(), start_time="06:00")
    assert later.cost == pytest.approx(64.2204, rel=1e-4)  # That of the case with Pattern Start 6:00.


def test_the_present_state_is_written_once_however_often_it_is_given(variant, scheduled, folder):
    (folder / "levels.csv").write_text("tank,level\nT1,3.25\n")
    now = {"time": "14:10", "levels": "levels.csv", "running": "P1", "demand_multiplier": 1.1}
    model = variant(add="[OPTIONS]\nDemand Multiplier 1.2")
    record, written = scheduled(model, {"now": now}, clock_start=51_000)
    assert live(written, "TANKS") == ["T1 65 3.25 0.5 6 14 0"]
    assert live(written, "OPTIONS")[2:] == ["Demand Multiplier 1.32"]
    assert pumpsched.evaluate(written).cost == pytest.approx(record["cost"])
    assert pumpsched.evaluate(written, {"now": now}).cost == pytest.approx(record["cost"])
