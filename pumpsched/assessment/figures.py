"""From the outcomes of a few kinds of day to the figures of a year."""

import datetime
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import fmean

import numpy as np

from pumpsched._util.clock import DAY, HOUR
from pumpsched.assessment.kinds import Kind
from pumpsched.assessment.steps import Outcome
from pumpsched.assessment.variants import Offer
from pumpsched.problem.costs import Bill, mean_bill
from pumpsched.results.assessment import ASSESSED, DAYS_A_YEAR, FAILED, INFEASIBLE, KindOfDay, Option, Sources
from pumpsched.study.specification import Specification
from pumpsched.study.tariffs.tariff import StepSeries

_NOT_ELECTRICITY = ("starts", "water", "carbon")
_SEARCH_NOISE = 0.01  # Of the cost.

Dates = Collection[datetime.date]


@dataclass
class Year:
    """One way of running the pumps. Its figures can be read once every kind has its outcome."""

    kinds: Sequence[Kind]
    outcomes: dict[int, Outcome] = field(default_factory=dict)
    """By the place of the kind."""

    @property
    def in_order(self) -> list[tuple[Kind, Outcome]]:
        return [(kind, self.outcomes[place]) for place, kind in enumerate(self.kinds)]

    @property
    def why_not(self) -> str:
        found = (self._about(kind, each.why_not) for kind, each in self.in_order if each.why_not)
        return next(found, "")

    @property
    def cautions(self) -> list[str]:
        """Each once, and with its kind of day unless it holds for all."""
        kinds = defaultdict(list)
        for kind, outcome in self.in_order:
            for caution in outcome.cautions:
                kinds[caution].append(kind)
        return [c if len(of) == len(self.kinds) else self._about(of[0], c) for c, of in kinds.items()]

    @property
    def keeps_todays_controls(self) -> bool:
        """On some kind of day."""
        return not all(each.schedule for each in self.outcomes.values())

    def _about(self, kind: Kind, sentence: str) -> str:
        return f"On days like {kind.typical.date}: {sentence}" if len(self.kinds) > 1 else sentence

    @cached_property
    def days(self) -> dict[datetime.date, tuple[Bill, float]]:
        """The bill and the kWh of each date that has them."""
        return {
            date: (_a_day(outcome.bills[tariff], day.spec.horizon), outcome.kwh_per_day)
            for kind, outcome in self.in_order
            if outcome.bills
            for day, tariff in zip(kind.days, kind.tariffs[1], strict=True)
            for date in day.dates
        }

    @cached_property
    def exports(self) -> dict[datetime.date, float]:
        """What each date's generation would earn with no pump on. The pumps' bills pay for what they use."""
        return {date: _exports(day.spec) for kind in self.kinds for day in kind.days for date in day.dates}

    def mean_day(self, dates: Dates | None = None) -> Bill:
        """Each month pays for its own highest peak."""
        months = defaultdict(list)
        for date in dates or self.days:
            months[date.year, date.month].append(self.days[date][0])
        bills = [Bill(bill.by_kind) for month in months.values() for bill in [mean_bill(month)] * len(month)]
        return mean_bill(bills)

    @property
    def cost(self) -> float | None:
        return None if self.why_not else self.mean_day().cost

    @property
    def kwh(self) -> float | None:
        return None if self.why_not else fmean(kwh for _, kwh in self.days.values())

    def keeping(self, today: "Year") -> "Year":
        """Where today's controls are kept they cost what they do today, whatever their first levels."""
        year = Year(self.kinds, self.outcomes)
        kept = (kind for kind, each in self.in_order if each.bills and not each.schedule)
        year.days.update(
            {date: today.days[date] for kind in kept for date in _dates(kind) & today.days.keys()}
        )
        return year

    def rows(self, today: "Year | None" = None) -> tuple[KindOfDay, ...]:
        def cost(year: Year | None, kind: Kind) -> float | None:
            return year.mean_day(_dates(kind)).cost if year and _dates(kind) <= year.days.keys() else None

        return tuple(
            KindOfDay(
                name=kind.name,
                days=len(_dates(kind)),
                date=str(kind.typical.date),
                today_cost=cost(today, kind),
                cost=cost(self, kind),
                start_levels=outcome.start_levels,
                folder=outcome.folder,
            )
            for kind, outcome in self.in_order
        )


