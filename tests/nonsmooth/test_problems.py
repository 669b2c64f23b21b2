"""The test problems against independently computed values."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import approx_fprime

from nonsmooth import problems

CHECKS = json.loads(Path(__file__).with_name("check-values.json").read_text())["problems"]


def close_to(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-9)


def having(key):
    return [name for name, check in CHECKS.items() if key in check]


def test_the_sets_hold_the_right_problems():
    sets = {"A": problems.SET_A, "B": problems.SET_B}
    sets |= {"scalable": problems.SCALABLE, "constrained": problems.CONSTRAINED}
    for label, names in sets.items():
        assert set(names) == {name for name, check in CHECKS.items() if label in check["sets"]}
    assert sorted(problems.NAMES) == sorted(CHECKS)


@pytest.mark.parametrize("name", CHECKS)
def test_start_optimum_and_values(name):
    problem, check = problems.get(name), CHECKS[name]
    assert problem.x0 == close_to(check["x0"])
    assert problem.f_star == pytest.approx(check["f_star"], rel=1e-7)
    for point, value in [("x0", "f_x0"), ("x1", "f_x1"), ("x2", "f_x2"), ("x_best", "f_best")]:
        assert problem.fun(np.array(check[point])) == close_to(check[value])


@pytest.mark.parametrize("name", having("grad_x1"))
def test_gradient(name):
    assert problems.get(name).jac(np.array(CHECKS[name]["x1"])) == close_to(CHECKS[name]["grad_x1"])


@pytest.mark.parametrize("name", having("pieces_x1"))
def test_pieces(name):
    problem, check = problems.get(name), CHECKS[name]
    assert problem.pieces(np.array(check["x1"])) == close_to(check["pieces_x1"])
    assert problem.absolute == (check["form"] == "maxabs")


@pytest.mark.parametrize("name", [name for name in CHECKS if problems.get(name).pieces])
def test_the_jacobian_of_the_pieces_matches_differences(name):
    problem, x = problems.get(name), np.array(CHECKS[name]["x1"])
    jacobian = sparse.csr_array(problem.pieces_jac(x)).toarray()
    assert np.abs(jacobian - approx_fprime(x, problem.pieces)).max() <= 1e-5 * np.abs(jacobian).max()


@pytest.mark.parametrize("name", problems.CONSTRAINED)
def test_constraints(name):
    problem, check = problems.get(name), CHECKS[name]
    x = np.array(check["x1"])
    rows = np.concatenate([[], *(c.A @ x - c.ub for c in problem.constraints)])
    if problem.bounds is not None:
        rows = np.append(rows, (problem.bounds.lb - x)[np.isfinite(problem.bounds.lb)])
    assert rows == close_to(check["g_x1"] + check.get("h_x1", []))


@pytest.mark.parametrize("name", problems.SCALABLE)
def test_other_sizes(name):
    for n, check in CHECKS[name]["other_n"].items():
        problem = problems.get(name, int(n))
        assert problem.fun(problem.x0) == close_to(check["f_x0"])
        assert problem.fun(problem.x0 + 0.1 * np.arange(1, int(n) + 1) / int(n)) == close_to(check["f_x1"])
        assert check["f_star"] is None or problem.f_star == pytest.approx(check["f_star"], rel=1e-7)


@pytest.mark.parametrize("name", ["spiral", "steiner2", "brown2", "pentagon"])
def test_subgradients_are_finite_where_a_length_vanishes(name):
    problem = problems.get(name)
    assert np.isfinite(problem.jac(np.zeros_like(problem.x0))).all()


@pytest.mark.parametrize(("name", "n"), [("cb9", None), ("cb2", 3), ("brown2", 1)])
def test_a_bad_request_is_named(name, n):
    with pytest.raises(ValueError, match=name):
        problems.get(name, n)
