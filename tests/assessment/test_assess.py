"""One small assessment with options of every outcome, read from many sides."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

import pumpsched
from pumpsched.cli.app import run

pytestmark = pytest.mark.slow

STUDY = """
step = "1h"
recheck = false
[tariff]
price = 0.08
periods = [{ from = "07:00", to = "22:00", price = 0.2 }]
"""
OPTIONS = {
    "half": """
        [option]
        name = "<b>Half</b>"
        build_cost = 10_000
        yearly_earnings = -500
        [tariff]
        price = 0.04
        periods = [{ from = "07:00", to = "22:00", price = 0.1 }]
    """,
    "impossible": "limits.min_pressure = 500",
    "misspelt": "tarif.price = 1",
    "same": "option.description = 'Nothing changes.'",
}
FLAGS = {"max_simulations": 150, "shed_window": "04:00-06:00"}


class Stopping(ThreadPoolExecutor):
    """Runs steps in this process, and is stopped by Ctrl-C once it has taken so many."""

    def __init__(self, steps):
        super().__init__(1)
        self.left = steps

    def submit(self, *args, **kwargs):
        if not self.left:
            raise KeyboardInterrupt
        self.left -= 1
        return super().submit(*args, **kwargs)


@pytest.fixture(scope="module")
def home(tmp_path_factory, cases):
    folder = tmp_path_factory.mktemp("assessed")
    shutil.copy(cases / "base.inp", folder)
    for name, text in {"study": STUDY, **OPTIONS}.items():
        (folder / f"{name}.toml").write_text(text)
    return folder


@pytest.fixture(scope="module")
def found(home):
    """Stopped after today's two runs, and then resumed."""

    def assess(executor, **more):
        options = [home / f"{name}.toml" for name in OPTIONS]
        with executor:
            arguments = FLAGS | {"option": options, "executor": executor, "out": home / "out"}
            return pumpsched.assess(home / "base.inp", home / "study.toml", **arguments | more)

    with pytest.raises(KeyboardInterrupt):
        assess(Stopping(2))
    assert len(list(home.glob("out/steps/*"))) == 2
    told = []
    result = assess(Stopping(100), progress=lambda *counts: told.append(counts))
    assert told == sorted(told) and told[0][0] == 0 and told[-1][0] == told[-1][1]
    return result


def test_the_year_is_the_lasting_saving_of_the_plan_that_is_written(found, home):
    (kind,) = found.kinds
    plan = pumpsched.Result.load(home / "out" / kind.folder)
    assert plan.feasible and plan.levels["T1"].min() >= found.default_reserves["T1"] == 1.05
    assert found.cost_per_day == pytest.approx(plan.cost, rel=0.01)
    today = pumpsched.evaluate(home / "base.inp", home / "study.toml", horizon="14d")
    assert found.today_per_day == pytest.approx(today.cost / 14, rel=0.05)
    assert found.lasting_saving == pytest.approx(found.today_per_day - found.cost_per_day)
    assert found.yearly_saving == pytest.approx(365 * found.lasting_saving)
    assert 0 <= found.yearly_range[0] < found.yearly_range[1] == found.yearly_saving


def test_the_sources_add_up(found):
    parts, unused = found.sources, 1 - found.kwh_per_day / found.today_kwh_per_day
    assert parts.demand_charges == parts.other == 0
    assert parts.less_energy == pytest.approx(365 * found.today_per_day * unused)
    assert parts.cheaper_hours + parts.less_energy == pytest.approx(found.yearly_saving)


def test_gains_are_over_the_optimized_base(found):
    half, _, _, same = found.options
    assert half.yearly_gain == pytest.approx(365 * found.cost_per_day / 2, rel=0.01)
    assert half.payback_years == pytest.approx(10_000 / (half.yearly_gain - 500))
    assert (same.cost_per_day, same.yearly_gain) == (found.cost_per_day, 0)
    assert same.negligible and not half.negligible


def test_an_option_that_cannot_be_assessed_says_why(found):
    _, impossible, misspelt, _ = found.options
    assert (impossible.name, impossible.status, impossible.yearly_gain) == ("impossible", "infeasible", None)
    assert "500 m" in impossible.reason
    assert misspelt.status == "unreadable" and "Did you mean 'tariff'?" in misspelt.reason


def test_what_is_shed_is_pumped_at_the_dearer_price(found, home):
    (request,) = found.shedding
    assert request.shed_kw == request.planned_kw > 20
    assert request.cost == pytest.approx(2 * request.shed_kw * (0.2 - 0.08), rel=0.15)
    plan = pumpsched.Result.load(home / "out" / request.folder)
    assert plan.feasible and not plan.power.loc[4 * 3600 : 6 * 3600 - 1].any(axis=None)


def test_the_page_has_the_figures_and_keeps_names_as_text(found, home):
    page = (home / "out/report.html").read_text("utf-8")
    for text in (f"{found.yearly_saving:,.0f} a year", "next to nothing", "has not been fitted to a log"):
        assert text in page
    assert "&lt;b&gt;Half" in page and "<b>Half" not in page


def test_the_command_does_no_step_again_and_prints_the_record(found, home, capsys):
    steps = {path: path.stat().st_mtime_ns for path in home.glob("out/steps/*/*")}
    words = ["assess", home / "base.inp", "--study", home / "study.toml", "--out", home / "out", "--json"]
    words += ["--max-simulations", 150, "--shed-window", "04:00-06:00"]
    words += [word for name in OPTIONS for word in ("--option", home / f"{name}.toml")]
    assert run(list(map(str, words))) == 3
    out, err = capsys.readouterr()
    assert json.loads(out) == found.to_dict() == pumpsched.Assessment.load(home / "out").to_dict()
    assert "Option impossible is infeasible" in err
    assert steps == {path: path.stat().st_mtime_ns for path in home.glob("out/steps/*/*")}
