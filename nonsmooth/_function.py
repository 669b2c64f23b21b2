"""The function that a user hands over, and the shape of what it returns."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonsmooth._arrays import Floats, Matrix
from nonsmooth._derivatives import as_matrix, as_vector, stacked
from nonsmooth._differences import SCHEMES
from nonsmooth._maxima import Maxima


class Function:
    """A sum of maxima of smooth pieces, or for `minimize` a single piece that is `kinked`.

    With `absolute`, each value r of `fun` makes the two pieces r and -r.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        jac: Any,
        args: Any,
        *,
        kinked: bool = False,
        absolute: bool = False,
        groups: ArrayLike | None = None,
    ) -> None:
        if not callable(fun):
            raise ValueError(f"fun must be callable, not {fun!r}.")
        if not (callable(jac) or jac is None or isinstance(jac, bool) or str(jac) in SCHEMES):
            raise ValueError(f"jac must be callable, True, None, '2-point' or '3-point', not {jac!r}.")
        self._fun, self._jac, self._absolute, self._groups = fun, jac, absolute, groups
        self.kinked = kinked
        self.size = 1 if kinked else None  # How many values `fun` returns, which its first call settles.
        self.args = args if isinstance(args, tuple) else (args,)
        self.scheme: str | None = None if callable(jac) or jac is True else jac or "2-point"
        self._callers_errstate: Any = np.geterr()  # The methods silence overflow for themselves only.

    def evaluate(self, x: Floats) -> tuple[Floats, Matrix | None]:
        """Return the pieces, and their Jacobian if `fun` returns that too."""
        output, jacobian = self._call(self._fun, x), None
        if self._jac is True:
            if not (isinstance(output, tuple | list) and len(output) == 2):
                raise ValueError("With jac=True, fun must return a pair: its value and its derivative.")
            output, jacobian = output
        values = as_vector(output, self.size, "fun")
        self.size = values.size
        pieces = np.concatenate([values, -values]) if self._absolute else values
        if jacobian is None or not np.isfinite(values).all():
            return pieces, None
        return pieces, self._of_pieces(jacobian, x)

    def differentiate(self, x: Floats) -> Matrix:
        return self._of_pieces(self._call(self._jac, x), x)

    def maxima(self) -> Maxima:
        """Return how the pieces add up. `evaluate` must have been called."""
        labels = np.zeros(self.size or 1) if self._groups is None else np.asarray(self._groups)
        if labels.shape != (self.size,):
            raise ValueError(f"groups has shape {labels.shape}; give a label to each of {self.size} pieces.")
        return Maxima(np.tile(labels, 2 if self._absolute else 1))

    def _call(self, function: Callable[..., Any], x: Floats) -> Any:
        with np.errstate(**self._callers_errstate):
            return function(x.copy(), *self.args)

    def _of_pieces(self, output: Any, x: Floats) -> Matrix:
        jacobian = as_matrix(output, (self.size or 1, x.size), "jac")
        return stacked([jacobian, -jacobian]) if self._absolute else jacobian
