"""Water that is bought from a source."""

from collections.abc import Iterator

from pumpsched._util.clock import HOUR
from pumpsched.hydraulics.network import Network
from pumpsched.problem.items import named
from pumpsched.problem.scope import pick
from pumpsched.problem.term import Metered, Term
from pumpsched.study.specification import Specification
from pumpsched.study.tariffs.tariff import StepSeries


def terms(network: Network, spec: Specification) -> Iterator[Term]:
    pairs = zip(network.sources, spec.rates.water_prices, strict=True)
    if prices := {source: StepSeries((0,), (price,)) for source, price in pairs if price}:
        supply, per_flow = pick("supply", network.sources, prices), network.units.volume_per_flow * HOUR
        yield Metered(
            "water",
            named("source", prices),
            network.units.volume,
            lambda run: supply(run).clip(0) * per_flow,
            tuple(prices.values()),
        )
