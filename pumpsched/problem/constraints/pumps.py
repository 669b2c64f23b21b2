"""Which pumps may run, when, how fast and at what power."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from pumpsched._util.arrays import Flags, Floats
from pumpsched._util.clock import DAY, MINUTE
from pumpsched.hydraulics.run import Run
from pumpsched.problem.constraint import AT_LEAST, AT_MOST, Constraint, share_inside
from pumpsched.problem.items import named
from pumpsched.problem.running_times import RunningTime, running_times
from pumpsched.problem.scope import Scope, fault, peak_limit, pick, power_of
from pumpsched.study.specification import LinkRules
from pumpsched.study.tariffs.tariff import Windows


def constraints(scope: Scope) -> Iterator[Constraint]:
    yield from _stations(scope)
    yield from _fewest_running(scope)
    yield from (_running_time(scope, each) for each in running_times(scope.spec))
    yield from _required_pumps(scope)
    yield from _power_caps(scope)
    yield from _pump_windows(scope)
    links = scope.spec.links
    yield _within_range(
        scope, "outside its speed range", [r for r in links if r.setting_range and not r.valve]
    )
    yield _within_range(scope, "outside its range of settings", [r for r in links if r.is_adjustable])


def _stations(scope: Scope) -> Iterator[Constraint]:
    yield _running(scope, "pumps running together", AT_MOST, scope.spec.limits.stations)


def _fewest_running(scope: Scope) -> Iterator[Constraint]:
    stations = (each for each in scope.spec.limits.station_rules if each.min_running)
    if fewest := {each.name: (each.pumps, each.min_running) for each in stations}:
        yield _running(scope, "fewest pumps running", AT_LEAST, fewest)


def _running(
    scope: Scope, name: str, sense: int, stations: Mapping[str, tuple[tuple[str, ...], int]]
) -> Constraint:
    members = np.array(
        [[pump in pumps for pumps, _ in stations.values()] for pump in scope.network.pump_ids], dtype=float
    )
    return Constraint(
        name,
        named("station", stations),
        "pumps",
        lambda run: (run.speed > 0) @ members,
        sense,
        np.array([count for _, count in stations.values()], dtype=float),
        scale=10.0,
        applies=scope.during,
        jumps=True,
    )


def _running_time(scope: Scope, limit: RunningTime) -> Constraint:
    signs = np.array([limit.signs.get(rules.id, 0) for rules in scope.spec.links]) / MINUTE
    start, end = limit.window
    return Constraint(
        limit.name,
        (limit.item,),
        "min",
        lambda run: ((run.setting > 0) @ signs * share_inside((limit.window,), run))[:, None],
        AT_MOST,
        np.array([limit.most / MINUTE]),
        scale=max(end - start, DAY) / 2 / MINUTE,  # As far as one pump can lead another, and be caught up.
        tolerance=1e-6,
        summed=True,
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
    limits = scope.spec.limits
    for name, (windows, kw) in limits.power_caps.items():
        power = power_of(scope.network, limits.capped_pumps.get(name))
        yield peak_limit(scope, f"cap {name}", windows, kw, power)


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
