from datetime import date

import pytest

from pumpsched._util.clock import DAY, HOUR
from pumpsched.errors import InputError
from pumpsched.study.periods import WEEKDAYS, WEEKEND, Period, parse_days, periodic_prices, windows

FRIDAY = date(2025, 1, 3)
NIGHT = Period(22 * HOUR, 6 * HOUR)


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("Weekdays", WEEKDAYS),
        ("Mon to Fri", WEEKDAYS),
        (["sat", "sun"], WEEKEND),
        ("Saturday and Sunday", WEEKEND),
        ("fri-mon", {4, 5, 6, 0}),
        ("every day", set(range(7))),
    ],
)
def test_days(text, days):
    assert parse_days(text) == days


@pytest.mark.parametrize("text", ["", "t", "holidays", "mon-wed-fri", "1-5", []])
def test_unknown_days_are_refused(text):
    with pytest.raises(InputError, match="does not name days"):
        parse_days(text)


def test_a_period_wraps_midnight_from_any_clock_start():
    assert windows(NIGHT, None, 7 * HOUR, DAY) == ((15 * HOUR, 23 * HOUR),)
    assert windows(NIGHT, None, 0, DAY) == ((0, 6 * HOUR), (22 * HOUR, DAY))


def test_a_time_belongs_to_the_day_on_which_it_falls():
    assert windows(Period(NIGHT.start, NIGHT.end, WEEKDAYS), FRIDAY, 12 * HOUR, DAY) == (
        (10 * HOUR, 12 * HOUR),
    )


def test_prices_fall_back_to_the_base_between_periods():
    prices = periodic_prices(1, [(NIGHT, 2), (Period(6 * HOUR, 8 * HOUR, WEEKEND), 3)], FRIDAY, 0, 2 * DAY)
    assert [time / HOUR for time in prices.times] == [0, 6, 22, 30, 32, 46]
    assert prices.values == (2, 1, 2, 3, 1, 2)


def test_overlapping_periods_are_both_named():
    with pytest.raises(InputError, match="22:00-06:00 and 05:00-07:00"):
        periodic_prices(1, [(NIGHT, 2), (Period(5 * HOUR, 7 * HOUR), 3)], None, 0, DAY)


def test_days_need_a_date():
    with pytest.raises(InputError, match="--date"):
        windows(Period(0, HOUR, WEEKEND), None, 0, DAY)
