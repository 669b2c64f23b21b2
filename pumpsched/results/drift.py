"""How far measurements lie from a plan, and from its model. The fields are keys of `compare --json`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TankDrift:
    """Each gap is the measured level less the other, in the model's unit."""

    tank: str
    gap_at_start: float
    largest_gap: float
    largest_gap_at: str
    """These three are against the plan."""
    model_gap: float
    """The largest against the model, when it starts from the measured levels and has the measured states."""
    drifts_from: str | None
    """When that gap first passes a twentieth of the tank's range. None if it never does."""
    missing_flow: float
    """The steady flow out of the tank that would explain the gap at the last reading. Negative if into it."""


@dataclass(frozen=True)
class PumpDrift:
    pump: str
    """Empty for all pumps together."""
    minutes_against_plan: float | None
    first_against_plan: str | None
    kwh: float | None
    """Measured."""
    model_kwh: float | None
    """Over the same hours, with the measured states."""


@dataclass(frozen=True)
class GaugeDrift:
    """A flow or a pressure: its mean at the times of the readings. A flow's leaves out when it is shut."""

    quantity: str
    item: str
    measured: float
    model: float
    """With the measured start and states."""
    drifts: bool


@dataclass(frozen=True)
class Achieved:
    """Energy and demand charges over the horizon, from the measured levels and under the measured demand."""

    cost: float
    today_cost: float
    """What today's controls would have cost, in the model as fitted to the same measurements."""
    saving: float
    """The difference, corrected for the water that each leaves in store."""
    power_measured: bool
    """If not, `cost` has the model's power at the measured states."""
