"""Hand out the tasks of many jobs, to local workers, an executor or Dask."""

from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from pumpsched._util.workers import Workers, available_cores
from pumpsched.errors import InputError
from pumpsched.planning.backtesting.cluster import dask_executor

_ASSUMED_WORKERS = 64
"""An executor does not say how many it has."""


class Task(Protocol):
    """Work as data that can be sent to another machine."""

    def run(self) -> Any: ...


Job = Generator[Task, Any, None]
"""Tasks that must follow one another. It is sent what each returns, or as text the reason why it failed."""


@dataclass(frozen=True)
class Dispatcher:
    workers: int | None
    executor: Executor | None
    scheduler: str | None

    def __post_init__(self) -> None:
        if self.executor is not None and self.scheduler is not None:
            raise InputError("executor and scheduler both say where days should run. Give one.")

    @contextmanager
    def opened(self, most_jobs: int) -> Iterator[Callable[[Iterable[Job]], None]]:
        """A function that works through jobs. Each makes its tasks when their turn comes, to save memory."""
        executor = self.executor
        count = self.workers or (_ASSUMED_WORKERS if executor or self.scheduler else available_cores())
        with ExitStack() as stack:
            if self.scheduler is not None:
                executor = stack.enter_context(dask_executor(self.scheduler))
            elif executor is None:
                executor = stack.enter_context(Workers(min(count, most_jobs)))
            yield partial(_work_through, executor=executor, width=2 * count)


def _work_through(jobs: Iterable[Job], executor: Executor, width: int) -> None:
    under_way: dict[Future[Any], Job] = {}

    def go_on(job: Job, step: Callable[[], Task]) -> None:
        with suppress(StopIteration):
            under_way[_submitted(executor, step())] = job

    def collect_until(left: int) -> None:
        while len(under_way) > left:
            # Short waits let Ctrl-C through on Windows.
            for future in wait(under_way, timeout=0.25, return_when=FIRST_COMPLETED).done:
                job = under_way.pop(future)
                go_on(job, partial(job.send, _outcome(future)))

    try:
        for job in jobs:
            go_on(job, partial(next, job))
            collect_until(width - 1)
        collect_until(0)
    finally:
        for future in under_way:
            future.cancel()


def _outcome(future: Future[Any]) -> Any:
    error = CancelledError("the executor dropped it") if future.cancelled() else future.exception()
    if error is None:
        return future.result()
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _submitted(executor: Executor, task: Task) -> Future[Any]:
    """An executor that has broken down fails the day, and the days already finished are still summed up."""
    try:
        return executor.submit(task.run)
    except Exception as error:
        future: Future[Any] = Future()
        future.set_exception(error)
        return future
