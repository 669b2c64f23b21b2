"""The default search: a small population of plans, each improved in turn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from random import Random

import numpy as np

from pumpsched.clock import HOUR
from pumpsched.problem.bench import Bench
from pumpsched.problem.gauge import View
from pumpsched.problem.judge import Problem, score
from pumpsched.problem.survey import Survey, survey
from pumpsched.schedule import Schedule
from pumpsched.search.improve import Improve, Plan
from pumpsched.search.task import Candidate, Report, Task

_POPULATION = 8
_FIRST_TURN, _LONGEST_TURN = 25, 200
_WORTHWHILE = 1e-4


@dataclass(frozen=True)
class _Bearings:
    """What the first look at a problem finds."""

    survey: Survey
    scale: float
    """About the dearest that the day could reasonably be."""
    view: View


@dataclass(frozen=True)
class _Look:
    start: Schedule
    simulations: float = 50

    def run(self, bench: Bench, report: Report) -> None:
        judge, brief, tanks = bench.judge, bench.brief, bench.network.tanks
        verdict = judge.verdict(self.start)
        if verdict.miss:
            report.offer(Candidate(self.start, score([verdict])))
        run = verdict.run
        full = run.level >= np.array([tank.max_level - 1e-3 for tank in tanks])
        stalling = ((run.speed > 0) & (run.flow <= 1e-6 * run.flow.max())).any(axis=1)
        # A tank that fills today with no harm done is fed by gravity, or shares its pumps with another.
        harmless = (full.any(axis=0) & ~(full & stalling[:, None])[1:].any(axis=0)) | full[0]
        view = View(
            frozenset(
                t.id for t, free in zip(tanks, harmless, strict=True) if brief.limits.forbid_full or not free
            )
        )
        reading = bench.trial(self.start, view).reading
        found = survey(bench, reading)
        prices = np.abs(judge.meter.unit_costs(np.arange(0, brief.horizon, HOUR))[:, bench.columns]).mean(
            axis=0
        )
        flat_out = float(prices @ found.power) * brief.horizon / HOUR
        scale = max(abs(verdict.bill.cost), flat_out / 3) or 1.0
        report.leads.append(_Bearings(found, scale, view))


class Auto:
    def __init__(self, problem: Problem, starts: Sequence[Schedule], seed: int) -> None:
        self._problem, self._starts, self._rng = problem, list(starts), Random(seed)
        self._bearings: _Bearings | None = None
        self._looking = False
        self._plans: list[Plan] = []
        self._turns = self._descents = self._descents_at_last_gain = 0
        self._record = float("inf")

    def next_task(self, best: Candidate | None, used: float) -> Task | None:
        if self._bearings is None:
            looking, self._looking = self._looking, True
            return None if looking else _Look(self._starts[0])
        if self._stalled():
            return None
        bearings, rng = self._bearings, self._rng
        self._turns += 1
        afresh = False
        if self._turns <= len(self._starts) or not self._plans:
            plan = Plan(self._starts[(self._turns - 1) % len(self._starts)], bearings.view)
            afresh = self._turns > len(self._starts)
        else:
            plan = self._plans[int(len(self._plans) * rng.random() ** 3)]
            afresh = plan.descents >= 4 and rng.random() < 0.25
        mate = rng.choice(self._plans).schedule if self._plans else None
        turn = min(_FIRST_TURN + 10 * self._turns, _LONGEST_TURN)
        return Improve(plan, mate, bearings.survey, bearings.scale, best, rng.getrandbits(32), turn, afresh)

    def absorb(self, task: Task, report: Report) -> None:
        if isinstance(task, _Look):
            self._bearings = next(iter(report.leads), None)
            return
        for plan in report.leads:
            self._descents += plan.descents + 1
            if plan.merit < self._record - _WORTHWHILE:
                self._record, self._descents_at_last_gain = plan.merit, self._descents
            twins = [each for each in self._plans if abs(each.merit - plan.merit) < _WORTHWHILE]
            others = [each for each in self._plans if each not in twins]
            kept = min([plan, *twins], key=lambda each: each.merit)
            self._plans = sorted([*others, kept], key=lambda each: each.merit)[:_POPULATION]
            import os

            if os.environ.get("DBG"):
                print(
                    self._turns,
                    "fresh" * task.afresh,
                    f"{task.plan.merit * task.scale:.2f} -> {plan.merit * task.scale:.2f} ({plan.landed_from * task.scale:.2f}) d={plan.descents} w={plan.weight} sims={report.simulations:.0f} {report.seconds:.1f}s",
                    report.best and report.best.score,
                )

    def _stalled(self) -> bool:
        patience = 60 * len(self._problem.brief.scheduled) ** 2
        return self._descents > 2 * self._descents_at_last_gain + patience
