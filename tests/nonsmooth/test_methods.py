"""What each method achieves on the standard problems, and its own options."""

import numpy as np
import pytest

from nonsmooth import minimax, minimize, problems
from nonsmooth._methods import ssm_directions
from nonsmooth._methods.continuation import INNER_SOLVERS
from nonsmooth._metrics import DenseMetric, LimitedMetric

CB2 = problems.get("cb2")


def by_pieces(problem, method="auto", **keywords):
    keywords |= {key: getattr(problem, key) for key in ("absolute", "groups", "bounds", "constraints")}
    return minimax(problem.pieces, problem.x0, problem.pieces_jac, method, **keywords)


def whole(problem, method="auto", **keywords):
    keywords |= {"bounds": problem.bounds, "constraints": problem.constraints}
    return minimize(problem.fun, problem.x0, problem.jac, method, **keywords)


SMALL_CONVEX = ("cb3", "dem", "ql", "lq", "rosen_suzuki", "shor")


@pytest.mark.parametrize(
    ("solve", "method", "names", "accuracy", "median_evaluations"),
    [
        (by_pieces, "auto", problems.SET_A, 1e-6, 40),
        (by_pieces, "auto", ("el_attar", "l1hilb"), 1e-5, 100),
        (by_pieces, "auto", problems.CONSTRAINED, 1e-6, 40),
        (by_pieces, "hyperbolic", problems.SET_A, 1e-4, 125),
        (by_pieces, "exponential", (*SMALL_CONVEX, "evd61", "polak2"), 1e-4, 200),
        (by_pieces, "epigraph", SMALL_CONVEX, 1e-6, 40),
        (whole, "auto", problems.SET_A + problems.SET_B, 1e-4, 300),
        (whole, "auto", problems.CONSTRAINED, 1e-4, 300),
        (whole, "ssm", (*SMALL_CONVEX, "cb2", "crescent", "wolfe", "el_attar", "gill", "maxq"), 1e-4, 240),
        (whole, "bundle", (*SMALL_CONVEX, "crescent", "rosenbrock", "goffin"), 1e-5, 80),
        (whole, "variable-metric", (*SMALL_CONVEX, "crescent", "mifflin1"), 1e-5, 200),
        (whole, "limited-memory", (*SMALL_CONVEX, "crescent", "mifflin1"), 1e-4, 300),
        (whole, "bfgs", SMALL_CONVEX, 1e-6, 200),
        (whole, "cutting-plane", SMALL_CONVEX, 1e-5, 50),
    ],
)
@pytest.mark.slow
def test_answers_and_effort(solve, method, names, accuracy, median_evaluations):
    results = {name: solve(problems.get(name), method) for name in names}
    errors = {name: problems.get(name).error(result.fun) for name, result in results.items()}
    assert {name: error for name, error in errors.items() if not abs(error) <= accuracy} == {}
    assert max(result.maxcv for result in results.values()) <= 1e-6
    assert np.median([result.nfev for result in results.values()]) <= median_evaluations


@pytest.mark.parametrize("solve", [by_pieces, whole])
@pytest.mark.parametrize("name", ["chained_cb3_1", "chained_crescent_1"])
@pytest.mark.slow
def test_the_defaults_solve_large_problems(solve, name):
    problem = problems.get(name, 1000)
    assert problem.error(solve(problem).fun) <= 1e-5


def test_a_large_problem_with_hundreds_of_active_bounds():
    target = np.linspace(-2, 2, 600)
    result = minimize(
        lambda x: np.abs(x - target).sum(),
        np.zeros(600),
        lambda x: np.sign(x - target),
        bounds=[(-1, 1)] * 600,
    )
    assert result.x == pytest.approx(np.clip(target, -1, 1), abs=1e-3)


@pytest.mark.parametrize(
    ("f_scale", "x_scale", "shift"), [(1e-8, 1, 0), (1e8, 1, 0), (1, 1e4, 0), (1, 1, 1e3)]
)
def test_the_defaults_do_not_mind_units_or_origin(f_scale, x_scale, shift):
    x0 = CB2.x0 * x_scale + shift
    for verb, fun, jac in (minimax, CB2.pieces, CB2.pieces_jac), (minimize, CB2.fun, CB2.jac):
        result = verb(
            lambda x, fun=fun: f_scale * fun((x - shift) / x_scale),
            x0,
            lambda x, jac=jac: f_scale / x_scale * jac((x - shift) / x_scale),
        )
        assert result.success
        assert result.fun / f_scale == pytest.approx(CB2.f_star, rel=1e-6)


