"""The working folder, the temporary folder, and what can be shown of Windows on any system."""

import codecs
import ctypes
import gc
import os
import shlex
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import pumpsched
from pumpsched._util.workers import Workers
from pumpsched.cli.app import run
from pumpsched.hydraulics import project
from pumpsched.model.private_copy import private_copy
from pumpsched.model.source import load
from pumpsched.planning.command import command_line

on_posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX system")


@on_posix
def test_the_working_folder_is_never_touched(cases, folder):
    os.utime(folder, (0, 0))  # Making or removing a file there, however briefly, changes this.
    pumpsched.optimize(cases / "base.inp", workers=2, max_simulations=30)
    gc.collect()
    assert folder.stat().st_mtime == 0


@on_posix
def test_the_working_folder_may_be_deleted(cases, folder, monkeypatch):
    (folder / "gone").mkdir()
    monkeypatch.chdir("gone")
    (folder / "gone").rmdir()
    assert pumpsched.optimize(cases / "base.inp", workers=2, max_simulations=30, out=folder / "out").feasible


def test_the_engine_stays_well_inside_the_memory_that_it_is_given(cases, monkeypatch):
    used, free = [], project._free

    def measuring(memory):
        used.append(len(memory.raw.rstrip(b"\0")) / len(memory))
        free(memory)

    monkeypatch.setattr(project, "_free", measuring)
    pumpsched.evaluate(cases / "rule_pump.inp")
    gc.collect()
    assert 0 < max(used) < 0.25


def test_an_unusable_temporary_folder_is_passed_over_or_named(cases, folder, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(folder / "missing"))
    assert pumpsched.evaluate(cases / "base.inp").feasible
    monkeypatch.setattr(project, "_temporary_folders", lambda: [None])
    with pytest.raises(pumpsched.InputError, match="Cannot use the temporary folder"):
        pumpsched.evaluate(cases / "base.inp")


