"""A workbook's cell as its number format shows it: 80%, 3.9 ct/kWh or 24:00. No digit is rounded away."""

import datetime
import operator
import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from pumpsched._util.clock import DAY, format_elapsed
from pumpsched._util.tables.numbers import StoredNumber

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general|e[-+]0+|.', re.IGNORECASE)
_DIGITS = ("0", "#", "?", "general", "@")
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) ?(-?\d+\.?\d*)\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}


class _Section(NamedTuple):
    """One of the parts of a format that semicolons divide."""

    before: str
    digits: tuple[str, ...]
    """From the first place for a digit to the last, with what stands between them."""
    after: str
    power: int
    """Of ten: 2 for a per cent sign, and -3 for each comma after the digits."""
    condition: tuple[str, float] | None


def shown(value: object, number_format: str, epoch: datetime.datetime) -> str:
    """`epoch` is the day from which the workbook counts its dates."""
    if isinstance(value, datetime.datetime | datetime.time | datetime.timedelta):
        return _time(value, epoch)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(_number(value, _section_for(value, _sections(number_format))))
    return "" if value is None else str(value)


def _time(value: datetime.datetime | datetime.time | datetime.timedelta, epoch: datetime.datetime) -> str:
    # A spreadsheet holds times as fractions of a day, so they come back a little off the second.
    if isinstance(value, datetime.timedelta):
        return format_elapsed(round(value.total_seconds()))
    # The 1900 system counts a leap day that never was, so its first weeks are a day late.
    day_zero = max(epoch, datetime.datetime(1899, 12, 31))
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(day_zero, value)
    if value.year > day_zero.year + 1:
        return str((value + datetime.timedelta(seconds=0.5)).replace(microsecond=0))
    seconds = round((value - day_zero).total_seconds())
    return format_elapsed(seconds if seconds == DAY else seconds % DAY)


def _number(value: float, section: _Section) -> str:
    number = Decimal(f"{value:.15g}").scaleb(section.power)  # A spreadsheet keeps 15 digits.
    text = f"{number.normalize():f}"
    if "." in section.digits or "," in section.digits or not text.isdigit():
        # An amount: its currency goes after it, where any unit is understood.
        unit = f"{section.before.strip()}{section.after}".strip()
        return f"{text}{unit}" if unit in ("", "%") else f"{text} {unit}"
    return f"{section.before}{_in_places(text, section.digits)}{section.after}".strip()


def _in_places(whole: str, places: tuple[str, ...]) -> str:
    """Fill a format from the right, as for 007 or 07:30."""
    left, filled = list(whole), []
    for place in reversed(places):
        if place not in _DIGITS:
            filled.append(place)
        elif left:
            filled.append(left.pop())
        elif place == "0":
            filled.append("0")
    return "".join([*left, *reversed(filled)])


def _section_for(value: float, sections: tuple[_Section, ...]) -> _Section:
    """Without conditions, later sections only restyle negatives and zero, so the first gives the unit."""
    for section in sections:
        if not section.condition or _COMPARISONS[section.condition[0]](value, section.condition[1]):
            return section
    return _section([])


@lru_cache(maxsize=256)
def _sections(number_format: str) -> tuple[_Section, ...]:
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append("general" if token.lower() == "general" else token)
    return tuple(map(_section, parts))


def _section(tokens: list[str]) -> _Section:
    conditions = [(match[1], float(match[2])) for match in map(_CONDITION.fullmatch, tokens) if match]
    condition = conditions[0] if conditions else None
    places = [at for at, token in enumerate(tokens) if token in _DIGITS]
    if not places:
        return _Section("", (), "", 0, condition)
    first, end = places[0], places[-1] + 1
    before, after = ("".join(map(_literal, side)) for side in (tokens[:first], tokens[end:]))
    # A fraction such as 1 1/2 is read as the number that it is.
    inside = ["."] if "/" in tokens[first:end] or "." in tokens else tokens[first:end]
    digits = tuple(token if token in (*_DIGITS, ".", ",") else _literal(token) for token in inside)
    power = 2 * tokens.count("%") - 3 * tokens[end:].count(",")
    return _Section(
        before.lstrip("+( "), digits, after.rstrip(") ") if "(" in before else after, power, condition
    )


def _literal(token: str) -> str:
    """The text that a token shows. Colours, padding and marks of the number itself show none."""
    if currency := re.fullmatch(r"\[\$([^-\]]*).*", token):
        return currency[1]
    if token[0] in '"\\':
        return token[1:].removesuffix('"')
    return token if len(token) == 1 and token not in ".," else ""
