"""The unknowns of a fit that hold for the whole log, as a vector, and what is believed of them beforehand."""

from collections.abc import Sequence

import numpy as np

from pumpsched._util.arrays import Flags, Floats
from pumpsched.calibration.adjustment import Adjustable, Adjustment

LOWEST_FACTOR, HIGHEST_FACTOR = 0.5, 1.4
# Standard deviations. Pumps and pipes seldom improve with age, so a gain costs more than a loss.
HEAD_DEVIATION, CAPACITY_DEVIATION = 0.08, 0.12
_OF_ONE_GROUP, _OF_A_GAIN = 0.04, 0.03
_FULL_BLEND = 0.2  # In the vector, so that a step of one size suits every entry.


class Factors:
    """The logarithm of each pump's head factor and each pipe group's capacity factor, then each zone's blend."""

    def __init__(self, model: Adjustable, pumps: Sequence[str]) -> None:
        self.pumps, self._groups = list(pumps), list(model.pipe_groups)
        self._zones = [zone.name for zone in model.zones if model.can_blend(zone)]
        kinds = np.repeat(np.arange(3), [len(self.pumps), len(self._groups), len(self._zones)])
        self.is_head, self.is_capacity, self.is_blend = (kinds == kind for kind in range(3))
        self.lowest = np.where(self.is_blend, 0, np.log(LOWEST_FACTOR))
        self.highest = np.where(self.is_blend, _FULL_BLEND, np.log(HIGHEST_FACTOR))

    def __len__(self) -> int:
        return len(self.lowest)

    def vector(self, adjustment: Adjustment) -> Floats:
        factors = [adjustment.head.get(pump, 1.0) for pump in self.pumps]
        factors += [adjustment.capacity.get(group, 1.0) for group in self._groups]
        blends = [adjustment.blends.get(zone, 0.0) * _FULL_BLEND for zone in self._zones]
        return np.append(np.log(factors), blends)

    def adjustment(self, vector: Floats, digits: int = 12) -> Adjustment:
        def changed(names: list[str], values: Floats, as_it_is: float) -> dict[str, float]:
            pairs = zip(names, values.round(digits).tolist(), strict=True)
            return {name: value for name, value in pairs if value != as_it_is}

        return Adjustment(
            head=changed(self.pumps, np.exp(vector[self.is_head]), 1),
            capacity=changed(self._groups, np.exp(vector[self.is_capacity]), 1),
            blends=changed(self._zones, vector[self.is_blend] / _FULL_BLEND, 0),
        )

    def precision(self, free: Flags) -> Floats:
        """The inverse of the prior covariance. The pipes of one system age much alike."""
        own = np.select([self.is_head, self.is_capacity], [HEAD_DEVIATION, _OF_ONE_GROUP], _FULL_BLEND / 2)
        shared = CAPACITY_DEVIATION * (self.is_capacity & free)
        return np.asarray(np.linalg.inv(np.diag(own**2) + np.outer(shared, shared)), dtype=float)

    def soft_limits(self) -> tuple[Floats, Floats, Floats]:
        """The lowest and highest likely value of each, and the deviation with which it may pass them."""
        highest = np.where(self.is_blend, _FULL_BLEND, 0.0)
        return self.lowest, highest, np.where(self.is_blend, 1e-4, _OF_A_GAIN)
