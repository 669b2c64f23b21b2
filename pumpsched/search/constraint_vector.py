"""A case's limits, flattened into a few arrays that a search can measure and differentiate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pumpsched._util.arrays import Flags, Floats
from pumpsched._util.clock import HOUR
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.problem.constraint import AT_LEAST, AT_MOST, Constraint
from pumpsched.problem.constraints import build_constraints
from pumpsched.problem.constraints.age import AGE, outflow
from pumpsched.problem.constraints.pressures import LOWEST_PRESSURE, any_deficit
from pumpsched.problem.constraints.soundness import EMPTY, FULL, UNACCOUNTED
from pumpsched.problem.costs import Costs
from pumpsched.problem.evaluator import BROKEN_RULE
from pumpsched.problem.items import named
from pumpsched.problem.scope import LEVEL_TOLERANCE, Scope, level_limit, peak_limit
from pumpsched.problem.term import OnPeak
from pumpsched.study.specification import FORECAST, WARNING, Case

MIN_LEVEL, MAX_LEVEL = "minimum level", "maximum level"
JUST_INSIDE = 0.998  # Of a limit that the search follows only roughly: the share at which it aims.
_CLEARANCE = 1e-4
_NO_FAULT = 1e-3  # A fault of which no more is allowed is as good as forbidden.
_GROSS_SPELL = 10 * HOUR  # So long beyond a limit that jumps counts as a unit of violation.
_SMALL_JUMP = 0.01  # Of a limit's scale. Time spent further beyond it than this counts in full.


class Cut(NamedTuple):
    """A bound on a tank's level from one time to another, both included."""

    tank: str
    sense: int
    level: float
    start: int
    end: int

    def applies(self, run: Run) -> Flags:
        return ((run.times >= self.start) & (run.times <= self.end))[:, None]


@dataclass(frozen=True)
class WorkingSet:
    """How a search looks at a problem. It never changes what is feasible, only what the search can see."""

    guarded: frozenset[str] = frozenset()
    """The tanks to keep below their maximum level. The others may fill and shut, if nothing stalls."""
    junctions: tuple[str, ...] = ()
    """Whose pressure to watch."""
    clearance: float = _CLEARANCE
    """The share of a tank's range to keep clear at either end."""
    safety_distance: float = 0.0
    """The share of its scale to stay inside each limit, so that a step's error does not break it."""
    near_runout: tuple[str, ...] = ()
    """The pumps to keep from running off the end of their curve, which EPANET only reports once they have."""
    cuts: tuple[Cut, ...] = ()
    peak_cap: tuple[int, float] | None = None
    """A peak charge, by its place, and a power to stay under while it applies."""
    residence_times: tuple[tuple[str, float], ...] = ()
    """For tanks whose age is limited, the mean residence time [h] at which it is expected to be met."""
    cases: tuple[Case, ...] = (FORECAST,)
    """Those that a descent simulates: the forecast first, and any at a one-minute step last."""
    whole_model: bool = False
    """Runs are of the whole model, even if it has a skeleton."""

    def without_guesses(self) -> "WorkingSet":
        return replace(self, cuts=(), peak_cap=None)


