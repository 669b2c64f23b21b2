"""The tank levels from which a plan starts: as typed, or the latest in a control system's log."""

import datetime
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pumpsched._util.clock import DAY, HOUR, MINUTE, format_duration
from pumpsched._util.tables import naming, quoted
from pumpsched._util.wording import listed
from pumpsched.errors import InputError, suggest
from pumpsched.hydraulics.network import Network, Tank
from pumpsched.study.logs.cleaning import clean
from pumpsched.study.logs.export import UNKNOWN, Export, read_export
from pumpsched.study.logs.log import Subject
from pumpsched.study.logs.reader import counted
from pumpsched.study.logs.tag import Fault, Tag, merged
from pumpsched.study.schema import Study

_FIX = "Give the header tank,level and a row such as T1,3.2 for each tank, or a column for each tank."
_WIDEST_OFFSET = 14 * HOUR  # From UTC.


@dataclass(frozen=True)
class Levels:
    levels: dict[str, float]
    """Height of the water above the floor of each measured tank, in the model's unit."""
    notes: tuple[str, ...]


def read_levels(
    path: Path, network: Network, study: Study, clock: int, otherwise: str = "the model"
) -> Levels:
    """The latest good level of each tank that the file names, for a plan that starts at a clock time."""
    fix = f"{_FIX} The model's tanks are {listed([quoted(tank) for tank in network.tank_ids] or ['none'])}."
    export = read_export([path], network, study, fix, study.date, of_levels=True)
    with naming(path):
        tags = merged(export.tags)
        measured = {tank: tags[key] for tank in network.tanks if (key := Subject("level", tank.id)) in tags}
        unmeasured = [tank.id for tank in network.tanks if tank not in measured]
        _require_no_level_lost(export, unmeasured, network)
        if not measured:
            raise InputError(f"it has no tank's level. {fix}")
        if any(tag.is_dated is False and len(tag.times) > 1 for tag in measured.values()):
            raise InputError("a clock time is not a date and time. Write them as 2025-11-04 07:30.")
        clean({tag.subject: tag for tag in measured.values()}, network)
        now, levels, notes = _now(export, list(measured.values()), study, clock), {}, list(export.notes)
        for tank, tag in measured.items():
            at = _latest_good(tag, tank, now, study.log.max_age, network.units.length)
            when = f", {export.clock.datetime(tag.times[at]):%Y-%m-%d %H:%M}" if tag.is_dated else ""
            if tag.is_dated:
                _require_fresh(tag, at, now, export, study)
            levels[tank.id] = float(tag.values[at])
            notes.append(
                f"Tank {quoted(tank.id)} starts at {levels[tank.id]:g} {network.units.length}: "
                f"row {tag.lines[at]}{when}, {_how(tag, tank, network.units.length)}."
            )
    notes.append(counted({tag.subject: tag.counts() for tag in measured.values()}))
    if export.faults:
        notes.append(f"Rows left out: {len(export.faults):,}. First, {export.faults[0]}")
    if unmeasured:
        notes.append(f"Not measured, so left as in {otherwise}: {', '.join(map(quoted, unmeasured))}.")
    if export.passed_over:
        notes.append(f"Not tanks, so not used: {listed(list(map(quoted, export.passed_over)))}.")
    return Levels(levels, tuple(filter(None, notes)))


def _require_no_level_lost(export: Export, unmeasured: list[str], network: Network) -> None:
    """A plan must not start from the model's level for want of a name, a unit or a row that can be read."""
    if unmeasured and export.faults:
        raise InputError(export.faults[0])
    for name in export.possible_levels if unmeasured or export.lists_tanks else ():
        if (why := export.passed_over[name]) != UNKNOWN:
            raise InputError(f"{quoted(name)} {why}.")
        raise InputError(
            f"{quoted(name)} is not a tank: rename it, or map it under [log.tags] in a study. "
            f"{suggest(name, unmeasured or network.tank_ids)}"
        )


def _now(export: Export, tags: list[Tag], study: Study, clock: int) -> int:
    """The instant at which the plan starts or, if it has no date, that of the last level."""
    last = max(int(tag.times[-1]) for tag in tags)
    if study.date is None:
        return last
    start = datetime.datetime.combine(study.date, datetime.time()) + datetime.timedelta(seconds=clock)
    if export.clock.zone:
        return round(start.replace(tzinfo=export.clock.zone).timestamp())
    now = last + round((start - export.clock.datetime(last)).total_seconds())
    return last if export.clock.is_unknown and abs(now - last) <= _WIDEST_OFFSET else now


def _latest_good(tag: Tag, tank: Tank, now: int, max_age: int, unit: str) -> int:
    """The place of the last good reading or, in a log that goes on long after, of the last by now."""
    good, name = np.flatnonzero(tag.good), quoted(tag.name)
    if not len(good):
        fault, row = Fault(tag.faults[-1]), f"row {tag.lines[-1]}"
        problems = {
            Fault.CONFLICTING: f"{row} and another give {name} two levels. Keep the latest.",
            Fault.BAD_QUALITY: f"{row}: the reading of {name} is marked as bad. Give a good one.",
            Fault.OUT_OF_RANGE: (
                f"{row}: tank {tank.id} is at {tag.values[-1]:g}, outside its range of {tank.min_level:g} to "
                f"{tank.max_level:g} {unit}. Give the depth above its floor."
            ),
        }
        raise InputError(
            problems.get(fault, f"{row}: the level of {name} is {fault.reason}. Give a good one.")
        )
    by_now = good[tag.times[good] <= now + MINUTE]
    return int(by_now[-1] if len(by_now) and tag.times[-1] > now + max_age else good[-1])


def _require_fresh(tag: Tag, at: int, now: int, export: Export, study: Study) -> None:
    if (age := now - int(tag.times[at])) <= study.log.max_age:
        return
    later = tag.faults[at + 1 :][tag.times[at + 1 :] <= now]
    since = (
        f" Those since are set aside: {listed([Fault(f).reason for f in np.unique(later)])}."
        if len(later)
        else ""
    )
    old = f"{age // DAY} days" if age >= 2 * DAY else f"{age / HOUR:.3g} hours"
    raise InputError(
        f"row {tag.lines[at]}: the level of {quoted(tag.name)} is too old to plan from. It was read at "
        f"{export.clock.datetime(tag.times[at]):%Y-%m-%d %H:%M}, {old} before "
        f"{'the plan starts' if study.date else 'the latest level'}.{since} "
        f"Give a newer one, or raise log.max_age in a study from {format_duration(study.log.max_age)}."
    )


def _how(tag: Tag, tank: Tank, unit: str) -> str:
    if tag.units == {"%"}:
        return f"given in % of its range, {tank.min_level:g} to {tank.max_level:g} {unit}"
    return (
        f"given in {' and '.join(sorted(tag.units))}" if tag.units else f"no unit given, so taken as {unit}"
    )
