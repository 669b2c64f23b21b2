from dataclasses import replace

import pytest

import pumpsched

COORDINATES = "[COORDINATES]\nR1 0 0\nJ1 10 0\nJ2 40 10\nJ3 70 -10\nT1 50 40\n"


@pytest.fixture(scope="session")
def optimized(cases, tmp_path_factory):
    """One pump and one tank, with a map, and a schedule that beats today's controls."""
    model = tmp_path_factory.mktemp("model") / "town.inp"
    model.write_text((cases / "base.inp").read_text().replace("[END]", COORDINATES))
    study = {"tanks": {"T1": {"reserve": 0.8}}, "limits": {"min_pressure": 20}}
    result = pumpsched.optimize(model, study, max_simulations=200, workers=1)
    assert result.saving > 0
    return result


@pytest.fixture(scope="session")
def odd_ids():
    """IDs that HTML, a script or matplotlib would act on, by the plain ID that each replaces."""
    return {"P1": "</script><img/src=x>", "T1": r"_$\frac{$<b>&amp", "J3": "<svg/onload=alert(1)>"}


@pytest.fixture(scope="session")
def oddly_named(cases, odd_ids, tmp_path_factory):
    text = (cases / "base.inp").read_text().replace("[END]", COORDINATES)
    for plain, odd in odd_ids.items():
        text = text.replace(plain, odd)
    model = tmp_path_factory.mktemp("model") / "odd & $named$.inp"
    model.write_text(text)
    return pumpsched.evaluate(model, {"limits": {"min_pressure": 500}})


@pytest.fixture
def with_today(optimized):
    """The optimized result, had today's run been different."""

    def changed(saving, **today):
        figures = {"saving": saving, "net_saving": saving, "long_run": None, "repeats": False}
        record = replace(optimized._record, baseline=replace(optimized.baseline, **today), **figures)
        return replace(optimized, _record=record)

    return changed
