"""Whatever runs days in a row carries all of their state."""

import datetime
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pumpsched
from pumpsched._util.clock import DAY
from pumpsched.planning.loading import open_site
from pumpsched.planning.replanning.handover import followed
from pumpsched.planning.replay import Replay
from pumpsched.planning.triggers.week import WeekReplay
from pumpsched.planning.verification import as_result, verify

DATA = Path(__file__).parents[1] / "data/many-days"
HILLSIDE = Path(__file__).parents[2] / "networks/hillside.inp"
NIGHT = {"from": "22:00", "to": "07:00"}


def backtest(network, study, first, last, **options):
    with ThreadPoolExecutor(1) as pool:
        usual = {"out": "out", "max_simulations": 30, "executor": pool, "step": "1h"}
        return pumpsched.backtest(network, study, from_date=first, to_date=last, **usual | options)


def some_of(**keys):
    return st.fixed_dictionaries({}, optional=keys)


def merged(parts):
    return {key: value for part in parts.values() for key, value in part.items()}


tariffs = some_of(
    peak=st.floats(0, 60).map(lambda kw: {"demand_charge": 9, "demand_per": "month", "peak_so_far": kw}),
    tiers=st.floats(0, 3000).map(
        lambda kwh: {"energy_tiers": [{"above": 4000, "adder": 0.3}], "energy_so_far": kwh}
    ),
    load=st.just({"other_load": [NIGHT | {"kw": 20}]}),
    night=st.just({"periods": [NIGHT | {"price": 0.04}]}),
).map(lambda parts: {"price": 0.1} | merged(parts))
sources = some_of(
    licence=st.integers(3000, 20_000).map(lambda left: {"licence": 50_000, "drawn_so_far": 50_000 - left}),
    cap=st.integers(3500, 4500).map(lambda most: {"daily_cap": most}),
    changes=st.integers(1, 4).map(lambda most: {"max_changes": most}),
    price=st.just({"price": 0.02}),
).map(merged)
pumps = some_of(
    max_starts=st.integers(1, 2),
    min_run=st.sampled_from(["5h", "12h"]),
    min_rest=st.sampled_from(["4h", "9h"]),
    start_cost=st.just(3),
)


@settings(max_examples=20)
@given(tariffs, sources, pumps)
@pytest.mark.slow
def test_days_in_one_run_cost_and_violate_what_days_carried_one_by_one_do(tariff, source, pump):
    study = {"recheck": False, "step": "1h", "tariff": tariff, "pumps": {"*": pump}}
    study |= {"sources": {"Works": source}, "limits": {"end_levels": "free", "cyclic": False}}
    site = open_site(HILLSIDE, study, {})
    first = site.instance()
    in_one_run = WeekReplay(first, first.to_hand_back()).outcomes(first.spec)[0].evaluations

    def broken(evaluation):
        return {(each.limit, each.item) for each in evaluation.margins() if not each.ok}

    for expected in in_one_run[:4]:
        day = site.instance()
        replay = Replay(day, day.to_hand_back())
        (found,) = replay.evaluations(day.spec)
        assert found.bill.cost == pytest.approx(expected.bill.cost, rel=2e-3)
        assert broken(found) == broken(expected)
        result = as_result(verify(day, replay, day.spec, scheduled=(), command="", with_headroom=None), day)
        site = site.starting_from(followed(result, DAY, first.network)[0])


@pytest.mark.slow
def test_the_months_energy_is_carried_and_begins_again(folder):
    """Each kWh costs 0.10, and 1 more above 2,000 a month."""
    study = {"tariff": {"price": 0.1, "energy_tiers": [{"above": 2000, "adder": 1.0}], "energy_so_far": 500}}
    months = backtest(HILLSIDE, study, "2025-01-29", "2025-02-03", carry_over=True).to_dict()["months"]
    for month, so_far in zip(months.values(), (500, 0), strict=True):
        for side in ("", "today_"):
            kwh = month[f"{side}energy_kwh"]
            assert month[f"{side}cost"] == pytest.approx(0.1 * kwh + kwh + so_far - 2000, rel=1e-4)


