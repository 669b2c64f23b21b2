"""Which tank a pump watches, and how the day is divided."""

from types import SimpleNamespace

import numpy as np
import pytest

from pumpsched.decisions.schedule import Timeline
from pumpsched.decisions.trigger import Band, Trigger
from pumpsched.model.document import Document
from pumpsched.model.edits import with_timers_repeated
from pumpsched.planning.loading import open_instance
from pumpsched.planning.triggers.layout import first_triggers
from pumpsched.search.triggers.levels_seen import LevelsSeen

HOUR, DAY = 3600, 86_400


def layout(model, study=None):
    instance = open_instance(model, study, {})
    return first_triggers(instance, dict.fromkeys(instance.network.pump_ids, Timeline(DAY)))


def hours(trigger):
    return [[(start // HOUR, end // HOUR) for start, end in band.hours] for band in trigger.bands]


def test_the_study_beats_todays_tank_which_beats_the_nearest(networks, folder):
    def tanks(text, study=None):
        (folder / "model.inp").write_text(text)
        return [each.tank for each in layout("model.inp", study).values()]

    text = (networks / "hillside.inp").read_text()
    uncontrolled = "\n".join(line for line in text.splitlines() if not line.startswith("LINK"))
    crossed = text.replace("NODE Town BELOW 2.3", "NODE Hill BELOW 2.3")
    assert tanks(uncontrolled) == ["Town", "Town", "Hill"]
    assert tanks(crossed) == ["Town", "Hill", "Hill"]
    assert tanks(crossed, {"pumps": {"Assist": {"trigger_tank": "Town"}}}) == ["Town", "Town", "Hill"]


@pytest.mark.parametrize(("case", "on"), [("base", 2), ("rule_pump", 2.2)])
def test_the_search_starts_from_todays_levels(cases, case, on):
    assert {(band.on, band.off) for band in layout(cases / f"{case}.inp")["P1"].bands} == {(on, 5)}


def test_periods_follow_the_clock_whenever_the_model_starts(variant):
    model = variant(add="[TIMES]\nStart ClockTime 9 AM")
    tariff = {"price": 0.1, "periods": [{"from": "16:00", "to": "19:00", "price": 0.3}]}
    assert hours(layout(model, {"tariff": tariff})["P1"]) == [[(0, 16), (19, 24)], [(16, 19)]]


def test_market_prices_fall_into_thirds(variant, folder):
    (folder / "prices.csv").write_text(
        "time,price\n" + "".join(f"{h}:00,{0.3 - h / 100:.2f}\n" for h in range(24))
    )
    assert hours(layout(variant(), {"tariff": {"file": "prices.csv"}})["P1"]) == [
        [(16, 24)],
        [(8, 16)],
        [(0, 8)],
    ]


def test_a_power_cap_has_levels_of_its_own(variant):
    study = {"limits": {"power_caps": [{"from": "17:00", "to": "19:00", "kw": 0}]}}
    assert hours(layout(variant(), study)["P1"]) == [[(0, 7), (22, 24)], [(7, 17), (19, 22)], [(17, 19)]]


def test_timers_come_round_after_as_many_days_as_they_span():
    text = b"[CONTROLS]\nLINK A OPEN AT TIME 3\nLINK B OPEN AT TIME 30\nLINK C OPEN AT CLOCKTIME 3\n"
    added = with_timers_repeated(Document.parse("", text), DAY, 3 * DAY).section("CONTROLS")[3:]
    assert [(line.words[1], line.words[5]) for line in added] == [("A", "27"), ("A", "51"), ("B", "78")]


@pytest.mark.parametrize(
    ("on", "off", "changes"), [(2.0, 5.0, False), (2.5, 5.0, True), (1.0, 5.0, False), (2.0, 4.0, True)]
)
def test_a_level_has_an_effect_only_where_the_tank_has_been(on, off, changes):
    """The tank fell to 2.4 m with the pump off, and rose to 4.5 m with it on."""

    def triggers(on, off):
        return {"P": Trigger("T", 1.0, False, (Band(((0, 86400),), 0.1, on, off),))}

    run = SimpleNamespace(
        times=np.array([0, 100, 200]),
        spans=np.array([100, 100, 0]),
        level=np.array([[3.0], [2.4], [4.5]]),
        speed=np.array([[0.0], [1.0], [1.0]]),
    )
    network = SimpleNamespace(tank_ids=["T"], pump_ids=["P"])
    seen = LevelsSeen.of(triggers(2.0, 5.0), [run], network, 0)
    assert seen.would_change_under(triggers(on, off)) == changes
