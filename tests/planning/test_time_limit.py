"""The time limit holds for the whole command. The clock here moves only when EPANET solves a step."""

import re
import time

import pytest

import pumpsched
from pumpsched.hydraulics import simulator
from pumpsched.hydraulics.recorder import Recorder
from pumpsched.planning.loading import open_instance
from pumpsched.planning.replay import Replay
from pumpsched.planning.timed import TimedControls
from pumpsched.planning.triggers.controls import TriggerControls


@pytest.fixture
def slow(monkeypatch):
    """Make each hydraulic step take so many seconds, and return the clock."""
    now, read = [0.0], Recorder.read
    for module, name in ((time, "time"), (time, "perf_counter"), (time, "thread_time"), (simulator, "clock")):
        monkeypatch.setattr(module, name, lambda: now[0])

    def set_pace(seconds):
        def slowly(recorder):
            now[0] += seconds
            read(recorder)

        monkeypatch.setattr(Recorder, "read", slowly)
        return time.time

    return set_pace


@pytest.mark.parametrize("controls", ["timed", "triggers"])
@pytest.mark.parametrize("seconds", [0.0005, 0.002, 0.01, 0.05])
@pytest.mark.slow
@pytest.mark.ages
def test_the_limit_holds_however_slow_the_model(slow, networks, seconds, controls):
    clock = slow(seconds)
    result = pumpsched.optimize(networks / "hillside.inp", time_limit=20, workers=1, controls=controls)
    assert clock() <= 24.1
    assert result.cost <= result.baseline.cost and result.net_saving is not None


@pytest.mark.slow
def test_a_search_that_uses_all_its_time_leaves_some_for_the_ages(slow, monkeypatch, cases):
    def seconds_taken():
        return pumpsched.optimize(cases / "base.inp", time_limit=20, workers=1, max_starts=3)._record.seconds

    slow(0.0003)  # The ages take no time on this clock.
    monkeypatch.setattr("pumpsched.search.convergence.Convergence.reached", False)
    with_ages = seconds_taken()
    monkeypatch.setattr("pumpsched.planning.shares._AGES", 0)
    assert seconds_taken() - with_ages == pytest.approx(0.03 * 20, abs=0.4)


@pytest.mark.parametrize(("pace", "excused"), [(0.001, 1), (0.1, 0)])
def test_only_a_brief_wait_for_the_processor_is_left_out_of_a_runs_time(
    slow, monkeypatch, cases, pace, excused
):
    clock, instance = slow(pace), open_instance(cases / "base.inp", None, {})
    monkeypatch.setattr(time, "thread_time", lambda: clock() / 4)
    expected = Replay(instance, instance.document).seconds()
    assert expected == pytest.approx(clock() / 4 if excused else clock() - 0.25)


def test_with_no_time_to_search_it_says_how_long_it_needs(slow, cases):
    slow(0.05)
    result = pumpsched.optimize(cases / "base.inp", time_limit=20, workers=1)
    record, notes = result.to_dict(), " ".join(result.notes)
    assert (record["stopped"], record["rechecked"]) == ("no time to search", False)
    assert "No cheaper" not in notes and "no time to check" in result._repr_html_()
    needed = int(notes.partition("--time-limit ")[2].split()[0])
    assert pumpsched.optimize(cases / "base.inp", time_limit=needed, workers=1).net_saving > 0


def test_a_run_longer_than_the_limit_is_stopped_and_measured(slow, cases):
    clock = slow(1.0)
    with pytest.raises(pumpsched.InputError, match=r"before any search.*about 1[45]\d s.*--time-limit \d+"):
        pumpsched.optimize(cases / "base.inp", time_limit=20, workers=1)
    assert clock() <= 25
    assert pumpsched.check(cases / "base.inp").findings[0].kind == "too slow"


@pytest.mark.parametrize("controls", ["timed", "triggers"])
def test_nothing_to_schedule_is_not_a_failed_search(cases, controls):
    study = {"pumps": {"*": {"own_controls": True}}, "controls": controls}
    result = pumpsched.optimize(cases / "base.inp", study, workers=1)
    assert result.to_dict()["stopped"] == "nothing to schedule"
    assert "There is nothing to schedule: the model keeps today's controls." in result.notes


def test_a_count_beside_the_limit_does_not_cost_a_slow_model_its_saving(slow, cases):
    def saving(**options):
        options |= {"time_limit": 20, "workers": 1}
        return pumpsched.optimize(cases / "base.inp", {"recheck": False}, **options).net_saving

    slow(0.012)
    assert saving() > 0
    assert saving(max_simulations=100_000) == pytest.approx(saving())


def test_a_low_tank_is_brought_back_within_the_limit(slow, networks):
    clock = slow(0.02)
    study = {"recheck": False, "tanks": {"Hill": {"reserve": 3.4}}}
    result = pumpsched.optimize(networks / "hillside.inp", study, time_limit=20, workers=1)
    assert clock() <= 24.1 and "below its reserve" in result.notes[0]


@pytest.mark.parametrize(
    ("kind", "controls", "words"),
    [
        (TriggerControls, "triggers", "Out of time before triggers were verified: this is timed."),
        (TimedControls, "timed", "The time ran out while the schedule was being verified"),
    ],
)
@pytest.mark.slow
def test_a_verification_that_turns_out_slow_is_stopped(slow, monkeypatch, cases, kind, controls, words):
    clock, replay = slow(0.0001), kind.replay
    monkeypatch.setattr(kind, "replay", lambda *given: slow(0.5) and replay(*given))
    options = {"time_limit": 20, "max_simulations": 400, "workers": 1, "controls": controls}
    result = pumpsched.optimize(cases / "base.inp", {"recheck": False}, **options)
    assert clock() <= 25 and result.feasible and any(note.startswith(words) for note in result.notes)


def test_one_simulation_is_a_budget_for_triggers_too(cases):
    result = pumpsched.optimize(cases / "base.inp", controls="triggers", max_simulations=1, workers=1)
    assert result.simulations <= 1 and result.cost == pytest.approx(result.baseline.cost)


def test_a_limit_is_advised_only_if_it_is_longer_than_the_one_given(slow, cases):
    def advised(limit):
        result = pumpsched.optimize(cases / "base.inp", {"tariff": {"price": 0}}, time_limit=limit, workers=1)
        assert result.to_dict()["stopped"] == "time limit"
        return [int(each) for each in re.findall(r"--time-limit (\d+)", " ".join(result.notes))]

    slow(0.003)
    (needed,) = advised(15)
    assert needed > 15 and advised(needed + 1) == []
