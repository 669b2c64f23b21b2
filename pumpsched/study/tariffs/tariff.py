"""A tariff laid on the horizon: every time here is seconds since the run's start."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pumpsched._util.arrays import Floats

Windows = tuple[tuple[int, int], ...]
"""Spans of the horizon, each from its start up to its end."""


@dataclass(frozen=True)
class StepSeries:
    """A value that holds from each of `times` (the first is 0) until the next, and the last for ever."""

    times: tuple[int, ...]
    values: tuple[float, ...]

    @classmethod
    def of(cls, times: ArrayLike, values: ArrayLike) -> "StepSeries":
        """Build a series, merging neighbours of equal value."""
        starts, levels = np.asarray(times, dtype=np.int64), np.asarray(values, dtype=float)
        changed = np.append(True, levels[1:] != levels[:-1])
        return cls(tuple(starts[changed].tolist()), tuple(levels[changed].tolist()))

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats]:
        times, values = np.array(self.times, dtype=float), np.array(self.values)
        return times, values, np.append(0.0, np.cumsum(np.diff(times) * values[:-1]))

    def at(self, times: ArrayLike) -> Floats:
        """The value in force at each time."""
        starts, values, _ = self._table
        return np.asarray(values[starts.searchsorted(np.asarray(times), "right") - 1])

    def integral(self, times: ArrayLike) -> Floats:
        """Value times seconds, summed from 0 up to each time."""
        starts, values, sums = self._table
        until = np.asarray(times)
        piece = starts.searchsorted(until, "right") - 1
        return np.asarray(sums[piece] + values[piece] * (until - starts[piece]))


@dataclass(frozen=True)
class PeakCharge:
    """A charge per kW on the highest summed power: inside `windows`, or at any time if that is None."""

    name: str
    rate: float
    windows: Windows | None = None
    monthly: bool = False
    """The rate is for a month's peak, and has yet to be scaled to the horizon."""
    already_kw: float = 0.0
    """The peak set earlier in the billing period. Only power above it costs more."""


@dataclass(frozen=True)
class Tariff:
    """Prices per kWh in whole currency units, and charges on peaks."""

    prices: StepSeries
    peak_charges: tuple[PeakCharge, ...] = ()
    currency: str = ""
    notes: tuple[str, ...] = ()
    """How the source was understood, a sentence each."""
