"""The kinds of value that a study's keys may hold."""

import datetime
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from pumpsched._util.clock import DAY, parse_clock, parse_duration
from pumpsched._util.files import InMemory
from pumpsched._util.tables.stamps import read_zone
from pumpsched.study.periods import ALL_YEAR, Period, Season, parse_days, parse_season

MAX_HORIZON, MAX_NUMBER = 31 * DAY, 1e12


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number")
    return value


def _not_absurd(value: float) -> float:
    if abs(value) > MAX_NUMBER:
        raise ValueError(f"{value:g} is over the limit of {MAX_NUMBER:g}")
    return value


def parse_date(value: Any) -> datetime.date:
    try:
        date = datetime.date.fromisoformat(str(value).strip().removesuffix(" 00:00:00"))
    except ValueError:
        raise ValueError(f"{str(value)!r} is not a date: write one such as 2025-11-04") from None
    if not 1971 <= date.year <= 2200:
        raise ValueError(f"{date} is not between the years 1971 and 2200")
    return date


def _duration(value: Any) -> int:
    return (
        round(value.total_seconds()) if isinstance(value, datetime.timedelta) else parse_duration(str(value))
    )


def _within_a_month(seconds: int) -> int:
    if not 0 < seconds <= MAX_HORIZON:
        raise ValueError(f"it must be from 1s to {MAX_HORIZON // DAY}d")
    return seconds


def _fraction(value: Any) -> Any:
    if isinstance(value, str) and value.strip().endswith("%"):
        with suppress(ValueError):
            return float(value.strip().removesuffix("%")) / 100
    return _not_a_flag(value)


class Percentage(NamedTuple):
    """Of a tank's range: 0 is its lowest level, and 100 its highest."""

    percent: float


def _level(value: Any, as_number: ValidatorFunctionWrapHandler) -> Any:
    if not (isinstance(value, str) and value.strip().endswith("%")):
        return as_number(value)
    percent = as_number(value.strip().removesuffix("%").strip())
    if not 0 <= percent <= 100:
        raise ValueError(f"{value.strip()} is not from 0% to 100%")
    return Percentage(percent)


def _at_most_one(value: float) -> float:
    if value > 1:
        raise ValueError(f"{value:g} is not a fraction: write {value / 100:g} or '{value:g}%'")
    return value


def _beside_the_study(value: Any, as_path: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Path:
    if isinstance(value, InMemory):
        return value
    return Path(info.context or "") / str(as_path(value)).replace("\\", "/")


def _folded(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _a_zone(name: str) -> str:
    read_zone(name)
    return name


def _dividing_a_day(seconds: int) -> int:
    if DAY % seconds or seconds < 60:
        raise ValueError("it must be at least 1min and divide a day evenly, as 15min does")
    return seconds


Number = Annotated[float, BeforeValidator(_not_a_flag), AfterValidator(_not_absurd)]
Amount = Annotated[Number, Field(ge=0)]
Level = Annotated[Number, WrapValidator(_level), PlainSerializer(lambda value: value)]
"""Or a `Percentage`."""
Count = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=0)]
Switches = Annotated[Count, Field(le=100_000)]
Fraction = Annotated[float, BeforeValidator(_fraction), Field(ge=0), AfterValidator(_at_most_one)]
Speed = Annotated[Number, Field(ge=0.05, le=2)]
Duration = Annotated[int, BeforeValidator(_duration), AfterValidator(_within_a_month)]
Clock = Annotated[int, BeforeValidator(lambda value: parse_clock(str(value)))]
Days = Annotated[frozenset[int], BeforeValidator(lambda value: parse_days(map(str, listed(value))))]
Months = Annotated[Season, BeforeValidator(lambda value: parse_season(", ".join(map(str, listed(value)))))]
Interval = Annotated[Duration, AfterValidator(_dividing_a_day)]
Names = Annotated[list[str], BeforeValidator(listed)]
File = Annotated[Path, WrapValidator(_beside_the_study)]
Date = Annotated[datetime.date, BeforeValidator(parse_date)]
Zone = Annotated[str, AfterValidator(_a_zone)]
Word = BeforeValidator(_folded)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


class Window(Section):
    start: Clock = Field(alias="from")
    end: Clock = Field(alias="to")
    days: Days | None = None
    months: Months = ALL_YEAR

    @property
    def period(self) -> Period:
        return Period(self.start, self.end, self.days, self.months)


class PowerWindow(Window):
    start: Clock = Field(0, alias="from")
    end: Clock = Field(DAY, alias="to")
    kw: Amount
