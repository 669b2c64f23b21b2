"""Nothing is lost to a locked file, a full disk or another run."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

import pumpsched
from pumpsched import InputError, Result
from pumpsched.cli.app import run

BRIEFLY = {"max_simulations": 30, "workers": 1}
FLAGS = ["--max-simulations", "30", "--workers", "1"]
DAYS = {"from_date": "2025-01-01", "to_date": "2025-01-02", "step": "1h", "out": "out", **BRIEFLY}
BACKTEST = ["backtest", "model.inp", "--from", "2025-01-01", "--to", "2025-01-02", "--step", "1h", *FLAGS]


@pytest.fixture(autouse=True)
def home(variant, folder, monkeypatch):
    """model.inp in the working folder, and a home folder that is not the user's."""
    variant()
    (folder / "home").mkdir()
    monkeypatch.setattr(Path, "home", lambda: folder / "home")
    return folder / "home"


@pytest.fixture
def open_in_excel(monkeypatch):
    """Windows refuses to rename, replace or delete a file that another program has open."""

    def lock(path):
        def refusing(call):
            def guarded(*paths, **options):
                if any(Path(each).absolute() == Path(path).absolute() for each in paths):
                    raise PermissionError(errno.EACCES, "Access is denied", str(paths[0]))
                return call(*paths, **options)

            return guarded

        for name in ("replace", "rename", "unlink"):
            monkeypatch.setattr(os, name, refusing(getattr(os, name)))

    return lock


def files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def spare(folder):
    (found,) = Path(folder).absolute().glob("pumpsched-*")
    return found


@pytest.mark.parametrize("name", ["optimized.inp", "schedule.csv", "result.json", "report.html"])
@pytest.mark.slow
def test_a_locked_file_keeps_the_old_four_and_sends_the_new_four_elsewhere(name, open_in_excel):
    pumpsched.optimize("model.inp", horizon="12h", out="out", **BRIEFLY)
    before = files("out")
    open_in_excel(f"out/{name}")
    with pytest.raises(InputError, match=f"{name}: cannot replace it") as caught:
        pumpsched.optimize("model.inp", out="out", **BRIEFLY)
    assert files("out") == before
    assert caught.value.saved_in == spare("out") and str(spare("out")) in str(caught.value)
    assert files(spare("out")).keys() == before.keys()
    assert Result.load(spare("out")).cost == caught.value.result.cost != Result.load("out").cost


@pytest.mark.parametrize("step", range(8))
@pytest.mark.slow
def test_a_failure_at_any_step_of_the_exchange_is_rolled_back(step, monkeypatch):
    pumpsched.evaluate("model.inp", horizon="12h").save("out")
    before, replace, steps = files("out"), os.replace, iter(range(100))

    def failing(*paths):
        if next(steps) == step:
            raise OSError(errno.EIO, "Input/output error")
        replace(*paths)

    monkeypatch.setattr(os, "replace", failing)
    with pytest.raises(InputError, match="Input/output error"):
        pumpsched.evaluate("model.inp").save("out")
    assert files("out") == before


@pytest.mark.parametrize("over_an_old_one", [False, True])
def test_a_save_that_was_killed_at_any_step_is_recovered(over_an_old_one, monkeypatch):
    old, new = pumpsched.evaluate("model.inp", horizon="12h"), pumpsched.evaluate("model.inp")
    old.save("old")
    if over_an_old_one:
        shutil.copytree("old", "out")
    killed = []

    def copying_first(call):
        def step(*args, **options):
            if Path("out/.saving.lock").exists():  # What a kill at this moment would leave.
                killed.append(
                    shutil.copytree("out", f"killed-{len(killed)}", ignore=lambda *_: [".saving.lock"])
                )
            return call(*args, **options)

        return step

    with monkeypatch.context() as patch:
        for name in ("fsync", "replace", "unlink"):
            patch.setattr(os, name, copying_first(getattr(os, name)))
        new.save("out")
    outcomes = []
    for each in killed:
        with suppress(InputError):
            Result.load(each)
        outcomes.append(files(each))
    before, finished = files("old") if over_an_old_one else {}, outcomes.count(files("out"))
    assert finished >= 4 and outcomes == [before] * (len(killed) - finished) + [files("out")] * finished


