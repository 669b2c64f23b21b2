"""Performance profiles (Dolan and Moré, 2002): how often each solver is within a factor of the cheapest."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from nonsmooth._arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["performance_profile", "plot_performance_profile"]


def performance_profile(costs: Mapping[str, ArrayLike]) -> tuple[Floats, dict[str, Floats]]:
    """Return the factors at which any profile rises, and each solver's share of the problems at each.

    `costs` holds, for each solver, a positive cost per problem, with inf or NaN where it failed. A share
    counts the problems solved within that factor of the least cost of any solver.
    """
    rows = [np.asarray(row, dtype=float) for row in costs.values()]
    if len({row.shape for row in rows}) != 1 or rows[0].ndim != 1 or rows[0].size == 0:
        raise ValueError("costs must give every solver one cost for each of the same problems.")
    table = np.where(np.isnan(rows), np.inf, rows)
    if (table <= 0).any():
        raise ValueError(f"costs must be positive, not {table.min()}.")
    ratios = np.divide(table, table.min(axis=0), out=np.full_like(table, np.inf), where=table < np.inf)
    factors = np.unique(np.append(ratios[ratios < np.inf], 1))
    counts = [np.searchsorted(np.sort(row), factors, side="right") for row in ratios]
    return factors, {solver: count / table.shape[1] for solver, count in zip(costs, counts, strict=True)}


def plot_performance_profile(costs: Mapping[str, ArrayLike], ax: "Axes | None" = None) -> "Axes":
    """Draw `performance_profile(costs)` on `ax`, or on a new figure."""
    factors, shares = performance_profile(costs)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots()[1]
    end = 2 * factors[-1]
    for solver, share in shares.items():
        ax.step(np.append(factors, end), np.append(share, share[-1]), where="post", label=solver)
    ax.set(xscale="log", xlim=(1, end), ylim=(0, 1.02))
    ax.set(xlabel="Cost, as a multiple of the least", ylabel="Share of problems solved")
    ax.legend(loc="lower right")
    return ax
