"""Dates and times in cells, and the time zones that they name."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

from pumpsched._util.clock import parse_clock
from pumpsched._util.tables.table import Table
from pumpsched._util.tables.text import fold, quoted
from pumpsched.errors import InputError, suggest

YEARS = range(1971, 2200)
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{4}|\d\d?|[a-z]{3,9})[-/. ] ?(\d\d?|[a-z]{3,9})[-/., ] ?(\d{4}|\d\d?)"
)
_CLOCK = r"\d\d?:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[ap]m)?|\d\d? ?[ap]m"
_OFFSET = r"(?:utc|gmt)? ?([-+])(\d\d?):?([0-5]\d)?"
_STAMP = re.compile(rf"{_DATE}(?:(?:t|,? )({_CLOCK}) ?\(?([-+a-z][-+:a-z\d]*)?\)?)?", re.ASCII)
_DATE_FIRST = re.compile(r"'?(\d\d?)[-/.] ?(\d\d?)[-/.]", re.ASCII)

# Markets say 'CET' for the wall clock all year. The summer name only tells which of a repeated hour is meant.
_WALL_CLOCKS = ("cet", "eet", "wet")
_SUMMER = {"cest": "cet", "eest": "eet", "west": "wet"}
_PREVAILING = {"ept": "New_York", "cpt": "Chicago", "mpt": "Denver", "ppt": "Los_Angeles"}
_FIXED_HOURS = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "aest": 10, "aedt": 11}
_ZONE_NAMES = r"(utc|gmt)( ?[-+][\d:]+|\b)|\b([cew]et|[ce]est|ae[sd]t|bst|[ecmp][sdp]t)\b"


@lru_cache(maxsize=16)
def find_zone(name: str) -> tzinfo:
    """The zone with an IANA name such as 'Europe/Berlin', in any case."""
    known = {zone.casefold(): zone for zone in sorted(available_timezones())}
    if name.strip().casefold() not in known:
        raise InputError(f"{quoted(name)} is not a time zone. {suggest(name, known.values())}")
    return ZoneInfo(known[name.strip().casefold()])


def read_zone(text: str) -> tzinfo:
    """A zone by its IANA name, or as 'UTC', 'CET' or 'UTC-05:00'."""
    return find_zone(text) if "/" in text else _zone(fold(text))


def same_clock(first: tzinfo, second: tzinfo) -> bool:
    """Whether two zones tell the same time, winter and summer."""
    return all(
        first.utcoffset(day) == second.utcoffset(day) for day in (datetime(2025, 1, 1), datetime(2025, 7, 1))
    )


def stated_zone(table: Table, column: int) -> tzinfo | None:
    """The zone of a column's times, if its heading, a column of zones or a title states one."""
    zones = {cell for at in table.columns("time ?zone|tz") for cell in table.cells(at)}
    said = (
        re.search(r"\b(times?|time ?zone|\w*stamps)\b:?( are)?( in)? (\S+)", fold(t)) for t in table.remarks
    )
    if zones - {""} and len(zones) > 1:
        raise InputError("its column of time zones holds several. Write each stamp with its offset instead.")
    texts = (table.names[column], *map(fold, zones), *(match[4] for match in said if match))
    return next(filter(None, map(_zone_in, texts)), None)


def _zone_in(text: str) -> tzinfo | None:
    if pair := re.search(r"gmt/bst|aest/aedt", text):
        return ZoneInfo("Europe/London" if pair[0] == "gmt/bst" else "Australia/Sydney")
    if match := re.search(_ZONE_NAMES, text):
        return _zone(match[0])
    places = sorted(available_timezones()) if "/" in text else []
    return next((ZoneInfo(place) for place in places if "/" in place and fold(place) in text), None)


@lru_cache(maxsize=256)
def _zone(label: str) -> tzinfo:
    if (name := _SUMMER.get(label, label)) in _WALL_CLOCKS:
        return ZoneInfo(name.upper())
    if label in _PREVAILING:
        return ZoneInfo(f"America/{_PREVAILING[label]}")
    if label in _FIXED_HOURS:
        return timezone(timedelta(hours=_FIXED_HOURS[label])) if _FIXED_HOURS[label] else UTC
    if (match := re.fullmatch(_OFFSET, label)) and int(match[2]) <= 14:
        return timezone(int(f"{match[1]}1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))
    raise InputError(
        f"the zone {quoted(label.upper())} is not clear. Write an offset such as UTC-05:00, "
        "or leave it out if these are the site's clock times."
    )


def _plain(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell).lower().lstrip("'").split())


def read_clock(cell: str) -> int:
    """Read '07:30', '7h30' or '7:30 pm' as seconds after midnight."""
    # '7.30' is left out on purpose: it may be hours and minutes, or hours and hundredths.
    text = re.sub(r"^(\d\d?)h(\d\d)?$", lambda match: f"{match[1]}:{match[2] or '00'}", _plain(cell))
    text = re.sub(r"(?<=:\d\d)\.0+$| ?(h|uhr)$", "", text)
    try:
        return parse_clock({"midnight": "0:00", "noon": "12:00"}.get(text, text))
    except InputError:
        raise InputError(f"{quoted(cell)} is not a clock time. Write one such as 07:30.") from None


def is_clock(cell: str) -> bool:
    return bool(re.fullmatch(rf"(?:{_CLOCK}|\d\d?h(?:\d\d)?|midnight|noon)(?: ?h| uhr)?", _plain(cell)))


def is_stamp(cell: str) -> bool:
    match = _STAMP.fullmatch(_plain(cell))
    return bool(match and all(part.isdigit() or part[:3] in MONTHS for part in match.groups()[:3]))


def month_comes_first(cells: Iterable[str]) -> bool | None:
    """Whether a column's dates are month first. None where all are like 01/02/2025, and nothing shows."""
    pairs = {(int(match[1]), int(match[2])) for cell in cells if (match := _DATE_FIRST.match(cell))}
    days_first = sum(second <= 12 < first for first, second in pairs)
    months_first = sum(first <= 12 < second for first, second in pairs)
    if days_first or months_first or all(first == second for first, second in pairs):
        return months_first > days_first  # By a count, so that one mistyped date does not decide.
    return None


def read_stamp(cell: str, month_first: bool = False) -> datetime:
    """Read a date, with or without a time. The result has a zone only if the cell names one."""
    if match := _STAMP.fullmatch(_plain(cell)):
        first, second, third, clock, label = match.groups()
        midnight, time = _midnight(first, second, third, month_first), _time_of_day(clock or "0:00")
        if midnight and time is not None:
            stamp = midnight + time
            return stamp.replace(tzinfo=_zone(label), fold=int(label in _WALL_CLOCKS)) if label else stamp
    raise InputError(f"{quoted(cell)} is not a date and time. Write one such as 2025-11-04 07:30.")


@lru_cache(maxsize=4096)
def _midnight(first: str, second: str, third: str, month_first: bool) -> datetime | None:
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isalpha() or (month_first and second.isdigit()):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    try:
        number = int(month) if month.isdigit() else MONTHS.index(month[:3]) + 1
        midnight = datetime(int(year) + 2000 * (len(year) == 2), number, int(day))
    except ValueError:
        return None
    return midnight if midnight.year in YEARS else None


@lru_cache(maxsize=4096)
def _time_of_day(clock: str) -> timedelta | None:
    try:
        return timedelta(seconds=parse_clock(re.sub(r"[.,]\d+", "", clock)))
    except InputError:
        return None
