"""The `calibrate` command."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import pumpsched
from pumpsched._util.saving import NotSaved
from pumpsched.cli import NOT_FEASIBLE, terminal
from pumpsched.cli.options import STUDY, AsJson, StudyFile, default_folder, given, with_flags

if TYPE_CHECKING:
    from pumpsched.calibration.calibrate import Calibration


@with_flags({name: STUDY[name] for name in ("timezone", "tariff")})
def calibrate(
    network: Annotated[str, typer.Argument(help="An EPANET .inp file, or one of WNTR's networks.")],
    log: Annotated[list[Path], typer.Argument(help="The control system's log, in one file or several.")],
    study: StudyFile = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to save: MODEL-calibrated by default.")
    ] = None,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Fit a model's demand, pump curves and roughness to a log, and test the fit."""
    from rich.console import Console

    out = out or default_folder(network, study, "calibrated")
    try:
        with Console(stderr=True).status("Fitting the model to the log"):  # Shown only in a terminal.
            found = pumpsched.calibrate(network, log, study=study, out=out, **given(options))
    except NotSaved as error:
        _show(error.result, error.saved_in, as_json)
        raise
    _show(found, out, as_json)
    raise typer.Exit(0 if found.improved else NOT_FEASIBLE)


def _show(found: "Calibration", folder: Path | None, as_json: bool) -> None:
    from pumpsched._util.wording import listed
    from pumpsched.calibration.calibrate import FILES
    from pumpsched.report import calibration as report

    verdict, wear = report.verdict(found), report.wear(found)
    if as_json:
        print(json.dumps(found.to_dict()))
        if not found.improved:
            terminal.warn(f"{verdict.headline}.")
        return
    lines = [*(f"Note: {note}" for note in found.notes), ""] if found.notes else []
    for rows in (report.error_table(found), report.health_table(found), report.change_table(found)):
        if len(rows) > 1:
            lines += [*terminal.table(rows), ""]
    lines += [each.message for each in found.unchanged]
    if any(pump.yearly_cost_of_wear for pump in found.pumps):
        lines.append(f"The cost of worn pumps: {wear.headline.replace('Nothing', 'nothing')}.")
    lines += [f"{verdict.headline}.", *(f"  {detail}" for detail in verdict.details)]
    if folder:
        lines.append(f"Saved in {folder}: {listed(FILES)}.")
    terminal.say(lines)
