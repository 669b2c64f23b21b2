"""Sixty-two standard nonsmooth test problems, with exact derivatives.

`SET_A` (minimax) and `SET_B` (general) name the thesis's two sets of 22, which share Rosen-Suzuki.
`SCALABLE` names ten problems of any size, and `CONSTRAINED` eight with bounds or constraints. `NAMES` has
them all, and `polak3_thesis`, the variant of Polak 3 that the thesis prints.
"""

from dataclasses import replace

from nonsmooth.problems import _constrained, _scalable, _set_a, _set_b
from nonsmooth.problems._problem import Problem

__all__ = ["CONSTRAINED", "NAMES", "SCALABLE", "SET_A", "SET_B", "Problem", "get"]

_FIXED_SIZE = {
    problem.name: problem
    for problem in (*_set_a.PROBLEMS, _set_a.POLAK3_THESIS, *_set_b.PROBLEMS, *_constrained.PROBLEMS)
}

SET_A = tuple(problem.name for problem in _set_a.PROBLEMS)
SET_B = tuple(problem.name for problem in _set_b.PROBLEMS)
CONSTRAINED = tuple(problem.name for problem in _constrained.PROBLEMS)
SCALABLE = tuple(_scalable.BUILDERS)
NAMES = (*_FIXED_SIZE, *SCALABLE)


def get(name: str, n: int | None = None) -> Problem:
    """Return a problem by name. A scalable one has `n` variables, 50 by default."""
    if name in SCALABLE:
        if n is not None and n < 2:
            raise ValueError(f"{name} needs n of 2 or more, not {n}.")
        return _scalable.BUILDERS[name](n or 50)
    if name not in _FIXED_SIZE:
        raise ValueError(f"Unknown problem {name!r}; nonsmooth.problems.NAMES lists them.")
    problem = _FIXED_SIZE[name]
    if n not in (None, problem.x0.size):
        raise ValueError(f"{name} has {problem.x0.size} variables and cannot take n = {n}.")
    return replace(problem, x0=problem.x0.copy())
