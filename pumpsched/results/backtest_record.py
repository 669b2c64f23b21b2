"""The content of days.csv and backtest.json. Fields may be added but never changed."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import fsum
from typing import Any

COUNTED, INFEASIBLE, UNSOUND, FAILED = "counted", "infeasible", "today unsound", "failed"
_COMPARED = ("cost", "energy_kwh", "stored_water_change", "carbon_kg")


@dataclass(frozen=True)
class Heading:
    """What a backtest was of."""

    network: str
    from_date: str
    to_date: str
    currency: str
    volume_unit: str
    resumed: int
    """The days that an earlier run had finished."""
    interrupted: bool
    notes: tuple[str, ...]
    command: str


@dataclass(frozen=True, slots=True)
class Day:
    """One date. A failed day has no figures, and only a counted one has a saving."""

    date: str
    status: str
    today_cost: float | None = None
    cost: float | None = None
    saving: float | None = None
    today_energy_kwh: float | None = None
    energy_kwh: float | None = None
    today_stored_water_change: float | None = None
    stored_water_change: float | None = None
    today_carbon_kg: float | None = None
    carbon_kg: float | None = None
    reason: str = ""
    """Why the day is not counted."""

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> "Day":
        """The row of a day's result.json."""
        today, status, reason = record["baseline"] or {}, COUNTED, ""
        if not record["feasible"]:
            status, reason = INFEASIBLE, record["violations"][0]["message"]
        elif record["saving"] is None:
            broken = [each["message"] for each in today.get("violations", ())]
            status, reason = UNSOUND, broken[0] if broken else "today's controls do not run to the end"
        figures = {key: record[key] for key in _COMPARED} | {
            f"today_{key}": today.get(key) for key in _COMPARED
        }
        return cls(record["date"], status, saving=record["saving"], reason=reason, **figures)


@dataclass(frozen=True)
class Totals:
    """Sums over the counted days alone, so that both sides cover the same dates. None if there are none."""

    days: int
    counted: int
    infeasible: int
    today_unsound: int
    failed: int
    today_cost: float | None
    cost: float | None
    saving: float | None
    today_energy_kwh: float | None
    energy_kwh: float | None
    today_stored_water_change: float | None
    stored_water_change: float | None
    today_carbon_kg: float | None
    carbon_kg: float | None

    @classmethod
    def of(cls, days: Sequence[Day]) -> "Totals":
        def total(key: str) -> float | None:
            values = [getattr(day, key) for day in days if day.status == COUNTED]
            return fsum(values) if values and None not in values else None

        count = Counter(day.status for day in days)
        sums = {key: total(key) for key in ("saving", *_COMPARED, *(f"today_{key}" for key in _COMPARED))}
        return cls(len(days), count[COUNTED], count[INFEASIBLE], count[UNSOUND], count[FAILED], **sums)
