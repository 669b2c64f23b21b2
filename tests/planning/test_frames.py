"""The library takes back what it gives, and takes a frame wherever it takes a table."""

import pickle

import pandas as pd
import pytest

import pumpsched
from pumpsched import InputError
from pumpsched.planning.loading import open_instance

SPARE = {"[CURVES]": "[PUMPS]\nP2 R1 J1 HEAD HC1\n[CURVES]"}
PRICES = [0.125] * 7 + [101.375] * 17


@pytest.fixture(scope="module")
def model(cases):
    return cases / "base.inp"


@pytest.fixture(scope="module")
def plan(model):
    runs = {"pump": ["P1", "P1"], "on": ["00:00", "21:00"], "off": ["07:00", "24:00"], "speed": [1, 0.925]}
    return pumpsched.evaluate(model, schedule=pd.DataFrame(runs))


@pytest.mark.parametrize("options", [{}, {"start_time": "06:00"}, {"horizon": "2d"}])
def test_a_schedule_reads_back_as_a_frame_and_as_its_csv(variant, folder, options):
    model = variant(SPARE)  # Left to itself, P2 would run all day.
    (folder / "first.csv").write_text("pump,on,off\nP1,22:00,07:00\nP1,12:00,14:00\nP2,never,\n")
    first = pumpsched.evaluate(model, schedule="first.csv", **options)
    first.schedule.to_csv("saved.csv")
    for schedule in (first.schedule, "saved.csv"):
        again = pumpsched.evaluate(model, schedule=schedule, **options)
        assert again.cost == first.cost and again.schedule.equals(first.schedule)


def test_a_schedule_reads_back_when_the_clocks_change(model, plan):
    day = {"date": "2025-10-26", "timezone": "Europe/Berlin"}
    first = pumpsched.evaluate(model, schedule=plan.schedule[["pump", "on", "off"]], **day)
    assert first.schedule.off[0] == "06:00 CET"
    assert pumpsched.evaluate(model, schedule=first.schedule, **day).schedule.equals(first.schedule)


def test_an_edit_to_one_of_a_times_two_cells_is_not_overruled(model, plan):
    edited = plan.schedule
    edited.loc[0, "off"] = "08:00"
    with pytest.raises(InputError, match=r"<schedule>: row 2: off is '08:00', but end says day 1 07:00"):
        pumpsched.evaluate(model, schedule=edited)
    edited.loc[0, "end"] = None
    edited.loc[1, ["on", "start"]] = None, 20 * 3600
    runs = pumpsched.evaluate(model, schedule=edited).schedule
    assert (runs.end[0], runs.on[1]) == (8 * 3600, "20:00")


def test_a_warm_start_from_another_hour_keeps_its_clock_times(model, plan):
    instance = open_instance(model, None, {"warm_start": plan.schedule, "start_time": "06:00"})
    assert instance.warm_start["P1"].switches == (3600, 15 * 3600)


@pytest.mark.parametrize(
    "levels",
    [
        {"T1": 2.125},
        pd.Series({"T1": 2.125}, name="anything"),
        pd.DataFrame({"tank": ["T1"], "level (cm)": [212.5]}),
        pd.DataFrame({"level": [2.125]}, index=["T1"]),
        pd.DataFrame({"T1": [2.0, 2.125]}, index=pd.date_range("2025-11-04", periods=2, freq="h")),
    ],
)
def test_levels(model, levels):
    assert open_instance(model, None, {"levels": levels}).network.tanks[0].level == pytest.approx(2.125)


@pytest.mark.parametrize(
    "prices",
    [
        {"00:00": 0.125, "07:00": 101.375},
        pd.Series(PRICES),
        pd.Series(PRICES, pd.date_range("2025-11-04", periods=24, freq="h")),
        pd.Series(PRICES, pd.date_range("2025-11-04", periods=24, freq="h", tz="Europe/Berlin")),
        pd.Series(PRICES, pd.timedelta_range(0, periods=24, freq="h")),
    ],
)
def test_prices(model, prices):
    if isinstance(prices, pd.Series):
        prices = prices.rename("price (EUR/kWh)")
    else:
        prices = pd.DataFrame({"price (EUR/kWh)": prices})
    series = open_instance(model, None, {"tariff": prices}).spec.rates.prices[0]
    assert series.at(range(0, 86400, 3600)).tolist() == PRICES


def test_each_table_of_a_study_keeps_its_own_prices(variant):
    study = {
        "tariff": {"file": pd.Series([0.1] * 24)},
        "pumps": {"P2": {"tariff": {"file": pd.Series([0.2] * 24)}}},
    }
    instance = pickle.loads(pickle.dumps(open_instance(variant(SPARE), study, {})))
    assert [each.values for each in instance.spec.rates.prices] == [(0.1,), (0.2,)]
    assert b"0.1" in instance.study.tariff.file.content


def test_a_forecast_is_read_as_its_file_is(model, folder):
    forecast = pd.Series({"00:00": 0.5, "12:00": 1.25}, name="factor")
    forecast.rename_axis("time").to_csv("forecast.csv")
    ours, theirs = (open_instance(model, None, {"demand_forecast": x}) for x in (forecast, "forecast.csv"))
    assert ours.document.lines == theirs.document.lines != open_instance(model, None, {}).document.lines


def test_a_result_is_the_previous_plan_as_its_folder_is(model, plan, folder):
    plan.save("old")
    now = {"start_time": "04:00", "levels": plan.levels.loc[4 * 3600]}
    ours, theirs = (pumpsched.evaluate(model, previous=each, **now) for each in (plan, "old"))
    assert ours.to_dict()["initial_state"] == theirs.to_dict()["initial_state"]
    assert "--levels LEVELS.csv" in (command := ours.to_dict()["command"]) and "PREVIOUS" in command


def test_a_result_agrees_with_its_own_frames_as_a_log(plan):
    found = pumpsched.compare(plan, plan.levels.iloc[:-1])
    (tank,) = found.tanks
    assert tank.largest_gap == pytest.approx(0, abs=0.001)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": {"T9": 1}}, "<now.levels>: 'T9' is not a tank"),
        ({"previous": 3}, "previous needs a Result"),
        ({"schedule": [1]}, "schedule cannot be a list"),
        ({"tariff": pd.DataFrame()}, "<tariff.file>"),
    ],
)
def test_bad_input_is_named(model, options, message):
    with pytest.raises(InputError, match=message):
        pumpsched.evaluate(model, **options)
