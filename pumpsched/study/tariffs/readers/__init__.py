"""Price and carbon files, recognised by their content."""

from pathlib import Path

from pumpsched._util.tables.stamps import find_zone
from pumpsched.study.schema import TariffSection
from pumpsched.study.tariffs.readers.recognise import read_source
from pumpsched.study.tariffs.readers.source import CARBON, PriceSource, Request

__all__ = ["CARBON", "PriceSource", "read_carbon", "read_prices", "read_prices_or_carbon"]


def read_prices(
    path: Path, *, timezone: str | None = None, area: str | None = None, section: TariffSection | None = None
) -> PriceSource:
    """Read prices. `timezone` is the site's, `area` picks a series, and `section` may give a layout."""
    return read_source(_request(path, timezone, area, section))


def read_carbon(path: Path, *, timezone: str | None = None, area: str | None = None) -> PriceSource:
    """Read carbon intensities, as prices in kg CO2 per kWh."""
    return read_source(_request(path, timezone, area, None, carbon=True))


def read_prices_or_carbon(
    path: Path, *, timezone: str | None = None, area: str | None = None, section: TariffSection | None = None
) -> PriceSource:
    """Read whichever the file holds. Carbon has the currency `CARBON`."""
    return read_source(_request(path, timezone, area, section), either=True)


def _request(
    path: Path, timezone: str | None, area: str | None, section: TariffSection | None, carbon: bool = False
) -> Request:
    zone, section = find_zone(timezone) if timezone else None, section or TariffSection()
    return Request(path, zone, (area or "").strip() or None, carbon, section.layout, section.seasons)
