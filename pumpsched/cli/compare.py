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
    measured: Annotated[Path, typer.Argument(help="A table of tank levels, and any pump states or power.")],
    date: Annotated[
        str | None, typer.Option("--date", metavar="DATE", help="The plan's first day, if it has none.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The site's, if the table's times are in another.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to save: RESULT_DIR by default.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Lay measurements over a plan, and say where the model drifts."""
    from pumpsched.report.actual import PAGE

    out = out or result_dir
    found = pumpsched.compare(result_dir, measured, date=date, timezone=timezone, out=out)
    if as_json:
        print(json.dumps(found.to_dict()))
    else:
        terminal.say(
            [*(f"Note: {note}" for note in found.notes), *found.findings, f"Saved in {out}: {PAGE}."]
        )
