"""Durations and clock times, as people type and read them. Inside the package, time is whole seconds."""

import re

from pumpsched.errors import InputError

MINUTE, HOUR, DAY = 60, 3600, 86_400
_UNITS = {"d": DAY, "h": HOUR, "min": MINUTE, "s": 1}


def parse_duration(text: str) -> int:
    """Read '24h', '10min', '1.5 h', '1s', '7d' or '0:30' as seconds."""
    typed = text.strip().lower()
    if match := re.fullmatch(r"(\d{1,9}(?:\.\d*)?|\.\d+) *(s|min|h|d)", typed):
        return round(float(match[1]) * _UNITS[match[2]])
    if match := re.fullmatch(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?", typed):
        return int(match[1]) * HOUR + int(match[2]) * MINUTE + int(match[3] or 0)
    raise InputError(f"{text!r} is not a duration: write a number and a unit, such as '24h', '10min' or '1s'")


def parse_clock(text: str) -> int:
    """Read '07:30', '7:30:15', '24:00' or '7:30 pm' as seconds after midnight."""
    match = re.fullmatch(r"(\d\d?)(?::([0-5]\d)(?::([0-5]\d))?)?\s*([ap]m)?", text.strip().lower())
    if match and (match[2] or match[4]):
        hours, half = int(match[1]), match[4]
        past_the_hour = int(match[2] or 0) * MINUTE + int(match[3] or 0)
        if half and 1 <= hours <= 12:
            return (hours % 12 + 12 * (half == "pm")) * HOUR + past_the_hour
        if not half and hours * HOUR + past_the_hour <= DAY:
            return hours * HOUR + past_the_hour
    raise InputError(f"{text!r} is not a clock time: write hours and minutes, such as '07:30'")


def format_duration(seconds: int) -> str:
    """Write seconds in the largest of h, min and s that holds them exactly."""
    unit = next(unit for unit in ("h", "min", "s") if seconds % _UNITS[unit] == 0)
    return f"{seconds // _UNITS[unit]}{unit}"


def format_elapsed(seconds: int) -> str:
    """Write '09:29' or '31:05:20'. Seconds appear only where there are some."""
    text = f"{seconds // HOUR:02d}:{seconds % HOUR // MINUTE:02d}"
    return f"{text}:{seconds % MINUTE:02d}" if seconds % MINUTE else text


def format_clock(seconds: int) -> str:
    """Write seconds after the first midnight as '07:30' or, later on, 'day 2 07:30'."""
    day, time = divmod(seconds, DAY)
    return f"day {day + 1} {format_elapsed(time)}" if day else format_elapsed(time)
