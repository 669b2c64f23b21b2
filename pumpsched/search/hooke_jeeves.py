"""Chapter 5 of the thesis: starts from a grid, screened, then refined by Hooke-Jeeves on a smoothed cost."""

import heapq
import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import combinations, count, islice, product
from math import comb, prod

import numpy as np

from nonsmooth.pattern_search import hooke_jeeves_search
from nonsmooth.smoothing import hyperbolic_plus
from pumpsched._util.arrays import Floats
from pumpsched._util.clock import HOUR, MINUTE
from pumpsched.decisions.schedule import Schedule, Timeline, to_vector
from pumpsched.errors import InputError
from pumpsched.problem.allowance import OutOfBudget
from pumpsched.problem.constraints.soundness import EMPTY
from pumpsched.problem.evaluator import Evaluation, Problem, score
from pumpsched.problem.switching import conform, switch_count
from pumpsched.search.context import SearchContext
from pumpsched.search.task import Candidate, Task, TaskReport
from pumpsched.study.specification import END_LEVEL, LinkRules, Specification

GRID = 4 * HOUR  # The spacing of the starts' switch times, as in the thesis.
FIRST_STEP, LAST_STEP = 2 * HOUR, 10 * MINUTE  # The pattern search's steps, as in the thesis.
GAMMA = 100.0  # The weight of the order penalty, as in the thesis.
MU = 0.01  # The smoothing parameter [h]: small, so that the smoothed cost stays near the true one.
_LARGEST_LISTED_GRID = 5000  # The grid grows exponentially with the links, so a larger one is sampled.
_SCREENING_SHARE = 0.4  # Of the budget, so that most of it is left for refining.
_BATCH = 25  # Starts screened in one task: enough to outweigh the cost of sending it to a worker.
_REFINING_RUNS = 400  # The nominal length of one refinement, which sizes its share of the budget.
_MOST_RUNS_FACTOR = 10  # A task may exceed its nominal runs by this factor, to cover scenarios too.
_RUNS_TO_REFINE = 10  # With fewer left, a refinement could hardly finish one exploratory move.
_RECHECKS = 5  # Runs at a one-minute step are slow, so only the cheapest few schedules get them.
# Times the start's cost. A low weight first lets costly hours go before cheap ones replace them.
_VIOLATION_WEIGHTS = (0.5, 2, 1000)

_SHORT_OF_WATER = {END_LEVEL, "end target", "least end volume", "reserve", EMPTY}


def smoothed_energy_cost(evaluation: Evaluation) -> float:
    """Formula (5.6) for any number of tariff periods.

    Each run is priced, at its mean power, at the lowest rate throughout. Each costlier period then adds the
    difference in rates over its overlap with the run: a max(0, .), which is what is smoothed.
    """
    run, spec, total = evaluation.run, evaluation.spec, 0.0
    for timeline, prices, power in zip(evaluation.timelines, spec.rates.prices, run.power.T, strict=False):
        if not timeline.runs:
            continue
        starts, ends, _ = np.array(timeline.runs).T[:, :, None]
        used = np.cumsum(power * run.spans) - power * run.spans
        mean_kw = (np.interp(ends, run.times, used) - np.interp(starts, run.times, used)) / (ends - starts)
        opens, rates = np.array(prices.times), np.array(prices.values)
        overlap = (np.minimum(np.append(opens[1:], spec.horizon), ends) - np.maximum(opens, starts)) / HOUR
        total += (mean_kw * rates.min() * (ends - starts) / HOUR).sum()
        total += (mean_kw * (rates - rates.min()) * hyperbolic_plus(overlap, MU)).sum()
    return float(total)


def order_penalty(hours: Floats, horizon: float) -> float:
    """The smoothed penalty on one link's switch times being out of order."""
    return float(hyperbolic_plus(-np.diff([0.0, *hours, horizon]), MU).sum())


class HookeJeeves:
    """Screens the grid for a share of the budget, then refines the best starts first."""

    def __init__(self, problem: Problem, starts: Sequence[Schedule], seed: int) -> None:
        for rules in problem.spec.scheduled:
            if rules.is_adjustable:
                raise InputError(
                    f"valves.{rules.id}.setting: --method hooke-jeeves cannot choose one. Use --method auto."
                )
            if rules.setting_range and rules.setting_range[0] < rules.setting_range[1]:
                raise InputError(
                    f"pumps.{rules.id}.speed: --method hooke-jeeves cannot choose speeds. Use --method auto."
                )
        self._unscreened = _unique(starts, _grid(problem.spec, random.Random(seed)))
        self._screened: list[tuple[object, int, Schedule]] = []
        self._order = count()

    def next_task(self, best: Candidate | None, used: float) -> Task | None:
        screening = used < _SCREENING_SHARE or not self._screened
        if screening and (batch := tuple(islice(self._unscreened, _BATCH))):
            return _Screen(batch)
        return _Refine(heapq.heappop(self._screened)[-1], best) if self._screened else None

    def absorb(self, task: Task, report: TaskReport) -> None:
        for each in report.screened:
            heapq.heappush(self._screened, (each.score, next(self._order), each.schedule))


def _unique(*sources: Sequence[Schedule] | Iterator[Schedule]) -> Iterator[Schedule]:
    seen = set()
    for schedule in (schedule for source in sources for schedule in source):
        if (key := tuple(schedule.values())) not in seen:
            seen.add(key)
            yield schedule


