"""Read a log: for its own sake, or beside the plan that ran while it was taken."""

import datetime
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pumpsched._util.arrays import Ints
from pumpsched._util.clock import DAY
from pumpsched._util.tables import naming, quoted
from pumpsched._util.wall_clock import WallClock
from pumpsched._util.wording import listed
from pumpsched.errors import InputError, suggest
from pumpsched.hydraulics.network import Network
from pumpsched.study.logs.aligning import aligned
from pumpsched.study.logs.cleaning import clean
from pumpsched.study.logs.clock import shown_before, unwrapped
from pumpsched.study.logs.export import UNKNOWN, Export, read_export
from pumpsched.study.logs.log import STANDBY, Log, Subject
from pumpsched.study.logs.pump_meters import running_value
from pumpsched.study.logs.stamps import EPOCH
from pumpsched.study.logs.tag import Fault, Tag, merged
from pumpsched.study.logs.units import model_unit
from pumpsched.study.schema import Study

_FIX = (
    "Give a column of times and one for each tag, headed as in 'time,T1 (m),P1 status,P1 (kW)', "
    "or the columns 'time,tag,value'. A study can map other names under [log.tags]."
)
_ADVICE = {
    Fault.OUT_OF_RANGE: "Check its unit",
    Fault.BAD_QUALITY: "If its marks mean good, list them as log.good_quality in a study",
}


@dataclass(frozen=True)
class PlanTimes:
    clock: WallClock
    horizon: int
    date: datetime.date | None
    zone: datetime.tzinfo | None


def read_log(paths: Sequence[Path], network: Network, study: Study) -> Log:
    """Its times count from the midnight before its first reading."""
    export = read_export(paths, network, study, _FIX, study.date)
    with naming(export.paths[0]):
        _require_times(export)
        if not all(tag.is_dated for tag in export.tags):
            raise InputError("its times have no dates. Write them as 2025-11-04 07:30.")
        first = min(int(tag.times.min()) for tag in export.tags)
        clock = export.clock
        start = datetime.datetime.combine(clock.datetime(first).date(), datetime.time(), clock.zone)
        midnight = _seconds(start.date())
        origin = (
            round(start.timestamp())
            if clock.zone
            else midnight - int(clock.shown(np.array([first]))[0] - first)
        )
        export.tags = [replace(tag, times=tag.times - origin) for tag in export.tags]
        return _assembled(export, network, start, lambda times: clock.shown(times + origin) - midnight)


def read_log_of_plan(paths: Sequence[Path], network: Network, study: Study, plan: PlanTimes) -> Log:
    """Its times count from the plan's start. It has a tank's level from the time of the plan."""
    if plan.zone:
        study = study.model_copy(update={"timezone": str(plan.zone)})
    export = read_export(paths, network, study, _FIX, plan.date)
    with naming(export.paths[0]):
        if not any(tag.subject.quantity == "level" for tag in export.tags):
            raise InputError(f"no column is a tank's level. {_why_not(export, network)}")
        _require_times(export)
        date = plan.date or _only_day(export, plan)
        export.tags = [replace(tag, times=_since_start(tag, export, plan, date)) for tag in export.tags]
        start = datetime.datetime.combine(date, datetime.time(), export.clock.zone)
        start += datetime.timedelta(seconds=plan.clock.start)
        log = _assembled(export, network, start, np.vectorize(plan.clock.reading, otypes=[np.int64]))
        if not log.between(0, plan.horizon).levels:
            day = f" on {plan.date}" if plan.date else ""
            said = [
                f"it has no tank level from the time of the plan, which starts at {plan.clock.text(0)}{day}."
            ]
            raise InputError(" ".join([*said, *log.notes]))
    return log


def _seconds(date: datetime.date) -> int:
    return (date - EPOCH.date()).days * DAY


def _require_times(export: Export) -> None:
    if not export.tags:
        raise InputError(f"no column or tag is of use. {_passed_over(export.passed_over)} {_FIX}")
    if any(tag.is_dated is None for tag in export.tags):
        raise InputError(f"no column holds times, such as 2025-11-04 07:30. {_FIX}")
    if export.clock.is_unknown:
        raise InputError("its times are in UTC. Give the site's --timezone, such as Europe/Berlin.")


def _why_not(export: Export, network: Network) -> str:
    nearest = [suggest(name, network.tank_ids) for name in export.possible_levels[:1]]
    return " ".join(filter(None, [_passed_over(export.passed_over), *nearest, _FIX]))


