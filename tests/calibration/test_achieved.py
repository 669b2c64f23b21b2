"""The saving that `compare` states is the one that the plant made."""

from pathlib import Path

import pytest

import pumpsched

PLANT = {
    "HC1  45    52": "HC1  45    49",
    "Efficiency  75": "Efficiency  64",
    "J2   30    12": "J2   30    11",
}
SEARCH = {"max_simulations": 30, "workers": 1, "step": "15min", "study": {"tanks": {"T1": {"reserve": 1.2}}}}


def changed(path, name):
    text = Path(path).read_text()
    for old, new in PLANT.items():
        text = text.replace(old, new)
    Path(name).write_text(text)
    return pumpsched.evaluate(name, step="5min")


@pytest.mark.parametrize("case", ["base", "rule_pump_and_valve", "speed_pattern"])
@pytest.mark.slow
def test_a_worn_plant_is_compared_with_itself(variant, record, case):
    pumpsched.optimize(variant(case=case), out="plan", **SEARCH)
    ours, today = changed("plan/optimized.inp", "ours.inp"), changed("model.inp", "today.inp")
    record(ours, pressures=["J3"])
    found = pumpsched.compare("plan", "log.csv", out="plan")
    assert found.achieved.power_measured
    assert found.achieved.cost == pytest.approx(ours.cost, rel=0.01)
    assert found.achieved.today_cost == pytest.approx(today.cost, rel=0.02)
    # The water that today's controls leave in store is worth between the cheapest and the dearest pumping.
    water = (ours.stored_water_change - today.stored_water_change) * 0.25
    ends = sorted(today.cost - ours.cost + water * price for price in (0.06, 0.22))
    assert ends[0] - 1 < found.achieved.saving < ends[1] + 1
    assert found.flows[0].drifts and not found.pressures[0].drifts
    assert any("pumpsched calibrate model.inp" in each for each in found.findings)
    assert "Pressures" in Path("plan/plan-against-actual.html").read_text("utf-8")


def test_a_true_model_achieves_what_was_planned(variant, record):
    plan = pumpsched.optimize(variant(), **SEARCH)
    table = record(plan)
    found = pumpsched.compare(plan, "log.csv")
    assert found.achieved.saving == pytest.approx(plan.net_saving, abs=0.02 * plan.baseline.cost)
    assert not any("calibrate" in each for each in found.findings)

    table[:40].to_csv("log.csv", index_label="time")
    found = pumpsched.compare(plan, "log.csv")
    assert found.achieved is None and "the log ends at 09:45" in found.notes[-1]


def test_no_saving_is_stated_from_a_model_that_cannot_follow_the_log(variant, record):
    plan = pumpsched.optimize(variant(), **SEARCH)
    table = record(plan)
    table["T1 level"] = 6.5 - table["T1 level"]  # It measures the air above the water.
    table.to_csv("log.csv", index_label="time")
    found = pumpsched.compare(plan, "log.csv")
    assert found.achieved is None and "The saving achieved is not stated" in found.notes[-1]
