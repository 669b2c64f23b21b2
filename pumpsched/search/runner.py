"""The one loop under every method: hand out tasks, count, keep the best, and know when to stop."""

import pickle
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from dataclasses import dataclass, field, replace
from functools import partial
from math import inf

from pumpsched.problem.allowance import Allowance
from pumpsched.problem.evaluator import Problem
from pumpsched.problem.relaxation import Relaxation
from pumpsched.search.budget import Budget, Stop
from pumpsched.search.stopping import Status, StoppingRule, never
from pumpsched.search.task import Candidate, Method, Task, TaskReport, execute, release

_COUNTED_WIDTH = 4  # Tasks under way in a counted search, whatever the number of workers.
_MOST_LOSSES = 5
_POLL_SECONDS = 0.25  # Short waits keep the progress bar moving, and let Ctrl-C through.
_DASK_LOSSES = {"KilledWorker", "CommClosedError"}  # By name, because Dask is optional.


@dataclass(frozen=True)
class Outcome:
    """How one search ended."""

    best: Candidate | None
    stopped: Stop
    relaxation: Relaxation | None = None
    """What the linear program says of the problem that was searched."""


@dataclass(frozen=True)
class Runner:
    """Runs the searches of one command, one after the other, and tells the user how far they are."""

    whole: Budget
    executor: Executor | None = None
    """With none, tasks run in this process."""
    workers: int = 1
    on_progress: Callable[[float, float | None], None] = lambda used, cost: None
    """Told the share of the whole budget that is used, and the best feasible cost."""
    patience: float = inf
    """Seconds after its deadline at which a task is given up: its worker may be frozen."""
    improvements: list[tuple[float, int, float]] = field(default_factory=list)
    """Seconds, simulations and cost at each new best feasible schedule."""

    @property
    def aborted(self) -> Stop | None:
        return self.whole.account.aborted

    def aside(self) -> "Runner":
        """For searches of another problem, whose costs are no progress on this one."""
        return replace(
            self, improvements=[], on_progress=lambda used, _: self.on_progress(used, self._best_cost())
        )

    def run(
        self,
        problem: Problem,
        method: Method,
        budget: Budget,
        rule: StoppingRule = never,
        incumbent: Candidate | None = None,
    ) -> Outcome:
        """The outcome's best is the `incumbent`, unless the method finds a better one."""
        if self.aborted:
            return Outcome(incumbent, self.aborted)
        search = _Search(self, pickle.dumps(problem), method, budget, rule, incumbent)
        try:
            search.run()
        except KeyboardInterrupt:
            budget.account.aborted = Stop.INTERRUPTED
        finally:
            release()
        stopped = budget.nearer_limit if search.spent_out else Stop.STALLED
        return Outcome(search.best, self.aborted or stopped, search.relaxation)

    def note(self, best: Candidate) -> None:
        least = self._best_cost()
        if best.score.feasible and (least is None or best.score.cost < least):
            seconds = time.time() - self.whole.started
            self.improvements.append((seconds, self.whole.account.whole_simulations, best.score.cost))

    def tell(self) -> None:
        self.on_progress(min(max(self.whole.time_used, self.whole.count_used), 1.0), self._best_cost())

    def _best_cost(self) -> float | None:
        return self.improvements[-1][2] if self.improvements else None


@dataclass(eq=False)
class _Submission:
    """A task under way. With no executor it has no future, and runs when its report is asked for."""

    task: Task
    simulations: float
    future: Future[TaskReport] | None
    report: Callable[[], TaskReport]

    @property
    def ready(self) -> bool:
        return self.future is None or self.future.done()


@dataclass
class _Search:
    """One method at work on one problem.

    In a counted search, a fixed number of tasks is under way and reports are taken in the order of their
    tasks. So the course of the search does not depend on who runs them, or how fast.
    """

    runner: Runner
    problem: bytes
    method: Method
    budget: Budget
    rule: StoppingRule
    best: Candidate | None
    relaxation: Relaxation | None = None
    spent_out: bool = False
    _lp_objective: float | None = None
    _under_way: list[_Submission] = field(default_factory=list)
    _waiting: Task | None = None
    _losses: int = 0

    def run(self) -> None:
        self._hand_out()
        while self._under_way:
            awaited = self._under_way[:1] if self.budget.counted else self._under_way[:]
            if submission := self._first_to_end(awaited):
                self._collect(submission)
            else:
                self._give_up(awaited)
            if self._losses >= _MOST_LOSSES:
                self.budget.account.aborted = Stop.WORKERS_LOST
                return
            self._hand_out()

    def _hand_out(self) -> None:
        budget, under_way = self.budget, self._under_way
        while len(under_way) < (_COUNTED_WIDTH if budget.counted else self.runner.workers):
            free = budget.simulations_left - sum(each.simulations for each in under_way)
            if budget.seconds_left <= 0 or (free < 1 and not under_way):
                self.spent_out = True
            if self.spent_out or self.rule(Status(self.best, budget.used, self._lp_objective)):
                return
            task = self._waiting = self._waiting or self.method.next_task(self.best, budget.used)
            # Tasks seldom use all that they are given, so one that does not fit yet waits for the others.
            if task is None or (under_way and free < task.simulations):
                return
            under_way.append(self._submit(task, min(task.simulations, free)))
            self._waiting = None

    def _submit(self, task: Task, simulations: float) -> _Submission:
        call = partial(execute, self.problem, task, Allowance(simulations, self.budget.deadline))
        if self.runner.executor is None:
            return _Submission(task, simulations, None, call)
        try:
            future = self.runner.executor.submit(call)
        except Exception as error:
            future = Future()
            future.set_exception(error)
        return _Submission(task, simulations, future, future.result)

    def _first_to_end(self, awaited: list[_Submission]) -> _Submission | None:
        """None if they are all overdue."""
        # `wait` alone would miss a future that was cancelled before it began.
        while not any(each.ready for each in awaited):
            if self.budget.seconds_left < -self.runner.patience:
                return None
            futures = [each.future for each in awaited if each.future]
            wait(futures, timeout=_POLL_SECONDS, return_when=FIRST_COMPLETED)
            self.runner.tell()
        return next(each for each in awaited if each.ready)

    def _give_up(self, overdue: list[_Submission]) -> None:
        for each in overdue:
            self._under_way.remove(each)
            if each.future:
                each.future.cancel()

    def _collect(self, submission: _Submission) -> None:
        place, task = self._under_way.index(submission), submission.task
        try:
            report = submission.report()
        except Exception as error:
            if not _is_a_loss(error):
                raise
            self._losses += 1
            self._under_way[place] = self._submit(task, submission.simulations)
            return
        del self._under_way[place]
        too_few_to_begin = submission.simulations < task.simulations and not report.simulations
        if report.starved or too_few_to_begin:
            self.spent_out = True
        self._book(report)
        self.runner.tell()
        self.method.absorb(task, report)

    def _book(self, report: TaskReport) -> None:
        account = self.budget.account
        account.simulations += report.simulations
        account.engine_seconds += report.engine_seconds
        account.task_seconds += report.seconds
        if report.lp_objective is not None:
            self._lp_objective = report.lp_objective
        if report.relaxation:
            self.relaxation = report.relaxation.after(self.relaxation)
        if report.best and (self.best is None or report.best.score < self.best.score):
            self.best = report.best
            self.runner.note(report.best)


def _is_a_loss(error: Exception) -> bool:
    """Whether the executor lost a task, as opposed to the task itself failing."""
    names = {kind.__name__ for kind in type(error).__mro__}
    return isinstance(error, BrokenExecutor | CancelledError) or bool(names & _DASK_LOSSES)
