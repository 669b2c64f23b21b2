"""The age of the water in tanks, and their turnover."""

from collections.abc import Iterator, Mapping

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import DAY, HOUR
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.problem.constraint import AT_LEAST, AT_MOST, Constraint
from pumpsched.problem.scope import Scope, named
from pumpsched.study.specification import FORECAST, Specification

AGE = "water age"


def constraints(scope: Scope) -> Iterator[Constraint]:
    network, spec = scope.network, scope.spec
    least = in_service(spec, spec.limits.min_turnovers)
    columns, per_day = (
        _columns(network, least),
        100 * DAY / spec.horizon / scope.of_tanks("max_volume").clip(1e-6),
    )
    yield Constraint(
        "daily turnover",
        named("tank", least),
        "%",
        lambda run: (outflow(network, run) * per_day)[:, columns],
        AT_LEAST,
        100 * np.array(list(least.values())),
        scale=200.0,
        tolerance=1e-3,
        summed=True,
    )
    # As for end levels, a scenario is one unusual day, and the age is that of many.
    most = in_service(spec, spec.limits.max_ages) if scope.case == FORECAST else {}
    aged, bounds = _columns(network, most), np.array(list(most.values()))
    yield Constraint(
        AGE,
        named("tank", most),
        "h",
        lambda run: np.zeros((1, len(aged))) if run.ages is None else run.ages[None, aged],
        AT_MOST,
        bounds,
        scale=2 * bounds,
        has_slope=False,
        timed=lambda run: None,
    )


def in_service(spec: Specification, by_tank: Mapping[str, float]) -> dict[str, float]:
    """A limit on all tanks leaves out those that exchange no water."""
    return {tank: each for tank, each in by_tank.items() if tank not in spec.idle_tanks}


def outflow(network: Network, run: Run) -> Floats:
    """The volume a second that leaves each tank."""
    return np.asarray((-run.inflow).clip(0) * network.units.volume_per_flow)


def turnovers(network: Network, run: Run) -> Floats:
    """The share of each tank's full volume that leaves it in a day."""
    volumes = np.array([tank.max_volume for tank in network.tanks]).clip(1e-6)
    return np.asarray(run.spans @ outflow(network, run) * DAY / max(run.spans.sum(), 1) / volumes)


def residence_times(network: Network, run: Run) -> Floats:
    """Each tank's mean volume over its mean outflow [h]."""
    return np.asarray(run.spans @ run.volume / (run.spans @ outflow(network, run)).clip(1e-6) / HOUR)


def _columns(network: Network, tanks: Mapping[str, float]) -> list[int]:
    return [network.tank_ids.index(tank) for tank in tanks]
