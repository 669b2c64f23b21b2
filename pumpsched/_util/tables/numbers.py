"""Numbers as people write them: either decimal mark, grouped digits, and a unit before or after."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pumpsched._util.tables.text import quoted
from pumpsched.errors import InputError

_MISSING = {"", "-", "--", "\u2013", "\u2014", "n/e", "n/a", "#n/a", "na", "nan", "null", "none"}
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<before>[A-Z]{0,2}[$€£¥]|(?:EUR|GBP|USD|CHF) ?|) ?(?P<late_sign>-?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?)\.?(?P<exponent>[eE][-+]?[0-9]{1,3})?(?P<last_sign>-?)"
    r" ?(?P<after>(?:[^\W\d_]|[$€£¥¢%]|/(?= ?[kKMm]))[^\d]*(?:(?:2|(?<=[mt])3)[^\d]*)?)?"
)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\1[0-9]{3})*")
_ORDINARY = re.compile(r"-?[0-9]{1,9}\.(?![0-9]{3}$)[0-9]{1,20}")  # Most cells, and quick to read.
_LARGEST = 1e12


class StoredNumber(str):
    """The text of a cell that its file holds as a number. Its point is decimal in any country."""


class Number(NamedTuple):
    value: float
    unit: str = ""
    mark: str = ""
    """The decimal mark, if there is one."""
    doubtful: bool = False
    """As in 1,234, the mark might as well group thousands."""
    grouping: str = ""
    """The mark that is seen to group thousands, as the point does in 1.790,6."""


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
    if grouped := _GROUPED.fullmatch(whole):
        whole = re.sub(r"\D", "", whole)
    if not (whole + fraction).isdigit():
        return None
    value = float(f"{sign}{whole}.{fraction}{match['exponent'] or ''}")
    doubtful = bool(mark and _GROUPED.fullmatch(digits) and not match["exponent"])
    unit = f"{match['before']}{match['after'] or ''}".strip()
    return (
        Number(value, unit, mark, doubtful, grouped[1] if grouped else "") if abs(value) < _LARGEST else None
    )


def parse_number(cell: str) -> Number:
    """Read a cell. One that says there is no value gives NaN."""
    if number := Number(math.nan) if is_missing(cell) else match_number(cell):
        return number
    raise InputError(f"{quoted(cell)} is not a number. Write one such as 0.125.")


def settled(
    cells: Sequence[str], numbers: Sequence[Number], separator: str, elsewhere: Iterable[str] = ()
) -> list[Number]:
    """A column's numbers, with those such as 1.593 read as the rest of it shows. Some may stay doubtful.

    `elsewhere` has cells of other columns, which count if this one shows nothing.
    """
    if not any(number.doubtful for number in numbers):
        return list(numbers)
    stored = [isinstance(cell, StoredNumber) for cell in cells]
    typed = [number for number, is_stored in zip(numbers, stored, strict=True) if not is_stored]
    decimal = {number.mark for number in typed if number.mark and not number.doubtful}
    grouping = {number.grouping for number in typed} & {".", ","}
    if not decimal and not grouping:
        decimal = _likely_decimal(numbers, separator, elsewhere)
    elif len(decimal) > 1 or len(grouping) > 1 or decimal & grouping:
        decimal, grouping = set(), set()
    elif grouping:
        decimal = {".", ","} - grouping

    def read(number: Number, is_stored: bool) -> Number:
        if is_stored:  # Beside the text 1.790,6, a spreadsheet has probably misread 1.593 on import.
            return number._replace(doubtful=number.doubtful and "." in grouping)
        if number.doubtful and number.mark in grouping:
            return Number(float(round(number.value * 1000)), number.unit, grouping=number.mark)
        return number._replace(doubtful=number.doubtful and number.mark not in decimal)

    return list(map(read, numbers, stored))


def _likely_decimal(column: Sequence[Number], separator: str, elsewhere: Iterable[str]) -> set[str]:
    if any(abs(number.value) >= 100 for number in column if not number.doubtful):
        return set()  # 1.020 beside 980 is likely a thousand and twenty.
    others = (match_number(cell) for cell in elsewhere if not isinstance(cell, StoredNumber))
    shown = {number.mark for number in others if number and number.mark and not number.doubtful}
    if shown == {","}:
        return shown
    return {".", ","} if separator == ";" and not shown else {"."}
