"""A skeleton must behave as its model does, and a search on it must keep the limits that it cannot see."""

import numpy as np
import pytest

import pumpsched
from pumpsched.decisions.schedule import Timeline
from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.network import describe
from pumpsched.hydraulics.pipe_graph import Customers, Pipe, PipeGraph
from pumpsched.hydraulics.run import Outputs
from pumpsched.hydraulics.simulator import Simulator
from pumpsched.hydraulics.skeleton import Skeletonizer
from pumpsched.model.document import Document
from pumpsched.model.private_copy import private_copy
from pumpsched.planning.loading import open_instance
from pumpsched.search.engines import skeleton_effort

DAY = 86400
NO_CONTROLS = {
    "LINK P1 OPEN IF NODE T1 BELOW 2\nLINK P1 CLOSED IF NODE T1 ABOVE 5": "",
    "1.9   0.5  6    14": "4 0 9 14",
}
THROTTLED = """[JUNCTIONS]\nOUT 0 0\n[VALVES]\nV J2 OUT 100 FCV 8\n[EMITTERS]\nOUT 5
[RULES]\nRULE 1\nIF {}\nTHEN VALVE V SETTING IS 1\nELSE VALVE V SETTING IS 8"""


def ring_main(count=40, roughness=120, hill=30):
    """A second way from the pump to the tank, with a house on a branch at each junction of it."""
    mains = ["J1", *(f"M{n}" for n in range(count)), "J2"]
    junctions = [f"M{n} {hill if n == count - 3 else 30} 0.02\nH{n} 31 {4 / count} USE" for n in range(count)]
    pipes = [
        f"A{n} {mains[n]} {mains[n + 1]} 20 {200 - 50 * (n % 5 == 0)} {roughness}" for n in range(count + 1)
    ]
    pipes += [f"B{n} M{n} H{n} 30 50 {roughness}" for n in range(count)]
    return "\n".join(["[JUNCTIONS]", *junctions, "[PIPES]", *pipes, ""])


def plant_of(path):
    document = Document.parse(path.name, path.read_bytes())
    return Plant(private_copy(document), describe(document))


def day(plant, outputs):
    schedule = {"P1": Timeline.from_runs(DAY, [(start, start + 15000, 1.0) for start in (0, 30000, 60000)])}
    return Simulator(plant).simulate(schedule, outputs, DAY, 3600)


def test_pipes_in_series_and_in_parallel_by_hand():
    def pipe(name, ends, resistance):
        return Pipe(name, tuple(ends), 100 * resistance, 100, 100, 0, resistance)

    pipes = [pipe("1", "ax", 1), pipe("2", "xb", 3), pipe("3", "ab", 4), pipe("4", "xy", 9)]
    graph = PipeGraph(pipes, {"y": Customers({"use": 8}, 0.008, 30)}, exponent=2)
    graph.reduce(kept=(), linked="ab")
    # 1 + 3 in series, and two equal pipes in parallel each carry half: a quarter of the loss.
    assert [(each.resistance, each.length) for each in graph.pipes.values()] == [(1, 100)]
    assert {name: each.demands for name, each in graph.customers.items()} == {
        "a": {"use": 6},
        "b": {"use": 2},
    }


def test_a_large_demand_stays_where_it_is():
    pipes = [Pipe(ends, tuple(ends), 100, 100, 100, 0, 1000) for ends in ("ax", "xb")]
    graph = PipeGraph(pipes, {"x": Customers({"use": 8}, 0.008, 30)}, exponent=2)
    graph.reduce(kept=(), linked="ab")
    assert not graph.removed  # It would move heads by 500 * 0.008^2 = 32 mm.


