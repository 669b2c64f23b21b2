"""Names for the array types that the package passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
Matrix: TypeAlias = Any  # A two-dimensional array, dense or one of SciPy's sparse ones.


def length(vector: Floats) -> float:
    """Return the Euclidean norm."""
    return float(np.sqrt(vector @ vector))
