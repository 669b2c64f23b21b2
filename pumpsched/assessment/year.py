"""The days of a year, each with its prices, its limits and its logged demand."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import lcm

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import DAY, format_duration
from pumpsched.errors import InputError
from pumpsched.planning.instance import Instance
from pumpsched.planning.lasting import hydraulic_patterns
from pumpsched.planning.loading import Site
from pumpsched.results.assessment import DAYS_A_YEAR
from pumpsched.study.periods import WEEKEND
from pumpsched.study.protections import find_protections
from pumpsched.study.resolve import resolve
from pumpsched.study.specification import Specification
from pumpsched.study.tariffs.rates import has_dated_rates
from pumpsched.study.tariffs.readers.dated import DatedPrices
from pumpsched.study.week import WEEK

_ONE_DAY = datetime.timedelta(days=1)
_YEAR = DAYS_A_YEAR * _ONE_DAY
_SAME_SEASON = 3  # Days by which a logged day of another year may be off.


@dataclass(frozen=True, eq=False)
class Day:
    """Or a longer horizon, if the model's patterns are longer."""

    date: datetime.date
    spec: Specification
    logged: tuple[datetime.date, ...] = ()
    """The days of the log whose mean is its demand."""
    demand: Floats | None = None
    """That mean, as shares of the log's."""

    @property
    def dates(self) -> list[datetime.date]:
        return [self.date + each * _ONE_DAY for each in range(self.spec.horizon // DAY)]


def last_dated_day(site: Site) -> datetime.date | None:
    """The last day that all its files of dated prices cover."""
    has_dated_rates(site.study, site.network, site.price_files)
    sources = [each for each in site.price_files._read.values() if isinstance(each, DatedPrices)]
    ends = (datetime.datetime.fromtimestamp(each.ends[-1], each.zone or datetime.UTC) for each in sources)
    return min((end.date() - _ONE_DAY for end in ends), default=None)


def first_day(base: Site, last_dated: Iterable[datetime.date | None]) -> datetime.date:
    """The study's date. But the year ends no later than the first of the prices that have dates."""
    date, last = base.study.date, next(filter(None, last_dated), None)
    if last is None and date is None:
        if not base.demand:
            return datetime.date(datetime.date.today().year - 1, 1, 1)
        last = max(base.demand.last_year(base.document, base.network))
    return min(filter(None, (date, last and last + _ONE_DAY - _YEAR)))


def days_of(site: Site, first: datetime.date) -> list[Day]:
    """Those of the year that have prices, and on which the clocks do not change."""
    logged = site.demand.last_year(site.document, site.network) if site.demand else {}
    protections, times = find_protections(site.document, site.network, site.study), site.network.times

    def day(date: datetime.date, horizon: int) -> Day:
        later = replace(times, pattern_start=times.pattern_start + (date - first).days * DAY)
        spec, _ = resolve(
            site.study.model_copy(update={"date": date, "horizon": horizon}),
            replace(site.network, times=later),
            site.state,
            site.price_files,
            protections,
            own_times=False,
            default_limits=True,
        )
        like = _like_days(logged, date)
        return Day(date, spec, like, np.mean([logged[each] for each in like], axis=0) if like else None)

    def priced(dates: Sequence[datetime.date], horizon: int, most: int) -> list[Day]:
        found, errors = list[Day](), []
        for date in dates:
            try:
                found += [each for each in [day(date, horizon)] if not each.spec.clock_changes]
            except InputError as error:
                errors.append(error)
            if len(found) == most:
                break
        if not found:
            raise _no_day(errors, first)
        return found

    dates = [first + each * _ONE_DAY for each in range(DAYS_A_YEAR)]
    horizon = site.study.horizon or _period(site, priced(dates, DAY, 1))
    if horizon % DAY:
        raise InputError(f"horizon {format_duration(horizon)} is not whole days, so a plan cannot repeat.")
    length = horizon // DAY
    return priced(dates[: len(dates) - length + 1 : length], horizon, len(dates))


def instance_for(site: Site, typical: Day, days: Sequence[Day]) -> Instance:
    """A day like `typical`, with the mean demand of `days`."""
    if site.demand:
        site = replace(site, demand=replace(site.demand, mean_of=_weighted(days)))
    return site.instance(typical.date, horizon=typical.spec.horizon)


def _weighted(days: Sequence[Day]) -> list[datetime.date]:
    """The logged days, each as often as gives all of `days` about the same say."""
    most = max(len(each.logged) for each in days)
    return [date for each in days for date in each.logged * round(most / len(each.logged))]


def _period(site: Site, days: Sequence[Day]) -> int:
    """A plan can only repeat with the patterns. Timers do not count: it replaces those of its pumps."""
    patterns = hydraulic_patterns(instance_for(site, days[0], days).document).values()
    return min(lcm(DAY, *(site.network.times.pattern_step * len(each) for each in patterns)), WEEK)


def _like_days(logged: Mapping[datetime.date, Floats], date: datetime.date) -> tuple[datetime.date, ...]:
    """The day itself. Failing that, the weekdays or weekends at its time of year, or at any time."""
    if date in logged:
        return (date,)
    alike = [each for each in logged if (each.weekday() in WEEKEND) == (date.weekday() in WEEKEND)]
    near = [each for each in alike if ((each - date).days + _SAME_SEASON) % DAYS_A_YEAR <= 2 * _SAME_SEASON]
    return tuple(near or alike or logged)


def _no_day(errors: Sequence[InputError], first: datetime.date) -> InputError:
    if len({str(each) for each in errors}) == 1:
        return errors[0]
    why = f" On the last: {errors[-1]}" if errors else ""
    return InputError(f"No day can be priced in the year from {first}, which --date sets.{why}")
