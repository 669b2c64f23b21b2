"""The wear of starting a pump."""

from collections.abc import Iterator

from pumpsched.hydraulics.network import Network
from pumpsched.problem.term import OnStarts, Term
from pumpsched.study.specification import Specification


def terms(network: Network, spec: Specification) -> Iterator[Term]:
    for column, price in enumerate(spec.rates.start_costs):
        if price:
            yield OnStarts("starts", spec.links[column], column, price)
