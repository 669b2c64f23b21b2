import re
from pathlib import Path

import pytest

import pumpsched


@pytest.fixture
def optimized(folder):
    """Optimize briefly into the folder `out`. Return the result's record and the written model."""

    def run(model, study=None, out="out", **options):
        result = pumpsched.optimize(model, study, max_simulations=60, workers=1, **options)
        result.save(out)
        return result.to_dict(), folder / out / "optimized.inp"

    return run


@pytest.fixture
def scheduled(folder):
    """Evaluate a model with pump P1 on from 00:00 to 07:05 and from 16:00. Also return the written model."""
    from pumpsched.decisions.schedule import Timeline
    from pumpsched.decisions.schedule_csv import write_schedule

    def run(model, study=None, pump="P1", timeline=None, clock_start=0, **options):
        timeline = timeline or Timeline.from_switches(86_400, True, [25_500, 57_600])
        (folder / "plan.csv").write_bytes(write_schedule({pump: timeline}, clock_start))
        result = pumpsched.evaluate(model, study, schedule="plan.csv", **options)
        (folder / "written.inp").write_bytes(result._document.to_bytes())
        return result.to_dict(), folder / "written.inp"

    return run


@pytest.fixture
def epanet_cost(folder):
    """The day's cost in EPANET's own energy report, from the file as it is and with none of our code."""
    from wntr.epanet.toolkit import ENepanet

    def run(model: Path) -> float:
        Path("replay.inp").write_bytes(b"[REPORT]\nENERGY YES\n" + model.read_bytes())
        engine = ENepanet(version=2.2)
        engine.ENopen("replay.inp", "replay.rpt", "replay.bin")
        for step in (engine.ENsolveH, engine.ENsaveH, engine.ENreport, engine.ENclose):
            step()
        return float(re.search(rb"Total Cost: +(\S+)", Path("replay.rpt").read_bytes())[1])

    return run
