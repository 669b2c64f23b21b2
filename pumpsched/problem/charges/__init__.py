"""Everything that is paid for. Each module here has a function `terms(network, spec)` that yields some."""

from pumpsched._util.discovery import modules_of
from pumpsched.hydraulics.network import Network
from pumpsched.problem.term import Term
from pumpsched.study.specification import Specification

_FIRST = ("electricity", "generation", "starts", "water")  # The order of the bill.


def build_terms(network: Network, spec: Specification) -> list[Term]:
    return [term for module in modules_of(__name__, _FIRST) for term in module.terms(network, spec)]
