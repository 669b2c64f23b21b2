"""The unknowns of a fit that hold for the whole log, as a vector, and what is believed of them at first."""

from collections.abc import Sequence

import numpy as np

from pumpsched._util.arrays import Flags, Floats
from pumpsched.calibration.adjustment import Adjustable, Adjustment

LOWEST_FACTOR, HIGHEST_FACTOR = 0.5, 1.4
# Standard deviations. Pumps and pipes seldom improve with age, so a gain costs more than a loss.
HEAD_DEVIATION, CAPACITY_DEVIATION = 0.08, 0.12
_OF_ONE_AREA, _OF_A_GAIN = 0.04, 0.03
_OF_A_WEIGHT, _OF_A_BLEND = 0.15, 0.5
_SCALE = 0.2  # Weights and blends are held at this size, so that one step suits every entry.


class Factors:
    """In order: the logarithms of the factors on heads, on capacities and on weights, and then the blends."""

    def __init__(self, model: Adjustable, pumps: Sequence[str]) -> None:
        self.pumps, self._piped = list(pumps), list(model.pipes)
        self._weighted = [(zone.name, area) for zone in model.zones for area in zone.areas if zone.areas[1:]]
        self._blended = [zone.name for zone in model.zones if model.can_blend(zone)]
        sizes = [len(each) for each in (self.pumps, self._piped, self._weighted, self._blended)]
        self._kinds = np.repeat(np.arange(4), sizes)
        self.is_head, self._is_capacity, self._is_weight, self._is_blend = (
            self._kinds == k for k in range(4)
        )
        lowest, highest = np.log(LOWEST_FACTOR), np.log(HIGHEST_FACTOR)
        self.lowest = self._by_kind(lowest, lowest, -_SCALE, 0)
        self.highest = self._by_kind(highest, highest, _SCALE, _SCALE)

    def __len__(self) -> int:
        return len(self._kinds)

    def vector(self, adjustment: Adjustment) -> Floats:
        heads = np.log([adjustment.head.get(pump, 1.0) for pump in self.pumps])
        capacities = np.log([adjustment.capacity.get(area, 1.0) for area in self._piped])
        weights = np.log([adjustment.weights.get(each, 1.0) for each in self._weighted])
        blends = np.array([adjustment.blends.get(zone, 0.0) for zone in self._blended])
        return np.concatenate([heads, capacities, weights * _SCALE, blends * _SCALE])

    def adjustment(self, vector: Floats, digits: int = 12) -> Adjustment:
        heads, capacities = (np.exp(vector[each]).round(digits) for each in (self.is_head, self._is_capacity))
        weights, blends = np.exp(vector[self._is_weight] / _SCALE), vector[self._is_blend] / _SCALE
        return Adjustment(
            head={pump: f for pump, f in zip(self.pumps, heads.tolist(), strict=True) if f != 1},
            capacity={area: f for area, f in zip(self._piped, capacities.tolist(), strict=True) if f != 1},
            weights=dict(zip(self._weighted, weights.tolist(), strict=True)),
            blends=dict(zip(self._blended, blends.tolist(), strict=True)),
        )

    def precision(self, free: Flags) -> Floats:
        """The inverse of the prior covariance. The pipes of one system age much alike."""
        own = self._by_kind(HEAD_DEVIATION, _OF_ONE_AREA, _OF_A_WEIGHT * _SCALE, _OF_A_BLEND * _SCALE)
        shared = CAPACITY_DEVIATION * (self._is_capacity & free)
        return np.asarray(np.linalg.inv(np.diag(own**2) + np.outer(shared, shared)), dtype=float)

    def soft_limits(self) -> tuple[Floats, Floats, Floats]:
        """The lowest and highest likely value of each, and the deviation with which it may pass them."""
        return (
            self.lowest,
            self._by_kind(0, 0, _SCALE, _SCALE),
            self._by_kind(_OF_A_GAIN, _OF_A_GAIN, 1e-4, 1e-4),
        )

    def _by_kind(self, *values: float) -> Floats:
        return np.array(values, dtype=float)[self._kinds]
