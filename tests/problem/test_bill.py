"""Bills of one schedule, against sums worked out here from its power."""

import json
from pathlib import Path

import numpy as np
import pytest

import pumpsched
from pumpsched import InputError

MODEL = Path(__file__).parents[1] / "data/two-sources.inp"
SCHEDULE = "pump,on,off\nBig,00:10,00:20\nBig,02:00,03:00\nSmall,00:00,04:00\n"
STUDY = {"horizon": "5h", "step": "5min", "date": "2025-12-25"}


@pytest.fixture(scope="module")
def bill(tmp_path_factory):
    schedule = tmp_path_factory.mktemp("bill") / "schedule.csv"
    schedule.write_text(SCHEDULE)

    def evaluated(study=None, **tariff):
        keys = STUDY | {"tariff": ({} if "file" in tariff else {"price": 0.1}) | tariff} | (study or {})
        result = pumpsched.evaluate(MODEL, keys, schedule=schedule)
        assert result.cost == pytest.approx(result.energy_cost + result.demand_charge)
        assert result.cost == pytest.approx(result.bill["cost"].sum())
        return result

    return evaluated


@pytest.fixture(scope="module")
def power(bill):
    """Each pump's kW in each minute."""
    table = bill().power
    return table.iloc[table.index.searchsorted(np.arange(300) * 60 + 1) - 1]


@pytest.fixture(scope="module")
def kw(power):
    return power.sum(axis=1).to_numpy()


@pytest.fixture
def urdb(samples, tmp_path):
    def saved(**changes):
        rate = json.loads((samples / "more/urdb_demand_tiers.json").read_text())["items"][0] | changes
        (tmp_path / "rate.json").write_text(json.dumps(rate))
        return tmp_path / "rate.json"

    return saved


def said(result, text):
    return any(text in note for note in result.notes)


@pytest.mark.parametrize("so_far", [0, 20, 1000])
def test_power_above_a_stated_peak_costs_the_whole_monthly_rate(bill, kw, so_far):
    result = bill(demand_charge=15, demand_per="month", peak_so_far=so_far)
    assert result.demand_charge == pytest.approx(15 * max(kw.max() - so_far, 0))
    assert said(result, "whole month's rate") and not said(result, "scaled")


def test_what_was_assumed_of_a_demand_charge_is_said(bill, kw):
    monthly = bill(demand_charge=15, demand_per="month")
    assert monthly.demand_charge == pytest.approx(15 * kw.max() * 5 / 720)
    assert said(monthly, "scaled by 5h over 30 days")
    assert said(bill(demand_charge=15), "--demand-per month")
    assert not said(bill(demand_charge=15, demand_per="horizon"), "--demand-per")


def test_a_peak_so_far_reaches_the_periods_of_a_file(bill, urdb, kw):
    hours = [[0, 0, 0, 1] + [0] * 20] * 12
    timed = {"demandweekdayschedule": hours, "demandweekendschedule": hours}
    file = urdb(flatdemandstructure=None, demandratestructure=[[{"rate": 0}], [{"rate": 9}]], **timed)
    peak = kw[180:240].max()
    assert bill(file=file, peak_so_far=2).demand_charge == pytest.approx(9 * (peak - 2))
    own = bill(file=file, peak_so_far=500, peaks_so_far={"demand, period 1": 3})
    assert own.demand_charge == pytest.approx(9 * (peak - 3))


@pytest.mark.parametrize(("window", "minutes"), [("15min", 15), ("30min", 30), ("2h", 120)])
def test_demand_is_the_mean_over_a_window(bill, kw, window, minutes):
    periods = [{"from": "00:00", "to": "02:00", "charge": 1}]
    mean = kw[:120].reshape(-1, minutes).mean(axis=1).max()
    assert mean < kw[:120].max() - 1
    assert bill(demand_periods=periods, demand_window=window).demand_charge == pytest.approx(mean)


@pytest.mark.slow
def test_windows_follow_the_clock_and_not_the_run(folder):
    keys = {"demand_periods": [{"from": "00:15", "to": "00:30", "charge": 1}], "demand_window": "15min"}
    (folder / "plan.csv").write_text("pump,on,off\nBig,00:10,00:20\nSmall,never,\n")
    shifted = pumpsched.evaluate(
        MODEL, STUDY | {"tariff": keys, "now": {"time": "00:05"}}, schedule="plan.csv"
    )
    table = shifted.power.sum(axis=1)
    minutes = table.iloc[table.index.searchsorted(np.arange(10, 25) * 60 + 1) - 1]
    assert shifted.demand_charge == pytest.approx(minutes.mean())


@pytest.mark.parametrize(("first", "second"), [(0, 14), (14, 5)])
@pytest.mark.parametrize("so_far", [0, 25])
def test_tiers_of_demand(bill, urdb, kw, first, second, so_far):
    expected = first * max(20 - so_far, 0) + second * (kw.max() - max(20, so_far))
    typed = bill(demand_charge=first, demand_tiers=[{"above": 20, "charge": second}], peak_so_far=so_far)
    filed = bill(
        file=urdb(flatdemandstructure=[[{"max": 20, "rate": first}, {"rate": second}]]), peak_so_far=so_far
    )
    assert [typed.demand_charge, filed.demand_charge] == pytest.approx([expected] * 2)


