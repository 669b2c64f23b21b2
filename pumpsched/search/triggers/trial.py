"""Run a set of triggers day by day, and only for as long as it may still beat its rival."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf

from pumpsched.hydraulics.network import Network
from pumpsched.problem.constraint import Margin
from pumpsched.problem.evaluator import Evaluation, Score, in_each_case
from pumpsched.problem.multi_day import MultiDayEvaluation, MultiDaySimulator
from pumpsched.search.context import SearchContext
from pumpsched.search.triggers.encoding import Broken, Point
from pumpsched.search.triggers.levels import LevelEncoding
from pumpsched.search.triggers.levels_seen import LevelsSeen
from pumpsched.search.triggers.mass_balance import TankWeek
from pumpsched.search.triggers.point import TriggerPoint
from pumpsched.search.triggers.simplicity import awkwardness
from pumpsched.search.triggers.weeks import Weeks, net_cost, step_for
from pumpsched.study.specification import Case, Specification

# As shares of today's cost.
_LUCK = 0.05  # By how much one horizon's cost may mislead. The mean of n misleads by an nth of that.
_A_BAD_DAY, _A_VIOLATION = 0.005, 0.1
LIGHTEST, HEAVIEST = 1.0, 30.0
"""The weight of the penalty for limits that must hold, at the start of the search and at its end."""


@dataclass(frozen=True)
class Today:
    """How today's controls fare in the weeks that are priced."""

    cost: float
    refill_price: float
    """What it costs to put back a unit of volume that a week took from the tanks."""
    violations: Mapping[Case, Sequence[float]]
    """Of hydraulic limits, in each horizon. Demand may be more than any controls can meet."""


@dataclass(frozen=True)
class Trials:
    encoding: LevelEncoding
    spec: Specification
    weeks: Weeks
    today: Today

    @property
    def cases(self) -> list[Case]:
        return list(dict.fromkeys((*self.weeks.cases, *self.spec.priced_cases)))

    def run(
        self,
        context: SearchContext,
        multi_day: MultiDaySimulator,
        value: Point,
        rival: TriggerPoint | None,
        weight: float,
    ) -> TriggerPoint:
        multi_day.simulator.tune(triggers := self.encoding.triggers(value))
        specs, scale = self.weeks.specs(self.spec), abs(self.today.cost) or 1.0
        drawbacks, penalty, violation, cost = awkwardness(self.encoding, triggers), 0.0, 0.0, inf
        priced, costs, failing, broken = list[list[Evaluation]](), list[float](), list[Case](), []
        outcomes: dict[Case, MultiDayEvaluation] = {}
        whole, left_to_price = True, len(self.weeks.cases) * len(specs)

        def has_lost() -> bool:
            if rival is None:
                return False
            done = min(len(costs), len(rival.costs))
            ahead = costs[-1] - rival.costs[done - 1] if done else 0.0
            luck = _LUCK / max(done, 1) if done < left_to_price else 0.0
            return ahead - luck + drawbacks - rival.drawbacks + weight * (penalty - rival.penalty) >= 0

        # Where the rival fails, it is soonest seen whether this does better.
        first = rival.failing if rival else ()
        for case in sorted(self.cases, key=lambda case: (case not in first, case not in self.weeks.cases)):
            must_hold, days = case in self.spec.cases, list[Evaluation]()
            for day in multi_day.evaluations(specs, case, step_for(self.spec, case)):
                if must_hold:
                    penalty += penalty_for(day.violation)
                else:
                    excused = self.today.violations[case][len(days) :][:1]
                    drawbacks += penalty_for(min(day.violation, 1) - sum(excused))
                days.append(day)
                if case in self.weeks.cases:
                    cost = net_cost([*priced, days], self.today.refill_price)
                    costs.append(cost / scale)
                if not (whole := not has_lost()):
                    break
            outcomes[case] = outcome = multi_day.outcome(days, specs, case)
            priced += [days] * (case in self.weeks.cases)
            broken += [margin for day in days if day.violation for margin in day.margins()]
            if must_hold and whole:
                penalty += penalty_for(outcome.violation - sum(day.violation for day in days))
                violation += outcome.violation
                failing += [case] * bool(outcome.violation)
                broken += outcome.overall
            if not whole:
                break
        runs = [each.run for each in outcomes.values()]
        seen = LevelsSeen.of(triggers, runs, context.network, self.spec.clock_start)
        score, failed = Score(violation, cost), tuple(failing)
        point = TriggerPoint(
            value, score, tuple(costs), drawbacks, penalty, _worst(broken), failed, seen, whole
        )
        if not whole or any(run.failure for run in runs):
            return point
        return replace(point, tank_weeks=self._tank_weeks(outcomes, context.network))

    def _tank_weeks(
        self, outcomes: Mapping[Case, MultiDayEvaluation], network: Network
    ) -> dict[str, dict[Case, TankWeek]]:
        """Those in which limits must hold come first, since they rule out the most."""
        cases = sorted(outcomes, key=lambda case: case not in self.spec.cases)
        return {
            tank: {case: TankWeek.of(self.encoding.pumps_of(tank), outcomes[case], network) for case in cases}
            for tank in self.encoding.stations
        }

    def rechecked(self, multi_day: MultiDaySimulator, point: TriggerPoint, on_skeleton: bool) -> TriggerPoint:
        """On the whole model, and at a one-minute step."""
        multi_day.simulator.tune(self.encoding.triggers(point.value))
        specs = self.weeks.specs(self.spec)
        outcomes = in_each_case(
            self.spec, lambda case: multi_day.evaluate(specs, case), lambda case: case.fine or on_skeleton
        )
        violation = sum(each.violation for each in outcomes)
        broken = [m for each in outcomes for day in each.evaluations if day.violation for m in day.margins()]
        return replace(
            point,
            score=Score(violation, point.score.cost),
            penalty=penalty_for(violation),
            broken=_worst([*broken, *(margin for each in outcomes for margin in each.overall)]),
        )


def penalty_for(violation: float) -> float:
    """A limit that is only just broken is still broken."""
    return _A_BAD_DAY + _A_VIOLATION * violation if violation > 1e-12 else 0.0


def _worst(margins: Sequence[Margin]) -> Broken:
    worst_last = sorted((each for each in margins if not each.ok), key=lambda each: -each.margin)
    return tuple({(each.limit, each.item): each for each in worst_last}.values())
