"""A rate from the US Utility Rate Database: energy and demand charges by month, kind of day and hour."""

import datetime
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pumpsched._util.clock import HOUR
from pumpsched._util.tables import quoted
from pumpsched.errors import InputError
from pumpsched.study.periods import WEEKEND, joined, stretches
from pumpsched.study.tariffs.readers.choice import choose
from pumpsched.study.tariffs.readers.source import PriceSource, Request
from pumpsched.study.tariffs.tariff import PeakCharge, StepSeries, Tariff

_Fields = dict[str, Any]
_Hours = tuple[int, ...]
_LARGEST_RATE = 1e6
_LEFT_OUT = {
    "demandratchetpercentage": "The demand ratchet is left out.",
    "lookbackpercent": "The demand look-back is left out.",
    "demandreactivepowercharge": "The charge for reactive power is left out.",
}


@dataclass(frozen=True)
class _Charge:
    """A rate for each period, and the period of each hour in each month."""

    name: str
    rates: Sequence[float]
    weekdays: Sequence[_Hours]
    weekends: Sequence[_Hours]

    def hours(self, date: datetime.date | None) -> _Hours:
        if date:
            return (self.weekends if date.weekday() in WEEKEND else self.weekdays)[date.month - 1]
        if len({*self.weekdays, *self.weekends}) > 1:
            raise InputError(
                "the rate changes with the month or the day of the week. Give a day with --date."
            )
        return self.weekdays[0]


@dataclass(frozen=True, eq=False)
class UtilityRate(PriceSource):
    energy: _Charge
    demand: tuple[_Charge, ...]

    def _tariff(self, date: datetime.date | None, clock_start: int, horizon: int) -> Tariff:
        def periods(charge: _Charge) -> Iterator[tuple[int, tuple[int, int]]]:
            for stretch in stretches(date, clock_start, horizon, self.zone):
                for hour, period in enumerate(charge.hours(stretch.date)):
                    yield from ((period, window) for window in stretch.cut(hour * HOUR, (hour + 1) * HOUR))

        peaks = []
        for charge in self.demand:
            spans = defaultdict(list)
            for period, window in periods(charge):
                spans[period].append(window)
            for period in sorted(filter(charge.rates.__getitem__, spans)):
                windows = joined(spans[period])
                name, always = f"{charge.name}, period {period}", windows == ((0, horizon),)
                peaks.append(
                    PeakCharge(name, charge.rates[period], None if always else windows, monthly=True)
                )
        prices = {start: self.energy.rates[period] for period, (start, _) in periods(self.energy)}
        return Tariff(
            StepSeries.of(list(prices), list(prices.values())), tuple(peaks), self.currency, self.notes
        )


def read_json(document: Any, request: Request) -> PriceSource | None:
    items = document.get("items", [document]) if isinstance(document, dict) else document
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        return None
    rates = [{key.casefold(): value for key, value in item.items()} for item in items]
    if not any("energyratestructure" in rate for rate in rates):
        return None
    names = [f"{rate.get('label', '')} {rate.get('name', '')}".strip() for rate in rates]
    name = choose(names, request.area, "rates")
    if names.count(name) > 1:
        raise InputError(f"several rates are called {quoted(name)}. Keep one.")
    rate = rates[names.index(name)]
    _refuse_what_is_not_handled(rate)
    demand = [_by_hour(rate, "demand")] if rate.get("demandratestructure") else []
    if rate.get("flatdemandstructure"):
        flat = _rates(rate, "flatdemandstructure")
        months = [
            (month,) * 24 for month in _periods(rate.get("flatdemandmonths"), "flatdemandmonths", 12, flat)
        ]
        demand.insert(0, _Charge("flat demand", flat, months, months))
    energy = _by_hour(rate, "energy")
    return UtilityRate(request.path, request.zone, "USD", tuple(_notes(rate, name)), energy, tuple(demand))


def _notes(rate: _Fields, name: str) -> Iterator[str]:
    yield f"URDB rate {quoted(name)}."
    yield "Prices are rate + adj, in USD per kWh, by the site's clock. Holidays count as ordinary days."
    for key in ("energyratestructure", "flatdemandstructure", "demandratestructure"):
        if any(len(tiers) > 1 for tiers in rate.get(key) or ()):
            yield f"{key} has tiers that depend on the month's use: the first tier is taken."
    yield from (note for key, note in _LEFT_OUT.items() if _any_in(rate.get(key)))


def _refuse_what_is_not_handled(rate: _Fields) -> None:
    for key in ("coincidentratestructure", "fueladjustmentsmonthly"):
        if _any_in(rate.get(key)):
            raise InputError(f"{key} is not handled. Add it to the other rates if it applies, and remove it.")
    units = {"flatdemandstructure": "flatdemandunit", "demandratestructure": "demandrateunit"}
    for structure, key in units.items():
        if rate.get(structure):
            _require_kw(key, rate.get(key) or rate.get(f"{key}s") or rate.get("demandunits"))


def _require_kw(where: str, unit: object) -> None:
    if unit and str(unit).strip().casefold() != "kw":
        raise InputError(f"{where} is in {quoted(str(unit))}. Convert the rate to kW of the month's peak.")


def _any_in(value: object) -> bool:
    return any(value) if isinstance(value, list) else bool(value)


def _by_hour(rate: _Fields, kind: str) -> _Charge:
    rates = _rates(rate, f"{kind}ratestructure")

    def schedule(key: str) -> list[_Hours]:
        months = rate.get(key)
        if not isinstance(months, list) or len(months) != 12:
            raise InputError(f"{key} is missing or cut short. Give it 12 months of 24 hours.")
        return [_periods(hours, f"{key}[{month}]", 24, rates) for month, hours in enumerate(months)]

    return _Charge(kind, rates, schedule(f"{kind}weekdayschedule"), schedule(f"{kind}weekendschedule"))


def _periods(numbers: Any, where: str, count: int, rates: Sequence[float]) -> tuple[int, ...]:
    if isinstance(numbers, list) and len(numbers) == count and all(n in range(len(rates)) for n in numbers):
        return tuple(map(int, numbers))
    raise InputError(f"{where} is not valid. Give it {count} period numbers, from 0 to {len(rates) - 1}.")


def _rates(rate: _Fields, key: str) -> list[float]:
    """Rate plus adjustment in the first tier of each period."""
    structure = rate.get(key)
    if not isinstance(structure, list) or not structure:
        raise InputError(f"{key} is not a list of periods. Download the rate again in full detail.")
    rates = []
    for period, tiers in enumerate(structure):
        tier = tiers[0] if isinstance(tiers, list) and tiers and isinstance(tiers[0], dict) else {}
        parts = [tier[part] for part in ("rate", "adj") if part in tier]
        if not parts or not all(type(part) in (int, float) and abs(part) < _LARGEST_RATE for part in parts):
            raise InputError(f'{key}[{period}] has no rate as a number. Write it as [{{"rate": 0.1}}].')
        if "demand" in key:
            _require_kw(f"{key}[{period}]", tier.get("unit"))
        elif not str(tier.get("unit") or "kWh").strip().casefold().startswith("kwh"):
            raise InputError(f"{key}[{period}] is in {quoted(str(tier['unit']))}. Convert the rate to kWh.")
        rates.append(round(float(sum(parts)), 12))
    return rates
