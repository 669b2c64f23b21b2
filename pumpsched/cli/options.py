"""The flags that several commands share. Each has the name of the library's option."""

import inspect
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

Command = TypeVar("Command", bound=Callable[..., None])

Network = Annotated[
    str | None,
    typer.Argument(help="An EPANET .inp file, or one of WNTR's networks, such as Net3.", show_default=False),
]
StudyFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A study file. Flags override its keys.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]


def panel(title: str, **flags: tuple[type, str, str]) -> dict[str, Any]:
    """Annotations for flags that share a panel of the help, given each one's type, placeholder and help."""
    return {
        name: Annotated[
            kind | None,
            typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text, rich_help_panel=title),
        ]
        for name, (kind, metavar, text) in flags.items()
    }


PERIOD = panel(
    "Period",
    horizon=(str, "24h", "How long to plan for."),
    step=(str, "10min", "The hydraulic step of the written model."),
    resolution=(str, "1min", "Switch times are multiples of this."),
    controls=(
        str,
        "KIND",
        "timed (the default), triggers on tank levels, or guarded: clock times with overrides.",
    ),
    date=(str, "DATE", "The first day, such as 2025-11-04."),
    timezone=(str, "ZONE", "The site's time zone, such as Europe/Berlin."),
)
PRICES = panel(
    "Prices",
    tariff=(Path, "FILE", "A price file: CSV, xlsx, JSON or XML."),
    area=(str, "NAME", "The area or column, where the price file has several."),
    demand_charge=(float, "PRICE", "Per kW of the highest power."),
    demand_per=(str, "PERIOD", "What that price is for: horizon (the default) or month."),
    peak_so_far=(float, "KW", "The month's peak until now. Only power above it costs more."),
    carbon=(Path, "FILE", "A file of carbon intensities."),
    carbon_price=(float, "PRICE", "Per tonne of CO2."),
)
LIMITS = panel(
    "Limits",
    max_starts=(int, "N", "Starts per pump and day."),
    end_levels=(str, "RULE", "Where tanks must end: each, total, as-today or free."),
    start_levels=(str, "RULE", "Where tanks start: as in the model (the default), or free to be chosen."),
    all_pumps=(bool, "", "Also schedule the pumps that serve no tank."),
    min_pressure=(float, "P", "At junctions with demand, in the model's units."),
    demand_error=(str, "10%", "Hold also with demand this much higher or lower."),
)
NOW = panel(
    "Planning from now",
    start_time=(str, "HH:MM", "The clock time at which the plan starts."),
    levels=(Path, "CSV", "Measured tank levels."),
    running=(str, "P1,P2", "The pumps that are running now."),
    tripped=(str, "P1,P2", "The pumps that have tripped. Today's controls lose them too."),
    demand_multiplier=(float, "X", "A factor on every demand."),
    demand_forecast=(Path, "FILE", "Flows or factors over time, for the system or by zone."),
    demand_history=(Path, "FILE", "Past demand, from which to make a forecast and its margin."),
    warm_start=(Path, "CSV", "An earlier schedule.csv to start the search from."),
    previous=(Path, "DIR", "The result that has been running until now."),
)
SEARCH = panel(
    "Search",
    method=(str, "NAME", "auto (the default) or hooke-jeeves."),
    time_limit=(float, "SECONDS", "For the whole command: 60, unless --max-simulations is given."),
    max_simulations=(int, "N", "Stop after so many; the result is then repeatable."),
    seed=(int, "N", "Of the search's random choices: 0 by default."),
    workers=(int, "N", "Processes: one for each core by default."),
)
STUDY = PERIOD | PRICES | LIMITS | NOW


def with_flags(flags: Mapping[str, Any], without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Offer `flags` in place of a command's `**options`, except those that it declares itself."""

    def decorate(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        left_out = {*without, *(parameter.name for parameter in own)}
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for name, annotation in flags.items()
            if name not in left_out
        ]
        vars(command)["__signature__"] = inspect.Signature([*own, *added])
        return command

    return decorate


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were typed. The library has the defaults of the rest."""
    return {name: value for name, value in options.items() if value is not None}


def default_folder(network: str | None, study: Path | None, suffix: str) -> Path:
    """A folder in the working one, named after the model."""
    if network is None and study is not None:
        from pumpsched.study.reader import read_study

        network = read_study(study, {}).network
    return Path(f"{Path(network or '').stem}-{suffix}")
