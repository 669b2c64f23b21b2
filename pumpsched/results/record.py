"""The content of result.json. Stored results must always open, so fields may be added but never changed."""

from dataclasses import dataclass, field

from pumpsched._util.wall_clock import ClockChange, WallClock
from pumpsched.decisions.schedule import Timeline
from pumpsched.decisions.trigger import Trigger
from pumpsched.decisions.valve import Action, Valve
from pumpsched.problem.relaxation import LimitCost, WaterValues
from pumpsched.problem.term import Charge
from pumpsched.study.initial_state import InitialState
from pumpsched.study.tanks import LevelWindow
from pumpsched.study.tariffs.tariff import EnergyMeter, Generation, PeakCharge, Pumps, StepSeries

FORMAT_VERSION = 1
FEASIBLE, NO_WORSE, INFEASIBLE = "feasible", "no worse than today", "infeasible"
RECHECK, HEADROOM = "the check at a one-minute step", "how far demand may vary"
NONE_CHEAPER = "No cheaper"
"""The start of the note that `why_no_saving` explains."""
OF_TODAY, OF_PLAN = "today", "plan"
"""The keys of a record's alternatives."""
SAVING_CAVEAT = "Of the saving"
"""The start of any note that must stand beside the saving."""


@dataclass(frozen=True)
class Check:
    """One limit for one item, in the case where it comes closest to breaking or breaks by most."""

    limit: str
    item: str
    value: float
    bound: float
    margin: float
    """Negative when the value is beyond the bound. A small violation can still be `ok`: within tolerance."""
    unit: str
    ok: bool
    at: str | None
    """Clock time."""
    case: str
    """Empty for the forecast at the study's step."""
    message: str
    first_at: str | None = None
    """The clock time at which a violated limit was first crossed."""


@dataclass(frozen=True)
class Finding:
    """Something that the user should know about a model or a plan."""

    kind: str
    item: str
    """The IDs that it is about, with commas between them, or a line of the model."""
    message: str


@dataclass(frozen=True)
class FlowRow:
    up_to: float
    """The highest flow that the station gave with these speeds."""
    speeds: tuple[float, ...]
    """Of each of its pumps. 0 is off."""
    kw: float
    """At that flow."""


@dataclass(frozen=True)
class FlowTable:
    """Which pumps to run in a station that serves no tank, by the flow that is drawn from it."""

    pumps: tuple[str, ...]
    unit: str
    rows: tuple[FlowRow, ...]


@dataclass(frozen=True)
class Age:
    """The oldest that a tank's water gets when the horizon is repeated."""

    hours: float
    settled: bool
    """If not, it would get older still."""


@dataclass(frozen=True)
class ValveOperation:
    valve: Valve
    actions: tuple[tuple[int, Action], ...]
    """From each time on."""
    changes: int

    def spells(self, horizon: int) -> list[tuple[int, int, Action]]:
        ends = [*(time for time, _ in self.actions[1:]), horizon]
        return [(start, end, action) for (start, action), end in zip(self.actions, ends, strict=True)]


@dataclass(frozen=True, kw_only=True)
class Operation:
    """One way of running the pumps, and what came of it under the forecast."""

    cost: float
    energy_cost: float
    demand_charge: float
    start_cost: float
    water_cost: float
    carbon_cost: float
    energy_kwh: float
    peak_kw: float
    carbon_kg: float | None
    feasible: bool
    sound: bool
    """No warning, empty tank, stalled pump, unmet demand or water out of nothing."""
    violations: tuple[Check, ...]
    stored_water_change: float
    spilled_water: float
    starts: dict[str, int]
    scenario_costs: dict[str, float]
    charges: tuple[Charge, ...]
    timelines: dict[str, Timeline]
    start_levels: dict[str, float] = field(default_factory=dict)
    end_levels: dict[str, float] = field(default_factory=dict)
    minutes_below_reserve: float | None = None
    """Summed over the tanks. None if none has a reserve."""
    valves: dict[str, ValveOperation] = field(default_factory=dict)
    """Those that the study makes decisions."""
    turnovers: dict[str, float] = field(default_factory=dict)
    """The share of each tank's full volume that leaves it in a day."""
    ages: dict[str, Age] = field(default_factory=dict)
    """For each tank in service, if there was time to find it."""


@dataclass(frozen=True, kw_only=True)
class Baseline(Operation):
    """Today's controls. Their model is not among the results, so the series worth drawing are kept."""

    times: tuple[int, ...]
    levels: dict[str, tuple[float, ...]]
    total_power: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Alternative(Operation):
    """Another way of running the pumps, beside a schedule that was given."""

    net_saving: float | None
    """Its cost less the given schedule's, corrected for stored water. None if no cost is real."""


@dataclass(frozen=True)
class Headroom:
    """How far all demand can move before a limit breaks, in whole per cent, at the study's step."""

    rise: int
    fall: int
    most_tried: int
    broken_by_rise: str | None
    broken_by_fall: str | None


@dataclass(frozen=True)
class Improvement:
    """A new best feasible schedule."""

    seconds: float
    simulations: int
    cost: float


@dataclass(frozen=True, kw_only=True)
class Week:
    """One way of running the pumps, kept up for a week or more under the forecast."""

    daily_cost: float | None
    """The mean. None if the run halted."""
    costs: tuple[float, ...]
    """Of each repeat of the horizon."""
    stored_water_change: float
    most_starts: int
    """Of any pump in any one repeat."""
    feasible: bool
    violations: tuple[Check, ...]
    hourly_levels: dict[str, tuple[float, ...]]


