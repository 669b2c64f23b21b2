"""The study file's keys and what each may hold. None means that the user left the choice to us."""

import datetime
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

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
    model_validator,
)

from pumpsched._util.clock import DAY, parse_clock, parse_duration
from pumpsched._util.tables.stamps import find_zone, read_zone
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


def _date(value: Any) -> datetime.date:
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


def _beside_the_study(path: Path, info: ValidationInfo) -> Path:
    return Path(info.context or "") / str(path).replace("\\", "/")


def _folded(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _tariff_days(value: Any) -> frozenset[int]:
    return parse_days(map(str, _listed(value)), holidays=True)


def _a_zone(name: str) -> str:
    read_zone(name)
    return name


def _holiday(value: Any) -> datetime.date | str:
    return value.strip().upper() if isinstance(value, str) and value.strip()[:1].isalpha() else _date(value)


def _one_or_twelve(values: list[float]) -> list[float]:
    if len(values) not in (1, 12):
        raise ValueError(f"it has {len(values)} numbers: give one, or 12 from January")
    return values


def _dividing_a_day(seconds: int) -> int:
    if DAY % seconds or seconds < 60:
        raise ValueError("it must be at least 1min and divide a day evenly, as 15min does")
    return seconds


def _as_windows(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value if isinstance(value, dict) else {"kw": value}]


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
Days = Annotated[frozenset[int], BeforeValidator(lambda value: parse_days(map(str, _listed(value))))]
TariffDays = Annotated[frozenset[int], BeforeValidator(_tariff_days)]
Months = Annotated[Season, BeforeValidator(lambda value: parse_season(", ".join(map(str, _listed(value)))))]
Interval = Annotated[Duration, AfterValidator(_dividing_a_day)]
Names = Annotated[list[str], BeforeValidator(_listed)]
File = Annotated[Path, AfterValidator(_beside_the_study)]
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


class PricePeriod(Window):
    days: TariffDays | None = None
    price: Number


class DemandPeriod(Window):
    days: TariffDays | None = None
    charge: Amount
    peak_so_far: Amount = 0


class PowerCap(Window):
    start: Clock = Field(0, alias="from")
    end: Clock = Field(DAY, alias="to")
    kw: Amount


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
    zone: Annotated[str, AfterValidator(_a_zone)] | None = None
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
    other_load: Annotated[list[PowerCap], BeforeValidator(_as_windows)] = []
    adder: Number = 0
    adder_periods: list[PricePeriod] = []
    fuel_adjustment: Annotated[list[Number], BeforeValidator(_listed), AfterValidator(_one_or_twelve)] = []
    factor: Annotated[Number, Field(gt=0)] = 1
    holidays: Annotated[
        list[Annotated[datetime.date | str, BeforeValidator(_holiday)]], BeforeValidator(_listed)
    ] = []
    seasons: dict[str, Months] = {}
    layout: LayoutSection = LayoutSection()


class MeterSection(TariffSection):
    pumps: Annotated[Names, Field(min_length=1)]


class CarbonSection(Section):
    file: File | None = None
    price: Amount = 0
    layout: LayoutSection = LayoutSection()


class LimitsSection(Section):
    max_starts: Switches | None = None
    max_switches: Switches | None = None
    cyclic: bool = True
    end_levels: Annotated[Literal["each", "total", "as-today", "free"], Word] | None = None
    start_levels: Annotated[Literal["model", "free"], Word] = "model"
    all_pumps: bool = False
    volume_tolerance: Fraction | None = None
    min_pressure: Number | None = None
    max_pressure: Number | None = None
    node_pressure: dict[str, Number] = {}
    full_tanks: Annotated[Literal["allow", "forbid"], Word] = "allow"
    power_caps: list[PowerCap] = []
    max_age: Duration | None = None
    min_turnover: Fraction | None = None


class PumpSection(Section):
    max_starts: Switches | None = None
    max_switches: Switches | None = None
    min_run: Duration | None = None
    min_rest: Duration | None = None
    requires: str | None = None
    start_cost: Amount = 0
    out_of_service: list[Window] = []
    must_run: list[Window] = []
    own_controls: bool | None = None
    release: Annotated[list[str], BeforeValidator(_listed)] = []
    speed: Annotated[list[Speed], BeforeValidator(_listed), Field(min_length=1, max_length=2)] | None = None
    tariff: TariffSection | None = None
    trigger_tank: str | None = None


class ValveSection(Section):
    open_close: bool = False
    setting: Annotated[list[Amount], Field(min_length=2, max_length=2)] | None = None
    max_changes: Switches | None = None


class StationSection(Section):
    pumps: Annotated[list[str], Field(min_length=1)]
    max_running: Count


class LevelPeriod(Window):
    start: Clock = Field(0, alias="from")
    end: Clock = Field(DAY, alias="to")
    at: Clock | None = None
    level: Level

    @model_validator(mode="after")
    def _one_kind_of_time(self) -> "LevelPeriod":
        if self.model_fields_set & {"at", "start", "end"} not in ({"at"}, {"start", "end"}):
            raise ValueError("give either at, or from and to")
        return self


class TankSection(Section):
    reserve: Level | None = None
    ceiling: Level | None = None
    end_level: Level | None = None
    reserve_periods: Annotated[list[LevelPeriod], BeforeValidator(_listed)] = []
    ceiling_periods: Annotated[list[LevelPeriod], BeforeValidator(_listed)] = []
    max_age: Duration | None = None
    min_turnover: Fraction | None = None


class FlowSection(Section):
    min: Number | None = None
    max: Number | None = None


class SourceSection(Section):
    price: Number = 0
    daily_cap: Amount | None = None
    daily_min: Amount | None = None
    licence: Amount | None = None
    drawn_so_far: Amount = 0
    licence_ends: Annotated[datetime.date, BeforeValidator(_date)] | None = None
    min_flow: Amount | None = None
    max_change: Amount | None = None
    max_changes: Switches | None = None


class NowSection(Section):
    time: Clock | None = None
    levels: File | None = None
    running: Annotated[list[str], BeforeValidator(_listed)] | None = None
    tripped: Names = []
    demand_multiplier: Annotated[Number, Field(gt=0)] | None = None
    demand_forecast: File | None = None
    demand_history: File | None = None
    warm_start: File | None = None
    previous: File | None = None


class LogSection(Section):
    """How to read the control system's logs."""

    tags: dict[str, str] = {}
    timezone: Annotated[str, AfterValidator(_a_zone)] | None = None
    month_first: bool | None = None
    good_quality: Names = []
    max_age: Duration = 2 * 3600


class RobustSection(Section):
    demand_error: Fraction = 0
    scenarios: dict[str, Annotated[list[Amount], BeforeValidator(_listed)]] = {}
    objective: Annotated[Literal["worst", "mean"], Word] = "worst"


class Study(Section):
    network: str | None = None
    horizon: Duration | None = None
    step: Duration | None = None
    resolution: Duration | None = None
    recheck: bool = True
    controls: Annotated[Literal["timed", "triggers", "guarded"], Word] = "timed"
    date: Annotated[datetime.date, BeforeValidator(_date)] | None = None
    timezone: str | None = None
    tariff: TariffSection = TariffSection()
    meters: dict[str, MeterSection] = {}
    carbon: CarbonSection = CarbonSection()
    limits: LimitsSection = LimitsSection()
    links: dict[str, Annotated[Literal["open", "closed"], Word]] = {}
    pumps: dict[str, PumpSection] = {}
    valves: dict[str, ValveSection] = {}
    stations: dict[str, StationSection] = {}
    tanks: dict[str, TankSection] = {}
    flows: dict[str, FlowSection] = {}
    sources: dict[str, SourceSection] = {}
    now: NowSection = NowSection()
    log: LogSection = LogSection()
    robust: RobustSection = RobustSection()

    def in_a_later_month(self) -> "Study":
        """With no peak so far, and with any count of the month's energy begun again."""
        study: Study = _changed(self, {"peak_so_far": None, "peaks_so_far": None, "energy_so_far": 0.0})
        return study

    def in_the_long_run(self) -> "Study":
        """Without what holds only for now: the month's readings, holidays, and what is left of a licence."""
        keys = ("peak_so_far", "peaks_so_far", "energy_so_far", "holidays")
        study: Study = _changed(self, dict.fromkeys((*keys, "licence", "drawn_so_far", "licence_ends")))
        return study

    def for_pump(self, pump: str) -> PumpSection:
        """A pump's own keys, over those of [pumps."*"], over those of [limits]."""
        merged = PumpSection(max_starts=self.limits.max_starts, max_switches=self.limits.max_switches)
        for section in filter(None, (self.pumps.get("*"), self.pumps.get(pump))):
            merged = merged.model_copy(
                update={key: getattr(section, key) for key in section.model_fields_set}
            )
        return merged


def _changed(value: Any, changes: Mapping[str, Any]) -> Any:
    """With other values for some keys, wherever they were given. None drops a key."""
    if isinstance(value, Section):
        given = {key: getattr(value, key) for key in value.model_fields_set}
        kept = {key: _changed(each, changes) for key, each in given.items() if key not in changes}
        kept |= {key: new for key, new in changes.items() if new is not None and given.get(key) is not None}
        return value.model_construct(set(kept), **kept)
    if isinstance(value, dict):
        return {key: _changed(each, changes) for key, each in value.items()}
    return [_changed(each, changes) for each in value] if isinstance(value, list) else value
