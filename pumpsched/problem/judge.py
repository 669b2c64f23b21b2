"""The judge: simulate a schedule on the true model, price it, and hold it against every limit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from statistics import fmean

from pumpsched.clock import MINUTE
from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run, Watch
from pumpsched.hydraulics.simulator import SPARE_STEPS, Simulator
from pumpsched.problem.bill import Bill, Meter
from pumpsched.problem.effort import Effort
from pumpsched.problem.limit import Limit, Margin, margins
from pumpsched.problem.network_limits import Setting, build_limits
from pumpsched.problem.pump_rules import rule_margins, timelines
from pumpsched.schedule import Schedule, Timeline
from pumpsched.study.brief import FORECAST, Brief, Case, Excuses

FAILED = 100.0
"""The miss of a run that does not reach its end."""
PATIENT_STEPS = 30_000
"""Spare steps a day for a run that the user asked about, as opposed to one of a search's candidates."""
_WORST_MISS = 10.0  # A cut-off junction reports an absurd pressure.
_ABOVE_ANY_COST = 1e12
BROKEN_RULE = 0.1


@dataclass(frozen=True)
class Problem:
    """All that a search needs, as data that can be sent to another process or machine."""

    plant: Plant
    brief: Brief
    driven: tuple[str, ...] = ()
    """The links that the model's remaining controls act on."""
    ruled_tanks: tuple[str, ...] = ()
    """The tanks that its remaining rules look at."""


@dataclass(frozen=True)
class Verdict:
    """One run, judged."""

    brief: Brief
    case: Case
    run: Run
    limits: Sequence[Limit]
    timelines: Sequence[Timeline]
    bill: Bill

    @cached_property
    def miss(self) -> float:
        """How far the run is from feasible: 0 if it is."""
        if self.run.failure:
            return FAILED * (2 - int(self.run.times[-1]) / self.brief.horizon)
        hydraulic = sum(min(float(limit.misses(self.run).sum()), _WORST_MISS) for limit in self.limits)
        return hydraulic + BROKEN_RULE * sum(not margin.ok for margin in self.rule_margins())

    def rule_margins(self) -> list[Margin]:
        pairs = zip(self.brief.pumps, self.timelines, strict=True)
        return [each for pair in pairs for each in rule_margins(*pair, self.brief, str(self.case))]

    def margins(self) -> list[Margin]:
        if self.run.failure:
            time = int(self.run.times[-1])
            return [Margin(self.run.failure, "", 1, 0, -1, "", False, time, str(self.case), is_fault=True)]
        hydraulic = [each for limit in self.limits for each in margins(limit, self.run, str(self.case))]
        return hydraulic + self.rule_margins()

    def excuses(self) -> Excuses:
        """What this run gets wrong that 'as-today' lets another get wrong too."""
        excusable = (limit for limit in self.limits if limit.excusable)
        found = (each for limit in excusable for each in margins(limit, self.run, ""))
        return {
            (each.limit, each.item): each.value
            for each in found
            if not each.ok or (each.margin < 0 and not each.is_fault)
        }


@dataclass(frozen=True, order=True)
class Score:
    """A schedule's standing over all its cases. The lesser is the better."""

    miss: float
    cost: float

    @property
    def feasible(self) -> bool:
        return self.miss == 0

    @property
    def penalised(self) -> float:
        """One number that orders schedules the same way."""
        return self.cost if self.feasible else _ABOVE_ANY_COST * (1 + self.miss)


def objective(brief: Brief, costs: Iterable[float]) -> float:
    """What is minimized, given the cost under each demand scenario."""
    return max(costs) if brief.minimize_worst else fmean(costs)


def score(verdicts: Sequence[Verdict]) -> Score:
    costs = [verdict.bill.cost for verdict in verdicts if not verdict.case.fine]
    return Score(sum(verdict.miss for verdict in verdicts), objective(verdicts[0].brief, costs))


def assess(network: Network, brief: Brief, case: Case, run: Run) -> Verdict:
    """Judge a run that has already been made."""
    pumps = timelines(run, brief.horizon)
    limits = build_limits(Setting(network, brief, case, run.watch))
    return Verdict(brief, case, run, limits, pumps, Meter(network, brief).bill(run, pumps))


class Judge:
    """Holds a problem's model open. `effort` is charged for each run, and may refuse it."""

    def __init__(self, problem: Problem, spare_steps: int = SPARE_STEPS, never_halt: bool = False) -> None:
        self.problem, self.brief, self.network = problem, problem.brief, problem.plant.network
        self.meter, self.effort = Meter(self.network, self.brief), Effort()
        self._simulator = Simulator(problem.plant, never_halt=never_halt)
        self._spare_steps = spare_steps
        # The cache must not refer to the judge, or the model would stay open until a garbage collection.
        setting = partial(Setting, self.network, self.brief)
        self._limits = lru_cache(32)(lambda case, watch: build_limits(setting(case, watch)))
        limits = self.brief.limits
        self.least_watch = Watch(
            junctions=tuple(limits.node_pressure),
            links=tuple({**limits.min_flows, **limits.max_flows}),
            driven=problem.driven,
        )
        everyone = tuple(dict.fromkeys((*limits.node_pressure, *self.network.customers)))
        self.full_watch = replace(self.least_watch, junctions=everyone)
        # EPANET itself warns of a negative pressure, so customers need reading only if that is not enough.
        enough = not (limits.min_pressure or self.network.pressure_driven or self.brief.warnings_excused)
        self.watch = self.least_watch if enough and limits.max_pressure is None else self.full_watch

    def step(self, case: Case) -> int:
        return MINUTE if case.fine else self.brief.step

    def weight(self, case: Case) -> float:
        """About how long a case's run takes, against the forecast's. Short steps converge sooner."""
        return max(0.5 * self.brief.step / self.step(case), 1.0)

    def verdict(self, schedule: Schedule, case: Case = FORECAST, watch: Watch | None = None) -> Verdict:
        watch, horizon = watch or self.watch, self.brief.horizon
        with self.effort.spending(1, self.weight(case)):
            run = self._simulator.simulate(
                schedule, watch, horizon, self.step(case), case.demand, self._spare_steps
            )
        pumps = timelines(run, horizon)
        return Verdict(self.brief, case, run, self._limits(case, watch), pumps, self.meter.bill(run, pumps))

    def verdicts(self, schedule: Schedule) -> list[Verdict]:
        """Judge every case, but spare the fine runs, which are dear, once one has failed."""
        found: list[Verdict] = []
        for case in self.brief.cases:
            if case.fine and any(verdict.miss for verdict in found):
                break
            found.append(self.verdict(schedule, case))
        return found
