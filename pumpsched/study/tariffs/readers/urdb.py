"""A rate from the US Utility Rate Database: energy and demand charges by month, kind of day and hour."""

import datetime
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pumpsched._util.clock import DAY, HOUR, MINUTE
from pumpsched._util.tables import quoted
from pumpsched.errors import InputError
from pumpsched.study.periods import WEEKEND, Holidays, joined, stretches
from pumpsched.study.tariffs.readers.choice import choose
from pumpsched.study.tariffs.readers.source import PriceSource, Request
from pumpsched.study.tariffs.readers.units import currency_in
from pumpsched.study.tariffs.tariff import MONTH, PeakCharge, StepSeries, Tariff, energy_tiers

_Fields = dict[str, Any]
_Hours = tuple[int, ...]
_Tiers = tuple[tuple[float, float], ...]
"""The rate from 0, and from each higher limit."""
_LARGEST_RATE = 1e6
_LEFT_OUT = {
    "demandratchetpercentage": "The demand ratchet is left out.",
    "lookbackpercent": "The demand look-back is left out.",
    "demandreactivepowercharge": "The charge for reactive power is left out.",
    **dict.fromkeys(
        ("mincharge", "minmonthlycharge", "annualmincharge"),
        "The minimum charge is left out. While the bill is below it, a saving is not real.",
    ),
}
_API_NAMES = {
    "_id": "label",
    "ratename": "name",
    "effectivedate": "startdate",
    "flatdemandstrux": "flatdemandstructure",
    **{f"{kind}ratestrux": f"{kind}ratestructure" for kind in ("energy", "demand", "coincident")},
    **{
        f"{kind}{days}sched": f"{kind}{days}schedule"
        for kind in ("energy", "demand")
        for days in ("weekday", "weekend")
    },
}


@dataclass(frozen=True)
class _Charge:
    """Rates for each period, and the period of each hour in each month."""

    name: str
    rates: Sequence[_Tiers]
    weekdays: Sequence[_Hours]
    weekends: Sequence[_Hours]

    def hours(self, date: datetime.date | None, holidays: Holidays) -> _Hours:
        if date:
            return (self.weekends if date.weekday() in WEEKEND or date in holidays else self.weekdays)[
                date.month - 1
            ]
        if len({*self.weekdays, *self.weekends}) > 1:
            raise InputError(
                "the rate changes with the month or the day of the week. Give a day with --date."
            )
        return self.weekdays[0]


