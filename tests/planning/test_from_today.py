"""A search that starts from today's controls, and what it must say of those that it removes."""

import pytest

import pumpsched
from pumpsched.decisions.schedule import Timeline
from pumpsched.search.takeover import shifted
from pumpsched.study.tariffs.tariff import StepSeries

HOUR = 3600
BRIEFLY = {"max_simulations": 100, "workers": 1}


def test_expensive_hours_move_to_cheap_ones():
    prices = StepSeries((0, 7 * HOUR, 22 * HOUR), (1.0, 3.0, 1.0))
    today = Timeline.from_switches(24 * HOUR, False, [4 * HOUR, 15 * HOUR])
    hours = {
        late: [(a / HOUR, b / HOUR) for a, b, _ in shifted(today, prices, 0.25, late, 1.0).runs]
        for late in (True, False)
    }
    assert hours == {True: [(4, 13), (22, 24)], False: [(0, 2), (4, 7), (9, 15)]}


def test_a_very_short_search_returns_part_of_the_saving_and_says_what_it_left(variant):
    result = pumpsched.optimize(with_raw_water_pump(variant, 60), max_simulations=7, workers=1)
    record = result.to_dict()
    assert result.feasible and result.cost < 0.95 * result.baseline.cost
    assert len(record["scheduled"]) == len(record["unscheduled"]) == 1
    assert any(
        note.startswith(f"Pump {record['unscheduled'][0]} keeps today's controls") for note in result.notes
    )
    timed = {line.words[1] for line in result._document.section("CONTROLS") if "TIME" in line.words}
    assert timed == set(record["scheduled"])
    assert result.cost == pytest.approx(record["progress"][-1]["cost"])


@pytest.mark.slow
def test_a_pump_may_use_any_speed_that_it_has_today(field):
    result = pumpsched.optimize(field / "rule_speed.inp", max_starts=3, max_simulations=400, workers=1)
    assert result.cost <= 46 and set(result.schedule.speed) <= {0.84, 1}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        (
            "SYSTEM TIME >= 1:00\nAND SYSTEM TIME <= 5:00",
            "SYSTEM CLOCKTIME >= 1 AM\nAND SYSTEM CLOCKTIME < 5 AM",
        ),
    ],
)
@pytest.mark.slow
def test_hours_off_by_a_rule_are_named_with_a_key_that_keeps_them(field, folder, old, new):
    text = (field / "outage_rule.inp").read_text()
    assert old in text
    (folder / "model.inp").write_text(text.replace(old, new))
    (note,) = (note for note in pumpsched.optimize("model.inp", **BRIEFLY).notes if "RULE repair" in note)
    assert 'out_of_service = [{ from = "01:00", to = "05:00" }]' in note
    study = {"pumps": {"Lift": {"out_of_service": [{"from": "01:00", "to": "05:00"}]}}}
    kept = pumpsched.optimize("model.inp", study, **BRIEFLY)
    assert kept.feasible and not any("RULE repair" in note for note in kept.notes)


def test_a_solar_pumps_pattern_is_named(variant):
    sun = " ".join(["0"] * 6 + ["1"] * 12 + ["0"] * 6)
    controls = "LINK P1 OPEN IF NODE T1 BELOW 2\nLINK P1 CLOSED IF NODE T1 ABOVE 5"
    model = variant(
        {"HEAD HC1": "HEAD HC1 PATTERN SUN", controls: "", "65    1.9": "65    2.9"}, f"[PATTERNS]\nSUN {sun}"
    )
    (note,) = (note for note in pumpsched.optimize(model, **BRIEFLY).notes if "out_of_service" in note)
    assert "PATTERN SUN" in note and '{ from = "00:00", to = "06:00" }' in note


def with_raw_water_pump(variant, flow):
    """A pump with no controls lifts water from a river into the reservoir that P1 draws from."""
    river = "[RESERVOIRS]\nRiver 5\n[JUNCTIONS]\nJ0 5 0\n[PIPES]\nL0 J0 R1 10 300 120"
    return variant(add=f"{river}\n[PUMPS]\nRaw River J0 HEAD RC\n[CURVES]\nRC {flow} 15")


RELEASED = {"sources": {"R1": {"keep_inflow": False}}}


def test_a_reservoir_receives_what_it_does_today(variant):
    model = with_raw_water_pump(variant, 10)
    today, result = pumpsched.evaluate(model), pumpsched.optimize(model, **BRIEFLY)
    was, now = (each._run.spans @ each.flows["Raw"].to_numpy() for each in (today, result))
    assert result.feasible and result.net_saving > 0 and now > 0.998 * was
    assert any("keep_inflow = false" in note for note in result.notes)


@pytest.mark.slow
def test_a_released_reservoir_that_today_keeps_full_gets_as_much_as_it_gives(variant):
    result = pumpsched.optimize(with_raw_water_pump(variant, 60), RELEASED, max_simulations=250, workers=1)
    raw, onward = result._run.spans @ result.flows[["Raw", "P1"]].to_numpy()
    assert result.feasible and 0.995 * onward <= raw < 1.2 * onward
    assert any("still gets as much as it gives" in note for note in result.notes)


def test_a_saving_from_an_endless_reservoir_is_said_to_be_one(variant):
    result = pumpsched.optimize(with_raw_water_pump(variant, 10), RELEASED, **BRIEFLY)
    assert "EPANET never lets run low" in result._repr_html_()
