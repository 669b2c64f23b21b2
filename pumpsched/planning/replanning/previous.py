"""The result that has been running: how long ago it began, and its plan moved to now."""

import datetime
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pumpsched._util.clock import DAY, format_clock, format_duration
from pumpsched._util.files import InMemory, read_bytes
from pumpsched._util.saving import recover
from pumpsched._util.wording import listed
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.decisions.schedule_csv import read_schedule, write_schedule
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network
from pumpsched.planning.replanning.handover import followed
from pumpsched.result import RESULT_FILES, Result, schedule_file
from pumpsched.results.record import Record
from pumpsched.study.initial_state import InitialState
from pumpsched.study.schema import Study
from pumpsched.study.valves import valves_of


@dataclass(frozen=True)
class Previous:
    """A plan that began `elapsed` seconds ago."""

    timelines: Schedule
    elapsed: int
    scenarios: tuple[str, ...] = ()
    """Those that it was made for."""

    @property
    def time_left(self) -> int:
        return max((each.horizon - self.elapsed for each in self.timelines.values()), default=0)

    def moved(self, horizon: int) -> dict[str, Timeline]:
        """From now on. Beyond its end, the plan's last day comes round again."""
        found = {}
        for link, timeline in self.timelines.items():
            end = timeline.horizon
            last_day = [(max(a, end - DAY), b, setting) for a, b, setting in timeline.pieces if b > end - DAY]
            again = [
                (a + later, b + later, setting)
                for later in range(DAY, self.elapsed + horizon + DAY, DAY)
                for a, b, setting in last_day
            ]
            runs = ((a - self.elapsed, b - self.elapsed, s) for a, b, s in (*timeline.pieces, *again))
            found[link] = Timeline.from_pieces(horizon, runs)
        return found


def read_previous(
    folder: Path, study: Study, model: Network
) -> tuple[Previous, Study, InitialState, list[str]]:
    """Return its plan, the study with today's date, the state to expect, and what was assumed."""
    result = _opened(folder)
    if study.controls != "timed":
        raise InputError(f"--controls {study.controls} are set once and left. Drop them, or --previous.")
    record, network = result._record, result._network
    if odd := {*network.pump_ids, *network.tank_ids} ^ {*model.pump_ids, *model.tank_ids}:
        raise InputError(
            f"{folder}: this result is for another model: only one of the two has {listed(sorted(odd))}. "
            "Plan once without --previous."
        )
    clock = record.clock_start if study.now.time is None else study.now.time % DAY
    elapsed, date = _elapsed(folder, record, clock, study)
    ago = f"The previous plan began {format_duration(elapsed)} ago, at {format_clock(record.clock_start)}."
    if elapsed > record.horizon:
        ago += " It has run out, so what the pumps have done since is not known."
    state = replace(followed(result, elapsed, model)[0], clock=clock)
    plan = record.timelines | {
        link: valve.timeline(record.horizon, record.valves[link].actions)
        for link, valve in valves_of(study, model).items()
        if link in record.valves
    }
    previous = Previous(plan, elapsed, tuple(record.scenario_costs))
    return previous, study.model_copy(update={"date": date}), state, [*_edits(folder, record), ago]


def _opened(folder: Path) -> Result:
    if isinstance(folder, InMemory):
        if not isinstance(folder.content, Result):
            raise InputError("previous needs a Result, or the folder in which one was saved.")
        return folder.content
    recover(folder, RESULT_FILES)
    if not (folder / "result.json").is_file():
        raise InputError(f"{folder}: --previous needs a folder that optimize saved, with its result.json.")
    return Result.load(folder)


def _edits(folder: Path, record: Record) -> list[str]:
    """A note if schedule.csv no longer says what the result does. To save it again in Excel is no edit."""
    path, saved = folder / "schedule.csv", schedule_file(record)
    valves = {link: each.valve for link, each in record.valves.items()}
    clock = record.clock_start, record.clock_changes
    with suppress(InputError):
        if not path.exists() or read_bytes(path, "schedule") == saved:
            return []
        found = read_schedule(path, list(record.timelines), record.horizon, *clock, valves=valves)
        places = {link: place for place, link in enumerate(record.scheduled or record.schedule)}
        in_order = dict(sorted(found.items(), key=lambda item: places.get(item[0], -1)))
        if write_schedule(in_order, *clock, valves) == saved:
            return []
    return [
        f"{path} was edited after it was saved, and the edit is not used: the pumps are taken to have run "
        "as result.json says. If they ran as edited, give that file to `pumpsched evaluate --schedule` with "
        "--out, and use that folder as --previous."
    ]


def _elapsed(folder: Path, record: Record, clock: int, study: Study) -> tuple[int, datetime.date | None]:
    """Without two dates to go by, now is the next time that the clock shows this time."""
    elapsed = (clock - record.clock_start) % DAY or DAY
    if record.date is None:
        return _really(record, elapsed), study.date
    began = datetime.date.fromisoformat(record.date)
    date = study.date or began + datetime.timedelta(seconds=record.clock_start + elapsed)
    elapsed = (date - began).days * DAY + clock - record.clock_start
    if elapsed < 0:
        raise InputError(
            f"{folder}: this result begins at {format_clock(record.clock_start)} on {began}, which is after "
            f"{format_clock(clock)} on {date}. Check --date and --start-time."
        )
    return _really(record, elapsed), date


def _really(record: Record, by_the_clock: int) -> int:
    """The seconds that pass while the clock moves on by so many."""
    return min(record.clock.times(record.clock_start + by_the_clock), default=by_the_clock)
