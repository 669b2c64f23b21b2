"""Clock times that repeat daily, with level overrides. They are tuned for weeks in which demand is wrong."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from pumpsched._util.clock import DAY, HOUR
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.decisions.trigger import round_the_clock
from pumpsched.planning.instance import Instance
from pumpsched.planning.timed import TimedControls
from pumpsched.planning.triggers.controls import TriggerControls
from pumpsched.planning.triggers.layout import daily_hours
from pumpsched.planning.triggers.week import WeekReplay
from pumpsched.problem.evaluator import Evaluator, Problem
from pumpsched.problem.multi_day import repeats_of
from pumpsched.result import Result
from pumpsched.search.task import Candidate
from pumpsched.search.triggers.encoding import working_range
from pumpsched.search.triggers.guards import GuardedPump, GuardEncoding
from pumpsched.study.demand.noise import demand_noise
from pumpsched.study.specification import FORECAST, Case, Specification

_DEFAULT_ERROR = 0.1
_WEEKS_TO_TUNE, _WEEKS_TO_CHECK = 2, 3
_SHORTEST_RUN = HOUR  # Where the study gives none.
_RISE_MARGIN = 1.1  # A tank rises faster when it is lower.
_UNSTATED_RESERVE = 0.1  # Of a tank's range. Controls that nobody watches must not act at the last moment.
_PLAN_SHARE = 0.12  # Of the budget that is left.


def with_wrong_demand(instance: Instance, seed: int) -> Instance:
    """Levels must be safe in weeks of high, low and random demand, and cheap on average."""
    spec, error = instance.spec, _error(instance)
    steady = [replace(Case.of_error(each), week_long=True) for each in (error, -error) if error]
    added = [*steady, *_random_weeks(spec, error, seed, range(_WEEKS_TO_TUNE * bool(error)))]
    kept = [case for case in spec.cases if not case.error]
    worst = spec.minimize_worst and "objective" in instance.study.robust.model_fields_set
    cases = tuple(sorted([*kept, *added], key=lambda case: case.fine))
    return replace(instance, spec=replace(spec, cases=cases, minimize_worst=worst))


class GuardedControls(TriggerControls):
    noun = "guarded schedule"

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

    def result(
        self, model: WeekReplay, best: Candidate | None, spec: Specification, notes: Iterable[str]
    ) -> Result:
        """Weeks that the search has seen flatter it, so others are tried as well."""
        result, error = super().result(model, best, spec, notes), _error(self._instance)
        if not (best and error and (found := result._record.triggers)):
            return result
        numbers = range(_WEEKS_TO_TUNE, _WEEKS_TO_TUNE + _WEEKS_TO_CHECK)
        cases = _random_weeks(spec, error, self._seed, numbers)
        unseen = model.random_weeks(cases, error), self.today.random_weeks(cases, error)
        return result._with(triggers=replace(found, random_weeks=unseen[0], random_weeks_today=unseen[1]))

    @cached_property
    def _plan(self) -> Schedule:
        """The timed plan, made again so that it leaves each pump a start for an override."""
        instance, driver, timed = self._instance, self._driver, self._timed_result._record.timelines
        links = (
            replace(
                r, max_starts=r.max_starts and max(r.max_starts - 1, 1), min_run=r.min_run or _SHORTEST_RUN
            )
            if r.scheduled
            else r
            for r in instance.spec.links
        )
        spec = self._one_horizon.relaxing(replace(instance.spec, links=tuple(links), cases=(FORECAST,)))
        with driver.spending_at_most(_PLAN_SHARE):
            controls = TimedControls(
                replace(instance, spec=spec, warm_start=timed),
                self._one_horizon,
                driver,
                self._options,
                self._command,
            )
            best = controls.search(spec, [], lambda _: False)
        driver.improvements.clear()  # Those are the costs of one day.
        return {**timed, **best.schedule} if best else timed

    def _fastest_rises(self, problem: Problem) -> dict[str, float]:
        """Of each tank's level, in the plan or with all the pumps that it triggers running, at low demand."""
        evaluator, horizon = Evaluator(self._released.problem), problem.spec.horizon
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

    def _seconds_to_verify(self) -> float:
        runs = 2 * _WEEKS_TO_CHECK * len(repeats_of(self._instance.spec))
        return super()._seconds_to_verify() + runs * self._one_horizon.seconds()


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