def _only_day(export: Export, plan: PlanTimes) -> datetime.date:
    """The day on which a plan with no date started."""
    ends = [export.clock.shown(np.array([t.times.min(), t.times.max()])) for t in export.tags if t.is_dated]
    if not ends:
        return EPOCH.date()
    first, last = int(np.min(ends)), int(np.max(ends))
    if last - first > plan.horizon + DAY // 2:
        raise InputError(
            "it covers more days than the plan, which has no date. Give the plan's first day with --date."
        )
    noon = (first + last) // 2 - plan.clock.start - plan.horizon // 2 + DAY // 2
    date = (EPOCH + datetime.timedelta(seconds=noon)).date()
    export.notes.append(f"The plan has no date, and is taken to start on {date}.")
    return date


def _since_start(tag: Tag, export: Export, plan: PlanTimes, date: datetime.date) -> Ints:
    """The plan knows when its clock changes, even if the site's zone is not given here."""
    if tag.is_dated:
        shown = export.clock.shown(tag.times) - _seconds(date)
    else:
        shown = unwrapped(export.clock.shown(tag.times) % DAY, plan.clock.start)
    times, is_repeat = shown - plan.clock.start, shown_before(shown)
    for change in plan.clock.changes:
        is_after = (times >= change.at) | (is_repeat & (times >= change.at + change.shift))
        times = np.where(is_after, times - change.shift, times)
    return times


def _assembled(
    export: Export, network: Network, start: datetime.datetime, clock: Callable[[Ints], Ints]
) -> Log:
    tags, export.tags = merged(export.tags), []
    clean(tags, network)
    set_aside = {subject: tag.counts() for subject, tag in tags.items()}
    for subject, tag in list(tags.items()):
        # If most of its readings are impossible, the rest are in a wrong unit too.
        if not tag.good.any() or 2 * (tag.faults == Fault.OUT_OF_RANGE).sum() > len(tag.faults):
            fault = Fault(int(np.bincount(tag.faults)[1:].argmax()) + 1)
            why = f"is mostly set aside as {fault.reason}", _ADVICE.get(fault)
            export.passed_over[tag.name] = ". ".join(filter(None, why))
            del tags[subject], set_aside[subject]
    if not tags:
        raise InputError(f"no column or tag is of use. {_passed_over(export.passed_over)}")
    times, step, readings, missing = aligned(tags)
    for subject, count in missing.items():
        set_aside[subject] |= {"missing": count} if count else {}
    set_aside = {subject: counts for subject, counts in set_aside.items() if counts}
    notes = [
        *export.notes,
        _assumed_units(tags, network),
        counted(set_aside),
        f"Rows left out: {len(export.faults):,}. First, {export.faults[0]}" if export.faults else "",
        _passed_over(export.passed_over),
    ]
    standby = {
        subject: STANDBY * running_value(tag, network)
        for subject, tag in tags.items()
        if subject.quantity in ("flow", "power")
    }
    source = export.paths[0].name if len(export.paths) == 1 else "The log"
    said = tuple(f"{source}: {note}" for note in notes if note)
    return Log(start, times, clock(times), step, readings, standby, set_aside, export.passed_over, said)


def _assumed_units(tags: Mapping[Subject, Tag], network: Network) -> str:
    unstated = [tag for tag in tags.values() if not tag.units]
    parts = [
        f"{listed(names)} as {quantity} in {model_unit(quantity, network)}"
        for quantity in ("level", "flow", "power", "pressure")
        if (names := [quoted(tag.name) for tag in unstated if tag.subject.quantity == quantity])
    ]
    return f"With no unit given, these are read in the model's: {'; '.join(parts)}." if parts else ""


def counted(set_aside: Mapping[Subject, Mapping[str, int]]) -> str:
    """A sentence on the readings that are not used, or nothing."""
    totals = sum(map(Counter, set_aside.values()), Counter[str]())
    if not totals:
        return ""
    worst = max(set_aside, key=lambda subject: sum(set_aside[subject].values()))
    reasons = ", ".join(f"{reason} {count:,}" for reason, count in totals.most_common())
    return f"Readings set aside: {reasons}. {str(worst).replace('the', 'The', 1)} has the most."


def _passed_over(passed_over: Mapping[str, str]) -> str:
    unknown = [quoted(name) for name, why in passed_over.items() if why == UNKNOWN]
    said = [f"Not used, as nothing in the model has the name: {listed(unknown)}."] if unknown else []
    others = [f"{quoted(name)} is not used: it {why}." for name, why in passed_over.items() if why != UNKNOWN]
    if len(others) > 5:
        others[4:] = [f"{len(others) - 4} more are not used."]
    return " ".join([*said, *others])
