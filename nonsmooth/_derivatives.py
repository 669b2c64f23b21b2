"""What a user's functions return, checked, and operations on Jacobians that may be dense or sparse."""

from typing import Any

import numpy as np
from scipy import sparse

from nonsmooth._arrays import Floats, Matrix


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


def row_lengths(matrix: Matrix) -> Floats:
    # Squaring a dense Jacobian first would take as much memory again.
    squares = (matrix**2).sum(axis=1) if sparse.issparse(matrix) else np.einsum("ij,ij->i", matrix, matrix)
    return np.asarray(np.sqrt(squares))
