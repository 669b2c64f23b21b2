"""The search for trigger levels: many likely starts, and a random descent from the best few.

A week's cost jumps wherever a run appears or vanishes, and is flat in a level that is never reached, so
slopes say little. Levels are handled as shares of their tank's working range: a row (on, off) for each band.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from math import inf
from typing import Any, Protocol

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched.decisions.trigger import Triggers
from pumpsched.hydraulics.network import Tank
from pumpsched.problem.budget import OutOfBudget
from pumpsched.problem.constraints.soundness import EMPTY
from pumpsched.problem.evaluator import Problem, Score, objective
from pumpsched.problem.multi_day import MultiDayEvaluation, MultiDaySimulator, repeats_of
from pumpsched.search.context import SearchContext
from pumpsched.search.task import Candidate, Task, TaskReport
from pumpsched.study.specification import END_LEVEL, NetworkLimits, Specification
from pumpsched.study.tanks import RESERVE

# Levels
_CLEARANCE = 0.01  # Of a tank's range. A trigger must act before the tank reaches a limit.
_LEAST_GAP = 0.02  # Between on and off, as a share of the range, so that a pump does not chatter.
_DECIMALS = 2  # Levels are rounded to what an operator would type.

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
_REPAIR_CHANCE, _LOG_REPAIR_RANGE = 0.75, (-1.5, -0.4)  # Most moves would miss the tank or pump at fault.

# The budget
_TRIES = 16  # Candidates in one task: enough to outweigh the cost of sending it to a worker.
_SCREENING_SHARE, _MOST_SCREENS = 0.15, 12  # Guessing ends at either, to leave most for the descents.
_REPAIR_SHARE = 0.5  # For bringing the timed plan's levels within the limits.
_MOST_CHAINS = 6  # Descents kept going at first, since the best guess need not end best.
_PATIENCE = 12  # Tasks without a gain before the search stops, for each band: more bands need more tries.
_EARLY_REPEATS = 2  # Simulated first, to reject a poor candidate without running the whole week.
_GROSS = 0.1  # With less violation by then, it might pass for better than one that was run all week.
_EARLY_EXCESS = 0.02  # A candidate that costs this share more by then is unlikely to win.
_EXCESS = 0.003  # The same after the forecast's week, before other demands are tried.
_RECHECKS = 2  # Runs at a one-minute step are slow, so only a task's best few points get them.

_UNVERIFIED = 1e-9  # A token violation, so that an unchecked point never counts as feasible.

Broken = tuple[tuple[str, str], ...]
"""The limits that a point breaks, each with its item."""


@dataclass(frozen=True)
class TriggerCandidate(Candidate):
    """Triggers with their score over a week. They have no schedule of their own."""

    triggers: Triggers
    point: Any
    """What they were made from, by their encoding."""


class Encoding(Protocol):
    """Turns points into triggers, and proposes points."""

    size: int
    """About how many choices there are."""
    starts: list[Any]
    """The last comes from a timed plan."""

    def triggers(self, point: Any, /) -> Triggers: ...

    def guess(self, rng: np.random.Generator) -> Any: ...

    def neighbour(self, point: Any, rng: np.random.Generator, broken: Broken, /) -> Any: ...


def working_range(tank: Tank, limits: NetworkLimits) -> tuple[float, float]:
    """The lowest and highest level for a trigger."""
    low = max(tank.min_level, limits.reserves.get(tank.id, 0.0)) + _CLEARANCE * tank.range
    high = min(tank.max_level, limits.ceilings.get(tank.id, np.inf)) - _CLEARANCE * tank.range
    return low, max(high, low + max(_LEAST_GAP * tank.range, 10.0**-_DECIMALS))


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
        levels = (self._low + shares * self._span).round(_DECIMALS)
        levels[:, 1] = np.maximum(levels[:, 1], levels[:, 0] + 10.0**-_DECIMALS).round(_DECIMALS)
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

    def neighbour(self, shares: Floats, rng: np.random.Generator, broken: Broken) -> Floats:
        """Move one level or both, in one band, in all of one pump's, or in all of the same price rank."""
        if broken and rng.random() < _REPAIR_CHANCE:
            repaired = self._repaired(shares, rng, broken)
            if (repaired != shares).any():
                return repaired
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

    def _repaired(self, shares: Floats, rng: np.random.Generator, broken: Broken) -> Floats:
        """Start a pump of a low tank sooner, and give longer runs to a pump that starts too often."""
        moved = shares.copy()
        for limit, item in broken:
            blamed = [item in (f"tank {each.tank}", f"pump {pump}") for pump, each in self._today.items()]
            at_a_node = not item.startswith(("tank", "pump"))  # A pressure is mostly lowest when tanks are.
            rows = np.flatnonzero(np.array(blamed)[self._pump] | at_a_node)
            if not rows.size or rng.random() > _REPAIR_CHANCE:
                continue
            rows = rows[self._price_rank[rows] == self._price_rank[rng.choice(rows)]]
            leads = rng.random() < _REPAIR_CHANCE
            band = rows[shares[rows, 0].argmax()] if leads else rng.choice(rows)
            step = 10 ** rng.uniform(*_LOG_REPAIR_RANGE)
            if at_a_node or limit in (END_LEVEL, RESERVE, EMPTY):
                moved[band] += step * np.array(((1, 0), (1, 1))[rng.integers(2)])
            elif item.startswith("pump"):
                moved[band] += step * np.array(((-1, 0), (0, 1))[rng.integers(2)])
        return _ordered(moved) if (moved != shares).any() else shares


