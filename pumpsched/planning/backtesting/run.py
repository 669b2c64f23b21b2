"""`backtest`: from a range of dates to what optimizing would have saved on them."""

import datetime
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from os import PathLike
from pathlib import Path
from typing import Any

from pumpsched._util.clock import DAY, format_clock, format_duration
from pumpsched._util.interrupts import Postponement, ending
from pumpsched.errors import InputError
from pumpsched.planning.backtesting.carry_over import CarryOver, in_blocks, read_carry_over
from pumpsched.planning.backtesting.chain import Chain
from pumpsched.planning.backtesting.dispatch import Dispatcher, Job
from pumpsched.planning.backtesting.folder import Folder
from pumpsched.planning.backtesting.ledger import Ledger
from pumpsched.planning.backtesting.outcome import Backtest
from pumpsched.planning.backtesting.task import DayTask
from pumpsched.planning.command import command_line
from pumpsched.planning.loading import Site, open_site
from pumpsched.planning.options import SearchOptions, search_options
from pumpsched.results.backtest_record import FAILED, Heading
from pumpsched.study.reader import StudySource, read_study

_MOST_DAYS = 20 * 366


def backtest(
    network: Any = None,
    study: StudySource = None,
    *,
    from_date: str | datetime.date,
    to_date: str | datetime.date,
    out: str | PathLike[str],
    carry_over: bool = False,
    replan_every: str | datetime.timedelta | None = None,
    demand_noise: str | float | None = None,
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

    With `carry_over`, each day starts as the last ended. `replan_every`, such as '4h', plans again within the
    day, and `demand_noise`, such as '8%', runs the plans against a demand that they did not expect.

    Each day is saved in the folder `out` as it finishes, and is not done again while its inputs stay the
    same. A day that fails is listed and the rest go on; if all fail, that raises `InputError`. Ctrl-C
    raises a `KeyboardInterrupt` whose `result` holds the days finished so far. If the summary cannot be
    saved in `out`, the `InputError` holds the `result`, and `saved_in` is the folder that took it instead.
    """
    dates = _dates(from_date, to_date)
    limits = {"method": method, "time_limit": time_limit, "max_simulations": max_simulations, "seed": seed}
    effort = search_options(**limits, workers=workers)
    dispatcher = Dispatcher(effort.workers, executor, scheduler)
    if options.get("date") is not None:
        raise InputError("--date names one day, and a backtest has many. Use --from and --to.")
    if read_study(study, options).now.previous:
        raise InputError("now.previous is for one plan, and a backtest has many. Use --carry-over.")
    site, folder = open_site(network, study, options), Folder(Path(out))
    chained = read_carry_over(site.study, carry_over, replan_every, demand_noise)
    folder.require_safe(site.inputs)
    folder.require_room(map(str, dates), len(site.document.to_bytes()))
    flags = {"study": study, **options, **limits}
    own = {"carry_over": carry_over or None, "replan_every": replan_every, "demand_noise": demand_noise}
    command = command_line("backtest", network, {"from": dates[0], "to": dates[-1]} | own | flags)
    ledger = Ledger(folder, len(dates), progress or (lambda *_: None))
    if chained:
        if effort.budget_is_default and chained.replan_every == DAY:  # Each day has new prices throughout.
            effort = effort.model_copy(update={"time_limit": effort.seconds})
        jobs = list(map(Chain(site, chained, effort, ledger, command, dates[0]).job, in_blocks(dates)))
    else:
        commands = (command_line("optimize", network, {**flags, "date": date}) for date in dates)
        jobs = [_separate_day(site, d, effort, ledger, each) for d, each in zip(dates, commands, strict=True)]
    interrupted = False
    with folder.reserved():
        try:
            ledger.on_progress(0, len(dates))
            with dispatcher.opened(len(jobs)) as work_through:
                work_through(jobs)
        except KeyboardInterrupt:
            interrupted = True
        with Postponement() as interruption:
            result = _summed_up(ledger, site, dates, chained, command, interrupted)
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


def _separate_day(
    site: Site, date: datetime.date, effort: SearchOptions, ledger: Ledger, command: str
) -> Job:
    try:
        instance = site.instance(date)
    except InputError as error:
        ledger.fail(date, str(error))
        return
    ledger.note(instance)
    task = DayTask(date, instance, effort, command)
    if not ledger.resume(date, fingerprint := task.fingerprint()):
        outcome = yield task
        if isinstance(outcome, str):
            ledger.fail(date, outcome)
        else:
            ledger.store(outcome, fingerprint)


def _separate_notes(site: Site) -> Iterator[str]:
    horizon, start = site.study.horizon or DAY, site.network.times.clock_start
    yield (
        f"Each day is a run of {format_duration(horizon)} from {format_clock(start)}, "
        "with the same demands and the same tank levels at its start."
    )
    yield "That can overstate the saving. With --carry-over, each day starts as the last ended."
    if site.study.limits.end_levels == "free":
        yield "End levels are free, so each day may spend stored water that no later day pays for."


def _summed_up(
    ledger: Ledger,
    site: Site,
    dates: list[datetime.date],
    chained: CarryOver | None,
    command: str,
    interrupted: bool,
) -> Backtest:
    days = tuple(ledger.days[date] for date in sorted(ledger.days))
    if all(day.status == FAILED for day in days):
        raise KeyboardInterrupt if interrupted else InputError(days[0].reason)
    notes = [
        *ledger.shared_notes,
        *(chained.notes(site.study, in_blocks(dates)) if chained else _separate_notes(site)),
    ]
    if chained and ledger.monthly_charge:
        notes.append(
            "A monthly demand charge is paid once, on each month's peak. A part of a month pays all of it, "
            "so compare whole months."
        )
    if ledger.replaced:
        notes.append(
            f"Stored days that were damaged or made with other inputs, and so not used: {ledger.replaced}."
        )
    heading = Heading(
        network=site.document.name,
        from_date=str(dates[0]),
        to_date=str(dates[-1]),
        currency=ledger.currency,
        volume_unit=site.network.units.volume,
        resumed=ledger.resumed,
        interrupted=interrupted,
        notes=tuple(notes),
        command=command,
        carry_over=chained is not None,
    )
    return Backtest(days, heading, ledger.folder)
