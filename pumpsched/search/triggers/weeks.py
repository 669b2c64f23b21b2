"""The weeks on which level controls are priced."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pumpsched._util.clock import MINUTE
from pumpsched.problem.costs import mean_bill
from pumpsched.problem.evaluator import Evaluation, objective
from pumpsched.problem.multi_day import repeats_of
from pumpsched.study.specification import FORECAST, Case, Rates, Specification

_LONG_STEP = 30 * MINUTE  # Rules end a step wherever a pump switches, so a cost needs none shorter.


@dataclass(frozen=True)
class Weeks:
    cases: tuple[Case, ...] = (FORECAST,)
    rates: tuple[Rates, ...] = ()
    """Of each repeat of the horizon, where they differ."""

    def specs(self, spec: Specification) -> tuple[Specification, ...]:
        repeats = repeats_of(spec)
        if not self.rates:
            return repeats
        return tuple(replace(each, rates=rates) for each, rates in zip(repeats, self.rates, strict=True))


def step_for(spec: Specification, case: Case) -> int | None:
    """A longer one than the study's, for a week that is only priced."""
    return None if case in spec.cases else max(spec.step, _LONG_STEP)


def net_cost(weeks: Sequence[Sequence[Evaluation]], refill_price: float) -> float:
    """Of one horizon. Stored water counts, so that draining the tanks is never the cheap way."""
    costs = [
        mean_bill([each.bill for each in week]).cost
        - refill_price * float((week[-1].run.volume[-1] - week[0].run.volume[0]).sum()) / len(week)
        for week in weeks
    ]
    return objective(weeks[0][0].spec, costs)
