"""Clock times that repeat daily, with level overrides. They are tuned for weeks in which demand is wrong."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pumpsched._util.clock import DAY, HOUR
from pumpsched.decisions.trigger import Trigger, round_the_clock
from pumpsched.planning.instance import Instance
from pumpsched.planning.triggers.controls import TriggerControls
from pumpsched.planning.triggers.layout import daily_hours
from pumpsched.planning.triggers.week import WeekReplay
from pumpsched.problem.evaluator import Problem
from pumpsched.problem.multi_day import repeats_of
from pumpsched.result import Result
from pumpsched.search.guards import GuardedPump, GuardEncoding
from pumpsched.search.task import Candidate
from pumpsched.search.trigger_levels import working_range
from pumpsched.study.demand.noise import demand_noise
from pumpsched.study.specification import Case, LinkRules, Specification

_DEFAULT_ERROR = 0.1
_WEEKS_TO_TUNE, _WEEKS_TO_CHECK = 2, 3
_SHORTEST_RUN = HOUR  # Where the study gives none.
_RISE_MARGIN = 1.1  # With less demand than the timed plan has, a tank rises faster.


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
        spec = problem.spec
        pumps = {rules.id: self._pump(problem, rules, self._first[rules.id]) for rules in spec.scheduled}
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

    def _pump(self, problem: Problem, rules: LinkRules, trigger: Trigger) -> GuardedPump:
        network, timed = problem.plant.network, self._timed_result
        tank = network.tanks[column := network.tank_ids.index(trigger.tank)]
        run, pump = timed._run, network.pump_ids.index(rules.id)
        rises = np.diff(run.level[:, column]) / run.spans[:-1].clip(1)
        # A pump that the plan never starts would add its flow to that of the others.
        fastest = float(rises.max()) * (1 if run.speed[:, pump].any() else 2)
        return GuardedPump(
            trigger,
            *working_range(tank, problem.spec.limits),
            tank.level,
            rules.min_run or _SHORTEST_RUN,
            _RISE_MARGIN * fastest,
            round_the_clock(
                daily_hours(tuple(each[:2] for each in timed._record.timelines[rules.id].runs), problem.spec)
            ),
            rules.before.on if rules.before else None,
        )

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
