"""Pumps with steep head curves start one at a time, but only where EPANET needs that."""

from dataclasses import replace

import numpy as np
import pytest

from pumpsched.decisions.schedule import Timeline
from pumpsched.planning.loading import open_instance
from pumpsched.search.context import SearchContext
from pumpsched.search.descent.descent import Descent
from pumpsched.search.initialization import initialized
from pumpsched.search.steep_curves import kept_apart, staggered

HOUR, DAY = 3600, 86_400
TOGETHER = {
    pump: Timeline.from_switches(DAY, True, [stop * HOUR, 14 * HOUR])
    for pump, stop in {"Duty": 7, "Assist": 4, "Booster": 5}.items()
}


@pytest.mark.parametrize(
    ("head", "trials", "study", "delays"),
    [
        pytest.param(70, 20, {}, [0, 0, 0], id="a usual curve"),
        pytest.param(84, 200, {}, [0, 0, 0], id="a steep curve that converges"),
        pytest.param(84, 20, {}, [60, 120, 0], id="one that runs out of trials"),
        pytest.param(84, 20, {"resolution": "1h"}, [0, 0, 0], id="a delay that would be too long"),
    ],
)
def test_starts_are_delayed_only_if_they_would_fail(networks, tmp_path, head, trials, study, delays):
    text = (networks / "hillside.inp").read_text().replace("MainHead     55    70", f"MainHead 55 {head}")
    model = tmp_path / "steep.inp"
    model.write_text(text.replace("[OPTIONS]", f"[OPTIONS]\nTrials {trials}\nUnbalanced Continue"))
    context = SearchContext(open_instance(model, study, {}).released(TOGETHER).problem)
    found = initialized(context, context.evaluator.evaluate(TOGETHER))
    descent = Descent(context, found.interactions, found.scale)
    visited = descent.visit(TOGETHER, found.working_set).schedule
    assert [each.switches[1] - 14 * HOUR for each in visited.values()] == delays


def test_a_steep_pump_that_affects_no_other_is_not_delayed(networks):
    context = SearchContext(open_instance(networks / "hillside.inp", {}, {}).released(TOGETHER).problem)
    run, coupling = context.evaluator.evaluate(TOGETHER).run, np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]])
    steep = ((0.0, 60.0), (100.0, 50.0), (120.0, 20.0))
    pumps = tuple(replace(pump, curve=steep) for pump in context.network.pumps)
    context.network = replace(context.network, pumps=pumps)
    found = staggered(context.spec, kept_apart(context, run, coupling, frozenset({0})), TOGETHER)
    starts = {pump: each.switches[1] for pump, each in found.items()}
    assert starts == {"Duty": 14 * HOUR + 60, "Assist": 14 * HOUR, "Booster": 14 * HOUR}
