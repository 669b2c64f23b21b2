"""What a kWh costs under one tariff of the study: its prices, tiers, additions and holidays."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import isnan, nan

from pumpsched._util.clock import DAY, format_duration
from pumpsched.errors import InputError
from pumpsched.study.periods import Frame, Period, parse_season, periodic_prices
from pumpsched.study.schema import TariffSection
from pumpsched.study.tariffs.tariff import MONTH, ZERO, EnergyTier, StepSeries, Tariff

ON_PRICES = ("adder", "adder_periods", "fuel_adjustment", "factor", "energy_tiers")
"""The keys that change a tariff's prices, and so need some."""


def with_holidays(frame: Frame, listed: Sequence[datetime.date | str], key: str) -> Frame:
    """Look up each country's public holidays, such as 'US' or 'DE-BY', in the years of the run."""
    if not listed:
        return frame
    if frame.date is None:
        raise InputError(f"{key}.holidays needs the day of the run. Give it with --date.")
    dates = {each for each in listed if isinstance(each, datetime.date)}
    for code in (each for each in listed if isinstance(each, str)):
        import holidays

        country, _, region = code.partition("-")
        known = holidays.list_supported_countries()
        if country not in known or (region and region not in known[country]):
            raise InputError(
                f"{key}.holidays: {code!r} is not a country or region. "
                "Write one such as 'US' or 'DE-BY', or dates."
            )
        years = frame.date.year, frame.date.year + 1
        dates |= set(holidays.country_holidays(country, region or None, years))
    return frame._replace(holidays=frozenset(dates))


def holiday_notes(frame: Frame) -> list[str]:
    days = dict.fromkeys(each.date for each in frame.stretches())
    return [f"{day} is priced as a holiday." for day in days if day in frame.holidays]


def typed_prices(section: TariffSection, key: str, frame: Frame) -> StepSeries:
    base = nan if section.price is None else section.price
    prices = periodic_prices(base, [(each.period, each.price) for each in section.periods], *frame)
    for time, price in zip(prices.times, prices.values, strict=True):
        if isnan(price):
            clock = frame.clock.text(time)
            raise InputError(f"{key}.periods give no price at {clock}. Add {key}.price for all other times.")
    return prices


def as_billed(tariff: Tariff, section: TariffSection, key: str, frame: Frame, load: StepSeries) -> Tariff:
    """The tariff with the section's additions, and with its tiers counted from the start of the run."""
    prices, factor, notes = tariff.prices, section.factor, []
    tiers = list(_typed_tiers(section, key, prices)) or list(tariff.energy_tiers)
    if section.adder or section.adder_periods or section.fuel_adjustment or factor != 1:
        prices = ZERO.plus(prices.plus(_additions(section, key, frame)), factor)
        added = [f"{section.adder:g}"] * bool(section.adder)
        added += [name for name in ("adder_periods", "fuel_adjustment") if getattr(section, name)]
        notes.append(f"Under [{key}], a kWh costs ({' + '.join(['its price', *added])}) x {factor:g}.")
    so_far = section.energy_so_far
    tiers = [replace(each, extra=ZERO.plus(each.extra, factor), other_load=load) for each in tiers]
    if so_far is None:
        share = frame.horizon / MONTH
        tiers = [replace(each, above_kwh=each.above_kwh * share, spread=True) for each in tiers]
        notes += [
            f"The limits of the energy tiers are scaled by {format_duration(frame.horizon)} over 30 days. "
            f"Give {key}.energy_so_far to count from the month's kWh."
        ] * bool(tiers)
    else:
        for each in tiers:
            prices = prices.plus(each.extra) if each.above_kwh <= so_far else prices
        tiers = [
            replace(each, above_kwh=each.above_kwh - so_far) for each in tiers if each.above_kwh > so_far
        ]
    return replace(tariff, prices=prices, energy_tiers=tuple(tiers), notes=tuple(notes))


def _additions(section: TariffSection, key: str, frame: Frame) -> StepSeries:
    by_clock = periodic_prices(0.0, [(each.period, each.price) for each in section.adder_periods], *frame)
    fuel = section.fuel_adjustment
    if len(fuel) > 1 and frame.date is None:
        raise InputError(f"{key}.fuel_adjustment changes with the month. Give the day with --date.")
    months = [(Period(0, DAY, None, parse_season(str(month))), price) for month, price in enumerate(fuel, 1)]
    by_month = periodic_prices(0.0, months, *frame) if len(fuel) > 1 else StepSeries((0,), (sum(fuel, 0.0),))
    return by_clock.plus(by_month).plus(StepSeries((0,), (section.adder,)))


def _typed_tiers(section: TariffSection, key: str, prices: StepSeries) -> Iterator[EnergyTier]:
    below, limit = prices, 0.0
    for tier in section.energy_tiers:
        if (tier.price is None) == (tier.adder is None) or tier.above <= limit:
            raise InputError(
                f"each of {key}.energy_tiers needs a higher 'above' than the last, "
                "and either a 'price' or an 'adder'."
            )
        own = (prices if tier.price is None else ZERO).plus(
            StepSeries((0,), (tier.price or tier.adder or 0.0,))
        )
        yield EnergyTier(tier.above, own.plus(below, -1), f"above {tier.above:,.0f} kWh a month")
        below, limit = own, tier.above
