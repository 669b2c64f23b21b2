"""The days on which level controls must hold, are tuned, and are judged."""

from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import DAY, HOUR
from pumpsched._util.wording import listed
from pumpsched.planning.instance import Instance
from pumpsched.problem.multi_day import repeats_of
from pumpsched.study.demand.noise import varied_totals, varied_week
from pumpsched.study.specification import FORECAST, Case, Rates

_DEFAULT_ERROR = 0.1
_WEEKS_TO_TUNE, _WEEKS_TO_JUDGE = 2, 3
_SEASON = (
    1.5  # Errors by which the last week is higher. Demand rises with the season, and levels stay as set.
)


def demand_error(instance: Instance) -> float:
    robust = instance.study.robust
    return robust.demand_error if "demand_error" in robust.model_fields_set else _DEFAULT_ERROR


def left_to_run(instance: Instance) -> Instance:
    """With the limits of controls that are set once, and then run for weeks."""
    spec, study, error = instance.spec, instance.study, demand_error(instance)
    cases, notes = list(spec.cases), list(instance.notes)
    if study.controls == "guarded":
        steady = [replace(Case.of_error(each), week_long=True) for each in (error, -error) if error]
        cases = sorted([*(case for case in cases if not case.error), *steady], key=lambda case: case.fine)
    limits = spec.limits
    # The level in the file is that of one night, and says nothing of where every later day should end.
    if (
        study.limits.end_levels is None
        and study.limits.start_levels == "model"
        and limits.end_levels != "free"
    ):
        reserved = {tank: level for tank, level in limits.reserves.items() if tank not in limits.end_targets}
        limits = replace(limits, end_targets={**reserved, **limits.end_targets})
        if reserved:
            notes.append(
                f"A day may end with {listed(list(reserved))} at any level above the reserve, so long as "
                'no tank drifts. To keep the first levels, set limits.end_levels = "each".'
            )
    worst = spec.minimize_worst and "objective" in study.robust.model_fields_set
    spec = replace(spec, cases=tuple(cases), limits=limits, minimize_worst=worst)
    return replace(instance, spec=spec, notes=tuple(notes))


def weeks_to_tune(instance: Instance, seed: int) -> tuple[Case, ...]:
    """The earlier logged days, over a range of totals, or else days like real ones. And the study's own."""
    error, days = demand_error(instance), _days(instance)
    scenarios = [case for case in instance.spec.priced_cases[1:] if not case.error]
    if judged := _logged_weeks_to_judge(instance):
        earlier = instance.past_days[: -judged * days][-_WEEKS_TO_TUNE * days :]
        logged = np.reshape(earlier[len(earlier) % days :], (-1, days, DAY // HOUR))
        weeks = [
            week * varied_totals(error, number, days)[:, None]
            for number, week in enumerate(islice(cycle(logged), _WEEKS_TO_TUNE))
        ]
    elif error:
        weeks = [varied_week(error, seed, number, days) for number in range(_WEEKS_TO_TUNE)]
    else:
        return (FORECAST, *scenarios)
    weeks[-1] = weeks[-1] * (1 + _SEASON * error)
    return (*(_case(f"varied demand {number}", week) for number, week in enumerate(weeks, 1)), *scenarios)


def weeks_to_judge(instance: Instance, seed: int) -> tuple[list[Case], bool]:
    """Weeks that no search sees, and whether they are logged ones."""
    error, days, judged = demand_error(instance), _days(instance), _logged_weeks_to_judge(instance)
    if judged:
        weeks = list(np.reshape(instance.past_days[-judged * days :], (judged, days, -1)))
    else:
        numbers = range(_WEEKS_TO_TUNE, _WEEKS_TO_TUNE + _WEEKS_TO_JUDGE * bool(error))
        weeks = [varied_week(error, seed, number, days) for number in numbers]
    return [_case(f"new demand {number}", week) for number, week in enumerate(weeks, 1)], bool(judged)


def weekly_rates(instance: Instance) -> tuple[Rates, ...]:
    """Those of each repeat of the horizon in a week. Empty unless prices differ from day to day."""
    own, week = instance.spec.rates, [each.rates for each in instance.repetition.week]
    if len({each.prices for each in week}) < 2:
        return ()
    if week[0] != own:  # The study has a peak or an energy so far, which the long run lacks.
        week = [replace(own, prices=each.prices) for each in week]
    return tuple(islice(cycle(week), len(repeats_of(instance.spec))))


def _days(instance: Instance) -> int:
    return len(repeats_of(instance.spec)) * instance.spec.horizon // DAY


def _logged_weeks_to_judge(instance: Instance) -> int:
    """At least as many are left to tune on."""
    return min(len(instance.past_days) // _days(instance) // 2, _WEEKS_TO_JUDGE)


def _case(name: str, factors: Floats) -> Case:
    hourly = enumerate(factors.ravel().round(4).tolist())
    return Case(name, tuple((hour * HOUR, factor) for hour, factor in hourly), week_long=True)
