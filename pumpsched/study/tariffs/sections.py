"""The study file's keys for tariffs, meters and carbon."""

# Pydantic copies a mutable default for each instance.
# ruff: noqa: RUF012

import datetime
import re
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from pumpsched._util.clock import DAY
from pumpsched._util.tables.stamps import find_zone
from pumpsched.study.periods import parse_days
from pumpsched.study.values import (
    Amount,
    Clock,
    File,
    Interval,
    Months,
    Names,
    Number,
    PowerWindow,
    Section,
    Window,
    Word,
    Zone,
    listed,
    parse_date,
)


def _holiday(value: Any) -> datetime.date | str:
    return (
        value.strip().upper() if isinstance(value, str) and value.strip()[:1].isalpha() else parse_date(value)
    )


def _one_or_twelve(values: list[float]) -> list[float]:
    if len(values) not in (1, 12):
        raise ValueError(f"it has {len(values)} numbers: give one, or 12 from January")
    return values


def _tariff_days(value: Any) -> frozenset[int]:
    return parse_days(map(str, listed(value)), holidays=True)


def _as_windows(value: Any, key: str) -> Any:
    return value if isinstance(value, list | tuple) else [value if isinstance(value, dict) else {key: value}]


def _windows_or_file(windows: Any, key: str) -> WrapValidator:
    """A number is one window of all day. Text is the name of a file, unless it is an amount."""

    def validated(value: Any, _: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        is_text = isinstance(value, str) and not re.fullmatch(r"[-+\d., ]*( ?k?W| ?[pc])?", value, re.I)
        if is_text or isinstance(value, PathLike):
            return TypeAdapter(File).validate_python(value, context=info.context)
        return TypeAdapter(windows).validate_python(_as_windows(value, key))

    return WrapValidator(validated)


def _currency(name: str) -> str:
    if not re.fullmatch(r"[^\W\d_]{1,8}\.?|[A-Z]{0,3}[^\w\s\0-#%-\x7f]", name := name.strip()):
        raise ValueError("it should be a code or a sign, such as 'EUR' or '£'")
    return name


TariffDays = Annotated[frozenset[int], BeforeValidator(_tariff_days)]


class PricePeriod(Window):
    days: TariffDays | None = None
    price: Number


class ExportPeriod(PricePeriod):
    start: Clock = Field(0, alias="from")
    end: Clock = Field(DAY, alias="to")


class DemandPeriod(Window):
    days: TariffDays | None = None
    charge: Amount
    peak_so_far: Amount = 0


class EnergyTierSection(Section):
    above: Amount
    price: Number | None = None
    adder: Number | None = None


class DemandTierSection(Section):
    above: Amount
    charge: Amount


class LayoutSection(Section):
    """Where a price file keeps what. Columns go by heading: the first of a list that the file has."""

    date: Names = []
    time: Names = []
    end: Names = []
    price: Names = []
    node: Names = []
    where: dict[str, Names] = {}
    ignore: Names = []
    headings: Names = []
    wide: bool | None = None
    unit: str = ""
    zone: Zone | None = None
    timezone: Annotated[str, AfterValidator(lambda name: str(find_zone(name)))] | None = None
    stamps: Annotated[Literal["start", "end"], Word] | None = None
    interval: Interval | None = None
    month_first: bool | None = None


class TariffSection(Section):
    price: Number | None = None
    periods: list[PricePeriod] = []
    file: File | None = None
    area: str | None = None
    demand_charge: Amount | None = None
    demand_periods: list[DemandPeriod] = []
    peak_so_far: Amount = 0
    demand_per: Annotated[Literal["horizon", "month"], Word] = "horizon"
    peaks_so_far: dict[str, Amount] = {}
    demand_window: Interval | None = None
    demand_tiers: list[DemandTierSection] = []
    energy_tiers: list[EnergyTierSection] = []
    energy_so_far: Amount | None = None
    other_load: Annotated[list[PowerWindow], BeforeValidator(lambda value: _as_windows(value, "kw"))] = []
    generation: Annotated[list[PowerWindow] | Path, _windows_or_file(list[PowerWindow], "kw")] = []
    export_price: Annotated[list[ExportPeriod] | Path, _windows_or_file(list[ExportPeriod], "price")] = []
    currency: Annotated[str, AfterValidator(_currency)] = ""
    adder: Number = 0
    adder_periods: list[PricePeriod] = []
    fuel_adjustment: Annotated[list[Number], BeforeValidator(listed), AfterValidator(_one_or_twelve)] = []
    factor: Annotated[Number, Field(gt=0)] = 1
    holidays: Annotated[
        list[Annotated[datetime.date | str, BeforeValidator(_holiday)]], BeforeValidator(listed)
    ] = []
    seasons: dict[str, Months] = {}
    layout: LayoutSection = LayoutSection()

    @property
    def files(self) -> list[Path]:
        return [each for each in (self.file, self.generation, self.export_price) if isinstance(each, Path)]


class MeterSection(TariffSection):
    pumps: Annotated[Names, Field(min_length=1)]


class CarbonSection(Section):
    file: File | None = None
    price: Amount = 0
    layout: LayoutSection = LayoutSection()
