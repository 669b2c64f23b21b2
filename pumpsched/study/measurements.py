"""What was measured while a plan ran: tank levels and, where there are any, pump states and power."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched.hydraulics.network import Network
from pumpsched.study.logs.reader import PlanTimes, read_log_of_plan
from pumpsched.study.schema import Study

__all__ = ["Measurements", "PlanTimes", "Readings", "read_measurements"]

Readings = tuple[Floats, Floats]
"""Times since the plan's start, in order, and values."""


@dataclass
class Measurements:
    levels: dict[str, Readings] = field(default_factory=dict)
    states: dict[str, Readings] = field(default_factory=dict)
    """1 while a pump is on, and else 0."""
    power: dict[str, Readings] = field(default_factory=dict)
    """In kW, by pump or under '' for all."""
    notes: list[str] = field(default_factory=list)


def read_measurements(path: Path, network: Network, plan: PlanTimes) -> Measurements:
    log = read_log_of_plan([path], network, Study(), plan)

    def known(values: Floats, is_state: bool = False) -> Readings:
        times, values = log.times[~np.isnan(values)], values[~np.isnan(values)]
        # A state holds until the next reading, so the last one before the plan counts.
        first = max(int(times.searchsorted(0, "right")) - 1, 0) if is_state else int(times.searchsorted(0))
        last = int(times.searchsorted(plan.horizon, "right"))
        return times[first:last].clip(0).astype(float), values[first:last]

    during = log.between(0, plan.horizon)
    states = {pump: known(on, True) for pump in network.pump_ids if (on := log.running(pump)) is not None}
    return Measurements(
        {tank: known(values) for tank, values in log.levels.items() if tank in during.levels},
        {pump: readings for pump, readings in states.items() if len(readings[0])},
        {pump: known(values) for pump, values in log.power.items() if pump in during.power},
        list(log.notes),
    )
