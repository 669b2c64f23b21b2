"""Operators' rules under level controls. Two like pumps share 11.8 hours a day, and nights are cheap."""

from pathlib import Path

import pytest

from pumpsched import InputError, evaluate, optimize

HOUR = 3600
MODEL = Path(__file__).parents[2] / "data/twin-pumps.inp"
NIGHT = {"price": 0.3, "periods": [{"from": "22:00", "to": "06:00", "price": 0.1}]}
BASE = {"tariff": NIGHT, "step": "1h", "recheck": False, "limits": {"end_levels": "free"}}
FILL_BY_NIGHT = "pump,tank,from,to,on below,off above\n" + "".join(
    f"{pump},T1,22:00,06:00,7,7.9\n{pump},T1,06:00,22:00,0.5,1\n" for pump in ("P1", "P2")
)


def window(start, end, **keys):
    return [{"from": start, "to": end, **keys}]


def station(**rules):
    return {"stations": {"works": {"pumps": ["P1", "P2"], **rules}}}


def tuned(keys, controls="guarded", **options):
    options = {"demand_error": 0, "max_simulations": 130, "workers": 1} | options
    return optimize(MODEL, BASE | keys, controls=controls, **options)


def runs(result, pump):
    return [(start / HOUR, end / HOUR) for start, end, _ in result._record.timelines[pump].runs]


@pytest.mark.parametrize(
    ("keys", "starts", "words"),
    [
        ({}, ([0, 22], [0, 22]), []),
        (station(start_gap="10min"), ([0, 22], [0.25, 22.25]), ["starts only at :15 and :45"]),
        (station(start_gap="20min"), ([0, 22], [0.5, 22.5]), ["starts only at :30"]),
        (
            {"pumps": {"P2": {"no_starts": window("21:00", "03:00")}}},
            ([0, 22], [3]),
            ["no start 21:00-03:00"],
        ),
    ],
)
def test_levels_that_call_for_both_pumps_start_each_only_when_it_may(folder, keys, starts, words):
    (folder / "levels.csv").write_text(FILL_BY_NIGHT)
    result = evaluate(MODEL, BASE | keys, schedule="levels.csv", demand_error=0)
    assert tuple([start for start, _ in runs(result, pump)] for pump in ("P1", "P2")) == starts
    assert list(result._record.triggers.pumps["P2"].interlocks) == words
    assert not [each for each in result.violations if "start" in each.limit]


@pytest.mark.slow
def test_one_pump_runs_all_day_if_one_must():
    result = tuned(station(min_running=1), demand_multiplier=24 / 11.8)
    assert result.feasible
    assert runs(result, "P1") == [(0, 24)]


@pytest.mark.parametrize("controls", ["guarded", "triggers"])
@pytest.mark.slow
def test_the_lead_rests_while_its_power_is_capped(controls):
    caps = {"end_levels": "free", "power_caps": window("22:00", "02:00", kw=1, pumps=["P1"])}
    result = tuned({"limits": caps}, controls)
    assert result.feasible
    assert result._record.triggers.pumps
    assert all(2 <= start < end <= 22 for start, end in runs(result, "P1"))


@pytest.mark.slow
def test_the_lag_takes_over_from_a_pump_that_has_tripped():
    result = tuned({}, tripped="P1", demand_multiplier=0.45)
    assert result.feasible
    assert list(result._record.triggers.pumps) == ["P2"]
    assert not runs(result, "P1")
    assert result.cost == pytest.approx(0.1 * result.energy_kwh)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"pumps": {"P2": {"max_run": "3h"}}}, "--controls guarded cannot keep pumps.P2.max_run"),
        ({"pumps": {"*": {"max_hours": "9h"}}}, "pumps.P1.max_hours"),
        (station(even_wear="1h"), "stations.works.even_wear"),
        (station(start_gap="31min"), "stations.works.start_gap.*at most 30min"),
        (station(min_running=2) | {"pumps": {"P2": {"own_controls": True}}}, "stations.works.min_running"),
    ],
)
def test_what_levels_cannot_keep_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        tuned(keys)
