"""Hand out tasks, and keep a row for each day as it is saved."""

import datetime
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from pumpsched._util.interrupts import Postponement
from pumpsched.errors import InputError
from pumpsched.planning.backtesting.folder import Folder
from pumpsched.planning.backtesting.task import DayTask
from pumpsched.planning.instance import Instance
from pumpsched.result import Result
from pumpsched.results.backtest_record import FAILED, Day
from pumpsched.study.tariffs.demand import IN_FULL

Job = Generator[DayTask, Result | str, None]
"""Tasks that must follow one another. It is sent the result of each, or the reason why there is none."""


@dataclass
class Ledger:
    """Tasks are made when needed and results go to disk, so memory stays flat."""

    folder: Folder
    total: int
    on_progress: Callable[[int, int], None]
    days: dict[str, Day] = field(default_factory=dict)
    resumed: int = 0
    replaced: int = 0
    currency: str = ""
    shared_notes: list[str] = field(default_factory=list)
    """What is assumed alike on every day."""
    monthly_charge: bool = False
    _priced: int = 0

    def work_through(self, jobs: Iterable[Job], executor: Executor, width: int) -> None:
        under_way: dict[Future[Result], Job] = {}

        def go_on(job: Job, step: Callable[[], DayTask]) -> None:
            with suppress(StopIteration):
                under_way[_submitted(executor, step())] = job

        def collect_until(left: int) -> None:
            while len(under_way) > left:
                # Short waits let Ctrl-C through on Windows.
                for future in wait(under_way, timeout=0.25, return_when=FIRST_COMPLETED).done:
                    job = under_way.pop(future)
                    go_on(job, partial(job.send, _outcome(future)))

        self.on_progress(0, self.total)
        try:
            for job in jobs:
                go_on(job, partial(next, job))
                collect_until(width - 1)
            collect_until(0)
        finally:
            for future in under_way:
                future.cancel()

    def note(self, instance: Instance) -> None:
        self.shared_notes = [note for note in instance.notes if note in self.shared_notes or not self._priced]
        self.monthly_charge |= any(note.startswith(IN_FULL) for note in instance.notes)
        self.currency, self._priced = instance.spec.rates.currency, self._priced + 1

    def resume(self, date: datetime.date, fingerprint: str) -> bool:
        """Enter a stored day, if it was made from the same inputs."""
        if stored := self.folder.finished(str(date), fingerprint):
            self.resumed += 1
            self._enter(stored)
        else:
            self.replaced += self.folder.has(str(date))
        return stored is not None

    def store(self, result: Result, fingerprint: str, handover: Any = None) -> None:
        with Postponement() as interruption:
            day = self.folder.store(result, fingerprint, handover)
        self._enter(day)
        interruption.deliver()

    def fail(self, date: datetime.date, reason: str) -> None:
        self._enter(Day(str(date), FAILED, reason=reason))

    def _enter(self, day: Day) -> None:
        self.days[day.date] = day
        self.on_progress(len(self.days), self.total)


def _outcome(future: Future[Result]) -> Result | str:
    error = CancelledError("the executor dropped it") if future.cancelled() else future.exception()
    if error is None:
        return future.result()
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _submitted(executor: Executor, task: DayTask) -> Future[Result]:
    """An executor that has broken down fails the day, and the days already finished are still summed up."""
    try:
        return executor.submit(task.run)
    except Exception as error:
        future: Future[Result] = Future()
        future.set_exception(error)
        return future
