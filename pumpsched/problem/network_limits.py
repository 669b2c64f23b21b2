"""Every hydraulic limit, a function each. To add one, write it and list it in `_PIECES`."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pumpsched._util.arrays import Flags, Floats
from pumpsched._util.clock import DAY, HOUR, MINUTE
from pumpsched.hydraulics.codes import WARNINGS
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.problem.constraint import AT_LEAST, AT_MOST, Constraint, share_inside
from pumpsched.study.specification import END_LEVEL, WARNING, Case, Specification
from pumpsched.study.tariffs.tariff import Windows

EMPTY, FULL, UNACCOUNTED = "empty", "full", "water unaccounted for"
LEVEL_TOLERANCE = 1e-4
_NO_FLOW = 1e-6  # Volume units a second.
_BALANCE_TOLERANCE = 0.005  # Of a tank's volume.
_PRESSURE_SCALE = 100.0
_FAULT_SCALE = 10 * HOUR / MINUTE


@dataclass(frozen=True)
class Scope:
    """What limits are built for: one case of a specification, with the values that its runs record."""

    network: Network
    spec: Specification
    case: Case
    outputs: Outputs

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


def build_constraints(scope: Scope) -> list[Constraint]:
    relaxations = scope.spec.relaxations.get(scope.case.forecast, {})
    limits = [limit for piece in _PIECES for limit in piece(scope) if limit.items]
    return [_relaxed(limit, relaxations) if limit.relaxable and relaxations else limit for limit in limits]


def _relaxed(limit: Constraint, relaxations: Mapping[tuple[str, str], float]) -> Constraint:
    bounds = zip(limit.items, limit.bound, strict=True)
    return replace(
        limit, bound=np.array([relaxations.get((limit.name, item), bound) for item, bound in bounds])
    )


def _named(kind: str, ids: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"{kind} {name}" for name in ids)


def _pick(quantity: str, available: Sequence[str], wanted: Iterable[str]) -> Callable[[Run], Floats]:
    position = {name: column for column, name in enumerate(available)}
    columns = np.array([position[name] for name in wanted], dtype=int)
    return lambda run: getattr(run, quantity)[:, columns]


def _fault(
    name: str, items: tuple[str, ...], happens: Callable[[Run], Flags | Floats], relaxable: bool = True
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
        relaxable=relaxable,
    )


def level_limit(scope: Scope, name: str, sense: int, bounds: Mapping[str, float]) -> Constraint:
    tanks = scope.network.tank_ids
    return Constraint(
        name,
        _named("tank", bounds),
        scope.network.units.length,
        _pick("level", tanks, bounds),
        sense,
        np.array(list(bounds.values())),
        scale=scope.level_scale[[tanks.index(tank) for tank in bounds]],
        tolerance=LEVEL_TOLERANCE,
    )


def _warnings(scope: Scope) -> Iterator[Constraint]:
    codes = np.array(list(WARNINGS))
    items = tuple(f"{code}, {meaning}" for code, meaning in WARNINGS.items())
    yield _fault(WARNING, items, lambda run: run.warnings[:, None] == codes)


def _stalled_pumps(scope: Scope) -> Iterator[Constraint]:
    no_flow = _NO_FLOW / scope.network.units.volume_per_flow
    pumps = _named("pump", scope.network.pump_ids)
    yield _fault("stalled", pumps, lambda run: (run.speed > 0) & (run.flow < no_flow))


def _empty_and_full_tanks(scope: Scope) -> Iterator[Constraint]:
    """A tank may touch a limit if it leaves it at once."""
    no_flow = _NO_FLOW / scope.network.units.volume_per_flow
    bottom = scope.of_tanks("min_level") + LEVEL_TOLERANCE
    top = scope.of_tanks("max_level") - LEVEL_TOLERANCE
    tanks = _named("tank", scope.network.tank_ids)

    def empty(run: Run) -> Flags:
        return (run.level <= bottom) & (run.inflow <= no_flow) & (run.times > 0)[:, None]

    def full(run: Run) -> Flags:
        return (run.level >= top) & (run.inflow >= -no_flow) & (run.times > 0)[:, None]

    yield _fault(EMPTY, tanks, empty)
    if scope.spec.limits.forbid_full:
        yield _fault(FULL, tanks, full, relaxable=False)


def unaccounted_inflow(network: Network, run: Run) -> Floats:
    """The volume a second that enters each tank and is not stored: negative for water out of nothing."""
    stored = np.zeros_like(run.volume)
    stored[:-1] = run.volume[1:] - run.volume[:-1]
    spans = run.spans[:, None]
    return np.asarray(
        (run.inflow * network.units.volume_per_flow - stored / np.maximum(spans, 1)) * (spans > 0)
    )


def _water_balance(scope: Scope) -> Iterator[Constraint]:
    """EPANET lets an empty tank go on supplying, and a full one swallow water, without a warning."""
    network, volumes = scope.network, scope.of_tanks("max_volume").clip(1e-6)
    may_spill = scope.of_tanks("can_overflow") > 0

    def imbalance(run: Run) -> Floats:
        lost = unaccounted_inflow(network, run)
        at_a_limit = np.abs(lost) > 1e-3 * np.abs(run.inflow) * network.units.volume_per_flow + _NO_FLOW
        return np.asarray(np.abs(np.where(may_spill, np.minimum(lost, 0), lost)) * at_a_limit)

    yield replace(
        _fault(UNACCOUNTED, _named("tank", network.tank_ids), imbalance),
        unit=network.units.volume,
        measure=imbalance,
        scale=volumes,
        tolerance=_BALANCE_TOLERANCE * volumes,
    )


def _end_levels(scope: Scope) -> Iterator[Constraint]:
    network, limits, fine = scope.network, scope.spec.limits, scope.case.fine
    if scope.case.scenario or not network.tanks:
        return
    kept = [
        t
        for t in network.tanks
        if limits.end_levels in ("each", "as-today") and t.id not in limits.end_targets
    ]
    ranges = {tank.id: tank.range for tank in network.tanks}
    for name, bounds in (
        (END_LEVEL, {tank.id: tank.level for tank in kept}),
        ("end target", limits.end_targets),
    ):
        yield replace(
            level_limit(scope, name, AT_LEAST, bounds),
            tolerance=np.array([0.01 * ranges[tank] for tank in bounds]) if fine else 0.9 * LEVEL_TOLERANCE,
            applies=scope.at_end,
            relaxable=name == END_LEVEL,
        )
    if limits.end_levels == "total":
        start = scope.of_tanks("volume").sum() or 1.0
        for name, sense in (("least end volume", AT_LEAST), ("most end volume", AT_MOST)):
            yield Constraint(
                name,
                ("all tanks",),
                "% of the start",
                lambda run: 100 * run.volume.sum(axis=1, keepdims=True) / start,
                sense,
                np.array([100 * (1 - sense * limits.volume_tolerance)]),
                scale=100.0,
                tolerance=1.0 if fine else 9e-5,
                applies=scope.at_end,
            )


def _reserves_and_ceilings(scope: Scope) -> Iterator[Constraint]:
    yield level_limit(scope, "reserve", AT_LEAST, scope.spec.limits.reserves)
    yield level_limit(scope, "ceiling", AT_MOST, scope.spec.limits.ceilings)


def _pressures(scope: Scope) -> Iterator[Constraint]:
    network, limits, watched = scope.network, scope.spec.limits, scope.outputs.junctions
    junctions = _named("junction", watched)
    named = np.array([junction in limits.node_pressure for junction in watched], dtype=bool)
    floors = np.array(
        [limits.node_pressure.get(junction, limits.min_pressure or 0.0) for junction in watched]
    )
    pressure = partial(
        Constraint,
        items=junctions,
        unit=network.units.pressure,
        measure=lambda run: run.pressure,
        scale=_PRESSURE_SCALE,
        tolerance=0.1 if scope.case.fine else 9e-4,
        applies=lambda run: ((run.demand > 0) | named) & scope.during(run),
        jumps=True,
    )
    # A floor that the user set gives way to today's faults only if they also chose 'as-today'.
    relaxable = limits.end_levels == "as-today" or (limits.min_pressure is None and not limits.node_pressure)
    yield pressure("lowest pressure", sense=AT_LEAST, bound=floors, relaxable=relaxable)
    if limits.max_pressure is not None:
        yield pressure("highest pressure", sense=AT_MOST, bound=np.full(len(watched), limits.max_pressure))
    if network.pressure_driven:
        noticeable = 100 * _NO_FLOW
        per_flow = network.units.volume_per_flow
        yield replace(
            _fault("unmet demand", junctions, lambda run: run.unmet > 0),
            unit=network.units.volume,
            measure=lambda run: run.unmet * per_flow * (run.unmet * per_flow > noticeable),
            scale=max(0.1 * scope.of_tanks("max_volume").sum(), 1.0),
        )


def _flows(scope: Scope) -> Iterator[Constraint]:
    limits = scope.spec.limits
    for name, sense, bounds in (
        ("least flow", AT_LEAST, limits.min_flows),
        ("most flow", AT_MOST, limits.max_flows),
    ):
        values = np.array(list(bounds.values()))
        scale = np.abs(values) + 0.01 / scope.network.units.volume_per_flow
        yield Constraint(
            name,
            _named("link", bounds),
            scope.network.units.flow,
            _pick("link_flow", scope.outputs.links, bounds),
            sense,
            values,
            scale=scale,
            tolerance=1e-5 * scale,
            applies=scope.during,
            jumps=True,
        )


def _daily_caps(scope: Scope) -> Iterator[Constraint]:
    """Days are counted from the run's start. Part of a day has a whole day's cap."""
    network, caps = scope.network, scope.spec.limits.daily_caps
    supply, bounds = _pick("supply", network.sources, caps), np.array(list(caps.values()))

    def drawn(day: int, run: Run) -> Floats:
        share = share_inside(((day * DAY, (day + 1) * DAY),), run)[:, None]
        return np.asarray(np.maximum(supply(run), 0) * network.units.volume_per_flow * share)

    for day in range(-(-scope.spec.horizon // DAY)):
        name = "daily cap" + f", day {day + 1}" * (scope.spec.horizon > DAY)
        scale = bounds + 0.1 * scope.of_tanks("max_volume").sum() + 1
        items = _named("source", caps)
        yield Constraint(
            name,
            items,
            network.units.volume,
            partial(drawn, day),
            AT_MOST,
            bounds,
            scale,
            1e-6 * scale,
            summed=True,
        )


def _held_links(scope: Scope) -> Iterator[Constraint]:
    held = {link: state for link, state in scope.spec.limits.held.items() if link in scope.outputs.driven}
    status, wanted = _pick("status", scope.outputs.driven, held), [state == "open" for state in held.values()]
    items = tuple(f"link {link} ({state})" for link, state in held.items())
    yield _fault("not as held", items, lambda run: status(run) != wanted, relaxable=False)


def _stations(scope: Scope) -> Iterator[Constraint]:
    stations = scope.spec.limits.stations
    members = np.array(
        [[pump in pumps for pumps, _ in stations.values()] for pump in scope.network.pump_ids], dtype=float
    )
    yield Constraint(
        "pumps running together",
        _named("station", stations),
        "pumps",
        lambda run: (run.speed > 0) @ members,
        AT_MOST,
        np.array([most for _, most in stations.values()], dtype=float),
        scale=10.0,
        applies=scope.during,
        jumps=True,
    )


def power_limit(
    scope: Scope, item: str, windows: Windows | None, kw: float, pump: str | None = None
) -> Constraint:
    """A cap on the summed power of all pumps, or on that of one."""
    metered = np.array([[pump in (None, each)] for each in scope.network.pump_ids], dtype=float)

    def applies(run: Run) -> Flags:
        return scope.during(run) & (windows is None or (share_inside(windows, run) > 0)[:, None])

    return Constraint(
        "power",
        (item,),
        "kW",
        lambda run: run.power @ metered,
        AT_MOST,
        np.array([kw]),
        2 * kw + 10,
        1e-6,
        applies,
        jumps=True,
    )


def _power_caps(scope: Scope) -> Iterator[Constraint]:
    for name, (windows, kw) in scope.spec.limits.power_caps.items():
        yield power_limit(scope, f"cap {name}", windows, kw)


def _pump_windows(scope: Scope) -> Iterator[Constraint]:
    def wrong(column: int, windows: Windows, on: bool, run: Run) -> Floats:
        return np.asarray(((run.speed[:, column] > 0) != on) * share_inside(windows, run))[:, None]

    for column, rules in enumerate(scope.spec.pumps):
        for name, windows, on in (
            ("running while out of service", rules.out_of_service, False),
            ("off while it must run", rules.must_run, True),
        ):
            if windows:
                yield _fault(
                    name, (f"pump {rules.id}",), partial(wrong, column, windows, on), relaxable=False
                )


def _speed_ranges(scope: Scope) -> Iterator[Constraint]:
    ranged = {rules.id: rules.speed_range for rules in scope.spec.pumps if rules.speed_range}
    speed, (low, high) = (
        _pick("speed", scope.network.pump_ids, ranged),
        np.reshape([*ranged.values()], (-1, 2)).T,
    )

    def outside(run: Run) -> Flags:
        speeds = speed(run)
        return np.asarray((speeds > 0) & (np.abs(speeds.clip(low, high) - speeds) > 1e-6))

    yield _fault("outside its speed range", _named("pump", ranged), outside, relaxable=False)


_PIECES = (
    _empty_and_full_tanks,
    _stalled_pumps,
    _water_balance,
    _pressures,
    _warnings,
    _end_levels,
    _reserves_and_ceilings,
    _flows,
    _daily_caps,
    _held_links,
    _stations,
    _power_caps,
    _pump_windows,
    _speed_ranges,
)
