"""Work out what each pump pays, from the study, its price files and the model."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pumpsched._util.clock import HOUR
from pumpsched._util.tables.stamps import find_zone
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network, Pump
from pumpsched.study.initial_state import InitialState
from pumpsched.study.periods import Frame, Period, periodic_prices
from pumpsched.study.schema import LayoutSection, MeterSection, Study, TariffSection
from pumpsched.study.specification import Rates
from pumpsched.study.tariffs.demand import demand_charges
from pumpsched.study.tariffs.energy import (
    ON_PRICES,
    as_billed,
    holiday_notes,
    typed_prices,
    with_holidays,
)
from pumpsched.study.tariffs.generation import prices_with, typed_power
from pumpsched.study.tariffs.generation_table import read_generation
from pumpsched.study.tariffs.readers import PriceSource, read_carbon, read_export_prices, read_prices
from pumpsched.study.tariffs.readers.dated import WHOLESALE, DatedPrices
from pumpsched.study.tariffs.readers.units import one_currency
from pumpsched.study.tariffs.tariff import (
    EnergyMeter,
    EnergyTier,
    Generation,
    PeakCharge,
    Pumps,
    StepSeries,
    Tariff,
    on_meter,
)

_OFF_PEAK, _PEAK, _PEAK_HOURS = 0.0244, 0.1194, Period(7 * HOUR, 22 * HOUR)
_KG_PER_TONNE = 1000
_READINGS = {"peak_so_far", "peaks_so_far", "energy_so_far", "other_load", "generation"}
"""The keys that belong to one meter, and not to the tariff that several may be on."""


class PriceFiles:
    """Reads price and carbon files: each once, however many days are priced from it."""

    def __init__(self, timezone: str | None) -> None:
        self._timezone, self._read = timezone, dict[tuple[Path, str], PriceSource]()

    def carbon(self, file: Path, layout: LayoutSection) -> PriceSource:
        key = file, layout.model_dump_json()
        if key not in self._read:
            self._read[key] = read_carbon(file, timezone=self._timezone, layout=layout)
        return self._read[key]

    def generation(self, file: Path, site: datetime.tzinfo | None) -> PriceSource:
        key = file, "generation"
        if key not in self._read:
            self._read[key] = read_generation(file, find_zone(self._timezone) if self._timezone else site)
        return self._read[key]

    def export_prices(self, file: Path, section: TariffSection) -> PriceSource:
        """The area and layout of the tariff's own file apply if it is the same one."""
        own = section if file == section.file else TariffSection(seasons=section.seasons)
        key = file, "export" + own.model_dump_json(include={"area", "layout", "seasons"})
        if key not in self._read:
            self._read[key] = read_export_prices(file, self._timezone, own)
        return self._read[key]

    def of_meter(self, meter: "_Meter") -> dict[str, PriceSource]:
        """The files that its tariff names, by their key."""
        section, found = meter.section, {}
        if section.file:
            found["file"] = self.prices(section.file, section, meter.place)
        if isinstance(section.generation, Path):
            site = found["file"].zone if section.file else None
            found["generation"] = self.generation(section.generation, site)
        if isinstance(section.export_price, Path) and section.generation:
            found["export_price"] = self.export_prices(section.export_price, section)
        return found

    def prices(self, file: Path, section: TariffSection, place: tuple[str, ...] = ("tariff",)) -> PriceSource:
        key = file, section.model_dump_json(include={"area", "layout", "seasons"})
        if key not in self._read:
            self._read[key] = read_prices(
                file, timezone=self._timezone, area=section.area, section=section, key=place
            )
        return self._read[key]


class _Meter(NamedTuple):
    place: tuple[str, ...]
    """Its table in the study."""
    label: str
    """What follows the name of each of its charges on the bill."""
    section: TariffSection
    pumps: Pumps

    @property
    def key(self) -> str:
        return ".".join(self.place)


def run_frame(study: Study, clock_start: int, horizon: int, files: PriceFiles) -> Frame:
    """The site's time zone is the study's or else its price file's, which may also be of one day."""
    date, zone, section = study.date, None, study.tariff
    if section.file:
        source = files.prices(section.file, section)
        date, zone = source.day(date, clock_start), source.zone
    elif date and study.timezone:
        zone = find_zone(study.timezone)
    frame = Frame(date, clock_start, horizon, zone=zone)
    return frame if frame.clock.changes else Frame(study.date, clock_start, horizon)


def has_dated_rates(study: Study, network: Network, files: PriceFiles) -> bool:
    """Whether any price, or any generation, is read from a file that has it for certain dates only."""
    sources = [source for each in _meters(study, network) for source in files.of_meter(each).values()]
    if study.carbon.file:
        sources.append(files.carbon(study.carbon.file, study.carbon.layout))
    return any(isinstance(each, DatedPrices) for each in sources)


