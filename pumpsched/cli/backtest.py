"""The `backtest` command."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import pumpsched
from pumpsched._util.saving import NotSaved
from pumpsched.cli import INTERRUPTED, NOT_FEASIBLE, terminal
from pumpsched.cli.options import SEARCH, STUDY, AsJson, Network, StudyFile, default_folder, given, with_flags

if TYPE_CHECKING:
    from pumpsched.planning.backtesting.outcome import Backtest

_MOST_LISTED = 8


@with_flags(STUDY | SEARCH, without={"date", "previous"})
def backtest(
    network: Network = None,
    *,
    from_date: Annotated[str, typer.Option("--from", metavar="DATE", help="The first day.")],
    to_date: Annotated[str, typer.Option("--to", metavar="DATE", help="The last day.")],
    study: StudyFile = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to save and resume: MODEL-backtest by default.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the days on Dask: tcp://host:8786.")
    ] = None,
    carry_over: Annotated[
        bool, typer.Option("--carry-over", help="Start each day as the last ended, for both sides.")
    ] = False,
    replan_every: Annotated[
        str | None, typer.Option(metavar="4h", help="Plan again so often. Implies --carry-over.")
    ] = None,
    demand_noise: Annotated[
        str | None,
        typer.Option(metavar="8%", help="Run against a random error in demand. Implies --carry-over."),
    ] = None,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Optimize each day of a price file, and sum what that would have saved. Search limits are per day."""
    out = out or default_folder(network, study, "backtest")
    options = given(options | {"from_date": from_date, "to_date": to_date, "scheduler": scheduler})
    options |= {"carry_over": carry_over, "replan_every": replan_every, "demand_noise": demand_noise}
    try:
        with days_done() as progress:
            result = pumpsched.backtest(network, study, out=out, progress=progress, **options)
    except NotSaved as error:
        _show(error.result, error.saved_in, as_json)
        raise
    except KeyboardInterrupt as interruption:
        if isinstance(cause := interruption.__cause__, NotSaved):
            _show(cause.result, cause.saved_in, as_json)
            terminal.warn(f"Error: {cause}")
        elif so_far := getattr(interruption, "result", None):
            _show(so_far, out, as_json)
        terminal.warn("Interrupted. The same command goes on from the days that are saved.")
        raise typer.Exit(INTERRUPTED) from None
    _show(result, out, as_json)
    raise typer.Exit(0 if result.feasible else NOT_FEASIBLE)


@contextmanager
def days_done(label: str = "Days") -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True)
    if not console.is_interactive:
        yield lambda *_: None
        return
    columns = (label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _show(result: "Backtest", folder: Path | None, as_json: bool) -> None:
    if not as_json:
        saved = [f"Saved in {folder}: days.csv and report.html."] if folder else []
        terminal.say([*_totals(result), *_left_out(result), *saved])
        return
    # A day at a time, so that a year's results are never in memory together.
    sys.stdout.write(json.dumps(result._summary()).removesuffix("}") + ', "days": [')
    for number, record in enumerate(result._records()):
        sys.stdout.write(", " * bool(number) + json.dumps(record))
    print("]}")
    for line in _left_out(result):
        terminal.warn(line)


def _totals(result: "Backtest") -> Iterator[str]:
    from pumpsched.report.backtest import comparison, coverage, monthly_bills, saving

    heading, totals = result._heading, result.totals
    yield from (f"Note: {note}" for note in heading.notes)
    yield ""
    resumed = f" ({heading.resumed} from an earlier run)" * bool(heading.resumed)
    yield f"{heading.from_date} to {heading.to_date}: {coverage(heading, totals).headline} counted{resumed}."
    if totals.counted:
        yield from (*terminal.table(comparison(heading, totals)), "")
    if heading.carry_over and (months := monthly_bills(result.days)):
        yield from (*terminal.table(months), "")
    answer = saving(heading, totals)
    yield f"{answer.headline}. {' '.join(answer.details[1:] or answer.details)}"
    if totals.refusals:
        yield f"Plans that were infeasible, so that today's controls ran: {totals.refusals}."


def _left_out(result: "Backtest") -> Iterator[str]:
    days = [day for day in result.days if day.reason]
    if days:
        yield "Left out of the totals:"
    yield from (f"  - {day.date}, {day.status}: {day.reason}" for day in days[:_MOST_LISTED])
    if len(days) > _MOST_LISTED:
        yield f"  - and {len(days) - _MOST_LISTED} more: see days.csv"
