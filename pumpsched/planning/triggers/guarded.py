"""Clock times that repeat daily, with level overrides. They are tuned for weeks in which demand is wrong."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pumpsched._util.clock import DAY, HOUR
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.decisions.trigger import round_the_clock
from pumpsched.planning.controls import PlanRequest
from pumpsched.planning.instance import Instance
from pumpsched.planning.shares import Division
from pumpsched.planning.timed import TimedControls
from pumpsched.planning.triggers.controls import TriggerControls
from pumpsched.planning.triggers.layout import daily_hours
from pumpsched.planning.triggers.week import WeekReplay
from pumpsched.planning.verification import Verified
from pumpsched.problem.allowance import Allowance
from pumpsched.problem.evaluator import Evaluator, Problem
from pumpsched.problem.multi_day import repeats_of
from pumpsched.result import Result
from pumpsched.search.budget import Budget
from pumpsched.search.task import Candidate
from pumpsched.search.triggers.encoding import working_range
from pumpsched.search.triggers.guards import GuardedPump, GuardEncoding
from pumpsched.study.demand.noise import demand_noise
from pumpsched.study.specification import FORECAST, Case, LinkRules, Specification

_DEFAULT_ERROR = 0.1
_WEEKS_TO_TUNE, _WEEKS_TO_CHECK = 2, 3
_SHORTEST_RUN = HOUR  # Where the study gives none.
_RISE_MARGIN = 1.1  # A tank rises faster when it is lower.
_UNSTATED_RESERVE = 0.1  # Of a tank's range. Controls that nobody watches must not act at the last moment.


def with_wrong_demand(instance: Instance, seed: int) -> Instance:
    """Levels must be safe in weeks of high, low and random demand, and cheap on average."""
    spec, error = instance.spec, _error(instance)
    steady = [replace(Case.of_error(each), week_long=True) for each in (error, -error) if error]
    added = [*steady, *_random_weeks(spec, error, seed, range(_WEEKS_TO_TUNE if error else 0))]
    kept = [case for case in spec.cases if not case.error]
    worst = spec.minimize_worst and "objective" in instance.study.robust.model_fields_set
    cases = tuple(sorted([*kept, *added], key=lambda case: case.fine))
    return replace(instance, spec=replace(spec, cases=cases, minimize_worst=worst))


def guarded_plan(request: PlanRequest, timed: Result, budget: Budget) -> Schedule:
    """The timed plan, made again so that it leaves each pump a start for an override."""
    instance, timelines = request.instance, timed._record.timelines
    links = tuple(_leaving_a_start(rules) if rules.scheduled else rules for rules in instance.spec.links)
    spec = request.today.excusing(replace(instance.spec, links=links, cases=(FORECAST,)))
    controls = TimedControls(replace(request, instance=replace(instance, spec=spec, warm_start=timelines)))
    best = controls.aside().search(spec, [], budget).best if controls.has_time_to_search(budget) else None
    return {**timelines, **best.schedule} if best else timelines


def _leaving_a_start(rules: LinkRules) -> LinkRules:
    max_starts = max(rules.max_starts - 1, 1) if rules.max_starts else rules.max_starts
    return replace(rules, max_starts=max_starts, min_run=rules.min_run or _SHORTEST_RUN)


class GuardedControls(TriggerControls):
    noun = "guarded schedule"

    def __init__(self, request: PlanRequest, timed: Result, plan: Schedule) -> None:
        super().__init__(request, timed)
        self._plan = plan

    def encoding(self, problem: Problem) -> GuardEncoding:
        spec, pumps = problem.spec, {}
        plan, rises = self._plan, self._fastest_rises(problem)
        tanks = {tank.id: tank for tank in problem.plant.network.tanks}
        for rules in spec.scheduled:
            trigger, runs = self._first[rules.id], tuple(run[:2] for run in plan[rules.id].runs)
            low, high = working_range(tank := tanks[trigger.tank], spec.limits)
            if tank.id not in spec.limits.reserves:
                low += _UNSTATED_RESERVE * (high - low)
            pumps[rules.id] = GuardedPump(
                trigger,
                low,
                high,
                level=tank.level,
                shortest_run=rules.min_run or _SHORTEST_RUN,
                fastest_rise=rises[trigger.tank],
                planned=round_the_clock(daily_hours(runs, spec)),
                was_on=rules.before.on if rules.before else None,
            )
        return GuardEncoding(pumps, spec.clock_start)

    def verified(
        self,
        model: WeekReplay,
        best: Candidate | None,
        spec: Specification,
        division: Division,
        notes: Iterable[str],
    ) -> Verified:
        """Weeks that the search has seen flatter it, so others are tried as well."""
        plan, error = super().verified(model, best, spec, division, notes), _error(self._instance)
        if not (best and error and (found := plan.record.triggers)):
            return plan
        numbers = range(_WEEKS_TO_TUNE, _WEEKS_TO_TUNE + _WEEKS_TO_CHECK)
        cases = _random_weeks(spec, error, self._request.options.seed, numbers)
        ours, theirs = model.random_weeks(cases, error), self.today.random_weeks(cases, error)
        return plan.changed(triggers=replace(found, random_weeks=ours, random_weeks_today=theirs))

    def _fastest_rises(self, problem: Problem) -> dict[str, float]:
        """Of each tank's level, in the plan or with all the pumps that it triggers running, at low demand."""
        evaluator = Evaluator(self._released.problem, Allowance(deadline=self._request.today.deadline))
        horizon = problem.spec.horizon
        plan, case = {pump: self._plan[pump] for pump in self._first}, Case.of_error(-_error(self._instance))
        usual, found = evaluator.evaluate(plan, case).run, {}
        for tank in dict.fromkeys(each.tank for each in self._first.values()):
            on = {
                p: Timeline(horizon, True, (), (t.speed,)) for p, t in self._first.items() if t.tank == tank
            }
            column = problem.plant.network.tank_ids.index(tank)
            runs = usual, evaluator.evaluate(plan | on, case).run
            rises = (np.diff(run.level[:, column]) / run.spans[:-1].clip(1) for run in runs)
            found[tank] = _RISE_MARGIN * max(float(each.max(initial=0)) for each in rises)
        return found

    def seconds_to_verify(self) -> float:
        runs = 2 * _WEEKS_TO_CHECK * len(repeats_of(self._instance.spec))
        return super().seconds_to_verify() + runs * self._request.today.seconds()


def _error(instance: Instance) -> float:
    robust = instance.study.robust
    return robust.demand_error if "demand_error" in robust.model_fields_set else _DEFAULT_ERROR


def _random_weeks(spec: Specification, error: float, seed: int, numbers: Iterable[int]) -> list[Case]:
    days = len(repeats_of(spec)) * spec.horizon // DAY
    weeks = {number + 1: demand_noise(error, seed, (2 * number + 1) * days, days) for number in numbers}
    return [
        Case(f"random demand {number}", tuple(zip(each.times, each.values, strict=True)), week_long=True)
        for number, each in weeks.items()
    ]
