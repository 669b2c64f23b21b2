"""The smoothing functions: values, derivatives, error bounds and stability."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize_scalar

from nonsmooth import smoothing

MAXIMA = [
    (smoothing.hyperbolic_max, smoothing.hyperbolic_weights, smoothing.hyperbolic_error),
    (smoothing.exponential_max, smoothing.exponential_weights, smoothing.exponential_error),
]


def test_hyperbolic_plus_has_its_textbook_values():
    assert smoothing.hyperbolic_plus([-3, 0, 3], 4) == pytest.approx([1, 2, 4])


def test_hyperbolic_plus_does_not_cancel_far_below_zero():
    assert smoothing.hyperbolic_plus([-100, -1e4], 1e-6) == pytest.approx([2.5e-15, 2.5e-17], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("function", "derivative"),
    [
        (smoothing.hyperbolic_plus, smoothing.hyperbolic_slope),
        (smoothing.hyperbolic_slope, smoothing.hyperbolic_curvature),
    ],
)
def test_elementwise_derivatives_match_differences(function, derivative):
    y = np.linspace(-2, 2, 9)
    differences = (function(y + 1e-6, 0.3) - function(y - 1e-6, 0.3)) / 2e-6
    assert derivative(y, 0.3) == pytest.approx(differences, rel=1e-6)


def test_hyperbolic_max_is_the_minimum_over_the_level():
    pieces = np.array([1.0, 0.7, -2.0, 0.9])
    least = minimize_scalar(lambda t: t + smoothing.hyperbolic_plus(pieces - t, 0.5).sum())
    assert smoothing.hyperbolic_max(pieces, 0.5) == pytest.approx(least.fun)


@pytest.mark.parametrize(("smooth_max", "weights", "error"), MAXIMA)
class TestSmoothMaximum:
    def test_weights_are_its_gradient(self, smooth_max, weights, error):
        pieces = np.array([1.0, 0.7, -2.0, 0.9])
        assert weights(pieces, 0.5) == pytest.approx(approx_fprime(pieces, smooth_max, 1e-7, 0.5), abs=1e-6)

    @pytest.mark.parametrize("tau", [1e-12, 1e-3, 10])
    @pytest.mark.parametrize("count", [1, 2, 50])
    def test_it_keeps_within_its_error_bound(self, smooth_max, weights, error, count, tau):
        pieces = np.random.default_rng(count).normal(size=count)
        assert 0 <= smooth_max(pieces, tau) - pieces.max() <= error(count, tau)
        assert weights(pieces, tau).sum() == pytest.approx(1)

    def test_a_tie_reaches_the_bound(self, smooth_max, weights, error):
        assert smooth_max(np.zeros(7), 0.1) == pytest.approx(error(7, 0.1))

    @pytest.mark.filterwarnings("error")
    def test_extreme_pieces_do_not_overflow(self, smooth_max, weights, error):
        assert smooth_max([1e300, -1e300, -np.inf], 1e-12) == 1e300
        assert weights([1e300, -1e300, -np.inf], 1e-12) == pytest.approx([1, 0, 0])

    def test_tau_must_be_positive(self, smooth_max, weights, error):
        with pytest.raises(ValueError, match="tau"):
            smooth_max([1, 2], 0)


def test_importing_it_loads_neither_scipy_nor_matplotlib():
    code = "import sys, nonsmooth.smoothing; print({'scipy', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