def resolve_rates(
    study: Study, network: Network, run: Frame, files: PriceFiles, state: InitialState
) -> tuple[Rates, list[str]]:
    """Return the rates, and a sentence for each thing assumed."""
    layer = _Layer(study, network, run, files, state)
    meters = [(meter, layer.tariff(meter)) for meter in _meters(study, network)]
    charges = [each for meter, tariff in meters for each in layer.charges(meter, tariff)]
    # A pump's own tariff comes last, and beats that of its meter.
    payee = {
        p: at
        for at, (meter, own) in enumerate(meters)
        for p in network.pump_ids
        if own and on_meter(p, meter.pumps)
    }
    tiers: list[tuple[EnergyTier, Pumps]] = []
    counting = []
    for at, (meter, own) in enumerate(meters):
        if own and (pumps := tuple(pump for pump in payee if payee[pump] == at)):
            tiers += [(replace(tier, name=tier.name + meter.label), pumps) for tier in own.energy_tiers]
            if (stated := meter.section.energy_so_far) is not None:
                counting.append(EnergyMeter(meter.key, pumps, stated, layer.load(meter)))
    tariffs = [meters[payee[pump]][1] if pump in payee else None for pump in network.pump_ids]
    unpriced = [pump for pump in network.pumps if pump.id not in payee]
    if unpriced and not any(any(pump.prices) for pump in unpriced):
        prices = periodic_prices(_OFF_PEAK, [(_PEAK_HOURS, _PEAK)], *run)
        tariffs = [tariff or Tariff(prices) for tariff in tariffs]
        layer.notes.append(
            f"No prices were given: using {_PEAK} per kWh for {_PEAK_HOURS}, else {_OFF_PEAK}."
        )
    elif free := [pump.id for pump in unpriced if not any(pump.prices)]:
        layer.notes.append(f"The model gives no price for pump {', '.join(free)}: its energy is free.")
    paid = {
        pump.id: tariff.prices if tariff else layer.model_prices(pump)
        for pump, tariff in zip(network.pumps, tariffs, strict=True)
    }
    generation = tuple(layer.generation([meter for meter, _ in meters]))
    named = [study.tariff.currency, *(meter.section.currency for meter, _ in meters)]
    currency = one_currency([*named, *(each.currency for each in tariffs if each), *layer.export_currencies])
    rates = Rates(
        prices=tuple(paid.values()),
        from_model=tuple(tariff is None for tariff in tariffs),
        peak_charges=tuple(charges),
        start_costs=tuple(study.for_pump(pump).start_cost for pump in network.pump_ids),
        water_prices=tuple(study.sources[s].price if s in study.sources else 0.0 for s in network.sources),
        carbon=layer.carbon(),
        carbon_price=study.carbon.price / _KG_PER_TONNE,
        currency=currency,
        energy_tiers=tuple(tiers),
        energy_meters=tuple(counting),
        scaled_charges=layer.scaled_charges,
        charges_in_full=layer.charges_in_full,
        generation=generation,
        prices_with_generation={
            pump.id: prices_with(each, paid[pump.id], pump, network)
            for each in generation
            for pump in network.pumps
            if pump.id in each.pumps
        },
    )
    return rates, list(dict.fromkeys(layer.notes))


def _meters(study: Study, network: Network) -> Iterator[_Meter]:
    """The site's meter, which has the pumps of no other; then the study's; then each pump's own tariff."""
    elsewhere = {pump for each in study.meters.values() for pump in each.pumps}
    rest = tuple(pump for pump in network.pump_ids if pump not in elsewhere)
    if rest or not elsewhere:
        yield _Meter(("tariff",), "", study.tariff, rest if elsewhere else None)
    for name, section in study.meters.items():
        yield _Meter(
            ("meters", name), f", meter {name}", _inheriting(section, study.tariff), tuple(section.pumps)
        )
    for pump in network.pump_ids:
        if own := study.for_pump(pump).tariff:
            yield _Meter(("pumps", pump, "tariff"), f", pump {pump}", own, pump)


