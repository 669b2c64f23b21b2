"""Which pumps may run, when, how fast and at what power."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pumpsched._util.arrays import Flags, Floats
from pumpsched.hydraulics.run import Run
from pumpsched.problem.constraint import AT_MOST, Constraint, share_inside
from pumpsched.problem.items import named
from pumpsched.problem.scope import Scope, fault, peak_limit, pick, power_of
from pumpsched.study.specification import LinkRules
from pumpsched.study.tariffs.tariff import Windows


def constraints(scope: Scope) -> Iterator[Constraint]:
    yield from _stations(scope)
    yield from _required_pumps(scope)
    yield from _power_caps(scope)
    yield from _pump_windows(scope)
    links = scope.spec.links
    yield _within_range(
        scope, "outside its speed range", [r for r in links if r.setting_range and not r.valve]
    )
    yield _within_range(scope, "outside its range of settings", [r for r in links if r.is_adjustable])


def _stations(scope: Scope) -> Iterator[Constraint]:
    stations = scope.spec.limits.stations
    members = np.array(
        [[pump in pumps for pumps, _ in stations.values()] for pump in scope.network.pump_ids], dtype=float
    )
    yield Constraint(
        "pumps running together",
        named("station", stations),
        "pumps",
        lambda run: (run.speed > 0) @ members,
        AT_MOST,
        np.array([most for _, most in stations.values()], dtype=float),
        scale=10.0,
        applies=scope.during,
        jumps=True,
    )


def _required_pumps(scope: Scope) -> Iterator[Constraint]:
    ids, dependent = [rules.id for rules in scope.spec.links], [r for r in scope.spec.links if r.requires]
    own = pick("setting", ids, [rules.id for rules in dependent])
    required = pick("setting", ids, [str(rules.requires) for rules in dependent])
    yield Constraint(
        "running without the pump that it requires",
        tuple(rules.item for rules in dependent),
        "pumps",
        lambda run: 1.0 * (own(run) > 0) - (required(run) > 0),
        AT_MOST,
        np.zeros(len(dependent)),
        scale=10.0,
        applies=scope.during,
        jumps=True,
    )


def _power_caps(scope: Scope) -> Iterator[Constraint]:
    for name, (windows, kw) in scope.spec.limits.power_caps.items():
        yield peak_limit(scope, f"cap {name}", windows, kw, power_of(scope.network))


def _pump_windows(scope: Scope) -> Iterator[Constraint]:
    def wrong(column: int, windows: Windows, on: bool, run: Run) -> Floats:
        return np.asarray(((run.setting[:, column] > 0) != on) * share_inside(windows, run))[:, None]

    for column, rules in enumerate(scope.spec.links):
        for name, windows, on in (
            ("running while out of service", rules.out_of_service, False),
            ("off while it must run", rules.must_run, True),
        ):
            if windows:
                yield fault(name, (rules.item,), partial(wrong, column, windows, on), excusable=False)


def _within_range(scope: Scope, name: str, ranged: list[LinkRules]) -> Constraint:
    speed = pick("setting", [rules.id for rules in scope.spec.links], [rules.id for rules in ranged])
    low, high = np.reshape([rules.setting_range or () for rules in ranged], (-1, 2)).T

    def outside(run: Run) -> Flags:
        speeds = speed(run)
        return np.asarray((speeds != 0) & (np.abs(speeds.clip(low, high) - speeds) > 1e-6))

    return fault(name, tuple(rules.item for rules in ranged), outside, excusable=False)
