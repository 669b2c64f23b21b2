"""The result that has been running: how long ago it began, and its plan moved to now."""

import datetime
from dataclasses import dataclass, replace
from pathlib import Path

from pumpsched._util.clock import DAY, format_clock, format_duration
from pumpsched._util.wording import listed
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network
from pumpsched.planning.replanning.handover import followed
from pumpsched.result import Result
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
    if not (folder / "result.json").is_file():
        raise InputError(f"{folder}: --previous needs a folder that optimize saved, with its result.json.")
    if study.controls != "timed":
        raise InputError(f"--controls {study.controls} are set once and left. Drop them, or --previous.")
    result = Result.load(folder)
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
    return previous, study.model_copy(update={"date": date}), state, [ago]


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
