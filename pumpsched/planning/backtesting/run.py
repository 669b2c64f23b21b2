"""Hand out the days, and save each as it comes back."""

import datetime
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import ExitStack
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from pumpsched._util.clock import DAY, format_clock, format_duration
from pumpsched._util.interrupts import Postponement, ending
from pumpsched._util.workers import Workers, available_cores
from pumpsched.errors import InputError
from pumpsched.planning.backtesting.cluster import dask_executor
from pumpsched.planning.backtesting.folder import Folder
from pumpsched.planning.backtesting.outcome import Backtest
from pumpsched.planning.backtesting.task import DayTask
from pumpsched.planning.command import command_line
from pumpsched.planning.loading import Site, open_site
from pumpsched.planning.options import SearchOptions, search_options
from pumpsched.result import Result
from pumpsched.results.backtest_record import FAILED, Day, Heading
from pumpsched.study.reader import StudySource

_MOST_DAYS = 20 * 366
_ASSUMED_WORKERS = 64
"""An executor does not say how many it has."""


def backtest(
    network: Any = None,
    study: StudySource = None,
    *,
    from_date: str | datetime.date,
    to_date: str | datetime.date,
    out: str | PathLike[str],
    method: str = "auto",
    time_limit: float | None = None,
    max_simulations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Backtest:
    """Optimize each day from `from_date` to `to_date`, both included, and price today's controls on it.

    The other arguments are those of `optimize`, and the limits on the search are for each day. Days run in
    `workers` new processes (one for each core), in `executor`, or on the Dask cluster at the address
    `scheduler`. `progress` is told how many days are done, and of how many.

    Each day is saved in the folder `out` as it finishes, and is not done again while its inputs stay the
    same. A day that fails is listed and the rest go on; if all fail, that raises `InputError`. Ctrl-C
    raises a `KeyboardInterrupt` whose `result` holds the days finished so far. If the summary cannot be
    saved in `out`, the `InputError` holds the `result`, and `saved_in` is the folder that took it instead.
    """
    dates = _dates(from_date, to_date)
    limits = {"method": method, "time_limit": time_limit, "max_simulations": max_simulations, "seed": seed}
    effort = search_options(**limits, workers=workers)
    if executor is not None and scheduler is not None:
        raise InputError("executor and scheduler both say where days should run. Give one.")
    if options.get("date") is not None:
        raise InputError("--date names one day, and a backtest has many. Use --from and --to.")
    site, folder = open_site(network, study, options), Folder(Path(out))
    if (horizon := site.study.horizon or DAY) > DAY:
        raise InputError(
            f"horizon {format_duration(horizon)} would count hours twice in a backtest. Use 24h."
        )
    folder.require_safe(site.inputs)
    folder.require_room(map(str, dates), len(site.document.to_bytes()))
    flags = {"study": study, **options, **limits}
    ledger = _Ledger(folder, len(dates), progress or (lambda *_: None))
    tasks = ledger.unfinished(site, dates, effort, network, flags)
    interrupted = False
    with folder.reserved():
        try:
            with ExitStack() as stack:
                count = effort.workers or (_ASSUMED_WORKERS if executor or scheduler else available_cores())
                if scheduler is not None:
                    executor = stack.enter_context(dask_executor(scheduler))
                elif executor is None:
                    executor = stack.enter_context(Workers(min(count, len(dates))))
                ledger.work_through(tasks, executor, 2 * count)
        except KeyboardInterrupt:
            interrupted = True
        with Postponement() as interruption:
            command = command_line("backtest", network, {"from": dates[0], "to": dates[-1]} | flags)
            result = ledger.summed_up(site, dates, command, interrupted)
            with ending(result, lambda: interrupted or interruption.waiting):
                result._save()
    return result


def _dates(from_date: str | datetime.date, to_date: str | datetime.date) -> list[datetime.date]:
    def ordinal(flag: str, date: str | datetime.date) -> int:
        try:
            return (
                date if isinstance(date, datetime.date) else datetime.date.fromisoformat(date)
            ).toordinal()
        except (TypeError, ValueError):
            raise InputError(f"{flag} cannot be {date!r}: write a date such as 2025-11-04.") from None

    days = range(ordinal("--from", from_date), ordinal("--to", to_date) + 1)
    if not days:
        raise InputError(f"--to {to_date} is before --from {from_date}. Swap them.")
    if len(days) > _MOST_DAYS:
        raise InputError(f"--from {from_date} and --to {to_date} are over 20 years apart. Check the years.")
    return list(map(datetime.date.fromordinal, days))


def _notes(site: Site, replaced: int) -> Iterator[str]:
    horizon, start = site.study.horizon or DAY, site.network.times.clock_start
    yield (
        f"Each day is a run of {format_duration(horizon)} from {format_clock(start)}, "
        "with the same demands and the same tank levels at its start."
    )
    if site.study.limits.end_levels == "free":
        yield "End levels are free, so each day may spend stored water that no later day pays for."
    if replaced:
        yield f"Stored days that were damaged or made with other inputs, and so not used: {replaced}."


@dataclass
class _Ledger:
    """A row for each day. Tasks are made when needed and results go to disk, so memory stays flat."""

    folder: Folder
    total: int
    on_progress: Callable[[int, int], None]
    days: dict[str, Day] = field(default_factory=dict)
    resumed: int = 0
    replaced: int = 0
    currency: str = ""
    shared_notes: list[str] = field(default_factory=list)
    """What is assumed alike on every day."""
    _priced: int = 0

    def unfinished(
        self,
        site: Site,
        dates: Iterable[datetime.date],
        effort: SearchOptions,
        network: Any,
        flags: Mapping[str, Any],
    ) -> Iterator[DayTask]:
        """The days left to do. Those that have no prices, or are already stored, are entered on the way."""
        self.on_progress(0, self.total)
        for date in dates:
            try:
                instance = site.instance(date)
            except InputError as error:
                self._enter(Day(str(date), FAILED, reason=str(error)))
                continue
            self.shared_notes = [
                note for note in instance.notes if note in self.shared_notes or not self._priced
            ]
            self.currency, self._priced = instance.spec.rates.currency, self._priced + 1
            task = DayTask(date, instance, effort, command_line("optimize", network, {**flags, "date": date}))
            if stored := self.folder.finished(str(date), task.fingerprint()):
                self.resumed += 1
                self._enter(stored)
            else:
                self.replaced += self.folder.has(str(date))
                yield task

    def work_through(self, tasks: Iterable[DayTask], executor: Executor, width: int) -> None:
        under_way: dict[Future[Result], tuple[str, str]] = {}

        def collect_until(left: int) -> None:
            while len(under_way) > left:
                # Short waits let Ctrl-C through on Windows.
                for future in wait(under_way, timeout=0.25, return_when=FIRST_COMPLETED).done:
                    self._collect(future, *under_way.pop(future))

        try:
            for task in tasks:
                key = str(task.date), task.fingerprint()
                under_way[_submitted(executor, task)] = key
                collect_until(width - 1)
            collect_until(0)
        finally:
            for future in under_way:
                future.cancel()

    def summed_up(self, site: Site, dates: list[datetime.date], command: str, interrupted: bool) -> Backtest:
        days = tuple(self.days[date] for date in sorted(self.days))
        if all(day.status == FAILED for day in days):
            raise KeyboardInterrupt if interrupted else InputError(days[0].reason)
        heading = Heading(
            network=site.document.name,
            from_date=str(dates[0]),
            to_date=str(dates[-1]),
            currency=self.currency,
            volume_unit=site.network.units.volume,
            resumed=self.resumed,
            interrupted=interrupted,
            notes=(*self.shared_notes, *_notes(site, self.replaced)),
            command=command,
        )
        return Backtest(days, heading, self.folder)

    def _collect(self, future: Future[Result], date: str, fingerprint: str) -> None:
        error = CancelledError("the executor dropped it") if future.cancelled() else future.exception()
        if error is None:
            with Postponement() as interruption:
                day = self.folder.store(future.result(), fingerprint)
            self._enter(day)
            interruption.deliver()
        else:
            reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            self._enter(Day(date, FAILED, reason=reason))

    def _enter(self, day: Day) -> None:
        self.days[day.date] = day
        self.on_progress(len(self.days), self.total)


def _submitted(executor: Executor, task: DayTask) -> Future[Result]:
    """An executor that has broken down fails the day, and the days already finished are still summed up."""
    try:
        return executor.submit(task.run)
    except Exception as error:
        future: Future[Result] = Future()
        future.set_exception(error)
        return future
