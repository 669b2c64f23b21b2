"""Level triggers: per pump, a tank and, for each tariff period, the levels at which it starts and stops."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from pumpsched._util.clock import DAY, format_elapsed

Hours = tuple[tuple[int, int], ...]
"""Spans of every day, each from its start up to its end [s after midnight]."""
CLOCK_ON, NO_NEW_START, CLOCK_OFF = "on", "no new start", "off"


@dataclass(frozen=True)
class Band:
    """In its `hours`, a pump starts when its tank is below `on`, and stops when it is above `off`."""

    hours: Hours
    price: float
    """The mean per kWh in those hours."""
    on: float
    off: float
    clock: str = ""
    """Under guarded controls, what the clock says in those hours: CLOCK_ON, NO_NEW_START or CLOCK_OFF."""


@dataclass(frozen=True)
class Trigger:
    """One pump. Its bands cover the day, but for the hours in which the study leaves it no choice."""

    tank: str
    speed: float
    starts_on: bool
    bands: tuple[Band, ...]
    must_run: Hours = ()
    out_of_service: Hours = ()
    interlocks: tuple[str, ...] = ()
    """What overrides its levels, in words."""

    def starting(self, clock: int, level: float, may_start: bool) -> "Trigger":
        """With the state that its rules give it at this time and level. Between two levels it stays."""
        on = within(self.must_run, clock) or (self.starts_on and not within(self.out_of_service, clock))
        for band in self.bands:
            if within(band.hours, clock):
                on = (may_start and level <= band.on) or (on and level < band.off)
        return replace(self, starts_on=on)


Triggers = Mapping[str, Trigger]
"""By the pump's ID."""


@dataclass(frozen=True)
class Switch:
    """One rule: between two clock times, switch a pump on or off, at a level or whatever the level."""

    pump: str
    on: bool
    start: int
    end: int
    level: float | None


def within(hours: Iterable[tuple[int, int]], time: int) -> bool:
    return any(start <= time < end for start, end in hours)


def in_one_day(start: int, end: int) -> Hours:
    """A span that may end on the next day, cut at midnight."""
    spans = ((max(start - day, 0), min(end - day, DAY)) for day in (DAY, 0))
    return tuple((a, b) for a, b in spans if a < b)


def level_text(level: float) -> str:
    """With three decimals, the point might be read as grouping thousands."""
    return f"{level:.4f}" if round(level, 2) != level else f"{level:.2f}".removesuffix("0")


def round_the_clock(hours: Hours) -> Hours:
    """The same, with spans that meet at midnight made one, which ends on the next day."""
    if len(hours) > 1 and (hours[0][0], hours[-1][1]) == (0, DAY):
        return (*hours[1:-1], (hours[-1][0], DAY + hours[0][1]))
    return hours


def hours_text(hours: Hours) -> str:
    """Such as '22:00-07:00'."""
    spans = round_the_clock(hours)
    return ", ".join(f"{format_elapsed(start)}-{format_elapsed(end % DAY or DAY)}" for start, end in spans)


def to_switches(triggers: Triggers) -> Iterator[Switch]:
    """The rules that carry triggers out. No two that act on one pump can hold at once."""
    for pump, trigger in triggers.items():
        for on, hours in ((True, trigger.must_run), (False, trigger.out_of_service)):
            yield from (Switch(pump, on, *span, None) for span in hours)
        for band in trigger.bands:
            for span in band.hours:
                yield Switch(pump, True, *span, band.on)
                yield Switch(pump, False, *span, band.off)
