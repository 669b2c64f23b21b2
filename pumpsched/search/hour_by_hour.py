"""The search for pumps whose water cannot be stored. Each hour then stands alone.

Snapshots give the cheapest set of pumps, and their speed, for each hour. A shortest path through the hours
joins those sets within the rules on switching. Where a whole run of that schedule violates a limit, the
instant is added to the hour's snapshots, and the hour is chosen again.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import HOUR
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.decisions.valve import Action
from pumpsched.hydraulics.probe import Probe, States
from pumpsched.hydraulics.run import Run
from pumpsched.problem.constraint import Constraint
from pumpsched.problem.constraints import build_constraints
from pumpsched.problem.evaluator import Evaluation, Score, score
from pumpsched.problem.scope import Scope
from pumpsched.problem.switching import obeys
from pumpsched.search.context import SearchContext
from pumpsched.search.task import Candidate, TaskReport
from pumpsched.study.specification import FORECAST, Case, LinkRules

Running = frozenset[int]
"""The pumps that are on, by their place among the scheduled ones."""
Settings = tuple[float, ...]

_ROUNDS = 6
_SPEED_STEPS = tuple(0.5**halvings for halvings in range(7))  # Shares of the range of speeds.
_FIRST_START_PRICE = 1e-4  # Of today's cost. It doubles for each pump that switches too often.
_DOUBLINGS = 16
_VIOLATION_PRICE = 1e6  # Likewise, so that it outweighs every start.
_HELD_BACK = 10  # Runs, for joining the hours and verifying the result.


class _Instant(NamedTuple):
    time: int
    levels: Floats
    driven: tuple[Action, ...]
    case: Case


class _Choice(NamedTuple):
    score: Score
    settings: Settings


@dataclass
class _Hour:
    start: int
    end: int
    instants: list[_Instant]
    """The first is that of the highest demand, and gives the cost."""
    choices: dict[Running, _Choice] = field(default_factory=dict)
    refused: set[Settings] = field(default_factory=set)


@dataclass(frozen=True)
class HourByHour:
    today: Schedule
    simulations: float = inf

    def run(self, context: SearchContext, report: TaskReport) -> None:
        search = _Search(context, self.today)
        unsettled = search.hours
        for _ in range(_ROUNDS):
            schedule = search.schedule(unsettled)
            evaluations = context.evaluator.evaluate_cases(schedule)
            report.offer(Candidate(schedule, score(evaluations)))
            if not (unsettled := search.violated_hours(schedule, evaluations)):
                return


class _Search:
    def __init__(self, context: SearchContext, today: Schedule) -> None:
        self._context, self._today, spec = context, today, context.spec
        self._rules, self._probe = spec.scheduled, Probe(context.problem.plant, context.link_ids)
        self._limits = lru_cache(8)(lambda *where: build_constraints(Scope(context.network, spec, *where)))
        evaluation = context.evaluator.evaluate(today)
        self._todays_run, self._scale = evaluation.run, abs(evaluation.bill.cost) or 1.0
        self.hours = list(self._hours(evaluation.run))
        self._known = dict.fromkeys(_running(_at(today, hour.instants[0].time)) for hour in self.hours)
        """Today's sets of pumps, and each that was the best in some hour."""

    def _hours(self, run: Run) -> Iterator[_Hour]:
        spec = self._context.spec
        length = ceil(HOUR / spec.resolution) * spec.resolution
        demand = run.supply.sum(axis=1) - run.inflow.sum(axis=1)
        for start, end in pairwise((*range(0, spec.horizon, length), spec.horizon)):
            times = np.arange(start, end, spec.step)
            rows = run.times.searchsorted(times, "right") - 1
            peak = demand[rows].argmax()
            instant = self._instant(run, int(rows[peak]), FORECAST)._replace(time=int(times[peak]))
            yield _Hour(start, end, [instant])

    def _instant(self, run: Run, row: int, case: Case) -> _Instant:
        return _Instant(int(run.times[row]), run.level[row], self._context.driven_states(run, [row])[0], case)

    def schedule(self, unsettled: Iterable[_Hour]) -> Schedule:
        for hour in unsettled:
            self._known[self._descended(hour)] = None
        known = list(self._known)
        for hour in self.hours:
            self._try(hour, known)
        return self._joined(known)

    def _descended(self, hour: _Hour) -> Running:
        """Start or stop one pump while that gains and, when it does not, put one in the place of another."""
        best, pumps = self._try(hour, self._known), range(len(self._rules))
        while self._context.can_afford(_HELD_BACK, 1):
            better = self._try(hour, [best, *(best ^ {pump} for pump in pumps)])
            if better == best:
                swaps = (best ^ {on, off} for on in best for off in pumps if off not in best)
                better = self._try(hour, [best, *swaps])
            if better == best:
                break
            best = better
        return best

    def _try(self, hour: _Hour, sets: Iterable[Running]) -> Running:
        """Return the best. The pumps that are on all run at one share of their range of speeds."""
        sets = list(sets)
        shares = {each: 1.0 for each in sets if each not in hour.choices}
        hour.choices |= zip(shares, self._solved(hour, shares.items()), strict=True)
        variable = [each for each in shares if self._settings(each, 0.0) != self._settings(each, 1.0)]
        for step in _SPEED_STEPS:
            tried = [(each, shares[each] + move) for each in variable for move in (-step, step)]
            tried = [(each, share) for each, share in tried if 0 <= share <= 1]
            for (each, share), choice in zip(tried, self._solved(hour, tried), strict=True):
                if choice.score < hour.choices[each].score:
                    shares[each], hour.choices[each] = share, choice
        return min(sets, key=lambda each: (hour.choices[each].score, len(each)))

    def _settings(self, running: Running, share: float) -> Settings:
        return tuple(_speed(rules, share) * (pump in running) for pump, rules in enumerate(self._rules))

    def _solved(self, hour: _Hour, tried: Iterable[tuple[Running, float]]) -> list[_Choice]:
        if not (settings := [self._settings(*each) for each in tried]):
            return []
        runs = [self._snapshots(instant, settings) for instant in hour.instants]
        costs = self._context.evaluator.costs.paying(runs[0], self._todays_run)[1:] * (hour.end - hour.start)
        violations = np.array([float(each in hour.refused) for each in settings])
        for instant, run in zip(hour.instants, runs, strict=True):
            limits = self._limits(instant.case, run.outputs.junctions)
            violations += _violations(limits, run, first_is_today=True)[1:]
        return list(map(_Choice, map(Score, violations.tolist(), costs.tolist()), settings))

    def _snapshots(self, instant: _Instant, settings: Sequence[Settings]) -> Run:
        """Its first row has today's settings."""
        context, rows = self._context, np.array([_at(self._today, instant.time), *settings])
        count, demand = len(rows), instant.case.demand
        factor = next((each for since, each in reversed(demand) if since <= instant.time), 1.0)
        states = States(
            [instant.time] * count, np.tile(instant.levels, (count, 1)), rows, [instant.driven] * count
        )
        with context.evaluator.allowance.spending(count / context.steps_in_a_run):
            return self._probe.snapshots(states, context.evaluator.outputs, [factor] * count)

    def _joined(self, sets: Sequence[Running]) -> Schedule:
        on = np.array([[pump in each for pump in range(len(self._rules))] for each in sets])
        starts = on[None] & ~on[:, None]
        scores = [[hour.choices[each].score for each in sets] for hour in self.hours]
        costs = np.array([[each.cost / self._scale for each in row] for row in scores])
        violations = np.array([[each.violation for each in row] for row in scores])
        costs += _VIOLATION_PRICE * (violations > violations.min(axis=1, keepdims=True))
        tariffs = self._context.evaluator.costs.per_start[self._context.columns] / self._scale
        prices = np.full(len(self._rules), _FIRST_START_PRICE)
        for _ in range(_DOUBLINGS):
            path = _cheapest_cycle(costs, starts @ (tariffs + prices))
            chosen = [(hour, hour.choices[sets[each]]) for hour, each in zip(self.hours, path, strict=True)]
            schedule = {
                rules.id: Timeline.from_pieces(
                    self._context.spec.horizon,
                    ((hour.start, hour.end, choice.settings[pump]) for hour, choice in chosen),
                )
                for pump, rules in enumerate(self._rules)
            }
            if not any(too_often := [not obeys(rules, schedule[rules.id]) for rules in self._rules]):
                break
            prices[too_often] *= 2
        return schedule

    def violated_hours(self, schedule: Schedule, evaluations: Iterable[Evaluation]) -> list[_Hour]:
        """Each of them is given its worst instant, and may not make the same choice again."""
        found = {}
        for evaluation in evaluations:
            run = evaluation.run
            violations = _violations(evaluation.limits, run, first_is_today=False)
            for hour in self.hours:
                inside = violations * ((hour.start <= run.times) & (run.times < hour.end))
                if evaluation.violation and inside.any():
                    hour.instants.append(self._instant(run, int(inside.argmax()), evaluation.case))
                    hour.refused.add(_at(schedule, hour.start))
                    hour.choices.clear()
                    found[hour.start] = hour
        return list(found.values())