class ConstraintVector:
    """Turns a run into *signals*: for each row, in this order,

    - the rate at which each tank fills;
    - the rate at which each thing on the bill is bought;
    - the rate at which faults are run up;
    - the rates whose totals are limited, signed so that less is safer;
    - the values that are limited at every instant, signed so that more is safer.

    A peak charge is such a limit too, with a price on its violation in place of a hard bound.
    """

    def __init__(self, scope: Scope, costs: Costs, working_set: WorkingSet, deepened: frozenset[str]) -> None:
        self.scope, self.costs, self.working_set, self.deepened = scope, costs, working_set, deepened
        network = scope.network
        limits = [*_true_limits(scope, working_set, deepened), *_guards(scope, working_set)]
        self.without_slope = [limit for limit in limits if not limit.has_slope]
        limits = [limit for limit in limits if limit.has_slope]
        if working_set.peak_cap:
            limits.append(under_peak(scope, costs.peaks[working_set.peak_cap[0]], working_set.peak_cap[1]))
        peaks = [under_peak(scope, each, each.charge.already_kw) for each in costs.peaks]
        self._instants = [limit for limit in limits if not limit.summed] + peaks
        self._sums = [limit for limit in limits if limit.summed]

        self.floor = _stack(self._instants, lambda each: each.sense * each.bound - each.tolerance)
        self.scale = _stack(self._instants, lambda each: each.scale)
        self.jumps: Flags = _stack(self._instants, lambda each: each.jumps) > 0
        self.price = np.zeros(len(self.floor))
        """Of a unit of violation: 0 for a true limit."""
        self.price[len(self.floor) - len(peaks) :] = [each.charge.rate for each in costs.peaks]
        self._safety = working_set.safety_distance * self.scale * (self.price == 0)
        self._hard_jumps = np.flatnonzero(self.jumps & (self.price == 0))

        allowed = _stack(self._sums, lambda each: each.tolerance - each.sense * each.bound)
        scale = _stack(self._sums, lambda each: each.scale)
        is_fault = _stack(self._sums, lambda each: each.is_fault) > 0
        never = is_fault & (allowed < _NO_FAULT)
        self._fault_weights = never / scale
        self._totals = np.flatnonzero(~never & (allowed < np.inf))
        self.total_cap, self.total_scale = allowed[self._totals], scale[self._totals]
        self.total_is_fault: Flags = is_fault[self._totals]

        tanks, bought = len(network.tanks), costs.width
        self.filling, self.buying, self.faulting = slice(tanks), slice(tanks, tanks + bought), tanks + bought
        self.summed = slice(self.faulting + 1, self.faulting + 1 + len(self._totals))
        self.limited = slice(self.summed.stop, None)
        self.volumes = scope.working_volumes
        self.bottom = np.where(
            [t.id in deepened for t in network.tanks], -np.inf, scope.of_tanks("min_level")
        )
        self.top = np.where(
            [t.id in working_set.guarded for t in network.tanks], np.inf, scope.of_tanks("max_level")
        )

    @property
    def names(self) -> tuple[tuple[str, str, str], ...]:
        """The limit, item and unit of each limited value, and then of each limited total."""
        instants, sums = (
            [(limit.name, item, limit.unit) for limit in limits for item in limit.items]
            for limits in (self._instants, self._sums)
        )
        return (*instants, *(sums[place] for place in self._totals))

    def read(self, run: Run) -> "Response":
        rows = len(run.times)
        values, applies = np.empty((rows, len(self.floor))), np.ones((rows, len(self.floor)), dtype=bool)
        first = 0
        for limit in self._instants:
            columns = slice(first, first := first + len(limit.items))
            values[:, columns] = limit.sense * limit.measure(run)
            if limit.applies:
                applies[:, columns] = limit.applies(run)
        # A junction that is cut off reports an absurd pressure.
        values[:, self._hard_jumps] = np.maximum(values, self.floor - self.scale)[:, self._hard_jumps]
        slack = np.where(applies, values - self.floor, np.inf)
        rates = np.concatenate([-limit.sense * limit.measure(run) for limit in self._sums], axis=1)
        beyond = (-slack[:, self._hard_jumps] / self.scale[self._hard_jumps] / _SMALL_JUMP).clip(0, 1)
        unsound = rates @ self._fault_weights
        faulting = unsound + beyond.sum(axis=1) / _GROSS_SPELL
        return Response(self, run, values, slack - self._safety, unsound, faulting, rates[:, self._totals])


@dataclass(frozen=True)
class Response:
    """One run, measured."""

    vector: ConstraintVector
    run: Run
    values: Floats
    slack: Floats
    unsound: Floats
    """The part of `faulting` that is not time spent beyond a limit."""
    faulting: Floats
    total_rates: Floats

    @cached_property
    def least_slack(self) -> Floats:
        return np.asarray(self.slack.min(axis=0))

    @cached_property
    def total_slack(self) -> Floats:
        return np.asarray(self.vector.total_cap - self.run.spans @ self.total_rates)

    @cached_property
    def faults(self) -> float:
        return float(self.run.spans @ self.faulting)

    @cached_property
    def violation(self) -> float:
        """Like an evaluation's, but growing steadily with the size of each violation."""
        vector = self.vector
        instants = (np.maximum(-self.least_slack, 0) / vector.scale) @ (vector.price == 0)
        totals = (np.maximum(-self.total_slack, 0) / vector.total_scale).sum()
        # No step can repair one that has no slope, so even the slightest must outweigh a gain.
        sizes = (float(limit.violations(self.run).sum()) for limit in vector.without_slope)
        others = sum(size + BROKEN_RULE for size in sizes if size)
        return float(instants + totals + self.faults) + others

    @cached_property
    def pinned(self) -> Flags:
        """Where a tank is at a limit that holds it."""
        level, near = self.run.level, 2 * LEVEL_TOLERANCE
        return (level >= self.vector.top - near) | (level <= self.vector.bottom + near)

    @cached_property
    def signals(self) -> Floats:
        vector, run = self.vector, self.run
        filling = run.inflow * vector.scope.network.units.volume_per_flow
        filling[self.pinned & ((filling > 0) == (run.level > vector.bottom + 2 * LEVEL_TOLERANCE))] = 0
        parts = [filling, vector.costs.quantities(run), self.faulting[:, None], self.total_rates, self.values]
        return np.concatenate(parts, axis=1)


