"""Price and carbon files, recognised by their content. Each layout has a module."""

from pathlib import Path

from pumpsched._util.files import read_bytes
from pumpsched._util.tables import naming
from pumpsched._util.tables.stamps import find_zone
from pumpsched.study.tariffs.readers.recognise import read_source
from pumpsched.study.tariffs.readers.source import CARBON, PriceSource, Request

__all__ = ["CARBON", "PriceSource", "read_carbon", "read_prices", "read_prices_or_carbon"]


def read_prices(path: Path, *, timezone: str | None = None, area: str | None = None) -> PriceSource:
    """Read prices. `timezone` is the site's; `area` picks one series from a file that has several."""
    return _read(path, timezone, area)


def read_carbon(path: Path, *, timezone: str | None = None, area: str | None = None) -> PriceSource:
    """Read carbon intensities, as prices in kg CO2 per kWh."""
    return _read(path, timezone, area, carbon=True)


def read_prices_or_carbon(path: Path, *, timezone: str | None = None, area: str | None = None) -> PriceSource:
    """Read whichever the file holds. Carbon has the currency `CARBON`."""
    return _read(path, timezone, area, either=True)


def _read(
    path: Path, timezone: str | None, area: str | None, *, carbon: bool = False, either: bool = False
) -> PriceSource:
    request = Request(path, find_zone(timezone) if timezone else None, area or None, carbon)
    data = read_bytes(path, "carbon file" if carbon else "tariff")
    with naming(path):
        return read_source(data, request, either=either)
