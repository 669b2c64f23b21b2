"""What each release stored still opens, whole."""

import json
import shutil
from pathlib import Path

import pytest

import pumpsched

FORMATS = Path(__file__).parent / "data/formats"
RESULTS = sorted(path.parent.relative_to(FORMATS).as_posix() for path in FORMATS.rglob("result.json"))


def holds(new, old):
    """Fields may have been added, at any depth."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("name", RESULTS)
def test_a_stored_result_keeps_every_field_and_can_be_saved_again(name, tmp_path):
    stored = json.loads((FORMATS / name / "result.json").read_text(encoding="utf-8"))
    stored.pop("backtest", None)  # The day's place in its backtest, which is not part of the result.
    pumpsched.Result.load(FORMATS / name).save(tmp_path)
    assert holds(json.loads((tmp_path / "result.json").read_text(encoding="utf-8")), stored)
    assert (tmp_path / "optimized.inp").read_bytes() == (FORMATS / name / "optimized.inp").read_bytes()


@pytest.mark.parametrize("name", ["backtest-v1-carried", "backtest-v1-0.2"])
def test_a_stored_backtest_that_carries_over_resumes_without_a_search(name, tmp_path):
    stored = FORMATS / name
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    pumpsched.backtest(
        study=tmp_path / "study.toml",
        from_date="2025-01-01",
        to_date="2025-01-02",
        replan_every="12h",
        demand_noise="5%",
        max_simulations=30,
        workers=1,
        out=tmp_path,
    )
    for path in stored.glob("days/*/*"):
        assert (tmp_path / path.relative_to(stored)).read_bytes() == path.read_bytes()
    old, new = (json.loads((home / "backtest.json").read_text()) for home in (stored, tmp_path))
    assert holds(new["totals"], old["totals"])


def test_a_stored_assessment_keeps_every_field_and_gives_its_page_again(tmp_path):
    found = pumpsched.Assessment.load(FORMATS / "assessment-v1")
    found.save(tmp_path)
    old, new = (
        json.loads((home / "assessment.json").read_text("utf-8"))
        for home in (FORMATS / "assessment-v1", tmp_path)
    )
    assert holds(new, old)
    assert [each.status for each in found.options] == ["assessed", "infeasible", "unreadable"]
    assert f"Saves {old['yearly_saving']:,.0f} EUR a year" in (tmp_path / "report.html").read_text("utf-8")
