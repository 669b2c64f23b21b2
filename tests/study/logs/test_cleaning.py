"""Faults are set aside and counted, and what is real is kept."""

import numpy as np
import pytest

from pumpsched.hydraulics.network import describe
from pumpsched.model.document import Document

LEVEL, STATE, FLOW, POWER, PRESSURE = range(5)


def lost(log):
    """The rows in which each column has NaN."""
    rows = (np.flatnonzero(np.isnan(values)).tolist() for values in log.readings.values())
    return {column: own for column, own in enumerate(rows) if own}


@pytest.mark.parametrize(
    ("column", "rows", "value", "reason"),
    [
        (LEVEL, [10], 9999, "out of range"),
        (LEVEL, [10], 4.2, "spike"),
        (LEVEL, [10, 11], 0.7, "spike"),
        (LEVEL, [10, 11, 12, 13], 0, "dropout"),
        (LEVEL, [10], "I/O Timeout", "unreadable"),
        (LEVEL, [10], "", "missing"),
        (FLOW, [10], 45, "spike"),
        (FLOW, [30], 20, "spike"),
        (FLOW, [10], -9999, "out of range"),
        (FLOW, list(range(48, 72)), 0, "dropout"),
        (POWER, [10], 0, "dropout"),
        (POWER, [30], 32767, "out of range"),
        (PRESSURE, [10], 0, "dropout"),
        (PRESSURE, [10], 160, "spike"),
        (STATE, list(range(48, 72)), 0, "inconsistent"),
    ],
)
def test_a_fault_is_set_aside_and_nothing_else(read, hill, column, rows, value, reason):
    hill = hill.astype(object)
    hill.iloc[rows, column] = value
    log = read(hill)
    assert lost(log) == {column: rows}
    assert list(log.set_aside.values()) == [{reason: len(rows)}]
    assert f"{reason} {len(rows)}" in log.notes[0]


@pytest.mark.parametrize("column", [LEVEL, FLOW, POWER, PRESSURE])
def test_a_frozen_value_keeps_only_its_first_reading(read, hill, column):
    hill.iloc[100:130, column] = hill.iloc[100, column]
    assert lost(read(hill)) == {column: list(range(101, 130))}


def test_meters_that_both_stay_at_zero_while_the_pump_runs(read, hill):
    hill.iloc[48:72, [FLOW, POWER]] = 0
    assert lost(read(hill)) == {FLOW: list(range(48, 72)), POWER: list(range(48, 72))}


@pytest.mark.parametrize(("usual", "rows"), [(13_000, {5: [10]}), (10_000, {})])
def test_an_error_code_within_range_is_told_by_its_neighbours(read, hill, usual, rows):
    hill["Trunk flow"] = usual + 100 * np.sin(np.arange(len(hill)))
    hill.iloc[10, 5] = 9999
    assert lost(read(hill)) == rows


def test_a_gap_is_counted_and_not_bridged(read, hill):
    log = read(hill.drop(hill.index[100:124]))
    assert lost(log) == {column: [100] for column in range(5)}
    assert list(log.set_aside.values()) == [{"missing": 24}] * 5


def test_a_full_tank_and_a_pump_that_runs_against_it_are_real(read, hill):
    hill.iloc[:, LEVEL] = (hill.iloc[:, LEVEL] + 2).clip(upper=4.5)
    hill.iloc[hill.iloc[:, LEVEL] == 4.5, [FLOW, POWER]] = 0
    assert not read(hill).set_aside


def test_a_tank_that_stands_still_is_real(read, hill):
    rise = np.where(np.arange(len(hill)) % 48 < 24, 0.05, -0.05)
    rise[96:144] = 0
    hill.iloc[:, LEVEL] = (2 + rise.cumsum()).round(2)
    assert not read(hill).set_aside


@pytest.mark.parametrize("columns", [[0, 1, 2, 3, 4], [LEVEL, FLOW, PRESSURE]])
def test_a_run_or_a_stop_of_one_reading_is_real(read, hill, columns):
    hill.iloc[30, 1:], hill.iloc[60, 1:] = hill.iloc[10, 1:], hill.iloc[40, 1:]
    assert not read(hill.iloc[:, columns]).set_aside


def test_a_pressure_that_a_valve_holds_is_real(read, hill, hillside):
    text = hillside[0].to_bytes().replace(b"[CURVES]", b"[VALVES]\nV Terrace Orchard 100 PRV 30\n[CURVES]")
    hill["Orchard pressure"] = (hill.iloc[:, PRESSURE] / 3).where(np.arange(len(hill)) // 50 != 2, 30)
    assert ("pressure", "Orchard") in read(hill).set_aside
    assert not read(hill, network=describe(Document.parse("valve.inp", text))).set_aside


def test_a_pump_that_never_runs_may_draw_a_little(read, hill):
    hill["Duty status"], hill["Duty (kW)"] = 0, np.random.default_rng(2).choice([0, 0.2, 0.3], len(hill))
    log = read(hill)
    assert not log.set_aside and not log.running("Duty").any()
