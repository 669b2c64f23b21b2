"""How pieces add up to an objective: each belongs to one group, and the groups' maxima are summed."""

import numpy as np
from numpy.typing import ArrayLike

from nonsmooth._arrays import Floats, Indices


class Maxima:
    """A sum of maxima, in which pieces with equal labels compete."""

    def __init__(self, labels: ArrayLike) -> None:
        _, self.group_of, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        self.count = sizes.size
        order = np.argsort(self.group_of, kind="stable")
        size_in_order = sizes[self.group_of[order]]
        # Groups of one size are the rows of one block, so thousands of them cost a single array operation.
        self.blocks = [order[size_in_order == size].reshape(-1, size) for size in np.unique(sizes)]

    def with_group(self, size: int) -> "Maxima":
        """Return this sum with one more maximum, over `size` further pieces."""
        return Maxima(np.append(self.group_of, np.full(size, self.count)))

    def total(self, pieces: Floats) -> float:
        return float(sum(pieces[block].max(axis=1).sum() for block in self.blocks))

    def leaders(self, pieces: Floats) -> Indices:
        """Return the index of one largest piece in each group."""
        return np.concatenate([b[np.arange(len(b)), pieces[b].argmax(axis=1)] for b in self.blocks])

    def tops(self, pieces: Floats) -> Floats:
        """Return each group's maximum."""
        tops = np.full(self.count, -np.inf)
        np.maximum.at(tops, self.group_of, pieces)
        return tops
