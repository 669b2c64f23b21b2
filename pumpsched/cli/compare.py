"""The `compare` command."""

import json
from pathlib import Path
from typing import Annotated

import typer

import pumpsched
from pumpsched.cli import terminal
from pumpsched.cli.options import AsJson


def compare(
    result_dir: Annotated[Path, typer.Argument(help="A folder that optimize or evaluate saved.")],
    measured: Annotated[
        list[Path], typer.Argument(help="A log of tank levels, and any states, flows, power or pressures.")
    ],
    date: Annotated[
        str | None, typer.Option("--date", metavar="DATE", help="The plan's first day, if it has none.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The site's, if the log's times are in another.")
    ] = None,
    study: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A study that maps the log's tags.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to save: RESULT_DIR by default.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Lay measurements over a plan, say where the model drifts, and what was saved."""
    from pumpsched.report.actual import PAGE

    out = out or result_dir
    found = pumpsched.compare(result_dir, measured, date=date, timezone=timezone, out=out, study=study)
    if as_json:
        print(json.dumps(found.to_dict()))
    else:
        terminal.say(
            [*(f"Note: {note}" for note in found.notes), *found.findings, f"Saved in {out}: {PAGE}."]
        )
