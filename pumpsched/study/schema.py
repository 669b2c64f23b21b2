"""The study file's keys and what each may hold. None means that the user left the choice to us."""

# Pydantic copies a mutable default for each instance.
# ruff: noqa: RUF012

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from pumpsched._util.clock import DAY
from pumpsched.study.tariffs.sections import CarbonSection, LayoutSection, MeterSection, TariffSection
from pumpsched.study.values import (
    Amount,
    Clock,
    Count,
    Date,
    Duration,
    File,
    Fraction,
    Level,
    Names,
    Number,
    Percentage,
    PowerWindow,
    Section,
    Speed,
    Switches,
    Window,
    Word,
    Zone,
    listed,
)

__all__ = [
    "Count",
    "Duration",
    "Fraction",
    "LayoutSection",
    "MeterSection",
    "Names",
    "Number",
    "Percentage",
    "Section",
    "TariffSection",
    "Window",
]


class PowerCap(PowerWindow):
    pumps: Annotated[Names, Field(min_length=1)] | None = None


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
    max_run: Duration | None = None
    max_hours: Duration | None = None
    no_starts: Annotated[list[Window], BeforeValidator(listed)] = []
    requires: str | None = None
    start_cost: Amount = 0
    out_of_service: list[Window] = []
    must_run: list[Window] = []
    own_controls: bool | None = None
    release: Names = []
    speed: Annotated[list[Speed], BeforeValidator(listed), Field(min_length=1, max_length=2)] | None = None
    tariff: TariffSection | None = None
    trigger_tank: str | None = None


class ValveSection(Section):
    open_close: bool = False
    setting: Annotated[list[Amount], Field(min_length=2, max_length=2)] | None = None
    max_changes: Switches | None = None


class StationSection(Section):
    pumps: Annotated[list[str], Field(min_length=1)]
    max_running: Count | None = None
    min_running: Count | None = None
    start_gap: Duration | None = None
    even_wear: Duration | None = None

    @model_validator(mode="after")
    def _has_a_rule(self) -> "StationSection":
        if all(value is None for key, value in self if key != "pumps"):
            raise ValueError("give it a rule: max_running, min_running, start_gap or even_wear")
        return self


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
    reserve_periods: Annotated[list[LevelPeriod], BeforeValidator(listed)] = []
    ceiling_periods: Annotated[list[LevelPeriod], BeforeValidator(listed)] = []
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
    licence_ends: Date | None = None
    min_flow: Amount | None = None
    max_change: Amount | None = None
    max_changes: Switches | None = None
    keep_inflow: bool = True


class NowSection(Section):
    time: Clock | None = None
    levels: File | None = None
    running: Names | None = None
    tripped: Names = []
    demand_multiplier: Annotated[Number, Field(gt=0)] | None = None
    demand_forecast: File | None = None
    demand_history: File | None = None
    warm_start: File | None = None
    previous: File | None = None


class LogSection(Section):
    """How to read the control system's logs."""

    tags: dict[str, str] = {}
    timezone: Zone | None = None
    month_first: bool | None = None
    good_quality: Names = []
    max_age: Duration = 2 * 3600


class RobustSection(Section):
    demand_error: Fraction = 0
    scenarios: dict[str, Annotated[list[Amount], BeforeValidator(listed)]] = {}
    objective: Annotated[Literal["worst", "mean"], Word] = "worst"


class Study(Section):
    network: str | None = None
    horizon: Duration | None = None
    step: Duration | None = None
    resolution: Duration | None = None
    recheck: bool = True
    controls: Annotated[Literal["timed", "triggers", "guarded"], Word] = "timed"
    date: Date | None = None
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
        limits = PumpSection(max_starts=self.limits.max_starts, max_switches=self.limits.max_switches)
        merged = _overridden(limits, self.pumps, pump)
        if pump in self.now.tripped:  # It is not ours to schedule, and nothing can make it run.
            return merged.model_copy(update={"own_controls": True, "must_run": [], "min_run": None})
        return merged

    def for_tank(self, tank: str) -> TankSection:
        """A tank's own keys, over those of [tanks."*"]."""
        return _overridden(TankSection(), self.tanks, tank)

    @property
    def held(self) -> dict[str, str]:
        """The links that are held open or closed. One that has tripped is off already."""
        return {link: state for link, state in self.links.items() if link not in self.now.tripped}


_Keys = TypeVar("_Keys", bound=Section)


def _overridden(merged: _Keys, sections: Mapping[str, _Keys], name: str) -> _Keys:
    for section in filter(None, (sections.get("*"), sections.get(name))):
        merged = merged.model_copy(update={key: getattr(section, key) for key in section.model_fields_set})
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
