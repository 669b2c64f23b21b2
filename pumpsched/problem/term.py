"""The forms that a charge takes. The bill, the searches and the report work from these alone."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pumpsched._util.arrays import Flags, Floats, Ints
from pumpsched._util.clock import HOUR, format_duration
from pumpsched.decisions.schedule import Timeline
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.problem.constraint import mean_over_rows, share_inside
from pumpsched.problem.items import named
from pumpsched.study.specification import LinkRules
from pumpsched.study.tariffs.tariff import ZERO, Generation, PeakCharge, Pumps, StepSeries


@dataclass(frozen=True)
class Charge:
    """One line of the bill. Its fields are keys of result.json."""

    kind: str
    """Such as 'energy', 'demand', 'starts', 'water' or 'carbon'."""
    item: str
    quantity: float
    unit: str
    rate: float
    """For energy, the price of one tariff period."""

    @property
    def cost(self) -> float:
        return self.quantity * self.rate


@dataclass(frozen=True)
class Term:
    """One part of the cost."""

    kind: str
    reads: Outputs = field(default=Outputs(), kw_only=True)
    """What a run must record for it, besides tanks, pumps and sources."""

    def lines(self, run: Run, timelines: Sequence[Timeline]) -> list[Charge]:
        raise NotImplementedError

    def cost(self, run: Run, timelines: Sequence[Timeline]) -> float:
        return sum((line.cost for line in self.lines(run, timelines)), 0.0)


@dataclass(frozen=True)
class Metered(Term):
    """Paid on a quantity as it is used, at a price that may change with time."""

    items: tuple[str, ...]
    unit: str
    per_hour: Callable[[Run], Floats]
    """The rate of use: rows by items."""
    prices: tuple[StepSeries, ...]
    """For each item, per unit."""
    held: tuple[bool, ...] = ()
    """For each item, whether a price holds from a step's start to its end, as in EPANET's own report."""
    imported_by: tuple[Pumps, ...] = ()
    """If it is paid on energy from the grid: for each item, the pumps whose energy that is."""

    @cached_property
    def _tariffs(self) -> tuple[list[tuple[StepSeries, bool]], list[int]]:
        """The tariffs that differ, and which of them each item has."""
        own = list(zip(self.prices, self.held or [False] * len(self.prices), strict=True))
        distinct = list(dict.fromkeys(own))
        return distinct, [distinct.index(each) for each in own]

    def unit_costs(self, times: ArrayLike, near: Run | None = None) -> Floats:
        """Times by items. A price that depends on the whole run is that of one more unit in `near`."""
        tariffs, of_item = self._tariffs
        prices = np.array([series.at(times) for series, _ in tariffs])
        return prices.reshape(len(tariffs), np.size(times))[of_item].T

    def used(self, run: Run) -> Floats:
        return np.asarray(self.per_hour(run) * (run.spans / HOUR)[:, None])

    def cost(self, run: Run, timelines: Sequence[Timeline]) -> float:
        tariffs, of_item = self._tariffs
        means = [series.at(run.times) if held else mean_over_rows(series, run) for series, held in tariffs]
        return float((self.used(run) * np.array(means).reshape(-1, len(run.times))[of_item].T).sum())

    def lines(self, run: Run, timelines: Sequence[Timeline]) -> list[Charge]:
        """One for each item and price."""
        (tariffs, of_item), lines = self._tariffs, []
        so_far = np.vstack([np.zeros(len(self.items)), self.used(run).cumsum(axis=0)[:-1]])
        for item, tariff, used in zip(self.items, of_item, so_far.T, strict=True):
            series, held = tariffs[tariff]
            cuts = run.times if held else np.union1d(run.times, series.times)
            prices, period = np.unique(series.at(cuts[:-1]), return_inverse=True)
            amounts = np.bincount(period, np.diff(np.interp(cuts, run.times, used)), len(prices))
            pairs = zip(amounts.tolist(), prices.tolist(), strict=True)
            lines += [Charge(self.kind, item, amount, self.unit, price) for amount, price in pairs if amount]
        return lines


@dataclass(frozen=True)
class OnGeneration(Term):
    """For each generated kWh that the pumps use: the export price, less the price that `energy` billed.

    The pumps on a meter share what there is in proportion to their power.
    """

    generation: Generation
    pump_ids: tuple[str, ...]
    """Of the whole network, as are the `prices` and whether they are `held`."""
    prices: tuple[StepSeries, ...]
    held: tuple[bool, ...]

    @cached_property
    def on_meter(self) -> Flags:
        return np.isin(self.pump_ids, self.generation.pumps)

    @cached_property
    def _changes(self) -> Ints:
        every = (self.generation.surplus, self.generation.export, *self.prices)
        return np.unique(np.concatenate([each.times for each in every]))

    def used(self, run: Run, cut_at: Sequence[int] = ()) -> tuple[Ints, Floats]:
        """The starts of pieces of the run in which nothing changes, and each pump's generated kWh in each."""
        cuts = np.unique(np.concatenate([run.times, self._changes, np.array(cut_at, dtype=int)]))
        cuts = cuts[cuts <= run.times[-1]]
        kw = run.power[run.times.searchsorted(cuts[:-1], "right") - 1] * self.on_meter
        return cuts[:-1], kw * (self.generation.share(kw.sum(axis=1), cuts[:-1]) * np.diff(cuts) / HOUR)[
            :, None
        ]

    def lines(self, run: Run, timelines: Sequence[Timeline]) -> list[Charge]:
        """One for each pump, at its mean rate."""
        (times, used), lines = self.used(run), []
        export, steps = (
            self.generation.export.at(times),
            run.times[run.times.searchsorted(times, "right") - 1],
        )
        items = named("pump", self.pump_ids)
        for item, kwh, prices, held in zip(items, used.T, self.prices, self.held, strict=True):
            if total := float(kwh.sum()):
                rate = float(kwh @ (export - prices.at(steps if held else times))) / total
                lines.append(Charge(self.kind, item, total, "kWh", rate))
        return lines

    def paying(self, drawn: Floats, avoided: Floats, times: Ints) -> Floats:
        """Per second, if each pump draws so many kWh a second and pays `avoided` for one from the grid."""
        own = drawn * self.on_meter
        in_full = (own * (self.generation.export.at(times)[..., None] - avoided)).sum(axis=-1)
        return np.asarray(in_full * self.generation.share(own.sum(axis=-1) * HOUR, times))


