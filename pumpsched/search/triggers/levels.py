"""Trigger levels as shares of their tank's working range: a row (on, off) for each band."""

from dataclasses import replace

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched.decisions.trigger import Triggers
from pumpsched.problem.constraints.soundness import EMPTY
from pumpsched.problem.evaluator import Problem
from pumpsched.problem.items import kind_of
from pumpsched.search.triggers.encoding import (
    DECIMALS,
    LEAST_GAP,
    Broken,
    coin,
    level_step,
    move_count,
    one_or_both,
    working_range,
)
from pumpsched.study.specification import END_LEVEL
from pumpsched.study.tanks import RESERVE


class LevelEncoding:
    """Its points are shares. It starts from today's levels, and from those of a timed plan."""

    def __init__(self, problem: Problem, today: Triggers, timed: Triggers) -> None:
        self._today, self._clock = today, problem.spec.clock_start
        tanks, limits = {tank.id: tank for tank in problem.plant.network.tanks}, problem.spec.limits
        self._start_levels = {name: tank.level for name, tank in tanks.items()}
        rows = []
        for number, trigger in enumerate(today.values()):
            tank, prices = tanks[trigger.tank], sorted({band.price for band in trigger.bands})
            low, high = working_range(tank, limits)
            rows += [
                (number, prices.index(band.price) / max(len(prices) - 1, 1), low, high - low, tank.level)
                for band in trigger.bands
            ]
        table = np.array(rows).reshape(-1, 5)
        self._pump, self._price_rank = table[:, 0].astype(int), table[:, 1]
        self._low, self._span = table[:, 2:3], table[:, 3:4]
        self._start = ((table[:, 4:] - self._low) / self._span).clip(0, 1).ravel()
        self.today, self._timed = self.shares(today), self.shares(timed)
        # Filling the tanks while power is cheap is the safer half of what a timed plan does.
        self.starts = [self.today, self._timed, np.where(table[:, 1:2] == 0, self._timed, self.today)]
        self.size = len(self.today)

    def shares(self, triggers: Triggers) -> Floats:
        levels = np.reshape([(b.on, b.off) for trigger in triggers.values() for b in trigger.bands], (-1, 2))
        return _ordered((levels - self._low) / self._span)

    def triggers(self, shares: Floats) -> Triggers:
        levels = (self._low + shares * self._span).round(DECIMALS)
        levels[:, 1] = np.maximum(levels[:, 1], levels[:, 0] + 10.0**-DECIMALS).round(DECIMALS)
        rows, found = iter(levels.tolist()), {}
        for pump, trigger in self._today.items():
            bands = tuple(
                replace(band, on=on, off=off) for band, (on, off) in zip(trigger.bands, rows, strict=False)
            )
            level, starts_on = self._start_levels[trigger.tank], trigger.starts_on
            for band in bands:
                if any(start <= self._clock < end for start, end in band.hours):
                    starts_on = level <= band.on or (starts_on and level < band.off)
            found[pump] = replace(trigger, bands=bands, starts_on=starts_on)
        return found

    def guess(self, rng: np.random.Generator) -> Floats:
        """Keep each tank high while power is cheap, and low while it is dear.

        For each pump, draw a top above the starting level, a bottom below it, and a gap between on and off.
        Its bands then fall from the top to the bottom as their price rises.
        """
        above, below, width = rng.random((3, len(self._today)))[:, self._pump]
        top, bottom = self._start + above * (1 - self._start), below * self._start
        gap = width * (top - bottom) / 2
        off = top - (top - bottom - gap) * self._price_rank
        return _ordered(np.column_stack([off - gap, off]))

    def neighbour(self, shares: Floats, rng: np.random.Generator) -> Floats:
        """Move the levels of one band or of a set of bands, or give one band those of the timed plan."""
        moved = shares.copy()
        for _ in range(move_count(rng) if len(shares) else 0):
            band = rng.integers(len(shares))
            step = np.multiply(one_or_both(rng), rng.choice((-1, 1)) * level_step(rng))
            if coin(rng):
                moved[band] += step
            elif coin(rng):
                moved[band] = self._timed[band]
            else:
                alike = self._pump if coin(rng) else self._price_rank
                moved[alike == alike[band]] += step
        return _ordered(moved)

    def repaired(self, shares: Floats, rng: np.random.Generator, broken: Broken) -> Floats:
        """Start a pump of a low tank sooner, and give longer runs to a pump that starts too often."""
        moved = shares.copy()
        for margin in broken:
            limit, item = margin.limit, margin.item
            blamed = [item in (f"tank {each.tank}", f"pump {pump}") for pump, each in self._today.items()]
            at_a_node = kind_of(item) not in ("tank", "pump")  # A pressure is mostly lowest when tanks are.
            rows = np.flatnonzero(np.array(blamed)[self._pump] | at_a_node)
            if not rows.size:
                continue
            band = rng.choice(rows)
            if limit in (END_LEVEL, RESERVE):
                if coin(rng):  # A level below any that the tank reaches has no effect, so jump to one.
                    reached = (margin.value - self._low[band, 0]) / self._span[band, 0]
                    moved[band] += max(reached - moved[band, 0], 0)
                lacking = -margin.margin / self._span[band, 0]
                moved[band] += LEAST_GAP + lacking * (1 + rng.random())
            elif at_a_node or limit == EMPTY:
                moved[band] += level_step(rng) * np.array((1, 1) if coin(rng) else (1, 0))
            elif kind_of(item) == "pump":
                moved[band] += level_step(rng) * np.array((-1, 0) if coin(rng) else (0, 1))
        return _ordered(moved)


def _ordered(shares: Floats) -> Floats:
    """Within the range, and each off level above its on level."""
    middle = shares.mean(axis=1).clip(LEAST_GAP / 2, 1 - LEAST_GAP / 2)
    on, off = (
        np.minimum(shares[:, 0], middle - LEAST_GAP / 2),
        np.maximum(shares[:, 1], middle + LEAST_GAP / 2),
    )
    return np.column_stack([on, off]).clip(0, 1)
