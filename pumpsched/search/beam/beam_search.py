"""One worker's try at a new plan: tabulate near an old one, relax, and round by beam searches."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, compress
from math import inf, log, pow, prod, sqrt
from random import Random

import numpy as np

from pumpsched._util.clock import DAY
from pumpsched.decisions.schedule import Schedule
from pumpsched.hydraulics.run import Run
from pumpsched.problem.evaluator import score
from pumpsched.search.beam import tuning
from pumpsched.search.beam.beam import BeamOptions
from pumpsched.search.beam.rounding import batches, relax_and_fix
from pumpsched.search.constraint_vector import Response
from pumpsched.search.context import SearchContext, Trial
from pumpsched.search.descent.tuning import GROSS_VIOLATION
from pumpsched.search.discontinuities import watching_pressure, watching_runout
from pumpsched.search.lead_and_lag import lead_and_lag
from pumpsched.search.plan import Initialization, Plan
from pumpsched.search.steep_curves import staggered
from pumpsched.search.table.correction import corrected, within_set_points
from pumpsched.search.table.duals import obstacles
from pumpsched.search.table.measurement import measure
from pumpsched.search.table.program import TableProgram
from pumpsched.search.table.table import SnapshotTable
from pumpsched.search.table.tuning import MOST_CHOICES, NOTABLE_FILL
from pumpsched.search.task import Candidate, TaskReport
from pumpsched.study.specification import FORECAST, WARNING


@dataclass(frozen=True)
class BeamSearch:
    """Reports a plan, if it finds one, and any table that it has measured."""

    initialization: Initialization
    near: Plan
    table: SnapshotTable | None
    """Without one, it measures its own."""
    earlier: int
    """The number of beam searches before it. Later ones are wider, and differ more."""
    seed: int
    discrete_time: bool
    """Pumps switch only between stages, so a schedule from the beam is an answer and not just a start."""

    @property
    def width(self) -> int:
        first, most = tuning.DISCRETE_TIME_WIDTHS if self.discrete_time else tuning.WIDTHS
        growths = min(self.earlier, log(most / first, tuning.WIDTH_GROWTH))
        return round(first * pow(tuning.WIDTH_GROWTH, growths))

    @property
    def simulations(self) -> float:
        return self.initialization.spare_simulations + (self.width if self.earlier else 0)

    def run(self, context: SearchContext, report: TaskReport) -> None:
        if context.can_afford(tuning.RUNS_TO_BEGIN, 1):
            _Rounds(self, context, report).take()


@dataclass(frozen=True)
class _Round:
    plan: Plan
    trial: Trial
    is_final: bool
    """The plan is feasible, or was run in EPANET throughout. A corrected table would not improve it."""

    @property
    def rank(self) -> float:
        """An estimated merit does not tell one gross violation from another."""
        return self.plan.merit + self.trial.violation


class _Rounds:
    """A table is least exact far from its run. So after a miss, the run corrects it for a second round."""

    def __init__(self, task: BeamSearch, context: SearchContext, report: TaskReport) -> None:
        self.task, self.context, self.report, self.rng = task, context, report, Random(task.seed)
        self.initialization, self.working_set = task.initialization, task.near.working_set.without_guesses()
        self.tabulate(task.table)
        self.choices = prod(np.bincount(self.table.zones.of_choice).tolist())

    def tabulate(self, known: SnapshotTable | None) -> None:
        context, schedule = self.context, self.task.near.schedule
        self.near = context.trial(schedule, self.working_set).response
        self.table = known or measure(context, self.initialization, schedule, self.near)
        if not known:
            self.report.table = self.table
        if not context.spec.is_excused(WARNING):
            watched = tuple(dict.fromkeys((*self.working_set.near_runout, *self.table.near_runout)))
            self.working_set = replace(self.working_set, near_runout=watched)

    def take(self) -> None:
        program = self.relaxed()
        first = self.one_round(program)
        if first is None:
            return
        self.report.plans = [first.plan]
        needed = tuning.RUNS_FOR_A_ROUND * len(self.table.zones)
        if first.is_final or not self.context.can_afford(needed, 2):
            return
        response = first.trial.response
        if response.faults and self.watch_more(first.plan.schedule, response.run):
            self.tabulate(None)
            program = TableProgram(self.centred(self.near))
        elif self.task.discrete_time or first.trial.violation > GROSS_VIOLATION:
            program.adopt(self.centred(response))
        else:
            return
        second = self.one_round(program)
        if second and (self.report.best or second.rank < first.rank):
            self.report.plans = [second.plan]

    def one_round(self, program: TableProgram) -> _Round | None:
        initialization, exact = self.initialization, self.is_exact(program.table)
        finalists = self.finalists(program, exact)
        if (schedule := next(finalists, None)) is None:
            return None
        trial = self.context.trial(schedule, self.working_set)
        merit = initialization.merit_estimate(trial.cost, trial.violation)
        plan = Plan(schedule, self.working_set, initialization.weight, merit)
        near_miss = self.task.discrete_time and (exact or trial.violation < tuning.NEAR_MISS)
        if near_miss and (found := self.first_feasible(chain([schedule], finalists))):
            plan = replace(plan, schedule=found.schedule, merit=found.score.cost / initialization.scale)
            return _Round(plan, trial, is_final=True)
        return _Round(plan, trial, is_final=exact)

    def centred(self, response: Response) -> SnapshotTable:
        """The table, corrected by a run."""
        # Where the table only ranks exact states, a shift towards one run would favour those like it.
        if not (self.task.discrete_time and self.is_exact(self.table)):
            self.table = corrected(self.table, self.context, response)
        free = set(self.context.network.tank_ids) - self.working_set.guarded
        return within_set_points(self.table.letting_fill(free), self.context, response)

    def relaxed(self) -> TableProgram:
        """The program, solved, once it is settled which tanks may fill.

        Guards keep the cost smooth, but a full tank sends water on to the next. The first search keeps the
        guards that it is given. The second lifts those that its run goes far past, or all if the program
        gains much by it. Later ones toggle some at random. Any lifts a guard that the program cannot keep.
        """
        earlier, tanks = self.task.earlier, self.context.network.tank_ids
        may_fill = self.initialization.interactions.may_fill
        program = TableProgram(self.centred(self.near))

        def cost_with(guarded: frozenset[str]) -> float:
            self.working_set = replace(self.working_set, guarded=guarded)
            program.table = program.table.letting_fill(set(tanks) - guarded)
            return solution.cost if (solution := program.solve()) else inf

        guarded = self.working_set.guarded
        if earlier == 1:
            highest = self.table.storage.fills(self.near.run.level.max(axis=0))
            guarded -= may_fill.intersection(compress(tanks, highest > 1 + tuning.OVERSHOOT))
        elif earlier:
            guarded ^= may_fill.intersection(t for t in tanks if self.rng.random() < tuning.TOGGLE_CHANCE)
        cost = cost_with(guarded)
        if program.solution:
            overfull = compress(tanks, program.solution.shortfall.min(axis=0) < -NOTABLE_FILL)
            if lifted := may_fill.intersection(overfull, guarded):
                guarded -= lifted
                cost = cost_with(guarded)
        worth_trying = earlier == 1 and self.choices <= MOST_CHOICES and guarded & may_fill
        if worth_trying and cost_with(guarded - may_fill) > cost - tuning.GAIN_BY_FILLING:
            cost_with(guarded)
        if not earlier and program.solution:
            out_of_reach = obstacles(program.table, program.solution)
            self.report.lp_objective = inf if out_of_reach else cost * self.table.scale
        return program

    def is_exact(self, table: SnapshotTable) -> bool:
        """A table only approximates a limit that the best schedules touch, and a tank that shuts."""
        task = self.task
        if task.discrete_time:
            wanted = task.earlier % tuning.BEAMS_PER_PREDICTED != 0
            affordable = self.context.can_afford(tuning.RUNS_TO_BE_EXACT, 2)
        else:
            wanted = task.earlier > 0 and bool(table.storage.may_shut.any())
            affordable = self.context.can_try(tuning.RUNS_FOR_AN_EXACT_START, 2)
        return wanted and affordable and self.choices <= MOST_CHOICES

    def is_sampled(self) -> bool:
        """Samples take a while to draw, so the first starts for a descent do without."""
        few_choices = self.choices <= tuning.MOST_SAMPLED_CHOICES
        wanted = self.task.discrete_time or self.task.earlier >= tuning.FIRST_BEAMS
        return wanted and few_choices and self.context.spec.horizon <= DAY

    def options(self, exact: bool) -> BeamOptions:
        """The first search takes the geometric middle of each range, and the others draw from it."""
        task = self.task
        sampled = exact and self.is_sampled()
        if not task.discrete_time:
            ranges = tuning.FOR_AN_EXACT_START if exact else tuning.FOR_A_START
        elif sampled:
            ranges = tuning.FOR_A_SAMPLED_ANSWER
        else:
            ranges = tuning.FOR_AN_EXACT_ANSWER if exact else tuning.FOR_AN_ANSWER
        weight, start_price, start_penalty, cell, trust, crowding = (
            low * (high / low) ** self.rng.random() if task.earlier else sqrt(low * high)
            for low, high in ranges
        )
        width = task.width
        if exact:
            width = int(min(width, tuning.EXACT_SHARE * self.context.runs_left(2)))
        return BeamOptions(
            width=width,
            weight=weight if task.discrete_time else weight * self.initialization.weight,
            start_price=start_price,
            start_penalty=start_penalty,
            cell=cell ** (1 + 1 / max(self.table.size, 1)),  # Few tanks can be told apart more finely.
            trust=trust,
            crowding=crowding,
            hard_to_start=self.initialization.interactions.hard_to_start,
            sampling_seed=task.seed if sampled else None,
        )

    def finalists(self, program: TableProgram, exact: bool) -> Iterator[Schedule]:
        order = batches(self.table, MOST_CHOICES)
        exact_from = self.task.near.schedule if exact else None
        found = relax_and_fix(self.context, program, order, self.options(exact), exact_from)
        kept_apart = self.initialization.interactions.kept_apart
        return (staggered(self.context.spec, kept_apart, each) for each in found)

    def watch_more(self, schedule: Schedule, run: Run) -> bool:
        before = self.working_set
        self.working_set = watching_pressure(self.context, before, schedule, FORECAST, run)
        self.working_set = watching_runout(self.context, self.working_set, run)
        return self.working_set != before

    def first_feasible(self, finalists: Iterable[Schedule]) -> Candidate | None:
        """On the true model, where a tank may touch a limit that a trial keeps it clear of."""
        for finalist in finalists:
            schedule = lead_and_lag(self.context.spec, self.initialization.interactions.groups, finalist)
            found = Candidate(schedule, score(self.context.evaluator.evaluate_cases(schedule)))
            if found.score.feasible:
                self.report.offer(found)
                return found
        return None
