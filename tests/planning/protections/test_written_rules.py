"""What pumpsched writes opens in plain EPANET, and does there what we say."""

import numpy as np
import pytest

import pumpsched
from pumpsched.decisions.schedule import Timeline
from pumpsched.decisions.trigger import Band, Trigger
from pumpsched.planning.loading import open_instance
from pumpsched.report.triggers import settings

DAY, PUMPS = 86_400, ["P1", "P2", "P3", "P4"]
FOUR_PUMPS = {
    "pumps": ("P2   R2    J3  HEAD HC2", "P2 R1 J1 HEAD HC1\nP3 R1 J1 HEAD HC1\nP4 R1 J1 HEAD HC1"),
    "source": ("R2   38", ""),
}
LONGER = "[TIMES]\nDuration 48\n[OPTIONS]\nDemand Multiplier"


def with_triggers(path, study, triggers):
    return open_instance(path, study, {}).released(triggers).with_triggers(triggers).to_bytes()


def random_triggers(rng, pumps):
    """Few distinct levels and times, so that rules often act at one instant."""

    def band(start, end):
        on = float(rng.choice([2, 3, 4]))
        return Band(((start, end),), 0.1, on, on + float(rng.choice([0.5, 1.5])))

    return {pump: Trigger("T1", 1.0, True, (band(0, 25_200), band(25_200, DAY))) for pump in pumps}


@pytest.mark.parametrize("seed", range(9))
def test_interlocks_hold_whatever_the_levels_and_the_demand(model, plain_run, seed):
    rng, most = np.random.default_rng(seed), 1 + seed % 3
    requires = [{}, {"P2": "P1", "P3": "P2"}, {"P1": "P4", "P4": "P1"}][seed // 3]
    study = {
        "stations": {"all": {"pumps": PUMPS, "max_running": most}},
        "pumps": {pump: {"requires": other} for pump, other in requires.items()},
    }
    data = with_triggers(model("booster_interlock", "", "", **FOUR_PUMPS), study, random_triggers(rng, PUMPS))
    run = plain_run(data, " ".join(PUMPS), f"{LONGER} {0.9 * most}")
    on = {pump: getattr(run, pump) > 0 for pump in PUMPS}
    assert sum(on.values()).max() == most
    assert not any((on[pump] & ~on[other]).any() for pump, other in requires.items())


def test_a_pump_that_must_run_takes_the_place_of_another(model, plain_run):
    study = {"stations": {"pair": {"pumps": ["P1", "P2"], "max_running": 1}}}
    rest = (Band(((0, 3600), (7200, DAY)), 0.1, 0.6, 0.7),)
    triggers = {
        "P1": Trigger("T1", 1.0, True, (Band(((0, DAY),), 0.1, 5.0, 5.9),)),
        "P2": Trigger("T1", 1.0, False, rest, must_run=((3600, 7200),)),
    }
    run = plain_run(with_triggers(model("booster_interlock", rules=""), study, triggers), "P1 P2")
    assert run.hours(run.P2 > 0) == pytest.approx(1) and not (run.P1 * run.P2).any()
    assert run.hours(run.P1 > 0) > 15


def test_a_pump_gives_way_to_one_under_its_own_controls(model, plain_run):
    study = {"stations": {"pair": {"pumps": ["P2", "P1"], "max_running": 1}}}
    triggers = {"P2": Trigger("T1", 1.0, False, (Band(((0, DAY),), 0.1, 5.5, 5.9),))}
    run = plain_run(
        with_triggers(model("booster_interlock", rules=""), study, triggers), "P1 P2", f"{LONGER} 1"
    )
    assert run.hours(run.P2 > 0) > 1 and run.hours(run.P1 * run.P2 > 0) < 0.1


@pytest.mark.slow
def test_the_table_names_the_interlocks(model):
    study = {"stations": {"pair": {"pumps": ["P1", "P2"], "max_running": 1}}, "controls": "guarded"}
    study["pumps"] = {"P3": {"requires": "P1"}}
    path = model("booster_interlock", "", "", **FOUR_PUMPS)
    result = pumpsched.optimize(path, study, max_simulations=250, workers=1)
    said = {row[0]: row[-1] for row in settings(result._record.triggers, "m")[1:] if row[-1]}
    assert said == {"P1": "never with P2", "P2": "never with P1", "P3": "only while P1 runs"}


@pytest.mark.parametrize(
    ("kind", "setting"), [("PRV", 22), ("FCV", 9), ("TCV", 900), ("PBV", 10), ("PSV", 39)]
)
@pytest.mark.parametrize("open_with_pump", [True, False])
def test_a_follower_valve_opens_fully(model, plain_run, kind, setting, open_with_pump):
    on, off = ("OPEN", setting) if open_with_pump else (setting, "OPEN")
    controls = "LINK P1 OPEN IF NODE T1 BELOW 2/LINK P1 CLOSED IF NODE T1 ABOVE 5"
    controls += f"/LINK V1 {on} IF NODE T1 BELOW 2/LINK V1 {off} IF NODE T1 ABOVE 5"
    path = model("follower_valve", controls, valve=("PRV 22", f"{kind} {setting}"), use=("8       USE", "0"))
    triggers = {"P1": Trigger("T1", 1.0, True, (Band(((0, DAY),), 0.1, 2.0, 3.0),))}
    run = plain_run(with_triggers(path, None, triggers), "P1 J2 J4", "[OPTIONS]\nTrials 40")
    loss, opened = run.J2 + 2 - run.J4, (run.P1 > 0) == open_with_pump
    assert run.times[-1] == 24 and np.count_nonzero(np.diff(opened)) > 2
    assert loss[opened].max() < 0.01 and loss[~opened].max() > 0.5


@pytest.mark.parametrize("comment", ["x" * 975, "é" * 490, "x " * 1500])
def test_a_long_comment_is_folded(variant, plain_run, comment):
    path = variant({"BELOW 2": f"BELOW 2 ;{comment}"})
    schedule = {"P1": Timeline.from_switches(DAY, True, [36_000])}
    data = open_instance(path, None, {}).released(schedule).with_schedule(schedule).to_bytes()
    run = plain_run(data, "P1")
    assert run.hours(run.P1 > 0) == pytest.approx(10)
    assert comment in data.decode().replace("\n;", "")


def test_a_negative_setting_is_written_where_epanet_takes_it(field, plain_run):
    result = pumpsched.evaluate(field / "negative_prv.inp", start_time="06:00")
    assert plain_run(result._document.to_bytes(), "J6").J6[0] == pytest.approx(-2)


@pytest.mark.slow
def test_a_valve_with_a_negative_setting_can_be_scheduled(field):
    study = {"valves": {"V1": {"open_close": True}}, "flows": {"L6": {"min": 1}}}
    result = pumpsched.optimize(field / "negative_prv.inp", study, max_simulations=300, workers=1)
    assert result.feasible and result.cost == pytest.approx(42.26, rel=0.02)