def share_of_curve(network: Network, run: Run) -> Floats:
    """Rows by pumps: the flow over that at the end of the pump's curve. It is 0 for a pump at rest."""
    at_full_speed = run.flow / np.where(run.speed > 0, run.speed, np.inf)
    return np.asarray(at_full_speed / np.array([pump.max_flow for pump in network.pumps]))


def under_peak(scope: Scope, peak: OnPeak, kw: float) -> Constraint:
    return peak_limit(scope, peak.charge.name, peak.charge.windows, kw, peak.power)


def _stack(limits: list[Constraint], value: Callable[[Constraint], ArrayLike]) -> Floats:
    return np.concatenate([np.zeros(0), *(np.broadcast_to(value(each), len(each.items)) for each in limits)])


def _true_limits(scope: Scope, working_set: WorkingSet, deepened: frozenset[str]) -> Iterator[Constraint]:
    """The problem's limits, less those that cannot be broken by a tank that goes on beyond its ends."""
    tanks = scope.network.tank_ids
    unreachable = {EMPTY: deepened, FULL: working_set.guarded, UNACCOUNTED: deepened & working_set.guarded}
    for limit in build_constraints(scope):
        if limit.name == LOWEST_PRESSURE and not scope.spec.is_excused(WARNING):
            # EPANET warns of any pressure below 0, and a warning has no slope.
            yield replace(limit, tolerance=limit.tolerance * (limit.bound != 0))
        elif limit.name not in unreachable:
            yield limit
        elif len(unreachable[limit.name]) < len(tanks):
            yield replace(
                limit, bound=np.where([t in unreachable[limit.name] for t in tanks], np.inf, limit.bound)
            )


def _guards(scope: Scope, working_set: WorkingSet) -> Iterator[Constraint]:
    """Keep tanks clear of their ends. EPANET shuts one that is within a second's flow of either."""
    tanks, excuses = scope.network.tanks, scope.spec.excuses.get(FORECAST, {})
    clear = {tank.id: 2 * LEVEL_TOLERANCE + working_set.clearance * tank.range for tank in tanks}
    floors = {
        t.id: t.min_level + clear[t.id]
        for t in tanks
        if (EMPTY, f"tank {t.id}") not in excuses and t.id not in scope.spec.idle_tanks
    }
    tops = {t.id: t.max_level - clear[t.id] for t in tanks if t.id in working_set.guarded}
    for name, sense, bounds in ((MIN_LEVEL, AT_LEAST, floors), (MAX_LEVEL, AT_MOST, tops)):
        limit = level_limit(scope, name, sense, bounds)
        yield replace(limit, tolerance=0.0, applies=lambda run: (run.times > 0)[:, None])
    yield from any_deficit(scope)
    yield from _residence_times(scope, working_set)
    if working_set.near_runout:
        columns = [scope.network.pump_ids.index(pump) for pump in working_set.near_runout]
        yield Constraint(
            "runout",
            working_set.near_runout,
            "",
            lambda run: share_of_curve(scope.network, run)[:, columns],
            AT_MOST,
            np.full(len(columns), JUST_INSIDE),
            scale=2.0,
            applies=scope.during,
            jumps=True,
        )
    for cut in working_set.cuts:
        yield replace(level_limit(scope, "cut", cut.sense, {cut.tank: cut.level}), applies=cut.applies)


def _residence_times(scope: Scope, working_set: WorkingSet) -> Iterator[Constraint]:
    """These stand in for ages, which take many runs to find and have no slope."""
    network, ages = scope.network, scope.spec.limits.max_ages
    if ages and scope.case == FORECAST:
        most = HOUR * np.array(list({**ages, **dict(working_set.residence_times)}.values()))
        columns = [network.tank_ids.index(tank) for tank in ages]
        yield Constraint(
            AGE,
            named("tank", ages),
            "",
            lambda run: (run.volume[:, columns] - most * outflow(network, run, ages)) / scope.spec.horizon,
            AT_MOST,
            np.zeros(len(ages)),
            scale=2 * scope.of_tanks("max_volume")[columns].clip(1e-6),
            summed=True,
        )
