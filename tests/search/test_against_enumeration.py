"""Each charge and limit, against the best of all 1,024 hourly schedules of a tiny model.

The expected answer is worked out here from the raw runs, with none of the product's pricing or limits.
"""

from itertools import groupby, product
from pathlib import Path

import numpy as np
import pytest

import pumpsched
from pumpsched.decisions.schedule import from_simulation
from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.network import describe
from pumpsched.hydraulics.run import Outputs
from pumpsched.hydraulics.simulator import Simulator
from pumpsched.model.private_copy import private_copy
from pumpsched.model.source import load

MODEL = Path(__file__).parents[1] / "data/two-sources.inp"
STUDY = {"horizon": "5h", "step": "20min", "resolution": "1h", "recheck": False}
PRICES = np.array([0.1, 0.13, 0.3, 0.24, 0.11])


class Day:
    def __init__(self, simulator, big, small, demand=1.0):
        self.simulator, self.big, self.small = simulator, big, small
        hours = range(0, 18000, 3600)
        schedule = {"Big": from_simulation(18000, hours, big), "Small": from_simulation(18000, hours, small)}
        run = simulator.simulate(schedule, Outputs(("Homes",), ("Rise",)), 18000, 1200, ((0, demand),))
        self.hour, seconds = run.times[:-1] // 3600, run.spans[:-1]
        self.kw, self.level = run.power[:-1].sum(axis=1), run.level[:, 0]
        self.big_kw = run.power[:-1, 0]
        self.kwh = self.kw * seconds / 3600
        self.cost = self.kwh @ PRICES[self.hour]
        self.river, self.well = seconds @ run.flow[:-1] / 1000
        self.from_river, self.from_well = run.flow[:-1].T
        self.level_by_hour = np.interp(np.arange(6) * 3600, run.times, self.level)
        self.pressure, self.rise = run.pressure[:-1, 0], run.link_flow[:-1, 0]
        self.sound = not run.warnings.any() and self.level.min() > 0.5001 and self.level.max() < 6.9999

    def under(self, demand):
        return Day(self.simulator, self.big, self.small, demand)


def starts(bits):
    return sum(bit > bits[hour - 1] for hour, bit in enumerate(bits))


def shortest(bits, state):
    """The shortest spell in one state, round the clock."""
    turn = next((hour for hour in range(5) if bits[hour] != bits[hour - 1]), None)
    spells = groupby(bits[turn:] + bits[:turn]) if turn is not None else ()
    return min((len(list(spell)) for bit, spell in spells if bit == state), default=5)


@pytest.fixture(scope="module")
def days():
    document, _ = load(MODEL)
    simulator = Simulator(Plant(private_copy(document), describe(document)))
    every = (Day(simulator, *pair) for pair in product(product((0.0, 1.0), repeat=5), repeat=2))
    return [day for day in every if day.sound and day.level[-1] >= 3]


def window(start, end, **more):
    return [{"from": f"0{start}:00", "to": f"0{end}:00", **more}]


def within(holds):
    return lambda day: day.cost if holds(day) else np.inf


def in_both_scenarios(combine):
    def cost(day):
        others = [day.under(1.6), day.under(0.4)]
        return combine([day.cost, *(d.cost for d in others)]) if all(d.sound for d in others) else np.inf

    return cost


