"""Measurements beside a plan. They are made by running a model that differs in a known way."""

from pathlib import Path

import numpy as np
import pytest

import pumpsched
from pumpsched.cli.app import run

PLAN = "P1,00:00,03:52\nP1,10:00,16:00\nP1,20:00,22:00"
TIMES = np.arange(0, 86_400, 900)


@pytest.fixture
def measure(variant):
    """Save the plan, and write measured.csv from another model or schedule."""

    def result(runs, changes=None):
        Path("runs.csv").write_text(f"pump,on,off\n{runs}")
        return pumpsched.evaluate(variant(changes), schedule="runs.csv", step="15min")

    def write(runs=PLAN, changes=None, stamp=""):
        result(PLAN).save("plan")
        real = result(runs, changes)
        rows = (
            f"{stamp}{t // 3600:02}:{t % 3600 // 60:02},"
            f"{100 * np.interp(t, real.levels.index, real.levels['T1']):.1f},"
            f"{'Running' if real.power['P1'].asof(t) else 'Stopped'},{real.power['P1'].asof(t):.2f}"
            for t in TIMES
        )
        Path("measured.csv").write_text("\n".join(["time,T1 level (cm),P1 status,P1 (kW)", *rows]))
        return pumpsched.compare("plan", "measured.csv")

    return write


@pytest.mark.parametrize("stamp", ["", "2025-03-04 "])
def test_a_true_model_does_not_drift(measure, stamp):
    found = measure(stamp=stamp)
    assert abs(found.tanks[0].largest_gap) < 0.002 and abs(found.tanks[0].model_gap) < 0.002
    assert found.pumps[0].minutes_against_plan == 0
    assert found.pumps[0].kwh == pytest.approx(found.pumps[0].model_kwh, rel=1e-3)


def test_a_leak_is_drift_and_its_size_is_found(measure):
    found = measure(changes={"J1   20    0": "J1   20    1"})
    assert found.tanks[0].drifts_from is not None
    assert found.tanks[0].missing_flow == pytest.approx(0.8, abs=0.02)  # The pump makes up the rest.
    assert "loses 0.8 LPS more" in found.findings[0]


def test_a_pump_that_disobeys_is_not_blamed_on_the_model(measure):
    found = measure("P1,00:00,03:52\nP1,10:00,14:00\nP1,20:00,22:00")
    assert found.tanks[0].largest_gap < -1.5 and found.tanks[0].drifts_from is None
    assert "Pump P1 did not follow the plan for 120 minutes, first at 14:00." in found.findings


def test_a_worn_pump_shows_in_its_energy(measure, capsys):
    pump = measure(changes={"Efficiency  75": "Efficiency  60"}).pumps[0]
    assert pump.kwh / pump.model_kwh == pytest.approx(75 / 60, rel=1e-3)
    assert run(["compare", "plan", "measured.csv"]) == 0
    assert "check the curves" in capsys.readouterr().out
    assert "Measured" in Path("plan/plan-against-actual.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,T2\n00:00,2", "no column is a tank's"),
        ("time,T1 (mAOD)\n00:00,40", "height above"),
        ("time,T1\n2025-03-01 00:00,2\n2025-03-05 00:00,2", "--date"),
        ("time,T1\n2025-03-01 00:00Z,2", "--timezone"),
    ],
)
@pytest.mark.slow
def test_bad_measurements_are_named(measure, text, words):
    measure()
    Path("measured.csv").write_text(text)
    with pytest.raises(pumpsched.InputError, match=f"measured.csv: .*{words}"):
        pumpsched.compare("plan", "measured.csv")
