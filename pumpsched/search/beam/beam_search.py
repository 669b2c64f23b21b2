"""One worker's try at a new plan: tabulate near an old one, relax, and round by beam searches."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import prod
from random import Random

import numpy as np

from pumpsched.decisions.schedule import Schedule
from pumpsched.problem.evaluator import score
from pumpsched.search.beam import tuning
from pumpsched.search.beam.beam import BeamOptions
from pumpsched.search.beam.rounding import batches, relax_and_fix
from pumpsched.search.context import SearchContext, Trial
from pumpsched.search.initialization import Initialization
from pumpsched.search.local_search.improve import Plan
from pumpsched.search.table.measurement import measure
from pumpsched.search.table.program import Program
from pumpsched.search.table.table import Table
from pumpsched.search.task import Candidate, TaskReport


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
        initialization, near = self.initialization, self.near
        if not context.can_afford(tuning.RUNS_TO_BEGIN, 1):
            return
        response = context.trial(near.schedule, initialization.working_set).response
        table = self.table or measure(context, initialization.interactions, initialization.scale, response)
        report.leads.append(table)
        if self.table and near.working_set != initialization.working_set:
            response = context.trial(near.schedule, near.working_set).response
        _Rounding(self, context, report).repeat(table.corrected(response, context.columns))


class _Rounding:
    def __init__(self, task: BeamSearch, context: SearchContext, report: TaskReport) -> None:
        self.task, self.context, self.report, self.rng = task, context, report, Random(task.seed)
        self.working_set = replace(task.near.working_set, cuts=())

    def repeat(self, table: Table) -> None:
        """The table is least exact far from its run, so a second round uses the run of the first."""
        task, context = self.task, self.context
        program = self.relaxed(table)
        best: Plan | None = None
        for _ in range(tuning.ROUNDS):
            finalists = self.finalists(program)
            if (schedule := next(finalists, None)) is None:
                break
            trial = context.trial(schedule, self.working_set)
            plan = Plan(schedule, self.working_set, task.initialization.weight)
            plan = replace(plan, merit=task.initialization.promise(trial.cost, trial.violation))
            if task.staged and (found := self.first_feasible(schedule, trial, finalists)):
                plan = replace(plan, schedule=found.schedule, merit=found.score.cost / table.scale)
            best = min(plan, best or plan, key=lambda each: each.merit)
            self.report.leads[1:] = [best]
            if self.report.best or not context.can_afford(tuning.RUNS_FOR_A_ROUND * len(table.zones), 2):
                break
            program = Program(program.table.corrected(trial.response, context.columns))

    def relaxed(self, table: Table) -> Program:
        """Tanks are let fill if the limits cannot be kept otherwise, and now and then to see what it gains."""
        tanks, guarded = self.context.network.tank_ids, self.working_set.guarded
        may_fill = sorted(self.task.initialization.interactions.may_fill)
        if self.task.earlier > 1:
            guarded ^= {tank for tank in may_fill if self.rng.random() < tuning.TOGGLE_GUARD_CHANCE}
        program = Program(table.letting_fill(set(tanks) - guarded))
        if solution := program.solve():
            overfull = solution.shortfall.min(axis=0) < -tuning.NOTABLE_FILL
            if freed := guarded & {tank for tank in may_fill if overfull[tanks.index(tank)]}:
                guarded -= freed
                program = Program(table.letting_fill(set(tanks) - guarded))
        self.working_set = replace(self.working_set, guarded=guarded)
        return program

    def finalists(self, program: Program) -> Iterator[Schedule]:
        task, rng, table = self.task, self.rng, program.table
        if (solution := program.solution or program.solve()) is None:
            return iter(())

        def drawn(low: float, high: float) -> float:
            return float(low * (high / low) ** (rng.random() if task.earlier else 0.5))

        choices = prod(np.bincount(table.zones.of_choice).tolist())
        exact = task.staged and task.earlier % 2 == 1 and choices <= tuning.MOST_EXACT_CHOICES
        options = BeamOptions(
            width=int(min(task.width, self.context.runs_left(2) / 2)) if exact else task.width,
            weight=tuning.STAGED_WEIGHT if task.staged else task.initialization.weight * drawn(*tuning.WEIGHTS),
            start_price=drawn(*tuning.START_PRICES),
            cell=drawn(*tuning.CELLS) ** (1 + 1 / max(table.size, 1)),
            trust=drawn(*tuning.TRUST),
            crowding=drawn(*tuning.CROWDING),
        )
        together = tuning.MOST_TOGETHER if task.staged and rng.random() < 0.3 else tuning.USUALLY_TOGETHER
        order = batches(table, choices if exact else together)
        return relax_and_fix(self.context, program, solution, order, options, task.near.schedule if exact else None)

    def first_feasible(self, schedule: Schedule, trial: Trial, others: Iterator[Schedule]) -> Candidate | None:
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
