"""The modules of a package, for packages in which adding a file adds a feature."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType


@cache
def modules_of(package: str, first: tuple[str, ...]) -> list[ModuleType]:
    """Those named in `first`, and then the rest in the order of their names."""
    names = sorted(each.name for each in iter_modules(import_module(package).__path__))
    return [import_module(f"{package}.{name}") for name in dict.fromkeys((*first, *names))]
