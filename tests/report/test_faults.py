"""How violated limits, and the causes of no saving, are told."""

import re
from dataclasses import replace

import pytest

import pumpsched
from pumpsched.cli.summary import summary
from pumpsched.report import answers
from pumpsched.report.faults import fault_lines
from pumpsched.results.record import Finding

# A tank of 100 m² loses 36 m³ an hour, so its level falls from 5 m by 0.36 m an hour.
DRAINING = """[JUNCTIONS]
J1 0 10
[RESERVOIRS]
R1 0
[TANKS]
T1 30 5 0 6 11.283792
[PIPES]
L1 T1 J1 100 300 130
[PUMPS]
P1 R1 T1 HEAD C1
[CURVES]
C1 20 35
[STATUS]
P1 CLOSED
[TIMES]
DURATION 10:00
[OPTIONS]
UNITS LPS
"""


def test_a_limit_is_first_crossed_inside_a_step(folder):
    (folder / "model.inp").write_text(DRAINING)
    study = {
        "horizon": "10h",
        "step": "1h",
        "tanks": {"T1": {"reserve": 4.097}},
        "limits": {"end_levels": "free", "min_pressure": 33},
    }
    found = {check.limit: check for check in pumpsched.evaluate("model.inp", study).violations}
    assert (found["reserve"].at, found["reserve"].first_at) == ("10:00", "02:30")
    assert found["reserve"].message.endswith("first crossed at 02:30")
    assert found["lowest pressure"].first_at == "06:00"  # A pressure is known only at each step.


def test_a_daily_cap_is_crossed_when_it_has_been_drawn(cases):
    study = {"sources": {"R1": {"daily_cap": 82.5}}, "limits": {"end_levels": "free"}}
    (check,) = pumpsched.evaluate(cases / "base.inp", study).violations
    assert check.first_at == "00:30"  # At 45.8 L/s.


def test_a_zone_that_is_cut_off_has_no_supply_and_no_pressure(cases, folder):
    result = pumpsched.evaluate(cases / "tank_runs_empty.inp")
    assert result.pressures.min().min() < -1e6
    result.save("out")
    page = (folder / "out/report.html").read_text(encoding="utf-8")
    terminal = "\n".join(summary(result._record, "m³", None))
    for text in (page, terminal, " ".join(check.message for check in result.violations)):
        assert "no supply" in text
        assert not re.search(r"\d,\d{3},\d{3}\b|\de\+0[5-9]|-\d{6}", re.sub(r' d="[^"]*"', "", text))


def test_each_limit_has_one_line_and_customers_come_first(cases):
    lines = fault_lines(pumpsched.evaluate(cases / "tank_runs_empty.inp").violations)
    assert re.fullmatch(r"junction J\d: no supply .*\(also junction J\d\)", lines[0])
    assert lines[1].startswith("tank T1: empty") and lines[-1].startswith("EPANET warning")


@pytest.mark.parametrize("scheduled", [(), ("P1",)])
def test_the_cause_of_no_saving_takes_the_place_of_the_bare_note(optimized, scheduled):
    cause = Finding("flat price", "", "The price is the same all day.")
    note = "No cheaper schedule was found: the model keeps today's controls."
    record = replace(optimized._record, scheduled=scheduled, why_no_saving=(cause,), notes=(note,))
    terminal = "\n".join(summary(record, "m³", None))
    assert answers.saving(record, "m³").details[0] == cause.message
    assert cause.message in terminal and note not in terminal
