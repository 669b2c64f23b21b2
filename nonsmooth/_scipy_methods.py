"""The methods of `minimize`, in the form that `scipy.optimize.minimize(..., method=...)` calls."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from nonsmooth._api import minimize


def _for_scipy(name: str) -> Callable[..., OptimizeResult]:
    def method(fun: Callable[..., Any], x0: ArrayLike, **keywords: Any) -> OptimizeResult:
        shared = ("args", "jac", "bounds", "constraints", "callback")
        given = {key: keywords.pop(key) for key in shared if key in keywords}
        # The rest are options. SciPy passes `hess` and `hessp` among them, and None counts as not given.
        return minimize(fun, x0, method=name, options=keywords, **given)

    method.__name__ = method.__qualname__ = name.replace("-", "_")
    method.__doc__ = f'The method "{name}" of `nonsmooth.minimize`, for `scipy.optimize.minimize`.'
    return method


auto = _for_scipy("auto")
bfgs = _for_scipy("bfgs")
bundle = _for_scipy("bundle")
cutting_plane = _for_scipy("cutting-plane")
hooke_jeeves = _for_scipy("hooke-jeeves")
limited_memory = _for_scipy("limited-memory")
ssm = _for_scipy("ssm")
subgradient = _for_scipy("subgradient")
variable_metric = _for_scipy("variable-metric")
