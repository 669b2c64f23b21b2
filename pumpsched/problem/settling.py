"""A model left to run for weeks: what a mean horizon costs once it has settled, and what goes wrong."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import cycle, islice
from math import lcm

import numpy as np

from pumpsched._util.clock import DAY
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.hydraulics.simulator import OutOfTime
from pumpsched.problem.constraint import Margin, margins
from pumpsched.problem.constraints.pressures import UNMET
from pumpsched.problem.constraints.soundness import EMPTY
from pumpsched.problem.costs import Bill, mean_bill
from pumpsched.problem.evaluator import Evaluation
from pumpsched.problem.multi_day import in_a_row
from pumpsched.study.specification import WARNING, Specification

_WEEK = 7 * DAY
_WEEKS, _FEWEST_WEEKS = 8, 3
_SAME_LEVEL = 1e-4  # Of a tank's range, for each day. Eight weeks of such drift would not matter.
_SAME_COST = 0.02  # Two weeks that differ by more do not show what later ones would cost.
_NOTABLE = 0.01  # A violation, such as 1% of a tank's range. A plan touches its limits, so any drift crosses.


@dataclass(frozen=True)
class Trouble:
    horizon: int
    """Its number, from 0."""
    margin: Margin


@dataclass(frozen=True)
class Settled:
    bill: Bill | None = None
    """Of a mean horizon. None after a fault, or if the time ran out."""
    fault: Trouble | None = None
    """An empty tank, a warning of EPANET or unmet demand. No cost after one can be trusted."""
    violation: Trouble | None = None
    """The first limit that is notably broken."""
    runs: Sequence[Run] = ()
    """The horizons of which `bill` is the mean, without their junctions."""


def horizons_to_settle(horizon: int, weeks: int = _WEEKS) -> int:
    return max(-(-weeks * _WEEK // horizon), 2)


def fewest_horizons(horizon: int) -> int:
    """With fewer, only a model that repeats itself exactly gets a cost."""
    return horizons_to_settle(horizon, _FEWEST_WEEKS)


def settle(
    network: Network, week: Sequence[Specification], runs: Iterable[Run], period: int, from_start: bool
) -> Settled:
    """The mean is of the later half of the runs or, once they repeat themselves, of one whole cycle.

    `week` has the horizons after which prices and limits come round again, and `period` is the number after
    which the model's patterns and timers do. Faults count only in the later half, unless `from_start`.
    """
    count, repeating = horizons_to_settle(week[0].horizon), _Repeating(network, runs, period)
    whole_cycle = lcm(period, len(week))
    bills: list[Bill] = []
    kept: list[Run] = []
    violation, sound_since = None, 0

    def mean_of_last(number: int) -> Settled:
        return Settled(mean_bill(bills[-number:]), violation=violation, runs=kept[-number:])

    with suppress(OutOfTime):
        for number, evaluation in enumerate(islice(in_a_row(network, cycle(week), repeating), count)):
            bills.append(evaluation.bill)
            kept.append(_without_junctions(evaluation.run))
            if fault := _fault(evaluation):
                transient = repeating.since is None and 2 * number < count and not evaluation.run.failure
                if from_start or not transient:
                    return Settled(fault=Trouble(number, fault), violation=violation)
                sound_since = number + 1
            if from_start and not violation and (broken := _notable_violation(evaluation)):
                violation = Trouble(number, broken)
            if repeating.since is not None and len(bills) == repeating.since + whole_cycle:
                return mean_of_last(whole_cycle)
    if len(bills) == count:
        return mean_of_last(count - count // 2)
    length = -(-_WEEK // week[0].horizon)
    if _last_weeks_agree(bills[sound_since:], length):
        return mean_of_last(2 * length)
    return Settled(violation=violation)


def _without_junctions(run: Run) -> Run:
    """Weeks of a large model's pressures would fill the memory."""
    none = np.empty((len(run.times), 0))
    return replace(run, outputs=replace(run.outputs, junctions=()), pressure=none, demand=none, unmet=none)


def _last_weeks_agree(bills: Sequence[Bill], length: int) -> bool:
    """Whether the last two, each of `length` horizons, agree and follow a week in which to settle."""
    if len(bills) < _FEWEST_WEEKS * length:
        return False
    earlier, later = mean_bill(bills[-2 * length : -length]).cost, mean_bill(bills[-length:]).cost
    return abs(later - earlier) <= _SAME_COST * abs(later)


class _Repeating:
    """The runs until a period ends as it began, and from then on that period's, with no more simulation."""

    def __init__(self, network: Network, runs: Iterable[Run], period: int) -> None:
        self._runs, self._period = runs, period
        self._ranges = np.array([tank.range for tank in network.tanks])
        self.since: int | None = None
        """How many were simulated, if they have begun to repeat."""

    def __iter__(self) -> Iterator[Run]:
        latest = deque[Run](maxlen=self._period)
        for number, run in enumerate(self._runs, 1):
            latest.append(run)
            yield run
            if len(latest) == self._period and self._ends_as_it_began(latest[0], run):
                self.since = number
                yield from cycle(latest)

    def _ends_as_it_began(self, first: Run, last: Run) -> bool:
        days = self._period * last.times[-1] / DAY
        return (
            bool((np.abs(last.level[-1] - first.level[0]) <= _SAME_LEVEL * days * self._ranges).all())
            and np.array_equal(last.setting[-1], first.setting[0])
            and np.array_equal(last.driven_status[-1], first.driven_status[0])
        )


def _fault(evaluation: Evaluation) -> Margin | None:
    if evaluation.run.failure:
        return evaluation.margins()[0]
    limits = (limit for name in (EMPTY, UNMET, WARNING) for limit in evaluation.limits if limit.name == name)
    broken = (limit for limit in limits if limit.violations(evaluation.run).any())
    return next(
        (each for limit in broken for each in margins(limit, evaluation.run, "") if not each.ok), None
    )


def _notable_violation(evaluation: Evaluation) -> Margin | None:
    for limit in evaluation.limits:
        sizes = limit.violations(evaluation.run)
        if sizes.max(initial=0) > _NOTABLE:
            worst = limit.items[int(sizes.argmax())]
            return next(each for each in margins(limit, evaluation.run, "") if each.item == worst)
    return next((each for each in evaluation.rule_margins() if not each.ok), None)
