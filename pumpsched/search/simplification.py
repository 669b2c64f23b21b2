"""Make a schedule simple enough to type in: no needless swap, few runs, and times on the quarter hour."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, permutations, product

import numpy as np

from pumpsched._util.clock import HOUR
from pumpsched.decisions.schedule import Schedule
from pumpsched.hydraulics.run import Run
from pumpsched.problem.scope import LEVEL_TOLERANCE
from pumpsched.problem.switching import conformed
from pumpsched.search.context import SearchContext
from pumpsched.search.descent.descent import Descent
from pumpsched.search.descent.point import ROUGH, DescentOptions, Point
from pumpsched.search.descent.quarter_hours import ToQuarterHours, odd_times
from pumpsched.search.descent.repair import round_and_repair
from pumpsched.search.descent.tuning import RADIUS, SLIGHT_VIOLATION, WEIGHT_GROWTH
from pumpsched.search.initialization import initialized
from pumpsched.search.lead_and_lag import lead_and_lag
from pumpsched.search.local_search.tuning import COARSE_GRID
from pumpsched.search.sensitivity.interactions import Interactions
from pumpsched.search.sensitivity.tuning import COUPLED_SHARE
from pumpsched.search.task import Candidate, TaskReport
from pumpsched.study.resolve import starts_are_default
from pumpsched.study.specification import Specification

_MOST_LOSS = 0.003  # Of the cost, for all changes together.
_LONGEST_SPELL = 3 * HOUR  # A longer one is seldom so nearly useless.
_STEPS = 8  # Of the descent that makes up for a spell.


def wants_the_cheapest(spec: Specification) -> bool:
    """A study that sets the grid of its times, or their number, has said how simple a plan must be."""
    return spec.resolution_binds_today or any(each.max_switches is not None for each in spec.scheduled)


def may_lose_starts(spec: Specification) -> list[str]:
    every = not wants_the_cheapest(spec)
    return [each.id for each in spec.scheduled if every or starts_are_default(spec.study, each.id)]


@dataclass(frozen=True)
class Simplify:
    """Its best candidate is simpler, and may cost a little more."""

    best: Candidate
    simulations: float = 600

    def run(self, context: SearchContext, report: TaskReport) -> None:
        _Simplification(context, self.best, report).run()


class _Simplification:
    def __init__(self, context: SearchContext, best: Candidate, report: TaskReport) -> None:
        self.context, self.spec, self.given, self.report = context, context.spec, best, report
        self.most = best.score.cost + _MOST_LOSS * abs(best.score.cost)
        evaluation = context.evaluator.evaluate(best.schedule)
        self.start = initialized(context, evaluation)
        self.descent = Descent(context, self.start.interactions, self.start.scale)
        guarded = self.start.working_set.guarded - _left_to_fill(context, evaluation.run)
        self.point = self.descent.visit(best.schedule, replace(self.start.working_set, guarded=guarded))
        self.repairs = [self.descent]
        if not wants_the_cheapest(self.spec):
            self.repairs.insert(
                0, ToQuarterHours(context, self.start.interactions, self.start.scale, self.most)
            )
        self.links = may_lose_starts(self.spec)
        self.pairs = [
            pair
            for pair in _like_pumps(self.start.interactions)
            if all(self.spec.scheduled[link].id in self.links for link in pair)
        ]

    def run(self) -> None:
        spec, given = self.spec, self.point
        grid = spec.resolution if spec.resolution > COARSE_GRID else 1
        options = DescentOptions(
            WEIGHT_GROWTH * self.start.weight, max(RADIUS, grid), grid, _STEPS, reserve=ROUGH.repair_reserve
        )
        if (in_order := lead_and_lag(spec, self.pairs, given.schedule)) != given.schedule:
            self.take(self.descent.visit(conformed(spec, in_order, grid), given.working_set), self.repairs, 0)
        if not self.report.best and odd_times(spec, given.schedule):
            self.take(given, self.repairs[:-1])
        tried = set[tuple[str, int]]()
        while self.descent.may_go_on(options) and (simpler := self.with_a_start_less(tried, grid)):
            found = self.descent.descend(self.descent.visit(simpler, self.point.working_set), options)
            fewer = self.starts(found.schedule) < self.starts(self.point.schedule)
            if fewer and found.violation < SLIGHT_VIOLATION and found.exact_cost < self.most:
                self.take(found, self.repairs)

    def take(self, found: Point, repairs: list[Descent], least_gain: int = 1) -> None:
        """Go on from `found` if it can be repaired at the cost allowed. Report that if it is simpler."""
        most = self.effort((self.report.best or self.given).schedule) - least_gain
        for descent in repairs:
            repair = TaskReport()
            _, cost = round_and_repair(descent, found, self.start.weight, self.most, repair)
            if repair.best and cost < self.most:
                self.point = found
                if self.effort(repair.best.schedule) <= most:
                    self.report.best = repair.best
                return

    def effort(self, schedule: Schedule) -> int:
        """Of typing it in: a run has two times, and each an hour and a minute."""
        odd = 0 if wants_the_cheapest(self.spec) else odd_times(self.spec, schedule)
        return 4 * self.starts(schedule) + odd

    def with_a_start_less(self, tried: set[tuple[str, int]], grid: int) -> Schedule | None:
        """By the shortest change that has not been tried."""
        spec, schedule = self.spec, self.point.schedule
        for length, link, start, setting in sorted(self.short_spells()):
            if length < _LONGEST_SPELL and (key := (link, round(start / HOUR))) not in tried:
                tried.add(key)
                changed = {**schedule, link: schedule[link].with_spell(start, start + length, setting)}
                simpler = conformed(spec, lead_and_lag(spec, self.pairs, changed), grid)
                if self.starts(simpler) < self.starts(schedule):
                    return simpler
        return None

    def short_spells(self) -> Iterator[tuple[int, str, int, float]]:
        """The length, link, start and new setting of each run, each rest, and each gap between like pumps."""
        schedule, scheduled = self.point.schedule, self.spec.scheduled
        for link in self.links:
            for start, end, setting in schedule[link].spells():
                yield end - start, link, start, 0 if setting else max(schedule[link].speeds, default=0)
        for pair in self.pairs:
            for one, other in permutations(scheduled[link].id for link in pair):
                for (_, stop, speed), (start, _, _) in product(schedule[one].runs, schedule[other].runs):
                    if stop != start:  # The first is made to stop as the other starts.
                        yield abs(start - stop), one, min(start, stop), speed * (stop < start)

    def starts(self, schedule: Schedule) -> int:
        return sum(len(rules.start_times(schedule[rules.id])) for rules in self.spec.scheduled)


def _left_to_fill(context: SearchContext, run: Run) -> set[str]:
    """The tanks that this feasible run fills. With a guard on one, the run would be another."""
    highest = zip(context.network.tanks, run.level.max(axis=0), strict=True)
    full = {tank.id for tank, level in highest if level > tank.max_level - LEVEL_TOLERANCE}
    return set() if context.spec.limits.forbid_full else full


def _like_pumps(interactions: Interactions) -> list[tuple[int, int]]:
    """Identical ones, and those that differ only by their pipework. The first of a pair is the lead."""
    figures = np.column_stack([interactions.power, interactions.specific_energy])
    identical = {pair for group in interactions.groups for pair in combinations(group, 2)}
    return [
        (a, b)
        for a, b in combinations(range(len(figures)), 2)
        if (a, b) in identical
        or (
            b in interactions.coupled[a]
            and figures[a, 0]
            and np.allclose(figures[a], figures[b], COUPLED_SHARE)
        )
    ]
