"""One worker's try at a new plan: tabulate near an old one, relax, and round by beam searches."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, compress
from math import inf, prod
from random import Random

import numpy as np

from pumpsched._util.arrays import Flags
from pumpsched._util.clock import DAY
from pumpsched.decisions.schedule import Schedule
from pumpsched.hydraulics.run import Run
from pumpsched.problem.evaluator import score
from pumpsched.search.beam import tuning
from pumpsched.search.beam.beam import BeamOptions
from pumpsched.search.beam.rounding import batches, relax_and_fix
from pumpsched.search.constraint_vector import Response
from pumpsched.search.context import SearchContext, Trial
from pumpsched.search.discontinuities import watching_pressure, watching_runout, without_stalls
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
        return self.initialization.spare_simulations + self.width * (self.earlier > 0)

    def run(self, context: SearchContext, report: TaskReport) -> None:
        if context.can_afford(tuning.RUNS_TO_BEGIN, 1):
            _Rounds(self, context, report).take()


class _Rounds:
    """A table is least exact far from its run, so each round's run corrects it for the next."""

    def __init__(self, task: BeamSearch, context: SearchContext, report: TaskReport) -> None:
        self.task, self.context, self.report, self.rng = task, context, report, Random(task.seed)
        self.initialization, self.working_set = task.initialization, task.near.working_set.without_guesses()
        self.tabulate(task.table)
        self.choices = prod(np.bincount(self.table.zones.of_choice).tolist())

    def tabulate(self, known: Table | None) -> None:
        context, schedule = self.context, self.task.near.schedule
        self.near = context.trial(schedule, self.working_set).response
        self.table = known or measure(context, self.initialization, schedule, self.near)
        self.report.leads[:1] = [self.table]
        if not context.spec.relaxes(WARNING):
            watched = tuple(dict.fromkeys((*self.working_set.near_runout, *self.table.near_runout)))
            self.working_set = replace(self.working_set, near_runout=watched)

    def take(self) -> None:
        context, initialization, least = self.context, self.initialization, inf
        program = self.relaxed()
        for rounds_left in reversed(range(tuning.ROUNDS)):
            exact = self.is_exact(program.table)
            finalists = self.finalists(program, exact)
            if (schedule := next(finalists, None)) is None:
                return
            schedule, trial = self.mended(schedule)
            promise = initialization.promise(trial.cost, trial.violation)
            near_miss = self.task.staged and (exact or trial.violation < tuning.NEAR_MISS)
            if near_miss and (found := self.first_feasible(chain([schedule], finalists))):
                schedule, promise, least = found.schedule, found.score.cost / initialization.scale, inf
            if promise + trial.violation < least:
                least = promise + trial.violation
                self.report.leads[1:] = [Plan(schedule, self.working_set, initialization.weight, promise)]
            ample = context.can_afford(tuning.RUNS_FOR_A_ROUND * len(self.table.zones), 2)
            if self.report.best or exact or not (rounds_left and ample):
                return
            if trial.response.faults and self.watch_more(schedule, trial.response.run):
                self.tabulate(None)
                program = Program(self.centred(self.near))
            elif self.task.staged or self.task.earlier >= tuning.HURRIED or trial.violation > tuning.FAR_MISS:
                program.adopt(self.centred(trial.response))
            else:
                return

    def centred(self, response: Response) -> Table:
        # Where the table only ranks exact states, a shift towards one run would favour those like it.
        if not (self.task.staged and self.is_exact(self.table)):
            self.table = corrected(self.table, self.context, response)
        free = set(self.context.network.tank_ids) - self.working_set.guarded
        return within_set_points(self.table.letting_fill(free), self.context, response)

    def relaxed(self) -> Program:
        """The program, solved, once it is settled which tanks may fill."""
        earlier, tanks = self.task.earlier, self.context.network.tank_ids
        may_fill, program = self.initialization.interactions.may_fill, Program(self.centred(self.near))

        def guard(guarded: frozenset[str]) -> float:
            self.working_set = replace(self.working_set, guarded=guarded)
            program.table = program.table.letting_fill(set(tanks) - guarded)
            return solution.cost if (solution := program.solve(1)) else inf

        def among(flags: Flags) -> frozenset[str]:
            return may_fill.intersection(compress(tanks, flags))

        guarded = self.working_set.guarded
        if earlier == 1:  # Where a run goes far past a guard, its tank was meant to fill.
            guarded -= among(self.table.storage.fills(self.near.run.level.max(axis=0)) > 1 + tuning.OVERSHOOT)
        elif earlier:
            guarded ^= among(np.array([self.rng.random() < tuning.TOGGLE_GUARD_CHANCE for _ in tanks]))
        cost = guard(guarded)
        if program.solution and (
            overfull := guarded & among(program.solution.shortfall.min(axis=0) < -NOTABLE_FILL)
        ):
            cost = guard(guarded := guarded - overfull)
        to_try = earlier == 1 and self.choices <= tuning.MOST_EXACT_CHOICES and guarded & may_fill
        if to_try and guard(guarded - may_fill) > cost - tuning.GAIN_BY_FILLING:
            guard(guarded)
        if not earlier and (solution := program.solution):
            self.report.outlook = (
                inf if obstacles(program.table, solution) else solution.cost * self.table.scale
            )
        return program

    def is_exact(self, table: Table) -> bool:
        """A table only approximates a limit that the best schedules touch, and a tank that shuts."""
        task = self.task
        wanted = task.earlier % 4 if task.staged else task.earlier and table.storage.may_shut.any()
        return bool(
            wanted
            and self.choices <= tuning.MOST_EXACT_CHOICES
            and self.context.can_afford(tuning.RUNS_TO_BE_EXACT, 2)
        )

    def is_sampled(self) -> bool:
        """Samples take a while to draw, so the first starts for a descent do without."""
        wanted = self.task.staged or self.task.earlier >= tuning.HURRIED
        return wanted and self.choices <= tuning.MOST_SAMPLED_CHOICES and self.context.spec.horizon <= DAY

    def finalists(self, program: Program, exact: bool) -> Iterator[Schedule]:
        task, rng, interactions = self.task, self.rng, self.initialization.interactions
        sampled = exact and self.is_sampled()
        if not task.staged:
            ranges = tuning.FOR_AN_EXACT_START if exact else tuning.FOR_A_START
        elif sampled:
            ranges = tuning.FOR_A_SAMPLED_ANSWER
        else:
            ranges = tuning.FOR_AN_EXACT_ANSWER if exact else tuning.FOR_AN_ANSWER
        unit = 1.0 if task.staged else self.initialization.weight
        weight, start_price, haste_price, cell, trust, crowding = (
            low * (high / low) ** (rng.random() if task.earlier else 0.5) for low, high in ranges
        )
        width = int(min(task.width, tuning.EXACT_SHARE * self.context.runs_left(2) if exact else inf))
        cell **= 1 + 1 / max(self.table.size, 1)  # With few tanks, states can be told apart more finely.
        options = BeamOptions(
            width, weight * unit, start_price, haste_price, cell, trust, crowding, interactions.hard_to_start
        )
        if sampled:
            options = replace(options, sampling_seed=task.seed)
        together = task.staged and rng.random() < tuning.TOGETHER_CHANCE
        order = batches(self.table, tuning.MOST_TOGETHER if together else tuning.MOST_EXACT_CHOICES)
        found = relax_and_fix(self.context, program, order, options, task.near.schedule if exact else None)
        return (staggered(self.context.spec, interactions.kept_apart, each) for each in found)

    def mended(self, schedule: Schedule) -> tuple[Schedule, Trial]:
        """The schedule without the faults that no table foresees and a descent is slow to remove."""
        context = self.context
        trial = context.trial(schedule, self.working_set)
        while calmer := without_divergent_start(context, schedule, trial.response.run):
            schedule, trial = calmer, context.trial(calmer, self.working_set)
        if (trimmed := without_stalls(context, schedule, trial.response.run)) != schedule:
            return trimmed, context.trial(trimmed, self.working_set)
        return schedule, trial

    def watch_more(self, schedule: Schedule, run: Run) -> bool:
        before = self.working_set
        self.working_set = watching_pressure(self.context, before, schedule, FORECAST, run)
        self.working_set = watching_runout(self.context, self.working_set, run)
        return self.working_set != before

    def first_feasible(self, finalists: Iterable[Schedule]) -> Candidate | None:
        """On the true model, where a tank may touch a limit that a trial keeps it clear of."""
        for schedule in finalists:
            found = Candidate(schedule, score(self.context.evaluator.evaluate_cases(schedule)))
            if found.score.feasible:
                self.report.offer(found)
                return found
        return None