def _at(schedule: Schedule, time: int) -> Settings:
    return tuple(timeline.setting_at(time) for timeline in schedule.values())


def _running(settings: Settings) -> Running:
    return frozenset(pump for pump, setting in enumerate(settings) if setting)


def _speed(rules: LinkRules, share: float) -> float:
    speeds = rules.setting_range or (rules.setting, *rules.other_settings)
    return rules.nearest_setting(round(min(speeds) + share * (max(speeds) - min(speeds)), 3))


def _violations(limits: Iterable[Constraint], run: Run, first_is_today: bool) -> Floats:
    """By row, of the limits that one instant decides. An excused fault may be there when today's is."""
    total = np.zeros(len(run.times))
    for limit in limits:
        if limit.is_fault:
            happens = limit.measure(run) > 0
            total += (happens & ~((limit.bound > 0) & (happens[0] | (not first_is_today)))).sum(axis=1)
        elif limit.jumps and limit.has_slope and not limit.summed:
            total += (np.maximum(-limit.slack(run) - limit.tolerance, 0) / limit.scale).sum(axis=1)
    return total


def _cheapest_cycle(costs: Floats, changes: Floats) -> list[int]:
    """One choice for each row of `costs`. `changes` is the cost from one to the next, and round again."""
    totals = np.where(np.eye(len(changes), dtype=bool), costs[0], inf)  # By first and latest choice.
    before = []
    for row in costs[1:]:
        ways = totals[:, :, None] + changes
        before.append(ways.argmin(axis=1))
        totals = ways.min(axis=1) + row
    first, last = np.unravel_index((totals + changes.T).argmin(), totals.shape)
    path = [int(last)]
    for each in reversed(before):
        path.append(int(each[first, path[-1]]))
    return path[::-1]
