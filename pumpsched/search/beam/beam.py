"""A beam search over the stages of the day, for networks with few links: unlike a descent, it is global.

At each stage, the choices that look cheapest, by their cost so far and the cost-to-go from there, are run in
EPANET. So each schedule that reaches the end has kept every limit on the way.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from pumpsched._util.arrays import Flags, Floats, Ints
from pumpsched._util.clock import DAY
from pumpsched.decisions.schedule import Schedule
from pumpsched.problem.evaluator import score
from pumpsched.search.beam import tuning
from pumpsched.search.beam.cost_to_go import CostToGo
from pumpsched.search.beam.stages import Stages, stage_length
from pumpsched.search.context import SearchContext
from pumpsched.search.initialization import Initialization
from pumpsched.search.task import Candidate, TaskReport

_UNLIMITED = 10**6


@dataclass(frozen=True)
class BeamSearch:
    initialization: Initialization
    any_schedule: Schedule
    width: int
    """The most states run at each stage. The cost-to-go runs another half of that number."""
    seed: int

    @property
    def simulations(self) -> float:
        return 2 * self.width + tuning.SPARE_SIMULATIONS

    def run(self, context: SearchContext, report: TaskReport) -> None:
        runs = context.runs_left(tuning.RESERVED_VERIFICATIONS)
        width = int(min(self.width, runs / tuning.RUNS_PER_WIDTH))
        finalists = (
            _Beam(replace(self, width=width), context).finalists() if width >= tuning.NARROWEST else []
        )
        report.leads += finalists[:1]
        for schedule in finalists if stage_length(context.spec) == context.spec.resolution else finalists[:1]:
            scored = score(context.evaluator.evaluate_cases(schedule))
            report.offer(Candidate(schedule, scored))
            if scored.feasible:
                break


@dataclass(frozen=True)
class _Front:
    """States, a row each."""

    levels: Floats
    driven: Ints
    cost: Floats
    peaks: Floats
    drawn: Floats
    choice: Ints
    first_choice: Ints
    parent: Ints
    starts: Ints
    """In the present 24 hours. This and the next two have a column for each group."""
    switches: Ints
    last_switch: Ints

    def __getitem__(self, rows: Ints | Flags) -> "_Front":
        return _Front(*(getattr(self, each.name)[rows] for each in fields(self)))


class _Beam:
    def __init__(self, task: BeamSearch, context: SearchContext) -> None:
        self.task, self.costs, self.scale = task, context.evaluator.costs, task.initialization.scale
        self.stages = stages = Stages(context, task.initialization.interactions, task.any_schedule)
        samples = max(task.width // 2 // len(stages.choices), tuning.FEWEST_SAMPLES)
        self.cost_to_go = CostToGo(stages, samples, self.scale, np.random.default_rng(task.seed))
        self.cyclic = stages.rules[0].repeats
        self.most_starts = self.per_group("max_starts") * [len(group) for group in stages.groups]
        self.start_costs = np.array(
            [self.costs.per_start[context.columns[group[0]]] for group in stages.groups]
        )

    def per_group(self, rule: str) -> Ints:
        values = (getattr(rules, rule) for rules in self.stages.rules)
        return np.array([_UNLIMITED if value is None else value for value in values])

    def finalists(self) -> list[Schedule]:
        """The best schedules that reach the end, the cheapest feasible first."""
        stages, front, history = self.stages, self.origin(), []
        peak_rates = np.array([each.charge.rate for each in self.costs.peaks])
        for stage, now in enumerate(stages.times):
            front = self.most_promising(stage, front, self.branched(front, now))
            if len(front.cost):
                transition = stages.run(now, front.levels, front.driven, front.choice)
                peaks = np.maximum(front.peaks, transition.peaks)
                cost = front.cost + transition.cost + (peaks - front.peaks) @ peak_rates
                drawn = front.drawn + transition.drawn
                front = replace(
                    front,
                    levels=transition.levels,
                    driven=transition.driven,
                    cost=cost,
                    peaks=peaks,
                    drawn=drawn,
                )
                front = front[(transition.violation == 0) & (drawn <= stages.caps).all(axis=1)]
            if not len(front.cost):
                return []
            history.append(front)
        is_answer = stages.times.step == stages.spec.resolution
        weight = tuning.END_WEIGHT_OF_ANSWER if is_answer else tuning.END_WEIGHT_OF_START
        merits = front.cost / self.scale + weight * stages.end_violations(
            front.levels, front.driven, front.choice
        )
        return [
            stages.schedule(_traced(history, last))
            for last in np.argsort(merits, kind="stable")[: tuning.FINALISTS]
        ]

    def origin(self) -> _Front:
        stages, zero = self.stages, np.zeros(1, dtype=int)
        was_on = np.flatnonzero(
            (stages.choices == [bool(rules.before and rules.before.on) for rules in stages.rules]).all(axis=1)
        )
        peaks = np.array([[each.charge.already_kw for each in self.costs.peaks]], dtype=float)
        none = np.zeros((1, len(stages.groups)), dtype=int)
        return _Front(
            levels=stages.first_levels,
            driven=zero,
            cost=np.zeros(1),
            peaks=peaks,
            drawn=0 * stages.caps[None],
            choice=was_on,
            first_choice=zero,
            parent=zero,
            starts=none + [rules.before.starts_used if rules.before else 0 for rules in stages.rules],
            switches=none,
            last_switch=none - _UNLIMITED,
        )

    def branched(self, front: _Front, now: int) -> _Front:
        """Each state with each choice that the switching rules allow it."""
        choices = self.stages.choices
        choice, parent = np.divmod(np.arange(len(choices) * len(front.cost)), len(front.cost))
        old, opening = front[parent], self.cyclic and now == 0
        running, before = choices[choice], choices[choice if opening else old.choice]
        same_day = now // DAY == max(now - self.stages.times.step, 0) // DAY
        started, switched = (running - before).clip(0), running != before
        new = replace(
            old,
            cost=old.cost + started @ self.start_costs,
            choice=choice,
            first_choice=choice if opening else old.first_choice,
            parent=parent,
            starts=old.starts * same_day + started,
            switches=old.switches + switched * (now > 0),
            last_switch=np.where(switched, now, old.last_switch),
        )
        shortest = np.where(before, self.per_group("min_run"), self.per_group("min_rest"))
        # The start that joins the end of the horizon to its beginning falls in the first day.
        closing = (choices[new.first_choice] - running).clip(0) * (now < DAY)
        allowed = new.starts + closing <= self.most_starts
        allowed &= (new.switches <= self.per_group("max_switches")) & (
            ~switched | (now - old.last_switch >= shortest)
        )
        return new[allowed.all(axis=1)]

    def most_promising(self, stage: int, front: _Front, branches: _Front) -> _Front:
        later_days = (self.stages.spec.horizon - 1) // DAY - self.stages.times[stage] // DAY
        left = (self.most_starts * (1 + later_days) - branches.starts).sum(axis=1)
        ahead, sample = self.cost_to_go.ahead(
            stage, front.levels, branches.parent, branches.choice, left, branches.first_choice
        )
        estimate = branches.cost + ahead
        kinds = np.array([branches.choice, branches.first_choice, left, sample])
        order = np.lexsort((estimate, *kinds))
        places = np.arange(len(order))
        new_kind = np.append(True, (np.diff(kinds[:, order]) != 0).any(axis=0))[: len(order)]
        estimate[order] += (
            tuning.CROWDING_PENALTY * self.scale * (places - np.maximum.accumulate(places * new_kind))
        )
        kept = np.argsort(estimate, kind="stable")[: self.task.width]
        # Each solution starts from the one before, and is quicker the more alike they are.
        return branches[kept[np.lexsort((branches.levels[kept].sum(axis=1), branches.choice[kept]))]]


def _traced(history: list[_Front], state: int) -> list[int]:
    choices = []
    for front in reversed(history):
        choices.append(int(front.choice[state]))
        state = front.parent[state]
    return choices[::-1]
