"""The commands, gathered into one application."""

from collections.abc import Sequence
from typing import Annotated

import typer

from pumpsched._util.saving import NotSaved
from pumpsched.cli import BAD_INPUT, NOT_SAVED, terminal
from pumpsched.cli.assess import assess
from pumpsched.cli.backtest import backtest
from pumpsched.cli.calibrate import calibrate
from pumpsched.cli.check import check
from pumpsched.cli.commands import evaluate, init, optimize
from pumpsched.cli.compare import compare
from pumpsched.cli.examples import examples
from pumpsched.cli.plot import plot
from pumpsched.cli.tariff import tariff
from pumpsched.errors import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (
    optimize,
    check,
    evaluate,
    assess,
    backtest,
    calibrate,
    compare,
    init,
    tariff,
    plot,
    examples,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        terminal.say([f"pumpsched {version('pumpsched')}"])
        raise typer.Exit


@app.callback()
def _pumpsched(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """The cheapest pump schedule for an EPANET model and a tariff, verified by simulation."""


def run(arguments: Sequence[str]) -> int:
    """Carry out a command line, and return its exit code."""
    terminal.tolerate_any_encoding()
    try:
        app(arguments, prog_name="pumpsched")
    except InputError as error:
        terminal.warn(f"Error: {error}")
        return NOT_SAVED if isinstance(error, NotSaved) else BAD_INPUT
    except SystemExit as end:
        return int(end.code or 0)
    return 0
