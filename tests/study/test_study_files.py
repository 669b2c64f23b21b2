"""Reading a study: flags over keys over defaults, however it was saved, and a message for each mistake."""

import codecs
import math
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pumpsched import InputError, evaluate
from pumpsched.planning.loading import open_instance

STUDY = """\
network = "model.inp"  # Café
horizon = "12h"
[tariff]
price = 0.1
periods = [{ from = "22:00", to = 06:00:00, price = 0.05 }]
[limits]
max_starts = 2
"""


def test_the_defaults(variant):
    spec = open_instance(variant(), None, {}).spec
    assert (spec.horizon, spec.step, spec.resolution) == (86_400, 600, 60)
    assert (spec.links[0].max_starts, spec.limits.end_levels) == (3, "each")
    assert [case.fine for case in spec.cases] == [False, True]


def test_a_flag_beats_the_study(variant, folder):
    variant()
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    assert open_instance(None, "study.toml", {}).spec.links[0].max_starts == 2
    spec = open_instance(None, "study.toml", {"max_starts": 5, "horizon": "36h"}).spec
    assert spec.links[0].max_starts == 5


def test_a_pumps_keys_beat_those_for_all(networks):
    study = {"limits": {"max_starts": 1}, "pumps": {"*": {"max_starts": 2}, "Assist": {"max_starts": 4}}}
    spec = open_instance(networks / "hillside.inp", study, {}).spec
    assert [rules.max_starts for rules in spec.links] == [2, 4, 2]


def test_the_default_step_fits_the_horizon(variant):
    assert open_instance(variant(), None, {"horizon": "10:35"}).spec.step == 300


@pytest.mark.parametrize(
    ("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_LE, "utf-16-le"), (b"", "cp1252")]
)
def test_a_study_saved_on_windows_reads_the_same(mark, encoding, variant, folder):
    variant()
    (folder / "sub").mkdir()
    text = STUDY.replace('"model.inp"', r"'..\model.inp'").replace("\n", "\r\n").replace(" = ", "\xa0= ")
    (folder / "sub/study.toml").write_bytes(mark + text.encode(encoding))
    assert evaluate(study="sub/study.toml").cost == evaluate(study=tomllib.loads(STUDY)).cost


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[limits]\nmax_start = 2", "Did you mean 'max_starts'"),
        ("max_starts = 2", "belongs under limits"),
        ("[pumps.p1]", "no pump 'p1'. Did you mean 'P1'"),
        ("[pumps.P.1]", "needs quotes"),
        ("[tanks.T2]", "no tank 'T2'"),
        ("[links]\nL9 = 'open'", "no link 'L9'"),
        ("[links]\nL1 = 'ajar'", "links.L1 cannot be 'ajar'"),
        ("[limits]\nnode_pressure = { J7 = 1 }", "no junction 'J7'"),
        ("[limits]\nmax_starts = -1", "max_starts cannot be -1"),
        ("[limits]\nmax_starts = true", "true is not a number"),
        ("[limits]\nend_levels = 'total'\nvolume_tolerance = 10", "write 0.1 or '10%'"),
        ("[limits]\nvolume_tolerance = 0.1", "only with limits.end_levels"),
        ("[tariff]\nprice = nan", "tariff.price"),
        ("[tariff]\nprice = 1e308", "over the limit"),
        ("[tariff]\nprice = 0,1", "decimal point"),
        ("[tariff]\nperiods = [{ from = '7:00', to = '9:00', price = 1 }]", "no price at 00:00"),
        ("[tariff]\nprice = 1\nperiods = [{ from = '7:00', price = 1 }]", r"periods\[1\].to is missing"),
        ('[tariff]\nfile = "data\\tariff.csv"', "write / for"),
        ("horizon = 24", "a number and a unit"),
        ("horizon = '32d'", "from 1s to 31d"),
        ("horizon = '25min'\nstep = '10min'", "not a multiple"),
        ("step = '2h'", "longer than the model's pattern step"),
        ("date = 20", "not a date"),
        ("date = 9999-12-31", "between the years"),
        ("[pumps.P1]\nspeed = [1, 0.8]", "lowest speed first"),
    ],
)
def test_a_mistake_is_named_with_its_file(text, message, variant, folder):
    (folder / "study.toml").write_text(text)
    with pytest.raises(InputError, match=rf"^study\.toml: .*{message}"):
        evaluate(variant(), "study.toml")


def test_a_bad_option_is_named_as_a_flag(variant):
    with pytest.raises(InputError, match=r"^--end-levels cannot be 'some'"):
        evaluate(variant(), end_levels="some")
    with pytest.raises(InputError, match="Did you mean 'max_starts'"):
        evaluate(variant(), maxstarts=1)


KEYS = [
    *["horizon", "step", "resolution", "recheck", "date", "timezone", "tariff", "links.L1", "links.P1"],
    *[f"tariff.{key}" for key in ("price", "periods", "file", "demand_charge", "demand_periods")],
    *[f"limits.{key}" for key in ("max_starts", "end_levels", "min_pressure", "node_pressure", "power_caps")],
    *[f"pumps.P1.{key}" for key in ("min_run", "must_run", "speed", "tariff", "own_controls", "start_cost")],
    *["tanks.T1.reserve", "tanks.T1.end_level", "flows.L1.min", "sources.R1.daily_cap", "stations.S.pumps"],
    *["now.time", "now.running", "now.demand_multiplier", "robust.demand_error", "robust.scenarios.hot"],
]
VALUES = [
    *["0", "1", "-1", "0.5", "1e12", "1e400", "nan", "true", "2025-11-04", "07:00:00", "[]", "{}", "[1, 2]"],
    *[
        "''",
        "'P1'",
        "'5%'",
        "'7min'",
        "'24:00'",
        "'closed'",
        "'as-today'",
        '"\\u0000"',
        "'",
        "[[]]",
        "{ J1 = 1 }",
    ],
    *[
        f"[{{ from = '22:00', to = '1:00'{more} }}]"
        for more in ("", ", price = 1", ", kw = 0", ", days = 'sat'")
    ],
]


@settings(max_examples=200)
@given(st.dictionaries(st.sampled_from(KEYS), st.sampled_from(VALUES), min_size=1, max_size=2))
@pytest.mark.slow
def test_a_mangled_study_gives_a_cost_or_an_error_that_names_it(tmp_path_factory, cases: Path, keys):
    study = tmp_path_factory.getbasetemp() / "mangled.toml"
    study.write_text("".join(f"{key} = {value}\n" for key, value in keys.items()))
    try:
        result = evaluate(cases / "base.inp", study)
    except InputError as error:
        assert str(error).startswith(str(study.parent))
    else:
        assert math.isfinite(result.cost)


def test_a_note_on_a_price_file_names_the_file(networks):
    notes = evaluate(study=networks / "hillside.toml").notes
    assert "hillside-tariff.csv: A table of clock times." in notes