def test_a_save_that_was_killed_and_left_no_mark_is_recovered():
    pumpsched.evaluate("model.inp", horizon="12h").save("out")
    pumpsched.evaluate("model.inp").save("new")
    for name in files("new"):
        shutil.copy(f"new/{name}", f"out/.{name}.part")
    Path("out/result.json").rename("out/.result.json.old")
    assert Result.load("out").cost == pytest.approx(60.504, abs=1e-3)
    assert files("out") == files("new")


def test_a_file_that_another_save_moves_while_the_folder_is_checked_is_no_fault(monkeypatch):
    result, stat = pumpsched.evaluate("model.inp"), os.stat
    result.save("out")

    def moving(path, **options):
        found = stat(path, **options)
        checking = ".saving.lock" not in os.listdir("out")  # noqa: PTH208
        if checking and Path(path) == Path("out/schedule.csv") and next(looks) == moment:
            Path(path).unlink()
        return found

    monkeypatch.setattr(os, "stat", moving)
    for moment in range(3):  # noqa: B007 (`moving` reads it)
        looks = iter(range(100))
        result.save("out")
        assert len(os.listdir("out")) == 5  # noqa: PTH208


def test_a_folder_that_may_not_be_written_is_tried_once(monkeypatch):
    tries = []

    def refusing(call):
        def guarded(path, *args, **options):
            if "shut" in Path(path).parts:
                tries.append(path)
                raise PermissionError(errno.EACCES, "Access is denied")
            return call(path, *args, **options)

        return guarded

    Path("shut").mkdir()
    for name in ("open", "mkdir"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    with pytest.raises(InputError, match="cannot write there: Access is denied"):
        pumpsched.optimize("model.inp", out="shut/out", **BRIEFLY)
    assert len(tries) == 1


@pytest.mark.parametrize("as_json", [False, True])
@pytest.mark.parametrize(
    ("words", "name"),
    [
        (["optimize", "model.inp", *FLAGS], "schedule.csv"),
        (["evaluate", "model.inp"], "schedule.csv"),
        (BACKTEST, "days.csv"),
    ],
)
@pytest.mark.slow
def test_commands_say_where_the_files_went(words, name, as_json, open_in_excel, capfd):
    assert run([*words, "--out", "out"]) == 0
    capfd.readouterr()
    open_in_excel(f"out/{name}")
    assert run([*words, "--out", "out", *["--json"] * as_json]) == 4
    out, err = capfd.readouterr()
    assert name in err and str(spare("out")) in err
    assert {name, "report.html"} <= files(spare("out")).keys()
    assert "format_version" in json.loads(out) if as_json else f"Saved in {spare('out')}:" in out


def test_an_interrupted_search_also_says_where(open_in_excel, monkeypatch, capfd):
    pumpsched.evaluate("model.inp").save("out")
    open_in_excel("out/schedule.csv")
    optimize = pumpsched.optimize

    def press(*_):
        raise KeyboardInterrupt

    monkeypatch.setitem(vars(pumpsched), "optimize", lambda *a, **k: optimize(*a, **k | {"progress": press}))
    assert run(["optimize", "model.inp", *FLAGS, "--out", "out", "--json"]) == 130
    out, err = capfd.readouterr()
    assert str(spare("out")) in err
    assert json.loads(out)["cost"] == Result.load(spare("out")).cost


def test_a_folder_that_goes_bad_during_the_search_loses_nothing(home):
    with pytest.raises(InputError, match="cannot write there") as caught:
        pumpsched.optimize("model.inp", out="out", progress=lambda *_: Path("out").touch(), **BRIEFLY)
    assert Result.load(spare(home)).cost == caught.value.result.cost


def no_space(_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_with_every_disk_full_the_error_still_holds_the_result(home, folder, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(home))
    with pytest.raises(InputError, match=r"No space left.*No other folder") as caught:
        pumpsched.optimize(
            "model.inp", out="out", progress=lambda *_: monkeypatch.setattr(os, "fsync", no_space), **BRIEFLY
        )
    assert caught.value.result.feasible and caught.value.saved_in is None
    assert [*home.iterdir(), *(folder / "out").iterdir()] == []


@pytest.mark.parametrize("sign", ["too full", "No space left"])
@pytest.mark.parametrize(("verb", "options"), [("optimize", {"out": "out", **BRIEFLY}), ("backtest", DAYS)])
def test_a_full_disk_or_quota_is_found_before_the_search(verb, options, sign, folder, monkeypatch):
    if sign == "too full":
        usage = shutil.disk_usage(folder)._replace(free=4096)
        monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    else:
        monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(InputError, match=sign):
        getattr(pumpsched, verb)("model.inp", progress=lambda *_: pytest.fail("it began"), **options)
    assert not (folder / "out").exists()


@pytest.mark.slow
def test_a_backtest_needs_room_only_for_its_new_days(folder, monkeypatch):
    pumpsched.backtest("model.inp", **DAYS)
    usage = shutil.disk_usage(folder)._replace(free=205_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert pumpsched.backtest("model.inp", **DAYS).to_dict()["resumed"] == 2
    with pytest.raises(InputError, match="too full"):
        pumpsched.backtest("model.inp", **DAYS | {"to_date": "2025-01-03"})


@pytest.mark.slow
def test_a_day_that_cannot_be_replaced_is_kept_whole(open_in_excel):
    pumpsched.backtest("model.inp", **DAYS)
    day = Path("out/days/2025-01-01")
    before = files(day)
    open_in_excel(day / "schedule.csv")
    with pytest.raises(InputError, match="The backtest stopped"):
        pumpsched.backtest("model.inp", seed=1, **DAYS)
    assert files(day) == before
    assert Result.load(spare(day)).to_dict()["seed"] == 1


def test_saves_into_one_folder_at_once_do_not_mix():
    results = [pumpsched.evaluate("model.inp", horizon=f"{hours}h") for hours in (6, 12, 18, 24)]
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda result: result.save("out"), results * 3))
    Result.load("out").save("again")
    assert files("out").keys() == files("again").keys()
    assert files("out")["schedule.csv"] == files("again")["schedule.csv"]


@pytest.mark.slow
def test_a_second_backtest_in_this_process_is_refused():
    refused = []

    def another(*_):
        with pytest.raises(InputError, match="another backtest is running") as caught:
            pumpsched.backtest("model.inp", seed=1, **DAYS)
        refused.append(caught)

    assert pumpsched.backtest("model.inp", progress=another, **DAYS).totals.days == 2
    assert len(refused) == 3


@pytest.mark.slow
def test_a_backtest_keeps_other_processes_out_until_it_is_killed():
    wait = "lambda *_: (print('begun', flush=True), input())"
    script = f"import pumpsched; pumpsched.backtest('model.inp', progress={wait}, **{DAYS})"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as first:
        assert first.stdout.readline() == "begun\n"
        with pytest.raises(InputError, match="another backtest is running"):
            pumpsched.backtest("model.inp", **DAYS)
        first.kill()
        first.wait()
    assert pumpsched.backtest("model.inp", **DAYS).totals.days == 2
    assert files("out").keys() == {"days.csv", "backtest.json", "report.html"}


def test_the_library_leaves_signal_handlers_as_they_were():
    before = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
    pumpsched.optimize("model.inp", **BRIEFLY)
    assert (signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)) == before
