"""A search is a stream of tasks. Each is a pure function of its inputs, so any process can run it."""

import pickle
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Protocol

from pumpsched.decisions.schedule import Schedule
from pumpsched.problem.allowance import Allowance, OutOfBudget
from pumpsched.problem.evaluator import Score
from pumpsched.problem.relaxation import Relaxation
from pumpsched.search.context import SearchContext
from pumpsched.search.plan import Initialization, Plan
from pumpsched.search.table.table import SnapshotTable
from pumpsched.search.triggers.point import TriggerPoint


@dataclass(frozen=True)
class Candidate:
    """A schedule with its score on the true model. If that is feasible, every case has been run."""

    schedule: Schedule
    score: Score


@dataclass
class TaskReport:
    """What a task found. It is filled in along the way, so that running out of budget loses nothing."""

    best: Candidate | None = None
    initialization: Initialization | None = None
    table: SnapshotTable | None = None
    plans: list[Plan] = field(default_factory=list)
    """For the default search to go on from."""
    screened: list[Candidate] = field(default_factory=list)
    """Likewise for Hooke-Jeeves. They have not been run at a one-minute step."""
    trigger_points: list[TriggerPoint] = field(default_factory=list)
    """Likewise for the search for triggers."""
    lp_objective: float | None = None
    """The cost of the first relaxation. It is infinite if the limits seem out of reach."""
    relaxation: Relaxation | None = None
    starved: bool = False
    """What is left of the budget is too little to be of use."""
    simulations: float = 0.0
    engine_seconds: float = 0.0
    seconds: float = 0.0

    def offer(self, candidate: Candidate) -> None:
        if self.best is None or candidate.score < self.best.score:
            self.best = candidate


class Task(Protocol):
    @property
    def simulations(self) -> float:
        """The most that it may need."""

    def run(self, context: SearchContext, report: TaskReport) -> None: ...


class Method(Protocol):
    def next_task(self, best: Candidate | None, used: float) -> Task | None:
        """Given the share of the budget used, something to do: None if nothing is, for now."""

    def absorb(self, task: Task, report: TaskReport) -> None: ...


class Once:
    """The method that runs one task."""

    def __init__(self, task: Task) -> None:
        self._tasks = [task]

    def next_task(self, best: Candidate | None, used: float) -> Task | None:
        return self._tasks.pop() if self._tasks else None

    def absorb(self, task: Task, report: TaskReport) -> None:
        """The runner keeps its best candidate, which is all that it finds."""


_open = threading.local()


def execute(problem: bytes, task: Task, allowance: Allowance) -> TaskReport:
    """Run a task on a pickled problem, whose model stays open for this thread's next task."""
    if getattr(_open, "problem", None) != problem:
        _open.problem, _open.context = problem, SearchContext(pickle.loads(problem))
    _open.context.begin(allowance)
    report = TaskReport()
    with suppress(OutOfBudget):
        task.run(_open.context, report)
    report.simulations, report.engine_seconds = allowance.spent, allowance.engine_seconds
    report.seconds = _open.context.end()
    return report


def release() -> None:
    """Close the model that this thread holds open."""
    vars(_open).clear()
