"""What the table says a stage does to a state, with a penalty on what it violates."""

from typing import NamedTuple

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched.search.beam.stages import Stages


class Prediction(NamedTuple):
    """A row for each pair of a state and a choice."""

    fills: Floats
    cost: Floats
    penalty: Floats
    worst: Floats
    """The violation of each limit that has been paid for."""


class Predictor:
    def __init__(self, stages: Stages, weight: float) -> None:
        """`weight` is the penalty on a unit of violation."""
        self.stages, self.weight, price = stages, weight, stages.table.limits.price
        self.prices = np.where(price > 0, price, weight)
        self.peaks = stages.solution.violations * (price > 0)
        """What each limit may exceed for nothing: the linear program pays for these peaks too."""

    def __call__(self, place: int, fills: Floats, worst: Floats, state: Ints, choice: Ints) -> Prediction:
        """Water that is lacking, or has no room, is made up at a penalty."""
        stages, stage = self.stages, self.stages[place]
        signals, size = stage.signals(fills, state, choice), len(stage.low)
        reached, cost = signals[:, :size], signals[:, -1]
        if stage.may_shut.any():
            turned_away = (reached - stage.high).clip(0) * stage.may_shut
            reached = reached + turned_away @ stage.shutting[:, :size]
            reached = np.where(stage.may_shut, np.minimum(reached, stage.high), reached)
            cost = cost + turned_away @ stage.shutting[:, -1].clip(0)
        kept, before = np.minimum(np.maximum(reached, stage.low), stage.high), worst[state]
        worst = np.maximum(before, -signals[:, size:-1] * stage.applies)
        penalty = self.weight * (np.abs(reached - kept) @ stages.severity + stages.faults[place, choice])
        return Prediction(kept, cost, penalty + (worst - before) @ self.prices, worst)
