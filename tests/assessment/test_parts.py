"""The year's days, the options' studies and the figures, with no search."""

import datetime
import json
import shutil
from pathlib import Path

import pytest

import pumpsched
from pumpsched.assessment.figures import Year, option_beside, sources
from pumpsched.assessment.kinds import kinds_to_plan
from pumpsched.assessment.shedding import requests
from pumpsched.assessment.steps import Outcome
from pumpsched.assessment.summary import _fit
from pumpsched.assessment.variants import Offer, default_reserves, open_base, open_option
from pumpsched.assessment.year import days_of, first_day, last_dated_day
from pumpsched.model.demands import patterns
from pumpsched.problem.costs import Bill

NEW_YEAR = datetime.date(2025, 1, 1)


def kinds_of(site):
    return kinds_to_plan(days_of(site, first_day(site, [last_dated_day(site)])))


def year_of(site, *bills, kwh=100.0):
    """Each kind of day has one of the bills."""
    kinds = kinds_to_plan(days_of(site, NEW_YEAR))
    pairs = enumerate(zip(kinds, bills, strict=True))
    outcomes = {
        at: Outcome(bills=(bill,) * len(kind.tariffs[0]), kwh_per_day=kwh) for at, (kind, bill) in pairs
    }
    return Year(kinds, outcomes)


def test_a_typed_tariff_is_sorted_by_season_and_weekday(variant):
    periods = [
        {"from": "08:00", "to": "16:00", "days": "weekdays", "price": 0.2},
        {"from": "16:00", "to": "19:00", "days": "weekdays", "months": "nov-feb", "price": 0.5},
    ]
    site = open_base(variant(), {"date": NEW_YEAR, "tariff": {"price": 0.1, "periods": periods}}, {})
    assert [(each.name, len(each.days)) for each in kinds_of(site)] == [
        ("Weekdays in Mar to Oct", 175),
        ("Weekends in every month", 104),
        ("Weekdays in Nov to Feb", 86),
    ]


def test_past_prices_are_sorted_by_their_cheap_hours_and_planned_at_their_mean(variant, folder):
    rows = (
        f"2025-01-{day:02}T{hour:02}:00,{0.01 * day + 0.2 * ((hour < 12) == (day > 4))}"
        for day in range(1, 11)
        for hour in range(24)
    )
    (folder / "prices.csv").write_text("\n".join(["time,price (EUR/kWh)", *rows]))
    site = open_base(variant(), None, {"tariff": "prices.csv"})
    later, earlier = kinds_of(site)
    assert [day.date.day for day in earlier.days] == [1, 2, 3, 4] and len(later.days) == 6
    assert earlier.instance(site).spec.rates.prices[0].values == pytest.approx((0.025, 0.225))


def test_logged_weekends_stand_for_the_years(variant, folder):
    days = [datetime.date(2025, 3, day) for day in range(3, 17)]
    rows = (
        f"{day}T{hour:02}:00,{(0.6 if day.weekday() > 4 else 1.1) + hour / 1000}"
        for day in days
        for hour in range(24)
    )
    (folder / "past.csv").write_text("\n".join(["time,factor", *rows]))
    site = open_base(variant(), {"date": NEW_YEAR}, {"demand_history": "past.csv"})
    weekdays, weekends = kinds_of(site)
    assert (len(weekdays.days), len(weekends.days)) == (261, 104)
    midnight = [patterns(each.instance(site).document)["FORECAST1"][0] for each in (weekdays, weekends)]
    assert midnight == pytest.approx([0.5 * 1.1, 0.5 * 0.6])


@pytest.mark.parametrize("extra, hours", [(1, 24), (145, 168), (216, 168)])
def test_a_pattern_that_slips_is_cut_to_whole_days(variant, extra, hours):
    site = open_base(variant(add="[PATTERNS]\n" + "USE 0.7\n" * extra), None, {})
    assert len(patterns(site.document)["USE"]) == hours
    assert f"USE after {hours}h in place of {24 + extra}h" in site.notes[-1]
    assert days_of(site, NEW_YEAR)[0].spec.horizon == hours * 3600


