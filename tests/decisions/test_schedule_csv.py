import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pumpsched._util.clock import DAY, HOUR
from pumpsched.decisions.schedule import Timeline
from pumpsched.decisions.schedule_csv import read_schedule, write_schedule
from pumpsched.errors import InputError

IDS = st.text(st.characters(codec="utf-8", exclude_categories=("C", "Z")), min_size=1, max_size=8)


def timeline(*runs, horizon=DAY):
    return Timeline.from_runs(horizon, [(on * HOUR, off * HOUR, speed) for on, off, speed in runs])


@st.composite
def schedules(draw):
    horizon = draw(st.sampled_from([DAY, 7 * DAY]) | st.integers(1, 7 * DAY))
    times = st.sets(st.sampled_from([0, horizon]) | st.integers(0, horizon), max_size=8).map(sorted)
    speeds = st.sampled_from([1.0, 1.125]) | st.floats(0.01, 3)
    schedule = {}
    for pump in draw(
        st.sets(IDS | st.sampled_from(["=A", "007", "#1", "a;b", "pump"]), min_size=1, max_size=3)
    ):
        edges = draw(times)
        runs = [(on, off, draw(speeds)) for on, off in zip(edges[::2], edges[1::2], strict=False)]
        schedule[pump] = Timeline.from_runs(horizon, runs)
    return schedule, horizon


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(schedules(), st.sampled_from([0, 7 * HOUR]) | st.integers(0, DAY - 1))
@pytest.mark.slow
def test_what_is_written_is_read_back(save, drawn, clock_start):
    schedule, horizon = drawn
    path = save(write_schedule(schedule, clock_start))
    assert read_schedule(path, list(schedule), horizon, clock_start) == schedule


def test_the_format_of_one_day():
    schedule = {"10": timeline((0, 2, 1), (15, 19, 0.9)), "=B": timeline(), "C": timeline((0, 24, 1))}
    assert write_schedule(schedule, 7 * HOUR).decode().splitlines() == [
        "pump,on,off,speed",
        "10,07:00,09:00,1",
        "10,22:00,02:00,0.9",
        "'=B,never,,",
        "C,00:00,24:00,1",
    ]


def test_the_format_of_several_days():
    written = write_schedule({"A": timeline((1, 30, 1), horizon=2 * DAY)}, 7 * HOUR)
    assert written.endswith(b"A,day 1 08:00,day 2 13:00,1\n")


@pytest.mark.parametrize(
    ("content", "runs"),
    [
        ("pump,on,off\nA,22:00,6:00", [(0, 6, 1), (22, 24, 1)]),
        ("Monday\n\nPump;Start;Stop;Speed;Note\nA;1 pm;2:00:00 PM;0,9;why not", [(13, 14, 0.9)]),
        ("pump,on,off,speed\nA,01:00,02:00,90%\nA,02:00,03:00,0.9\nA,,,", [(1, 3, 0.9)]),
        ("pump,on,off\nA,day 1 01:00,02:00", [(1, 2, 1)]),
        ({"s": [["pump", "on", "off"], ["A", datetime.time(5), datetime.timedelta(days=1)]]}, [(5, 24, 1)]),
    ],
)
def test_typed_schedules(save, content, runs):
    assert read_schedule(save(content), ["A", "B"], DAY, 0) == {"A": timeline(*runs)}


def test_bare_times_repeat_every_day(save):
    read = read_schedule(save("pump,on,off\nA,06:00,08:00"), ["A"], 2 * DAY, 7 * HOUR)
    assert read["A"] == timeline((0, 1, 1), (23, 25, 1), (47, 48, 1), horizon=2 * DAY)


@pytest.mark.parametrize(
    ("rows", "hours", "message"),
    [
        ("Nort,01:00,02:00,", 24, "Did you mean 'North'"),
        ("A,22:00,06:00,\nA,05:00,07:00,", 24, "rows 2 and 3.*overlap"),
        ("A,01:00,01:00,", 24, "not after"),
        ("A,01:00,,", 24, "both an on and an off"),
        ("A,never,02:00,", 24, "both an on and an off"),
        ("A,never,,\nA,01:00,02:00,", 24, "never runs"),
        ("A,7.30,09:00,", 24, "not a clock time"),
        ("A,01:00,02:00,90", 24, "not a relative speed"),
        ("A,01:00,02:00,0", 24, "not a relative speed"),
        ("A,11:00,13:00,", 12, "outside the horizon"),
        ("A,day 2 01:00,day 2 02:00,", 24, "outside the horizon"),
        ("A,day 2 01:00,day 2 02:00,\nA,05:00,06:00,", 48, "row 3: other runs name their day"),
        ("A,01:00,day 2 02:00,", 48, "the on time does not"),
    ],
)
def test_what_cannot_be_held_is_refused(save, rows, hours, message):
    with pytest.raises(InputError, match=rf"saved\.dat: .*{message}"):
        read_schedule(save(f"pump,on,off,speed\n{rows}"), ["A", "North"], hours * HOUR, 0)


def test_a_column_that_would_not_count_is_refused(save):
    with pytest.raises(InputError, match="Did you mean 'speed'"):
        read_schedule(save("pump,on,off,sped\nA,01:00,02:00,0.9"), ["A"], DAY, 0)