def _ordered(shares: Floats) -> Floats:
    """Within the range, and each off level above its on level."""
    middle = shares.mean(axis=1).clip(_LEAST_GAP / 2, 1 - _LEAST_GAP / 2)
    on, off = (
        np.minimum(shares[:, 0], middle - _LEAST_GAP / 2),
        np.maximum(shares[:, 1], middle + _LEAST_GAP / 2),
    )
    return np.column_stack([on, off]).clip(0, 1)


@dataclass(frozen=True, eq=False)
class _Point:
    value: Any
    score: Score
    early_cost: float
    """The mean cost of the early repeats, less the worth of the water that they store."""
    broken: Broken
    forecast_cost: float = inf


class TriggerSearch:
    """Screens guesses for a share of the budget. Then descends from the best, and from ever fewer of them."""

    def __init__(
        self,
        encoding: Encoding,
        spec: Specification,
        earlier: Sequence[TriggerCandidate],
        refill_price: float,
        seed: int,
    ) -> None:
        """`refill_price` is what it costs to put back a unit of volume that a week took from the tanks."""
        self._task = _Descent(encoding, repeats_of(spec), refill_price, (seed, 0))
        self._known = [*encoding.starts, *(each.point for each in earlier)]
        self._last_start = len(encoding.starts) - 1
        self._numbers, self._seed = count(), seed
        self._under_way, self._starved = 0, False
        self._first_used: float | None = None
        self._chains: dict[tuple[int, ...], _Point] = {}
        self._idle, self._patience = 0, _PATIENCE * max(encoding.size, 1)

    def next_task(self, best: Candidate | None, used: float) -> Task | None:
        # Split among tasks, the last of the budget buys no week for any. Wait until it is returned.
        if self._idle > self._patience or (self._starved and self._under_way):
            return None
        self._under_way += 1
        number = next(self._numbers)
        if self._first_used is None:  # An earlier search may have had part of the budget.
            self._first_used = min(used, 0.99)
        used = (used - self._first_used) / (1 - self._first_used)
        task = replace(self._task, seed=(self._seed, number), to_beat=best.score if best else None)
        if number < len(self._known):
            return replace(task, known=self._known[number])
        # The timed plan's levels are cheap but break limits, so they would lose to today's at first.
        chain: tuple[int, ...] = (self._seed, self._last_start)
        timed = self._chains.get(chain)
        if timed and not timed.score.feasible and used < _REPAIR_SHARE and number % _MOST_CHAINS:
            return replace(task, chain=chain, start=timed)
        if not self._chains or (used < _SCREENING_SHARE and number < _MOST_SCREENS):
            return task
        ranked = sorted(self._chains, key=lambda chain: self._chains[chain].score)
        chain = ranked[number % min(len(ranked), max(round(_MOST_CHAINS * (1 - used) ** 2), 1))]
        return replace(task, chain=chain, start=self._chains[chain])

    def absorb(self, task: Task, report: TaskReport) -> None:
        assert isinstance(task, _Descent)
        before, chain = (
            min((each.score for each in self._chains.values()), default=None),
            task.chain or task.seed,
        )
        self._idle, self._under_way, self._starved = (
            self._idle + 1,
            self._under_way - 1,
            not report.simulations,
        )
        for point in report.leads:
            if chain not in self._chains or point.score < self._chains[chain].score:
                self._chains[chain] = point
            if before is None or point.score < before:
                self._idle = 0


