"""Days on which the clocks change."""

from pathlib import Path

import pytest

import pumpsched
from pumpsched._util.clock import HOUR
from pumpsched.planning.loading import open_instance

SPRING, AUTUMN = "2025-03-30", "2025-10-26"
SEVEN = {"from": "07:00", "to": "08:00"}


def study(date):
    tariff = {"price": 0.1, "periods": [SEVEN | {"price": 0.3}]}
    return {
        "date": date,
        "timezone": "Europe/Berlin",
        "tariff": tariff,
        "pumps": {"P1": {"out_of_service": [SEVEN]}},
    }


def evaluated(date, rows):
    Path("runs.csv").write_text(f"pump,on,off\n{rows}")
    return pumpsched.evaluate("model.inp", study(date) | {"recheck": False}, schedule="runs.csv")


@pytest.mark.parametrize(("date", "hours"), [(SPRING, 6), (AUTUMN, 8), ("2025-06-01", 7)])
def test_periods_follow_the_wall_clock(variant, date, hours):
    spec = open_instance(variant(), study(date), {}).spec
    assert spec.rates.prices[0].times == (0, hours * HOUR, (hours + 1) * HOUR)
    assert spec.links[0].out_of_service == ((hours * HOUR, (hours + 1) * HOUR),)


@pytest.mark.parametrize(
    ("date", "row", "hours"),
    [
        (AUTUMN, "P1,day 1 02:30 CEST,day 1 02:15 CET", (2.5, 3.25)),
        (SPRING, "P1,day 1 01:00 CET,day 2 00:30 CEST", (1, 23.5)),
    ],
)
def test_a_schedule_names_the_time_in_force_and_is_read_back(variant, date, row, hours):
    variant()
    result = evaluated(date, row)
    assert result._record.timelines["P1"].runs == [(hours[0] * HOUR, hours[1] * HOUR, 1.0)]
    result.save("out")
    assert Path("out/schedule.csv").read_text().splitlines()[1] == f"{row},1"
    assert row.split("day 1 ")[1].split(",")[0] + " to " in Path("out/report.html").read_text("utf-8")
    assert pumpsched.Result.load("out").schedule["off"][0] == row.split(",")[2].removeprefix("day 1 ")
    assert open_instance("model.inp", None, {"warm_start": "out/schedule.csv"}).warm_start["P1"].runs


def test_a_schedule_without_names_keeps_its_released_meaning(variant):
    variant()
    result = evaluated(AUTUMN, "P1,04:00,06:00")
    assert result._record.timelines["P1"].runs == [(4 * HOUR, 6 * HOUR, 1.0)]
    assert any("advance evenly" in note for note in result.notes)


@pytest.mark.parametrize(
    ("date", "row", "words"),
    [
        (AUTUMN, "P1,day 1 02:30,day 1 05:00 CET", "Write 02:30 CEST or 02:30 CET"),
        (SPRING, "P1,day 1 02:30 CET,day 1 05:00 CEST", "the clocks skip 02:30"),
        ("2025-06-01", "P1,day 1 01:00 CET,day 1 05:00 CEST", "--date and --timezone"),
    ],
)
def test_a_time_that_is_not_one_instant_is_refused(variant, date, row, words):
    variant()
    with pytest.raises(pumpsched.InputError, match=f"row 2.*{words}"):
        evaluated(date, row)


def test_planning_again_counts_the_real_hours(variant):
    variant()
    evaluated(AUTUMN, "P1,00:00,07:00").save("old")
    state = open_instance("model.inp", study(None), {"previous": "old", "start_time": "04:00"}).state
    assert (state.links["P1"].seconds, state.day_ends) == (5 * HOUR, 20 * HOUR)
