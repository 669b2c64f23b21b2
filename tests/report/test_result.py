import json
import math
import pickle
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pumpsched
from pumpsched import InputError, Result

VERSION_1 = Path(__file__).parents[1] / "data/formats/v1"
FRAMES = ("schedule", "levels", "flows", "power", "pressures", "bill")
FILES = ["optimized.inp", "report.html", "result.json", "schedule.csv", "sheet.html"]


def assert_same(one, other):
    assert one.to_dict() == other.to_dict()
    for name in FRAMES:
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)


def test_the_public_surface_is_the_documented_one():
    manual = (Path(__file__).parents[2] / "docs/library.md").read_text(encoding="utf-8")
    public = [name for name in dir(Result) if not name.startswith("_")]
    assert "cost" in public
    assert [name for name in public if f"`{name}" not in manual and f"`Result.{name}" not in manual] == []


def test_the_figures_are_those_of_the_json(optimized):
    data = optimized.to_dict()
    for name in ("cost", "energy_cost", "demand_charge", "energy_kwh", "peak_kw", "feasible"):
        assert getattr(optimized, name) == data[name]
        assert getattr(optimized.baseline, name) == data["baseline"][name]
    for name in ("saving", "stored_water_change", "simulations", "seconds"):
        assert getattr(optimized, name) == data[name]


def test_the_frames_add_up_to_the_figures(optimized):
    power, levels, runs = optimized.power["P1"], optimized.levels["T1"], optimized.schedule
    assert np.diff(power.index) @ power.iloc[:-1] / 3600 == pytest.approx(optimized.energy_kwh)
    assert optimized.bill.cost.sum() == pytest.approx(optimized.cost)
    assert (levels[86400] - levels[0]) * math.pi * 7**2 == pytest.approx(
        optimized.stored_water_change, abs=0.01
    )
    pumping = optimized.flows["P1"].iloc[:-1] > 0
    assert np.diff(power.index) @ pumping == (runs.end - runs.start).sum()
    assert list(optimized.pressures) == ["J2", "J3"]
    assert optimized.flows.attrs["unit"] == "LPS"


def test_editing_a_frame_leaves_the_result_alone(optimized):
    levels = optimized.levels
    levels.iloc[:] = 0
    assert optimized.levels["T1"][0] == pytest.approx(1.9)


def test_a_saved_result_loads_back_the_same(optimized, folder):
    optimized.save("first")
    loaded = Result.load("first")
    assert_same(loaded, optimized)
    loaded.save("second")
    assert sorted(path.name for path in (folder / "second").iterdir()) == FILES
    for name in FILES:
        assert (folder / "second" / name).read_bytes() == (folder / "first" / name).read_bytes()


@pytest.mark.parametrize("case", ["no_pumps", "utf16", "rule_pump", "tank_runs_empty", "start_clocktime"])
def test_an_evaluation_loads_back_the_same(cases, case, folder):
    result = pumpsched.evaluate(cases / f"{case}.inp", {"limits": {"node_pressure": {"J2": 1, "J1": -50}}})
    result.save(folder)
    assert_same(Result.load(folder), result)


def test_a_result_pickles(optimized):
    assert_same(pickle.loads(pickle.dumps(optimized)), optimized)


