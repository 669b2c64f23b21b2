"""Past demand as a control system logs it: by each zone's water balance, or as metered."""

import datetime
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched._util.clock import HOUR
from pumpsched._util.tables import naming, quoted
from pumpsched._util.wording import listed
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network
from pumpsched.model.demands import base_demands
from pumpsched.model.document import Document
from pumpsched.study.demand import history
from pumpsched.study.demand.pump_flows import modelled_flows
from pumpsched.study.demand.table import DemandSeries
from pumpsched.study.demand.units import unit_in
from pumpsched.study.demand.zones import Zones
from pumpsched.study.logs.balance import zone_balances
from pumpsched.study.logs.cleaning import clean_demand
from pumpsched.study.logs.export import meanings_at_top
from pumpsched.study.logs.files import find_files
from pumpsched.study.logs.log import Log, Subject
from pumpsched.study.logs.names import Meaning
from pumpsched.study.logs.reader import read_log
from pumpsched.study.logs.tag import Tag
from pumpsched.study.schema import Study
from pumpsched.study.tariffs.readers.dated import DatedPrices


@dataclass(frozen=True)
class ZoneDemand(DemandSeries):
    """It is net of the inflows that the model has as negative demands."""

    junctions: frozenset[str]


def is_log(path: Path, network: Network, study: Study, zones: Zones) -> bool:
    """Whether a file has tags, and not only demands under names such as 'T1' that a tag may have too."""
    if find_files([path]) != [path]:
        return True
    try:
        meanings = meanings_at_top(path, network, study)
    except InputError:  # The reader of demands says what is wrong.
        return False
    return any(_is_no_demand(name, meaning, zones) for name, meaning in meanings.items())


def _is_no_demand(name: str, meaning: Meaning, zones: Zones) -> bool:
    is_a_height = meaning.subject.quantity == "level" and bool(meaning.units & {"m", "cm", "mm", "ft", "in"})
    return meaning.is_mapped or is_a_height or not zones.knows(name)


def read_logged_demand(
    path: Path, document: Document, network: Network, study: Study
) -> tuple[list[DemandSeries], list[str]]:
    """The demand of each zone that has a balance, and notes."""
    log, found = read_log([path], network, study), list[DemandSeries]()
    emitters = {line.words[0] for line in document.section("EMITTERS") if float(line.words[-1]) > 0}
    drawing, reasons = {each.junction for each in base_demands(document) if each.base > 0}, []
    estimated = modelled_flows(log, document, network)
    for zone in zone_balances(log, document, network, estimated):
        if not drawing & zone.nodes:
            continue
        if zone.demand is None:
            reasons.append(f"There is no balance of {zone.name}: {zone.lacks}.")
        elif emitters & zone.nodes:
            reasons.append(f"The balance of {zone.name} cannot tell demand from the flow of its emitters.")
        else:
            starts, means = _hourly(log, zone.demand)
            values = DatedPrices(path, log.start.tzinfo, "", (), starts, starts + HOUR, means, starts * 0, {})
            if _has_a_whole_day(values, study.date):
                found.append(ZoneDemand(zone.name, unit_in(network.units.flow), values, zone.nodes))
            else:
                before = f" in the {history.DAYS_READ} days before {study.date}" if study.date else ""
                reasons.append(f"The balance of {zone.name} covers no whole day{before}.")
    if not found:
        with naming(path):
            fix = "Log each tank's level, and each pump's flow or state."
            raise InputError(" ".join(["it gives the demand of no zone.", *reasons[:3], fix]))
    notes = [note.partition(": ")[2] for note in log.notes]
    if estimated:
        notes.append(
            f"With no flow logged, that of {listed(list(estimated))} is the model's. "
            "A worn pump then makes the demand seem higher."
        )
    return found, notes + [f"{reason} Its demand stays as in the model." for reason in reasons]


def without_faults(series: DemandSeries, network: Network) -> DemandSeries:
    """A column of past demand, less its spikes, dropouts and frozen values."""
    past = series.values
    if not isinstance(past, DatedPrices):
        return series
    faults, lines = np.zeros(len(past.starts), np.int8), past.lines.astype(np.int32)
    tag = Tag(Subject("flow", ""), series.name, frozenset(), True, past.starts, past.prices, faults, lines)
    clean_demand(tag, network)
    if tag.good.all() or not tag.good.any():
        return series
    counts = ", ".join(f"{reason} {count:,}" for reason, count in tag.counts().items())
    good, notes = tag.good, (*past.notes, f"Readings of {quoted(series.name)} set aside: {counts}.")
    kept = replace(
        past, starts=past.starts[good], ends=past.ends[good], prices=past.prices[good], lines=past.lines[good]
    )
    return replace(series, values=replace(kept, notes=notes))


def _has_a_whole_day(values: DatedPrices, date: datetime.date | None) -> bool:
    try:
        return bool(len(values.starts) and history.profiles(values, date or history.day_after(values, 0)))
    except InputError:
        return False


def _hourly(log: Log, demand: Floats) -> tuple[Ints, Floats]:
    """The start [s since 1970] and the mean of each hour of which half is known. Means have less noise."""
    edges = np.arange(log.times[0] // HOUR, log.times[-1] // HOUR + 2) * HOUR
    lengths = np.diff(log.times) * ~np.isnan(demand)
    volume, seconds = (
        np.diff(np.interp(edges, log.times, np.append(0, each.cumsum())))
        for each in (np.nan_to_num(demand) * lengths, lengths)
    )
    known = seconds >= HOUR / 2
    starts = edges[:-1][known]
    if log.start.tzinfo is None:  # A history with no zone goes by the clock, as if that showed UTC.
        starts = starts + (log.clock - log.times)[log.times.searchsorted(starts).clip(0, len(log.times) - 1)]
    starts, first = np.unique(starts, return_index=True)
    origin = log.start.replace(tzinfo=log.start.tzinfo or datetime.UTC).timestamp()
    return starts + round(origin), (volume[known] / seconds[known])[first]
