"""The `assess` command."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import pumpsched
from pumpsched._util.saving import NotSaved
from pumpsched.cli import INTERRUPTED, NOT_FEASIBLE, terminal
from pumpsched.cli.backtest import days_done
from pumpsched.cli.options import (
    SEARCH,
    STUDY,
    AsJson,
    Network,
    StudyFile,
    default_folder,
    given,
    panel,
    with_flags,
)

if TYPE_CHECKING:
    from pumpsched.assessment.run import Assessment

_AS_ELSEWHERE = (
    *("step", "resolution", "timezone", "tariff", "area", "demand_charge", "demand_per"),
    *("carbon", "carbon_price", "max_starts", "all_pumps", "min_pressure"),
)
_YEAR = panel(
    "The year",
    date=(str, "DATE", "Its first day. It ends no later than a file's prices do."),
    demand_history=(Path, "FILE", "A log, or past demand, from which each day takes its demand."),
    demand_multiplier=(float, "X", "A factor on every demand."),
    demand_error=(
        str,
        "10%",
        "How wrong demand is for unattended controls. If given, plans hold with it too.",
    ),
    start_levels=(str, "RULE", "Where tanks start: free to be chosen (the default), or as in the model."),
)
_BUDGET = panel(
    "Search",
    time_limit=(float, "SECONDS", "For each search. With neither limit, 60 at the most."),
    max_simulations=(int, "N", "For each search. Alone, it makes the result repeatable."),
)


@with_flags(_YEAR | {name: STUDY[name] for name in _AS_ELSEWHERE} | SEARCH | _BUDGET, without={"method"})
def assess(
    network: Network = None,
    *,
    study: StudyFile = None,
    option: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="A study with only the keys that differ. Repeat it for each option."
        ),
    ] = None,
    shed_window: Annotated[
        str | None, typer.Option(metavar="16:00-19:00", help="When the pumps may be asked to shed power.")
    ] = None,
    shed_length: Annotated[
        str | None, typer.Option(metavar="2h", help="For how long: the whole window by default.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to save and resume: MODEL-assessment by default."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the searches on Dask: tcp://host:8786.")
    ] = None,
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Say what better control is worth in a year, and what options would add."""
    out = out or default_folder(network, study, "assessment")
    flags = given(flags | {"shed_window": shed_window, "shed_length": shed_length, "scheduler": scheduler})
    try:
        with days_done("Assessing") as progress:
            found = pumpsched.assess(network, study, option=option, out=out, progress=progress, **flags)
    except NotSaved as error:
        _show(error.result, error.saved_in, as_json)
        raise
    except KeyboardInterrupt:
        terminal.warn("Interrupted. The same command goes on from the steps that are saved.")
        raise typer.Exit(INTERRUPTED) from None
    _show(found, out, as_json)
    raise typer.Exit(NOT_FEASIBLE if found.withheld or any(each.reason for each in found.options) else 0)


def _show(found: "Assessment", folder: Path | None, as_json: bool) -> None:
    if as_json:
        print(json.dumps(found.to_dict()))
        options = (
            f"Option {each.name} is {each.status}: {each.reason}" for each in found.options if each.reason
        )
        for line in (*found.withheld, *options):
            terminal.warn(line)
    else:
        saved = [f"Saved in {folder}: report.html and assessment.json."] if folder else []
        terminal.say([*_lines(found), *saved])


def _lines(found: "Assessment") -> Iterator[str]:
    from pumpsched.report import assessment as report

    yield from (f"Note: {note}" for note in (found.fit, *found.notes))
    yield ""
    if found.shedding:
        yield from (*terminal.table(report.shedding_table(found)), report.shedding_remark(found), "")
    if found.options:
        yield from terminal.table(report.option_table(found))
        yield from (
            f"  {each.name}: {text}" for each in found.options for text in report.option_remarks(each)
        )
        yield ""
    for answer in report.answers(found):
        yield from (f"{answer.headline}.", *(f"  {detail}" for detail in answer.details))
    if parts := report.source_parts(found):
        yield from terminal.table([[label, report.whole(value)] for label, value in parts])
    yield from (f"Caution: {each}" for each in found.cautions)
