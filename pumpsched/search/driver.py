"""The one loop under every method: hand out tasks, count, keep the best, and know when to stop."""

import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil, inf

from pumpsched.problem.budget import Allowance
from pumpsched.problem.evaluator import Problem
from pumpsched.problem.relaxation import Relaxation
from pumpsched.search.task import Candidate, Method, Task, TaskReport, execute, release

TIME_LIMIT, SIMULATION_LIMIT = "time limit", "simulation limit"
STALLED, INTERRUPTED, WORKERS_LOST = "no further improvement", "interrupted", "workers keep dying"
NO_TIME, NOTHING_TO_SCHEDULE = "no time to search", "nothing to schedule"
_REPEATABLE_WIDTH = 4
_FEWEST_SIMULATIONS = 60  # A part of the budget with fewer would fail for no fault of the problem.
_MOST_LOSSES = 5
_DASK_LOSSES = {"KilledWorker", "CommClosedError"}  # By name, because Dask is optional.


@dataclass(eq=False)
class _Submission:
    """A task under way. With no executor it has no future, and runs when its outcome is asked for."""

    task: Task
    share: float
    future: Future[TaskReport] | None
    outcome: Callable[[], TaskReport]


@dataclass
class Driver:
    """A budget, and the account of its spending over one or more problems.

    Under a limit on simulations, a fixed number of tasks is under way and reports are taken in the order of
    their tasks, so the course of the search does not depend on who runs them, or how fast.
    """

    started: float
    deadline: float
    most_simulations: float
    executor: Executor | None
    workers: int
    on_progress: Callable[[float, float | None], None]
    """Told the share of the budget used, and the best feasible cost."""
    spent: float = 0.0
    engine_seconds: float = 0.0
    task_seconds: float = 0.0
    stopped: str = STALLED
    improvements: list[tuple[float, int, float]] = field(default_factory=list)
    """Seconds, simulations and cost at each new best feasible schedule."""
    outlook: float | None = None
    relaxation: Relaxation | None = None
    """The latest that a task reported, as for `outlook`."""

    _earlier_simulations: int = 0
    _searching_since: float | None = None

    @property
    def simulations(self) -> int:
        return self._earlier_simulations + ceil(self.spent - 1e-6)

    @property
    def aborted(self) -> bool:
        return self.stopped in (INTERRUPTED, WORKERS_LOST)

    @property
    def used(self) -> float:
        """The share of the budget that is gone. A distant deadline has no say in a repeatable search."""
        counted, timed = self.spent / self.most_simulations, self._time_used
        return max(counted, timed) if self.most_simulations == inf or timed > 0.5 else counted

    @property
    def _time_used(self) -> float:
        since = self._searching_since or self.started
        return (time.time() - since) / max(self.deadline - since, 1e-9)

    def runs_left(self, seconds_each: float) -> float:
        """A repeatable search goes by its count alone."""
        if self.most_simulations < inf:
            return self.most_simulations - self.spent
        return self.workers * (self.deadline - time.time()) / max(seconds_each, 1e-6)

    def restart_clock(self) -> None:
        """Count the share used from now: the time that has gone was not the search's."""
        self._searching_since = time.time()

    @contextmanager
    def spending_at_most(self, share: float) -> Iterator[None]:
        """Hold back the rest of the budget that is left."""
        deadline, most, stopped, now = self.deadline, self.most_simulations, self.stopped, time.time()
        tell = self.on_progress
        self.on_progress = lambda _, cost: tell(
            min(replace(self, deadline=deadline, most_simulations=most).used, 1.0), cost
        )
        self.deadline = min(deadline, now + share * (deadline - now))
        self.most_simulations = min(most, self.spent + max(share * (most - self.spent), _FEWEST_SIMULATIONS))
        try:
            yield
        finally:
            self.deadline, self.most_simulations, self.on_progress = deadline, most, tell
            if self.stopped == NO_TIME != stopped:  # Only this share was too short.
                self.stopped = TIME_LIMIT

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Spend on another problem. What is found there is no progress on this one."""
        kept = replace(self)
        self.improvements, self.on_progress = [], lambda used, _: kept.on_progress(used, kept._best_cost)
        try:
            yield
        finally:
            self.improvements, self.on_progress = kept.improvements, kept.on_progress
            self.outlook, self.relaxation = kept.outlook, kept.relaxation
            self.stopped = self.stopped if self.aborted else kept.stopped

    def first_part(self, share: float) -> "Driver":
        """A driver for a share of the budget, whose costs are of another problem."""
        tell, most = self.on_progress, self.most_simulations
        return replace(
            self,
            deadline=self.started + share * (self.deadline - self.started),
            most_simulations=ceil(share * most) if most < inf else inf,
            on_progress=lambda used, _: tell(share * used, None),
            improvements=[],
        )

    def go_on_after(self, part: "Driver", share: float) -> None:
        tell = self.on_progress
        self.on_progress = lambda used, cost: tell(share + (1 - share) * used, cost)
        self._earlier_simulations, self.stopped = part.simulations, part.stopped
        self.most_simulations -= part.simulations

    def run(
        self,
        problem: Problem,
        method: Method,
        give_up: Callable[[Candidate | None], bool] = lambda _: False,
        best: Candidate | None = None,
    ) -> Candidate | None:
        """Return the best schedule, found or given. `give_up` is asked about it, and can end the run."""
        if self.aborted:
            return best
        pickled, repeatable = pickle.dumps(problem), self.most_simulations < inf
        under_way: list[_Submission] = []
        waiting: Task | None = None
        losses, spent_out = 0, False
        try:
            while losses < _MOST_LOSSES:
                while len(under_way) < (_REPEATABLE_WIDTH if repeatable else self.workers):
                    left = self.most_simulations - self.spent - sum(each.share for each in under_way)
                    spent_out |= time.time() >= self.deadline or (left < 1 and not under_way)
                    if (
                        spent_out
                        or give_up(best)
                        or not (waiting := waiting or method.next_task(best, self.used))
                    ):
                        break
                    if under_way and left < waiting.simulations:
                        break  # The others will not use all of their shares.
                    under_way.append(self._send(pickled, waiting, min(waiting.simulations, left)))
                    waiting = None
                if not under_way:
                    break
                submission = self._wait(under_way[:1] if repeatable else under_way)
                place = under_way.index(submission)
                try:
                    report = submission.outcome()
                except Exception as error:
                    if not _is_a_loss(error):
                        raise
                    losses += 1
                    under_way[place] = self._send(pickled, submission.task, submission.share)
                    continue
                del under_way[place]
                spent_out |= report.starved or (
                    submission.share < submission.task.simulations and not report.simulations
                )
                best = self._account(report, best)
                method.absorb(submission.task, report)
        except KeyboardInterrupt:
            self.stopped = INTERRUPTED
            return best
        finally:
            release()
        by_count = self.spent / self.most_simulations >= self._time_used and repeatable
        limit = SIMULATION_LIMIT if by_count and time.time() < self.deadline else TIME_LIMIT
        self.stopped = WORKERS_LOST if losses >= _MOST_LOSSES else limit if spent_out else STALLED
        return best

    def _send(self, problem: bytes, task: Task, share: float) -> _Submission:
        call = partial(execute, problem, task, Allowance(share, self.deadline))
        if self.executor is None:
            return _Submission(task, share, None, call)
        try:
            future = self.executor.submit(call)
        except Exception as error:
            future = Future()
            future.set_exception(error)
        return _Submission(task, share, future, future.result)

    def _wait(self, submissions: list[_Submission]) -> _Submission:
        """The first of these to end. Short waits keep the progress bar moving, and let Ctrl-C through."""
        futures = [each.future for each in submissions if each.future]
        # `wait` does not count a future as done if it was cancelled before it began.
        while futures and not any(each.done() for each in futures):
            wait(futures, timeout=0.25, return_when=FIRST_COMPLETED)
            self._tell()
        return next(each for each in submissions if each.future is None or each.future.done())

    def _account(self, report: TaskReport, best: Candidate | None) -> Candidate | None:
        self.spent += report.simulations
        self.engine_seconds += report.engine_seconds
        self.task_seconds += report.seconds
        self.outlook = self.outlook if report.outlook is None else report.outlook
        self.relaxation = report.relaxation.after(self.relaxation) if report.relaxation else self.relaxation
        if report.best and (best is None or report.best.score < best.score):
            best = report.best
            if best.score.feasible and not (
                self.improvements and self.improvements[-1][2] <= best.score.cost
            ):
                self.improvements.append((time.time() - self.started, self.simulations, best.score.cost))
        self._tell()
        return best

    @property
    def _best_cost(self) -> float | None:
        return self.improvements[-1][2] if self.improvements else None

    def _tell(self) -> None:
        self.on_progress(min(self.used, 1.0), self._best_cost)


def _is_a_loss(error: Exception) -> bool:
    """Whether the executor lost a task, as opposed to the task itself failing."""
    names = {kind.__name__ for kind in type(error).__mro__}
    return isinstance(error, BrokenExecutor | CancelledError) or bool(names & _DASK_LOSSES)
