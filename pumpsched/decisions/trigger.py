"""Level triggers: per pump, a tank and, for each tariff period, the levels at which it starts and stops."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from pumpsched._util.clock import DAY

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


def round_the_clock(hours: Hours) -> Hours:
    """The same, with spans that meet at midnight made one, which ends on the next day."""
    if len(hours) > 1 and (hours[0][0], hours[-1][1]) == (0, DAY):
        return (*hours[1:-1], (hours[-1][0], DAY + hours[0][1]))
    return hours


def to_switches(triggers: Triggers) -> Iterator[Switch]:
    """The rules that carry triggers out. No two that act on one pump can hold at once."""
    for pump, trigger in triggers.items():
        for on, hours in ((True, trigger.must_run), (False, trigger.out_of_service)):
            yield from (Switch(pump, on, *span, None) for span in hours)
        for band in trigger.bands:
            for span in band.hours:
                yield Switch(pump, True, *span, band.on)
                yield Switch(pump, False, *span, band.off)