@pytest.mark.parametrize(
    ("changes", "roughness", "add"),
    [
        ({}, 120, ""),
        ({"H-W": "D-W", "120 ": "0.1 "}, 0.1, ""),
        ({"H-W": "C-M", "120 ": "0.011 "}, 0.011, ""),
        ({"A7 M6 M7 20 200 120": "A7 M6 M7 20 120 120 5"}, 120, ""),
        ({"A7 M6 M7 20 200 120": "A7 M7 M6 20 200 120 CV"}, 120, ""),
        ({"M9": '"M 9"', "A9 ": '"A 9" '}, 120, ""),
        ({}, 120, "[PIPES]\nTWIN M4 M5 90 100 90\nSHUT M2 M30 10 300 120 0 Closed"),
        ({}, 120, "[DEMANDS]\nH3 1 PRICE\nH3 0.5\nH9 -2\n[OPTIONS]\nPattern USE\nDemand Multiplier 0.8"),
        ({}, 120, "[EMITTERS]\nH5 0.2\nH6 0\n[QUALITY]\nH7 1\n[OPTIONS]\nQuality Trace H8"),
        ({}, 120, "[STATUS]\nA12 Closed\n[CONTROLS]\nLINK A12 OPEN IF NODE H31 ABOVE 39"),
        ({}, 120, "[JUNCTIONS]\nV 10 0\n[VALVES]\nPRV M8 V 100 PRV 20\n[EMITTERS]\nV 1"),
        ({}, 120, THROTTLED.format("JUNCTION M3 DEMAND ABOVE 0.025")),
        ({}, 120, THROTTLED.format("SYSTEM DEMAND ABOVE 24") + "\n[DEMANDS]\nH9 -2 USE"),
        (
            {},
            120,
            "[JUNCTIONS]\nX 20\n[PIPES]\n8 J1 X 5 200 120\n9 X J2 5 200 120\n[STATUS]\n7 10 CLOSED",
        ),
        ({"H5 ": "Multnomah "}, 120, "[DEMANDS]\nMultnomah 3 USE"),
        ({}, 120, "[OPTIONS]\nDemand Model PDA\nRequired Pressure 45"),
    ],
)
def test_a_skeleton_runs_as_its_model(variant, changes, roughness, add):
    whole = plant_of(variant(NO_CONTROLS | changes, ring_main(roughness=roughness) + add))
    outputs = Outputs(junctions=("H17",), links=("A30",))
    skeleton = Skeletonizer(whole).keeping(outputs.junctions, outputs.links)
    ours, theirs = day(skeleton, outputs), day(whole, outputs)
    assert len(skeleton.network.nodes) < len(whole.network.nodes) / 2 or whole.network.pressure_driven
    assert np.ptp(theirs.level) > 1
    for quantity, error in {"level": 2e-3, "power": 0.01, "pressure": 0.02, "link_flow": 0.05}.items():
        assert getattr(ours, quantity) == pytest.approx(getattr(theirs, quantity), abs=error), quantity


@pytest.mark.parametrize(
    ("changes", "add", "warns"),
    [({}, "[JUNCTIONS]\nTOP 90 1\n[PIPES]\nUP J2 TOP 30 50 120", True), ({"J1   20": "J1   90"}, "", False)],
    ids=["a house on a hill", "a high main with no customer"],
)
def test_a_skeleton_warns_of_negative_pressure_as_its_model_does(variant, changes, add, warns):
    whole = plant_of(variant(NO_CONTROLS | changes, ring_main() + add))
    for plant in (whole, Skeletonizer(whole).keeping()):
        assert day(plant, Outputs()).deficient.any() == warns


@pytest.mark.parametrize(("count", "least", "most"), [(40, 1, 1), (110, 0.1, 0.4)])
def test_only_a_large_model_is_expected_to_run_quicker(variant, count, least, most):
    problem = open_instance(variant(add=ring_main(count)), None, {}).before_release(["P1"])
    assert least <= skeleton_effort(problem) <= most


@pytest.mark.slow
def test_a_search_keeps_a_pressure_that_its_skeleton_left_out(variant):
    """The hill needs about a metre in the tank, which would be cheaper to leave at half a metre."""
    result = pumpsched.optimize(variant(add=ring_main(110, hill=66)), max_simulations=120, workers=1)
    assert result.feasible
    assert result.cost < result.baseline.cost
    assert 0 <= result._run.of("pressure", ["M107"]).min() < 0.2