@dataclass(frozen=True, kw_only=True)
class RandomWeeks:
    """One way of running the pumps, in weeks of random demand that no search has seen."""

    count: int
    demand_error: float
    """The standard deviation."""
    daily_cost: float | None
    """This and the next are means. None if a run halted."""
    stored_water_change: float
    minutes_below_reserve: float | None
    """In the worst week. None if no tank has a reserve."""
    most_starts: int
    shortest_run: int | None
    unsound: int
    """The weeks with a fault, such as an empty tank."""
    net_daily_cost: float | None = None
    """Less the worth of the water that the weeks store."""
    logged: bool = False
    """They are days of the demand history."""


@dataclass(frozen=True)
class TriggerComparison:
    """Level triggers, and how the model that holds them fares over `days` beside the alternatives."""

    days: int
    pumps: dict[str, Trigger]
    """Empty if the model keeps its own controls."""
    week: Week
    today: Week | None = None
    timed: Week | None = None
    random_weeks: RandomWeeks | None = None
    random_weeks_today: RandomWeeks | None = None


@dataclass(frozen=True, kw_only=True)
class LongRun:
    """What a mean day costs once both ways of running the pumps have settled."""

    today_cost: float
    cost: float
    today_demand_charge: float
    demand_charge: float


@dataclass(frozen=True, kw_only=True)
class Record(Operation):
    """Times are in seconds since the start, and other values in the model's units."""

    format_version: int = FORMAT_VERSION
    network: str
    model_file: str
    model_sha256: str
    date: str | None
    clock_start: int
    horizon: int
    step: int
    rechecked: bool
    """The run was also evaluated at a one-minute step."""
    currency: str
    prices: dict[str, StepSeries]
    """Per kWh, by pump."""
    scheduled: tuple[str, ...]
    """The pumps and valves whose controls were replaced."""
    checks: tuple[Check, ...]
    headroom: Headroom | None
    notes: tuple[str, ...]
    """Every assumption and default, a sentence each."""
    settings: dict[str, str]
    """The limits in force, in words."""
    command: str
    versions: dict[str, str]
    baseline: Baseline | None = None
    triggers: TriggerComparison | None = None
    saving: float | None = None
    """Against today's controls. None unless this is feasible and today's run is sound."""
    method: str | None = None
    seed: int | None = None
    simulations: int = 0
    seconds: float = 0.0
    engine_share: float | None = None
    """Of the workers' time, the part spent stepping EPANET and reading its values."""
    stopped: str | None = None
    """Why the search ended."""
    progress: tuple[Improvement, ...] = field(default=())
    verdict: str = ""
    """FEASIBLE, NO_WORSE or INFEASIBLE."""
    relaxed: tuple[Check, ...] = ()
    """The limits that hold only because they were relaxed to what today's controls do."""
    net_saving: float | None = None
    """Today's cost less this one, corrected for stored water. None if the verdict is INFEASIBLE."""
    unscheduled: tuple[str, ...] = ()
    """The pumps that keep their own controls."""
    left_out: tuple[str, ...] = ()
    """The checks for which there was no time: RECHECK, HEADROOM or both."""
    findings: tuple[Finding, ...] = ()
    """The most serious of those that `check` gives."""
    least_cost_estimate: float | None = None
    """An estimate, from below, of the cheapest feasible cost."""
    limit_costs: tuple[LimitCost, ...] = ()
    water_values: WaterValues | None = None
    initial_state: InitialState = field(default_factory=InitialState)
    """What was measured, or carried from earlier plans."""
    peak_charges: tuple[tuple[PeakCharge, Pumps], ...] = ()
    """Each with the pumps on its meter, so that the next plan can tell what peak it has reached."""
    concessions: tuple[str, ...] = ()
    """The notes that say what had to give way: a reserve at the start, an operating target or the margin."""
    plans: tuple[str, ...] = ()
    """For a backtest's day as it was run, the verdict of each plan that was followed."""
    clock_changes: tuple[ClockChange, ...] = ()
    level_windows: tuple[LevelWindow, ...] = ()
    repeats: bool = False
    """The plan is meant to be repeated, so it is the lasting saving that counts."""
    lasting_saving: float | None = None
    """A day's saving in the long run."""
    long_run: LongRun | None = None
    lasting_notes: tuple[str, ...] = ()
    """The notes that say why there is no lasting saving, or on which day the plan breaks a limit."""
    free_levels: bool = False
    """The search chose the first levels."""
    energy_meters: tuple[EnergyMeter, ...] = ()
    generation: tuple[Generation, ...] = ()
    today_peaks: dict[str, float] = field(default_factory=dict)
    """By demand charge, the month's peak that today's controls would have set by the end [kW]."""
    cautions: tuple[Finding, ...] = ()
    """What an operator should know, although no limit is violated."""
    why_no_saving: tuple[Finding, ...] = ()
    """The causes, wherever a saving of at least 0.5% is not stated."""
    flow_tables: tuple[FlowTable, ...] = ()
    alternatives: dict[str, Alternative] = field(default_factory=dict)
    """For a schedule that was given: "today" and, if it is an edit of a saved one, that "plan"."""

    @property
    def today(self) -> Operation | None:
        return self.baseline or self.alternatives.get(OF_TODAY)

    @property
    def clock(self) -> WallClock:
        return WallClock(self.clock_start, self.clock_changes)

    @property
    def schedule(self) -> dict[str, Timeline]:
        """What the pumps and then the valves do."""
        valves = {link: each.valve.timeline(self.horizon, each.actions) for link, each in self.valves.items()}
        return self.timelines | valves

    def __post_init__(self) -> None:
        if not self.verdict:  # A new record, or one that was stored without these two.
            verdict = INFEASIBLE if not self.feasible else FEASIBLE if self.sound else NO_WORSE
            object.__setattr__(self, "verdict", verdict)
            left = tuple(pump for pump in self.prices if pump not in self.scheduled)
            object.__setattr__(self, "unscheduled", left)
