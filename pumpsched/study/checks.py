"""Refuse a study that names what the model lacks, or whose rules contradict each other."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import product

from pumpsched._util.clock import DAY, format_duration
from pumpsched.decisions.schedule import Timeline
from pumpsched.errors import InputError, suggest
from pumpsched.hydraulics.network import Network, Tank
from pumpsched.study.schema import Study
from pumpsched.study.specification import LinkRules, NetworkLimits, Specification, StationRules
from pumpsched.study.tanks import RESERVE
from pumpsched.study.tariffs.tariff import Windows


def require_known(key: str, names: Iterable[str], kind: str, known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{key}: the model has no {kind} {name!r}. {suggest(name, known)}")


def check_ids(study: Study, network: Network) -> None:
    require_known("pumps", study.pumps.keys() - {"*"}, "pump", network.pump_ids)
    require_known("now.running", study.now.running or (), "pump", network.pump_ids)
    require_known("now.tripped", study.now.tripped, "pump", network.pump_ids)
    for pump in study.now.tripped:
        if pump in (study.now.running or ()):
            raise InputError(f"pump {pump} is in both now.running and now.tripped. Keep one.")
    for place, cap in enumerate(study.limits.power_caps, 1):
        require_known(f"limits.power_caps[{place}].pumps", cap.pumps or (), "pump", network.pump_ids)
    for name, station in study.stations.items():
        require_known(f"stations.{name}.pumps", station.pumps, "pump", network.pump_ids)
    meter_of: dict[str, str] = {}
    for name, meter in study.meters.items():
        require_known(f"meters.{name}.pumps", meter.pumps, "pump", network.pump_ids)
        for pump in meter.pumps:
            if meter_of.setdefault(pump, name) != name:
                raise InputError(f"pump {pump} is on meters.{meter_of[pump]} and meters.{name}. Keep one.")
    for pump, section in study.pumps.items():
        require_known(
            f"pumps.{pump}.trigger_tank", filter(None, [section.trigger_tank]), "tank", network.tank_ids
        )
        require_known(f"pumps.{pump}.requires", filter(None, [section.requires]), "pump", network.pump_ids)
        if section.requires == pump:
            raise InputError(f"pumps.{pump}.requires names the pump itself. Give the ID of another.")
    require_known("tanks", [tank for tank in study.tanks if tank != "*"], "tank", network.tank_ids)
    require_known("sources", study.sources, "reservoir", network.sources)
    require_known("links", study.links, "link", network.links)
    require_known("valves", study.valves, "valve or pipe", network.links)
    require_known("flows", study.flows, "link", network.links)
    require_known("limits.node_pressure", study.limits.node_pressure, "junction", set(network.junctions))
    for link in study.links:
        if network.link_kinds[link] == "check valve":
            raise InputError(
                f"links.{link}: EPANET cannot hold a check valve open or closed. Remove the key."
            )


def check_consistent(spec: Specification, network: Network) -> None:
    _check_controls(spec)
    limits = spec.limits
    floors = {f"limits.node_pressure.{node}": floor for node, floor in limits.node_pressure.items()}
    for key, floor in ({"limits.min_pressure": limits.min_pressure} | floors).items():
        _require_order(key, floor, "limits.max_pressure", limits.max_pressure)
    for link, least in limits.min_flows.items():
        _require_order(f"flows.{link}.min", least, f"flows.{link}.max", limits.max_flows.get(link))
        if limits.held.get(link) == "closed" and least > 0:
            raise InputError(f"flows.{link}.min contradicts links.{link} = 'closed'. Drop one.")
        if (valve := spec.valves.get(link)) and valve.kind == "FCV" and valve.settings:
            _require_order(f"flows.{link}.min", least, f"the top of valves.{link}.setting", valve.settings[1])
    for tank in network.tanks:
        _check_tank(tank, limits, spec.horizon)
    for rules in spec.links:
        _check_pump(rules, spec)
        _check_running_time(rules, spec)
        _check_required(rules, spec)
    for station in limits.station_rules:
        _check_fewest_running(station, spec)
    must_run = {rules.id: rules.must_run for rules in spec.links}
    for name, (pumps, most) in limits.stations.items():
        for time, _ in (window for pump in pumps for window in must_run[pump]):
            forced = [pump for pump in pumps if any(a <= time < b for a, b in must_run[pump])]
            if len(forced) > most:
                raise InputError(
                    f"stations.{name}.max_running = {most} contradicts must_run of pump {', '.join(forced)} "
                    f"at {spec.clock.text(time)}. Change one."
                )


def _require_order(low_key: str, low: float | None, high_key: str, high: float | None) -> None:
    if low is not None and high is not None and low > high + 1e-9:
        raise InputError(f"{low_key} ({low:g}) is above {high_key} ({high:g}). Change one.")


def _check_tank(tank: Tank, limits: NetworkLimits, horizon: int) -> None:
    """No lower bound on its level may be above an upper one at the same time."""
    key = f"tanks.{tank.id}"
    always: Windows = ((0, horizon),)
    lows = [
        (f"{key}.reserve", limits.reserves.get(tank.id), always),
        (f"{key}.end_level", limits.end_targets.get(tank.id), ((horizon, horizon),)),
        ("the tank's lowest level", tank.min_level, always),
    ]
    highs = [
        (f"{key}.ceiling", limits.ceilings.get(tank.id), always),
        ("the tank's highest level", tank.max_level, always),
    ]
    for each in (each for each in limits.level_windows if each.tank == tank.id):
        (lows if each.kind == RESERVE else highs).append((each.key, each.level, each.windows))
    for (low_key, low, low_times), (high_key, high, high_times) in product(lows, highs):
        if any(a <= d and c <= b for (a, b), (c, d) in product(low_times, high_times)):
            _require_order(low_key, low, high_key, high)


def _check_controls(spec: Specification) -> None:
    study, flag = spec.study, f"--controls {spec.study.controls}"
    if study.controls != "timed" and study.valves:
        raise InputError(f"[valves] are scheduled by the clock. Drop them, or {flag}.")
    if study.controls != "timed" and spec.limits.max_ages:
        raise InputError(
            f"max_age is for a plan that repeats. Use min_turnover in its place, or drop {flag}."
        )


def _check_running_time(rules: LinkRules, spec: Specification) -> None:
    key, held_open = f"pumps.{rules.id}", spec.limits.held.get(rules.id) == "open"
    if rules.max_hours > DAY:
        raise InputError(f"{key}.max_hours is for each 24 hours, so it is at most 24h. Change it.")
    forced = ((0, spec.horizon),) if held_open else rules.must_run
    source = f"links.{rules.id} = 'open'" if held_open else f"{key}.must_run"
    days = range(0, spec.horizon, DAY)
    daily = max(sum(max(min(b, day + DAY) - max(a, day), 0) for a, b in forced) for day in days)
    for name, needed in (("max_run", max((b - a for a, b in forced), default=0)), ("max_hours", daily)):
        most = getattr(rules, name)
        for by, least in ((f"{key}.min_run", rules.min_run), (source, needed)):
            if 0 < most < least:
                raise InputError(
                    f"{by} needs {format_duration(least)} of running, but {key}.{name} is "
                    f"{format_duration(most)}. Change one."
                )


def _check_fewest_running(station: StationRules, spec: Specification) -> None:
    key, fewest = f"stations.{station.name}", station.min_running
    _require_order(
        f"{key}.min_running", fewest, f"{key}.max_running", spec.study.stations[station.name].max_running
    )
    out = [rules.out_of_service for rules in spec.links if rules.id in station.pumps]
    for time in sorted({0, *(start for windows in out for start, _ in windows)}):
        able = sum(not any(a <= time < b for a, b in windows) for windows in out)
        if able < fewest:
            raise InputError(
                f"{key}.min_running is {fewest}, but only {able} of its pumps can run at "
                f"{spec.clock.text(time)}. A pump that has tripped, is held closed or is out of service "
                "does not count. Lower it."
            )


def _check_pump(rules: LinkRules, spec: Specification) -> None:
    key = f"pumps.{rules.id}"
    for (a, b), (c, d) in product(rules.must_run, rules.out_of_service):
        if a < d and c < b:
            clock = spec.clock.text(max(a, c))
            raise InputError(f"{key}.must_run and {key}.out_of_service overlap at {clock}. Change one.")
    for name, state in (("must_run", "closed"), ("out_of_service", "open")):
        if getattr(rules, name) and spec.limits.held.get(rules.id) == state:
            raise InputError(f"{key}.{name} contradicts links.{rules.id} = {state!r}. Drop one.")
    if rules.min_run > spec.horizon:
        raise InputError(
            f"{key}.min_run is longer than the horizon, {format_duration(spec.horizon)}. Change one."
        )
    # The fewest switches: stay in each forced state until the other is forced.
    forced = sorted(
        [(*window, True) for window in rules.must_run] + [(*w, False) for w in rules.out_of_service]
    )
    laziest = Timeline(spec.horizon)
    for place, (start, _, on) in enumerate(forced):
        laziest = laziest.with_spell(start if place else 0, spec.horizon, float(on))
    fresh = rules.before and replace(rules.before, starts_used=0)  # Starts made are no fault of the study.
    for name, needed, most in (
        ("max_starts", replace(rules, before=fresh).most_starts(laziest), rules.max_starts),
        ("max_switches", len(laziest.switches), rules.max_switches),
    ):
        if most is not None and needed > most:
            raise InputError(
                f"{key}.must_run and .out_of_service need {needed} {name[4:]}, "
                f"but {name} = {most}. Change one."
            )


def _check_required(rules: LinkRules, spec: Specification) -> None:
    required = next((each for each in spec.links if each.id == rules.requires), None)
    if required is None:
        return
    held, whole = spec.limits.held, ((0, spec.horizon),)
    on_key, on = f"pumps.{rules.id}.must_run", rules.must_run
    if held.get(rules.id) == "open":
        on_key, on = f"links.{rules.id} = 'open'", whole
    off_key, off = f"pumps.{required.id}.out_of_service", required.out_of_service
    if held.get(required.id) == "closed":
        off_key, off = f"links.{required.id} = 'closed'", whole
    if any(a < d and c < b for (a, b), (c, d) in product(on, off)):
        raise InputError(f"{on_key} contradicts {off_key}, because of pumps.{rules.id}.requires. Change one.")
