"""Neither the answer nor `success` depends on units or origin, and success is never claimed elsewhere."""

import numpy as np
import pytest
from scipy import optimize

from nonsmooth import Status, minimax, minimize, problems
from nonsmooth._api import MINIMAX_METHODS, MINIMIZE_METHODS

T = np.linspace(0, 1000, 400)
POWERS, LOGARITHM = np.vander(T, 5), np.log1p(0.009 * T)
BEST_FIT = 0.0187077105  # From a linear program.


def fit_residuals(c):
    return POWERS @ c - LOGARITHM


def worst_residual(c):
    residuals = fit_residuals(c)
    worst = np.abs(residuals).argmax()
    return abs(residuals[worst]), np.sign(residuals[worst]) * POWERS[worst]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["cb2", "shor", "rosen_suzuki"])
@pytest.mark.parametrize(
    ("verb", "method", "derived"),
    [
        (minimax, "auto", True),
        (minimax, "auto", False),
        (minimax, "hyperbolic", True),
        (minimize, "auto", True),
        (minimize, "auto", False),
        (minimize, "ssm", True),
    ],
)
@pytest.mark.slow
def test_shifting_and_scaling_x_and_f_changes_nothing(verb, method, derived, name, seed):
    problem, random = problems.get(name), np.random.default_rng(seed)
    scale = 10 ** (random.uniform(-3, 3) + random.uniform(-3, 3, problem.x0.size))
    shift = scale * random.normal(size=scale.size) * 10 ** random.uniform(0, 4)
    factor, constant = 10 ** random.uniform(-8, 8), random.normal() * 10 ** random.uniform(0, 4)
    fun, jac = (problem.pieces, problem.pieces_jac) if verb is minimax else (problem.fun, problem.jac)
    result = verb(
        lambda y: factor * (fun((y - shift) / scale) + constant),
        shift + scale * problem.x0,
        (lambda y: factor * jac((y - shift) / scale) / scale) if derived else None,
        method,
    )
    x = (result.x - shift) / scale
    assert result.success
    assert problem.fun(x) == pytest.approx(problem.f_star, rel=1e-4)
    assert x == pytest.approx(minimax(problem.pieces, problem.x0, problem.pieces_jac).x, abs=0.02)


@pytest.mark.parametrize("method", MINIMAX_METHODS)
@pytest.mark.parametrize("jac", [lambda c: POWERS, None])
def test_a_polynomial_fit_in_raw_units(method, jac):
    result = minimax(fit_residuals, np.zeros(5), jac, method, absolute=True)
    assert (result.success, result.fun) == (True, pytest.approx(BEST_FIT, rel=1e-5))


@pytest.mark.parametrize("method", MINIMIZE_METHODS)
@pytest.mark.slow
def test_success_on_that_fit_as_one_function_means_the_optimum(method):
    result = minimize(worst_residual, np.zeros(5), True, method, maxfev=4000)
    assert result.success or method in ("subgradient", "hooke-jeeves")
    assert not result.success or result.fun == pytest.approx(BEST_FIT, rel=2e-5)


def test_a_start_that_is_1e14_times_too_high_does_not_loosen_the_tolerance():
    result = minimax(fit_residuals, np.ones(5), lambda c: POWERS, absolute=True)
    assert (result.success, result.fun) == (True, pytest.approx(BEST_FIT, rel=1e-6))


def test_coefficients_beyond_1e12_are_no_endless_fall():
    years = np.arange(1950.0, 2025)
    target = 1e9 * np.exp((years - 1950) / 40)
    raw, centred = (
        minimax(lambda c, basis=basis: basis @ c - target, np.zeros(4), absolute=True)
        for basis in (np.vander(years, 4), np.vander((years - 1987) / 37, 4))
    )
    assert np.abs(raw.x).max() > 1e12
    assert (raw.success, raw.fun) == (True, pytest.approx(centred.fun, rel=1e-5))


def test_a_start_at_the_answer_is_confirmed():
    answer = minimax(fit_residuals, np.zeros(5), lambda c: POWERS, absolute=True).x
    assert minimize(worst_residual, answer, True).success


@pytest.mark.parametrize("method", ["auto", "hyperbolic"])
def test_an_optimum_near_1e_6_is_found_to_its_own_size(method):
    # The best fit to t^6 of a lower degree leaves the Chebyshev polynomial over 32, which peaks on this grid.
    t = np.cos(np.linspace(0, np.pi, 601))
    basis, target = np.vander(t, 6), 3 + t + 32e-6 * t**6
    result = minimax(lambda c: basis @ c - target, np.zeros(6), lambda c: basis, method, absolute=True)
    assert (result.success, result.fun) == (True, pytest.approx(1e-6, rel=1e-5))


def test_differences_allow_for_terms_that_cancel_at_an_optimum_of_0():
    result = minimize(problems.get("crescent").fun, [0, 3])
    assert (result.success, result.fun) == (True, pytest.approx(0, abs=1e-7))


