"""What every price or carbon file becomes once it is read."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from pumpsched._util.clock import DAY
from pumpsched._util.tables import naming
from pumpsched._util.tables.stamps import YEARS, find_zone
from pumpsched.errors import InputError
from pumpsched.study.periods import Holidays, Season
from pumpsched.study.schema import LayoutSection
from pumpsched.study.tariffs.tariff import Tariff

CARBON = "kg CO2"
"""The currency of a carbon file."""


@dataclass(frozen=True)
class Request:
    """The file to read, and what the user said about it."""

    path: Path
    zone: datetime.tzinfo | None
    """The zone of the site's clock, which beats that of the layout."""
    area: str | None
    carbon: bool
    layout: LayoutSection
    seasons: Mapping[str, Season]
    section: tuple[str, ...] = ("tariff",)
    """The table of the study that names the file."""
    export: bool = False
    """It is the price of exports that is wanted."""

    @property
    def site_zone(self) -> datetime.tzinfo | None:
        return self.zone or (find_zone(self.layout.timezone) if self.layout.timezone else None)


@dataclass(frozen=True, eq=False)
class PriceSource(ABC):
    """Prices per kWh, parsed once, from which the tariff of any run can be cut."""

    path: Path
    zone: datetime.tzinfo | None
    """The zone of the site's clock. Without one, the clocks never change."""
    currency: str
    notes: tuple[str, ...]

    def tariff(
        self, date: datetime.date | None, clock_start: int, horizon: int, holidays: Holidays = ()
    ) -> Tariff:
        """The tariff of a run that starts at local time `clock_start` [s] on `date`."""
        with naming(self.path):
            return self._tariff(self._day(date, clock_start), clock_start, max(horizon, 1), holidays)

    def day(self, date: datetime.date | None, clock_start: int = 0) -> datetime.date | None:
        """`date` or, if that is None, the file's only day. None if its prices have no dates."""
        with naming(self.path):
            return self._day(date, clock_start)

    def day_length(self, date: datetime.date | None) -> int:
        """Seconds from one local midnight to the next: 23 or 25 hours where the clocks change."""
        day = self.day(date)
        return self.instant(day, DAY) - self.instant(day, 0) if day else DAY

    def instant(self, date: datetime.date, clock: int) -> int:
        """Seconds since 1970 at a local clock time. Of a time that occurs twice, the first."""
        midnight = datetime.datetime.combine(date, datetime.time(), self.zone or datetime.UTC)
        return round((midnight + datetime.timedelta(seconds=clock)).timestamp())

    def _day(self, date: datetime.date | None, clock_start: int) -> datetime.date | None:
        if date and date.year not in YEARS:
            raise InputError(f"{date} is out of range. Give a date from {YEARS[0]} to {YEARS[-1]}.")
        return date

    def per_hour(self) -> "PriceSource":
        """With each value divided by the hours for which it holds, as from kWh to kW."""
        raise NotImplementedError

    @abstractmethod
    def _tariff(
        self, date: datetime.date | None, clock_start: int, horizon: int, holidays: Holidays
    ) -> Tariff: ...
