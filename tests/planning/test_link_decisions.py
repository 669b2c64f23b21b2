"""A decision is a link: the pipeline schedules a pipe or a valve from its rules alone."""

from dataclasses import replace
from math import inf
from time import time

import pytest

from pumpsched.planning.loading import open_instance
from pumpsched.planning.options import search_options
from pumpsched.planning.pipeline import solve
from pumpsched.search.driver import Driver
from pumpsched.study.specification import LinkRules

INLETS = {
    "pipe": "[PIPES]\nIn R2 J2 2000 150 120",
    "valve": "[JUNCTIONS]\nJ4 20\n[PIPES]\nL4 R2 J4 2000 150 120\n[VALVES]\nIn J4 J2 150 TCV 1",
}


@pytest.mark.parametrize("method", ["auto", "hooke-jeeves"])
@pytest.mark.parametrize("kind", INLETS)
def test_a_gravity_inlet_of_dear_water_is_shut(variant, kind, method):
    model = variant(add=f"[RESERVOIRS]\nR2 80\n{INLETS[kind]}")
    instance = open_instance(model, {"sources": {"R2": {"price": 1.0}}}, {})
    links = (*instance.spec.links, LinkRules("In", kind=kind, max_starts=2))
    instance = replace(instance, spec=replace(instance.spec, links=links))
    options = search_options(method=method, time_limit=None, max_simulations=400, seed=0, workers=1)
    result = solve(instance, Driver(time(), inf, 400, None, 1, lambda *_: None), options, "")
    record = result.to_dict()
    assert result.feasible and record["scheduled"] == ["P1", "In"]
    assert record["baseline"]["water_cost"] > 1000 and record["water_cost"] < 20
    assert result.cost == pytest.approx(record["progress"][-1]["cost"])  # The file does as the search saw.
