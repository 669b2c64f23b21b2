"""The `tariff` command: show how a price or carbon file was understood."""

import datetime
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from pumpsched._util.clock import HOUR, format_elapsed
from pumpsched._util.tables import printable, quoted
from pumpsched.errors import InputError


def tariff(
    file: Annotated[Path, typer.Argument(help="A price or carbon file: CSV, xlsx or JSON.")],
    date: Annotated[str | None, typer.Option(help="The day to show, such as 2025-11-04.")] = None,
    timezone: Annotated[str | None, typer.Option(help="The site's time zone, such as Europe/Berlin.")] = None,
    area: Annotated[str | None, typer.Option(help="The area or column, where the file has several.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show how a price or carbon file is understood, hour by hour."""
    summary = _summary(file, _parse_date(date), timezone, area)
    typer.echo(json.dumps(summary) if as_json else "\n".join(map(printable, _lines(summary))))


def _parse_date(text: str | None) -> datetime.date | None:
    try:
        return None if text is None else datetime.date.fromisoformat(text)
    except ValueError:
        raise InputError(f"--date {quoted(str(text))} is not a date. Write one such as 2025-11-04.") from None


def _summary(
    file: Path, date: datetime.date | None, timezone: str | None, area: str | None
) -> dict[str, Any]:
    from pumpsched.study.periods import stretches
    from pumpsched.study.tariffs.readers import CARBON, read_prices_or_carbon

    source = read_prices_or_carbon(file, timezone=timezone, area=area)
    date = source.day(date)
    length = source.day_length(date)
    day = source.tariff(date, 0, length)
    parts = list(stretches(date, 0, length, source.zone))

    def clock(elapsed: int) -> str:
        part = next(part for part in reversed(parts) if part.elapsed <= elapsed)
        return format_elapsed(part.start + elapsed - part.elapsed)

    carbon = day.currency == CARBON
    hours = [(start, min(start + HOUR, length)) for start in range(0, length, HOUR)]
    means = [
        float(day.prices.integral(end) - day.prices.integral(start)) / (end - start) for start, end in hours
    ]
    return {
        "date": date and date.isoformat(),
        "timezone": source.zone and str(source.zone),
        "unit": "gCO2eq/kWh" if carbon else f"{day.currency}/kWh" if day.currency else "per kWh",
        "hours": [clock(start) for start, _ in hours],
        "hourly": [round(mean * (1000 if carbon else 1), 10) for mean in means],
        "demand_charges": [
            {
                "name": charge.name,
                "per_kw_month": charge.rate,
                "windows": [[clock(start), clock(end)] for start, end in charge.windows or ((0, length),)],
            }
            for charge in day.peak_charges
        ],
        "notes": [*day.notes, *["These are carbon intensities: they cannot serve as a tariff."] * carbon],
    }


def _lines(summary: dict[str, Any]) -> Iterator[str]:
    yield from summary["notes"]
    yield ""
    yield f"{summary['date'] or 'Every day'}, mean of each hour ({summary['unit']}):"
    for clock, mean in zip(summary["hours"], summary["hourly"], strict=True):
        yield f"  {clock}  {mean:10.5f}"
    for charge in summary["demand_charges"]:
        windows = ", ".join("-".join(window) for window in charge["windows"])
        yield f"{charge['name']}: {charge['per_kw_month']:g} per kW of the month's peak, {windows}"
