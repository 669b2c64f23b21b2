"""The days on which levels are tuned and judged, and the mass balance that proposes them."""

import datetime
from math import inf

import pytest

from pumpsched.decisions.schedule import Timeline
from pumpsched.decisions.trigger import Band, Trigger
from pumpsched.model.interlocks import StartTimes
from pumpsched.planning.loading import open_site
from pumpsched.planning.triggers.days import weekly_rates, weeks_to_judge, weeks_to_tune
from pumpsched.planning.triggers.layout import first_triggers
from pumpsched.search.triggers.encoding import Duty, TunedPump
from pumpsched.search.triggers.mass_balance import MassBalance, TankWeek

HOUR, DAY = 3600, 86_400


def instance(cases, study=None, **options):
    return open_site(cases / "base.inp", study, {"controls": "guarded", **options}).instance(to_repeat=True)


def test_a_saturday_stands_for_its_whole_week(cases):
    peak = {"from": "07:00", "to": "22:00", "days": "weekdays", "price": 0.3}
    saturday = instance(cases, {"tariff": {"price": 0.1, "periods": [peak]}}, date="2025-02-01")
    at_noon = [float(each.prices[0].at(12 * HOUR)) for each in weekly_rates(saturday)]
    assert at_noon == [0.1, 0.1, 0.3, 0.3, 0.3, 0.3, 0.3]
    assert [band.price for band in first_triggers(saturday, {"P1": Timeline(DAY)})["P1"].bands] == [0.1, 0.3]


def test_the_last_logged_week_is_kept_from_the_search(cases, folder):
    """Demand is 20 L/s for a week and 30 for the next, so the forecast is 25."""
    times = (datetime.datetime(2025, 1, 6) + datetime.timedelta(hours=hour) for hour in range(14 * 24))
    rows = "".join(f"{time},{20 if time.day < 13 else 30}\n" for time in times)
    (folder / "past.csv").write_text(f"time,demand (L/s)\n{rows}")
    logged = instance(cases, demand_history="past.csv", demand_error=0)
    judged, is_logged = weeks_to_judge(logged, 0)
    assert is_logged
    assert {factor for week in judged for _, factor in week.demand} == {1.2}
    assert {factor for week in weeks_to_tune(logged, 0) for _, factor in week.demand} == {0.8}


def test_a_mass_balance_switches_at_the_very_level(cases):
    """The tank falls 0.25 m an hour, and rises as fast while the pump runs. So it runs for 2 hours in 4."""
    spec = instance(cases, {"tariff": {"price": 0.1}, "limits": {"max_starts": 4}}).spec
    trigger = Trigger("T1", 1.0, False, (Band(((0, DAY),), 0.1, 2.0, 2.5),))
    pump = TunedPump(trigger, 2.4, 1, 5, 0.1, 0, 0, 0, Duty(0.5 / HOUR, 10, inf, 1), StartTimes("P1"))
    balance = MassBalance({"P1": pump}, [spec])
    run = balance.run(balance.day([trigger]), TankWeek([0.25 / HOUR] * 24, [-inf]), floor=2.2)
    assert (run.cost, run.rise, run.lowest) == pytest.approx((12 * 10 * 0.1, 0, 2.0))
    assert run.violations == pytest.approx([0.2 / 4 + 2 * 0.1])  # Too low, and two starts too many.
