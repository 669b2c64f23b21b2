"""Tanks that no schedule can fill."""

from collections.abc import Iterator

import numpy as np

from pumpsched.hydraulics.engine import driven_actions
from pumpsched.hydraulics.probe import Probe, States
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.hydraulics.zones import pressure_zones
from pumpsched.planning.diagnosis.grouping import grouped
from pumpsched.planning.instance import Instance
from pumpsched.problem.constraints.soundness import idle
from pumpsched.problem.scope import NO_FLOW
from pumpsched.results.record import Finding

_NEARLY_FULL = 0.9  # Of a tank's range.
_SHARES = (_NEARLY_FULL, 0.7, 0.5, 0.3, 0.1, 0.01)


def unfillable_tanks(instance: Instance, run: Run) -> Iterator[Finding]:
    """Each tank gets its best chance: the others full, every pump on but those that draw from its zone."""
    network, zones = instance.network, pressure_zones(instance.network)
    gains = np.where(run.inflow > NO_FLOW / network.units.volume_per_flow, run.level, -np.inf).max(axis=0)
    doubtful = [
        place
        for place, (tank, unused) in enumerate(zip(network.tanks, idle(network, run), strict=True))
        if not unused and gains[place] < tank.min_level + _NEARLY_FULL * tank.range
    ]
    if not doubtful:
        return
    problem = instance.released(network.pump_ids).problem
    probe, outputs = Probe(problem.plant, network.pump_ids), Outputs(driven=problem.driven)
    ends = [[zones[node] for node in network.link_ends[pump]] for pump in network.pump_ids]
    least_demand = int((run.supply.sum(axis=1) - run.inflow.sum(axis=1)).argmin())
    found = {}
    for place in doubtful:
        tank, rows = network.tanks[place], [least_demand, int(run.inflow[:, place].argmax())]
        on = [inlet == outlet or inlet != zones[tank.id] for inlet, outlet in ends]
        settings = np.maximum(run.speed.max(axis=0), 1) * on
        status, setting = (
            run.of(each, problem.driven)[rows].tolist() for each in ("driven_status", "driven_setting")
        )
        driven = [
            driven_actions(network, problem.driven, *pair) for pair in zip(status, setting, strict=True)
        ]
        levels = np.tile([each.max_level for each in network.tanks], (2, 1))
        for share in _SHARES:
            levels[:, place] = level = tank.min_level + share * tank.range
            states = States(run.times[rows].tolist(), levels, np.tile(settings, (2, 1)), driven)
            inflow = probe.snapshots(states, outputs, [1.0, 1.0]).inflow[:, place]
            if level <= gains[place] or inflow.max() * network.units.volume_per_flow > NO_FLOW:
                break
            found[tank.id] = (
                f"gains no water at a level of {level:.2f} {network.units.length} or more, even with the pumps on"
            )
    advice = "Check its elevation, the pump curves and the valves before it."
    yield from grouped("tank cannot fill", "Tank", found, "cannot fill, even with the pumps on", advice)
