"""Days that start as the last ended."""

import datetime
import json
from itertools import pairwise

import numpy as np
import pytest

import pumpsched
from pumpsched.planning.backtesting.carry_over import in_blocks
from pumpsched.study.demand.noise import demand_noise

STUDY = {"recheck": False, "tanks": {"T1": {"reserve": 1.8}}}


@pytest.mark.slow
def test_both_sides_start_as_they_ended_and_todays_is_one_long_run(backtest):
    result = backtest(1, 3, STUDY, carry_over=True)
    days = result.to_dict()["days"]
    for before, after in pairwise(days):
        assert after["start_levels"] == before["end_levels"]
        assert after["baseline"]["start_levels"] == before["baseline"]["end_levels"]
    unbroken = pumpsched.evaluate("model.inp", tariff="prices.csv", date="2025-01-01", horizon="3d")
    assert result.totals.today_cost == pytest.approx(unbroken.cost, rel=1e-4)
    assert result.totals.today_starts == unbroken.to_dict()["starts"]["P1"]
    assert result.totals.cost < result.totals.today_cost
    assert result.days[1].start_levels == days[0]["end_levels"]


@pytest.mark.slow
def test_a_day_under_noise_is_what_its_file_gives_and_it_resumes(backtest, pool, prices):
    prices(days=2)  # So the last day's later plans have no prices beyond it.
    options = {"study": STUDY, "replan_every": "12h", "demand_noise": "20%"}
    backtest(1, 1, **options)
    resumed = backtest(1, 2, **options)
    assert pool.submitted == 4
    assert resumed.days == backtest(1, 2, out="whole", **options).days

    day = resumed.days[1]
    file = "out/days/2025-01-02/optimized.inp"
    replayed = pumpsched.evaluate(file, STUDY, tariff="prices.csv", date=day.date, step="1h")
    assert replayed.cost == pytest.approx(day.cost)
    levels = np.interp(np.arange(0, 86_400, 6), replayed.levels.index, replayed.levels["T1"])
    assert day.minutes_below_reserve == pytest.approx((levels < 1.8).sum() / 10, abs=0.5)
    factors = demand_noise(0.2, 0, datetime.date(2025, 1, 2).toordinal(), 1).at(np.arange(24) * 3600)
    run = replayed._run
    assert run.demand[run.times == 7 * 3600].sum() == pytest.approx(20 * 1.6 * factors[7], rel=1e-4)

    backtest(1, 1, **options | {"demand_noise": "10%"})
    assert pool.submitted == 10


@pytest.mark.slow
def test_a_monthly_demand_charge_is_paid_once_on_each_months_peak(backtest):
    study = STUDY | {"tariff": {"price": 0.1, "demand_charge": 10, "demand_per": "month", "peak_so_far": 20}}
    dates = {"from_date": "2025-01-30", "to_date": "2025-02-02"}
    result = backtest(study=study, tariff=None, carry_over=True, **dates)
    months = result.to_dict()["months"]
    for side in ("", "today_"):
        peaks = [getattr(day, f"{side}peak_kw") for day in result.days]
        assert months["2025-01"][f"{side}demand_charge"] == pytest.approx(10 * (max(peaks[:2]) - 20))
        assert months["2025-02"][f"{side}demand_charge"] == pytest.approx(10 * max(peaks[2:]))


@pytest.mark.slow
def test_a_day_without_prices_is_skipped_and_the_water_waits(backtest, prices):
    prices(without=["2025-01-02T05:00:00"])
    first, failed, last = backtest(1, 3, STUDY, carry_over=True).days
    assert failed.status == "failed"
    assert last.start_levels == first.end_levels


@pytest.mark.slow
def test_controls_that_are_set_once_are_tuned_once(backtest, pool, folder):
    result = backtest(1, 2, {"recheck": False}, controls="triggers", carry_over=True, max_simulations=250)
    first, second = (
        json.loads((folder / f"out/days/{day.date}/result.json").read_text()) for day in result.days
    )
    assert pool.submitted == 1
    assert second["backtest"]["handover"]["triggers"] == first["backtest"]["handover"]["triggers"] != {}
    assert "RULE TRIGGER1" in (folder / "out/days/2025-01-02/optimized.inp").read_text()


def test_blocks_end_with_a_month_and_are_never_short():
    dates = [datetime.date(2025, 1, 20) + datetime.timedelta(days) for days in range(80)]
    assert [str(block[0]) for block in in_blocks(dates)] == ["2025-01-20", "2025-03-01", "2025-04-01"]


def test_noise_has_its_deviation_and_lasts():
    errors = demand_noise(0.08, 1, 1000, 2000).at(np.arange(48_000) * 3600) - 1
    assert errors.std() == pytest.approx(0.08, rel=0.03)
    assert np.corrcoef(errors[1:], errors[:-1])[0, 1] == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"replan_every": "5h"}, "divide a day"),
        ({"replan_every": "often"}, "not a duration"),
        ({"demand_noise": 8}, "write 0.08"),
        ({"carry_over": True, "horizon": "12h"}, "hours with no plan"),
        ({"replan_every": "4h", "controls": "guarded"}, "set once"),
    ],
)
def test_bad_options_are_named(backtest, options, words):
    with pytest.raises(pumpsched.InputError, match=words):
        backtest(**options)
