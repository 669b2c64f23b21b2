"""The age of the water in tanks, and their turnover."""

from collections.abc import Collection, Iterator

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import DAY, HOUR
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.problem.constraint import AT_LEAST, AT_MOST, Constraint
from pumpsched.problem.items import named
from pumpsched.problem.scope import Scope
from pumpsched.study.specification import FORECAST

AGE = "water age"


def constraints(scope: Scope) -> Iterator[Constraint]:
    network, spec = scope.network, scope.spec
    least = spec.limits.min_turnovers
    per_day = 100 * DAY / spec.horizon / scope.of_tanks("max_volume")[_columns(network, least)].clip(1e-6)
    yield Constraint(
        "daily turnover",
        named("tank", least),
        "%",
        lambda run: outflow(network, run, least) * per_day,
        AT_LEAST,
        100 * np.array(list(least.values())),
        scale=200.0,
        tolerance=1e-3,
        summed=True,
        reads=outflow_outputs(network, least),
    )
    # As for end levels, a scenario is one unusual day, and the age is that of many.
    most = spec.limits.max_ages if scope.case == FORECAST else {}
    aged, bounds = _columns(network, most), np.array(list(most.values()))
    yield Constraint(
        AGE,
        named("tank", most),
        "h",
        lambda run: np.zeros((1, len(aged))) if run.ages is None else run.ages.hours[None, aged],
        AT_MOST,
        bounds,
        scale=2 * bounds,
        has_slope=False,
        timed=lambda run: None,
        reads=outflow_outputs(network, most),  # For the residence times by which a search steers.
    )


def outflow_outputs(network: Network, tanks: Collection[str]) -> Outputs:
    return Outputs(links=tuple({link: 0 for t in tanks for link in network.flow_through_links.get(t, ())}))


def outflow(network: Network, run: Run, tanks: Collection[str]) -> Floats:
    """The volume a second that leaves each tank, also while more enters it by another link."""
    flows = (-run.inflow[:, _columns(network, tanks)]).clip(0)
    for column, tank in enumerate(tanks):
        if signs := network.flow_through_links.get(tank):
            flows[:, column] = (run.of("link_flow", list(signs)) * list(signs.values())).clip(0).sum(axis=1)
    return np.asarray(flows * network.units.volume_per_flow)


def turnovers(network: Network, run: Run) -> Floats:
    """The share of each tank's full volume that leaves it in a day."""
    volumes = np.array([tank.max_volume for tank in network.tanks]).clip(1e-6)
    left = run.spans @ outflow(network, run, network.tank_ids)
    return np.asarray(left * DAY / max(run.spans.sum(), 1) / volumes)


def residence_times(network: Network, run: Run, tanks: Collection[str]) -> Floats:
    """Each tank's mean volume over its mean outflow [h]."""
    volumes = run.spans @ run.volume[:, _columns(network, tanks)]
    return np.asarray(volumes / (run.spans @ outflow(network, run, tanks)).clip(1e-6) / HOUR)


def _columns(network: Network, tanks: Collection[str]) -> list[int]:
    return [network.tank_ids.index(tank) for tank in tanks]