@dataclass(frozen=True)
class _Descent:
    """Tries neighbours of `start` or, without one, guesses. The best is reported as a lead."""

    encoding: Encoding
    specs: tuple[Specification, ...]
    refill_price: float
    seed: tuple[int, ...]
    to_beat: Score | None = None
    chain: tuple[int, ...] = ()
    start: _Point | None = None
    known: Any = None
    """A start that has no score yet."""

    @property
    def simulations(self) -> float:
        repeats, spec = len(self.specs), self.specs[0]
        return _TRIES * (_EARLY_REPEATS + repeats * len(spec.priced_cases)) + 2 * repeats * len(spec.cases)

    def run(self, context: SearchContext, report: TaskReport) -> None:
        evaluator, rng = context.evaluator, np.random.default_rng(self.seed)
        multi_day = MultiDaySimulator(evaluator, evaluator.outputs)
        path: list[_Point] = []
        try:
            for _ in range(_TRIES):
                here = path[-1] if path else self.start
                if here and (self.start or self.known is not None):
                    value = self.encoding.neighbour(here.value, rng, here.broken)
                else:
                    value = self.encoding.guess(rng) if self.known is None else self.known
                if point := self._better(multi_day, value, here):
                    path.append(point)
            for point in path[::-1][:_RECHECKS]:
                point = self._rechecked(multi_day, point)
                report.leads.append(point)
                report.offer(self._candidate(point, point.score))
                if point.score.feasible:
                    break
        except OutOfBudget:
            if path and not report.best:  # If nothing else is found, the final verification will decide.
                score = replace(path[-1].score, violation=path[-1].score.violation + _UNVERIFIED)
                report.offer(self._candidate(path[-1], score))

    def _candidate(self, point: _Point, score: Score) -> TriggerCandidate:
        return TriggerCandidate({}, score, self.encoding.triggers(point.value), point.value)

    def _better(self, multi_day: MultiDaySimulator, value: Any, rival: _Point | None) -> _Point | None:
        """Evaluate at the study's step, and stop once the rival has won. Ties pass, to cross plateaus."""
        multi_day.simulator.tune(self.encoding.triggers(value))
        cost = 0.0
        if len(self.specs) > _EARLY_REPEATS:
            early = multi_day.evaluate(self.specs[:_EARLY_REPEATS])
            cost = early.cost - self.refill_price * early.stored_water_change / _EARLY_REPEATS
            # Only a feasible rival may win on cost: a repair is worth what it costs.
            excess = cost - rival.early_cost - _EARLY_EXCESS * abs(rival.early_cost) if rival else 0
            if rival and rival.score.feasible and excess > 0:
                return None
            if early.violation > _GROSS or (
                rival and early.violation and early.violation >= rival.score.violation
            ):
                # The rest of the week is taken to go as badly.
                score = Score(early.violation * len(self.specs) / _EARLY_REPEATS, cost)
                return None if rival and rival.score < score else _Point(value, score, cost, _broken([early]))
        outcomes: list[MultiDayEvaluation] = []
        for case in self.specs[0].priced_cases:
            outcomes.append(multi_day.evaluate(self.specs, case))
            if rival and sum(each.violation for each in outcomes) > rival.score.violation:
                return None
            forecast_cost = week_score(outcomes[:1], self.refill_price).cost
            if (
                rival
                and rival.score.feasible
                and forecast_cost - rival.forecast_cost > _EXCESS * abs(forecast_cost)
            ):
                return None
        score = week_score(outcomes, self.refill_price)
        return (
            None
            if rival and rival.score < score
            else _Point(value, score, cost, _broken(outcomes), forecast_cost)
        )

    def _rechecked(self, multi_day: MultiDaySimulator, point: _Point) -> _Point:
        """Runs at a one-minute step are slow, so only a point that would be the best of all gets them."""
        if not point.score.feasible or (self.to_beat and self.to_beat <= point.score):
            return point
        multi_day.simulator.tune(self.encoding.triggers(point.value))
        violation = sum(
            multi_day.evaluate(self.specs, case).violation for case in self.specs[0].cases if case.fine
        )
        return replace(point, score=replace(point.score, violation=violation))


def _broken(outcomes: Sequence[MultiDayEvaluation]) -> Broken:
    failing = (each for outcome in outcomes for each in outcome.evaluations if each.violation)
    return tuple(dict.fromkeys((m.limit, m.item) for each in failing for m in each.margins() if not m.ok))


def week_score(outcomes: Sequence[MultiDayEvaluation], refill_price: float) -> Score:
    """Water taken from the tanks is charged for, so that draining them is never the cheap way."""
    costs = [
        each.cost + refill_price * max(-each.stored_water_change, 0) / each.repeats
        for each in outcomes
        if not each.evaluations[0].case.fine
    ]
    return Score(sum(each.violation for each in outcomes), objective(outcomes[0].evaluations[0].spec, costs))
