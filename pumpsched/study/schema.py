"""The study file's keys and what each may hold. None means that the user left the choice to us."""

import datetime
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from pumpsched._util.clock import DAY, parse_clock, parse_duration
from pumpsched.study.periods import Period, parse_days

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


Number = Annotated[float, BeforeValidator(_not_a_flag), AfterValidator(_not_absurd)]
Amount = Annotated[Number, Field(ge=0)]
Count = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=0)]
Switches = Annotated[Count, Field(le=100_000)]
Fraction = Annotated[float, BeforeValidator(_fraction), Field(ge=0), AfterValidator(_at_most_one)]
Speed = Annotated[Number, Field(ge=0.05, le=2)]
Duration = Annotated[int, BeforeValidator(_duration), AfterValidator(_within_a_month)]
Clock = Annotated[int, BeforeValidator(lambda value: parse_clock(str(value)))]
Days = Annotated[frozenset[int], BeforeValidator(lambda value: parse_days(map(str, _listed(value))))]
File = Annotated[Path, AfterValidator(_beside_the_study)]
Word = BeforeValidator(_folded)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


class Window(Section):
    start: Clock = Field(alias="from")
    end: Clock = Field(alias="to")
    days: Days | None = None

    @property
    def period(self) -> Period:
        return Period(self.start, self.end, self.days)


class PricePeriod(Window):
    price: Number


class DemandPeriod(Window):
    charge: Amount
    peak_so_far: Amount = 0


class PowerCap(Window):
    start: Clock = Field(0, alias="from")
    end: Clock = Field(DAY, alias="to")
    kw: Amount


class TariffSection(Section):
    price: Number | None = None
    periods: list[PricePeriod] = []
    file: File | None = None
    area: str | None = None
    demand_charge: Amount | None = None
    demand_periods: list[DemandPeriod] = []
    peak_so_far: Amount = 0
    demand_per: Annotated[Literal["horizon", "month"], Word] = "horizon"


class CarbonSection(Section):
    file: File | None = None
    price: Amount = 0


class LimitsSection(Section):
    max_starts: Switches | None = None
    max_switches: Switches | None = None
    end_levels: Annotated[Literal["each", "total", "as-today", "free"], Word] | None = None
    volume_tolerance: Fraction | None = None
    min_pressure: Number | None = None
    max_pressure: Number | None = None
    node_pressure: dict[str, Number] = {}
    full_tanks: Annotated[Literal["allow", "forbid"], Word] = "allow"
    power_caps: list[PowerCap] = []


class PumpSection(Section):
    max_starts: Switches | None = None
    max_switches: Switches | None = None
    min_run: Duration | None = None
    min_rest: Duration | None = None
    start_cost: Amount = 0
    out_of_service: list[Window] = []
    must_run: list[Window] = []
    own_controls: bool | None = None
    speed: Annotated[list[Speed], BeforeValidator(_listed), Field(min_length=1, max_length=2)] | None = None
    tariff: TariffSection | None = None
    trigger_tank: str | None = None


class StationSection(Section):
    pumps: Annotated[list[str], Field(min_length=1)]
    max_running: Count


class TankSection(Section):
    reserve: Number | None = None
    ceiling: Number | None = None
    end_level: Number | None = None


class FlowSection(Section):
    min: Number | None = None
    max: Number | None = None


class SourceSection(Section):
    price: Number = 0
    daily_cap: Amount | None = None


class NowSection(Section):
    time: Clock | None = None
    levels: File | None = None
    running: Annotated[list[str], BeforeValidator(_listed)] | None = None
    demand_multiplier: Annotated[Number, Field(gt=0)] | None = None
    warm_start: File | None = None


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
    controls: Annotated[Literal["timed", "triggers"], Word] = "timed"
    date: Annotated[datetime.date, BeforeValidator(_date)] | None = None
    timezone: str | None = None
    tariff: TariffSection = TariffSection()
    carbon: CarbonSection = CarbonSection()
    limits: LimitsSection = LimitsSection()
    links: dict[str, Annotated[Literal["open", "closed"], Word]] = {}
    pumps: dict[str, PumpSection] = {}
    stations: dict[str, StationSection] = {}
    tanks: dict[str, TankSection] = {}
    flows: dict[str, FlowSection] = {}
    sources: dict[str, SourceSection] = {}
    now: NowSection = NowSection()
    robust: RobustSection = RobustSection()

    def for_pump(self, pump: str) -> PumpSection:
        """A pump's own keys, over those of [pumps."*"], over those of [limits]."""
        merged = PumpSection(max_starts=self.limits.max_starts, max_switches=self.limits.max_switches)
        for section in filter(None, (self.pumps.get("*"), self.pumps.get(pump))):
            merged = merged.model_copy(
                update={key: getattr(section, key) for key in section.model_fields_set}
            )
        return merged
