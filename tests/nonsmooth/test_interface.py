"""The forms that input may take, and the errors that name bad input."""

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import nonsmooth
from nonsmooth import Status, minimax, minimize, problems
from nonsmooth._api import MINIMAX_METHODS, MINIMIZE_METHODS

CB2 = problems.get("cb2")


def distance(x, target=(1, 2)):
    return np.abs(x - target).sum()


def distance_jac(x, target=(1, 2)):
    return np.sign(x - target)


@pytest.mark.parametrize("name", MINIMIZE_METHODS)
def test_each_method_works_through_scipy(name):
    given = {"args": ([3, 4],), "bounds": [(None, 2.5), (0, None)], "tol": 1e-4, "jac": distance_jac}
    given |= {"constraints": {"type": "ineq", "fun": lambda x: 3.5 - x[1]}, "options": {"maxfev": 5000}}
    theirs = optimize.minimize(distance, [0, 0], method=getattr(nonsmooth, name.replace("-", "_")), **given)
    ours = minimize(distance, [0, 0], method=name, **given)
    assert theirs.x == pytest.approx([2.5, 3.5], abs=1e-2)
    assert (theirs.fun, theirs.nfev) == (ours.fun, ours.nfev)


def test_fun_may_return_its_derivative_too():
    together = minimax(lambda x: (CB2.pieces(x), CB2.pieces_jac(x)), CB2.x0, jac=True)
    apart = minimax(CB2.pieces, CB2.x0, CB2.pieces_jac)
    assert (together.fun, together.nfev, together.njev) == (apart.fun, apart.nfev, apart.nfev)
    assert together.pieces == pytest.approx(CB2.pieces(together.x))


@pytest.mark.parametrize("scheme", ["2-point", "3-point"])
def test_differences_respect_a_fixed_variable(scheme):
    result = minimize(distance, [5, 5], scheme, bounds=[(3, 3), (None, None)])
    assert result.x == pytest.approx([3, 2], abs=1e-6)


def test_a_function_may_overwrite_its_argument_and_reuse_its_output():
    output = np.empty(3)

    def careless(x):
        output[:] = CB2.pieces(x)
        x[:] = np.nan
        return output

    x0 = CB2.x0.copy()
    assert minimax(careless, x0).fun == pytest.approx(CB2.f_star)
    assert x0.tolist() == [2, 2]


@pytest.mark.parametrize("method", MINIMAX_METHODS)
class TestStructure:
    def test_the_largest_absolute_residual_is_least_at_the_midrange(self, method):
        result = minimax(lambda x: x - [0, 1, 10], 0, method=method, absolute=True)
        assert result.pieces == pytest.approx([5, 4, -5], abs=1e-4)

    def test_the_sum_of_absolute_residuals_is_least_at_the_median(self, method):
        result = minimax(lambda x: x - [0, 1, 10], 7, method=method, absolute=True, groups=[0, 1, 2])
        assert result.fun == pytest.approx(10, abs=1e-4)

    def test_groups_may_differ_in_size_and_interleave(self, method):
        # x² + max(1 - 4x, x - 4, -9) + max(x, -x) has the slopes -1 and 4 on either side of x = 1.
        def pieces(x):
            return [1 - 4 * x[0], x[0], x[0] ** 2, x[0] - 4, -x[0], -9]

        result = minimax(pieces, [5], method=method, groups=list("abcaba"))
        assert (result.x[0], result.fun) == pytest.approx((1, -1), abs=1e-4)

    def test_the_jacobian_may_be_sparse(self, method):
        cap = LinearConstraint(sparse.eye_array(3), ub=1)
        result = minimax(
            lambda x: x - 3, np.zeros(3), lambda x: sparse.eye(3), method, absolute=True, constraints=cap
        )
        assert result.fun == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize(
    "disc",
    [
        NonlinearConstraint(lambda x: x @ x, 0, 2),
        NonlinearConstraint(lambda x: 1e5 * x @ x, -np.inf, 2e5, jac=lambda x: 2e5 * x),
        {"type": "ineq", "fun": lambda x, r: r - x @ x, "jac": lambda x, r: -2 * x, "args": (2,)},
        [{"type": "eq", "fun": lambda x: x @ x - 2}],
    ],
)
def test_every_form_of_nonlinear_constraint(disc):
    for result in minimax(np.copy, [0, 0], constraints=disc), minimize(np.max, [0, 0], constraints=disc):
        assert result.success
        assert result.x == pytest.approx([-1, -1], abs=1e-5)