@dataclass(frozen=True, eq=False)
class UtilityRate(PriceSource):
    energy: _Charge
    demand: tuple[_Charge, ...]
    fuel: tuple[float, ...]
    """Added to each kWh, by month."""
    interval: int
    first_day: datetime.date | None
    last_day: datetime.date | None

    def _tariff(
        self, date: datetime.date | None, clock_start: int, horizon: int, holidays: Holidays
    ) -> Tariff:
        def periods(charge: _Charge) -> Iterator[tuple[int, tuple[int, int], int]]:
            """Each hour's period, its span, and its month from 0."""
            for stretch in stretches(date, clock_start, horizon, self.zone):
                month = stretch.date.month - 1 if stretch.date else 0
                for hour, period in enumerate(charge.hours(stretch.date, holidays)):
                    yield from ((period, span, month) for span in stretch.cut(hour * HOUR, (hour + 1) * HOUR))

        if date is None and len(set(self.fuel)) > 1:
            raise InputError("the rate's fuel adjustment changes with the month. Give a day with --date.")
        peaks = []
        for charge in self.demand:
            spans = defaultdict(list)
            for period, window, _ in periods(charge):
                spans[period].append(window)
            for period in sorted(each for each in spans if any(rate for _, rate in charge.rates[each])):
                windows, ((_, rate), *tiers) = joined(spans[period]), charge.rates[period]
                name, inside = (
                    f"{charge.name}, period {period}",
                    None if windows == ((0, horizon),) else windows,
                )
                peaks.append(PeakCharge(name, rate, inside, True, tiers=tuple(tiers), interval=self.interval))
        hours = [(span, self.energy.rates[period], month) for period, span, month in periods(self.energy)]
        prices = {start: round(tiers[0][1] + self.fuel[month], 12) for (start, _), tiers, month in hours}
        return Tariff(
            StepSeries.of(list(prices), list(prices.values())),
            tuple(peaks),
            self.currency,
            (*self.notes, *self._notes_for(date, clock_start + horizon, holidays)),
            energy_tiers((span, tiers) for span, tiers, _ in hours),
            tuple(
                f"{each.name}, period {period}" for each in self.demand for period in range(len(each.rates))
            ),
        )

    def _notes_for(self, date: datetime.date | None, end: int, holidays: Holidays) -> Iterator[str]:
        if not holidays and any(each.weekdays != each.weekends for each in (self.energy, *self.demand)):
            yield "Holidays count as ordinary days, unless tariff.holidays lists them."
        day = date or datetime.date.today()
        if self.last_day and self.last_day < day + datetime.timedelta((end - 1) // DAY):
            yield f"The rate expired on {self.last_day}. Look for the one that replaced it."
        if self.first_day and day < self.first_day:
            yield f"The rate does not take effect until {self.first_day}."


def read_json(document: Any, request: Request) -> PriceSource | None:
    items = document.get("items", [document]) if isinstance(document, dict) else document
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        return None
    rates = list(map(_in_api_terms, items))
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
    terms = _fuel(rate), _interval(rate), _date(rate.get("startdate")), _date(rate.get("enddate"))
    currency = _currency(rate, request)
    notes = tuple(dict.fromkeys(_notes(rate, name, currency)))
    return UtilityRate(request.path, request.site_zone, currency, notes, energy, tuple(demand), *terms)


def _in_api_terms(item: _Fields) -> _Fields:
    """The bulk download has other names, and wraps IDs, dates and tiers in an object of one key."""

    def unwrapped(value: Any) -> Any:
        while isinstance(value, dict) and len(value) == 1 and re.search(r"^\$|Tiers$", next(iter(value))):
            [value] = value.values()
        return value

    return {
        _API_NAMES.get(key.casefold(), key.casefold()): (
            list(map(unwrapped, value)) if isinstance(value, list) else unwrapped(value)
        )
        for key, value in item.items()
    }


def _currency(rate: _Fields, request: Request) -> str:
    """A rate of another country is in a currency that the file does not name."""
    in_the_us = str(rate.get("country") or "USA").upper() in ("USA", "US", "UNITED STATES")
    return currency_in(request.layout.unit) or ("USD" if in_the_us else "")


def _notes(rate: _Fields, name: str, currency: str) -> Iterator[str]:
    yield f"URDB rate {quoted(name)}."
    fuel = " + the month's fuel adjustment" * _any_in(rate.get("fueladjustmentsmonthly"))
    money = currency or f"the currency of {quoted(str(rate.get('country')))}, which the file does not name,"
    yield f"Prices are rate + adj{fuel}, in {money} per kWh, by the site's clock."
    yield from (note for key, note in _LEFT_OUT.items() if _any_in(rate.get(key)))


def _refuse_what_is_not_handled(rate: _Fields) -> None:
    if _any_in(rate.get(key := "coincidentratestructure")):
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


def _periods(numbers: Any, where: str, count: int, rates: Sequence[_Tiers]) -> tuple[int, ...]:
    if isinstance(numbers, list) and len(numbers) == count and all(n in range(len(rates)) for n in numbers):
        return tuple(map(int, numbers))
    raise InputError(f"{where} is not valid. Give it {count} period numbers, from 0 to {len(rates) - 1}.")


def _is_number(value: object, largest: float = _LARGEST_RATE) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < largest


def _fuel(rate: _Fields) -> tuple[float, ...]:
    months = rate.get("fueladjustmentsmonthly") or [0.0] * 12
    if not isinstance(months, list) or len(months) != 12 or not all(_is_number(each or 0) for each in months):
        raise InputError("fueladjustmentsmonthly is not valid. Give it 12 numbers, from January.")
    return tuple(float(each or 0) for each in months)


def _interval(rate: _Fields) -> int:
    minutes = rate.get("demandwindow") or 0
    if not _is_number(minutes) or (minutes and (minutes < 1 or DAY % round(minutes * MINUTE))):
        raise InputError("demandwindow is not valid. Give it in minutes, such as 15.")
    return round(float(minutes) * MINUTE)


def _date(value: Any) -> datetime.date | None:
    """The API gives seconds since 1970, and the bulk download milliseconds or a written date."""
    if re.fullmatch(r"\d{12,13}", str(value), re.ASCII):
        value = int(value) // 1000
    if value and _is_number(value, 1e10) and value > 0:
        return datetime.datetime.fromtimestamp(value, datetime.UTC).date()
    with suppress(ValueError):
        return datetime.date.fromisoformat(str(value)[:10])
    return None


def _rates(rate: _Fields, key: str) -> list[_Tiers]:
    structure = rate.get(key)
    if not isinstance(structure, list) or not structure:
        raise InputError(f"{key} is not a list of periods. Download the rate again in full detail.")
    return [_tiers(tiers, f"{key}[{period}]") for period, tiers in enumerate(structure)]


def _tiers(tiers: Any, where: str) -> _Tiers:
    """Rate plus adjustment in each tier of a period."""
    tiers = (
        tiers if isinstance(tiers, list) and tiers and all(isinstance(each, dict) for each in tiers) else [{}]
    )
    found, limit = [], 0.0
    for place, tier in enumerate(tiers, 1):
        parts = [tier[part] for part in ("rate", "adj") if part in tier]
        if not (parts or "max" in tier) or not all(map(_is_number, parts)):
            raise InputError(f'{where} has no rate as a number. Write it as [{{"rate": 0.1}}].')
        found.append((limit, round(float(sum(parts)), 12)))
        unit = str(tier.get("unit") or tiers[0].get("unit") or "kWh").strip().casefold()
        if "demand" in where:
            _require_kw(where, tier.get("unit"))
            unit = "kwh"
        if not unit.startswith("kwh") or (place < len(tiers) and unit not in ("kwh", "kwh daily")):
            raise InputError(
                f"{where} is in {quoted(str(tier.get('unit') or unit))}. Convert the rate to kWh."
            )
        if place < len(tiers):
            top = (
                tier["max"] * (MONTH // DAY if "daily" in unit else 1)
                if _is_number(tier.get("max"), 1e15)
                else 0
            )
            if top <= limit:
                raise InputError(f"the tiers of {where} do not each end above the last. Give each its 'max'.")
            limit = float(top)
    return tuple(found)