@dataclass(frozen=True)
class OnPeak(Term):
    """Paid on the highest value of some power."""

    charge: PeakCharge
    pumped: Callable[[Run], Floats]
    """Rows by one column [kW]."""

    def power(self, run: Run) -> Floats:
        """With whatever else is on the meter."""
        load = self.charge.other_load
        return self.pumped(run) if load == ZERO else self.pumped(run) + mean_over_rows(load, run)[:, None]

    def lines(self, run: Run, timelines: Sequence[Timeline]) -> list[Charge]:
        charge, kw = self.charge, self.pumped(run)[:, 0]
        if charge.interval or charge.other_load != ZERO:
            peak = charge.demand(run.times, kw)
        else:
            counts = (run.spans > 0) & (charge.windows is None or share_inside(charge.windows, run) > 0)
            peak = float(kw.max(where=counts, initial=0.0))
        name = charge.name + f", {format_duration(charge.interval)} mean" * bool(charge.interval)
        return [
            Charge(
                self.kind,
                name + f", above {low:g} kW" * bool(low),
                min(max(peak, low), top) - low,
                "kW",
                rate,
            )
            for low, top, rate in charge.bands
            if rate
        ]

    def single_rates(self) -> Iterator["OnPeak"]:
        """What a search steers by: one term for each rise in the rate, each on all power above its tier.

        Their sum is convex, and never below the bill: a fall in the rate is left out, and so is averaging.
        """
        paid = 0.0
        for low, _, rate in self.charge.bands:
            if rate > paid:
                yield replace(self, charge=replace(self.charge, rate=rate - paid, already_kw=low, tiers=()))
                paid = rate


@dataclass(frozen=True)
class OnStarts(Term):
    """Paid each time that one link starts."""

    rules: LinkRules
    column: int
    """Its place among the specification's links."""
    price: float

    def lines(self, run: Run, timelines: Sequence[Timeline]) -> list[Charge]:
        starts = len(self.rules.start_times(timelines[self.column]))
        return [Charge(self.kind, self.rules.item, starts, "starts", self.price)]
