"""Flags that have no effect.

One that the study overrules is refused, because the result would not be what was asked for. One that merely
has nothing to act on gets a note: a program may give the same flags for many sites.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network
from pumpsched.study.reader import OPTIONS
from pumpsched.study.schema import Study, TariffSection


def unused_options(study: Study, network: Network, options: Mapping[str, Any]) -> list[str]:
    """Refuse the flags that are overruled, and return notes on the rest. A study is never refused."""
    notes: dict[str, str] = {}
    for option, why, is_overruled in _without_effect(study, network):
        section, key = OPTIONS[option]
        is_a_flag = options.get(option) is not None
        name = f"--{option.replace('_', '-')}" if is_a_flag else f"{section}.{key}"
        if is_a_flag and is_overruled:
            raise InputError(f"{name} would have no effect: {why}.")
        if is_a_flag or (is_overruled and key == "peak_so_far" and key in study.tariff.model_fields_set):
            notes.setdefault(option, f"{name} has no effect: {why}.")
    return list(notes.values())


def _without_effect(study: Study, network: Network) -> Iterator[tuple[str, str, bool]]:
    """The option, the reason, and whether the study overrules it."""
    site, pumps = study.tariff, network.pump_ids
    meter_of = {pump: meter for meter in study.meters.values() for pump in meter.pumps}

    def reaches(key: str, pump: str) -> bool:
        meter = meter_of.get(pump)
        return meter is None or not (_has_prices(meter) or key in meter.model_fields_set)

    if not pumps:
        return
    if meter_of.keys() >= set(pumps):
        yield "peak_so_far", "every pump has a named meter. Set peak_so_far under each of [meters]", True
    for key in ("demand_charge", "demand_per", "area"):
        if not any(reaches(key, pump) for pump in pumps):
            yield key, f"every pump has a named meter with its own tariff. Set {key} under [meters]", True
    if not any(reaches("file", pump) and not _has_prices(study.for_pump(pump).tariff) for pump in pumps):
        yield "tariff", "every pump has prices of its own in the study. Give the file there", True
    if all(study.for_pump(pump).max_starts != study.limits.max_starts for pump in pumps):
        own = [study.for_pump(pump).max_starts or 0 for pump in pumps]
        looser = max(own) > (study.limits.max_starts or 0)
        yield "max_starts", "every pump has its own max_starts in the study. Change it under [pumps]", looser
    overall = site.demand_charge is not None or site.demand_tiers or network.demand_charge
    if not (overall or site.file):
        if site.demand_periods:
            yield "peak_so_far", "each of tariff.demand_periods has its own. Set peak_so_far there", True
        yield "peak_so_far", "there is no demand charge. Give one with --demand-charge", False
    typed = [each.demand_charge or each.demand_tiers or each.demand_periods for each in meter_of.values()]
    if not (overall or site.demand_periods or any(typed)):
        yield "demand_per", "it is for the rate of --demand-charge, and none was given", False
    if not site.file:
        yield "area", "there is no price file. Give one with --tariff", False


def _has_prices(section: TariffSection | None) -> bool:
    return section is not None and bool(section.file or section.price is not None or section.periods)
