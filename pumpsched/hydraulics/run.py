"""What a simulation gives: one row for each hydraulic solution, in the model's units."""

from dataclasses import dataclass

from pumpsched._util.arrays import Floats, Ints


@dataclass(frozen=True)
class Outputs:
    """What to read besides tanks, pumps and sources. Each value costs a call at every step."""

    junctions: tuple[str, ...] = ()
    links: tuple[str, ...] = ()
    """Their flow is read."""
    driven: tuple[str, ...] = ()
    """Links under the model's own controls: their status and setting are part of the state."""
    heads: tuple[str, ...] = ()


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
    speed: Floats
    """Of each pump: 0 when it is switched off."""
    supply: Floats
    """Net, out of each source."""
    pressure: Floats
    demand: Floats
    unmet: Floats
    """Has columns only where demand is pressure-driven."""
    link_flow: Floats
    status: Floats
    setting: Floats
    head: Floats
    failure: str = ""
    """Why the run ended before its horizon, if it did."""
