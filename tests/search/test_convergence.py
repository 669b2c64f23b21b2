"""The stopping rule, on reports that are made up."""

import pytest

from pumpsched.planning.loading import open_instance
from pumpsched.problem.evaluator import Score
from pumpsched.problem.relaxation import Relaxation
from pumpsched.search.convergence import Convergence
from pumpsched.search.task import Candidate, TaskReport

LEVEL = [100.0] * 100
FALLING = [100 * 0.999**task for task in range(100)]


def tasks_until_it_stops(model, costs, stop_early, seconds=1.0, violation=0.0, optimum=None):
    """Each task makes 50 simulations. None if the search goes on to the last."""
    convergence = Convergence(open_instance(model, {}, {}).spec, stop_early)
    for count, cost in enumerate(costs, 1):
        report = TaskReport(Candidate({}, Score(violation, cost)), simulations=50, seconds=seconds)
        report.relaxation = Relaxation(optima=(optimum,)) if optimum else None
        convergence.note(report)
        if convergence.reached:
            return count
    return None


@pytest.mark.parametrize(
    ("costs", "stop_early", "keys", "tasks"),
    [
        pytest.param(LEVEL, True, {}, 13, id="no gain for twelve seconds"),
        pytest.param(LEVEL, True, {"seconds": 60}, 3, id="a slow model still gets its tries"),
        pytest.param(FALLING, True, {}, None, id="small gains add up"),
        pytest.param([*FALLING[:60], *[90.0] * 40], True, {}, 92, id="a late gain earns more time"),
        pytest.param(LEVEL, True, {"violation": 1.0}, None, id="nothing is feasible yet"),
        pytest.param(LEVEL, False, {}, None, id="a limit is used in full"),
        pytest.param(LEVEL, False, {"optimum": 99.9}, 19, id="unless the relaxation is as dear"),
        pytest.param(LEVEL, False, {"optimum": 105.0}, None, id="but not if it is far dearer"),
    ],
)
def test_when_a_search_of_three_pumps_stops(networks, costs, stop_early, keys, tasks):
    assert tasks_until_it_stops(networks / "hillside.inp", costs, stop_early, **keys) == tasks


@pytest.mark.parametrize("violation", [0.0, 1.0])
def test_a_search_of_one_pump_stops_whatever_its_limit(cases, violation):
    assert tasks_until_it_stops(cases / "base.inp", LEVEL, False, violation=violation) == 7
