"""A search runs its pumps without their cut-outs, so it must plan runs that none of them would stop."""

import operator
from collections.abc import Iterable, Iterator
from functools import partial, reduce
from typing import TypeVar

import numpy as np

from pumpsched._util.arrays import Flags, Floats, Ints
from pumpsched._util.clock import DAY
from pumpsched.decisions.valve import CLOSED
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.model.interlocks import CutOut
from pumpsched.model.premises import Condition
from pumpsched.problem.constraint import AT_LEAST, Constraint
from pumpsched.problem.scope import Scope
from pumpsched.study.specification import LinkRules

Values = TypeVar("Values", Flags, Floats)
_CLEARANCE = 0.002  # EPANET's rules act within 0.001 of a value.
_RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}


def constraints(scope: Scope) -> Iterator[Constraint]:
    for rules in scope.spec.links:
        for cut_out in rules.protections.cut_outs if rules.cut_outs_removed else ():
            yield from _Margins(scope, rules, cut_out).constraints()


class _Margins:
    """How far each row of a run is from a cut-out. It is negative where that would act."""

    def __init__(self, scope: Scope, rules: LinkRules, cut_out: CutOut) -> None:
        self._scope, self._rules, self._cut_out = scope, rules, cut_out
        self._levels = [each for each in cut_out.causes if each.attribute == "LEVEL"]
        self._times = [each for each in cut_out.causes if each.on_time]
        self._others = [each for each in cut_out.causes if each not in (*self._levels, *self._times)]

    def constraints(self) -> Iterator[Constraint]:
        cut_out, network, scale = self._cut_out, self._scope.network, 10.0
        if self._levels:
            scale = float(self._scope.level_scale[network.tank_ids.index(self._levels[0].id)])
        limit = partial(
            Constraint,
            items=(f"pump {cut_out.pump} ({cut_out.name})",),
            unit="" if self._others else network.units.length,
            sense=AT_LEAST,
            bound=np.zeros(1),
            scale=scale,
            reads=reduce(operator.or_, map(_reads, cut_out.causes)),
        )
        if not cut_out.before_start:
            if self._others:
                yield limit("protection", measure=self._running, applies=self._scope.during, jumps=True)
            else:
                yield limit("protection", measure=self._of_levels, applies=self._levels_count)
        if cut_out.before_start or (self._others and self._levels) or self._looks_before_start:
            yield limit("protection at a switch", measure=self._at_switches, has_slope=False)

    @property
    def _looks_before_start(self) -> bool:
        return not self._cut_out.after_start and any(each.is_hydraulic for each in self._others)

    def _of_levels(self, run: Run) -> Floats:
        return self._margin(self._levels, run)[:, None]

    def _levels_count(self, run: Run) -> Flags:
        """A level may pass its cut-out while the pump rests. Elsewhere a search should see it coming."""
        runs = self._on(run) & self._in_time(run)
        clear = self._in_time(run) & (self._margin(self._levels, run) > 0)
        return np.asarray(runs | _earlier(runs) | clear)[:, None]

    def _running(self, run: Run) -> Floats:
        margin = self._margin((*self._levels, *self._others), run)
        return np.where(self._on(run) & self._in_time(run), margin, np.maximum(margin, 1.0))[:, None]

    def _at_switches(self, run: Run) -> Floats:
        """A rule sees the levels at the end of a step, but the flows and pressures of its start."""
        on, cut_out = self._on(run), self._cut_out
        levels, was_on = self._margin(self._levels, run), _earlier(on)
        found = np.ones(len(on))
        if not cut_out.before_start:
            ended = np.maximum(levels, _earlier(self._margin(self._others, run)))
            found = np.where(_earlier(on & self._in_time(run)), ended, found)
        if not cut_out.after_start:
            hydraulic = [each for each in self._others if each.is_hydraulic]
            statuses = self._margin((each for each in self._others if each not in hydraulic), run)
            idle = _earlier(self._margin(hydraulic, run))
            before = self._rules.before
            was_on[0] = before.on if before else on[max(len(on) - 2, 0)]
            if hydraulic:  # No solution shows them before the start.
                idle[0] = 1.0
            starting = on & ~was_on & self._in_time(run)
            found = np.where(starting, np.max([levels, statuses, idle], axis=0), found)
        return found[:, None]

    def _on(self, run: Run) -> Flags:
        column = self._scope.network.pump_ids.index(self._cut_out.pump)
        return np.asarray((run.speed[:, column] > 0) & (run.times < self._scope.spec.horizon))

    def _in_time(self, run: Run) -> Flags:
        """Whether the conditions on the time hold at either end of a row."""

        def hold(times: Ints) -> Flags:
            clock = (times + self._scope.spec.clock_start) % DAY
            found = np.ones(len(times), dtype=bool)
            for each in self._times:
                found &= _RELATIONS[each.relation](times if each.attribute == "TIME" else clock, each.value)
            return found

        return hold(run.times) | hold(run.times + (run.spans - 1).clip(0))

    def _margin(self, conditions: Iterable[Condition], run: Run) -> Floats:
        """That of the condition which is furthest from holding."""
        margins = (self._margin_of(each, run) for each in conditions)
        return reduce(np.maximum, margins, np.full(len(run.times), -np.inf))

    def _margin_of(self, condition: Condition, run: Run) -> Floats:
        values = self._values(condition, run)
        if condition.attribute == "STATUS":  # A closed link has no flow at all.
            holds = _RELATIONS[condition.relation](values == 0, condition.value == CLOSED)
            return np.where(holds, -1.0, 1.0)
        if condition.attribute == "SETTING":
            return np.where(_RELATIONS[condition.relation](values, condition.value), -1.0, 1.0)
        return (values - float(condition.value)) * (1 if condition.below else -1) - _CLEARANCE

    def _values(self, condition: Condition, run: Run) -> Floats:
        network, name = self._scope.network, condition.id
        if condition.noun == "PUMP":
            return (run.flow if condition.attribute == "FLOW" else run.speed)[:, network.pump_ids.index(name)]
        if condition.on_link:
            return np.abs(run.of("link_flow", [name])[:, 0])
        if condition.attribute == "LEVEL":
            return run.level[:, network.tank_ids.index(name)]
        return run.of(condition.attribute.lower(), [name])[:, 0]


def _reads(condition: Condition) -> Outputs:
    if condition.noun in ("PIPE", "VALVE"):
        return Outputs(links=(condition.id,))
    if condition.attribute == "HEAD":
        return Outputs(heads=(condition.id,))
    return Outputs(junctions=(condition.id,)) if condition.attribute == "PRESSURE" else Outputs()


def _earlier(values: Values) -> Values:
    """Each row has the value of the row before. The first keeps its own."""
    return np.concatenate([values[:1], values[:-1]])
