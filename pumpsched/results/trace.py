"""A logged series beside what models predict of it."""

from dataclasses import dataclass

from pumpsched._util.arrays import Floats, Ints

Readings = tuple[Ints, Floats]
"""Times in order, and values."""


@dataclass(frozen=True)
class Trace:
    """One day of one quantity, at the times of its readings."""

    times: Ints
    logged: Floats
    before: Floats
    after: Floats


Traces = dict[tuple[str, str], dict[str, Trace]]
"""By quantity and item, and then by date."""
