"""Telling from a file's content what kind it is, and finding its table."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from pumpsched._util.files import MAX_FILE_BYTES, read_bytes
from pumpsched._util.tables import Row, Table, parse_table
from pumpsched._util.tables.grids import SizeError, is_web_page, table_text
from pumpsched._util.tables.scanning import rows_matching, top_of
from pumpsched._util.tables.table import holds_only_units
from pumpsched.errors import InputError
from pumpsched.study.schema import LayoutSection
from pumpsched.study.tariffs.readers import table as tables
from pumpsched.study.tariffs.readers import urdb, we3
from pumpsched.study.tariffs.readers.choice import named_by
from pumpsched.study.tariffs.readers.entsoe_xml import xml_table
from pumpsched.study.tariffs.readers.json_table import json_table
from pumpsched.study.tariffs.readers.layout import Layout, Unclear, known_layouts
from pumpsched.study.tariffs.readers.refusal import read_or_ask
from pumpsched.study.tariffs.readers.shapes import kinds, times_across, without_asides
from pumpsched.study.tariffs.readers.source import PriceSource, Request
from pumpsched.study.tariffs.readers.units import PRICE_WORDS, is_carbon, names_energy

MAX_CSV_BYTES = 500 * 2**20
_WORTH_SCANNING = 2**20
_ROWS_ABOVE_A_HEADER = 30
_FIX = (
    "Give a header such as 'time,price (p/kWh)', then rows such as '07:00,24.5'. "
    "Or, under [tariff.layout] in a study, set time and price, or headings if it has none."
)


class OnlyCarbon(InputError):
    """Prices are wanted, and the file holds carbon intensities."""


def read_source(request: Request) -> PriceSource:
    path, top = request.path, b""
    with suppress(OSError, ValueError):  # Reading it whole says what is wrong.
        top = top_of(path) if path.is_file() and path.stat().st_size > _WORTH_SCANNING else b""
    if not top or _markup(top):
        read = partial(_from_bytes, read_bytes(path, "carbon file" if request.carbon else "tariff"))
    else:
        read = partial(_from_large_csv, top)
    try:
        return read_or_ask(read, request)
    except InputError as error:
        kind = OnlyCarbon if isinstance(error, OnlyCarbon) else InputError
        raise kind(f"{path}: {error}") from None


def _markup(data: bytes) -> str:
    """'<' for XML, a bracket for JSON, and otherwise nothing."""
    match = re.match(r"\s*(?://.*\s+)*(\{|\[(?=\s*[{\]])|<(?=[?!\w]))", table_text(data[:1000]))
    return match[1] if match else ""


def _from_bytes(data: bytes, request: Request) -> PriceSource:
    if not (markup := _markup(data)) or is_web_page(data):
        return _from_table(_parse(data, request), request)
    if request.carbon:
        raise InputError("JSON and XML files hold no carbon intensities that can be read. Give a CSV table.")
    if markup == "<":
        return _from_table(xml_table(data), request)
    try:
        document = json.loads(table_text(data))
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON ({error}). Download it again.") from None
    source = urdb.read_json(document, request) or _from_table(json_table(document, request.layout), request)
    if isinstance(document, dict) and document.get("next"):
        return replace(source, notes=(*source.notes, "The file is one page of a longer list."))
    return source


def _from_large_csv(start: bytes, request: Request) -> PriceSource:
    """Hold only the lines that name the area, so that a file of many nodes takes the memory of one."""
    chosen = (values[0] for values in request.layout.where.values() if len(values) == 1)
    path, area = request.path, request.area or next((each for each in chosen if "*" not in each), None)
    size, top = path.stat().st_size, _parse(start, request)
    if size > MAX_CSV_BYTES:
        raise InputError(
            f"it is over the limit of {MAX_CSV_BYTES >> 20} MB. Keep only the part that you need."
        )
    try:
        if area and not (request.area and named_by(area, top.header)):
            words = r"[\s_]*".join(map(re.escape, re.split(r"[\s_]+", area.strip().lower())))
            if (table := rows_matching(path, top, re.compile(rf"{words}(?![^\W_])"))).rows:
                return _from_table(table, request)
        if size > MAX_FILE_BYTES:
            raise SizeError(f"it is over the limit of {MAX_FILE_BYTES >> 20} MB for one area.")
        return _from_table(_parse(path.read_bytes(), request), request)
    except SizeError as error:
        try:
            _from_table(top, request)
        except InputError as cause:
            if isinstance(cause, Unclear) and any(each.replaces_area for each in cause.questions):
                raise
        raise InputError(f"{error}{' If it holds many areas, name one with --area.' * (not area)}") from None


def _parse(data: bytes, request: Request) -> Table:
    return parse_table(data, partial(_find_header, given=request.layout), _FIX, lenient=True)


def _from_table(table: Table, request: Request) -> PriceSource:
    table = without_asides(table)
    if not request.carbon and not request.layout.price and _holds_only_carbon(table):
        raise OnlyCarbon("it holds carbon intensities, not prices. Give a price file as the tariff.")
    return (None if request.carbon else we3.read(table, request)) or tables.read(table, request)


def _holds_only_carbon(table: Table) -> bool:
    others = [name for name in table.names if not is_carbon(name)]
    priced = any(names_energy(name) or re.search(rf"\b({PRICE_WORDS}|rrp|vat)\b", name) for name in others)
    units = [text for text in (*table.remarks, *table.rows[0].cells) if names_energy(text)]
    return not priced and any(map(is_carbon, (*table.header, *units)))


def _find_header(rows: Sequence[Row], given: LayoutSection) -> int | None:
    """The row that a layout knows, or the one that counts the hours, or else the one that looks like it."""
    if not any(len(row.filled) > 1 for row in rows):
        return None
    titled = [
        each
        for each in known_layouts()
        if each.headings and each.fits((), [row.cells[0] for row in rows[:3]])
    ]
    layouts = [Layout(date=given.date, time=given.time, price=given.price), *known_layouts()]
    headed = [each for each in layouts if each.time or each.needs or (each.price and not each.headings)]
    for at, row in enumerate(rows[:_ROWS_ABOVE_A_HEADER]):
        known = we3.is_header(row.cells) or any(each.fits(row.cells, ()) for each in headed)
        if len(row.filled) > 1 and (known or times_across(row.cells)):
            return at
    found = -1 if titled else likely_header(rows)
    return -1 if found is None and given.headings and max(kinds(row)[1] for row in rows) > 1 else found


def likely_header(rows: Sequence[Row]) -> int | None:
    """The nearest row of words above the first with a time and a number, whatever its language."""
    counts = [kinds(row) for row in rows]
    timed = [at for at, (times, numbers) in enumerate(counts) if times and numbers]
    numbered = [at for at, (_, numbers) in enumerate(counts) if numbers >= 2]
    dated = [at for at, (times, _) in enumerate(counts) if times and len(rows[at].filled) >= 2]
    hours = [at for at, row in enumerate(rows) if re.fullmatch(r"\d\d? ?- ?\d\d?", row.cells[0])]
    valued = [at for at, (_, numbers) in enumerate(counts) if numbers and len(rows[at].filled) >= 2]
    if not (data := timed or numbered or dated or hours or valued):
        return None
    worded = [at for at in range(data[0]) if not any(counts[at])]
    headers = [at for at in worded if len(rows[at].filled) >= 2 and not holds_only_units(rows[at])]
    if headers or timed:
        return (headers or [at for at in worded if len(rows[at].cells) >= 2] or [-1])[-1]
    return None