def test_a_month_pays_for_its_highest_peak_and_the_saving_is_split(variant):
    periods = [{"days": "weekends", "price": 0.05, "from": "00:00", "to": "12:00"}]
    site = open_base(variant(), {"tariff": {"price": 0.2, "periods": periods}}, {})

    def bill(energy, demand):
        return Bill({"energy": energy, "demand": demand}, {"peak": demand})

    today, ours = year_of(site, bill(50, 9), bill(50, 9)), year_of(site, bill(30, 2), bill(30, 5), kwh=90)
    assert ours.cost == pytest.approx(35)
    found = sources(today, ours)
    parts = found.less_energy, found.cheaper_hours, found.demand_charges
    assert parts == pytest.approx((365 * 5, 365 * 15, 365 * 4))


def test_generation_pays_back_with_its_exports(variant):
    tariff = {
        "generation": [{"from": "10:00", "to": "14:00", "kw": 30}],
        "other_load": 5,
        "export_price": 0.05,
    }
    base = year_of(open_base(variant(), None, {}), Bill({"energy": 50}))
    solar = year_of(open_option({"tariff": tariff}, 1, "model.inp", None, {}).site, Bill({"energy": 40}))
    option = option_beside(base, solar, Offer(build_cost=365 * 30))
    assert option.yearly_exports == pytest.approx(365 * 4 * 25 * 0.05)
    assert option.payback_years == pytest.approx(30 / (10 + 5))
    assert option.notes == ()
    solar.outcomes[0].schedule["P1"] = None  # Only the option has a plan.
    assert "may be better control" in option_beside(base, solar, Offer()).notes[0]


@pytest.mark.parametrize(
    "tanks, lowest, expected",
    [({}, 0.5, {"T1": 1.05}), ({}, 0.04, {"T1": 0.72}), ({}, 0, {}), ({"*": {"reserve": 0.6}}, 0.5, {})],
)
def test_a_tank_keeps_a_tenth_or_todays_lowest(variant, tanks, lowest, expected):
    assert default_reserves(open_base(variant(), {"tanks": tanks}, {}), {"T1": lowest}) == expected


def test_the_example_options_keep_the_rest_of_their_study(networks, folder):
    files = sorted(networks.glob("options/*.toml"))
    sites = {each.stem: open_option(each, 1, None, networks / "hillside.toml", {}).site for each in files}
    assert len(sites) == 6
    assert all(each.study.limits.min_pressure == 20 for each in sites.values())
    assert sites["other-tariff"].study.tariff.file is None
    assert sites["solar"].study.tariff.file == networks / "hillside-tariff.csv"
    assert sites["larger-tank"].document.name == "larger-tank.inp"


def test_requests_cover_their_window():
    assert list(map(str, requests("22:00-03:00", "2h"))) == ["22:00-24:00", "00:00-02:00", "01:00-03:00"]


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"shed_window": "evening"}, "--shed-window cannot be 'evening'"),
        ({"shed_length": "4h"}, "up to its window, which is 3h"),
        ({"start_time": "07:00"}, "now.time is for one plan"),
        ({"horizon": "30h"}, "30h is not whole days"),
    ],
)
def test_bad_input_is_refused_before_any_search(variant, arguments, message):
    with pytest.raises(pumpsched.InputError, match=message):
        pumpsched.assess(variant(), **arguments)


def test_a_model_with_no_pumps_is_refused(cases):
    with pytest.raises(pumpsched.InputError, match="no pumps"):
        pumpsched.assess(cases / "no_pumps.inp")
    assert "no pumps" in open_option({"network": str(cases / "no_pumps.inp")}, 1, None, None, {}).error


@pytest.mark.parametrize("improved", [True, False])
def test_a_fit_counts_only_if_it_passed_its_test(folder, improved):
    shutil.copytree(Path(__file__).parents[1] / "data/formats/calibration-v1", "fit")
    record = json.loads(Path("fit/calibration.json").read_text("utf-8")) | {"improved": improved}
    Path("fit/calibration.json").write_text(json.dumps(record))
    fitted, sentence = _fit(open_base("fit/calibrated.inp", None, {}))
    assert fitted == improved and record["last_day"] in sentence
    shutil.copy("fit/calibrated.inp", "moved.inp")
    assert _fit(open_base("moved.inp", None, {}))[0]
