"""Price and carbon files, recognised by their content."""

from dataclasses import replace
from pathlib import Path

from pumpsched._util.tables.stamps import find_zone
from pumpsched.study.schema import LayoutSection, TariffSection
from pumpsched.study.tariffs.readers.recognise import OnlyCarbon, read_source
from pumpsched.study.tariffs.readers.source import CARBON, PriceSource, Request

__all__ = [
    "CARBON",
    "PriceSource",
    "read_carbon",
    "read_export_prices",
    "read_prices",
    "read_prices_or_carbon",
]


def read_prices(
    path: Path,
    *,
    timezone: str | None = None,
    area: str | None = None,
    section: TariffSection | None = None,
    key: tuple[str, ...] = ("tariff",),
) -> PriceSource:
    """Read prices. `timezone` is the site's, and `area` picks a series.

    `section` may give a layout, and `key` is its place in the study.
    """
    return read_source(replace(_request(path, timezone, area, section), section=key))


def read_export_prices(path: Path, timezone: str | None, section: TariffSection) -> PriceSource:
    """From a column that is headed as an export's or, if there is none, from the file's prices."""
    return read_source(replace(_request(path, timezone, section.area, section), export=True))


def read_carbon(
    path: Path, *, timezone: str | None = None, area: str | None = None, layout: LayoutSection | None = None
) -> PriceSource:
    """Read carbon intensities, as prices in kg CO2 per kWh."""
    request = _request(path, timezone, area, TariffSection(layout=layout or LayoutSection()))
    return read_source(replace(request, carbon=True, section=("carbon",)))


def read_prices_or_carbon(
    path: Path,
    *,
    timezone: str | None = None,
    area: str | None = None,
    section: TariffSection | None = None,
    carbon_layout: LayoutSection | None = None,
) -> PriceSource:
    """Read whichever the file holds. Carbon has the currency `CARBON`."""
    try:
        return read_prices(path, timezone=timezone, area=area, section=section)
    except OnlyCarbon:
        layout = section.layout if section else None
        if carbon_layout and carbon_layout.model_fields_set:
            layout = carbon_layout
        return read_carbon(path, timezone=timezone, area=area, layout=layout)


def _request(path: Path, timezone: str | None, area: str | None, section: TariffSection | None) -> Request:
    zone, section = find_zone(timezone) if timezone else None, section or TariffSection()
    return Request(path, zone, (area or "").strip() or None, False, section.layout, section.seasons)
