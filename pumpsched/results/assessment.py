"""The content of assessment.json. Stored ones must always open, so fields may be added but never changed."""

from dataclasses import dataclass, field

FORMAT_VERSION = 1
ASSESSED, INFEASIBLE, UNREADABLE, FAILED = "assessed", "infeasible", "unreadable", "failed"
DAYS_A_YEAR = 365


@dataclass(frozen=True, kw_only=True)
class Sources:
    """Where a year's saving comes from. The four add up to it."""

    cheaper_hours: float
    less_energy: float
    demand_charges: float
    other: float
    """Prices on starts, water and carbon."""


@dataclass(frozen=True, kw_only=True)
class KindOfDay:
    """Days of the year that share one plan. Costs are for a mean day."""

    name: str
    days: int
    date: str
    """The one that is most like the others."""
    today_cost: float | None
    cost: float | None
    start_levels: dict[str, float]
    folder: str | None
    """Of the plan, inside the assessment's."""


@dataclass(frozen=True, kw_only=True)
class Option:
    name: str
    status: str
    """ASSESSED, INFEASIBLE, UNREADABLE or FAILED."""
    reason: str = ""
    """Why it is not assessed."""
    description: str = ""
    cost_per_day: float | None = None
    yearly_gain: float | None = None
    """What the pumps cost less in a year than in the optimized base."""
    negligible: bool = False
    """Two searches of one problem can differ by as much as that gain."""
    build_cost: float = 0.0
    yearly_earnings: float = 0.0
    """As the option states them."""
    yearly_exports: float = 0.0
    """What its generation would earn more than the base's with no pump on. The pumps pay for their use."""
    payback_years: float | None = None
    """None if it costs nothing to build, or never pays back."""
    notes: tuple[str, ...] = ()
    kinds: tuple[KindOfDay, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Shedding:
    """One request to use less power, made a day ahead. Powers are means over its hours."""

    hours: str
    today_kw: float | None
    planned_kw: float
    least_kw: float
    """The least that was found to keep every limit."""
    shed_kw: float
    """What the plan can give up."""
    cost: float
    """What that adds to the bill, each time."""
    folder: str | None = None


@dataclass(frozen=True, kw_only=True)
class AssessmentRecord:
    """A figure that cannot be stated is None, and `withheld` says why."""

    format_version: int = FORMAT_VERSION
    network: str
    currency: str
    first_day: str
    last_day: str
    days_priced: int
    today_per_day: float | None
    cost_per_day: float | None
    lasting_saving: float | None
    yearly_saving: float | None
    yearly_range: tuple[float, float] | None
    """From `unattended_saving` to `yearly_saving`, the lesser first."""
    unattended_saving: float | None
    """In a year, of guarded controls under wrong demand. It is 0 where today's controls would be kept."""
    demand_error: float
    sources: Sources | None
    today_kwh_per_day: float | None
    kwh_per_day: float | None
    options: tuple[Option, ...]
    shedding: tuple[Shedding, ...]
    kinds: tuple[KindOfDay, ...]
    unattended_kinds: tuple[KindOfDay, ...]
    """The same for guarded controls, with both costs under wrong demand."""
    default_reserves: dict[str, float]
    """The levels that were given to the tanks which had no reserve."""
    fitted: bool
    """To a log."""
    fit: str
    """The same, in a sentence."""
    withheld: tuple[str, ...]
    cautions: tuple[str, ...]
    """What must stand beside the saving."""
    notes: tuple[str, ...]
    settings: dict[str, str] = field(default_factory=dict)
    """The limits in force, in words."""
    command: str
    version: str
