"""The content of calibration.json. Stored fits must always open, so fields may be added but never changed."""

from dataclasses import dataclass

from pumpsched.hydraulics.network import Units
from pumpsched.results.duty import Duty
from pumpsched.results.record import Finding

LEVEL, FLOW, POWER, ENERGY, PRESSURE = "level", "flow", "power", "energy", "pressure"


@dataclass(frozen=True)
class PredictionError:
    """The mean absolute error a day ahead, on days that the fit had not seen.

    That of a level is a share of the tank's range, that of a flow or of a day's energy is a share of what was
    logged, and that of a pressure is in the model's unit.
    """

    quantity: str
    item: str
    """Empty for the whole system."""
    before: float
    after: float


@dataclass(frozen=True)
class PumpHealth:
    """Factors are on the curves of the model that was given. What the log cannot show is None."""

    pump: str
    hours_a_day: float | None
    head_factor: float | None
    head_deviation: float | None
    """The standard deviation of that factor, from the scatter of the readings. It trusts the meters."""
    efficiency_factor: float | None
    duty: Duty | None
    yearly_cost: float | None
    yearly_cost_of_wear: float | None
    """What it would save to give the same flow and head at the efficiency of its curve."""


@dataclass(frozen=True)
class ZoneDemand:
    zone: str
    before: tuple[float, ...]
    after: tuple[float, ...]
    """In each clock hour from midnight."""
    shares: dict[str, tuple[float, float]]
    """Each area's share of it, before and after."""
    blend: float
    """0 if its categories still draw water at their own times, up to 1 if all draw it at the same times."""


@dataclass(frozen=True)
class AreaPipes:
    """Those nearest to one tank or source."""

    area: str
    pipes: int
    capacity_factor: float
    """On the flow that each carries at a given head loss. Under Hazen-Williams, that is on C."""


@dataclass(frozen=True, kw_only=True)
class CalibrationRecord:
    """Values are in the model's units."""

    format_version: int = 1
    network: str
    logs: tuple[str, ...]
    first_day: str
    last_day: str
    test_days: tuple[str, ...]
    improved: bool
    """Whether a fit on the days before those predicts them better than the model did, as does the last."""
    errors: tuple[PredictionError, ...]
    pumps: tuple[PumpHealth, ...]
    zones: tuple[ZoneDemand, ...]
    pipes: tuple[AreaPipes, ...]
    unchanged: tuple[Finding, ...]
    """What the log cannot show, and why."""
    notes: tuple[str, ...]
    units: Units
    currency: str
    command: str
    version: str
