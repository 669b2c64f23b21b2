"""Names for the array types that the package passes around."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
Matrix: TypeAlias = Any  # A two-dimensional array, dense or one of SciPy's sparse ones.


def length(vector: Floats) -> float:
    """Return the Euclidean norm, even if its square overflows."""
    square = float(vector @ vector)
    return float(np.hypot.reduce(vector)) if square == math.inf else math.sqrt(square)
