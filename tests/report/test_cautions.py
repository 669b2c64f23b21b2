"""Each kind of caution, on a case where it must be given and one where it must not."""

from dataclasses import replace

import pytest

import pumpsched
from pumpsched.cli.summary import summary
from pumpsched.planning.loading import open_instance
from pumpsched.report import answers
from pumpsched.results import cautions
from pumpsched.results.record import HEADROOM, Age

FREE = {"limits": {"end_levels": "free"}}


def runs(*spells):
    return {"pump": ["P1"] * len(spells), "on": [s[0] for s in spells], "off": [s[1] for s in spells]}


def said(result):
    return {each.kind: each for each in result.cautions}


@pytest.fixture(scope="module")
def calm(cases):
    return pumpsched.evaluate(cases / "base.inp", FREE, schedule=runs(("00:00", "05:00"), ("12:00", "18:00")))


@pytest.fixture(scope="module")
def tight(cases):
    """The tank has 215 m³ to give, and the town has drawn 212 m³ by 05:57."""
    return pumpsched.evaluate(cases / "base.inp", FREE, schedule=runs(("05:57", "14:00"), ("18:00", "22:00")))


def test_a_calm_day_has_none_and_is_green(calm):
    assert calm.feasible and calm.cautions == ()
    assert answers.safety(calm._record).tone == "good"


def test_a_tank_near_empty_with_no_reserve(cases, tight):
    caution = said(tight)[cautions.LOW_TANK]
    assert caution.item == "T1" and "0.52 m at 05:57" in caution.message
    study = FREE | {"tanks": {"T1": {"reserve": 0.51}}}
    assert cautions.LOW_TANK not in said(
        pumpsched.evaluate(cases / "base.inp", study, schedule=tight.schedule)
    )


def test_little_headroom(tight):
    assert tight.feasible and "only 2% higher" in said(tight)[cautions.LITTLE_HEADROOM].message


@pytest.mark.parametrize(("reserve", "is_near"), [(0.51, True), (0.3, False)])
def test_with_no_time_to_vary_demand_a_tank_at_its_reserve_shows_it(variant, tight, reserve, is_near):
    model, study = variant({"1.9   0.5": "1.9   0.1"}), FREE | {"tanks": {"T1": {"reserve": reserve}}}
    run = pumpsched.evaluate(model, study, schedule=tight.schedule)
    record = replace(run._record, cautions=(), headroom=None, left_out=(HEADROOM,))
    found = cautions.cautions(
        record, run._document, run._network, open_instance(model, study, {}).spec, run._run
    )
    assert (cautions.LITTLE_HEADROOM in [each.kind for each in found]) == is_near


def test_cautions_are_on_every_first_screen_and_never_under_green(tight, folder):
    tight.save("out")
    pages = [(folder / "out" / name).read_text("utf-8") for name in ("report.html", "sheet.html")]
    first_screen = pages[0].split('id="schedule"')[0]
    for text in (first_screen, pages[1], "\n".join(summary(tight._record, "m³", None)), tight._repr_html_()):
        assert all(each.message in text for each in tight.cautions)
    assert answers.safety(tight._record).tone == "caution"
    assert pumpsched.Result.load("out").cautions == tight.cautions


def test_a_pump_against_a_full_tank_lifts_the_pressure(variant):
    model = variant({"HC1  45    52": "HC1  45    60"})
    found = said(pumpsched.evaluate(model, FREE, schedule=runs(("00:00", "24:00"))))
    assert found[cautions.FULL_TANK].item == "P1" and "tank T1 is full" in found[cautions.FULL_TANK].message
    assert set(found[cautions.HIGH_PRESSURE].item.split(", ")) == {"J2", "J3"}


@pytest.mark.parametrize(("best", "is_far"), [(25, True), (45, False), (80, True)])
def test_a_pump_far_from_its_best_point(variant, best, is_far):
    curve = f"[CURVES]\nE1 5 40\nE1 {best} 80\nE1 120 40\n[ENERGY]\nPUMP P1 EFFIC E1"
    assert (cautions.OFF_BEST_POINT in said(pumpsched.evaluate(variant(add=curve)))) == is_far


@pytest.mark.parametrize(
    ("ages", "turnover", "is_old"),
    [((60, 40), 0.5, True), ((50, 40), 0.5, False), ((10, 5), 0.5, False), ((), 0.1, True), ((), 0.3, False)],
)
def test_water_older_than_todays(cases, calm, ages, turnover, is_old):
    ours, theirs = [{"T1": Age(hours, True)} for hours in ages] or ({}, {})
    today = replace(calm.alternatives["today"], ages=theirs, turnovers={"T1": 0.5})
    record = replace(calm._record, ages=ours, turnovers={"T1": turnover}, alternatives={"today": today})
    spec = open_instance(cases / "base.inp", None, {}).spec
    found = cautions.cautions(record, calm._document, calm._network, spec, calm._run)
    assert [each.kind for each in found] == [cautions.OLD_WATER] * is_old
