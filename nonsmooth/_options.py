"""Checks on a method's options, whose messages name the option."""

import math
from collections.abc import Collection
from numbers import Integral, Real


def require_positive(*, finite: bool = True, **options: object) -> None:
    for name, value in options.items():
        if not (isinstance(value, Real) and float(value) > 0) or (finite and math.isinf(value)):
            raise ValueError(f"{name} must be a positive number, not {value!r}.")


def require_fraction(**options: object) -> None:
    for name, value in options.items():
        if not (isinstance(value, Real) and 0 < float(value) < 1):
            raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}.")


def require_count(least: int, **options: object) -> None:
    for name, value in options.items():
        if not (isinstance(value, Integral) and int(value) >= least):
            raise ValueError(f"{name} must be a whole number of {least} or more, not {value!r}.")


def require_choice(choices: Collection[str], **options: object) -> None:
    for name, value in options.items():
        if not (isinstance(value, str) and value.lower() in choices):
            raise ValueError(f"Unknown {name} {value!r}; choose one of {', '.join(choices)}.")