@pytest.mark.parametrize("options", [{"carry_over": True}, {"replan_every": "12h"}, {"controls": "triggers"}])
@pytest.mark.parametrize(("change", "hours"), [("2025-10-26", 25), ("2025-03-30", 23)])
@pytest.mark.slow
def test_every_hour_is_priced_once_where_the_clocks_change(variant, change, hours, options):
    """The price is the day of the month, in cents."""
    import pandas as pd

    day = datetime.date.fromisoformat(change)
    first, last = day - datetime.timedelta(1), day + datetime.timedelta(1)
    stamps = pd.date_range(first, periods=120, freq="h", tz="Europe/Berlin")
    rows = "".join(f"{each.isoformat()},{each.day / 100}\n" for each in stamps)
    model = variant()
    Path("prices.csv").write_text(f"time,price (EUR/kWh)\n{rows}")
    options = {"carry_over": True, "tariff": "prices.csv", "timezone": "Europe/Berlin"} | options
    days = backtest(model, {"recheck": False}, first, last, **options).to_dict()["days"]
    assert [(each["clock_start"], each["horizon"] / 3600) for each in days] == [(0, 24), (0, hours), (0, 24)]
    assert [each["prices"]["P1"]["values"] for each in days] == [
        [each.day / 100] for each in (first, day, last)
    ]


def test_a_forecast_from_inside_an_hour_repeats_daily():
    def costs(**options):
        result = pumpsched.evaluate(
            HILLSIDE, controls="triggers", start_time="04:30", horizon="24h", **options
        )
        return result.to_dict()["triggers"]["week"]["costs"]

    assert costs(demand_forecast=DATA / "one.csv") == pytest.approx(costs())


def test_a_week_draws_on_one_licence():
    result = pumpsched.evaluate(None, DATA / "licence.toml")
    assert "licensed volume" in [each.limit for each in result.violations]


def test_a_written_forecast_and_multiplier_are_not_applied_twice(folder):
    options = {"demand_forecast": DATA / "forecast.csv", "demand_multiplier": 1.2}
    first = pumpsched.evaluate(HILLSIDE, **options)
    first.save("out")
    assert pumpsched.evaluate("out/evaluated.inp", **options).cost == pytest.approx(first.cost)


@pytest.mark.slow
def test_level_controls_have_their_own_levels_for_each_kind_of_day(variant):
    """The first of February is a Saturday, whose flat price shows nothing of a weekday's."""
    dear = {"from": "07:00", "to": "22:00", "days": "weekdays", "price": 0.2}
    study = {"recheck": False, "controls": "triggers", "tariff": {"price": 0.08, "periods": [dear]}}
    result = backtest(variant(), study, "2025-02-01", "2025-02-08", carry_over=True, max_simulations=500)
    assert [bool(each["simulations"]) for each in result.to_dict()["days"]] == [1, 0, 1, 0, 0, 0, 0, 0]
    weekdays = result.days[3:7]
    assert sum(day.net_saving for day in weekdays) > 0.05 * sum(day.today_cost for day in weekdays)


@pytest.mark.slow
def test_todays_controls_pay_for_their_own_peak_once(folder):
    """They run two pumps together, and the plans do not."""
    options = {"max_simulations": 150, "workers": 1, "out": "plan"}
    pumpsched.optimize(None, DATA / "site.toml", **options)
    Path("levels.csv").write_text("tank,level\nTown,1.6\nHill,2\n")
    charges = [
        pumpsched.optimize(
            None, DATA / "site.toml", previous="plan", date=date, levels="levels.csv", **options
        ).baseline.demand_charge
        for date in ("2025-07-16", "2025-07-17")
    ]
    assert charges[0] > 100 and charges[1] < 1


def test_a_backtest_and_a_plan_for_its_day_state_one_saving(variant):
    from pumpsched.report.backtest import saving

    model, tariff = variant({"65    1.9": "65 4"}), DATA / "flat.csv"
    result = backtest(model, None, "2025-01-28", "2025-01-28", tariff=tariff, end_levels="as-today")
    plan = json.loads(Path("out/days/2025-01-28/result.json").read_bytes())
    assert result.totals.net_saving == plan["net_saving"] != plan["saving"]
    assert saving(result._heading, result.totals).headline.startswith(
        ("No saving", f"Saves {plan['net_saving']:.2f}")
    )
