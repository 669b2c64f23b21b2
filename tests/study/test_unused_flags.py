"""No flag is passed over in silence."""

import pytest

import pumpsched

METERED = {"meters": {"east": {"pumps": ["P1"], "price": 0.1, "demand_charge": 2}}}
ON_THE_SITES_TARIFF = {"tariff": {"price": 0.1}, "meters": {"east": {"pumps": ["P1"]}}}
EVENING = {"tariff": {"demand_periods": [{"from": "16:00", "to": "19:00", "charge": 1}]}}


@pytest.mark.parametrize(
    ("study", "option", "value"),
    [
        (METERED, "peak_so_far", 40),
        (ON_THE_SITES_TARIFF, "peak_so_far", 0),
        (EVENING, "peak_so_far", 40),
        (METERED, "demand_charge", 5),
        (METERED, "demand_per", "month"),
        (METERED, "tariff", "prices.csv"),
        ({"pumps": {"*": {"tariff": {"price": 0.1}}}}, "tariff", "prices.csv"),
        ({"pumps": {"P1": {"max_starts": 4}}}, "max_starts", 2),
    ],
)
def test_a_flag_that_the_study_overrules_is_refused(cases, study, option, value):
    with pytest.raises(pumpsched.InputError, match=f"--{option.replace('_', '-')} would have no effect"):
        pumpsched.evaluate(cases / "base.inp", study, **{option: value})


@pytest.mark.parametrize(
    ("study", "options", "name"),
    [
        ({}, {"peak_so_far": 40}, "--peak-so-far"),
        ({}, {"demand_per": "month"}, "--demand-per"),
        ({}, {"area": "NO1"}, "--area"),
        ({"pumps": {"P1": {"max_starts": 4}}}, {"max_starts": 6}, "--max-starts"),
        (METERED | {"tariff": {"peak_so_far": 40}}, {}, "tariff.peak_so_far"),
        ({}, {"demand_charge": 2, "demand_per": "month", "peak_so_far": 40, "max_starts": 2}, None),
        (ON_THE_SITES_TARIFF, {"demand_charge": 2, "demand_per": "month"}, None),
    ],
)
def test_one_that_does_no_harm_and_a_stored_study_still_work(cases, study, options, name):
    notes = pumpsched.evaluate(cases / "base.inp", study | {"recheck": False}, **options).notes
    assert [note.split()[0] for note in notes if "has no effect" in note] == ([name] if name else [])
