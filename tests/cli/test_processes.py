"""Whole processes: what they load, and how they take Ctrl-C, other signals and the loss of a worker."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor

import psutil
import pytest

import pumpsched
from pumpsched._util import workers
from pumpsched._util.workers import Workers

on_posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

# The command line, with Ctrl-C pressed once a feasible schedule is known. It names its workers first.
INTERRUPTING = """
import contextlib, os, signal, sys, time, psutil
from pumpsched import cli
from pumpsched.planning import hand_back
from pumpsched.cli import terminal

def press(*_):
    while True:
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.1)

def progress(done, cost):
    if cost is not None:
        print("workers", *(child.pid for child in psutil.Process().children()), file=sys.stderr)
        if {twice}:
            hand_back._model_to_hand_back = press
        press()

terminal.search_progress = lambda: contextlib.nullcontext(progress)
cli.main()
"""


def python(*words, **environment):
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, env=os.environ | environment)


def test_help_loads_no_numeric_library():
    done = python("-X", "importtime", "-m", "pumpsched", "--help")
    loaded = {line.split()[-1].split(".")[0] for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "typer" in loaded
    assert not loaded & {"numpy", "scipy", "pandas", "matplotlib", "wntr", "highspy", "pydantic"}


@pytest.mark.slow
def test_a_console_that_has_only_ascii_is_no_obstacle(variant):
    model = variant({"T1": "Depósito"}, case="tank_runs_empty")
    done = python("-m", "pumpsched", "evaluate", model, PYTHONIOENCODING="ascii")
    assert (done.returncode, done.stderr) == (3, "")
    assert r"Dep\xf3sito" in done.stdout and "(m3)" in done.stdout


@on_posix
@pytest.mark.parametrize("twice", [False, True])
@pytest.mark.slow
def test_ctrl_c_exits_130_and_leaves_no_worker(twice, networks, folder):
    words = [
        "optimize",
        networks / "hillside.inp",
        "--workers",
        2,
        "--time-limit",
        200,
        "--json",
        "--out",
        "out",
    ]
    done = python("-c", INTERRUPTING.format(twice=twice), *words)
    started = done.stderr.splitlines()[0].split()[1:]
    assert (done.returncode, len(started)) == (130, 2)
    assert "Traceback" not in done.stderr
    assert not any(psutil.pid_exists(int(pid)) for pid in started)
    if twice:
        assert (done.stdout, list(folder.iterdir())) == ("", [])
    else:
        record = json.loads(done.stdout)
        assert (record["stopped"], record["feasible"]) == ("interrupted", True)
        assert pumpsched.evaluate("out/optimized.inp").cost == pytest.approx(record["cost"])


@on_posix
def test_ctrl_c_that_a_library_turns_into_an_error_still_exits_130():
    script = """
import os, signal, pumpsched.cli.app

def run(_):
    try:
        os.kill(os.getpid(), signal.SIGINT)
    except KeyboardInterrupt:
        raise ImportError

pumpsched.cli.app.run = run
pumpsched.cli.main()
"""
    done = python("-c", script)
    assert (done.returncode, done.stderr) == (130, "")


# The command line, which gets a signal whenever it enters a function. It acts on the first alone.
SIGNALLED = """
import importlib, os, signal
from pumpsched import cli

owner = getattr(importlib.import_module("pumpsched.{module}"), "{owner}")
original = owner.{method}

def signalling(*args, **options):
    if {when}:
        os.kill(os.getpid(), signal.{name})
    return original(*args, **options)

