"""The recipes in docs/architecture.md, applied as printed to a copy of the package."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
METHODS = {
    "descent": {},
    "beam": {"resolution": "1h"},
    "hooke-jeeves": {"method": "hooke-jeeves"},
    "triggers": {"controls": "triggers", "max_simulations": 700},
}
SCRIPT = """
import json, sys, pumpsched
model, studies, options = json.loads(sys.argv[1])
results = [pumpsched.optimize(model, study, out="out", workers=1, **options) for study in studies]
print(json.dumps([each.to_dict() | {"pressure": each.pressures.J2.iloc[:-1].min()} for each in results]))
"""


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    package = tmp_path_factory.mktemp("extended") / "pumpsched"
    shutil.copytree(ROOT / "pumpsched", package, ignore=shutil.ignore_patterns("__pycache__"))
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    steps = re.findall(r"^```python no-run (key|source)=(\S+)\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    assert len(steps) == 4
    for kind, where, text in steps:
        if kind == "source":
            (package / where).write_text(text)
        else:
            heading = f"class {where}(Section):\n"
            for schema in (package / "study/schema.py", package / "study/tariffs/sections.py"):
                schema.write_text(schema.read_text().replace(heading, f"{heading}    {text}"))
    return package


@pytest.fixture
def optimize(extended, folder):
    def run(model, studies, options):
        arguments = json.dumps([str(model), studies, {"max_simulations": 120} | options])
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(extended.parent), str(ROOT)])}
        command = [sys.executable, "-c", SCRIPT, arguments]
        done = subprocess.run(command, capture_output=True, text=True, env=environment)
        return json.loads(done.stdout) if done.stdout else done.stderr

    return run


@pytest.fixture
def fuller(variant):
    """The base case with its tank half full. J2 stands at 30 m."""
    return variant({"65    1.9": "65    4.0"})


@pytest.mark.parametrize("options", METHODS.values(), ids=METHODS)
@pytest.mark.slow
def test_a_new_limit_is_obeyed_and_shown(optimize, fuller, folder, options):
    free = {"limits": {"end_levels": "free"}}
    without, limited = optimize(
        fuller, [free, {"limits": {**free["limits"], "min_head": {"J2": 68}}}], options
    )
    assert without["pressure"] < 36.2
    assert limited["feasible"] and limited["scheduled"] and limited["pressure"] >= 38
    assert "Lowest head" in (folder / "out/report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_new_limit_without_a_slope_is_obeyed(optimize, fuller, extended):
    study = {"recheck": False, "limits": {"end_levels": "free", "min_head": {"J2": 66.2}}}
    path = extended / "problem/constraints/heads.py"
    recipe = path.read_text()
    path.write_text(recipe.replace("jumps=True", "has_slope=False"))
    try:
        (limited,) = optimize(fuller, [study], {"max_simulations": 400})
    finally:
        path.write_text(recipe)
    assert limited["feasible"] and limited["scheduled"] and limited["pressure"] >= 36.2


def test_a_new_limit_refuses_an_unknown_id(optimize, fuller):
    error = optimize(fuller, [{"limits": {"min_head": {"J9": 68}}}], {})
    assert "InputError: lowest head: the model has nothing with the ID 'J9'" in error


@pytest.mark.parametrize("options", METHODS.values(), ids=METHODS)
@pytest.mark.slow
def test_a_new_charge_is_minimized_and_billed(optimize, variant, folder, options):
    """A second pump lifts from a lower source, so it costs more until the first one's water pays a toll."""
    model = variant(add="[RESERVOIRS]\nR2 12\n[PUMPS]\nP2 R2 J1 HEAD HC1\n[STATUS]\nP2 CLOSED")
    without, tolled = optimize(model, [{}, {"tariff": {"tolls": {"P1": 0.2}}}], options)

    def share_of_first_pump(record):
        kwh = [(line["item"], line["quantity"]) for line in record["charges"] if line["kind"] == "energy"]
        return sum(amount for item, amount in kwh if item == "pump P1") / record["energy_kwh"]

    assert tolled["feasible"]
    assert share_of_first_pump(tolled) < 0.2 and share_of_first_pump(without) > 0.45
    assert sum(line["quantity"] * line["rate"] for line in tolled["charges"]) == pytest.approx(tolled["cost"])
    (toll,) = (line for line in tolled["baseline"]["charges"] if line["kind"] == "toll")
    assert tolled["baseline"]["cost"] == pytest.approx(without["baseline"]["cost"] + 0.2 * toll["quantity"])
    assert "of which toll" in (folder / "out/report.html").read_text("utf-8")
