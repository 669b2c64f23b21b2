"""Telling from a file's content which layout it has."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

from pumpsched._util.files import decode
from pumpsched._util.tables import Row, Table, parse_table
from pumpsched._util.tables.numbers import match_number
from pumpsched._util.tables.table import holds_only_units
from pumpsched.errors import InputError
from pumpsched.study.tariffs.readers import aemo, electricity_maps, entsoe, nord_pool, octopus, plain, urdb
from pumpsched.study.tariffs.readers.plain_times import is_time
from pumpsched.study.tariffs.readers.source import PriceSource, Request
from pumpsched.study.tariffs.readers.units import PRICE_WORDS, is_carbon, names_energy

_MARKETS = (entsoe.read, nord_pool.read, octopus.read, aemo.read)
_FIX = "Give a header such as 'time,price (p/kWh)', then rows such as '07:00,24.5'."
_SUMMARY = re.compile(r"(grand )?(total|sum|average|avg|mean|min|max|minimum|maximum)\b", re.IGNORECASE)


def read_source(data: bytes, request: Request, *, either: bool = False) -> PriceSource:
    """Read prices or carbon as requested or, with `either`, whichever the file holds."""
    if re.match(r"\s*(\{|\[\s*[{\]])", decode(data[:1000])):
        if request.carbon:
            raise InputError("a JSON file holds no carbon intensities that can be read. Give a CSV table.")
        return _read_json(decode(data), request)
    table = _without_asides(parse_table(data, _find_header, _FIX))
    if not request.carbon and _holds_only_carbon(table):
        if not either:
            raise InputError("it holds carbon intensities, not prices. Give a price file as the tariff.")
        request = replace(request, carbon=True)
    for read in (electricity_maps.read,) if request.carbon else _MARKETS:
        if source := read(table, request):
            return source
    return plain.read(table, request)


def _read_json(text: str, request: Request) -> PriceSource:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON ({error}). Download it again.") from None
    if source := urdb.read_json(document, request) or octopus.read_json(document, request):
        return source
    raise InputError(
        "this JSON has neither a URDB 'energyratestructure' nor Octopus 'results' with prices. "
        "Give one of those, or a table."
    )


def _holds_only_carbon(table: Table) -> bool:
    others = [name for name in table.names if not is_carbon(name)]
    priced = any(names_energy(name) or re.search(rf"\b({PRICE_WORDS}|rrp|vat)\b", name) for name in others)
    units = [text for text in (*table.remarks, *table.rows[0].cells) if names_energy(text)]
    return not priced and any(map(is_carbon, (*table.header, *units)))


def _kinds(row: Row) -> tuple[int, int]:
    """How many of a row's cells are times, and how many are numbers."""
    others = [cell for cell in row.filled if not is_time(cell)]
    return len(row.filled) - len(others), sum(bool(match_number(cell)) for cell in others)


def _find_header(rows: Sequence[Row]) -> int | None:
    """The nearest row of words above the first with a time and a number, whatever its language."""
    kinds = [_kinds(row) for row in rows]
    timed = [at for at, (times, numbers) in enumerate(kinds) if times and numbers]
    numbered = [at for at, (_, numbers) in enumerate(kinds) if numbers >= 2]
    dated = [at for at, (times, _) in enumerate(kinds) if times and len(rows[at].filled) >= 2]
    hours = [at for at, row in enumerate(rows) if re.fullmatch(r"\d\d? ?- ?\d\d?", row.cells[0])]
    if not (data := timed or numbered or dated or hours):
        return None
    worded = [at for at in range(data[0]) if not any(kinds[at])]
    headers = [at for at in worded if len(rows[at].filled) >= 2 and not holds_only_units(rows[at])]
    if headers or timed:
        return (headers or [at for at in worded if len(rows[at].cells) >= 2] or [-1])[-1]
    return None


def _without_asides(table: Table) -> Table:
    """Take titles, footnotes and totals out of the rows."""
    rows, remarks = list(table.rows), list(table.remarks)
    if not any(table.header):
        titles = list(takewhile(_is_remark, rows))
        rows, remarks = rows[len(titles) :], remarks + [row.filled[0] for row in titles]
    while rows and (_is_remark(rows[-1]) or _is_summary(rows[-1])):
        remarks.append(" ".join(rows.pop().filled))
    if not rows:
        raise InputError(f"there are no rows below the header. {_FIX}")
    return replace(table, rows=rows, remarks=tuple(remarks))


def _is_remark(row: Row) -> bool:
    return len(row.filled) == 1 and not any(_kinds(row)) and not row.filled[0][0].isdigit()


def _is_summary(row: Row) -> bool:
    return bool(_SUMMARY.match(row.filled[0])) and not _kinds(row)[0]
