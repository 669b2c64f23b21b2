"""Minimisation of functions with kinks, in the manner of `scipy.optimize`.

`minimax` takes the smooth pieces of a maximum, and `minimize` any function with a subgradient. Each method of
`minimize` also works as `scipy.optimize.minimize(..., method=nonsmooth.ssm)`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from nonsmooth._status import Status

__all__ = [
    "Status",
    "auto",
    "bfgs",
    "bundle",
    "cutting_plane",
    "hooke_jeeves",
    "limited_memory",
    "minimax",
    "minimize",
    "pattern_search",
    "problems",
    "profiles",
    "smoothing",
    "ssm",
    "subgradient",
    "variable_metric",
]

if TYPE_CHECKING:
    from nonsmooth import pattern_search, problems, profiles, smoothing
    from nonsmooth._api import minimax, minimize
    from nonsmooth._scipy_methods import (
        auto,
        bfgs,
        bundle,
        cutting_plane,
        hooke_jeeves,
        limited_memory,
        ssm,
        subgradient,
        variable_metric,
    )
else:

    def __getattr__(name):
        """Import on first use, so that `nonsmooth.smoothing` alone does not pay for loading SciPy."""
        if name in ("pattern_search", "problems", "profiles", "smoothing"):
            return import_module(f"nonsmooth.{name}")
        if name in ("minimax", "minimize"):
            return getattr(import_module("nonsmooth._api"), name)
        if name in __all__:
            return getattr(import_module("nonsmooth._scipy_methods"), name)
        raise AttributeError(f"module 'nonsmooth' has no attribute {name!r}")

    def __dir__():
        return __all__
