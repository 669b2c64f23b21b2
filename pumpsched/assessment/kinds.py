"""Sort the days of a year into a few kinds, each of which gets one plan."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import MINUTE
from pumpsched.assessment.year import Day, instance_for
from pumpsched.planning.backtesting.task import digest
from pumpsched.planning.instance import Instance
from pumpsched.planning.loading import Site
from pumpsched.study.periods import WEEKEND
from pumpsched.study.specification import Specification
from pumpsched.study.tariffs.tariff import ZERO, StepSeries

MOST_KINDS = 8
_ALIKE = (
    0.05  # Days that differ from their kind by less, as a share of the mean price or demand, need no more.
)
_APART = 1e6  # Further than any two days' prices can be.
_SAMPLED_EVERY = 15 * MINUTE


@dataclass(frozen=True)
class Kind:
    days: tuple[Day, ...]

    @cached_property
    def typical(self) -> Day:
        features = _features(self.days)
        return self.days[int(np.square(features - features.mean(axis=0)).sum(axis=1).round(9).argmin())]

    @cached_property
    def tariffs(self) -> tuple[list[Specification], list[int]]:
        """The days whose rates differ, and which of them each day has."""
        keys = [digest(each.spec.rates) for each in self.days]
        distinct = {key: each.spec for key, each in zip(keys, self.days, strict=True)}
        return list(distinct.values()), list(map(list(distinct).index, keys))

    @property
    def name(self) -> str:
        dates = [date for each in self.days for date in each.dates]
        weekend = {date.weekday() in WEEKEND for date in dates}
        days = "Days" if len(weekend) > 1 else "Weekends" if all(weekend) else "Weekdays"
        months = {date.month: f"{date:%b}" for date in dates}
        firsts = [month for month in months if (month - 2) % 12 + 1 not in months]
        lasts = [month for month in months if month % 12 + 1 not in months]
        if len(firsts) != 1:
            return f"{days} in {len(months)} months" if firsts else f"{days} in every month"
        return f"{days} in {' to '.join(dict.fromkeys((months[firsts[0]], months[lasts[0]])))}"

    def instance(self, site: Site) -> Instance:
        """At the mean prices: the plan that is cheapest at those is the cheapest over all the days."""
        instance = instance_for(site, self.typical, self.days)
        by_pump = zip(*(each.spec.rates.prices for each in self.days), strict=True)
        rates = replace(instance.spec.rates, prices=tuple(map(mean_series, by_pump)))
        return replace(instance, spec=replace(instance.spec, rates=rates))


def mean_series(series: Sequence[StepSeries]) -> StepSeries:
    if len(set(series)) == 1:
        return series[0]
    return reduce(lambda total, each: total.plus(each, 1 / len(series)), series, ZERO)


def kinds_to_plan(days: Sequence[Day]) -> list[Kind]:
    """As few as leave each day close to its kind, by Ward's clustering. The commonest comes first."""
    by_terms = _grouped(days, map(_terms, days))
    if len(days) == 1 or len(by_terms) >= MOST_KINDS:
        return by_terms
    apart = np.array([[_APART * (day in kind.days) for kind in by_terms] for day in days])
    features = _features(days)
    tree = linkage(np.hstack([features, apart]), "ward")
    for count in range(len(by_terms), MOST_KINDS + 1):
        labels = fcluster(tree, count, "maxclust")
        scatter = sum(
            features[labels == each].var(axis=0).sum() * (labels == each).mean() for each in set(labels)
        )
        if scatter < _ALIKE**2:
            break
    return _grouped(days, labels.tolist())


def kinds_left_alone(days: Sequence[Day]) -> list[Kind]:
    """For controls that nobody attends. They follow a tariff's periods, but a market only by the weekend."""
    shapes: list[Hashable] = [tuple(map(_shape, each.spec.rates.prices)) for each in days]
    if len(set(shapes)) > MOST_KINDS:
        shapes = [each.date.weekday() in WEEKEND for each in days]
    return _grouped(days, zip(map(_terms, days), shapes, strict=True))


def kinds_by_demand(kinds: Sequence[Kind]) -> list[Kind]:
    """Today's controls do not look at prices, so one run serves all the days that have its demand."""
    return list(kinds) if kinds[0].typical.logged else [Kind(tuple(d for each in kinds for d in each.days))]


def _grouped(days: Sequence[Day], keys: Iterable[Hashable]) -> list[Kind]:
    groups = defaultdict(list)
    for day, key in zip(days, keys, strict=True):
        groups[key].append(day)
    return [Kind(tuple(each)) for each in sorted(groups.values(), key=len, reverse=True)]


def _shape(prices: StepSeries) -> Hashable:
    return prices.times, tuple(np.unique(prices.values, return_inverse=True)[1].tolist())


def _terms(day: Day) -> str:
    """A plan holds only for days with its limits, and suits only those with its hours of demand charge."""
    spec = day.spec
    charged = [(charge.name, charge.windows) for charge, _ in spec.rates.peak_charges]
    return digest([spec.links, spec.limits, charged])


def _features(days: Sequence[Day]) -> Floats:
    """A row a day. The distance between two is the root mean square of how prices and demand differ."""
    times = np.arange(0, days[0].spec.horizon, _SAMPLED_EVERY)
    prices = np.array(
        [[each.spec.prices_for(link.id).at(times) for link in each.spec.links] for each in days]
    )
    # A plan depends on which hours are dearer, and hardly on what all of them cost.
    parts = [(prices - prices.mean(axis=2, keepdims=True)) / (np.abs(prices).mean() or 1.0)]
    if days[0].logged:
        parts.append(np.array([each.demand for each in days]))
    return np.hstack([each.reshape(len(days), -1) / np.sqrt(each[0].size) for each in parts])
