"""Clock times with level overrides."""

import numpy as np
import pytest

import pumpsched
from pumpsched._util.clock import DAY, HOUR
from pumpsched.decisions.trigger import Band, Trigger
from pumpsched.report.triggers import random_weeks, settings
from pumpsched.search.triggers.guards import GuardedPump, GuardEncoding

STUDY = {"recheck": False, "pumps": {"P1": {"min_run": "1h"}}, "tanks": {"T1": {"reserve": 1.2}}}


@pytest.fixture(scope="module")
def saved(cases, tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    pumpsched.optimize(
        cases / "base.inp", STUDY, controls="guarded", max_simulations=900, workers=1, out=folder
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
    assert "3 new weeks" in (saved / "report.html").read_text("utf-8")


@pytest.mark.parametrize("demand", [0.5, 1.25])
def test_the_file_survives_a_fortnight_of_demand_far_from_the_forecast(saved, demand):
    study = {
        "limits": {"end_levels": "free", "max_starts": 24, "cyclic": False, "full_tanks": "forbid"}
    } | STUDY
    run = pumpsched.evaluate(saved / "optimized.inp", study, horizon="14d", demand_multiplier=demand)
    assert run.violations == ()
    assert run.levels["T1"].min() > 1.2


def test_bands_cover_each_free_minute_once_and_leave_room_for_a_whole_run():
    tariff = (Band(((0, 7 * HOUR),), 0.1, 0, 0), Band(((9 * HOUR, DAY),), 0.2, 0, 0))
    trigger = Trigger("T", 1.0, False, tariff, out_of_service=((7 * HOUR, 9 * HOUR),))
    pump = GuardedPump(trigger, 1.0, 5.0, 2.0, HOUR, 0.5 / HOUR, ((22 * HOUR, 29 * HOUR),), None)
    encoding, rng = GuardEncoding({"P": pump}, 0), np.random.default_rng(0)
    point = encoding.starts[0]
    assert [(b.clock, b.hours, b.on, b.off) for b in encoding.triggers(point)["P"].bands] == [
        ("on", ((0, 4 * HOUR), (22 * HOUR, DAY)), 4.5, 5.0),
        ("no new start", ((4 * HOUR, 5 * HOUR),), 1.0, 5.0),
        ("off", ((5 * HOUR, 7 * HOUR), (9 * HOUR, 22 * HOUR)), 1.0, 1.5),
    ]
    for _ in range(300):
        point = encoding.neighbour(point, rng)
        bands = encoding.triggers(point)["P"].bands
        minutes = sorted(minute for band in bands for span in band.hours for minute in range(*span, 300))
        assert minutes == [*range(0, 7 * HOUR, 300), *range(9 * HOUR, DAY, 300)]
        assert all(1.0 <= band.on <= band.off - 0.49 <= 4.51 for band in bands)