def test_a_version_1_folder_opens_whole(folder):
    def kept(old, new):
        """Later versions may add fields, at any depth."""
        if isinstance(old, dict):
            return {key: kept(value, new[key]) for key, value in old.items()}
        return [kept(*pair) for pair in zip(old, new, strict=True)] if isinstance(old, list) else new

    stored, result = json.loads((VERSION_1 / "result.json").read_bytes()), Result.load(VERSION_1)
    assert stored["format_version"] == 1
    assert kept(stored, result.to_dict()) == stored
    assert all(len(getattr(result, name)) for name in FRAMES)
    assert result.power["P1"].iloc[:-1].max() == pytest.approx(stored["peak_kw"], rel=1e-4)
    result.save(folder)
    assert (folder / "schedule.csv").read_bytes() == (VERSION_1 / "schedule.csv").read_bytes()


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("result.json", '"format_version": 1', '"format_version": 99', "is 99.*Upgrade"),
        ("result.json", '"format_version": 1,', "", "no format_version"),
        ("result.json", '"format_version": 1,', "}", "not valid JSON"),
        ("result.json", '"horizon": 86400', '"horizon": "long"', "horizon"),
        ("result.json", '"horizon": 86400', '"horizon": 3600', "timelines does not agree"),
        ("result.json", '"step": ', '"step": -', "step does not agree"),
        ("result.json", '"date": null', '"date": "today"', "date does not agree"),
        ("result.json", '"scheduled": [', '"scheduled": ["P9",', "scheduled does not agree"),
        ("result.json", '"speeds": [', '"speeds": [1,', "timelines does not agree"),
        ("result.json", '"total_power": [', '"total_power": [1,', "baseline.times does not agree"),
        ("result.json", '"P1"', '"P9"', "timelines does not agree"),
        ("result.json", '"T1"', '"T9"', "baseline.levels does not agree"),
        ("result.json", '"optimized.inp"', '"../optimized.inp"', "in this folder"),
        ("optimized.inp", "[PUMPS]", "[PUMPS] ", "has changed"),
    ],
)
def test_a_damaged_folder_is_refused_by_name(folder, file, old, new, message):
    shutil.copytree(VERSION_1, "stored")
    path = folder / "stored" / file
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))
    with pytest.raises(InputError, match=f"{file}: .*{message}"):
        Result.load("stored")


def test_a_folder_with_no_result_is_refused(folder):
    with pytest.raises(InputError, match=r"result\.json: cannot read"):
        Result.load(folder)


def test_a_number_that_json_cannot_hold_is_written_as_null(optimized, folder):
    replace(optimized, _record=replace(optimized._record, peak_kw=math.inf)).save(folder)
    assert json.loads((folder / "result.json").read_bytes(), parse_constant=pytest.fail)["peak_kw"] is None
    assert math.isnan(Result.load(folder).peak_kw)


def test_nothing_is_saved_if_one_file_cannot_be(optimized, folder):
    (folder / "report.html").mkdir()
    with pytest.raises(InputError, match="in the way"):
        optimized.save(folder)
    assert [path.name for path in folder.iterdir()] == ["report.html"]


def test_a_result_never_replaces_its_input(cases, folder):
    model = shutil.copy(cases / "base.inp", "evaluated.inp")
    with pytest.raises(InputError, match="overwritten"):
        pumpsched.evaluate(model).save(folder)


def test_wntr_replays_the_schedule(optimized, folder):
    import wntr

    model = optimized.to_wntr()
    levels = wntr.sim.EpanetSimulator(model).run_sim().node["pressure"]["T1"]
    np.testing.assert_allclose(levels, optimized.levels["T1"][levels.index], atol=1e-3)
    assert model.get_node("T1").coordinates == (50, 40)
    assert pumpsched.evaluate(model).cost == pytest.approx(optimized.cost, rel=1e-4)


def test_it_shows_briefly_in_a_terminal_and_as_a_table_in_a_notebook(optimized, oddly_named):
    saved = optimized.lasting_saving
    assert repr(optimized) == (
        f"<Result for town.inp: feasible, cost {optimized.cost:.2f}, saving {saved:.2f} a day>"
    )
    assert "not feasible" in repr(oddly_named)
    assert f"{optimized.baseline.cost:.2f}</td>" in optimized._repr_html_()
    assert "&lt;svg/onload" in oddly_named._repr_html_()


@pytest.mark.slow
def test_optimizing_and_saving_import_no_heavy_library(cases, folder):
    script = (
        "import sys, pumpsched\n"
        "pumpsched.optimize(sys.argv[1], max_simulations=5, workers=1).save('out')\n"
        "print(sorted({'matplotlib', 'pandas', 'wntr'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, cases / "base.inp"]).strip() == b"[]"
