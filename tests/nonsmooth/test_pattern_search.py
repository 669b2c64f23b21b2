"""Hooke-Jeeves used on its own."""

import numpy as np
import pytest

from nonsmooth.pattern_search import hooke_jeeves_search


def distance_to_target(x):
    return float(np.abs(x - [30, -7]).sum())


def test_pattern_moves_cover_ground_faster_than_single_steps():
    visited = []
    x, value = hooke_jeeves_search(lambda x: visited.append(x) or abs(x[0] - 1000), [0], 1, 1)
    assert (x[0], value) == (1000, 0)
    assert len(visited) < 300


def test_the_last_step_is_exactly_the_smallest():
    visited = []
    hooke_jeeves_search(lambda x: visited.append(x[0]) or abs(x[0]), [0], 10, 3)
    assert visited == [0, 10, -10, 5, -5, 3, -3]


@pytest.mark.parametrize("rejection", [np.inf, np.nan])
def test_rejected_points_act_as_a_wall(rejection):
    x, _ = hooke_jeeves_search(lambda x: rejection if x[0] > 20 else distance_to_target(x), [0, 0], 8, 1)
    assert x.tolist() == [20, -7]


def test_a_forbidden_move_is_not_made():
    x, _ = hooke_jeeves_search(
        distance_to_target, [0, 0], 8, 1, allowed=lambda x, i, sign: (i, sign) != (1, -1)
    )
    assert x.tolist() == [30, 0]


def test_exceptions_propagate():
    with pytest.raises(ZeroDivisionError):
        hooke_jeeves_search(lambda x: 1 / (1 - float(x[0])), [0], 1, 1)


@pytest.mark.parametrize("bad", [{"step": 0}, {"min_step": -1}, {"shrink": 1}])
def test_bad_settings_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        hooke_jeeves_search(distance_to_target, [0, 0], **{"step": 1, "min_step": 1} | bad)