@pytest.mark.parametrize("inner", INNER_SOLVERS)
def test_every_inner_solver_with_the_thesis_parameters(inner):
    result = by_pieces(CB2, "hyperbolic", options={"inner": inner, "taus": "thesis"})
    assert CB2.error(result.fun) <= 1e-4


def test_the_thesis_taus_go_on_falling_for_a_small_optimum():
    problem = problems.get("exp")
    result = by_pieces(problem, "hyperbolic", options={"taus": "thesis"})
    assert (result.success, result.fun) == (True, pytest.approx(problem.f_star, rel=1e-5))
    assert result.nfev <= 170


def test_a_pattern_search_pays_once_for_a_point():
    points = []

    def distance(x):
        points.append(tuple(x))
        return np.abs(x - [3, 5]).sum(), np.sign(x - [3, 5])

    result = minimize(distance, [0, 0], True, "hooke-jeeves")
    assert result.fun == 0
    assert result.nfev == len(points) == len(set(points))


def test_a_huge_value_at_the_start_does_not_end_the_smoothing_early():
    result = minimax(lambda x: [x[0], -3 * x[0]], [1e7], lambda x: [[1], [-3]], "hyperbolic")
    assert result.fun <= 1e-6


def test_the_last_tau_sets_the_accuracy():
    coarse, fine = (by_pieces(CB2, "hyperbolic", options={"taus": taus}) for taus in ([1], [1, 1e-3, 1e-6]))
    assert CB2.error(fine.fun) < 1e-6 < 1e-3 < CB2.error(coarse.fun)


def test_given_taus_are_followed_beyond_tol():
    taus = 0.1 ** np.arange(12)
    result = minimax(lambda x: [1 + x[0], 1 - 3 * x[0]], [1], method="hyperbolic", options={"taus": taus})
    assert result.fun == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("direction", ssm_directions.SOLVERS)
class TestDirections:
    def test_it_opposes_the_shortest_vector_of_the_hull(self, direction):
        d = ssm_directions.SOLVERS[direction](np.array([[1.0, 3, 0], [1, -1, 0], [4, 0, 2]]))
        assert d / np.linalg.norm(d) == pytest.approx([-1, 0, 0], abs=0.02)

    def test_ssm_converges_with_it(self, direction):
        problem = problems.get("evd52")
        assert problem.error(whole(problem, "ssm", options={"direction": direction}).fun) <= 1e-5


def test_dc_quasisecants_see_past_a_concave_kink():
    # f = p - q with p = x² + x/10 and q = 2|x|. The slope at 0.1 leads to the worse minimum. The quasisecant
    # p'(1.1) - q'(0.1) = 0.3 leads the other way, across the kink.
    def run(**options):
        fun, jac = lambda x: x**2 + x / 10 - 2 * abs(x), lambda x: 2 * x + 0.1 - 2 * np.sign(x)
        return minimize(fun, [0.1], jac, "ssm", options=options).x[0]

    assert run(dc_jac=lambda x: 2 * np.sign(x)) == pytest.approx(-1.05, abs=1e-3)
    assert run() == pytest.approx(0.95, abs=1e-3)


def test_a_subgradient_may_be_undefined_at_the_minimiser():
    def unit_vector(x):
        return x / np.linalg.norm(x) if x.any() else np.full(2, np.nan)

    result = minimize(np.linalg.norm, [1, 0], unit_vector, "bfgs")
    assert (result.success, result.fun) == (True, 0)


def test_a_tiny_bundle_still_converges_through_its_aggregate():
    problem = problems.get("shor")
    assert problem.error(whole(problem, "bundle", options={"bundle_size": 3}, maxfev=1500).fun) <= 1e-3


@pytest.mark.parametrize("metric", [DenseMetric(4), LimitedMetric()])
def test_a_metric_meets_the_secant_equation(metric):
    for s in np.random.default_rng(0).normal(size=(3, 4)):
        y = s * [1, 2, 3, 4]
        metric.update(s, y)
        assert metric.times(y) == pytest.approx(s)
