"""Energy with its tiers, and demand charges on the highest power."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from pumpsched._util.arrays import Floats
from pumpsched.decisions.schedule import Timeline
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.problem.items import named
from pumpsched.problem.scope import power_of
from pumpsched.problem.term import Charge, Metered, OnPeak, Term
from pumpsched.study.specification import Specification
from pumpsched.study.tariffs.tariff import EnergyTier


def terms(network: Network, spec: Specification) -> Iterator[Term]:
    rates, pumps = spec.rates, named("pump", network.pump_ids)
    yield Metered(
        "energy", pumps, "kWh", lambda run: run.power, rates.prices, rates.from_model, network.pump_ids
    )
    for tier, meter in rates.energy_tiers:
        power = power_of(network, meter)
        yield _Tier("energy tier", (tier.name,), "kWh", power, (tier.extra,), imported_by=(meter,), tier=tier)
    for charge, meter in rates.peak_charges:
        yield OnPeak("demand", charge, power_of(network, meter))


@dataclass(frozen=True, kw_only=True)
class _Tier(Metered):
    """The bill has what the pumps add to the tier. To a search it is a price, once a run reaches it."""

    tier: EnergyTier

    def unit_costs(self, times: ArrayLike, near: Run | None = None) -> Floats:
        reached = near is not None and self.tier.used(near.times, self.per_hour(near)[:, 0])[0] > 0
        return super().unit_costs(times) * reached

    def lines(self, run: Run, timelines: Sequence[Timeline]) -> list[Charge]:
        kw = self.per_hour(run)[:, 0]
        (kwh, cost), (kwh_without, cost_without) = (self.tier.used(run.times, each) for each in (kw, 0 * kw))
        added = kwh - kwh_without
        return (
            [Charge(self.kind, self.tier.name, added, self.unit, (cost - cost_without) / added)]
            if added
            else []
        )

    def cost(self, run: Run, timelines: Sequence[Timeline]) -> float:
        return Term.cost(self, run, timelines)
