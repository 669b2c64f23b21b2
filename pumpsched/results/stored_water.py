"""What the water in each tank costs to put there, so that two runs can be compared fairly."""

from collections import defaultdict

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.hydraulics.zones import pressure_zones
from pumpsched.results.record import Operation


def net_saving(network: Network, today: tuple[Operation, Run], ours: tuple[Operation, Run]) -> float:
    """Today's cost less ours, corrected for the water that each leaves in store.

    The two runs pay different prices for water. Each tank takes the one that is worse for the saving.
    """
    zones = pressure_zones(network)
    prices = np.array([_water_prices(network, zones, *each) for each in (today, ours)])
    prices = np.nan_to_num(np.where(np.isnan(prices), prices[::-1], prices))

    def worth(row: int) -> float:
        """Of the water that we have and today's controls have not."""
        return float((prices * (ours[1].volume[row] - today[1].volume[row])).min(axis=0).sum())

    return today[0].cost - ours[0].cost + worth(-1) - worth(0)


def _water_prices(network: Network, zones: dict[str, int], operation: Operation, run: Run) -> Floats:
    """By tank, the mean cost of a unit of the water that enters its zone, through every lift on the way.

    It is not a number where none enters.
    """
    paid: dict[str, float] = defaultdict(float)
    for line in operation.charges:
        paid[line.item] += line.cost * (line.kind in ("energy", "generation", "water"))
    items = (
        *network.tank_ids,
        *network.sources,
        *(n for p in network.pump_ids for n in network.link_ends[p]),
    )
    place = {zone: at for at, zone in enumerate(dict.fromkeys(zones[node] for node in items))}
    balance, costs = np.zeros((len(place), len(place))), np.zeros(len(place))
    per_flow = network.units.volume_per_flow
    for pump, volume in zip(network.pump_ids, run.spans @ run.flow.clip(0) * per_flow, strict=True):
        inlet, outlet = (place[zones[node]] for node in network.link_ends[pump])
        balance[outlet, outlet] += volume
        balance[outlet, inlet] -= volume
        costs[outlet] += paid[f"pump {pump}"]
    for source, volume in zip(network.sources, run.spans @ run.supply.clip(0) * per_flow, strict=True):
        zone = place[zones[source]]
        balance[zone, zone] += volume
        costs[zone] += paid[f"source {source}"]
    entering = balance.diagonal()
    supplied = entering > 1e-9 * entering.max(initial=0)
    per_unit = np.where(supplied, entering, np.inf)
    prices = np.linalg.lstsq(balance / per_unit[:, None], costs / per_unit)[0]
    return np.where(supplied, prices.clip(0), np.nan)[[place[zones[tank]] for tank in network.tank_ids]]
