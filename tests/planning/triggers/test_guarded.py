"""Clock times with level overrides."""

import numpy as np
import pytest

import pumpsched
from pumpsched._util.clock import DAY, HOUR
from pumpsched.decisions.trigger import Band, Trigger
from pumpsched.model.interlocks import StartTimes
from pumpsched.report.triggers import random_weeks, settings, unseen_saving
from pumpsched.search.triggers.encoding import Duty, TunedPump
from pumpsched.search.triggers.guards import GuardEncoding

STUDY = {"recheck": False, "pumps": {"P1": {"min_run": "1h"}}, "tanks": {"T1": {"reserve": 1.2}}}


@pytest.fixture(scope="module")
def saved(cases, tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    pumpsched.optimize(
        cases / "base.inp", STUDY, controls="guarded", max_simulations=400, workers=1, out=folder
    )
    return folder


@pytest.mark.slow
def test_they_save_and_are_tried_on_new_weeks(saved):
    result = pumpsched.Result.load(saved)
    found = result._record.triggers
    assert result.feasible
    assert found.random_weeks.daily_cost < 0.9 * found.random_weeks_today.daily_cost
    assert settings(found, "m")[0][3] == "By the clock"
    assert ["Most minutes below a reserve", "0", "0"] in random_weeks(found, "", "m³")
    page, (amount, _) = (saved / "report.html").read_text("utf-8"), unseen_saving(found)
    assert "3 new weeks" in page
    assert f"did not see, these controls save {amount:.2f}" in page


@pytest.mark.slow
def test_their_set_points_read_back(saved, cases):
    result = pumpsched.Result.load(saved)
    again = pumpsched.evaluate(
        cases / "base.inp", STUDY, schedule=saved / "set-points.csv", controls="guarded"
    )
    assert again.feasible
    assert again._record.triggers.week.costs == pytest.approx(result._record.triggers.week.costs)
    assert unseen_saving(again._record.triggers) == pytest.approx(unseen_saving(result._record.triggers))


@pytest.mark.parametrize("demand", [0.5, 1.25])
def test_the_file_survives_a_fortnight_of_demand_far_from_the_forecast(saved, demand):
    study = {
        "limits": {"end_levels": "free", "max_starts": 24, "cyclic": False, "full_tanks": "forbid"}
    } | STUDY
    run = pumpsched.evaluate(saved / "optimized.inp", study, horizon="14d", demand_multiplier=demand)
    assert run.violations == ()
    assert run.levels["T1"].min() > 1.2


def test_bands_are_round_cover_each_free_minute_once_and_leave_room_for_a_whole_run():
    night, day = ((0, 7 * HOUR), (22 * HOUR, DAY)), ((9 * HOUR, 22 * HOUR),)
    tariff = (Band(night, 0.1, 2, 4), Band(day, 0.2, 2, 4))
    trigger = Trigger("T", 1.0, False, tariff, out_of_service=((7 * HOUR, 9 * HOUR),))
    pump = TunedPump(trigger, 2.0, 0.97, 5.04, 0.1, HOUR, 0.5 / HOUR, 0, Duty(1, 1, 1, 1), StartTimes("P"))
    encoding, rng = GuardEncoding({"P": pump}, 0), np.random.default_rng(0)
    point = encoding.starts[1]
    assert {(b.clock, b.hours, b.on, b.off) for b in encoding.triggers(point)["P"].bands} == {
        ("on", ((0, 7 * HOUR), (22 * HOUR, DAY)), 4.2, 5.0),
        ("off", ((9 * HOUR, 22 * HOUR),), 1.6, 2.4),
    }
    for _ in range(200):
        point = encoding.neighbour(point, rng)
        bands = encoding.triggers(point)["P"].bands
        quarters = sorted(time for band in bands for span in band.hours for time in range(*span, 900))
        assert quarters == [*range(0, 7 * HOUR, 900), *range(9 * HOUR, DAY, 900)]
        assert all(1.0 <= band.on <= band.off - 0.49 <= 4.51 for band in bands)
        assert all(level == round(level, 1) for band in bands for level in (band.on, band.off))
