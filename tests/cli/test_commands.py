"""What the commands print, write and return."""

import json
from dataclasses import replace

import pytest

import pumpsched
from pumpsched.cli.app import run
from pumpsched.cli.options import STUDY
from pumpsched.cli.summary import summary
from pumpsched.study.reader import OPTIONS

BRIEFLY = ["--max-simulations", "60", "--workers", "1"]
FIGURES = {"cost", "energy_cost", "demand_charge", "energy_kwh", "peak_kw", "feasible", "violations"}


@pytest.fixture
def command(folder, capfd):
    """Run a command line. Return its exit code, and all that reached standard output and error."""
    return lambda *words: (run([str(word) for word in words]), *capfd.readouterr())


def test_every_option_of_the_library_is_a_flag():
    assert STUDY.keys() == OPTIONS.keys()


def test_version(command):
    code, out, _ = command("--version")
    assert (code, out.split()[0]) == (0, "pumpsched")


@pytest.mark.slow
def test_optimize_compares_with_today_and_saves_beside_the_user(command, networks, folder):
    code, out, err = command("optimize", "--study", networks / "hillside.toml", *BRIEFLY)
    record = json.loads((folder / "hillside-optimized/result.json").read_bytes())
    costs = next(line for line in out.splitlines() if line.startswith("Cost")).split()[1:]
    assert (code, err) == (0, "")
    assert costs == ["238.91", f"{record['cost']:.2f}"]
    assert f"Saves {record['lasting_saving']:.2f}" in out
    assert "In the long run a day costs" in out
    assert record["stopped"] in out
    saved = {path.name for path in (folder / "hillside-optimized").iterdir()}
    assert saved >= {"optimized.inp", "schedule.csv", "result.json", "report.html"}


@pytest.mark.slow
def test_json_is_all_that_is_printed_and_the_schedule_evaluates_to_it(command, cases, folder):
    code, out, _ = command(
        "optimize", cases / "base.inp", "--json", "--out", "a/b", "--max-starts", 2, *BRIEFLY
    )
    record = json.loads(out)
    assert code == 0
    assert record == json.loads((folder / "a/b/result.json").read_bytes())
    assert record.keys() > FIGURES | {"simulations", "seconds"} and record["baseline"].keys() > FIGURES
    assert record["starts"]["P1"] <= 2
    code, out, _ = command("evaluate", cases / "base.inp", "--schedule", "a/b/schedule.csv", "--json")
    assert (code, json.loads(out)["cost"]) == (0, pytest.approx(record["cost"]))


def test_evaluate_writes_only_when_asked(command, cases, folder):
    assert command("evaluate", cases / "base.inp")[0] == 0
    assert not list(folder.iterdir())
    assert command("evaluate", cases / "base.inp", "--out", "report")[0] == 0
    assert (folder / "report/report.html").stat().st_size


def test_an_unsound_model_exits_3_with_what_where_and_when(command, cases):
    code, out, _ = command("evaluate", cases / "tank_runs_empty.inp")
    assert code == 3
    assert any("T1" in line and "empty" in line and "07:36" in line for line in out.splitlines())


def test_a_limit_that_cannot_be_met_exits_3_with_no_saving(command, cases):
    code, out, _ = command("optimize", cases / "base.inp", "--min-pressure", 90, *BRIEFLY)
    assert code == 3
    assert "Infeasible: no schedule was found" in out and "junction J2: lowest pressure" in out
    assert "Saves" not in out


def test_todays_faults_are_told_once(command, cases):
    code, out, _ = command("optimize", cases / "tank_runs_empty.inp", *BRIEFLY)
    assert code == 0
    assert out.startswith("Warning: ") and "Warning: Tank T1 is empty" in out
    assert "Today's controls violate" not in out


def test_a_costlier_schedule_is_no_saving(cases):
    result = pumpsched.optimize(cases / "base.inp", max_simulations=60, workers=1)
    text = "\n".join(summary(replace(result._record, net_saving=-1.5, long_run=None), "m³", None))
    assert "No saving." in text and "Saves" not in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "No model was given"),
        (["missing.inp"], "missing.inp"),
        (["--study", "missing.toml"], "missing.toml"),
        (["model.inp", "--method", "magic"], "--method"),
        (["model.inp", "--time-limit", "nan"], "--time-limit"),
        (["model.inp", "--horizon", "soon"], "--horizon"),
        (["model.inp", "--tariff", "missing.csv"], "missing.csv"),
        (["model.inp", "--out", "model.inp/out"], "cannot write there"),
    ],
)
def test_bad_input_exits_2_with_one_line(words, message, command, variant, folder):
    variant()
    code, out, err = command("optimize", *words, "--workers", 1, "--json")
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert [path.name for path in folder.iterdir()] == ["model.inp"]


def test_an_unknown_flag_exits_2(command):
    assert command("optimize", "--max-strats", 2)[0] == 2


@pytest.mark.parametrize("verb", ["optimize", "evaluate"])
def test_the_input_is_never_overwritten(verb, command, variant):
    model = variant().rename(f"{verb}d.inp")
    before = model.read_bytes()
    code, _, err = command(verb, model, "--out", ".")
    assert (code, model.read_bytes()) == (2, before)
    assert "would be overwritten" in err


def test_an_id_stays_text(command, variant):
    model = variant({"T1": "T[red]\x1b[2J\x07"}, case="tank_runs_empty")
    assert r"tank T[red]\x1b[2J\x07: empty" in command("evaluate", model)[1]
    assert "\x1b" not in command("evaluate", variant({"J2    J3": "J2 \x1b[2J"}))[2]


def test_init_writes_a_study_that_runs_and_keeps_an_existing_one(command, variant):
    assert command("init", variant())[0] == 0
    assert command("evaluate", "--study", "model.toml")[0] == 0
    assert command("init", "model.inp")[0] == 2
