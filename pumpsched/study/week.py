"""Whether a plan is meant to repeat, and the week of prices and limits that it would then meet."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import lcm

from pumpsched._util.clock import DAY, format_duration
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network
from pumpsched.model.interlocks import Protections
from pumpsched.study.initial_state import InitialState
from pumpsched.study.resolve import resolve
from pumpsched.study.schema import Study
from pumpsched.study.specification import FORECAST, Specification
from pumpsched.study.tariffs.rates import PriceFiles, has_dated_rates

_DAYS_A_WEEK = 7
WEEK = _DAYS_A_WEEK * DAY
_LONGEST_CYCLE = 8 * WEEK  # A model's own price pattern may have any length.


@dataclass(frozen=True)
class Repetition:
    week: tuple[Specification, ...] = ()
    """The horizons from the first on, until they come round again. Empty if the plan is not to repeat."""
    why_not: str = ""

    @classmethod
    def of_one(cls, spec: Specification) -> "Repetition":
        """As if every horizon had these prices and limits."""
        return cls((_left_to_run(spec),))


def repetition(
    study: Study, network: Network, horizon: int, files: PriceFiles, protections: Mapping[str, Protections]
) -> Repetition:
    if study.now.model_dump(exclude={"warm_start"}, exclude_defaults=True):
        return Repetition(why_not="the plan is made for now")
    if has_dated_rates(study, network, files):
        return Repetition(why_not="the prices are those of certain dates")
    if horizon % DAY:
        return Repetition(why_not=f"the horizon, {format_duration(horizon)}, is not whole days")
    if not study.limits.cyclic:
        return Repetition(why_not="limits.cyclic is false")
    try:
        return Repetition(_week(study.in_the_long_run(), network, horizon, files, protections))
    except InputError:
        return Repetition(why_not="the study does not cover every day of the week")


def _week(
    study: Study, network: Network, horizon: int, files: PriceFiles, protections: Mapping[str, Protections]
) -> tuple[Specification, ...]:
    week = []
    periods = [
        len(pump.prices) * network.times.pattern_step for pump in network.pumps if len(set(pump.prices)) > 1
    ]
    cycle = min(lcm(horizon, WEEK if study.date else DAY, *periods), _LONGEST_CYCLE)
    for number in range(-(-cycle // horizon)):
        later = number * horizon
        date = study.date and study.date + datetime.timedelta(days=later // DAY % _DAYS_A_WEEK)
        times = replace(network.times, pattern_start=network.times.pattern_start + later)
        spec, _ = resolve(
            study.model_copy(update={"date": date}),
            replace(network, times=times),
            InitialState(),
            files,
            protections,
            own_times=False,
            default_limits=False,
            steady_clock=True,
        )
        week.append(_left_to_run(spec))
    alike = all(replace(each, pickled_study=week[0].pickled_study) == week[0] for each in week)
    return tuple(week[:1] if alike else week)


def _left_to_run(spec: Specification) -> Specification:
    """Days that follow each other need no end levels, and the age of the water is settled by itself."""
    limits = replace(spec.limits, end_levels="free", end_targets={}, max_ages={})
    links = tuple(replace(rules, cyclic=False) for rules in spec.links)
    return replace(spec, cases=(FORECAST,), limits=limits, links=links, resolution_binds_today=False)