@pytest.mark.parametrize(("verb", "fun"), [(minimax, np.negative), (minimize, lambda x: -x.min())])
def test_a_fall_along_a_constraint_is_unbounded(verb, fun):
    assert verb(fun, [1, 1], constraints=LinearConstraint([1, -2], 0, 0)).status == Status.UNBOUNDED


def test_a_far_bound_is_not_mistaken_for_no_bound():
    result = minimax(lambda x: -x, [0], lambda x: [[-1]], bounds=[(0, 1e15)])
    assert (result.status, result.fun) == (Status.CONVERGED, pytest.approx(-1e15))


def test_disp_prints_the_outcome(capsys):
    result = minimize(distance, [0, 0], distance_jac, options={"disp": True})
    assert result.message in capsys.readouterr().out


@pytest.mark.parametrize(
    ("bad", "named"),
    [
        ({"x0": [0, np.nan]}, "x0 is not finite"),
        ({"x0": [[0, 0]]}, r"x0 .* shape \(1, 2\)"),
        ({"x0": []}, "x0"),
        ({"x0": "far"}, "x0"),
        ({"fun": 3}, "fun must be callable"),
        ({"fun": lambda x: np.inf}, "fun is not finite at x0"),
        ({"fun": lambda x: x}, r"fun returned shape \(2,\)"),
        ({"jac": lambda x: [1, 2, 3]}, r"jac returned shape \(3,\)"),
        ({"jac": lambda x: [np.nan, 0]}, "jac is not finite at x0"),
        ({"jac": "cs"}, "jac must be"),
        ({"jac": True}, "pair"),
        ({"method": "newton"}, "Unknown method 'newton'"),
        ({"bounds": [(0, 1)] * 3}, "bounds"),
        ({"bounds": Bounds([0, 2], [1, 1])}, r"x\[1\]"),
        ({"constraints": [np.sum]}, r"constraints\[0\]"),
        ({"constraints": LinearConstraint([1, 1, 1], 0)}, "3 columns"),
        ({"constraints": NonlinearConstraint(np.sum, 1, 0)}, "no room"),
        ({"constraints": NonlinearConstraint(np.sum, [0, 0], 1)}, "do not fit"),
        ({"constraints": NonlinearConstraint(lambda x: np.nan, 0, 1)}, "not finite at x0"),
        ({"tol": -1}, "tol"),
        ({"maxfev": 0}, "maxfev"),
        ({"callback": 3}, "callback"),
        ({"options": {"colour": 1}}, "no option 'colour'"),
        ({"method": "ssm", "options": {"direction": "up"}}, "direction 'up'"),
        ({"method": "ssm", "options": {"c1": 0.1, "c2": 0.3}}, "c2"),
        ({"method": "ssm", "options": {"shrink": 1}}, "shrink"),
        ({"method": "bundle", "options": {"bundle_size": 1}}, "bundle_size"),
    ],
)
def test_bad_input_to_minimize_is_named(bad, named):
    with pytest.raises(ValueError, match=named):
        minimize(**{"fun": distance, "x0": [0, 0]} | bad)


@pytest.mark.parametrize(
    ("bad", "named"),
    [
        ({"jac": lambda x: CB2.pieces_jac(x).T}, r"jac returned shape \(2, 3\), not \(3, 2\)"),
        ({"fun": lambda x: np.ones((2, 2))}, "fun returned shape"),
        ({"fun": lambda x: []}, "fun returned shape"),
        ({"fun": lambda x: np.ones(3 if x[0] == 2 else 4)}, r"fun returned shape \(4,\)"),
        ({"groups": [0, 1]}, "groups"),
        ({"method": "ssm"}, "Unknown method 'ssm'"),
        ({"method": "hyperbolic", "options": {"taus": [1, 0]}}, "taus"),
        ({"method": "hyperbolic", "options": {"inner": "conopt"}}, "inner 'conopt'"),
        ({"method": "hyperbolic", "options": {"inner": "scipy-cg"}, "bounds": Bounds(0, 3)}, "bounds"),
    ],
)
def test_bad_input_to_minimax_is_named(bad, named):
    with pytest.raises(ValueError, match=named):
        minimax(**{"fun": CB2.pieces, "x0": CB2.x0} | bad)