def test_differences_suit_each_variable():
    sizes = np.array([1e9, 1e-7])
    result = minimize(lambda x: 1 + np.abs(x / sizes - [3, 2]).sum(), [0, 0])
    assert result.success
    assert result.x / sizes == pytest.approx([3, 2], rel=1e-5)


@pytest.mark.parametrize(("verb", "fun"), [(minimax, np.copy), (minimize, np.max)])
@pytest.mark.parametrize("size", [1e-6, 1e6])
def test_a_constraint_in_tiny_or_huge_units(verb, fun, size):
    circle = optimize.NonlinearConstraint(lambda x: x @ x, 2 * size**2, 2 * size**2)
    result = verb(fun, [-size / 10, 0], constraints=circle)
    assert result.success
    assert result.x / size == pytest.approx([-1, -1], rel=1e-4)


def test_a_sum_of_many_maxima_is_confirmed():
    # Total variation moves each half of a step towards the other by 1 / its length.
    signal, jumps = np.repeat([0.0, 1.0], 30), np.diff(np.eye(60), axis=0)
    result = minimax(
        lambda x: np.r_[jumps @ x, -jumps @ x, np.sum((x - signal) ** 2) / 2],
        signal,
        lambda x: np.vstack([jumps, -jumps, x - signal]),
        groups=np.r_[0:59, 0:59, 59],
    )
    assert result.success
    assert result.x == pytest.approx(np.repeat([1 / 30, 29 / 30], 30), abs=1e-3)


@pytest.mark.parametrize("method", MINIMIZE_METHODS)
def test_far_cuts_of_a_nonconvex_function_prove_nothing(method):
    valley = problems.get("rosenbrock")
    result = minimize(valley.fun, valley.x0, valley.jac, method, maxfev=1500)
    assert not result.success or result.fun <= 1e-5


@pytest.mark.parametrize("method", ["auto", "bundle"])
@pytest.mark.parametrize("derived", [True, False])
@pytest.mark.parametrize("factor", [1e3, 1e6])
@pytest.mark.parametrize("scale", [(0.2, 0.3), (1, 0.01), (600, 0.01), (2e4, 5e3)])
@pytest.mark.slow
def test_far_cuts_that_meet_a_steep_nonconvex_function_prove_nothing(scale, factor, derived, method):
    crescent = problems.get("crescent")
    result = minimize(
        lambda y: factor * (crescent.fun(y / scale) + 2),
        crescent.x0 * scale,
        (lambda y: factor * crescent.jac(y / scale) / scale) if derived else None,
        method,
    )
    assert result.success
    assert crescent.fun(result.x / scale) <= 1e-5


@pytest.mark.parametrize("scale", [(2.3e-3, 2.9), (0.2, 340)])
def test_a_saddle_that_the_units_lead_to_is_left(scale):
    # x0 is so much the steeper that BFGS first takes it to 0, and lands on the saddle (0, 2).
    crescent = problems.get("crescent")
    result = minimize(
        lambda y: 1e-3 * (crescent.fun(y / scale) + 10),
        crescent.x0 * scale,
        lambda y: 1e-3 * crescent.jac(y / scale) / scale,
        "bfgs",
    )
    assert result.success
    assert crescent.fun(result.x / scale) <= 1e-5


@pytest.mark.parametrize(("verb", "method"), [(minimax, "auto"), (minimize, "auto"), (minimize, "ssm")])
def test_a_start_where_every_gradient_is_0_is_left(verb, method):
    def pieces(x):
        return np.array([1, -1]) * (x[0] * x[1] - 1)

    result = verb(pieces if verb is minimax else lambda x: pieces(x).max(), [0, 0], method=method)
    assert (result.success, result.fun) == (True, pytest.approx(0, abs=1e-6))


def test_a_coarse_last_tau_is_no_success():
    cb2 = problems.get("cb2")
    assert (
        minimax(cb2.pieces, cb2.x0, cb2.pieces_jac, "hyperbolic", options={"taus": [1]}).status
        == Status.STALLED
    )


@pytest.mark.parametrize("x_scale", ["jac", 1 / POWERS.max(axis=0)])
def test_a_good_x_scale_saves_evaluations(x_scale):
    given, poor = (
        minimax(fit_residuals, np.zeros(5), lambda c: POWERS, absolute=True, x_scale=s) for s in (x_scale, 1)
    )
    assert (given.fun, poor.fun) == pytest.approx((BEST_FIT, BEST_FIT), rel=1e-6)
    assert given.nfev < poor.nfev


def test_a_given_step_is_in_the_units_of_x():
    points = []
    minimize(
        lambda x: points.append(x[0]) or 1e6 * abs(x[0] - 1e-6),
        [0],
        lambda x: 1e6 * np.sign(x - 1e-6),
        "hooke-jeeves",
        options={"step": 0.25, "maxfev": 2},
    )
    assert points == pytest.approx([0, 0.25])


@pytest.mark.parametrize("x_scale", [0, [1, -1], [1, 2, 3], np.inf, "auto"])
def test_a_bad_x_scale_is_named(x_scale):
    with pytest.raises(ValueError, match="x_scale"):
        minimize(np.max, [0, 0], x_scale=x_scale)
