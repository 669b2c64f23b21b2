"""Power that is generated behind the meter. A kWh of it saves its price, and forgoes its export."""

from collections.abc import Iterator

from pumpsched.hydraulics.network import Network
from pumpsched.problem.term import OnGeneration
from pumpsched.study.specification import Specification


def terms(network: Network, spec: Specification) -> Iterator[OnGeneration]:
    rates = spec.rates
    for each in rates.generation:
        yield OnGeneration("generation", each, network.pump_ids, rates.prices, rates.from_model)
