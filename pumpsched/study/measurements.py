"""What was measured while a plan ran: tank levels and, where there are any, pump states and power."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from math import isnan, nan
from pathlib import Path

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import DAY, HOUR
from pumpsched._util.tables import RowError, fold, quoted
from pumpsched._util.tables.numbers import is_missing, parse_number
from pumpsched._util.tables.stamps import read_clock
from pumpsched._util.wall_clock import WallClock
from pumpsched.errors import InputError, suggest
from pumpsched.hydraulics.network import Network
from pumpsched.study.levels import GOOD_QUALITY, LEVEL_UNITS, METRES_IN, PERCENT, TankNames
from pumpsched.study.series import Series, read_series, without_unit

_FIX = "Give a column of times, and one for each tank, headed as in 'time,T1 (m),P1 status,P1 (kW)'."
_STATES = {
    **dict.fromkeys(("on", "run", "running", "open", "true", "yes", "started"), 1.0),
    **dict.fromkeys(("off", "stop", "stopped", "closed", "false", "no", "fault", "tripped"), 0.0),
}
_KW_IN = {"kw": 1.0, "w": 1e-3, "mw": 1e3, "hp": 0.7457}
_OF_A_PUMP = re.compile(r"[ .:/-]?\b(status|state|running|run|on ?/ ?off|power|kw)$")
_ALL_PUMPS = ("", "total", "all pumps", "pumps")

Readings = tuple[Floats, Floats]
"""Times since the plan's start, in order, and values."""


@dataclass
class Measurements:
    levels: dict[str, Readings] = field(default_factory=dict)
    states: dict[str, Readings] = field(default_factory=dict)
    """1 while a pump is on, and else 0."""
    power: dict[str, Readings] = field(default_factory=dict)
    """In kW, by pump or under '' for all."""
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class PlanTimes:
    clock: WallClock
    horizon: int
    date: datetime.date | None
    zone: datetime.tzinfo | None


def read_measurements(path: Path, network: Network, plan: PlanTimes) -> Measurements:
    found, tanks, unused = Measurements(), TankNames(network.tank_ids), []
    with read_series(path, "file of measurements", _FIX) as all_series:
        for series in all_series:
            kind, item = _subject(series, network, tanks)
            if kind is None:
                unused.append(series.name)
                continue
            if item in getattr(found, kind):
                raise InputError(f"{quoted(series.name)} measures what another column does. Keep one.")
            readings, notes = series.leniently(partial(_readings, kind, item, network, plan))
            found.notes += notes
            if len(readings[0]):
                getattr(found, kind)[item] = readings
        if not found.levels:
            if len(unused) == len(all_series):
                raise InputError(f"no column is a tank's. {_FIX} {suggest(unused[0], network.tank_ids)}")
            day = f" on {plan.date}" * bool(plan.date)
            raise InputError(
                f"it has no tank level from the time of the plan, which starts at {plan.clock.text(0)}{day}."
            )
    found.notes += [f"Not used: {', '.join(map(quoted, unused[:12]))}."] * bool(unused)
    found.notes = [f"{path.name}: {note}" for note in dict.fromkeys(found.notes)]
    return found


def _subject(series: Series, network: Network, tanks: TankNames) -> tuple[str | None, str]:
    """The field of `Measurements` that a series belongs in, and its key there."""
    name, units = fold(without_unit(series.name)), _units(series, ())
    is_power = bool(units & _KW_IN.keys() or re.search(r"\b(power|kw)$", name))
    bare = _OF_A_PUMP.sub("", _OF_A_PUMP.sub("", name))
    pumps = {text: pump for pump in network.pump_ids for text in (fold(pump), f"pump {fold(pump)}")}
    tank = None if is_power else tanks.find(series.name)
    if tank and bare in pumps and not units:
        raise InputError(
            f"{quoted(series.name)} may be a tank or a pump. Head it 'tank {tank}' or 'pump {tank}'."
        )
    if tank:
        return "levels", tank
    if is_power and (bare in pumps or bare in _ALL_PUMPS):
        return "power", pumps.get(bare, "")
    return ("states", pumps[bare]) if bare in pumps and not units else (None, "")


def _units(series: Series, typed: Sequence[str]) -> set[str]:
    known = "|".join([*METRES_IN, *_KW_IN, "%"])
    headings = (fold(series.name), fold(series.heading))
    stated = [
        unit
        for each in headings
        for found in re.findall(rf"\(([^()]*)\)| ({known})$", each)
        for unit in found
    ]
    return set(map(fold, (*stated, *typed, *series.unit_cells))) - {"", "-", "0/1", "1/0", "on/off"}


