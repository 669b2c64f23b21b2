"""The one loop under every method: hand out tasks, count, keep the best, and know when to stop."""

import pickle
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from dataclasses import dataclass, field
from functools import partial
from math import ceil, inf

from pumpsched.problem.effort import Effort
from pumpsched.problem.judge import Problem
from pumpsched.search.task import Candidate, Method, Report, Task, execute, release

TIME_LIMIT, SIMULATION_LIMIT = "time limit", "simulation limit"
STALLED, INTERRUPTED, WORKERS_LOST = "no further improvement", "interrupted", "workers keep dying"
_REPEATABLE_WIDTH = 4
_MOST_LOSSES = 5


@dataclass
class Search:
    """A budget, and the account of its spending over one or more problems.

    Reports are taken in the order in which their tasks were given out, with a fixed number of tasks under
    way. So the course of a search with a limit on simulations does not depend on who runs them, or how fast.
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

    @property
    def simulations(self) -> int:
        return ceil(self.spent - 1e-6)

    @property
    def used(self) -> float:
        """The share of the budget that is gone. The clock has no say if the search must be repeatable."""
        return self.spent / self.most_simulations if self.most_simulations < inf else self._time_used

    @property
    def _time_used(self) -> float:
        return (time.time() - self.started) / max(self.deadline - self.started, 1e-9)

    def run(
        self, problem: Problem, method: Method, give_up: Callable[[Candidate | None], bool] = lambda _: False
    ) -> Candidate | None:
        """Return the best schedule found. `give_up`, asked about the best so far, can end the run early."""
        pickled = pickle.dumps(problem)
        width = _REPEATABLE_WIDTH if self.most_simulations < inf else self.workers + (self.workers > 1)
        under_way: deque[tuple[Task, float, Callable[[], Report]]] = deque()
        best: Candidate | None = None
        losses, last = 0, False
        self.stopped = STALLED
        try:
            while True:
                while (
                    len(under_way) < width and not last and time.time() < self.deadline and not give_up(best)
                ):
                    left = self.most_simulations - self.spent - sum(share for _, share, _ in under_way)
                    task = method.next_task(best, self.used) if left >= 1 else None
                    if task is None:
                        break
                    share = min(task.simulations, left)
                    last = not under_way and share < task.simulations
                    under_way.append((task, share, self._start(pickled, task, share)))
                if not under_way:
                    break
                task, _, outcome = under_way.popleft()
                try:
                    report = outcome()
                except BrokenExecutor:
                    if (losses := losses + 1) >= _MOST_LOSSES:
                        self.stopped = WORKERS_LOST
                        return best
                    report = Report()
                best = self._account(report, best)
                method.absorb(task, report)
        except KeyboardInterrupt:
            self.stopped = INTERRUPTED
            return best
        finally:
            release()
        if time.time() >= self.deadline:
            self.stopped = TIME_LIMIT
        elif last or self.most_simulations - self.spent < 1:
            self.stopped = SIMULATION_LIMIT
        return best

    def _start(self, problem: bytes, task: Task, simulations: float) -> Callable[[], Report]:
        call = partial(execute, problem, task, Effort(simulations, self.deadline))
        if self.executor is None:
            return call
        try:
            future = self.executor.submit(call)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        return partial(self._wait, future)

    def _wait(self, future: Future[Report]) -> Report:
        # Short waits keep the progress bar moving, and let Ctrl-C through on Windows.
        while True:
            try:
                return future.result(timeout=0.25)
            except TimeoutError:
                self._tell()

    def _account(self, report: Report, best: Candidate | None) -> Candidate | None:
        self.spent += report.simulations
        self.engine_seconds += report.engine_seconds
        self.task_seconds += report.seconds
        if report.best and (best is None or report.best.score < best.score):
            best = report.best
            if best.score.feasible and not (
                self.improvements and self.improvements[-1][2] <= best.score.cost
            ):
                self.improvements.append((time.time() - self.started, self.simulations, best.score.cost))
        self._tell()
        return best

    def _tell(self) -> None:
        best_cost = self.improvements[-1][2] if self.improvements else None
        self.on_progress(min(max(self.used, self._time_used), 1.0), best_cost)