BY_THE_HOUR = {"price": 1, "periods": [window(h, h + 1, price=price)[0] for h, price in enumerate(PRICES)]}
ONE_TIER = {"energy_tiers": [{"above": 1070, "adder": 5}]}
FEATURES = {
    "demand charge": ({"tariff": {"demand_charge": 1}}, lambda d: d.cost + d.kw.max()),
    "peak so far": (
        {"tariff": {"demand_charge": 1, "peak_so_far": 20}},
        lambda d: d.cost + max(d.kw.max() - 20, 0),
    ),
    "monthly charge": (
        {"tariff": {"demand_charge": 144, "demand_per": "month"}},
        lambda d: d.cost + 144 * 5 / 720 * d.kw.max(),
    ),
    "timed demand charge": (
        {"tariff": {"demand_periods": window(0, 1, charge=2)}},
        lambda d: d.cost + 2 * d.kw[d.hour == 0].max(),
    ),
    "monthly charge above a peak": (
        {"tariff": {"demand_charge": 1, "demand_per": "month", "peak_so_far": 20}},
        lambda d: d.cost + max(d.kw.max() - 20, 0),
    ),
    "rising demand tiers": (
        {"tariff": {"demand_charge": 0.01, "demand_tiers": [{"above": 20, "charge": 2}]}},
        lambda d: d.cost + 0.01 * min(d.kw.max(), 20) + 2 * max(d.kw.max() - 20, 0),
    ),
    "falling demand tiers": (
        {"tariff": {"demand_charge": 3, "demand_tiers": [{"above": 20, "charge": 1}]}},
        lambda d: d.cost + 3 * min(d.kw.max(), 20) + max(d.kw.max() - 20, 0),
    ),
    "other load": (
        {"tariff": {"demand_charge": 1, "other_load": window(0, 2, kw=60)}},
        lambda d: d.cost + (d.kw + 60 * (d.hour < 2)).max() - 60,
    ),
    "meter": (
        {"meters": {"river": {"pumps": ["Big"], "demand_charge": 1}}},
        lambda d: d.cost + d.big_kw.max(),
    ),
    "energy tier": (
        {"meters": {"river": {"pumps": ["Big"], **BY_THE_HOUR, **ONE_TIER, "energy_so_far": 1000}}},
        lambda d: d.cost + 5 * max(d.big_kw.sum() / 3 - 70, 0),
    ),
    "adder": (
        {"tariff": {**BY_THE_HOUR, "adder_periods": window(0, 1, price=1), "factor": 2}},
        lambda d: 2 * (d.cost + d.kwh[d.hour == 0].sum()),
    ),
    "start cost": (
        {"pumps": {"*": {"start_cost": 12}}},
        lambda d: d.cost + 12 * (starts(d.big) + starts(d.small)),
    ),
    "water price": ({"sources": {"River": {"price": 0.1}}}, lambda d: d.cost + 0.1 * d.river),
    "start limit": ({"pumps": {"Big": {"max_starts": 0}}}, within(lambda d: starts(d.big) == 0)),
    "switch limit": (
        {"limits": {"max_switches": 1}},
        within(lambda d: max(np.count_nonzero(np.diff(bits)) for bits in (d.big, d.small)) <= 1),
    ),
    "shortest run": (
        {"pumps": {"*": {"min_run": "4h"}}},
        within(lambda d: min(shortest(d.big, 1), shortest(d.small, 1)) >= 4),
    ),
    "shortest rest": (
        {"pumps": {"*": {"min_rest": "3h"}}},
        within(lambda d: min(shortest(d.big, 0), shortest(d.small, 0)) >= 3),
    ),
    "out of service": ({"pumps": {"Big": {"out_of_service": window(0, 1)}}}, within(lambda d: not d.big[0])),
    "must run": ({"pumps": {"Small": {"must_run": window(2, 3)}}}, within(lambda d: d.small[2])),
    "station": (
        {
            "stations": {"works": {"pumps": ["Big", "Small"], "max_running": 1}},
            "tanks": {"Tower": {"end_level": 3.6}},
        },
        within(lambda d: not np.dot(d.big, d.small) and d.level[-1] >= 3.6),
    ),
    "required pump": (
        {"pumps": {"Big": {"requires": "Small"}}},
        within(lambda d: all(small for big, small in zip(d.big, d.small, strict=True) if big)),
    ),
    "day that does not repeat": (
        {"limits": {"cyclic": False}, "pumps": {"Big": {"max_starts": 0}}},
        within(lambda d: (np.diff(d.big) <= 0).all()),
    ),
    "power cap": (
        {"limits": {"power_caps": window(0, 2, kw=34)}},
        within(lambda d: d.kw[d.hour < 2].max() <= 34),
    ),
    "reserve": ({"tanks": {"Tower": {"reserve": 2.9}}}, within(lambda d: d.level.min() >= 2.9)),
    "ceiling": ({"tanks": {"Tower": {"ceiling": 4.2}}}, within(lambda d: d.level.max() <= 4.2)),
    "end target": ({"tanks": {"Tower": {"end_level": 5}}}, within(lambda d: d.level[-1] >= 5)),
    "lowest pressure": ({"limits": {"min_pressure": 33}}, within(lambda d: d.pressure.min() >= 33)),
    "highest pressure": ({"limits": {"max_pressure": 41.5}}, within(lambda d: d.pressure.max() <= 41.5)),
    "least flow": ({"flows": {"Rise": {"min": -40}}}, within(lambda d: d.rise.min() >= -40)),
    "most flow": ({"flows": {"Rise": {"max": 30}}}, within(lambda d: d.rise.max() <= 30)),
    "daily cap": ({"sources": {"River": {"daily_cap": 250}}}, within(lambda d: d.river <= 250)),
    "daily minimum": ({"sources": {"Well": {"daily_min": 1920}}}, within(lambda d: d.well >= 1920 * 5 / 24)),
    "licence": (
        {"sources": {"River": {"licence": 9000, "drawn_so_far": 8750}}},
        within(lambda d: d.river <= 250),
    ),
    "licence shared among its days": (
        {"date": "2025-12-22", "sources": {"River": {"licence": 12000, "licence_ends": "2025-12-31"}}},
        within(lambda d: d.river <= 12000 / 10 * 5 / 24),
    ),
    "least flow of a source": (
        {"sources": {"Well": {"min_flow": 31}, "River": {"daily_cap": 480}}},
        within(lambda d: ((d.from_well == 0) | (d.from_well >= 31)).all() and d.river <= 480),
    ),
    "changes of flow": (
        {"sources": {"River": {"max_changes": 1}}},
        within(lambda d: len(set(d.big)) == 1),
    ),
    "size of a change of flow": (
        {"sources": {"River": {"max_change": 20}}},
        within(lambda d: np.ptp(d.from_river) <= 20),
    ),
    "reserve at a time": (
        {"tanks": {"Tower": {"reserve_periods": {"at": "04:00", "level": "50%"}}}},
        within(lambda d: d.level_by_hour[4] >= 3.75),
    ),
    "ceiling in a window": (
        {"tanks": {"Tower": {"ceiling_periods": window(1, 2, level=3.9)}}},
        within(lambda d: d.level_by_hour[1:3].max() <= 3.9),
    ),
    "worst scenario": ({"robust": {"demand_error": "60%"}}, in_both_scenarios(max)),
    "mean scenario": ({"robust": {"demand_error": "60%", "objective": "mean"}}, in_both_scenarios(np.mean)),
}


