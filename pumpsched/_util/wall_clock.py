"""What the site's clock shows during a run, in which it may go forward or back."""

from dataclasses import dataclass

from pumpsched._util.clock import format_clock
from pumpsched.errors import InputError


@dataclass(frozen=True)
class ClockChange:
    """Its fields are keys of result.json."""

    at: int
    """Seconds since the run's start."""
    shift: int
    """Seconds forward."""
    before: str
    after: str
    """The names of the two times, such as CEST and CET."""


@dataclass(frozen=True)
class WallClock:
    """A time counts from the start of the run. A reading is what the clock shows, from the first midnight."""

    start: int
    changes: tuple[ClockChange, ...] = ()

    def reading(self, time: int) -> int:
        return self.start + time + sum(each.shift for each in self.changes if each.at <= time)

    def name(self, time: int) -> str:
        """Which time is in force. Empty in a run that has only one."""
        passed = [each.after for each in self.changes if each.at <= time]
        return passed[-1] if passed else self.changes[0].before if self.changes else ""

    def text(self, time: int) -> str:
        """Such as '07:30', 'day 2 07:30' or '02:30 CET'."""
        return f"{format_clock(self.reading(time))} {self.name(time)}".strip()

    def times(self, reading: int) -> list[int]:
        """When the clock shows a reading: twice if it is repeated, and never if it is skipped."""
        shifts = {self.reading(each.at) - self.start - each.at for each in self.changes} | {0}
        return sorted(
            time for shift in shifts if self.reading(time := reading - self.start - shift) == reading
        )

    def time(self, reading: int, name: str) -> int:
        """The one time with this reading and, unless that is empty, this name."""
        times = self.times(reading)
        named = [time for time in times if name.casefold() in ("", self.name(time).casefold())]
        if len(named) == 1:
            return named[0]
        shown = f"{format_clock(reading)} {name}".strip()
        if not times:
            raise InputError(f"the clocks skip {shown}. Write a time before or after it.")
        raise InputError(f"{shown} is not one time of this run. Write {' or '.join(map(self.text, times))}.")
