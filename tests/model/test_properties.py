"""What must hold for any schedule, and for any damage to a model."""

import math
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pumpsched import InputError, evaluate
from pumpsched._util.clock import DAY
from pumpsched.decisions.schedule import Timeline, to_vector
from pumpsched.model.document import Document
from pumpsched.planning.loading import open_instance
from pumpsched.problem.allowance import Allowance
from pumpsched.problem.evaluator import Evaluator

CASES = Path(__file__).parents[1] / "data/cases"
ODD_WORDS = [
    *[
        "",
        "0",
        "-1",
        "1e-300",
        "1e14",
        "9" * 400,
        "nan",
        "1,5",
        "25:61",
        "*",
        '"',
        '"a b"',
        ";",
        "[",
        "[END]",
    ],
    *[
        "P1",
        "T1",
        "J1",
        "R1",
        "HC1",
        "OPEN",
        "AND",
        "ELSE",
        "RULE",
        "TIME",
        "CV",
        "DISABLED",
        "é",
        "%s%n",
        "\n",
    ],
]
timelines = st.builds(
    Timeline.from_switches,
    st.just(DAY),
    st.booleans(),
    st.lists(st.integers(0, DAY), max_size=8),
    st.sampled_from([1.0, 0.95, 1.0625]),
)


@given(timelines, st.integers(0, 3))
def test_decoding_reverses_encoding(timeline, padding):
    vector = to_vector(timeline, len(timeline.switches) + padding)
    assert Timeline.from_switches(DAY, timeline.on, vector, *timeline.speeds[:1]) == timeline
    assert Timeline.from_runs(DAY, timeline.runs) == timeline


@settings(max_examples=40)
@given(timelines, st.sampled_from(["base", "rule_pump_and_valve", "speed_pattern", "pattern_start", "utf16"]))
def test_a_written_schedule_replays_to_the_cost_that_the_search_saw(timeline, case):
    instance = open_instance(CASES / f"{case}.inp", None, {})
    searched = Evaluator(instance.released(["P1"]).problem, Allowance()).evaluate({"P1": timeline})
    written = Document.parse(case, instance.released(["P1"]).with_schedule({"P1": timeline}).to_bytes())
    replayed = Evaluator(instance.as_it_stands(written), Allowance()).evaluate({})
    assert replayed.timelines == searched.timelines
    assert replayed.bill.cost == pytest.approx(searched.bill.cost, rel=1e-9)


@given(st.binary(max_size=200), st.sampled_from([b"", b"\xef\xbb\xbf", b"\xff\xfe", b"[TITLE]\r\n"]))
def test_any_text_that_is_read_is_written_back_exactly(data, start):
    with suppress(InputError):
        assert Document.parse("", start + data).to_bytes() == start + data


@settings(max_examples=25)
@given(timelines, st.text(' \t;[]"é\x85\x0c\u2028x', max_size=8), st.sampled_from(["\n", "\r\n", " \t\n"]))
def test_scheduling_changes_only_the_controls_and_the_step(timeline, comment, line_end):
    lines = [f"{line};{comment}{line_end}" for line in (CASES / "base.inp").read_text().splitlines()]
    instance = open_instance(Document.parse("base", "".join(lines).encode()), None, {})
    written = instance.released(["P1"]).with_schedule({"P1": timeline}).lines
    restored = [
        line.removeprefix(";pumpsched replaced: ").replace("Timestep 0:10", "Timestep  1:00")
        for line in written
        if "AT TIME" not in line
    ]
    assert restored == lines


@settings(max_examples=150)
@given(st.sampled_from(["base", "rule_pump_and_valve", "volume_curve", "start_clocktime"]), st.data())
@pytest.mark.slow
def test_a_mangled_model_gives_a_cost_or_an_error_that_names_it(case, data):
    lines = [line.split() for line in (CASES / f"{case}.inp").read_text().splitlines() if line]
    for words in data.draw(st.lists(st.sampled_from(lines), min_size=1, max_size=2)):
        words[data.draw(st.integers(0, len(words) - 1))] = data.draw(st.sampled_from(ODD_WORDS))
    text = "\n".join(map(" ".join, lines))
    try:
        result = evaluate(Document.parse("mangled.inp", text.encode()), horizon="6h", start_time="7:00")
    except InputError as error:
        assert str(error).startswith("mangled.inp")
    else:
        assert math.isfinite(result.cost)