owner.{method} = signalling
{before}
cli.main()
"""
SEARCHING = {"module": "search.runner", "owner": "Runner", "method": "tell", "when": "args[0].improvements"}
SEARCHED = {"module": "planning.verification", "owner": "Verified", "method": "changed", "when": True}
SAVING = {"module": "result", "owner": "Result", "method": "_model_and_schedule", "when": True}


def signalled(name, moment, *words, before="signal.signal(signal.SIGHUP, signal.SIG_DFL)"):
    """The default for `before` undoes a nohup under which the tests may run."""
    script = SIGNALLED.format(name=name, before=before, **moment)
    return python("-c", script, *words, "--workers", 1, "--max-simulations", 200, "--out", "out", "--json")


@on_posix
@pytest.mark.parametrize(
    ("name", "code", "moment"),
    [
        ("SIGTERM", 143, SEARCHING),
        ("SIGHUP", 129, SEARCHING),
        ("SIGTERM", 143, SEARCHED),
        ("SIGINT", 130, SAVING),
    ],
)
@pytest.mark.slow
def test_a_request_to_stop_saves_the_best_schedule(name, code, moment, cases, folder):
    done = signalled(name, moment, "optimize", cases / "base.inp")
    assert (done.returncode, done.stderr) == (code, "")
    record = json.loads(done.stdout)
    assert record["feasible"] and pumpsched.Result.load("out").cost == record["cost"]
    assert (record["stopped"] == "interrupted") == (moment is SEARCHING)


@on_posix
@pytest.mark.slow
def test_nohup_is_obeyed(cases, folder):
    nohup = "signal.signal(signal.SIGHUP, signal.SIG_IGN)"
    done = signalled("SIGHUP", SEARCHING, "optimize", cases / "base.inp", before=nohup)
    assert done.returncode == 0 and json.loads(done.stdout)["stopped"] != "interrupted"


@on_posix
@pytest.mark.slow
def test_sigterm_keeps_and_sums_the_day_that_a_backtest_is_saving(cases, folder):
    done = signalled(
        "SIGTERM", SAVING, "backtest", cases / "base.inp", "--from", "2025-01-01", "--to", "2025-01-09"
    )
    summary = json.loads((folder / "out/backtest.json").read_bytes())
    assert (done.returncode, summary["interrupted"], summary["totals"]["days"]) == (143, True, 1)


@on_posix
def test_a_program_can_ask_for_sigterm_to_act_as_ctrl_c(cases, folder):
    def terminate(*_):
        signal.raise_signal(signal.SIGTERM)

    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            pumpsched.optimize(cases / "base.inp", workers=1, out="out", progress=terminate)
    finally:
        signal.signal(signal.SIGTERM, before)
    assert pumpsched.Result.load("out").cost == caught.value.result.cost


@pytest.mark.slow
def test_a_script_needs_no_main_guard(cases, folder):
    call = f"pumpsched.optimize({str(cases / 'base.inp')!r}, workers=2, max_simulations=30)"
    (folder / "script.py").write_text(f"import pumpsched\nprint({call}.feasible)")
    done = python("script.py")
    assert (done.stdout, done.stderr) == ("True\n", "")
    assert [path.name for path in folder.iterdir()] == ["script.py"]


@on_posix
@pytest.mark.slow
def test_a_killed_worker_loses_no_result(cases):
    expected = pumpsched.optimize(cases / "base.inp", workers=1, max_simulations=200)
    with Workers(1) as pool:
        first = pool.submit(os.getpid).result()
        victims = [first]

        def kill(*_):
            while victims:
                os.kill(victims.pop(), signal.SIGKILL)

        found = pumpsched.optimize(cases / "base.inp", executor=pool, max_simulations=200, progress=kill)
        second = pool.submit(os.getpid).result()
    assert found.cost == expected.cost
    assert first != second and not psutil.pid_exists(second)


@on_posix
@pytest.mark.slow
def test_a_frozen_worker_is_replaced_and_a_busy_one_is_not(monkeypatch):
    with Workers(1) as pool:
        first = pool.submit(os.getpid).result()
        monkeypatch.setattr(workers, "_MOST_MISSED", 3)
        pool.submit(time.sleep, 4.5).result()
        assert pool.submit(os.getpid).result() == first
        os.kill(first, signal.SIGSTOP)
        replaced = pool.submit(os.getpid)
        while psutil.pid_exists(first):
            time.sleep(0.05)
        monkeypatch.undo()  # A new worker may be slow to start.
        assert replaced.result() != first


def test_a_call_that_always_kills_its_worker_fails_alone():
    with Workers(1) as pool:
        with pytest.raises(BrokenExecutor):
            pool.submit(os._exit, 1).result()
        with pytest.raises(ValueError, match="invalid literal"):
            pool.submit(int, "x").result()
        assert pool.submit(abs, -1).result() == 1