def found_day(days, result):
    timelines = result._record.timelines
    bits = [tuple(timelines[pump].setting_at(3600 * hour) for hour in range(5)) for pump in ("Big", "Small")]
    return next(day for day in days if [day.big, day.small] == bits)


def test_the_search_finds_the_cheapest_of_all_schedules(days):
    result = pumpsched.optimize(MODEL, STUDY, max_simulations=300, workers=1)
    assert result.feasible
    assert result.cost == pytest.approx(min(day.cost for day in days), rel=1e-6)


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.slow
def test_each_feature_changes_the_answer_to_the_best_there_is(days, feature):
    keys, cost = FEATURES[feature]
    best = min(map(cost, days))
    assert best < cost(min(days, key=lambda day: day.cost)) - 1e-6, "the case must need the feature"
    result = pumpsched.optimize(MODEL, STUDY | keys, max_simulations=250, workers=1)
    assert result.feasible
    assert cost(found_day(days, result)) == pytest.approx(best, rel=1e-6)
    if "robust" not in keys:
        assert result.cost == pytest.approx(best, rel=1e-4)
        assert result.bill["cost"].sum() == pytest.approx(result.cost)


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.slow
def test_hooke_jeeves_never_calls_a_broken_limit_feasible(days, feature):
    keys, cost = FEATURES[feature]
    result = pumpsched.optimize(MODEL, STUDY | keys, method="hooke-jeeves", max_simulations=150, workers=1)
    assert cost(found_day(days, result)) < np.inf if result.feasible else result.violations


def test_a_demand_window_lets_a_pump_run_that_an_instant_peak_rules_out(days):
    def cost(day):
        return day.cost + max(day.kwh[day.hour < 3].sum() / 3, day.kwh[day.hour >= 3].sum() / 2)

    tariff = {"demand_charge": 1, "demand_window": "3h"}
    result = pumpsched.optimize(MODEL, STUDY | {"tariff": tariff}, max_simulations=500, workers=1)
    assert result.cost == pytest.approx(min(map(cost, days)), rel=1e-4)
    assert result.cost < 0.8 * cost(min(days, key=lambda day: day.cost + day.kw.max()))


def test_a_carbon_price_moves_pumping_to_clean_hours(days, folder):
    grams = np.array([900, 800, 50, 50, 700])
    rows = "".join(f"0{hour}:00,{value}\n" for hour, value in enumerate(grams))
    (folder / "carbon.csv").write_text("time,carbon intensity (gCO2/kWh)\n" + rows)

    def kg(day):
        return day.kwh @ grams[day.hour] / 1000

    best = min(days, key=lambda day: day.cost + 0.5 * kg(day))
    result = pumpsched.optimize(
        MODEL, STUDY, carbon="carbon.csv", carbon_price=500, max_starts=3, max_simulations=300, workers=1
    )
    assert found_day(days, result) is best is not min(days, key=lambda day: day.cost)
    assert result.to_dict()["carbon_kg"] == pytest.approx(kg(best))
