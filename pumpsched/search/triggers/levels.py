"""Trigger levels as shares of their tank's working range: a row (on, off) for each band."""

from dataclasses import replace

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched.decisions.trigger import Triggers
from pumpsched.problem.constraints.soundness import EMPTY
from pumpsched.problem.evaluator import Problem
from pumpsched.search.triggers.encoding import DECIMALS, LEAST_GAP, Broken, working_range
from pumpsched.study.specification import END_LEVEL
from pumpsched.study.tanks import RESERVE

# Guesses
_MOST_TOP_DROP = 0.8  # Of the way from full to the starting level, so that a tank can still refill.
_HIGHEST_BOTTOM = 0.9  # Leaves room for the bands even in a tank that starts full.
_NARROWEST_GAP, _GAP_SPREAD = 0.05, 0.55  # Of the range used. Narrow gaps follow prices; wide save starts.
_MOST_PRICE_EXPONENT = 3  # Lets a middle price act like the lowest or like the highest.
_REFILL_CHANCE = 0.6  # That the cheapest band starts a pump above the starting level, to restore the tank.
_STANDBY_CHANCE, _STANDBY_FACTOR = 0.15, 0.2  # Some pumps get low levels, since others may do their work.
_AS_TODAY_CHANCE = 0.3  # That a pump keeps today's levels outside its cheapest band: they are known to work.

# Neighbours. One uniform draw is compared with the four thresholds, and otherwise one band moves.
_NEW_GUESS_BELOW = 0.04  # A new guess for one pump can leave a local optimum.
_WHOLE_PUMP_BELOW = 0.15  # Moving all of a pump's bands changes its place among the pumps.
_SAME_RANK_BELOW = 0.25  # Moving all bands of one price rank shifts pumping between tariff periods.
_AS_TIMED_ABOVE = 0.85  # One band takes the timed plan's levels. All at once seldom keep every limit.
_LAST_MOVE_CHANCE = 0.6  # Most neighbours differ by one move, but some gains need several.
_LOG_STEP_RANGE = (-2.1, -0.3)  # Steps from about 1% to half of the range, since plateaus vary in width.

# Repairs
_REPAIR_CHANCE, _LOG_REPAIR_RANGE = 0.75, (-1.5, -0.4)  # For each limit: one remedy may serve for two.
_LEAD_CHANCE = 0.4  # That a repair moves the pump which starts first, and not just any.
_SHORTFALLS = (0.7, 2.0)  # A level that is too low is raised by between these multiples of what it lacks.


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
        """Keep each tank high while power is cheap and low while it is costly. Some pumps only stand by."""
        chance = rng.random((7, len(self._today)))[:, self._pump]
        top = 1 - (1 - self._start) * chance[0] ** 2 * _MOST_TOP_DROP
        bottom = np.minimum(self._start, _HIGHEST_BOTTOM) * chance[1]
        gap = (_NARROWEST_GAP + _GAP_SPREAD * chance[2]) * (top - bottom)
        off = top - (top - bottom - gap) * self._price_rank ** (_MOST_PRICE_EXPONENT ** (2 * chance[3] - 1))
        shares = np.column_stack([off - gap, off])
        refills = (chance[6] < _REFILL_CHANCE) & (self._price_rank == 0)
        shares[refills, 0] = np.maximum(shares[:, 0], (self._start + top) / 2)[refills]
        shares[chance[4] < _STANDBY_CHANCE] *= _STANDBY_FACTOR
        as_today = (chance[5] < _AS_TODAY_CHANCE) & (self._price_rank > 0)
        return _ordered(np.where(as_today[:, None], self.today, shares))

    def neighbour(self, shares: Floats, rng: np.random.Generator) -> Floats:
        """Move one level or both, in one band, in all of one pump's, or in all of the same price rank."""
        moved = shares.copy()
        for _ in range(rng.geometric(_LAST_MOVE_CHANCE) if len(shares) else 0):
            band, kind = rng.integers(len(shares)), rng.random()
            pump = self._pump == self._pump[band]
            if kind < _NEW_GUESS_BELOW:
                moved[pump] = self.guess(rng)[pump]
                continue
            if kind > _AS_TIMED_ABOVE:
                moved[band] = self._timed[band]
                continue
            same_rank = self._price_rank == self._price_rank[band]
            rows = pump if kind < _WHOLE_PUMP_BELOW else same_rank if kind < _SAME_RANK_BELOW else band
            levels = ((1, 0), (0, 1), (1, 1))[rng.integers(3)]
            moved[rows] += np.multiply(levels, rng.choice((-1, 1)) * 10 ** rng.uniform(*_LOG_STEP_RANGE))
        return _ordered(moved)

    def repaired(self, shares: Floats, rng: np.random.Generator, broken: Broken) -> Floats:
        """Start a pump of a low tank sooner, and give longer runs to a pump that starts too often."""
        moved = shares.copy()
        for margin in broken:
            limit, item = margin.limit, margin.item
            blamed = [item in (f"tank {each.tank}", f"pump {pump}") for pump, each in self._today.items()]
            at_a_node = not item.startswith(("tank", "pump"))  # A pressure is mostly lowest when tanks are.
            rows = np.flatnonzero(np.array(blamed)[self._pump] | at_a_node)
            if not rows.size or rng.random() > _REPAIR_CHANCE:
                continue
            rows = rows[self._price_rank[rows] == self._price_rank[rng.choice(rows)]]
            band = rows[shares[rows, 0].argmax()] if rng.random() < _LEAD_CHANCE else rng.choice(rows)
            step = 10 ** rng.uniform(*_LOG_REPAIR_RANGE)
            if limit in (END_LEVEL, RESERVE):
                # A level below any that the tank reaches has no effect, so it may first jump to one.
                reached = (margin.value - self._low[band, 0]) / self._span[band, 0]
                step = max(reached - moved[band, 0], 0) * rng.integers(2) + LEAST_GAP
                step -= rng.uniform(*_SHORTFALLS) * margin.margin / self._span[band, 0]
                moved[band] += step
            elif at_a_node or limit == EMPTY:
                moved[band] += step * np.array(((1, 0), (1, 1))[rng.integers(2)])
            elif item.startswith("pump"):
                moved[band] += step * np.array(((-1, 0), (0, 1))[rng.integers(2)])
        return _ordered(moved)


def _ordered(shares: Floats) -> Floats:
    """Within the range, and each off level above its on level."""
    middle = shares.mean(axis=1).clip(LEAST_GAP / 2, 1 - LEAST_GAP / 2)
    on, off = (
        np.minimum(shares[:, 0], middle - LEAST_GAP / 2),
        np.maximum(shares[:, 1], middle + LEAST_GAP / 2),
    )
    return np.column_stack([on, off]).clip(0, 1)
