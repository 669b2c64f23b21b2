"""What a user's functions return, checked; and finite differences where they return no derivative."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from nonsmooth._arrays import Floats, Matrix
from nonsmooth._box import Box

SCHEMES = ("2-point", "3-point")


def as_vector(output: Any, size: int | None, name: str) -> Floats:
    """Return a copy of what `name` returned as a vector, which has `size` entries if that is known."""
    try:
        vector = np.array(output, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must return numbers, not {output!r}.") from error
    if vector.size == 1:
        vector = vector.ravel()
    if vector.shape != (size or vector.size,) or vector.size == 0:
        wanted = {None: "a vector of one or more numbers", 1: "one number"}.get(size, f"shape ({size},)")
        raise ValueError(f"{name} returned shape {vector.shape}; it must return {wanted}.")
    return vector


def as_matrix(output: Any, shape: tuple[int, int], name: str) -> Matrix:
    """Return a copy of the Jacobian that `name` returned. A single row or column may come flat."""
    if sparse.issparse(output):
        matrix = sparse.csr_array(output, dtype=float, copy=True)
    else:
        matrix = np.array(output, dtype=float)
    if matrix.shape == shape:
        return matrix
    if 1 in shape and matrix.ndim < 2 and matrix.size == max(shape):
        return matrix.reshape(shape)
    raise ValueError(f"{name} returned shape {matrix.shape}, not {shape[1:] if shape[0] == 1 else shape}.")


def stacked(matrices: list[Matrix]) -> Matrix:
    """Return the rows of all the matrices in one, which is sparse if any of them is."""
    if any(sparse.issparse(matrix) for matrix in matrices):
        return sparse.vstack([sparse.csr_array(matrix) for matrix in matrices], format="csr")
    return np.vstack(matrices)


def dense(matrix: Matrix) -> Floats:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


def difference_steps(x: Floats, *, kinked: bool = False) -> Floats:
    """Return a step for each coordinate: shorter near kinks, since it blurs where they lie."""
    size = np.maximum(1, np.abs(x))
    return np.maximum(1e-9 * np.sqrt(size), 1e-12 * size) if kinked else 1e-8 * size


def differences(
    fun: Callable[[Floats], Floats], x: Floats, values: Floats, steps: Floats, box: Box, scheme: str
) -> Floats:
    """Return the Jacobian of `fun` at x, where it has these values, without leaving the box.

    Both schemes fall back on whichever side has room and a finite value.
    """
    jacobian = np.zeros((values.size, x.size))
    for i in np.flatnonzero(box.lower < box.upper):
        ends = [min(x[i] + steps[i], box.upper[i]), max(x[i] - steps[i], box.lower[i])]
        slopes = []
        for end in ends:
            if abs(end - x[i]) < (ends[0] - ends[1]) / 4:  # So short a step would be mostly rounding error.
                continue
            probe = x.copy()
            probe[i] = end
            slope = (fun(probe) - values) / (end - x[i])
            if np.isfinite(slope).all():
                slopes.append(slope)
                if scheme == "2-point":
                    break
        jacobian[:, i] = sum(slopes) / len(slopes) if slopes else np.nan
    return jacobian


def row_lengths(matrix: Matrix) -> Floats:
    # Squaring a dense Jacobian first would take as much memory again.
    squares = (matrix**2).sum(axis=1) if sparse.issparse(matrix) else np.einsum("ij,ij->i", matrix, matrix)
    return np.asarray(np.sqrt(squares))