def _readings(
    kind: str, item: str, network: Network, plan: PlanTimes, series: Series
) -> tuple[Readings, list[str]]:
    table = series.table
    if kind == "states":
        values = np.array(table.parse(series.column, _state))
    else:
        numbers, typed = table.numbers(series.column)
        sizes, own = (METRES_IN, network.units.length) if kind == "levels" else (_KW_IN, "kw")
        units = _units(series, typed) or {own}
        if kind == "levels" and units <= PERCENT:
            values = np.array(list(map(network.tanks[network.tank_ids.index(item)].level_at, numbers)))
        elif units <= sizes.keys() and len({sizes[unit] for unit in units}) == 1:
            values = np.array(numbers) * sizes[units.pop()] / sizes[own]
        else:
            wanted = LEVEL_UNITS if kind == "levels" else "kW"
            raise InputError(f"{quoted(series.name)} is in {' and '.join(sorted(units))}. Give {wanted}.")
    for at in table.columns("quality"):
        values[[fold(cell) not in GOOD_QUALITY for cell in table.cells(at)]] = nan
    times, notes = _times(series, plan)
    notes += [f"Rows left out: {len(table.faults)}. First, {RowError(table.faults)}"] if table.faults else []
    order = np.argsort(times, kind="stable")
    times, values = times[order][~np.isnan(values[order])], values[order][~np.isnan(values[order])]
    # A state holds until the next reading, so the last one before the plan counts.
    first = (
        max(int(times.searchsorted(0, "right")) - 1, 0) if kind == "states" else int(times.searchsorted(0))
    )
    last = int(times.searchsorted(plan.horizon, "right"))
    return (times[first:last].clip(0), values[first:last]), notes


def _state(cell: str) -> float:
    if is_missing(cell) or fold(cell) in _STATES:
        return _STATES.get(fold(cell), nan)
    value = parse_number(cell).value
    return value if isnan(value) else float(value > 0)


def _times(series: Series, plan: PlanTimes) -> tuple[Floats, list[str]]:
    if not series.times.stamps:
        return _elapsed(_unwrapped(series.table.parse(series.times.clocks[0], read_clock), plan), plan), []
    stamps = series.stamps()
    marks, notes = (
        [mark.replace(tzinfo=mark.tzinfo or stamps.zone) for mark in stamps.marks],
        list(stamps.notes),
    )
    if plan.zone:
        marks = [mark.astimezone(plan.zone) if mark.tzinfo else mark for mark in marks]
    elif any(mark.tzinfo == datetime.UTC for mark in marks):
        raise InputError("its times are in UTC. Give the site's --timezone, such as Europe/Berlin.")
    marks = [mark.replace(tzinfo=None) for mark in marks]
    date = plan.date or _only_day(marks, plan)
    notes += [f"The plan has no date, and is taken to start on {date}."] * (plan.date is None)
    midnight = datetime.datetime.combine(date, datetime.time())
    return _elapsed([round((mark - midnight).total_seconds()) for mark in marks], plan), notes


def _only_day(marks: Sequence[datetime.datetime], plan: PlanTimes) -> datetime.date:
    if (max(marks) - min(marks)).total_seconds() > plan.horizon + DAY // 2:
        raise InputError(
            "it covers more days than the plan, which has no date. Give the plan's first day with --date."
        )
    middle = min(marks) + (max(marks) - min(marks)) / 2
    return (middle - datetime.timedelta(seconds=plan.clock.start + plan.horizon // 2 - DAY // 2)).date()


def _unwrapped(clocks: Sequence[int], plan: PlanTimes) -> list[int]:
    """Readings of the clock since the plan's first midnight. Rows may be in either order."""
    newest_first = 2 * sum(np.diff(clocks) < 0) > len(clocks)
    found = [plan.clock.start]
    for clock in clocks[:: -1 if newest_first else 1]:
        found.append(found[-1] - HOUR + (clock - found[-1] + HOUR) % DAY)  # The clocks may go back an hour.
    return found[1:][:: -1 if newest_first else 1]


def _elapsed(readings: Sequence[int], plan: PlanTimes) -> Floats:
    """Of a reading that the clock shows twice, the earlier row has the first."""
    seen, times = set[int](), []
    for reading in readings:
        times.append((plan.clock.times(reading) or [-1])[-(reading in seen)])
        seen.add(reading)
    return np.array(times, dtype=float)
