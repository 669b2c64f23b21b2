"""Propose levels for one tank's pumps, by simulated annealing on its mass balance."""

import time
from dataclasses import replace
from math import inf

import numpy as np

from pumpsched.search.triggers.encoding import Point, coin
from pumpsched.search.triggers.mass_balance import MassBalance
from pumpsched.search.triggers.point import TriggerPoint
from pumpsched.search.triggers.simplicity import awkwardness
from pumpsched.search.triggers.trial import HEAVIEST, Trials, penalty_for
from pumpsched.study.specification import FORECAST

_STEPS_A_BAND, _GUESSES = 80, 10
_ERROR = 0.03  # The forecast's limits must hold even if so much more or less is drawn.
# As shares of what the tank's pumps cost.
_HEAT, _MOST_GAIN = 0.02, 0.1  # The first temperature, and what one step may save.


class Annealing:
    def __init__(self, trials: Trials, point: TriggerPoint, tank: str) -> None:
        """The rest of the network draws from the tank what it does at this point."""
        self._trials, self._places = trials, trials.encoding.stations[tank]
        self._encoding, weeks = trials.encoding.of_tank(tank), point.tank_weeks[tank]
        draws = np.array(weeks[FORECAST].draws)
        wrong = (replace(weeks[FORECAST], draws=(draws * (1 + e)).tolist()) for e in (_ERROR, -_ERROR))
        self._weeks = [*((each, True, False) for each in wrong)]
        """Each with whether its limits must hold, and whether it is priced."""
        self._weeks += [(week, c in trials.spec.cases, c in trials.weeks.cases) for c, week in weeks.items()]
        specs = trials.weeks.specs(trials.spec)
        self._balance = MassBalance(trials.encoding.pumps_of(tank), specs)
        self._lead = self._encoding.pumps[0]
        self._floor = self._lead.low - self._lead.grid
        self._scale = (abs(trials.today.cost) or 1.0) * len(specs) * len(trials.weeks.cases)

    def proposal(self, point: Point, rng: np.random.Generator, deadline: float) -> Point:
        """With the best levels that are found for this tank."""
        encoding, present = self._encoding, self._own(point)
        guesses = [*encoding.starts, *(encoding.guess(rng) for _ in range(_GUESSES))]
        merits = {each: self._merit(each) for each in (present, *guesses)}
        # From a guess, the search may reach levels that no small change of the present ones would.
        value = min(guesses if coin(rng) else merits, key=lambda each: sum(merits[each]))
        heat, steps = _HEAT * abs(merits[present][0]), _STEPS_A_BAND * encoding.size
        for step in range(steps):
            if time.time() > deadline:
                break
            slack = merits[value][1] + heat * (1 - step / steps) * rng.exponential()
            if (other := encoding.neighbour(value, rng)) not in merits:
                merits[other] = self._merit(other, slack + _MOST_GAIN * abs(merits[value][0]))
            if sum(merits[other]) <= merits[value][0] + slack:
                value = other
        found = dict(zip(self._places, min(merits, key=lambda each: sum(merits[each])), strict=True))
        return tuple(found.get(at, bands) for at, bands in enumerate(point))

    def keep_fuller_than(self, point: Point, rng: np.random.Generator) -> None:
        day = self._balance.day(list(self._encoding.triggers(self._own(point)).values()))
        lowest = min(self._balance.run(day, week, -inf).lowest for week, _, _ in self._weeks)
        self._floor = max(self._floor, lowest) + self._lead.level_step(rng)

    def _own(self, point: Point) -> Point:
        return tuple(point[at] for at in self._places)

    def _merit(self, value: Point, most_drawbacks: float = inf) -> tuple[float, float]:
        """The cost and the drawbacks, as shares of today's cost. Past their most, the rest is not run."""
        triggers = self._encoding.triggers(value)
        cost, drawbacks = 0.0, awkwardness(self._encoding, triggers)
        day = self._balance.day(list(triggers.values()))
        for week, must_hold, is_priced in self._weeks:
            if drawbacks > most_drawbacks:
                return 0.0, inf
            run = self._balance.run(day, week, self._floor)
            drawbacks += sum(map(penalty_for, run.violations)) * (HEAVIEST if must_hold else 1)
            if is_priced:
                cost += run.cost - self._trials.today.refill_price * self._lead.duty.area * run.rise
        return cost / self._scale, drawbacks
