"""ENTSO-E's price document, as the table that its CSV export would be."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from pumpsched._util.files import decode
from pumpsched._util.tables import Row, Table, quoted
from pumpsched._util.tables.numbers import StoredNumber
from pumpsched._util.tables.stamps import read_stamp
from pumpsched.errors import InputError

MAX_XML_BYTES = 20 * 2**20
_HEADER = ("MTU (UTC)", "Area", "Sequence", "Resolution", "Day-ahead Price", "Unit")
_DAY_AHEAD, _REPEATS_LEFT_OUT = "A01", "A03"
_AREAS = {
    **{f"10Y1001A1001A{code}": f"SE{n}" for n, code in enumerate(("44P", "45N", "46L", "47J"), 1)},
    **{"10Y1001A1001A82H": "DE-LU", "10Y1001A1001A63L": "DE-AT-LU", "10Y1001A1001A48H": "NO5"},
    **{"10Y1001A1001A39I": "EE", "10Y1001A1001A59C": "IE(SEM)", "10Y1001A1001A73I": "IT-North"},
}
"""Some of the codes that do not show their country, as 10YBE----------2 does."""


def xml_table(data: bytes) -> Table:
    if len(data) > MAX_XML_BYTES:
        raise InputError(f"the XML is over the limit of {MAX_XML_BYTES >> 20} MB. Download a shorter period.")
    try:
        root = ElementTree.fromstring(decode(data).lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError("XML with a DTD or entities is not read. Download the file again.") from None
    except (ParseError, ValueError) as error:
        raise InputError(f"not valid XML ({error}). Download it again.") from None
    points = [cells for series in root.iterfind("{*}TimeSeries") for cells in _points(series)]
    if not points:
        reason = _text(root, "Reason/{*}text")
        said = f" It says {quoted(reason)}." * bool(reason)
        raise InputError(f"this XML holds no ENTSO-E day-ahead prices.{said} Give those, or a table.")
    return Table(_HEADER, [Row(number, cells) for number, cells in enumerate(points, 1)])


def _points(series: Element) -> Iterator[tuple[str, ...]]:
    if _text(series, "contract_MarketAgreement.type") not in ("", _DAY_AHEAD):
        return
    area = _area(_text(series, "in_Domain.mRID"))
    sequence = _text(series, "classificationSequence_AttributeInstanceComponent.position")
    unit = f"{_text(series, 'currency_Unit.name')}/{_text(series, 'price_Measure_Unit.name') or 'MWh'}"
    fills = _text(series, "curveType") == _REPEATS_LEFT_OUT
    for period in series.iterfind("{*}Period"):
        resolution = _text(period, "resolution")
        if not (match := re.fullmatch(r"PT([1-9][0-9]?)([MH])", resolution)):
            raise InputError(
                f"the resolution {quoted(resolution)} is not one such as PT15M. Download it again."
            )
        step = timedelta(minutes=int(match[1]) * (60 if match[2] == "H" else 1))
        start, end = (_instant(_text(period, f"timeInterval/{{*}}{side}")) for side in ("start", "end"))
        prices = sorted(
            (start + (int(position) - 1) * step, StoredNumber(_text(point, "price.amount")))
            for point in period.iterfind("{*}Point")
            if re.fullmatch(r"[0-9]{1,5}", position := _text(point, "position"))
        )
        if fills and len(prices) < len(period.findall("{*}Point")):
            continue  # The price before a point that has no position must not stand in for it.
        for (time, price), following in zip(prices, [*(time for time, _ in prices[1:]), end], strict=False):
            until = following if fills else time + step
            yield f"{time.isoformat()} - {until.isoformat()}", area, sequence, resolution, price, unit


def _instant(text: str) -> datetime:
    stamp = read_stamp(text)
    return stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC)


def _area(code: str) -> str:
    country = re.match(r"10Y([A-Z]{2})(?:(?<=DK|NO)-(\d))?", code)
    name = _AREAS.get(code) or (country and country[1] + (country[2] or ""))
    return f"{name} ({code})" if name else code


def _text(element: Element, path: str) -> str:
    return element.findtext(f"{{*}}{path}", "").strip()
