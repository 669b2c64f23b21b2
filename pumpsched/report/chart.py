"""A chart as plain data. The page draws it as SVG and `pumpsched.plots` with matplotlib, so the two agree."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import ceil, floor, log10
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import DAY, HOUR, MINUTE, format_elapsed
from pumpsched._util.wall_clock import ClockChange, WallClock

# Okabe and Ito's palette, which stays distinct in each kind of colour blindness.
BLUE, ORANGE, GREEN, PINK, SKY, VERMILION = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"
GREY, PALE_GREY = "#7d8793", "#c5ccd4"

_TIME_STEPS = (*(n * MINUTE for n in (1, 5, 15, 30)), *(n * HOUR for n in (1, 2, 3, 6, 12)))
_MOST_TIME_STEPS = 8


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]
    kind: Literal["number", "clock", "rows"] = "number"


@dataclass(frozen=True)
class Line:
    label: str
    """Empty keeps it out of the legend."""
    x: Floats
    y: Floats
    colour: str = BLUE
    style: Literal["solid", "thin", "dashed", "dots"] = "solid"


@dataclass(frozen=True)
class Boxes:
    label: str
    colour: str
    extents: Sequence[tuple[float, float, float, float]]
    """Left, right, bottom and top of each."""


@dataclass(frozen=True)
class Chart:
    """Boxes are drawn first, then lines, each in the order given."""

    title: str
    x: Axis
    y: Axis
    lines: Sequence[Line] = ()
    boxes: Sequence[Boxes] = ()


def steps(label: str, times: ArrayLike, values: ArrayLike, colour: str = BLUE, thin: bool = False) -> Line:
    """A value that holds from each time until the next. The last time is the end."""
    x, y = np.repeat(np.asarray(times, float), 2)[1:-1], np.repeat(np.asarray(values, float)[:-1], 2)
    return Line(label, x, y, colour, "thin" if thin else "solid")


def rule(label: str, across: Axis, value: float, colour: str = VERMILION) -> Line:
    """A limit, from side to side."""
    return Line(label, np.array([across.low, across.high]), np.array([value, value]), colour, "dashed")


def round_values(low: float, high: float, about: int) -> list[tuple[float, str]]:
    """At most `about` steps of round numbers between two bounds, each with its text."""
    rough = (high - low) / about
    power = 10.0 ** floor(log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    unit, suffix = (1e6, "M") if step >= 1e5 and max(-low, high) >= 1e6 else (1, "")
    decimals = max(0, -floor(log10(step / unit) + 1e-9))
    values = (count * step for count in range(ceil(low / step - 1e-9), floor(high / step + 1e-9) + 1))
    return [(value, f"{value / unit:z,.{decimals}f}{suffix}" if value else "0") for value in values]


def number_axis(label: str, series: Iterable[ArrayLike], from_zero: bool = True) -> Axis:
    """An axis that holds all the values, with a little room to spare."""
    values = np.concatenate([np.zeros(int(from_zero)), *(np.ravel(each) for each in series)])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    spare = 0.06 * (high - low) if high - low > 1e-6 * (1 + abs(high)) else max(0.05 * abs(high), 1.0)
    low, high = 0.0 if from_zero and low > -1e-6 else low - spare, high + spare
    return Axis(label, low, high, round_values(low, high, 6))


def clock_axis(clock_start: int, horizon: int, changes: tuple[ClockChange, ...] = ()) -> Axis:
    """Seconds since the start, marked at round clock times."""
    clock = WallClock(clock_start, changes)
    days = DAY * ceil(horizon / DAY / _MOST_TIME_STEPS)
    step = next((step for step in _TIME_STEPS if horizon <= _MOST_TIME_STEPS * step), days)

    def text(reading: int, time: int) -> str:
        if horizon > DAY and reading % DAY == 0:
            return f"day {reading // DAY + 1}"
        repeated = len(clock.times(reading)) > 1
        return format_elapsed(reading % DAY or DAY * (time == horizon)) + f" {clock.name(time)}" * repeated

    readings = range(clock.start + -clock.start % step, clock.reading(horizon) + HOUR + 1, step)
    ticks = sorted((t, text(each, t)) for each in readings for t in clock.times(each) if 0 <= t <= horizon)
    return Axis("Clock time", 0, horizon, ticks, "clock")