def _grid(spec: Specification, rng: random.Random) -> Iterator[Schedule]:
    """Every choice of initial bits and grid times, shuffled, or a sample if there are too many."""
    times, links = range(GRID, spec.horizon, GRID), spec.scheduled
    sizes = {rules.id: range(min(switch_count(rules, spec.horizon), len(times)) + 1) for rules in links}

    def timeline(rules: LinkRules, on: bool, switches: Sequence[int]) -> Timeline:
        return conform(
            rules, Timeline.from_switches(spec.horizon, on, switches, rules.setting), spec.resolution
        )

    if (
        prod(2 * sum(comb(len(times), size) for size in each) for each in sizes.values())
        <= _LARGEST_LISTED_GRID
    ):
        options = (
            [
                timeline(r, on, at)
                for on in (False, True)
                for size in sizes[r.id]
                for at in combinations(times, size)
            ]
            for r in links
        )
        listed = list(product(*options))
        rng.shuffle(listed)
        yield from (dict(zip(sizes, choice, strict=True)) for choice in listed)
    else:
        for _ in range(_LARGEST_LISTED_GRID):
            yield {
                r.id: timeline(r, rng.random() < 0.5, rng.sample(times, rng.choice(sizes[r.id])))
                for r in links
            }


def _priced(context: SearchContext, schedule: Schedule) -> list[Evaluation]:
    return [context.evaluator.evaluate(schedule, case) for case in context.spec.priced_cases]


def _offer_best(
    context: SearchContext, report: TaskReport, seen: list[Candidate], to_beat: Candidate | None
) -> None:
    """Re-check the cheapest feasible schedules until one holds at a one-minute step."""
    for candidate in heapq.nsmallest(_RECHECKS, seen, key=lambda each: each.score):
        if to_beat and to_beat.score <= candidate.score:
            return
        checked = (
            score(context.evaluator.evaluate_cases(candidate.schedule))
            if candidate.score.feasible
            else candidate.score
        )
        report.offer(Candidate(candidate.schedule, checked))
        if checked.feasible:
            return


@dataclass(frozen=True)
class _Screen:
    schedules: tuple[Schedule, ...]
    simulations: float = _MOST_RUNS_FACTOR * _BATCH

    def run(self, context: SearchContext, report: TaskReport) -> None:
        for schedule in self.schedules:
            report.screened.append(Candidate(schedule, score(_priced(context, schedule))))
            if len(report.screened) == 1 or not context.can_afford(runs=2, verifications=2):
                _offer_best(context, report, report.screened, report.best)
        _offer_best(context, report, report.screened, report.best)


@dataclass(frozen=True)
class _Refine:
    start: Schedule
    to_beat: Candidate | None
    simulations: float = _MOST_RUNS_FACTOR * _REFINING_RUNS

    def run(self, context: SearchContext, report: TaskReport) -> None:
        report.starved = not context.can_afford(runs=_RUNS_TO_REFINE, verifications=2)
        if report.starved:
            return
        objective = _Objective(context, self.start)
        with suppress(OutOfBudget):
            x = objective.x0
            size = abs(objective.value(x, 0.0)) or 1.0
            for weight in _VIOLATION_WEIGHTS:
                value = partial(objective.value, weight=weight * size)
                x, _ = hooke_jeeves_search(
                    value, x, FIRST_STEP / HOUR, LAST_STEP / HOUR, allowed=objective.allowed
                )
        _offer_best(context, report, objective.seen, self.to_beat)


class _Objective:
    """Objective (5.14) over all links' switch times [h], with the initial bits of one start."""

    def __init__(self, context: SearchContext, start: Schedule) -> None:
        self._context, self._spec, self._start = context, context.spec, start
        useful = self._spec.horizon // FIRST_STEP  # Any more would only stay at the end of the horizon.
        vectors = [
            to_vector(start[r.id], min(switch_count(r, self._spec.horizon), useful))
            for r in self._spec.scheduled
        ]
        self.x0 = np.array([time for vector in vectors for time in vector]) / HOUR
        self._splits = np.cumsum([len(vector) for vector in vectors])[:-1]
        self._ends_a_run = [
            timeline.on != place % 2
            for timeline, vector in zip(start.values(), vectors, strict=True)
            for place in range(len(vector))
        ]
        self._cache: dict[tuple[Timeline, ...], tuple[float, float, bool]] = {}
        self.seen: list[Candidate] = []

    def value(self, x: Floats, weight: float) -> float:
        penalty = sum(order_penalty(hours, self._spec.horizon / HOUR) for hours in np.split(x, self._splits))
        cost, violation, _ = self._simulated(x)
        return cost + GAMMA * penalty + weight * violation

    def allowed(self, x: Floats, index: int, sign: float) -> bool:
        """With too little water, runs may only grow. With enough, they may only shrink."""
        lengthens = (sign > 0) == self._ends_a_run[index]
        return lengthens == self._simulated(x)[2]

    def _simulated(self, x: Floats) -> tuple[float, float, bool]:
        """The smoothed cost, the violation, and whether the tanks are short of water."""
        spec = self._spec
        schedule = {
            rules.id: Timeline.from_switches(
                spec.horizon,
                self._start[rules.id].on,
                np.rint(hours * HOUR).astype(int).tolist(),
                rules.setting,
            ).rounded(spec.resolution)
            for rules, hours in zip(spec.scheduled, np.split(x, self._splits), strict=True)
        }
        key = tuple(schedule.values())
        if key not in self._cache:
            if not self._context.can_afford(runs=2, verifications=2):
                raise OutOfBudget
            evaluations = _priced(self._context, schedule)
            scored = score(evaluations)
            self.seen.append(Candidate(schedule, scored))
            smoothing = smoothed_energy_cost(evaluations[0]) - evaluations[0].bill.by_kind["energy"]
            margins = (
                each for evaluation in evaluations if evaluation.violation for each in evaluation.margins()
            )
            short = any(not each.ok and each.limit in _SHORT_OF_WATER for each in margins)
            self._cache[key] = scored.cost + smoothing, scored.violation, short
        return self._cache[key]