@pytest.mark.parametrize(("so_far", "left"), [(0, 7200), (7190, 10), (9000, 0), (None, 50)])
@pytest.mark.slow
def test_tiers_of_energy(bill, urdb, kw, so_far, left):
    kwh = kw.sum() / 60
    expected = 0.1 * min(kwh, left) + 0.06 * max(kwh - left, 0)
    file = urdb(energyratestructure=[[{"rate": 0.1, "max": 7200}, {"rate": 0.06}], [{"rate": 1}]])
    for keys in (
        {"energy_tiers": [{"above": 7200, "price": 0.06}]},
        {"energy_tiers": [{"above": 7200, "adder": -0.04}]},
        {"file": file},
    ):
        result = bill(**keys, energy_so_far=so_far)
        assert result.energy_cost == pytest.approx(expected)
        assert said(result, "tiers are scaled") == (so_far is None)


def test_the_pumps_pay_what_they_add_to_a_meter_with_other_load(bill, kw):
    load = np.where(np.arange(300) < 135, 30.0, 0.0)
    tier = {"energy_tiers": [{"above": 100, "adder": 1}], "energy_so_far": 0}
    result = bill(demand_charge=1, other_load=[{"from": "00:00", "to": "02:15", "kw": 30}], **tier)
    assert result.demand_charge == pytest.approx((kw + load).max() - 30)
    assert result.energy_cost == pytest.approx(0.1 * kw.sum() / 60 + (kw + load).sum() / 60 - 100)


def test_each_meter_has_its_own_peak_and_may_have_its_own_tariff(bill, power):
    big, small = power["Big"], power["Small"]
    same = bill({"meters": {"well": {"pumps": ["Small"], "peak_so_far": 1}}}, demand_charge=2, peak_so_far=5)
    assert same.demand_charge == pytest.approx(2 * (big.max() - 5) + 2 * (small.max() - 1))
    own = bill({"meters": {"well": {"pumps": ["Small"], "price": 0.3}}}, demand_charge=2)
    assert own.cost == pytest.approx((0.1 * big.sum() + 0.3 * small.sum()) / 60 + 2 * big.max())
    shared = bill({"meters": {"all": {"pumps": ["Big", "Small"], "demand_charge": 3}}}, demand_charge=2)
    assert shared.demand_charge == pytest.approx(3 * (big + small).max())


def day(price, **keys):
    return [{"from": "00:00", "to": "24:00", "price": price, **keys}]


@pytest.mark.parametrize(
    ("keys", "price"),
    [
        ({"adder": 0.05, "factor": 1.2}, 0.18),
        ({"adder_periods": day(0.02, months="nov-feb"), "fuel_adjustment": [0] * 11 + [0.01]}, 0.13),
        ({"periods": day(0.3, months="jun-sep") + day(0.2, months="20 dec - 5 jan")}, 0.2),
        ({"periods": day(0.3, days="weekdays")}, 0.3),
        ({"periods": day(0.3, days="weekdays"), "holidays": ["2025-12-25"]}, 0.1),
        ({"periods": day(0.3, days="sun"), "holidays": "US"}, 0.3),
        ({"periods": day(0.3, days="sun") + day(0.2, days="holidays"), "holidays": "DE-BY"}, 0.2),
    ],
)
@pytest.mark.slow
def test_the_price_of_a_kwh(bill, kw, keys, price):
    assert bill(**keys).energy_cost == pytest.approx(price * kw.sum() / 60)


def test_a_urdb_rate_has_its_fuel_adjustment_window_holidays_and_expiry(bill, urdb, kw):
    weekends = [[1] * 24] * 12
    file = urdb(fueladjustmentsmonthly=[0] * 11 + [0.01], demandwindow=120, energyweekendschedule=weekends)
    result = bill(file=file, peak_so_far=0, other_load=20)
    assert result.energy_cost == pytest.approx(0.08 * kw.sum() / 60)
    assert result.demand_charge == pytest.approx(14 * kw[120:240].mean())
    assert bill(file=file, holidays="US").energy_cost == pytest.approx(0.16 * kw.sum() / 60)
    assert not said(bill(file=urdb(enddate=1767139200)), "expired")
    assert said(bill(file=urdb(enddate=1735603200)), "expired on 2024-12-31")


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"meters": {"a": {"pumps": ["Bog"]}}}, "Did you mean 'Big'"),
        ({"meters": {"a": {"pumps": ["Big"]}, "b": {"pumps": ["Big"]}}}, "meters.a and meters.b"),
        ({"tariff": {"adder": 0.1}}, "needs prices"),
        ({"tariff": {"price": 1, "holidays": "Narnia"}}, "not a country"),
        ({"tariff": {"price": 1, "energy_tiers": [{"above": 5}]}}, "'price' or an 'adder'"),
        ({"tariff": {"price": 1, "fuel_adjustment": [1, 2]}}, "12 from January"),
        ({"tariff": {"demand_window": "7min"}}, "divide a day"),
        ({"tariff": {"demand_charge": 1, "peaks_so_far": {"peek": 1}}}, "Did you mean 'peak'"),
        ({"tariff": {"periods": day(1, months="summer")}}, "does not name months"),
        ({"tariff": {"periods": day(1, months="jan-jun") + day(2, months="jun-dec")}}, "overlap"),
    ],
)
def test_a_tariff_that_makes_no_sense_is_refused(bill, study, message):
    with pytest.raises(InputError, match=message):
        bill(study)