def sources(today: Year, ours: Year) -> Sources:
    """The energy that is not used counts at today's mean price. The rest of its saving is the hours'."""
    theirs, own = today.mean_day(), ours.mean_day()

    def saved(*kinds: str) -> float:
        return DAYS_A_YEAR * sum(theirs.by_kind.get(k, 0.0) - own.by_kind.get(k, 0.0) for k in kinds)

    energy = sorted({*theirs.by_kind, *own.by_kind} - {"demand", *_NOT_ELECTRICITY})
    unused = 1 - (ours.kwh or 0.0) / today.kwh if today.kwh else 0.0
    less_energy = DAYS_A_YEAR * unused * sum(theirs.by_kind.get(kind, 0.0) for kind in energy)
    return Sources(
        cheaper_hours=saved(*energy) - less_energy,
        less_energy=less_energy,
        demand_charges=saved("demand"),
        other=saved(*_NOT_ELECTRICITY),
    )


def unassessed(offer: Offer, status: str, reason: str) -> Option:
    return Option(**offer.model_dump(), status=status, reason=reason)


def option_beside(base: Year, own: Year, offer: Offer) -> Option:
    """The gain is found on the days that both have."""
    if own.why_not:
        failed = any(each.failed for each in own.outcomes.values())
        return replace(unassessed(offer, FAILED if failed else INFEASIBLE, own.why_not), kinds=own.rows())
    option = Option(**offer.model_dump(), status=ASSESSED, cost_per_day=own.cost, kinds=own.rows())
    notes, shared = [c for c in own.cautions if c not in base.cautions], sorted(own.days.keys() & base.days)
    currencies = {each.kinds[0].typical.spec.rates.currency for each in (base, own)} - {""}
    if why := (
        ("the base has no optimized cost" if base.why_not else "")
        or ("its prices and the base's have no day in common" if not shared else "")
        or (f"costs in {' and '.join(sorted(currencies))} do not compare" if len(currencies) > 1 else "")
    ):
        return replace(option, notes=(f"No gain is stated: {why}.", *notes))
    if len(shared) < 0.98 * len(base.days):
        notes.insert(0, f"Its prices cover only {len(shared)} of the days. The gain is scaled up from those.")
    if base.keeps_todays_controls and not own.keeps_todays_controls:
        notes.append("The base found no plan cheaper than today, so some of this gain may be better control.")
    base_cost = base.mean_day(shared).cost
    gain = DAYS_A_YEAR * (base_cost - own.mean_day(shared).cost)
    exports = DAYS_A_YEAR * fmean(own.exports[date] - base.exports[date] for date in shared)
    income = gain + exports + offer.yearly_earnings
    return replace(
        option,
        yearly_gain=gain,
        negligible=abs(gain) < _SEARCH_NOISE * DAYS_A_YEAR * abs(base_cost),
        yearly_exports=exports,
        payback_years=offer.build_cost / income if offer.build_cost and income > 0 else None,
        notes=tuple(notes),
    )


def _dates(kind: Kind) -> set[datetime.date]:
    return {date for day in kind.days for date in day.dates}


def _exports(spec: Specification) -> float:
    earned = 0.0
    for each in spec.rates.generation:
        times = np.union1d(each.surplus.times, each.export.times)
        per_hour = StepSeries.of(times, each.surplus.at(times) * each.export.at(times))
        earned += float(per_hour.integral(spec.horizon)) / HOUR
    return earned * DAY / spec.horizon


def _a_day(bill: Bill, horizon: int) -> Bill:
    by_kind, shares = (
        {name: cost * DAY / horizon for name, cost in each.items()}
        for each in (bill.by_kind, bill.shares_of_a_month)
    )
    return Bill(by_kind, shares)
