"""The units in which a demand may be given."""

import re
from collections.abc import Iterable

from pumpsched._util.clock import DAY, HOUR, MINUTE
from pumpsched._util.tables import fold, quoted
from pumpsched.errors import InputError

FACTOR = "factor"
_LITRES = {
    "l|lit(?:re|er)s?": 1.0,
    "m3|cum|kl": 1e3,
    "ml|megalit(?:re|er)s?": 1e6,
    "gal|gallons?": 3.785411784,
    "mgal": 3.785411784e6,
    "ft3|cf": 28.316846592,
}
_SECONDS = {"s|sec|second": 1, "min|minute": MINUTE, "h|hr|hour": HOUR, "d|day": DAY}
_SHORT = {
    "lps": "l/s",
    "lpm": "l/min",
    "lph": "l/h",
    "cms": "m3/s",
    "cmh": "m3/h",
    "cmd": "m3/d",
    "mld": "ml/d",
    "gpm": "gal/min",
    "gph": "gal/h",
    "gpd": "gal/d",
    "mgd": "mgal/d",
    "cfs": "ft3/s",
}
LITRES_A_SECOND = {
    f"{volume.partition('|')[0]}/{time.partition('|')[0]}": litres / seconds
    for volume, litres in _LITRES.items()
    for time, seconds in _SECONDS.items()
} | {"imgd": 4.54609e6 / DAY, "afd": 1.233481837e6 / DAY}
_RATE = rf"({'|'.join(_LITRES)}) ?(?:/|per) ?({'|'.join(_SECONDS)})"
_OF_A_FACTOR = r"factors?|multipliers?|ratio|relative"
UNIT_WORDS = re.compile(
    rf"(?<![\w/])(?:{_RATE}|{'|'.join(_SHORT)}|imgd|afd|{_OF_A_FACTOR}|percent|%)(?![\w/])"
)


def unit_in(text: str) -> str | None:
    """A key of LITRES_A_SECOND, or FACTOR, or '%'."""
    found = [_named(match) for match in UNIT_WORDS.finditer(plain(text))]
    return next((each for each in found if each != FACTOR), next(iter(found), None))


def stated_unit(texts: Iterable[str]) -> str | None:
    """The one unit that some cells and brackets give. Each must be one that is known."""
    units = set()
    for text in filter(None, (each.strip("- ") for each in texts)):
        if not (unit := unit_in(text)):
            raise InputError(
                f"{quoted(text)} is not a unit of flow. Write one such as L/s, m3/h or gpm, or 'factor'."
            )
        units.add(unit)
    if len(units - {FACTOR}) > 1:
        raise InputError(f"one series is in {' and '.join(sorted(units))}. Use one unit.")
    return min(units, key=FACTOR.__eq__, default=None)


def plain(text: str) -> str:
    return fold(text).replace("^", "")


def _named(match: re.Match[str]) -> str:
    if match[1]:
        volume, time = (
            next(names for names in table if re.fullmatch(names, word)).partition("|")[0]
            for table, word in ((_LITRES, match[1]), (_SECONDS, match[2]))
        )
        return f"{volume}/{time}"
    return (
        FACTOR
        if re.fullmatch(_OF_A_FACTOR, match[0])
        else _SHORT.get(match[0], match[0].replace("percent", "%"))
    )
