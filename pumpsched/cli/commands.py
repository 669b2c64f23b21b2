"""The `optimize`, `evaluate` and `init` commands."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import pumpsched
from pumpsched._util import shell
from pumpsched._util.saving import NotSaved
from pumpsched.cli import INTERRUPTED, NOT_FEASIBLE, terminal
from pumpsched.cli.options import SEARCH, STUDY, AsJson, Network, StudyFile, default_folder, given, with_flags
from pumpsched.cli.triggers import trigger_lines

if TYPE_CHECKING:
    from pumpsched.results.record import Finding


@with_flags(STUDY | SEARCH)
def optimize(
    network: Network = None,
    study: StudyFile = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to save: MODEL-optimized by default.")
    ] = None,
    price_caps: Annotated[
        bool, typer.Option("--price-caps", help="Also find what each cap on power costs, by searching again.")
    ] = False,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Find the cheapest schedule, and write it into a copy of the model."""
    out = out or default_folder(network, study, "optimized")
    try:
        with terminal.search_progress() as progress:
            tell = None if as_json else _show_findings
            result = pumpsched.optimize(
                network,
                study,
                out=out,
                price_caps=price_caps,
                progress=progress,
                on_findings=tell,
                **given(options),
            )
    except NotSaved as error:
        _show(error.result, error.saved_in, as_json)
        raise
    except KeyboardInterrupt as interruption:
        if isinstance(cause := interruption.__cause__, NotSaved):
            _show(cause.result, cause.saved_in, as_json)
            terminal.warn(f"Error: {cause}")
        elif best := getattr(interruption, "result", None):
            _show(best, out, as_json)
        else:
            terminal.warn("Interrupted before a schedule was saved.")
        raise typer.Exit(INTERRUPTED) from None
    raise typer.Exit(_show(result, out, as_json))


@with_flags(STUDY, without={"start_levels"})
def evaluate(
    network: Network = None,
    study: StudyFile = None,
    schedule: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="A schedule.csv or set-points.csv for its pumps to follow."),
    ] = None,
    plan: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The result of which it is an edit: by default, that in its folder."
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also save a report there.")] = None,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Price and check a model as it is, or with a given schedule."""
    result = pumpsched.evaluate(network, study, schedule=schedule, plan=plan, **given(options))
    if out:
        try:
            result.save(out)
        except NotSaved as error:
            _show(result, error.saved_in, as_json)
            raise
    raise typer.Exit(_show(result, out, as_json))


def init(
    network: Annotated[str, typer.Argument(help="An EPANET .inp file, or one of WNTR's networks.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="MODEL.toml by default.")] = None,
) -> None:
    """Write a commented study for a model, with its pumps and tanks listed."""
    from pumpsched.study.template import write_template

    path = write_template(network, out)
    command = shell.join(["pumpsched", "optimize", "--study", str(path)])
    terminal.say([f"Wrote {path}. Edit it, then run: {command}"])


def _show_findings(findings: Sequence["Finding"]) -> None:
    if findings:
        terminal.say(
            [
                *(f"Warning: {each.message}" for each in findings),
                "`pumpsched check` lists all that it finds.",
                "",
            ]
        )


def _show(result: "pumpsched.Result", folder: Path | None, as_json: bool) -> int:
    """Print a result, and return its exit code."""
    from pumpsched.cli.summary import summary

    if as_json:
        print(json.dumps(result.to_dict()))
        if not result.feasible:
            terminal.warn(f"{result.verdict.capitalize()}: {result.violations[0].message}")
    else:
        terminal.say(summary(result._record, result._network.units.volume, folder, trigger_lines(result)))
    return 0 if result.feasible else NOT_FEASIBLE
