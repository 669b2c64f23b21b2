"""What a run costs. Nothing comes from EPANET's energy report, which misprices rules and demand charges."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from pumpsched._util.arrays import Floats, Ints
from pumpsched._util.clock import HOUR
from pumpsched.decisions.schedule import Timeline
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.problem.charges import build_terms
from pumpsched.problem.term import Charge, Metered, OnGeneration, OnPeak, OnStarts
from pumpsched.study.specification import Specification
from pumpsched.study.tariffs.tariff import on_meter

_INSTANTS = 6  # In a span of time, for the mean of what changes within it.


def instants(starts: Ints, spans: Ints) -> Ints:
    """Evenly through each span: a row each."""
    return np.asarray(starts[:, None] + spans[:, None] * (2 * np.arange(_INSTANTS) + 1) // (2 * _INSTANTS))


@dataclass(frozen=True)
class Bill:
    by_kind: Mapping[str, float]
    shares_of_a_month: Mapping[str, float] = field(default_factory=dict)
    """By name, the monthly demand charges among these, as if the whole month had this run's peak."""

    @property
    def cost(self) -> float:
        return sum(self.by_kind.values())


def mean_bill(bills: Sequence[Bill]) -> Bill:
    """For one of several runs in a row. They share a month, so all pay for the highest of their peaks."""
    by_kind: dict[str, float] = defaultdict(float)
    highest: dict[str, float] = defaultdict(float)
    for bill in bills:
        for kind, cost in bill.by_kind.items():
            by_kind[kind] += cost / len(bills)
        for name, cost in bill.shares_of_a_month.items():
            by_kind["demand"] -= cost / len(bills)
            highest[name] = max(highest[name], cost)
    if highest:
        by_kind["demand"] += sum(highest.values())
    return Bill(dict(by_kind), dict(highest))


class Costs:
    """The terms of one specification, gathered as the bill and the searches need them."""

    def __init__(self, network: Network, spec: Specification) -> None:
        self.terms, self._scaled_charges = build_terms(network, spec), spec.rates.scaled_charges
        self._metered = [term for term in self.terms if isinstance(term, Metered)]
        self.width = sum(len(term.items) for term in self._metered)
        """Of `quantities` and `unit_costs`."""
        self.peaks = [each for term in self.terms if isinstance(term, OnPeak) for each in term.single_rates()]
        self.generation = [term for term in self.terms if isinstance(term, OnGeneration)]
        self.of_pumps = slice(len(network.pumps))
        """The first of the `quantities` are the pumps' energies."""
        meters = [pumps for term in self._metered for pumps in term.imported_by or [()] * len(term.items)]
        self._imported = np.reshape(
            [[on_meter(each, pumps) for each in network.pump_ids] for pumps in meters],
            (self.width, len(network.pumps)),
        )
        self.per_start = np.zeros(len(spec.links))
        for term in self.terms:
            if isinstance(term, OnStarts):
                self.per_start[term.column] += term.price

    def bill(self, run: Run, timelines: Sequence[Timeline]) -> Bill:
        by_kind: dict[str, float] = defaultdict(float)
        shares_of_a_month = {}
        for term in self.terms:
            cost = term.cost(run, timelines)
            by_kind[term.kind] += cost
            if isinstance(term, OnPeak) and term.charge.name in self._scaled_charges:
                shares_of_a_month[term.charge.name] = cost
        return Bill(dict(by_kind), shares_of_a_month)

    def itemise(self, run: Run, timelines: Sequence[Timeline]) -> list[Charge]:
        """The lines that add up to the bill."""
        return [line for term in self.terms for line in term.lines(run, timelines)]

    def quantities(self, run: Run) -> Floats:
        """What is being bought each second, by row."""
        return np.hstack([term.per_hour(run) for term in self._metered]) / HOUR

    def metered_cost(self, run: Run) -> float:
        """The cost of all `quantities`, with the generation that they use."""
        return sum(term.cost(run, ()) for term in (*self._metered, *self.generation))

    def paying(self, run: Run, near: Run | None = None) -> Floats:
        """What is being paid each second, by row, at the `unit_costs` of a run like `near`."""
        quantities, unit_costs = self.quantities(run), self.unit_costs(run.times, near)
        paid = (quantities * unit_costs).sum(axis=1)
        if self.generation:
            times = instants(run.times, run.spans)
            paid += self.for_generation(quantities[:, None], unit_costs[:, None], times).mean(axis=1)
        return np.asarray(paid)

    def avoided(self, unit_costs: Floats) -> Floats:
        """By pump: what a kWh from the grid costs, with its tier and its carbon."""
        return np.asarray(unit_costs @ self._imported)

    def for_generation(self, quantities: Floats, unit_costs: Floats, times: Ints) -> Floats:
        """What generation adds each second to the quantities times their unit costs. It is not linear."""
        drawn, avoided = quantities[..., self.of_pumps], self.avoided(unit_costs)
        return np.asarray(sum(each.paying(drawn, avoided, times) for each in self.generation))

    def at_the_margin(self, quantities: Floats, unit_costs: Floats, times: Ints) -> Floats:
        """The unit costs of a little more: a kWh costs its export for as long as the meter exports."""
        marginal = unit_costs.copy()
        for each in self.generation:
            kw = quantities[:, self.of_pumps] @ each.on_meter * HOUR
            exports = (kw < each.generation.surplus.at(times))[:, None] & each.on_meter
            export = each.generation.export.at(times)[:, None]
            marginal[:, self.of_pumps] += exports * (export - self.avoided(unit_costs))
        return marginal

    def unit_costs(self, times: ArrayLike, near: Run | None = None) -> Floats:
        """What one unit of each of `quantities` costs at each time, in a run like `near`."""
        return np.hstack([term.unit_costs(times, near) for term in self._metered])
