"""The operator's sheet, and a hand edit beside the plan and today."""

import pytest

import pumpsched
from pumpsched import InputError
from pumpsched.cli.summary import summary
from pumpsched.report.page import sheet_page
from pumpsched.report.sheet import Sheet

STUDY = {"tanks": {"T1": {"reserve": 0.6}}, "limits": {"end_levels": "free"}}
PLAN = "pump,on,off,speed\nP1,04:00,06:00,1\nP1,06:00,09:00,0.98\nP1,12:00,18:00,1\n"


@pytest.fixture(scope="module")
def plan(cases, save):
    return pumpsched.evaluate(cases / "base.inp", STUDY, schedule=save(PLAN))


def page(result):
    return sheet_page(result._record, result._network, result._run).decode()


def test_actions_come_in_order_with_the_levels_to_expect(plan):
    steps = Sheet(plan._record, plan._network, plan._run).steps()
    assert [(step.clock, *step.actions) for step in steps] == [
        ("00:00", "P1 off"),
        ("04:00", "Start P1"),
        ("06:00", "Set P1 to speed 0.98"),
        ("09:00", "Stop P1"),
        ("12:00", "Start P1"),
        ("18:00", "Stop P1"),
        ("24:00", "Read the levels"),
    ]
    # The town draws 122.4 m³ by 04:00, which is 0.795 m. From under 1.395 m, that would pass the reserve.
    first, second = (step.readings[0] for step in steps[:2])
    assert (first.expected, first.least) == (1.9, 1.4)
    assert (second.expected, second.least) == (1.1, 0.6)
    assert "If the levels are not met" in page(plan) and "Do not run" not in page(plan)


def test_an_infeasible_sheet_says_so_and_keeps_ids_as_text(oddly_named):
    text = page(oddly_named)
    assert "Do not run this" in text and "<img" not in text and "&lt;/script&gt;" in text


def test_an_edit_is_priced_beside_the_plan_and_today(cases, plan, folder):
    model = cases / "base.inp"
    plan.save("out")
    assert list(pumpsched.evaluate(model, STUDY, schedule="out/schedule.csv").alternatives) == ["today"]
    (folder / "out/schedule.csv").write_text(PLAN.replace("04:00,06:00", "05:00,06:00").replace("18:", "19:"))
    edit = pumpsched.evaluate(model, STUDY, schedule="out/schedule.csv")
    assert edit.alternatives["plan"].cost == plan.cost
    assert edit.alternatives["today"].cost == pumpsched.evaluate(model, STUDY).cost
    # An hour at about 31 kW has moved from a price of 0.08 to one of 0.20.
    assert edit.cost - plan.cost == pytest.approx(31 * 0.12, rel=0.15)
    lines = list(summary(edit._record, "m³", None))
    assert ["Today", "Plan", "Given", "schedule"] in map(str.split, lines)
    assert any("more than the plan" in line for line in lines)
    named = pumpsched.evaluate(model, STUDY, schedule=edit.schedule, plan=plan)
    assert named.alternatives == edit.alternatives


def test_a_plan_for_other_hours_is_refused_only_if_it_was_named(cases, plan, folder):
    plan.save("out")
    call = {"network": cases / "base.inp", "schedule": "out/schedule.csv", "start_time": "03:00"}
    assert list(pumpsched.evaluate(**call).alternatives) == ["today"]
    with pytest.raises(InputError, match="other hours"):
        pumpsched.evaluate(**call, plan="out")


def test_set_points_are_saved_and_printed_and_do_not_outlive_their_result(cases, plan, folder):
    points = {"pump": ["P1"], "tank": ["T1"], "from": ["00:00"], "to": ["24:00"]}
    points |= {"on below": [2.5], "off above": [4.5]}
    result = pumpsched.evaluate(cases / "base.inp", schedule=points)
    result.save("out")
    assert "2.5" in (folder / "out/set-points.csv").read_text() and "4.5" in page(result)
    plan.save("out")
    assert not (folder / "out/set-points.csv").exists()
