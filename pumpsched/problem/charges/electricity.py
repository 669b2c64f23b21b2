"""Energy, and demand charges on the highest power."""

from collections.abc import Iterator

from pumpsched.hydraulics.network import Network
from pumpsched.problem.scope import named, power_of
from pumpsched.problem.term import Metered, OnPeak, Term
from pumpsched.study.specification import Specification


def terms(network: Network, spec: Specification) -> Iterator[Term]:
    rates, pumps = spec.rates, named("pump", network.pump_ids)
    yield Metered("energy", pumps, "kWh", lambda run: run.power, rates.prices, rates.from_model)
    for charge, pump in rates.peak_charges:
        yield OnPeak("demand", charge, power_of(network, pump))
