"""The `tariff` command: show how a price or carbon file was understood."""

import datetime
import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pumpsched._util.clock import HOUR, MINUTE, format_elapsed
from pumpsched._util.tables import printable, quoted
from pumpsched.errors import InputError

if TYPE_CHECKING:
    from pumpsched.study.tariffs.tariff import StepSeries


def tariff(
    file: Annotated[Path, typer.Argument(help="A price or carbon file: CSV, xlsx, JSON or XML.")],
    date: Annotated[str | None, typer.Option(help="The day to show, such as 2025-11-04.")] = None,
    timezone: Annotated[str | None, typer.Option(help="The site's time zone, such as Europe/Berlin.")] = None,
    area: Annotated[str | None, typer.Option(help="The area or column, where the file has several.")] = None,
    study: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A study whose layout, seasons and holidays to use.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show how a price or carbon file is understood, hour by hour."""
    summary = _summary(file, _parse_date(date), timezone, area, study)
    typer.echo(json.dumps(summary) if as_json else "\n".join(map(printable, _lines(summary))))


def _parse_date(text: str | None) -> datetime.date | None:
    try:
        return None if text is None else datetime.date.fromisoformat(text)
    except ValueError:
        raise InputError(f"--date {quoted(str(text))} is not a date. Write one such as 2025-11-04.") from None


def _summary(
    file: Path, date: datetime.date | None, timezone: str | None, area: str | None, study: Path | None
) -> dict[str, Any]:
    from pumpsched.study.periods import Frame
    from pumpsched.study.reader import read_study
    from pumpsched.study.tariffs.energy import holiday_notes, with_holidays
    from pumpsched.study.tariffs.readers import CARBON, read_prices_or_carbon

    keys = read_study(study, {"timezone": timezone, "area": area})
    source = read_prices_or_carbon(
        file,
        timezone=keys.timezone,
        area=keys.tariff.area,
        section=keys.tariff,
        carbon_layout=keys.carbon.layout,
    )
    date = source.day(date or keys.date)
    length = source.day_length(date)
    frame = with_holidays(Frame(date, 0, length, zone=source.zone), keys.tariff.holidays, "tariff")
    day = source.tariff(date, 0, length, frame.holidays)
    parts = list(frame.stretches())

    def clock(elapsed: int) -> str:
        part = next(part for part in reversed(parts) if part.elapsed <= elapsed)
        return format_elapsed(part.start + elapsed - part.elapsed)

    carbon = day.currency == CARBON
    hours = [(start, min(start + HOUR, length)) for start in range(0, length, HOUR)]

    def means(series: "StepSeries") -> list[float]:
        exact = (float(series.integral(end) - series.integral(start)) / (end - start) for start, end in hours)
        return [round(mean * (1000 if carbon else 1), 10) for mean in exact]

    return {
        "date": date and date.isoformat(),
        "timezone": source.zone and str(source.zone),
        "unit": "gCO2eq/kWh" if carbon else f"{day.currency}/kWh" if day.currency else "per kWh",
        "hours": [clock(start) for start, _ in hours],
        "hourly": means(day.prices),
        "energy_tiers": [
            {"above_kwh": tier.above_kwh, "extra": means(tier.extra)} for tier in day.energy_tiers
        ],
        "demand_charges": [
            {
                "name": charge.name,
                "per_kw_month": rate if charge.monthly else None,
                **({} if charge.monthly else {"per_kw_day": rate}),
                "above_kw": low,
                "window_minutes": charge.interval / MINUTE or None,
                "windows": [[clock(start), clock(end)] for start, end in charge.windows or ((0, length),)],
            }
            for charge in day.peak_charges
            for low, _, rate in charge.bands
            if rate or low
        ],
        "notes": [
            *day.notes,
            *holiday_notes(frame),
            *["These are carbon intensities: they cannot serve as a tariff."] * carbon,
        ],
    }


def _lines(summary: dict[str, Any]) -> Iterator[str]:
    yield from summary["notes"]
    yield ""
    yield f"{summary['date'] or 'Every day'}, mean of each hour ({summary['unit']}):"
    for clock, mean in zip(summary["hours"], summary["hourly"], strict=True):
        yield f"  {clock}  {mean:10.5f}"
    for tier in summary["energy_tiers"]:
        extra = " to ".join(dict.fromkeys(f"{each(tier['extra']):+g}" for each in (min, max)))
        yield f"Above {tier['above_kwh']:,.0f} kWh in the month: {extra} per kWh"
    for charge in summary["demand_charges"]:
        windows = ", ".join("-".join(window) for window in charge["windows"])
        period = "day" if "per_kw_day" in charge else "month"
        above = f" above {charge['above_kw']:g} kW" * bool(charge["above_kw"])
        mean = f", as a mean over {minutes:g} minutes" if (minutes := charge["window_minutes"]) else ""
        rate = f"{charge[f'per_kw_{period}']:g} per kW of the {period}'s peak"
        yield f"{charge['name']}: {rate}{above}, {windows}{mean}"
