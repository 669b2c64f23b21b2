"""One worker's try at a new plan: tabulate near an old one, relax, and round by beam searches."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf, prod
from random import Random

import numpy as np

from pumpsched.decisions.schedule import Schedule
from pumpsched.hydraulics.run import Run
from pumpsched.problem.evaluator import score
from pumpsched.problem.switching import conformed
from pumpsched.search.beam import tuning
from pumpsched.search.beam.beam import BeamOptions
from pumpsched.search.beam.rounding import batches, relax_and_fix
from pumpsched.search.constraint_vector import Response
from pumpsched.search.context import SearchContext, Trial
from pumpsched.search.discontinuities import watching_pressure, watching_runout
from pumpsched.search.initialization import Initialization
from pumpsched.search.local_search.improve import Plan
from pumpsched.search.steep_curves import staggered, without_divergent_start
from pumpsched.search.table.correction import corrected, within_set_points
from pumpsched.search.table.duals import obstacles
from pumpsched.search.table.measurement import measure
from pumpsched.search.table.program import Program
from pumpsched.search.table.table import Table
from pumpsched.search.table.tuning import NOTABLE_FILL
from pumpsched.search.task import Candidate, TaskReport
from pumpsched.study.specification import FORECAST, WARNING


@dataclass(frozen=True)
class BeamSearch:
    """Its leads are the table and then, if it finds one, a plan."""

    initialization: Initialization
    near: Plan
    table: Table | None
    """Without one, it measures its own."""
    earlier: int
    """The number of beam searches before it. Later ones are wider, and differ more."""
    seed: int
    staged: bool
    """Pumps switch only between stages, so a schedule from the beam is an answer and not just a start."""

    @property
    def width(self) -> int:
        first, most = tuning.STAGED_WIDTHS if self.staged else tuning.WIDTHS
        return min(round(first * tuning.WIDTH_GROWTH ** min(self.earlier, 50)), most)

    @property
    def simulations(self) -> float:
        return tuning.SPARE_SIMULATIONS + self.width * self.staged

    def run(self, context: SearchContext, report: TaskReport) -> None:
        if context.can_afford(tuning.RUNS_TO_BEGIN, 1):
            _Rounds(self, context, report).take()


class _Rounds:
    """A table is least exact far from its run, so each round's run corrects it for the next."""

    def __init__(self, task: BeamSearch, context: SearchContext, report: TaskReport) -> None:
        self.task, self.context, self.report, self.rng = task, context, report, Random(task.seed)
        self.working_set = task.near.working_set.without_guesses()
        self.near = context.trial(task.near.schedule, self.working_set).response
        self.table = task.table or measure(context, task.initialization, task.near.schedule, self.near)
        report.leads.append(self.table)
        if not context.spec.relaxes(WARNING):
            watched = tuple(dict.fromkeys((*self.working_set.near_runout, *self.table.near_runout)))
            self.working_set = replace(self.working_set, near_runout=watched)

    def centred(self, response: Response) -> Table:
        self.table = corrected(self.table, self.context, response)
        free = set(self.context.network.tank_ids) - self.working_set.guarded
        return within_set_points(self.table.letting_fill(free), self.context, response)

    def take(self) -> None:
        task, context, least = self.task, self.context, inf
        program = self.relaxed()
        for _ in range(tuning.ROUNDS):
            finalists = self.finalists(program)
            if (schedule := next(finalists, None)) is None:
                return
            trial = context.trial(schedule, self.working_set)
            while calmer := without_divergent_start(context, schedule, trial.response.run):
                schedule, trial = calmer, context.trial(calmer, self.working_set)
            if (trimmed := _without_stalls(context, schedule, trial.response.run)) != schedule:
                schedule, trial = trimmed, context.trial(trimmed, self.working_set)
            promise = task.initialization.promise(trial.cost, trial.violation)
            if task.staged and (found := self.first_feasible(schedule, trial, finalists)):
                schedule, promise = found.schedule, found.score.cost / self.table.scale
            if promise + trial.violation < least:
                least = promise + trial.violation
                self.report.leads[1:] = [
                    Plan(schedule, self.working_set, task.initialization.weight, promise)
                ]
            if self.report.best or not context.can_afford(tuning.RUNS_FOR_A_ROUND * len(self.table.zones), 2):
                return
            if trial.response.faults and self.watch_more(schedule, trial):
                self.near = context.trial(task.near.schedule, self.working_set).response
                self.table = measure(context, task.initialization, task.near.schedule, self.near)
                self.report.leads[0] = self.table
                program = self.relaxed()
            else:
                program.adopt(self.centred(trial.response))

    def watch_more(self, schedule: Schedule, trial: Trial) -> bool:
        before, run = self.working_set, trial.response.run
        self.working_set = watching_pressure(self.context, before, schedule, FORECAST, run)
        self.working_set = watching_runout(self.context, self.working_set, run)
        return self.working_set != before

    def relaxed(self) -> Program:
        """Tanks are let fill if there is no other way, and now and then to see what it gains."""
        tanks, may_fill = (
            self.context.network.tank_ids,
            sorted(self.task.initialization.interactions.may_fill),
        )

        def toggle(chosen: set[str]) -> None:
            self.working_set = replace(self.working_set, guarded=self.working_set.guarded ^ chosen)

        if self.task.earlier == 1:  # Where a run goes far past a guard, its tank was meant to fill.
            tops = self.table.storage.fills(self.near.run.level.max(axis=0))
            toggle({tank for tank in may_fill if tops[tanks.index(tank)] > 1 + tuning.OVERSHOOT})
        elif self.task.earlier:
            toggle({tank for tank in may_fill if self.rng.random() < tuning.TOGGLE_GUARD_CHANCE})
        program = Program(self.centred(self.near))
        if solution := program.solve(1):
            overfull = solution.shortfall.min(axis=0) < -NOTABLE_FILL
            if freed := {tank for tank in may_fill if overfull[tanks.index(tank)]} & self.working_set.guarded:
                toggle(freed)
                program.table = program.table.letting_fill(set(tanks) - self.working_set.guarded)
        if not self.task.earlier and (solution := program.solve(1)):
            self.report.outlook = (
                inf if obstacles(program.table, solution) else solution.cost * self.table.scale
            )
        return program

    def finalists(self, program: Program) -> Iterator[Schedule]:
        task, rng, table = self.task, self.rng, self.table

        def drawn(low: float, high: float) -> float:
            return float(low * (high / low) ** (rng.random() if task.earlier else 0.5))

        choices = prod(np.bincount(table.zones.of_choice).tolist())
        exact = task.staged and task.earlier % 2 == 1 and choices <= tuning.MOST_EXACT_CHOICES
        options = BeamOptions(
            width=int(min(task.width, self.context.runs_left(2) / 2)) if exact else task.width,
            weight=tuning.STAGED_WEIGHT
            if task.staged
            else task.initialization.weight * drawn(*tuning.WEIGHTS),
            start_price=drawn(*tuning.START_PRICES),
            cell=drawn(*tuning.CELLS) ** (1 + 1 / max(table.size, 1)),
            trust=drawn(*tuning.TRUST),
            hard_to_start=task.initialization.interactions.hard_to_start,
            crowding=drawn(*tuning.CROWDING),
        )
        together = tuning.MOST_TOGETHER if task.staged and rng.random() < 0.3 else tuning.USUALLY_TOGETHER
        order = batches(table, choices if exact else together)
        found = relax_and_fix(self.context, program, order, options, task.near.schedule if exact else None)
        return (staggered(self.context, task.initialization.interactions.coupling, each) for each in found)

    def first_feasible(
        self, schedule: Schedule, trial: Trial, others: Iterator[Schedule]
    ) -> Candidate | None:
        while trial.violation < tuning.NEAR_MISS:
            if trial.violation < tuning.NEGLIGIBLE_VIOLATION:
                found = Candidate(schedule, score(self.context.evaluator.evaluate_cases(schedule)))
                if found.score.feasible:
                    self.report.offer(found)
                    return found
            if (following := next(others, None)) is None:
                break
            schedule, trial = following, self.context.trial(following, self.working_set)
        return None


def _without_stalls(context: SearchContext, schedule: Schedule, run: Run) -> Schedule:
    """A pump that stalls at other levels than the table's delivered nothing, so it may as well rest."""
    timelines, pumps = dict(schedule), context.network.pump_ids
    for row, pump in np.argwhere((run.speed > 0) & (run.flow <= 0))[::-1].tolist():
        if pumps[pump] in timelines and (span := int(run.spans[row])):
            start = int(run.times[row])
            timelines[pumps[pump]] = timelines[pumps[pump]].with_spell(start, start + span, 0)
    return schedule if timelines == schedule else conformed(context.spec, timelines, context.spec.resolution)
