"""What every method of both verbs promises: the answer, true counts, limits and a truthful status."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

import nonsmooth
from nonsmooth import Status, problems
from nonsmooth._api import MINIMAX_METHODS, MINIMIZE_METHODS

pytestmark = pytest.mark.filterwarnings("error")

CB2 = problems.get("cb2")


@dataclass
class Solver:
    """Gives `minimax` the pieces and `minimize` their maximum, and records what either asks for."""

    verb: str
    method: str
    points: list = field(default_factory=list)
    jac_calls: int = 0

    def __call__(self, pieces, x0, jac=None, **keywords):
        whole = self.verb == "minimize"

        def fun(x, *args):
            self.points.append(x.copy())
            return np.max(pieces(x, *args)) if whole else pieces(x, *args)

        def derivative(x, *args):
            self.jac_calls += 1
            return jac(x, *args)[np.argmax(pieces(x, *args))] if whole else jac(x, *args)

        return getattr(nonsmooth, self.verb)(fun, x0, jac and derivative, self.method, **keywords)


@pytest.fixture(
    params=[*(f"minimax:{m}" for m in MINIMAX_METHODS), *(f"minimize:{m}" for m in MINIMIZE_METHODS)]
)
def solve(request):
    return Solver(*request.param.split(":"))


def valley(x, floor=0.0):
    """The pieces of floor + |x0 - 0.3| + (x1 + 0.7)²."""
    return floor + np.array([1, -1]) * (x[0] - 0.3) + (x[1] + 0.7) ** 2


def valley_jac(x, floor=0.0):
    return np.array([[1, 2 * (x[1] + 0.7)], [-1, 2 * (x[1] + 0.7)]])


def test_it_finds_the_minimum_and_counts_truly(solve):
    result = solve(valley, [2, 1], valley_jac, args=(5,))
    assert result.success
    assert result.x == pytest.approx([0.3, -0.7], abs=5e-3)
    assert result.fun == valley(result.x, 5).max() == min(valley(x, 5).max() for x in solve.points)
    assert result.fun == pytest.approx(5, abs=2e-5)
    assert (result.nfev, result.njev) == (len(solve.points), solve.jac_calls)
    assert result.nfev <= (3000 if solve.method == "subgradient" else 400)


def test_finite_differences_are_counted_as_evaluations(solve):
    result = solve(valley, [2, 1], tol=1e-5)
    assert result.fun == pytest.approx(0, abs=1e-3)
    assert (result.nfev, result.njev) == (len(solve.points), 0)


def test_differences_across_a_kink_do_not_fake_success(solve):
    # At this tie every forward difference is 0.
    result = solve(lambda x: np.append(x, -x), [-1, -1, -1], maxfev=700)
    assert result.fun < 1e-5 or not result.success


def test_a_symmetric_start_does_not_end_at_the_saddle(solve):
    # Every gradient on the way points along x1. At (0, 2) f falls only along the curved kink.
    crescent = problems.get("crescent")
    result = solve(crescent.pieces, [0, 3], crescent.pieces_jac, maxfev=600)
    assert result.success or solve.method in ("subgradient", "hooke-jeeves")
    assert result.fun <= 1e-5 or not result.success


def test_a_wrong_derivative_does_not_fake_success(solve):
    result = solve(CB2.pieces, CB2.x0, lambda x: -CB2.pieces_jac(x), maxfev=700)
    assert not result.success


@pytest.mark.parametrize("maxfev", [1, 6])
def test_a_spent_budget_returns_the_best_point(solve, maxfev):
    result = solve(CB2.pieces, CB2.x0, CB2.pieces_jac, maxfev=maxfev)
    assert (result.status, result.success) == (Status.MAX_EVALUATIONS, False)
    assert result.nfev == len(solve.points) == maxfev
    assert result.fun == CB2.fun(result.x) == min(map(CB2.fun, solve.points))


def test_the_callback_hears_of_each_iteration_up_to_the_limit(solve):
    seen = []
    result = solve(valley, [20, 10], valley_jac, callback=seen.append, options={"maxiter": 2})
    assert (result.status, result.nit, len(seen)) == (Status.MAX_ITERATIONS, 2, 2)
    assert seen[-1] == pytest.approx(result.x)


def test_the_callback_can_stop_the_run(solve):
    def stop_when_low(intermediate_result):
        if intermediate_result.fun < 10:
            raise StopIteration

    result = solve(CB2.pieces, CB2.x0, CB2.pieces_jac, callback=stop_when_low)
    assert (result.status, result.success) == (Status.STOPPED, False)
    assert result.fun < 10


def test_an_endless_fall_along_a_kink_is_unbounded(solve):
    slopes = np.array([[-1, 10], [-1, -10]])
    result = solve(slopes.dot, [0, 1], lambda x: slopes)
    assert (result.status, result.success) == (Status.UNBOUNDED, False)
    assert -np.inf < result.fun < -1e9


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_non_finite_value_shortens_the_step(solve, bad):
    def pieces(x):
        return np.array([bad, bad] if x[0] <= 0 else [10 * x[0] - np.log(x[0]), 0])

    result = solve(pieces, [0.4], lambda x: np.array([[10 - 1 / x[0]], [0]]), tol=1e-7)
    assert min(solve.points) <= 0
    assert result.x == pytest.approx([0.1], abs=1e-3)


@pytest.mark.parametrize("jac", [valley_jac, None])
def test_the_function_is_never_called_outside_the_bounds(solve, jac):
    result = solve(valley, [9, 9], jac, bounds=Bounds([1, -3], [4, 2]), tol=1e-6)
    assert result.fun == pytest.approx(0.7, abs=1e-4)
    assert ((np.array(solve.points) >= [1, -3]) & (np.array(solve.points) <= [4, 2])).all()


@pytest.mark.slow
def test_a_constraint_is_met_whatever_its_multiplier(solve):
    # The slope at the start is about 1, and the multiplier is 40.
    result = solve(valley, [2, -0.7], valley_jac, constraints=LinearConstraint([0, 1], 19.3), tol=1e-8)
    assert result.maxcv <= 1e-7
    assert result.fun == pytest.approx(400, rel=1e-5)


@pytest.mark.slow
def test_contradictory_constraints_are_infeasible(solve):
    apart = [LinearConstraint([1, 0], lb=3), LinearConstraint([1, 0], ub=1)]
    result = solve(valley, [0, 0], valley_jac, constraints=apart, tol=1e-2)
    assert (result.status, result.success) == (Status.INFEASIBLE, False)
    assert result.maxcv == max(3 - result.x[0], result.x[0] - 1)


def test_the_users_exception_propagates(solve):
    def fragile(x):
        if len(solve.points) > 2:
            raise KeyError("mine")
        return valley(x)

    with pytest.raises(KeyError, match="mine"):
        solve(fragile, [2, 1], valley_jac)
