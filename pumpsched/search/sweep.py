"""A beam search over the stages of the day, for networks with few pumps: a global view that no descent has.

At each stage, the choices that look cheapest, by their cost so far and the outlook from there, are run in
EPANET. So each schedule that reaches the end has kept every limit on the way.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from pumpsched.arrays import Flags, Floats, Ints
from pumpsched.problem.bench import Bench
from pumpsched.problem.judge import score
from pumpsched.schedule import Schedule
from pumpsched.search.bearings import Bearings
from pumpsched.search.outlook import Outlook
from pumpsched.search.stages import Stages, stage_length
from pumpsched.search.task import Candidate, Report

_FINALISTS, _NARROWEST = 12, 20
_UNLIMITED = 10**6
_CROWDING = 5e-4
"""What each better state of the same kind at the same sample counts against one, in cost scales."""


@dataclass(frozen=True)
class Sweep:
    bearings: Bearings
    any_schedule: Schedule
    width: int
    """The most states run at each stage. The outlook runs half as many again."""
    seed: int

    @property
    def simulations(self) -> float:
        return 2 * self.width + 100

    def run(self, bench: Bench, report: Report) -> None:
        width = int(min(self.width, bench.runs_left(proofs=4) / 1.7))
        finalists = _Beam(replace(self, width=width), bench).finalists() if width >= _NARROWEST else []
        report.leads += finalists[:1]
        for schedule in finalists if stage_length(bench.brief) == bench.brief.resolution else finalists[:1]:
            standing = score(bench.judge.verdicts(schedule))
            report.offer(Candidate(schedule, standing))
            if standing.feasible:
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
    """This and the next two have a column for each bank."""
    switches: Ints
    last_switch: Ints

    def __getitem__(self, rows: Ints | Flags) -> "_Front":
        return _Front(*(getattr(self, each.name)[rows] for each in fields(self)))


class _Beam:
    def __init__(self, task: Sweep, bench: Bench) -> None:
        self.task, self.rates, self.scale = task, bench.brief.rates, task.bearings.scale
        self.stages = stages = Stages(bench, task.bearings.survey, task.any_schedule)
        samples = max(task.width // 2 // len(stages.choices), 4)
        self.outlook = Outlook(stages, samples, self.scale, np.random.default_rng(task.seed))
        self.cyclic = stages.rules[0].was_on is None
        self.most_starts = self.per_bank("max_starts") * [len(bank) for bank in stages.banks]
        self.start_costs = np.array([self.rates.start_costs[bench.columns[bank[0]]] for bank in stages.banks])

    def per_bank(self, rule: str) -> Ints:
        values = (getattr(rules, rule) for rules in self.stages.rules)
        return np.array([_UNLIMITED if value is None else value for value in values])

    def finalists(self) -> list[Schedule]:
        """The best schedules that reach the end, the cheapest feasible first."""
        stages, front, history = self.stages, self.origin(), []
        peak_rates = np.array([each.rate for each, _ in self.rates.peak_charges])
        for stage, now in enumerate(stages.times):
            front = self.most_promising(stage, front, self.branched(front, now))
            if len(front.cost):
                passage = stages.run(now, front.levels, front.driven, front.choice)
                peaks = np.maximum(front.peaks, passage.peaks)
                cost = front.cost + passage.cost + (peaks - front.peaks) @ peak_rates
                drawn = front.drawn + passage.drawn
                front = replace(
                    front, levels=passage.levels, driven=passage.driven, cost=cost, peaks=peaks, drawn=drawn
                )
                front = front[(passage.miss == 0) & (drawn <= stages.caps).all(axis=1)]
            if not len(front.cost):
                return []
            history.append(front)
        # On a finer grid a descent can make up a small shortfall, so a near miss is as good a lead.
        weight = 1e6 if stages.times.step == stages.brief.resolution else 5
        merits = front.cost / self.scale + weight * stages.end_misses(
            front.levels, front.driven, front.choice
        )
        return [
            stages.schedule(_traced(history, last)) for last in np.argsort(merits, kind="stable")[:_FINALISTS]
        ]

    def origin(self) -> _Front:
        stages, zero = self.stages, np.zeros(1, dtype=int)
        was_on = np.flatnonzero(
            (stages.choices == [bool(rules.was_on) for rules in stages.rules]).all(axis=1)
        )
        peaks = np.array([[each.already_kw for each, _ in self.rates.peak_charges]], dtype=float)
        none = np.zeros((1, len(stages.banks)), dtype=int)
        return _Front(
            levels=stages.first_levels,
            driven=zero,
            cost=np.zeros(1),
            peaks=peaks,
            drawn=0 * stages.caps[None],
            choice=was_on,
            first_choice=zero,
            parent=zero,
            starts=none,
            switches=none,
            last_switch=none - _UNLIMITED,
        )

    def branched(self, front: _Front, now: int) -> _Front:
        """Each state with each choice that the pump rules allow it."""
        choices = self.stages.choices
        choice, parent = np.divmod(np.arange(len(choices) * len(front.cost)), len(front.cost))
        old, opening = front[parent], self.cyclic and now == 0
        running, before = choices[choice], choices[choice if opening else old.choice]
        started, switched = (running - before).clip(0), running != before
        new = replace(
            old,
            cost=old.cost + started @ self.start_costs,
            choice=choice,
            first_choice=choice if opening else old.first_choice,
            parent=parent,
            starts=old.starts + started,
            switches=old.switches + switched * (now > 0),
            last_switch=np.where(switched, now, old.last_switch),
        )
        shortest = np.where(before, self.per_bank("min_run"), self.per_bank("min_rest"))
        allowed = new.starts + (choices[new.first_choice] - running).clip(0) <= self.most_starts
        allowed &= (new.switches <= self.per_bank("max_switches")) & (
            ~switched | (now - old.last_switch >= shortest)
        )
        return new[allowed.all(axis=1)]

    def most_promising(self, stage: int, front: _Front, branches: _Front) -> _Front:
        left = (self.most_starts - branches.starts).sum(axis=1)
        ahead, sample = self.outlook.ahead(
            stage, front.levels, branches.parent, branches.choice, left, branches.first_choice
        )
        promise = branches.cost + ahead
        kinds = np.array([branches.choice, branches.first_choice, left, sample])
        order = np.lexsort((promise, *kinds))
        places = np.arange(len(order))
        new_kind = np.append(True, (np.diff(kinds[:, order]) != 0).any(axis=0))[: len(order)]
        promise[order] += _CROWDING * self.scale * (places - np.maximum.accumulate(places * new_kind))
        kept = np.argsort(promise, kind="stable")[: self.task.width]
        # Each solution starts from the one before, and is quicker the more alike they are.
        return branches[kept[np.lexsort((branches.levels[kept].sum(axis=1), branches.choice[kept]))]]


def _traced(history: list[_Front], state: int) -> list[int]:
    choices = []
    for front in reversed(history):
        choices.append(int(front.choice[state]))
        state = front.parent[state]
    return choices[::-1]
