"""Cuts: linearisations of f at past points, and the proximal step that a bundle of them suggests."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nonsmooth._arrays import Floats
from nonsmooth._model_step import simplex_weights

LOCALITY = 1e-2  # Times the unit of f.


class Cut(NamedTuple):
    x: Floats
    value: float
    gradient: Floats


class Bundle:
    """Cuts seen from a centre: their gradients, their errors there, and how far away they were taken."""

    def __init__(self, cuts: Iterable[Cut], x: Floats, value: float, unit: float) -> None:
        points, values, self.gradients = map(np.array, zip(*cuts, strict=True))
        self._errors = value - values - np.einsum("ij,ij->i", self.gradients, x - points)
        self._distances = np.linalg.norm(x - points, axis=1)
        self._unit = unit

    def locality(self, reach: float) -> float:
        """Return the least error charged per squared distance, as a far cut may fit a nonconvex f by chance.

        It fades once steps are long, or it would hold them back.
        """
        return min(LOCALITY * self._unit, 1 / reach)

    def aggregate(self, reach: float) -> tuple[Floats, Floats, float]:
        """Return the weights and the gradient g of the proximal step -reach * g, and the gain it promises."""
        measures = np.maximum(np.abs(self._errors), self.locality(reach) * self._distances**2)
        weights = simplex_weights(math.sqrt(reach) * self.gradients, measures)
        gradient = weights @ self.gradients
        return weights, gradient, float(reach * (gradient @ gradient) + weights @ measures)

    def add(self, gradient: Floats, error: float, distance: float) -> None:
        self.gradients = np.vstack([self.gradients, gradient])
        self._errors = np.append(self._errors, error)
        self._distances = np.append(self._distances, distance)

    def move_centre(self, step: Floats, change: float) -> None:
        self._errors += change - self.gradients @ step
        self._distances += np.linalg.norm(step)

    def shrink(self, weights: Floats, size: int) -> None:
        """Keep `size` cuts: those in use, then the newest. If some in use must go, their aggregate stays."""
        if weights.size <= size:
            return
        weights = weights / weights.sum()
        merged = (
            weights @ self.gradients,
            float(weights @ np.abs(self._errors)),
            float(weights @ self._distances),
        )
        keep = np.sort(np.argsort(weights > 0, kind="stable")[-size:])
        self.gradients, self._errors = self.gradients[keep], self._errors[keep]
        self._distances = self._distances[keep]
        if np.count_nonzero(weights) > size:
            self.add(*merged)
