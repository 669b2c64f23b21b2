"""What constraints are built for, and the shapes that many of them share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pumpsched._util.arrays import Flags, Floats
from pumpsched._util.clock import HOUR, MINUTE
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.problem.constraint import AT_MOST, Constraint, share_inside
from pumpsched.problem.items import named
from pumpsched.study.specification import Case, Specification
from pumpsched.study.tariffs.tariff import Pumps, Windows, on_meter

LEVEL_TOLERANCE = 1e-4
NO_FLOW = 1e-6  # Volume units a second.
_FAULT_SCALE = 10 * HOUR / MINUTE


@dataclass(frozen=True)
class Scope:
    """One case of a specification."""

    network: Network
    spec: Specification
    case: Case
    junctions: tuple[str, ...] = ()
    """Those whose pressure is read."""

    def during(self, run: Run) -> Flags:
        return (run.times < self.spec.horizon)[:, None]

    def at_end(self, run: Run) -> Flags:
        return ~self.during(run)

    def of_tanks(self, attribute: str) -> Floats:
        return np.array([getattr(tank, attribute) for tank in self.network.tanks], dtype=float)

    @property
    def working_volumes(self) -> Floats:
        """About what each tank holds between its lowest and highest level."""
        used = self.of_tanks("range") / self.of_tanks("max_level").clip(1e-6)
        return np.asarray(np.maximum(self.of_tanks("max_volume") * used, 1e-6))

    @property
    def level_scale(self) -> Floats:
        """A violation weighs more in a small tank than its volume would, but less than its share of it."""
        volumes = self.working_volumes
        return np.asarray(self.of_tanks("range").clip(1e-3) * np.sqrt(volumes.sum() / volumes))


def pick(quantity: str, available: Sequence[str], wanted: Iterable[str]) -> Callable[[Run], Floats]:
    """Some columns of a quantity that every run has, such as 'level'."""
    columns = np.array([available.index(name) for name in wanted], dtype=int)
    return lambda run: getattr(run, quantity)[:, columns]


def fault(
    name: str, items: tuple[str, ...], happens: Callable[[Run], Flags | Floats], excusable: bool = True
) -> Constraint:
    """A limit of no minutes at all in some condition."""
    return Constraint(
        name,
        items,
        "min",
        lambda run: happens(run) / MINUTE,
        AT_MOST,
        np.zeros(len(items)),
        scale=_FAULT_SCALE,
        tolerance=1e-6,
        summed=True,
        is_fault=True,
        excusable=excusable,
        grace=1 + 1e-6,
    )


def level_limit(scope: Scope, name: str, sense: int, bounds: Mapping[str, float]) -> Constraint:
    tanks = scope.network.tank_ids
    return Constraint(
        name,
        named("tank", bounds),
        scope.network.units.length,
        pick("level", tanks, bounds),
        sense,
        np.array(list(bounds.values())),
        scale=scope.level_scale[[tanks.index(tank) for tank in bounds]],
        tolerance=LEVEL_TOLERANCE,
    )


def peak_limit(
    scope: Scope, item: str, windows: Windows | None, kw: float, power: Callable[[Run], Floats]
) -> Constraint:
    """A cap on some power, which has one column, inside windows or at all times."""

    def applies(run: Run) -> Flags:
        return scope.during(run) & (windows is None or (share_inside(windows, run) > 0)[:, None])

    bound = np.array([kw])
    return Constraint("power", (item,), "kW", power, AT_MOST, bound, 2 * kw + 10, 1e-6, applies, jumps=True)


def power_of(network: Network, pumps: Pumps = None) -> Callable[[Run], Floats]:
    """The summed power of all pumps, or of those on one meter."""
    metered = np.array([on_meter(each, pumps) for each in network.pump_ids], dtype=float)[:, None]
    return lambda run: run.power @ metered
