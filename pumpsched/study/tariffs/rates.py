"""Work out what each pump pays, from the study, its price files and the model."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from math import isnan, nan

import numpy as np

from pumpsched._util.clock import DAY, HOUR, format_clock, format_duration
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network, Pump
from pumpsched.study.periods import Period, periodic_prices, windows
from pumpsched.study.schema import Study, TariffSection
from pumpsched.study.specification import Rates
from pumpsched.study.tariffs.readers import PriceSource, read_carbon, read_prices
from pumpsched.study.tariffs.tariff import PeakCharge, StepSeries, Tariff

_OFF_PEAK, _PEAK, _PEAK_HOURS = 0.0244, 0.1194, Period(7 * HOUR, 22 * HOUR)
_MONTH = 30 * DAY
_KG_PER_TONNE = 1000


class PriceFiles:
    """Reads price and carbon files: each once, however many days are priced from it."""

    def __init__(self, timezone: str | None) -> None:
        self.prices: Callable[..., PriceSource] = cache(partial(read_prices, timezone=timezone))
        self.carbon: Callable[..., PriceSource] = cache(partial(read_carbon, timezone=timezone))


def resolve_rates(study: Study, network: Network, horizon: int, files: PriceFiles) -> tuple[Rates, list[str]]:
    """Return the rates, and a sentence for each thing assumed."""
    layer = _Layer(study, network, horizon, files)
    site = layer.tariff(study.tariff, "tariff")
    own = {
        pump: layer.tariff(section, f"pumps.{pump}.tariff")
        for pump in network.pump_ids
        if (section := study.for_pump(pump).tariff)
    }
    charges: list[tuple[PeakCharge, str | None]] = [
        (each, None) for each in layer.charges(study.tariff, site)
    ]
    if study.tariff.demand_charge is None and network.demand_charge:
        if site:
            layer.notes.append("The tariff replaces the model's demand charge as well as its prices.")
        else:
            from_model = study.tariff.model_copy(update={"demand_charge": network.demand_charge})
            charges = [(each, None) for each in layer.charges(from_model, None)]
    for pump, tariff in own.items():
        own_charges = layer.charges(study.for_pump(pump).tariff or TariffSection(), tariff)
        charges += [(replace(each, name=f"{each.name}, pump {pump}"), pump) for each in own_charges]
    unpriced = [pump for pump in network.pumps if not own.get(pump.id)]
    if not site and unpriced and not any(any(pump.prices) for pump in unpriced):
        site = Tariff(
            periodic_prices(_OFF_PEAK, [(_PEAK_HOURS, _PEAK)], None, network.times.clock_start, horizon)
        )
        layer.notes.append(
            f"No prices were given: using {_PEAK} per kWh for {_PEAK_HOURS}, else {_OFF_PEAK}."
        )
    tariffs = [own.get(pump) or site for pump in network.pump_ids]
    if free := [
        p.id for p, tariff in zip(network.pumps, tariffs, strict=True) if not tariff and not any(p.prices)
    ]:
        layer.notes.append(f"The model gives no price for pump {', '.join(free)}: its energy is free.")
    currencies = sorted({tariff.currency for tariff in tariffs if tariff and tariff.currency})
    if len(currencies) > 1:
        raise InputError(f"the tariffs are in {' and '.join(currencies)}. Convert them to one currency.")
    rates = Rates(
        prices=tuple(
            tariff.prices if tariff else layer.model_prices(pump)
            for pump, tariff in zip(network.pumps, tariffs, strict=True)
        ),
        from_model=tuple(tariff is None for tariff in tariffs),
        peak_charges=tuple(charges),
        start_costs=tuple(study.for_pump(pump).start_cost for pump in network.pump_ids),
        water_prices=tuple(study.sources[s].price if s in study.sources else 0.0 for s in network.sources),
        carbon=layer.carbon(),
        carbon_price=study.carbon.price / _KG_PER_TONNE,
        currency="".join(currencies),
    )
    return rates, list(dict.fromkeys(layer.notes))


def price_patterns(rates: Rates, network: Network, horizon: int) -> dict[str | None, list[float]] | None:
    """The prices as EPANET patterns, by pump or under None for all, if the pattern step can hold them."""
    step, start = network.times.pattern_step, network.times.pattern_start
    if any((time + start) % step for series in rates.prices for time in series.times[1:] if time < horizon):
        return None
    times = np.arange(-(start % step), horizon, step).clip(0)
    patterns = [np.roll(series.at(times), start // step).tolist() for series in rates.prices]
    if all(pattern == patterns[0] for pattern in patterns):
        return {None: patterns[0]}
    return dict(zip(network.pump_ids, patterns, strict=True))


@dataclass
class _Layer:
    """Lays the parts of a study's tariffs on the horizon."""

    study: Study
    network: Network
    horizon: int
    files: PriceFiles
    notes: list[str] = field(default_factory=list)

    @property
    def _frame(self) -> tuple[datetime.date | None, int, int]:
        return self.study.date, self.network.times.clock_start, self.horizon

    def tariff(self, section: TariffSection, key: str) -> Tariff | None:
        typed = section.price is not None or bool(section.periods)
        if section.file and typed:
            raise InputError(f"{key}.file and {key}.price or .periods both give prices. Keep one.")
        if section.file:
            tariff = self.files.prices(section.file, area=section.area).tariff(*self._frame)
            self.notes += [f"{section.file.name}: {note}" for note in tariff.notes]
            return tariff
        if not typed:
            return None
        base = nan if section.price is None else section.price
        prices = periodic_prices(base, [(each.period, each.price) for each in section.periods], *self._frame)
        for time, price in zip(prices.times, prices.values, strict=True):
            if isnan(price):
                clock = format_clock(self.network.times.clock_start + time)
                raise InputError(
                    f"{key}.periods give no price at {clock}. Add {key}.price for all other times."
                )
        return Tariff(prices)

    def charges(self, section: TariffSection, tariff: Tariff | None) -> list[PeakCharge]:
        """The section's demand charges or, where it has none of a kind, its price file's."""
        monthly, from_file = section.demand_per == "month", tariff.peak_charges if tariff else ()
        overall = [each for each in from_file if each.windows is None]
        if section.demand_charge is not None:
            overall = [PeakCharge("peak", section.demand_charge, None, monthly)]
        timed = [
            PeakCharge(
                f"peak {each.period}",
                each.charge,
                windows(each.period, *self._frame),
                monthly,
                each.peak_so_far,
            )
            for each in section.demand_periods
        ] or [each for each in from_file if each.windows is not None]
        charges = [*(replace(each, already_kw=section.peak_so_far) for each in overall), *timed]
        if any(each.monthly for each in charges):
            self.notes.append(
                f"Monthly demand charges are scaled by {format_duration(self.horizon)} over 30 days."
            )
        share = self.horizon / _MONTH
        return [
            replace(each, rate=each.rate * share, monthly=False) if each.monthly else each
            for each in charges
            if each.rate
        ]

    def model_prices(self, pump: Pump) -> StepSeries:
        step, start = self.network.times.pattern_step, self.network.times.pattern_start
        times = np.arange(-(start % step), self.horizon, step).clip(0)
        return StepSeries.of(times, np.take(pump.prices, (times + start) // step, mode="wrap"))

    def carbon(self) -> StepSeries | None:
        section = self.study.carbon
        if section.file is None:
            if section.price:
                raise InputError("carbon.price needs carbon.file, which gives the intensity. Add it.")
            return None
        intensity = self.files.carbon(section.file).tariff(*self._frame)
        self.notes += [f"{section.file.name}: {note}" for note in intensity.notes]
        return intensity.prices
