"""Days are saved as they finish, and used again only while their inputs are the same."""

import json
import shutil
from pathlib import Path

import pytest

import pumpsched

STORED = Path(__file__).parents[2] / "data/formats/backtest-v1"


@pytest.mark.slow
def test_another_range_and_a_longer_price_file_reuse_the_days_in_common(backtest, prices, pool):
    first = backtest(1, 3)
    prices(days=9).rename("moved.csv")
    second = backtest(2, 4, tariff="moved.csv", workers=3)
    assert pool.submitted == 4
    assert second.days[:2] == first.days[1:]
    assert second.totals.days == 3


@pytest.mark.parametrize(
    "change", ["prices", "model", "study", "search", "result", "figure", "written model"]
)
@pytest.mark.slow
def test_a_day_with_other_inputs_or_damage_is_done_again(backtest, prices, variant, folder, pool, change):
    backtest(1, 1)
    day = folder / "out/days/2025-01-01"
    match change:
        case "prices":
            prices(night=0.06)
        case "model":
            variant({"30    12": "30    11"})
        case "result":
            (day / "result.json").write_text((day / "result.json").read_text()[:100])
        case "figure":
            record = json.loads((day / "result.json").read_text())
            (day / "result.json").write_text(json.dumps(record | {"cost": "little"}))
        case "written model":
            (day / "optimized.inp").write_text("")
    result = backtest(1, 1, **{"study": {"max_starts": 2}, "search": {"seed": 1}}.get(change, {}))
    assert pool.submitted == 2
    assert "other inputs" in result.to_dict()["notes"][-1]


def test_a_day_that_lacks_a_file_is_mended_with_no_new_search(backtest, folder, pool):
    first = backtest(1, 2)
    before = {path: path.read_bytes() for path in (folder / "out/days").glob("*/*")}
    (folder / "out/days/2025-01-01/schedule.csv").unlink()
    (folder / "out/days/2025-01-02/result.json").rename(folder / "out/days/2025-01-02/.result.json.old")
    assert backtest(1, 2).days == first.days and pool.submitted == 2
    assert {path: path.read_bytes() for path in (folder / "out/days").glob("*/*")} == before


def test_a_day_is_done_again_if_only_a_tier_of_its_rate_changes(backtest, samples, folder, pool):
    rate = json.loads((samples / "urdb.json").read_text())["items"][0]
    for upper, submitted in ((0.2, 1), (0.2, 1), (0.3, 2)):
        rate["energyratestructure"] = [[{"rate": 0.1, "max": 50}, {"rate": upper}]] * 4
        (folder / "rate.json").write_text(json.dumps(rate))
        backtest(1, 1, tariff="rate.json")
        assert pool.submitted == submitted


@pytest.mark.slow
def test_an_interrupted_run_sums_up_what_is_done_and_goes_on_later(backtest, folder):
    def interrupt(done, total):
        assert total == 6
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        backtest(1, 6, progress=interrupt)
    assert caught.value.result.totals.days == 2
    assert "2 of 6 days" in (folder / "out/report.html").read_text()
    assert backtest(1, 6).to_dict()["resumed"] == 2


@pytest.mark.slow
def test_only_a_few_days_are_under_way_at_once(backtest, pool):
    ahead = []
    backtest(1, 6, workers=1, progress=lambda done, _: ahead.append(pool.submitted - done))
    assert pool.submitted == 6
    assert max(ahead) <= 2


def test_nothing_else_is_overwritten(backtest, prices):
    prices().rename("days.csv")
    with pytest.raises(pumpsched.InputError, match=r"days\.csv: this input would be overwritten"):
        backtest(tariff="days.csv", out=".")
    pumpsched.evaluate("model.inp").save("out")
    with pytest.raises(pumpsched.InputError, match="report would be lost"):
        backtest(tariff="days.csv")


@pytest.fixture
def resume_stored(folder, pool):
    shutil.copytree(STORED, folder, dirs_exist_ok=True)
    dates = {"from_date": "2025-01-01", "to_date": "2025-01-02"}
    return lambda: pumpsched.backtest(
        study="study.toml", **dates, max_simulations=300, out=".", executor=pool
    )


def test_a_stored_folder_of_version_1_resumes(resume_stored, folder, pool):
    resume_stored()
    assert pool.submitted == 0
    old, new = (json.loads((home / "backtest.json").read_text()) for home in (STORED, folder))
    assert old.keys() <= new.keys()
    assert old["totals"].items() <= new["totals"].items()
    old, new = ((home / "days.csv").read_text().splitlines() for home in (STORED, folder))
    assert all(map(str.startswith, new, old))
    assert len(new) == len(old) == 3
    assert new[0] == f"{old[0]},net_saving"
    total = json.loads((folder / "backtest.json").read_text())["totals"]["net_saving"]
    assert sum(float(row.split(",")[-1]) for row in new[1:]) == pytest.approx(total, abs=1e-3)
    assert total > 0


def test_a_folder_of_a_later_version_is_refused(resume_stored, folder):
    path = folder / "days/2025-01-01/result.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"backtest": {"format_version": 2}}))
    with pytest.raises(pumpsched.InputError, match="Upgrade"):
        resume_stored()
