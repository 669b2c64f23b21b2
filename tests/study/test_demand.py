"""Forecasts of demand, as they reach the model."""

import datetime
from pathlib import Path

import numpy as np
import pytest

import pumpsched
from pumpsched.hydraulics.codes import FLOW_UNITS
from pumpsched.planning.loading import open_instance
from pumpsched.study.demand.units import LITRES_A_SECOND, unit_in

HOURS = range(24)


def demands(model, text, hour, key="demand_forecast", **options):
    """By junction, at some hour of the run."""
    Path("demand.csv").write_text(text, "utf-8")
    run = pumpsched.evaluate(model, **{key: "demand.csv"}, **options)._run
    return dict(zip(run.outputs.junctions, run.demand[run.times == hour * 3600][0], strict=True))


def hourly(header, row):
    return "\n".join([header, *(row(hour) for hour in HOURS)])


@pytest.mark.parametrize(
    "text",
    [
        hourly("time,demand (L/s)", lambda h: f"{h:02}:00,{18 + h}"),
        hourly("time,demand", lambda h: f"{h:02}:00,{18 + h}"),
        hourly("Hour;Total flow [m³/h]", lambda h: f"{h};{(18 + h) * 3.6:.2f}".replace(".", ",")),
        hourly(
            "Forecast in ML/d\n\ndate,time,system", lambda h: f"2025-03-04,{h}:00,{(18 + h) * 0.0864:.4f}"
        ),
        hourly("timestamp,flow gpm", lambda h: f"2025-03-04T{h:02}:00,{(18 + h) * 15.8503:.2f}"),
        hourly("time,zone,flow,unit", lambda h: f"{h}:00,J2,15,l/s\n{h}:00,J3,10,l/s"),
        "time,J2\uff08L/s\uff09,J3 [m3/h],total (L/s)\n00:00,15,36,25",
        "from,to,factor\n00:00,07:00,1\n07:00,24:00,0.78125",
        "time,pattern USE (%)\n00:00,100\n07:00,78.1250",
        "from,to,demand (L/s)\n00:00,07:30,20\n07:30,24:00,30",
    ],
)
def test_each_way_of_writing_a_demand_gives_the_same(variant, text):
    assert demands(variant(), text, 7) == pytest.approx({"J2": 15, "J3": 10}, rel=1e-4)


def test_every_unit_of_a_model_is_known():
    for name, per_base in FLOW_UNITS.items():
        base = 28.316847 if name in ("CFS", "GPM", "MGD", "IMGD", "AFD") else 1000
        assert LITRES_A_SECOND[unit_in(name)] == pytest.approx(base / per_base, rel=2e-4)


def test_a_zone_is_a_tank_a_pattern_a_tag_or_a_category(networks, folder, variant):
    found = demands(networks / "hillside.inp", "time,Hill (L/s),Shifts (factor)\n00:00,24,2", 7)
    assert (found["Terrace"], found["Summit"], found["Mill"]) == pytest.approx((10, 6, 21))
    assert found["Market"] == pytest.approx(9 * 1.7)
    model = variant(add="[TAGS]\nNODE J2 North\n[DEMANDS]\nJ3 5 USE ;Homes\nJ3 2 ;Works")
    found = demands(model, "time,North (L/s),Works (factor)\n00:00,7,3", 7)
    assert found == pytest.approx({"J2": 7, "J3": 5 * 1.6 + 6})


def test_a_forecast_follows_the_clock_and_the_multipliers(variant):
    model = variant({"Units     LPS": "Units LPS\nDemand Multiplier 2"})
    text = hourly("time,demand (L/s)", lambda h: f"{h}:00,{10 + h}")
    found = demands(model, text, 3, start_time="22:00", demand_multiplier=1.5)
    assert sum(found.values()) == pytest.approx(1.5 * 11)


def history(days, flow):
    stamps = (datetime.datetime(2025, 3, 3) + datetime.timedelta(hours=hour) for hour in range(24 * days))
    return "\n".join(["time,demand (L/s)", *(f"{stamp},{flow(stamp):.4f}" for stamp in stamps)])


def test_history_gives_the_mean_of_the_same_weekday_and_never_looks_ahead(variant):
    text = history(
        42, lambda t: 10 + t.weekday() + t.hour / 10 + (t - datetime.datetime(2025, 3, 3)).days // 7
    )
    text = text.replace("2025-03-04 05:00:00,", "2025-03-04 05:00:00,Bad")
    found = demands(variant(), text, 7, "demand_history", date="2025-04-08")
    assert sum(found.values()) == pytest.approx(10 + 1 + 0.7 + np.mean([1, 2, 3, 4]))
    assert sum(demands(variant(), text, 7, "demand_history").values()) == pytest.approx(10.7 + 3.5)


def test_the_error_of_past_forecasts_is_the_margin(variant):
    Path("past.csv").write_text(history(14, lambda t: 20 if t.day < 10 else 21))
    options = {"demand_history": "past.csv"}
    cases = open_instance(variant(), None, options).spec.priced_cases
    assert [case.error for case in cases] == pytest.approx([0, 1.645 * 0.05, -1.645 * 0.05], abs=5e-4)
    assert open_instance(variant(), None, options | {"demand_error": 0.02}).spec.cases[1].error == 0.02


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,J22 (L/s)\n00:00,5", "'J22 .* is no pattern.*J2"),
        ("time,demand (m3)\n00:00,5", "not a unit of flow"),
        ("time,demand\n00:00,900", "has no unit"),
        ("time,demand (L/s)\n00:00,-5", "row 2.*negative"),
        ("time,USE (L/s),J2 (L/s)\n00:00,20,5", "share junctions"),
        ("from,to,factor\n00:00,20:00,1", "no value from 20:00 to 24:00"),
        ("time,J2 (L/s),J3 (L/s)\n00:00,5,", "no value from 00:00"),
        ("demand,other\n5,6", "no column holds times.*Give a header"),
        (history(1, lambda t: 20), "--demand-history"),
    ],
    ids=range(9),
)
def test_a_bad_forecast_is_named(variant, text, words):
    with pytest.raises(pumpsched.InputError, match=f"demand.csv: .*{words}"):
        demands(variant(), text, 0, date="2025-05-05")


@pytest.mark.parametrize("junction", ["J3 5 USE", "J3 5", 'J3 5 "in use"'])
def test_a_forecast_replaces_that_of_the_day_before_in_a_written_model(variant, folder, junction):
    model = variant(add=f'[DEMANDS]\n{junction} ;Homes\n[PATTERNS]\n"in use" 0.5')
    usual = demands(model, "time,factor\n00:00,1", 7)
    for day, factor in enumerate((1.2, 1.2, 0.9)):
        found = demands(model, f"time,factor\n00:00,{factor}", 7)
        assert found == pytest.approx({name: factor * flow for name, flow in usual.items()}, rel=1e-5)
        pumpsched.evaluate(model, demand_forecast="demand.csv").save(f"day {day}")
        (model,) = (folder / f"day {day}").glob("*.inp")
    assert demands(model, "time,pattern USE (factor)\n00:00,2", 7)["J2"] == pytest.approx(2 * usual["J2"])
