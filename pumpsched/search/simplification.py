"""Take out of a schedule the runs and rests that save too little to be worth a start."""

from collections.abc import Iterator
from dataclasses import dataclass

from pumpsched._util.clock import HOUR
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.problem.switching import conformed
from pumpsched.search.context import SearchContext
from pumpsched.search.descent.descent import Descent
from pumpsched.search.descent.point import DescentOptions, Point
from pumpsched.search.descent.repair import round_and_repair
from pumpsched.search.descent.tuning import RADIUS, ROUGH_REPAIR_RESERVE, SLIGHT_VIOLATION, WEIGHT_GROWTH
from pumpsched.search.initialization import initialized
from pumpsched.search.local_search.tuning import COARSE_GRID
from pumpsched.search.task import Candidate, TaskReport

LEAST_SAVING = 0.001  # Of the cost, for one start.
_MOST_LOSS = 0.01  # For all together. In a large network, no one small pump saves much.
_LONGEST_SPELL = 3 * HOUR  # A longer one is seldom so nearly useless.
_STEPS = 8  # Of the descent that makes up for a spell.
_SIMULATIONS = 600


@dataclass(frozen=True)
class Simplify:
    """Its best candidate has fewer starts, and may cost a little more."""

    best: Candidate
    links: frozenset[str]
    """Those whose starts may be dropped."""
    simulations: float = _SIMULATIONS

    def run(self, context: SearchContext, report: TaskReport) -> None:
        spec, cost = context.spec, self.best.score.cost
        if not any(self._spells(self.best.schedule)):
            return
        initialization = initialized(context, context.evaluator.evaluate(self.best.schedule))
        descent = Descent(context, initialization.interactions, initialization.scale)
        weight = initialization.weight
        grid = spec.resolution if spec.resolution > COARSE_GRID else 1
        options = DescentOptions(
            WEIGHT_GROWTH * weight, max(RADIUS, grid), grid, _STEPS, reserve=ROUGH_REPAIR_RESERVE
        )
        point = descent.visit(self.best.schedule, initialization.working_set)
        allowed, tried = LEAST_SAVING * abs(cost), set[tuple[str, int]]()
        while descent.may_go_on(options) and (spells := sorted(self._spells(point.schedule, tried))):
            _, link, start, without = spells[0]
            tried.add((link, round(start / HOUR)))
            simpler = conformed(spec, {**point.schedule, link: without}, grid)
            most = min(point.exact_cost + allowed, cost + _MOST_LOSS * abs(cost))
            found = descent.visit(simpler, point.working_set)
            found = descent.descend(found, options)
            if (
                found.violation < SLIGHT_VIOLATION
                and found.exact_cost < most
                and _starts(found) < _starts(point)
            ):
                # Rounding the times can cost as much again.
                repair, most = TaskReport(), most + allowed
                _, repaired = round_and_repair(descent, found, weight, most, repair)
                if repaired < most and repair.best:
                    report.best = repair.best
                    point = descent.visit(repair.best.schedule, found.working_set)

    def _spells(
        self, schedule: Schedule, tried: set[tuple[str, int]] | None = None
    ) -> Iterator[tuple[int, str, int, Timeline]]:
        """The length, link and start of each short spell that costs a start, and the timeline without it."""
        for link in self.links & schedule.keys():
            timeline = schedule[link]
            for start, end, setting in timeline.spells():
                if end - start < _LONGEST_SPELL and (link, round(start / HOUR)) not in (tried or ()):
                    without = timeline.with_spell(
                        start, end, 0 if setting else max(timeline.speeds, default=0)
                    )
                    if len(without.start_times()) < len(timeline.start_times()):
                        yield end - start, link, start, without


def _starts(point: Point) -> int:
    return sum(len(timeline.start_times()) for timeline in point.schedule.values())
