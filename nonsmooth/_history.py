"""What a run has learnt about f. It is kept in the user's variables, so it outlasts every rescaling."""

from collections import deque
from typing import NamedTuple

import numpy as np

from nonsmooth._arrays import Floats, Matrix
from nonsmooth._differences import Stencil
from nonsmooth._metrics import LARGEST_DENSE
from nonsmooth._run import Run, Sample

MOST_CUTS = 4000
FEW_CUTS = 110  # All that a large problem keeps, so that memory stays linear in n.
JACOBIAN_ENTRIES = 2_000_000  # In all the Jacobians kept.


class PastCut(NamedTuple):
    """The linear function value + gradient @ (y - x) of y, which lies below f if f is convex."""

    x: Floats
    value: float
    gradient: Floats
    stencil: Stencil | None = None

    @property
    def is_sound(self) -> bool:
        """Whether the gradient is a true one, and no mixture of differences across a kink."""
        return self.stencil is None or self.stencil.is_smooth


class Linearisation(NamedTuple):
    x: Floats
    pieces: Floats
    jacobian: Matrix


class History:
    """The latest cuts and linearisations, and each variable's steepest slope no higher up than the start."""

    def __init__(self, run: Run) -> None:
        n, self._run = run.start.x.size, run
        self.cuts: deque[PastCut] = deque(
            maxlen=min(20 * n + 200, MOST_CUTS) if n <= LARGEST_DENSE else FEW_CUTS
        )
        count = min(n + 10, JACOBIAN_ENTRIES // (n * run.start.pieces.size))
        self.linearisations: deque[Linearisation] = deque(maxlen=count if n <= LARGEST_DENSE else 0)
        self.steepest = np.zeros(n)
        self.weighted: tuple[Linearisation, Floats] | None = None  # The latest multipliers, and of what.

    def add(self, sample: Sample, value: float, gradient: Floats, pieces: Floats, jacobian: Matrix) -> None:
        if not (np.isfinite(gradient).all() and np.isfinite(value)):
            return
        if (stencil := sample.stencil) is not None:  # The gradient belongs to a point nearby.
            value += stencil.value + float(stencil.gradient @ (sample.x - stencil.x)) - sample.value
        self.cuts.append(PastCut(sample.x, value, gradient, stencil))
        if sample.value <= self._run.start.value:
            self.steepest = np.maximum(self.steepest, np.abs(gradient))
        known = self.linearisations and self.linearisations[-1].x is sample.x
        if stencil is None and pieces.size > 1 and not known:
            self.linearisations.append(Linearisation(sample.x, pieces, jacobian))

    def keep_cuts_at(self, sample: Sample) -> None:
        """Forget the cuts from every other point."""
        self.cuts = deque((cut for cut in self.cuts if cut.x is sample.x), self.cuts.maxlen)