def _inheriting(meter: MeterSection, site: TariffSection) -> TariffSection:
    """A meter with no prices of its own is on the site's tariff."""
    if meter.file or meter.price is not None or meter.periods:
        return meter
    keys = site.model_fields_set - meter.model_fields_set - _READINGS
    return meter.model_copy(update={key: getattr(site, key) for key in keys})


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
    run: Frame
    files: PriceFiles
    state: InitialState
    notes: list[str] = field(default_factory=list)
    scaled_charges: frozenset[str] = frozenset()
    charges_in_full: frozenset[str] = frozenset()
    export_currencies: frozenset[str] = frozenset()

    def _frame(self, meter: _Meter) -> Frame:
        given = "holidays" in meter.section.model_fields_set
        return with_holidays(self.run, (meter.section if given else self.study.tariff).holidays, meter.key)

    def _from_file(self, meter: _Meter, key: str) -> Tariff:
        source = self.files.of_meter(meter)[key]
        found = source.tariff(*self._frame(meter)[:4])
        self.notes += [f"{source.path.name}: {note}" for note in found.notes if note != WHOLESALE]
        return found

    def load(self, meter: _Meter) -> StepSeries:
        """What the meter sees with no pump on [kW]. It is negative while it exports."""
        frame, generation = self._frame(meter), meter.section.generation
        load = typed_power(meter.section.other_load, frame)
        if isinstance(generation, Path):
            return load.plus(self._from_file(meter, "generation").prices, -1)
        return load.plus(typed_power(generation, frame), -1) if generation else load

    def _export_prices(self, meter: _Meter) -> StepSeries:
        if isinstance(periods := meter.section.export_price, Path):
            found = self._from_file(meter, "export_price")
            self.export_currencies |= {found.currency}
            return found.prices
        return periodic_prices(0.0, [(each.period, each.price) for each in periods], *self._frame(meter))

    def generation(self, meters: Sequence[_Meter]) -> Iterator[Generation]:
        """A pump's own generation comes last, and beats that of its meter."""
        generating = [each for each in meters if each.section.generation]
        owner = {p: each for each in generating for p in self.network.pump_ids if on_meter(p, each.pumps)}
        if self.study.tariff.generation and not any(each.key == "tariff" for each in owner.values()):
            self.notes.append("tariff.generation reaches no pump. Set generation under each of [meters].")
        for meter in generating:
            load = self.load(meter)
            surplus = StepSeries.of(load.times, [max(0.0, -kw) for kw in load.values])
            if (pumps := tuple(p for p in owner if owner[p] is meter)) and any(surplus.values):
                yield Generation(pumps, surplus, self._export_prices(meter))

    def tariff(self, meter: _Meter) -> Tariff | None:
        section, key, frame = meter.section, meter.key, self._frame(meter)
        typed = section.price is not None or bool(section.periods)
        changes = [name for name in ON_PRICES if name in section.model_fields_set]
        if section.file and typed:
            raise InputError(f"{key}.file and {key}.price or .periods both give prices. Keep one.")
        if section.file:
            listed = self.files.prices(section.file, section, meter.place).tariff(*frame[:4])
            said = (note for note in listed.notes if note != WHOLESALE or not changes)
            self.notes += [f"{section.file.name}: {note}" for note in said]
        elif typed:
            listed = Tariff(typed_prices(section, key, frame))
        elif changes:
            raise InputError(f"{key}.{changes[0]} needs prices to apply to. Add {key}.price or {key}.file.")
        else:
            return None
        if (stated := section.energy_so_far) is not None:
            counted = stated + self.state.kwh_since(key, stated)
            section = section.model_copy(update={"energy_so_far": counted})
        tariff = as_billed(listed, section, key, frame, self.load(meter))
        self.notes += [*tariff.notes, *holiday_notes(frame)]
        return tariff

    def charges(self, meter: _Meter, tariff: Tariff | None) -> list[tuple[PeakCharge, Pumps]]:
        section, in_model = meter.section, self.network.demand_charge
        if in_model and section.demand_charge is None and not isinstance(meter.pumps, str):
            if tariff:
                self.notes.append("The tariff replaces the model's demand charge as well as its prices.")
            else:
                section = section.model_copy(
                    update={"demand_charge": in_model, "demand_per": section.demand_per}
                )

        def carried(charge: PeakCharge) -> float | None:
            peaks = self.state.month_peaks if charge.monthly else self.state.day_peaks
            return peaks.get(charge.name + meter.label)

        found = demand_charges(section, tariff, meter.key, self._frame(meter), self.load(meter), carried)
        self.notes += found.notes
        self.scaled_charges |= {name + meter.label for name in found.scaled}
        self.charges_in_full |= {name + meter.label for name in found.in_full}
        return [(replace(each, name=each.name + meter.label), meter.pumps) for each in found.charges]

    def model_prices(self, pump: Pump) -> StepSeries:
        step, start = self.network.times.pattern_step, self.network.times.pattern_start
        times = np.arange(-(start % step), self.run.horizon, step).clip(0)
        return StepSeries.of(times, np.take(pump.prices, (times + start) // step, mode="wrap"))

    def carbon(self) -> StepSeries | None:
        section = self.study.carbon
        if section.file is None:
            if section.price:
                raise InputError("carbon.price needs carbon.file, which gives the intensity. Add it.")
            return None
        intensity = self.files.carbon(section.file, section.layout).tariff(*self.run[:4])
        self.notes += [f"{section.file.name}: {note}" for note in intensity.notes]
        return intensity.prices
