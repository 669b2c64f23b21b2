"""What a simulation gives: one row for each hydraulic solution, in the model's units."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

from pumpsched._util.arrays import Flags, Floats, Ints
from pumpsched.decisions.valve import Valve


@dataclass(frozen=True)
class Outputs:
    """What to read besides tanks, pumps and sources. Each value costs a call at every step."""

    junctions: tuple[str, ...] = ()
    links: tuple[str, ...] = ()
    """Their flow is read."""
    driven: tuple[str, ...] = ()
    """Links under the model's own controls: their status and setting are part of the state."""
    heads: tuple[str, ...] = ()
    valves: tuple[Valve, ...] = ()
    """Valves and pipes that are decisions: their setting is read beside the pumps'."""
    if_deficient: tuple[str, ...] = ()
    """Junctions that are read only at steps where some junction lacks pressure or water. Those that do are
    added to the run's `junctions`, with no demand at the other steps."""

    def __or__(self, other: "Outputs") -> "Outputs":
        pairs = ((getattr(self, each.name), getattr(other, each.name)) for each in fields(self))
        return Outputs(*(tuple(dict.fromkeys(mine + theirs)) for mine, theirs in pairs))


class Ages(NamedTuple):
    """By tank, with the horizon repeated for so many days."""

    hours: Floats
    """The oldest that its water gets."""
    settled: Flags
    """Where it is not, the water would get older still."""
    days: float


_ITEMS_OF = {
    **dict.fromkeys(("pressure", "demand", "unmet"), "junctions"),
    **dict.fromkeys(("driven_status", "driven_setting"), "driven"),
    "link_flow": "links",
    "head": "heads",
}


@dataclass(frozen=True)
class Run:
    """Each row holds from its time for its span. A whole run's last row is its end, with a span of 0."""

    outputs: Outputs
    times: Ints
    spans: Ints
    warnings: Ints
    level: Floats
    volume: Floats
    inflow: Floats
    """Net, into each tank."""
    flow: Floats
    """Through each pump."""
    power: Floats
    """Drawn by each pump [kW]."""
    setting: Floats
    """Each pump's speed, which is 0 when it is switched off, and then the share of each valve read."""
    supply: Floats
    """Net, out of each source."""
    pressure: Floats
    demand: Floats
    unmet: Floats
    """Has columns only where demand is pressure-driven."""
    link_flow: Floats
    driven_status: Floats
    driven_setting: Floats
    head: Floats
    deficient: Floats
    """How many junctions with demand have a negative pressure or, if it is pressure-driven, unmet demand."""
    failure: str = ""
    """Why the run ended before its horizon, if it did."""
    ages: Ages | None = None
    """Known only if they are limited."""

    @property
    def speed(self) -> Floats:
        """Of each pump."""
        return self.setting[:, : self.flow.shape[1]]

    def of(self, quantity: str, ids: Sequence[str]) -> Floats:
        """A quantity that is read only on request, such as 'pressure' or 'link_flow', for some items."""
        read = getattr(self.outputs, _ITEMS_OF[quantity])
        values: Floats = getattr(self, quantity)
        return values[:, [read.index(name) for name in ids]]
