"""Dates that a spreadsheet saved as its own numbers: days since 1900, with the time as their fraction."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median

from pumpsched._util.clock import DAY, MINUTE
from pumpsched._util.tables.text import quoted
from pumpsched.errors import InputError

_SERIAL = re.compile(r"(3[6-9]\d{3}|[4-6]\d{4})(?:[.,](\d+))?", re.ASCII)  # From 1998 to 2091.
_DAY_ZERO = datetime(1899, 12, 30)


def serial_dates(cells: Iterable[str]) -> dict[str, str]:
    """Each cell's date and time, written out. Empty unless the column is one of serial numbers."""
    filled = set(filter(None, cells))
    found = {cell: match for cell in filled if (match := _SERIAL.fullmatch(cell))}
    days = {cell: float(cell.replace(",", ".")) for cell in found}
    gaps = [later - earlier for earlier, later in pairwise(sorted(days.values()))]
    # Elapsed seconds and meter readings pass through the same range, but in larger steps.
    if 2 * len(found) <= len(filled) or (gaps and median(gaps) > 1):
        return {}
    decimals = max(len(match[2] or "") for match in found.values())
    error = DAY / 2 / 10**decimals
    written = {}
    for cell in sorted(found):
        seconds = days[cell] * DAY
        minutes = round(seconds / MINUTE)
        if error > MINUTE / 2 and abs(seconds - 15 * MINUTE * round(minutes / 15)) > 1:
            raise InputError(
                f"{quoted(cell)} is a spreadsheet's serial number for a date, with too few decimals to give "
                "the time. Format the column as dates and times, and save it again."
            )
        nearest = minutes * MINUTE if abs(seconds - minutes * MINUTE) <= error else round(seconds)
        written[cell] = str(_DAY_ZERO + timedelta(seconds=nearest))
    return written
