"""A file of the power that a site generates, by the clock or by date."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pumpsched._util.tables import fold, quoted
from pumpsched.errors import InputError
from pumpsched.study.series import Series, read_series
from pumpsched.study.tariffs.readers.layout import listed
from pumpsched.study.tariffs.readers.source import PriceSource

_FIX = "Give a header such as 'time,generation (kW)', then rows such as '12:00,85'."
_GENERATED = r"generat|solar|\bpv\b|wind\b(?! ?speed)|hydro|turbine|output|produc|yield"
_UNIT = r"(?<![a-z/])([km]?w)(h?)(?![a-z]| ?/| per (k|m[²2]))"
_KW_IN = {"w": 1e-3, "kw": 1.0, "mw": 1e3}


def read_generation(path: Path, zone: datetime.tzinfo | None) -> PriceSource:
    """In kW, held as prices are. `zone` is that of the site's clock."""
    with read_series(path, "file of generation", _FIX) as found:
        series = _chosen(found)
        if series.times.stamps:
            return series.leniently(lambda each: _read(path, each, zone))
        return _read(path, series, zone)


def _chosen(found: Sequence[Series]) -> Series:
    named = [each for each in found if len(found) == 1 or re.search(_GENERATED, fold(each.name))]
    if len(named) != 1:
        raise InputError(
            f"it is unclear which of {listed([each.name for each in named or found])} is the generation. "
            "Keep one, or their sum, under the heading 'generation (kW)'."
        )
    return named[0]


def _read(path: Path, series: Series, zone: datetime.tzinfo | None) -> PriceSource:
    series = series.without_totals()
    numbers, typed = series.table.numbers(series.column)
    power, per_row = _unit(series, typed)
    values = np.array(numbers)
    known = values[~np.isnan(values)]
    if known.sum() < 0:
        raise InputError(
            f"{quoted(series.name)} adds up to less than 0. Give generation as positive numbers."
        )
    if per_row and len(set(known)) > 2 and (np.diff(known) >= 0).all():
        raise InputError(
            f"{quoted(series.name)} never falls, like a meter's reading. Give the energy of each interval."
        )
    unit = power.replace("w", "W").replace("m", "M") + "h in each interval" * per_row
    notes = [f"The generation is {quoted(series.name)}, in {unit}."]
    notes += ["Values below 0 count as 0."] * bool((known < 0).any())
    source = series.over_time(path, (values.clip(0) * _KW_IN[power]).tolist(), zone)
    return replace(source.per_hour() if per_row else source, notes=(*notes, *source.notes))


def _unit(series: Series, typed: Sequence[str]) -> tuple[str, bool]:
    """The unit of power, and whether a value is the energy of its row. A title may give the panels' size."""
    beside = {*typed, *series.unit_cells} - {""}
    for texts in ({*beside, series.heading}, {series.name}):
        found = {(each[0], bool(each[1])) for text in texts for each in re.findall(_UNIT, fold(text))}
        if len(found) == 1 and all(re.fullmatch(_UNIT, fold(each)) for each in beside):
            return found.pop()
        if found:
            break
    raise InputError(
        f"{quoted(series.name)} needs one unit for all its rows, in its heading: kW, W or MW, "
        "or kWh, Wh or MWh for the energy of each interval."
    )
