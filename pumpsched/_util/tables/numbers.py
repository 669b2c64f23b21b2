"""Numbers as people write them: either decimal mark, grouped digits, and a unit before or after."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from pumpsched._util.tables.text import quoted
from pumpsched.errors import InputError

_MISSING = {"", "-", "--", "\u2013", "\u2014", "n/e", "n/a", "#n/a", "na", "nan", "null", "none"}
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<before>[A-Z]{0,2}[$€£¥]|(?:EUR|GBP|USD|CHF) ?|) ?(?P<late_sign>-?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?)\.?(?P<exponent>[eE][-+]?[0-9]{1,3})?(?P<last_sign>-?)"
    r" ?(?P<after>(?:[^\W\d_]|[$€£¢%])[^\d]*(?:2[^\d]*)?)?"
)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\1[0-9]{3})*")
_ORDINARY = re.compile(r"-?[0-9]{1,9}\.(?![0-9]{3}$)[0-9]{1,20}")  # Most cells, and quick to read.
_LARGEST = 1e12


class Number(NamedTuple):
    value: float
    unit: str = ""
    mark: str = ""
    """The decimal mark, if there is one."""
    doubtful: bool = False
    """As in 1,234, the mark might as well group thousands."""


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def match_number(cell: str) -> Number | None:
    if _ORDINARY.fullmatch(cell):
        return Number(float(cell), "", ".")
    if len(cell) > 60:
        return None
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2013", "-").lstrip("'")
    text = f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text
    match = _NUMBER.fullmatch(text.replace("\u2019", "'"))
    if not match or len(sign := match["sign"] + match["late_sign"] + match["last_sign"]) > 1:
        return None
    digits = match["digits"]
    mark = next((mark for mark in reversed(digits) if mark in ".,"), "")
    mark = mark if digits.count(mark) == 1 else ""
    whole, _, fraction = digits.partition(mark) if mark else (digits, "", "")
    if _GROUPED.fullmatch(whole):
        whole = re.sub(r"\D", "", whole)
    if not (whole + fraction).isdigit():
        return None
    value = float(f"{sign}{whole}.{fraction}{match['exponent'] or ''}")
    doubtful = bool(mark and _GROUPED.fullmatch(digits) and not match["exponent"])
    unit = f"{match['before']}{match['after'] or ''}".strip()
    return Number(value, unit, mark, doubtful) if abs(value) < _LARGEST else None


def parse_number(cell: str) -> Number:
    """Read a cell. One that says there is no value gives NaN."""
    if number := Number(math.nan) if is_missing(cell) else match_number(cell):
        return number
    raise InputError(f"{quoted(cell)} is not a number. Write one such as 0.125.")


def decimal_marks(column: Iterable[Number], separator: str) -> set[str]:
    """The marks that can be trusted to be decimal in a doubtful number, going by the rest of its column."""
    sure = [number for number in column if not number.doubtful]
    shown = {number.mark for number in sure if number.mark}
    if not separator:  # A workbook's numbers reach us with a point.
        return {"."} | (shown if len(shown) == 1 else set())
    if shown:
        return shown if len(shown) == 1 else set()
    if any(abs(number.value) >= 100 for number in sure):  # 1.020 beside 980 is likely a thousand and twenty.
        return set()
    return {".", ","} if separator == ";" else {"."}