@pytest.mark.skipif(sys.platform != "linux", reason="imitates Windows with file names that only Linux allows")
@pytest.mark.parametrize(
    ("user", "short", "opened"),
    [("José", None, "José"), ("Łukasz", "UKASZ~1", "UKASZ~1"), ("Łukasz", None, "ProgramData")],
)
def test_windows_paths_reach_the_engine_in_the_code_page(user, short, opened, cases, folder, monkeypatch):
    engine, paths = project.library(), []
    engine_open = engine.EN_open

    def windows_open(handle, source, report, output):
        source, report = (path.decode("cp1252") for path in (source, report))
        paths.append(source)
        return engine_open(handle, os.fsencode(source), os.fsencode(report), output)

    def short_path(path, buffer, _):
        buffer.value = path.replace(user, short or user)
        return len(buffer.value)

    def code_page(name):
        return codecs.lookup("cp1252") if name == "mbcs" else None

    for name in (user, "ProgramData"):
        (folder / name).mkdir()
    (folder / "UKASZ~1").symlink_to(user)
    kernel = SimpleNamespace(kernel32=SimpleNamespace(GetShortPathNameW=short_path))
    monkeypatch.setattr(ctypes, "windll", kernel, raising=False)
    monkeypatch.setattr(project, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(engine, "EN_open", windows_open)
    monkeypatch.setattr(tempfile, "tempdir", str(folder / user))
    monkeypatch.setenv("ProgramData", str(folder / "ProgramData"))
    codecs.register(code_page)
    try:
        assert pumpsched.evaluate(cases / "base.inp").cost == pytest.approx(60.504, abs=0.01)
    finally:
        codecs.unregister(code_page)
    assert {Path(path).parents[1].name for path in paths} == {opened}


def test_a_worker_has_numpy_before_its_first_call_and_waits_on_no_standard_input():
    with Workers(1) as pool:
        assert pool.submit(eval, "'numpy' in __import__('sys').modules").result()
        assert os.path.samestat(pool.submit(os.fstat, 0).result(), Path(os.devnull).stat())


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        (r"C:\models\town.inp", r"C:\models\town.inp"),
        (r"C:\My models\O'Hara.inp", r'''"C:\My models\O'Hara.inp"'''),
        ("R&D.inp", '"R&D.inp"'),
        ("P1,P2", '"P1,P2"'),
        ("", '""'),
        ("my folder\\", '"my folder\\\\"'),
        ('6" main', '"6"" main"'),
    ],
)
def test_commands_are_quoted_for_windows(word, typed, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        command = command_line("optimize", None, {"tariff": word})
    assert command == f"pumpsched optimize --tariff {typed}"


@on_posix
def test_the_command_that_init_prints_can_be_pasted(cases, folder, capfd):
    assert run(["init", str(cases / "base.inp"), "--out", "my town.toml"]) == 0
    command = capfd.readouterr().out.partition("run: ")[2]
    assert shlex.split(command) == ["pumpsched", "optimize", "--study", "my town.toml"]


def test_a_star_import_brings_the_plots():
    names = {}
    exec("from pumpsched import *", names)
    assert names["plots"].__name__ == "pumpsched.plots"


@pytest.mark.parametrize(
    ("build", "file"), [("win-amd64", "windows-x64/epanet22.dll"), ("win-arm64", None), ("win32", None)]
)
def test_on_an_arm_laptop_it_is_pythons_build_that_counts(build, file, monkeypatch):
    monkeypatch.setattr(project, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(project.platform, "machine", lambda: "ARM64")
    monkeypatch.setattr(project.sysconfig, "get_platform", lambda: build)
    if file:
        assert project._library_file() == file
    else:
        with pytest.raises(pumpsched.InputError, match="Install the x64 build of Python"):
            project._library_file()


def test_an_open_model_holds_no_file_in_the_temporary_folder(cases, folder, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    opened = project.Project(private_copy(load(cases / "base.inp")[0]))
    descriptors = Path("/proc/self/fd").glob("*") if sys.platform == "linux" else ()
    assert not [each for each in descriptors if str(folder) in os.path.realpath(each)]
    assert list(folder.iterdir()) == [] and opened.id("node", 1) == "J1"


@pytest.mark.parametrize(
    "said", ["Error 233: Error 233: Error J9", "Error 233: Error 233:  unconnected node J9"]
)
def test_an_unconnected_node_is_named_alike_on_every_system(said):
    assert ": Error 233: unconnected node J9. " in project._first_error(said.encode(), "utf-8", 200)


def test_a_run_shorter_than_a_tick_of_the_threads_clock_still_takes_time(cases, monkeypatch):
    monkeypatch.setattr(time, "thread_time", lambda: 1.0)
    diagnosis = pumpsched.check(cases / "base.inp")
    assert diagnosis.simulation_seconds > 0 and "takes 0 s" not in diagnosis.findings[-1].message


@pytest.mark.parametrize("path", [r"models\town.inp", r".\base.inp", r"C:\new\town.inp", r"my\model.inp"])
def test_a_backslash_in_the_path_of_a_studys_model_gets_a_hint(path, folder):
    (folder / "study.toml").write_text(f'network = "{path}"')
    with pytest.raises(pumpsched.InputError, match="write / for") as caught:
        pumpsched.evaluate(study="study.toml")
    assert str(caught.value).isprintable()


@pytest.mark.parametrize("name", ["new/" + "x" * 300, *(["what?", "new ", "nul"] if os.name == "nt" else [])])
def test_a_name_that_the_system_forbids_is_found_before_the_search(name, cases, folder):
    with pytest.raises(pumpsched.InputError, match="cannot write there"):
        pumpsched.optimize(
            cases / "base.inp", out=name, workers=1, progress=lambda *_: pytest.fail("it began")
        )
    assert list(folder.iterdir()) == []
