"""The demand charges of one tariff of the study, as a run adds to them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from pumpsched._util.clock import format_duration
from pumpsched.errors import InputError, suggest
from pumpsched.study.periods import holiday_in, windows
from pumpsched.study.schema import TariffSection
from pumpsched.study.tariffs.energy import Frame, other_load
from pumpsched.study.tariffs.tariff import MONTH, PeakCharge, Tariff


def demand_charges(
    section: TariffSection, tariff: Tariff | None, key: str, frame: Frame
) -> tuple[list[PeakCharge], list[str]]:
    """The section's charges or, where it has none of a kind, its price file's; and what was assumed."""
    stated = _with_peaks_so_far(section, tariff, key, frame)
    load, share = other_load(section, frame), frame.horizon / MONTH
    charges, scaled, in_full = [], [], []
    for charge, so_far in stated:
        if not any(rate for *_, rate in charge.bands):
            continue
        interval = section.demand_window or charge.interval
        charge = replace(
            charge, interval=interval, phase=interval and frame.clock_start % interval, other_load=load
        )
        without_pumps = charge.demand(np.array([0, frame.horizon]), np.zeros(2))
        charge = replace(charge, already_kw=max(so_far or 0, without_pumps))
        if charge.monthly and so_far is None:
            tiers = tuple((kw, rate * share) for kw, rate in charge.tiers)
            charge = replace(charge, rate=charge.rate * share, tiers=tiers)
            scaled.append(charge)
        elif charge.monthly:
            in_full.append(f"{so_far:g} kW for {charge.name!r}")
        charges.append(replace(charge, monthly=False))
    notes = []
    if scaled:
        which = f" ({'; '.join(each.name for each in scaled)})" * bool(in_full)
        notes.append(
            f"Monthly demand charges{which} are scaled by {format_duration(frame.horizon)} over 30 days, "
            "as if the whole month were run like this. Give peak_so_far to charge a new peak in full."
        )
    if in_full:
        notes.append(f"Power above the peak so far costs the whole month's rate: {', '.join(in_full)}.")
    typed = section.demand_charge or section.demand_periods or section.demand_tiers
    if typed and "demand_per" not in section.model_fields_set:
        change = "give --demand-per month" if key == "tariff" else f'set {key}.demand_per = "month"'
        notes.append(
            f"The demand charge is paid in full on the peak of these {format_duration(frame.horizon)}. "
            f"If its rate is for a month, {change}."
        )
    return charges, notes


def _with_peaks_so_far(
    section: TariffSection, tariff: Tariff | None, key: str, frame: Frame
) -> list[tuple[PeakCharge, float | None]]:
    """Each charge with the peak already paid for, or None if the study states none."""
    monthly, from_file = section.demand_per == "month", tariff.peak_charges if tariff else ()
    highest = section.peak_so_far if "peak_so_far" in section.model_fields_set else None
    overall = [each for each in from_file if each.windows is None]
    if section.demand_charge is not None or section.demand_tiers:
        tiers = tuple((each.above, each.charge) for each in section.demand_tiers)
        if any(low >= high for (low, _), (high, _) in pairwise(tiers)):
            raise InputError(f"each of {key}.demand_tiers needs a higher 'above' than the last.")
        overall = [PeakCharge("peak", section.demand_charge or 0, None, monthly, tiers=tiers)]
    holiday = holiday_in(each.period for each in section.demand_periods)
    typed = [
        (
            PeakCharge(f"peak {each.period}", each.charge, windows(each.period, *frame, holiday), monthly),
            each.peak_so_far if "peak_so_far" in each.model_fields_set else None,
        )
        for each in section.demand_periods
    ]
    filed = overall + ([] if typed else [each for each in from_file if each.windows is not None])
    known = {*(tariff.demand_names if tariff else ()), *(each.name for each in overall)}
    for name in section.peaks_so_far.keys() - known:
        raise InputError(
            f"{key}.peaks_so_far: there is no demand charge {name!r}. {suggest(name, sorted(known))}"
        )
    # A month's peak says nothing of a charge that starts afresh each day.
    return [
        (
            each,
            section.peaks_so_far.get(each.name, highest if each.monthly or each not in from_file else None),
        )
        for each in filed
    ] + typed
