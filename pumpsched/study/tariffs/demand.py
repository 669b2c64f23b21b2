"""The demand charges of one tariff of the study, as a run adds to them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pumpsched._util.clock import format_duration
from pumpsched.errors import InputError, suggest
from pumpsched.study.periods import Frame, holiday_in
from pumpsched.study.schema import TariffSection
from pumpsched.study.tariffs.tariff import MONTH, PeakCharge, StepSeries, Tariff

IN_FULL = "Power above the peak so far costs the whole month's rate"


class DemandCharges(NamedTuple):
    charges: list[PeakCharge]
    scaled: list[str]
    """The names of the monthly charges that a run pays its share of."""
    in_full: list[str]
    """And of those that it pays in full, above the month's peak so far."""
    notes: list[str]


def demand_charges(
    section: TariffSection,
    tariff: Tariff | None,
    key: str,
    frame: Frame,
    load: StepSeries,
    carried: Callable[[PeakCharge], float | None],
) -> DemandCharges:
    """The section's charges or, where it has none of a kind, its price file's; and what was assumed.

    `load` is what else the meter sees. `carried` gives the peak that earlier plans have reached, if any.
    """
    share = frame.horizon / MONTH
    charges, scaled, in_full = [], [], []
    for charge, peak_is_stated in _listed(section, tariff, key, frame):
        if (peak := carried(charge)) is not None:
            charge, peak_is_stated = replace(charge, already_kw=max(charge.already_kw, peak)), True
        if not any(rate for *_, rate in charge.bands):
            continue
        if charge.monthly and peak_is_stated:
            in_full.append(charge)
        elif charge.monthly:
            tiers = tuple((kw, rate * share) for kw, rate in charge.tiers)
            charge = replace(charge, rate=charge.rate * share, tiers=tiers)
            scaled.append(charge)
        if interval := section.demand_window or charge.interval:
            charge = replace(charge, interval=interval, phase=frame.clock_start % interval)
        charge = replace(charge, monthly=False, other_load=load)
        without_pumps = charge.demand(np.array([0, frame.horizon]), np.zeros(2))
        charges.append(replace(charge, already_kw=max(charge.already_kw, without_pumps)))
    notes = []
    if scaled:
        which = f" ({'; '.join(each.name for each in scaled)})" * bool(in_full)
        notes.append(
            f"Monthly demand charges{which} are scaled by {format_duration(frame.horizon)} over 30 days, "
            "as if the whole month were run like this. Give peak_so_far to charge a new peak in full."
        )
    if in_full:
        paid = (f"{each.already_kw:g} kW for {each.name!r}" for each in in_full)
        notes.append(f"{IN_FULL}: {', '.join(paid)}.")
    typed = section.demand_charge or section.demand_periods or section.demand_tiers
    if typed and "demand_per" not in section.model_fields_set:
        change = "give --demand-per month" if key == "tariff" else f'set {key}.demand_per = "month"'
        notes.append(
            f"The demand charge is paid in full on the peak of these {format_duration(frame.horizon)}. "
            f"If its rate is for a month, {change}."
        )
    return DemandCharges(charges, [each.name for each in scaled], [each.name for each in in_full], notes)


def _listed(
    section: TariffSection, tariff: Tariff | None, key: str, frame: Frame
) -> Iterator[tuple[PeakCharge, bool]]:
    """Each charge above the peak already paid for, and whether the study states that peak."""
    monthly, from_file = section.demand_per == "month", tariff.peak_charges if tariff else ()
    overall = [each for each in from_file if each.windows is None]
    timed = [each for each in from_file if each.windows is not None and not section.demand_periods]
    if section.demand_charge is not None or section.demand_tiers:
        tiers = tuple((each.above, each.charge) for each in section.demand_tiers)
        if any(low >= high for (low, _), (high, _) in pairwise(tiers)):
            raise InputError(f"each of {key}.demand_tiers needs a higher 'above' than the last.")
        overall = [PeakCharge("peak", section.demand_charge or 0, None, monthly, tiers=tiers)]
    known = sorted({*(tariff.demand_names if tariff else ()), *(each.name for each in overall)})
    if unknown := [name for name in section.peaks_so_far if name not in known]:
        raise InputError(
            f"{key}.peaks_so_far: there is no charge {unknown[0]!r}. {suggest(unknown[0], known)}"
        )
    stated = "peak_so_far" in section.model_fields_set
    for charge in overall + timed:
        if charge.name in section.peaks_so_far:
            yield replace(charge, already_kw=section.peaks_so_far[charge.name]), True
        elif (charge in from_file and not charge.monthly) or (charge in timed and not stated):
            yield charge, False  # A month's peak says nothing of a file's charge that starts afresh each day.
        else:
            yield replace(charge, already_kw=section.peak_so_far), stated
    holiday = holiday_in(each.period for each in section.demand_periods)
    for each in section.demand_periods:
        inside = frame.windows(each.period, holiday)
        charge = PeakCharge(f"peak {each.period}", each.charge, inside, monthly, each.peak_so_far)
        yield charge, "peak_so_far" in each.model_fields_set
