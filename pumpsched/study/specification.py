"""A study with every default filled in and every clock time laid on the horizon, as plain data."""

from __future__ import annotations

import pickle
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TYPE_CHECKING, cast

from pumpsched._util.clock import DAY, format_duration
from pumpsched._util.wall_clock import ClockChange, WallClock
from pumpsched.decisions.schedule import Spell, Timeline
from pumpsched.decisions.valve import Valve
from pumpsched.model.interlocks import Protections
from pumpsched.study.initial_state import LinkState
from pumpsched.study.sources import SourceLimits
from pumpsched.study.tanks import LevelWindow
from pumpsched.study.tariffs.tariff import (
    EnergyMeter,
    EnergyTier,
    Generation,
    PeakCharge,
    Pumps,
    StepSeries,
    Windows,
)

if TYPE_CHECKING:  # Workers start sooner without pydantic.
    from pumpsched.study.schema import Study

END_LEVEL, WARNING = "end level", "EPANET warning"
Excuses = Mapping[tuple[str, str], float]
"""By limit and item, how far today's controls go beyond a limit that they are allowed to break."""


@dataclass(frozen=True)
class LinkRules:
    """How one pump or valve may be operated."""

    id: str
    scheduled: bool = True
    valve: Valve | None = None
    setting: float = 1.0
    """While it is on: a pump's relative speed, or a valve's share of its range."""
    setting_range: tuple[float, float] | None = None
    other_settings: tuple[float, ...] = ()
    """Where there is no range, the others that a run may have."""
    max_starts: int | None = None
    """In each 24 hours from the start. Every change of a valve counts as a start."""
    max_switches: int | None = None
    min_run: int = 0
    min_rest: int = 0
    max_run: int = 0
    max_hours: int = 0
    """The most seconds of running in each 24 hours. As with `max_run`, 0 is no limit."""
    no_starts: Windows = ()
    out_of_service: Windows = ()
    must_run: Windows = ()
    requires: str | None = None
    """A pump that must be on whenever this link is."""
    protections: Protections = field(default_factory=Protections)
    cut_outs_removed: bool = False
    """The model that is run lacks them, so they are limits."""
    before: LinkState | None = None
    cyclic: bool = True
    """Unless `before` is known, the plan repeats, so that its end leads into its start."""

    @property
    def item(self) -> str:
        return f"{self.valve.noun if self.valve else 'pump'} {self.id}"

    @property
    def is_adjustable(self) -> bool:
        """Whether it can go from one setting to another. A pump keeps its speed for a whole run."""
        return bool(self.valve and self.valve.settings)

    def timeline(self, horizon: int, pieces: Iterable[Spell]) -> Timeline:
        return (Timeline.from_pieces if self.is_adjustable else Timeline.from_runs)(horizon, pieces)

    @property
    def repeats(self) -> bool:
        return self.cyclic and self.before is None

    def nearest_setting(self, wanted: float) -> float:
        if self.setting_range:
            return min(max(wanted, self.setting_range[0]), self.setting_range[1])
        return min((self.setting, *self.other_settings), key=lambda each: abs(each - wanted))

    def start_times(self, timeline: Timeline) -> list[int]:
        if self.valve:
            first = timeline.setting_at(0)
            last = timeline.setting_at(timeline.horizon) if self.cyclic else first
            return [0] * (first != (self.before.share if self.before else last)) + list(timeline.edges)
        if self.before:
            return timeline.start_times(self.before.on)
        return timeline.start_times(None if self.cyclic else timeline.on)

    def daily_starts(self, timeline: Timeline) -> list[int]:
        """The starts in each 24 hours or, if they are more, in the carried day that ends within those."""
        counts = [0] * -(-timeline.horizon // DAY)
        for time in (times := self.start_times(timeline)):
            counts[time // DAY] += 1
        if before := self.before:
            for day, count in enumerate(counts):
                end = before.day_ends + day * DAY
                carried = sum(end - DAY <= time < end for time in times) + before.starts_used * (not day)
                counts[day] = max(count, carried)
        return counts

    def most_starts(self, timeline: Timeline) -> int:
        """What `max_starts` limits."""
        return max(self.daily_starts(timeline))


@dataclass(frozen=True)
class StationRules:
    """What binds some pumps to each other, besides how many may run together. 0 is no limit."""

    name: str
    pumps: tuple[str, ...]
    min_running: int = 0
    start_gap: int = 0
    even_wear: int = 0


@dataclass(frozen=True)
class Recovery:
    """How a tank that starts beyond its reserve or ceiling must come back."""

    by: int
    worst: float
    """The level that it must not pass until then."""
    postponed: int = 0


@dataclass(frozen=True)
class NetworkLimits:
    """Values are in the model's units."""

    end_levels: str = "free"
    volume_tolerance: float = 0.0
    min_pressure: float | None = None
    max_pressure: float | None = None
    node_pressure: Mapping[str, float] = field(default_factory=dict)
    forbid_full: bool = False
    reserves: Mapping[str, float] = field(default_factory=dict)
    ceilings: Mapping[str, float] = field(default_factory=dict)
    level_windows: tuple[LevelWindow, ...] = ()
    max_ages: Mapping[str, float] = field(default_factory=dict)
    """In hours."""
    min_turnovers: Mapping[str, float] = field(default_factory=dict)
    end_targets: Mapping[str, float] = field(default_factory=dict)
    operating_targets: Mapping[str, float] = field(default_factory=dict)
    """What the end-level rule compares with, where that is not the starting level."""
    recoveries: Mapping[tuple[str, str], Recovery] = field(default_factory=dict)
    """By the name of the limit, and the tank."""
    min_flows: Mapping[str, float] = field(default_factory=dict)
    max_flows: Mapping[str, float] = field(default_factory=dict)
    sources: tuple[SourceLimits, ...] = ()
    day_ends: int = DAY
    held: Mapping[str, str] = field(default_factory=dict)
    stations: Mapping[str, tuple[tuple[str, ...], int]] = field(default_factory=dict)
    """The pumps of each, and how many may run together."""
    station_rules: tuple[StationRules, ...] = ()
    power_caps: Mapping[str, tuple[Windows, float]] = field(default_factory=dict)
    capped_pumps: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each cap that is not on all pumps."""

    @property
    def pumps_limited_together(self) -> list[tuple[str, ...]]:
        """Those of each station, and of each cap that names its own."""
        stations = (pumps for pumps, _ in self.stations.values())
        return [*stations, *(each.pumps for each in self.station_rules), *self.capped_pumps.values()]


@dataclass(frozen=True)
class Rates:
    """What is charged for. Tuples follow the order of the network's pumps or sources."""

    prices: tuple[StepSeries, ...]
    from_model: tuple[bool, ...]
    """EPANET holds a model's own price from a step's start to its end; any other changes on time."""
    peak_charges: tuple[tuple[PeakCharge, Pumps], ...]
    start_costs: tuple[float, ...]
    water_prices: tuple[float, ...]
    carbon: StepSeries | None = None
    """kg of CO2 per kWh."""
    carbon_price: float = 0.0
    """Per kg."""
    currency: str = ""
    energy_tiers: tuple[tuple[EnergyTier, Pumps], ...] = ()
    energy_meters: tuple[EnergyMeter, ...] = ()
    scaled_charges: frozenset[str] = frozenset()
    """The names of the monthly demand charges that the horizon pays its share of."""
    charges_in_full: frozenset[str] = frozenset()
    """And of those that it pays in full, above the month's peak so far."""
    generation: tuple[Generation, ...] = ()
    prices_with_generation: Mapping[str, StepSeries] = field(default_factory=dict)
    """By pump, roughly. They show a search the cheap hours, and are never billed."""


@dataclass(frozen=True)
class Case:
    """One of the runs in which a schedule must hold."""

    scenario: str = ""
    """Empty for the forecast."""
    demand: tuple[tuple[int, float], ...] = ()
    """From each time on, a factor on the forecast."""
    fine: bool = False
    """At a one-minute step."""
    error: float = 0.0
    """For the two cases of `demand_error`, the share by which demand is higher."""
    week_long: bool = False
    """The factors do not repeat with the horizon, and levels need not settle under them."""
    lasting: int = 0
    """How long the `error` lasts, if not for the whole horizon."""

    @classmethod
    def of_error(cls, error: float, fine: bool = False, lasting: int = 0) -> Case:
        name = f"demand {100 * error:+.3g}%"
        if not lasting:
            return cls(name, ((0, 1 + error),), fine, error)
        # The opposite error follows, in place of the later plans that would make up for it.
        demand = ((0, 1 + error), (lasting, 1 - error), (2 * lasting, 1.0))
        return cls(f"{name} for {format_duration(lasting)}", demand, fine, error, lasting=lasting)

    @property
    def forecast(self) -> Case:
        """The forecast, at this case's step."""
        return Case(fine=self.fine)

    def __str__(self) -> str:
        return " ".join(
            filter(None, (self.scenario and f"with {self.scenario}", self.fine * "at a one-minute step"))
        )


FORECAST = Case()


@dataclass(frozen=True)
class Specification:
    horizon: int
    step: int
    clock_start: int
    resolution: int
    links: tuple[LinkRules, ...]
    """For every pump, in the network's order, and then for each valve that is a decision."""
    limits: NetworkLimits
    rates: Rates
    pickled_study: bytes
    """Few workers read it, and loading its classes would slow the start of each."""
    cases: tuple[Case, ...] = (FORECAST,)
    """The forecast comes first, and the fine cases last."""
    minimize_worst: bool = True
    resolution_binds_today: bool = False
    """The user chose the resolution, so it is a limit and not just the search's grid."""
    excuses: Mapping[Case, Excuses] = field(default_factory=dict)
    later_excuses: tuple[Mapping[Case, Excuses], ...] = ()
    """For each later repeat of the horizon, where controls are run for a week."""
    idle_tanks: frozenset[str] = frozenset()
    """Those that exchange no water under today's controls."""
    free_tanks: frozenset[str] = frozenset()
    """Those whose first levels the search chooses."""
    refilled_reservoirs: Mapping[str, float] = field(default_factory=dict)
    """Those that today's pumps keep full, with the volume that is pumped into each."""
    clock_changes: tuple[ClockChange, ...] = ()
    reservoir_inflows: Mapping[str, float] = field(default_factory=dict)
    """The volume that each receives today, and must go on receiving."""
    pressure_floors: Mapping[str, float] = field(default_factory=dict)
    """By junction, under `all_pumps` where the study sets no pressures."""

    @property
    def study(self) -> Study:
        """As it was given, for the constraints and charges that read their own keys."""
        return _unpickled(self.pickled_study)

    @property
    def clock(self) -> WallClock:
        return WallClock(self.clock_start, self.clock_changes)

    @property
    def scheduled(self) -> tuple[LinkRules, ...]:
        return tuple(rules for rules in self.links if rules.scheduled)

    @property
    def valves(self) -> dict[str, Valve]:
        return {rules.id: rules.valve for rules in self.links if rules.valve}

    def can_be_counted(self, rules: LinkRules) -> bool:
        """Whether it is enough to know how many of a pump's like run: no rule but starts needs its past."""
        stations = (each for each in self.limits.station_rules if rules.id in each.pumps)
        timed = (rules.min_run, rules.min_rest, rules.max_run, rules.max_hours, rules.before)
        tied = any(each.start_gap or each.even_wear for each in stations)
        return not (any(timed) or tied or rules.max_switches is not None)

    def prices_for(self, link: str) -> StepSeries:
        """What a pump pays. A valve moves the work of others, so its cheap hours are the first pump's."""
        prices = dict(zip((rules.id for rules in self.links), self.rates.prices, strict=False))
        prices |= self.rates.prices_with_generation
        return prices.get(link) or next(iter(prices.values()), StepSeries((0,), (0.0,)))

    def excusing_only_end_levels(self) -> Specification:
        first, *later = (
            {case: {k: v for k, v in each.items() if k[0] == END_LEVEL} for case, each in by_case.items()}
            for by_case in (self.excuses, *self.later_excuses)
        )
        limits = replace(self.limits, recoveries={})
        return replace(self, excuses=first, later_excuses=tuple(later), limits=limits)

    def is_excused(self, *limits: str) -> bool:
        repeats = (self.excuses, *self.later_excuses)
        return any(name in limits for by_case in repeats for each in by_case.values() for name, _ in each)

    @property
    def priced_cases(self) -> tuple[Case, ...]:
        return tuple(case for case in self.cases if not case.fine)


@lru_cache(4)
def _unpickled(study: bytes) -> Study:
    """A cached property would be pickled with the specification, and make every worker import pydantic."""
    return cast("Study", pickle.loads(study))
