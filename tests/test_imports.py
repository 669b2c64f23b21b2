"""Imports run one way, in the order that docs/architecture.md lists the modules, and workers load few."""

import ast
import pickle
import re
from pathlib import Path

from pumpsched._util.workers import Workers
from pumpsched.decisions.schedule import Timeline
from pumpsched.planning.loading import open_instance
from pumpsched.problem.allowance import Allowance
from pumpsched.search.auto import Auto
from pumpsched.search.initialization import Initialize
from pumpsched.search.task import execute

ROOT = Path(__file__).parents[1]


def imports(path: Path) -> set[str]:
    """Every dotted name that a file imports, those inside functions included."""
    names = set()
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
    return names


def sources() -> list[tuple[str, Path]]:
    """Each file of pumpsched but the two at its door, with the module or subpackage that it belongs to."""
    package = ROOT / "pumpsched"
    files = [(path.relative_to(package).parts[0].removesuffix(".py"), path) for path in package.rglob("*.py")]
    return [(module, path) for module, path in files if module not in ("__init__", "__main__")]


def documented_order() -> list[str]:
    table = (ROOT / "docs/architecture.md").read_text("utf-8").split("| Module |")[1].split("\n\n")[0]
    return [name for row in table.splitlines()[2:] for name in re.findall(r"`(\w+)", row.split("|")[1])]


def test_the_layout_lists_every_module():
    assert sorted(documented_order()) == sorted({module for module, _ in sources()})


def test_a_module_imports_only_those_before_it():
    order = documented_order()
    backwards = [
        f"{path.relative_to(ROOT)} imports {name}"
        for module, path in sources()
        for name in imports(path)
        if name.startswith("pumpsched.") and name.split(".")[1] not in order[: order.index(module) + 1]
    ]
    assert backwards == []


def test_only_hydraulics_calls_the_engine():
    assert {module for module, path in sources() if "ctypes" in imports(path)} == {"hydraulics"}


def test_nonsmooth_knows_nothing_of_water():
    packages = {name.split(".")[0] for path in (ROOT / "nonsmooth").rglob("*.py") for name in imports(path)}
    assert "numpy" in packages
    assert not packages & {"pumpsched", "wntr"}


def test_a_worker_runs_a_task_without_loading_pydantic(cases):
    problem = (
        open_instance(cases / "base.inp", {"tanks": {"T1": {"reserve": "20%"}}}, {}).released(["P1"]).problem
    )
    task = Initialize([{"P1": Timeline.from_switches(86_400, True, [30_000])}])
    with Workers(1) as worker:
        worker.submit(repr, Auto).result()
        assert worker.submit(execute, pickle.dumps(problem), task, Allowance()).result().plans
        loaded = worker.submit(eval, "list(__import__('sys').modules)").result()
    assert "highspy" in loaded and "pydantic" not in loaded
