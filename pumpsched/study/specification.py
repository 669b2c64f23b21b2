"""A study with every default filled in and every clock time laid on the horizon, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from pumpsched.study.tariffs.tariff import PeakCharge, StepSeries, Windows

END_LEVEL, WARNING = "end level", "EPANET warning"
Relaxations = Mapping[tuple[str, str], float]
"""By limit and item, how far today's controls go beyond a limit that they are allowed to break."""


@dataclass(frozen=True)
class LinkRules:
    id: str
    scheduled: bool = True
    speed: float = 1.0
    speed_range: tuple[float, float] | None = None
    max_starts: int | None = None
    """Over the whole horizon."""
    max_switches: int | None = None
    min_run: int = 0
    min_rest: int = 0
    out_of_service: Windows = ()
    must_run: Windows = ()
    was_on: bool | None = None
    """Just before the horizon, if that is known."""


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
    end_targets: Mapping[str, float] = field(default_factory=dict)
    min_flows: Mapping[str, float] = field(default_factory=dict)
    max_flows: Mapping[str, float] = field(default_factory=dict)
    daily_caps: Mapping[str, float] = field(default_factory=dict)
    held: Mapping[str, str] = field(default_factory=dict)
    stations: Mapping[str, tuple[tuple[str, ...], int]] = field(default_factory=dict)
    """The pumps of each, and how many may run together."""
    power_caps: Mapping[str, tuple[Windows, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Rates:
    """What is charged for. Tuples follow the order of the network's pumps or sources."""

    prices: tuple[StepSeries, ...]
    from_model: tuple[bool, ...]
    """EPANET holds a model's own price from a step's start to its end; any other changes on time."""
    peak_charges: tuple[tuple[PeakCharge, str | None], ...]
    """Each with the one pump on its meter, or None for them all."""
    start_costs: tuple[float, ...]
    water_prices: tuple[float, ...]
    carbon: StepSeries | None = None
    """kg of CO2 per kWh."""
    carbon_price: float = 0.0
    """Per kg."""
    currency: str = ""


@dataclass(frozen=True)
class Case:
    """One of the runs in which a schedule must hold."""

    scenario: str = ""
    """Empty for the forecast."""
    demand: tuple[tuple[int, float], ...] = ()
    """From each time on, a factor on the forecast."""
    fine: bool = False
    """At a one-minute step."""

    @property
    def forecast(self) -> "Case":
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
    pumps: tuple[LinkRules, ...]
    """For every pump, in the network's order."""
    limits: NetworkLimits
    rates: Rates
    cases: tuple[Case, ...] = (FORECAST,)
    """The forecast comes first, and the fine cases last."""
    minimize_worst: bool = True
    resolution_binds_today: bool = False
    """The user chose the resolution, so it is a limit and not just the search's grid."""
    relaxations: Mapping[Case, Relaxations] = field(default_factory=dict)

    @property
    def scheduled(self) -> tuple[LinkRules, ...]:
        return tuple(rules for rules in self.pumps if rules.scheduled)

    def relaxing_only_end_levels(self) -> "Specification":
        kept = {
            case: {key: value for key, value in relaxations.items() if key[0] == END_LEVEL}
            for case, relaxations in self.relaxations.items()
        }
        return replace(self, relaxations=kept)

    @property
    def warnings_relaxed(self) -> bool:
        return any(name == WARNING for each in self.relaxations.values() for name, _ in each)

    @property
    def priced_cases(self) -> tuple[Case, ...]:
        return tuple(case for case in self.cases if not case.fine)
