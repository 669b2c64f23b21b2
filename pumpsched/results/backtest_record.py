"""The content of days.csv and backtest.json. Fields may be added but never changed."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from math import fsum
from typing import Any

COUNTED, INFEASIBLE, UNSOUND, FAILED = "counted", "infeasible", "today unsound", "failed"
_MOST_FAULTS = 3
_COMPARED = ("cost", "energy_kwh", "stored_water_change", "carbon_kg", "demand_charge")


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
    carry_over: bool = False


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
    today_demand_charge: float | None = None
    demand_charge: float | None = None
    today_peak_kw: float | None = None
    peak_kw: float | None = None
    today_minutes_below_reserve: float | None = None
    minutes_below_reserve: float | None = None
    today_starts: int | None = None
    starts: int | None = None
    """Of all pumps."""
    today_most_starts: int | None = None
    most_starts: int | None = None
    """Of any one pump."""
    refusals: int = 0
    """Where days are carried over, the plans that were infeasible. Today's controls ran in their place."""
    fault: str = ""
    """Where days are carried over, what went wrong on a day that is sound under today's controls."""
    start_levels: Mapping[str, float] = field(default_factory=dict, hash=False)
    end_levels: Mapping[str, float] = field(default_factory=dict, hash=False)
    net_saving: float | None = None
    """The saving, corrected for the water left in store."""

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> "Day":
        """The row of a day's result.json."""
        today, status, reason = record["baseline"] or {}, COUNTED, ""
        saving, plans, fault = record["saving"], record.get("plans", ()), ""
        if plans:  # A day that was run hands on its water and its peak, so it cannot be left out.
            saving = today["cost"] - record["cost"]
            if today["sound"] and not record["sound"]:
                fault = "; ".join(each["message"] for each in record["violations"][:_MOST_FAULTS])
        elif not record["feasible"]:
            status, reason = INFEASIBLE, record["violations"][0]["message"]
        elif saving is None:
            broken = [each["message"] for each in today.get("violations", ())]
            status, reason = UNSOUND, broken[0] if broken else "today's controls do not run to the end"
        figures = _figures(record) | {f"today_{key}": value for key, value in _figures(today).items()}
        figures |= {key: record.get(key, {}) for key in ("start_levels", "end_levels")}
        net = record.get("net_saving")
        figures["net_saving"] = saving if saving is None or net is None else net
        refusals = plans.count(INFEASIBLE)
        return cls(
            record["date"], status, saving=saving, reason=reason, refusals=refusals, fault=fault, **figures
        )


def _figures(operation: Mapping[str, Any]) -> dict[str, Any]:
    starts = operation.get("starts", {}).values()
    found = {key: operation.get(key) for key in (*_COMPARED, "peak_kw", "minutes_below_reserve")}
    return found | {"starts": sum(starts) if starts else None, "most_starts": max(starts, default=None)}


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
    today_demand_charge: float | None
    demand_charge: float | None
    today_minutes_below_reserve: float | None
    minutes_below_reserve: float | None
    today_starts: int | None
    starts: int | None
    today_most_starts: int | None
    most_starts: int | None
    today_peak_kw: float | None
    peak_kw: float | None
    """This and `most_starts` are the highest of any day."""
    refusals: int
    faults: int
    """The days that have one."""
    net_saving: float | None = None

    @classmethod
    def by_month(cls, days: Sequence[Day]) -> dict[str, "Totals"]:
        return {month: cls.of(list(its)) for month, its in groupby(days, lambda day: day.date[:7])}

    @classmethod
    def of(cls, days: Sequence[Day]) -> "Totals":
        def total(key: str, combine: Callable[[list[Any]], Any]) -> Any:
            values = [getattr(day, key) for day in days if day.status == COUNTED]
            return combine(values) if values and None not in values else None

        count = Counter(day.status for day in days)
        ways: dict[str, Callable[[list[Any]], Any]] = {"starts": sum, "most_starts": max, "peak_kw": max}
        ways |= dict.fromkeys((*_COMPARED, "minutes_below_reserve"), fsum)
        sums = {side + key: total(side + key, way) for key, way in ways.items() for side in ("", "today_")}
        sums |= {key: total(key, fsum) for key in ("saving", "net_saving")}
        sums["refusals"] = sum(day.refusals for day in days)
        sums["faults"] = sum(bool(day.fault) for day in days)
        return cls(len(days), count[COUNTED], count[INFEASIBLE], count[UNSOUND], count[FAILED], **sums)
