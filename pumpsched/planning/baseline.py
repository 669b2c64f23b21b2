"""Run today's controls, and complete an instance with what they show."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import compress
from math import inf

import numpy as np

from pumpsched._util.wording import sentence
from pumpsched.decisions.schedule import Timeline
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network, Pump
from pumpsched.hydraulics.run import Run
from pumpsched.hydraulics.zones import reservoir_feeders
from pumpsched.model.units import pressure_of
from pumpsched.planning.instance import Instance
from pumpsched.planning.protection_notes import obstacle_notes
from pumpsched.planning.replay import Replay
from pumpsched.problem.constraints.reservoirs import reservoir_inflow
from pumpsched.problem.constraints.soundness import idle
from pumpsched.study.specification import LinkRules, Specification

_AMPLE_PRESSURE = 30.0  # Metres of water.
_NOTABLE_INFLOW = 0.005  # Of all that is pumped.


def with_baseline(instance: Instance, deadline: float = inf) -> tuple[Instance, Replay]:
    """The instance with the speeds, idle tanks, deliveries and pressures of today's run, and that replay."""
    network = instance.network
    if not instance.spec.links:
        raise InputError(
            f"{network.name}: the model has no pumps, so there is nothing to schedule. Check [PUMPS], "
            "or name the valves to schedule under [valves] in a study."
        )
    today, notes = Replay(instance, instance.today(), deadline), [*instance.notes, *_left_alone(instance)]
    links = list(instance.spec.links)
    for place, pump in enumerate(network.pumps):
        links[place], note = _at_usual_speed(links[place], pump, today.timelines[pump.id])
        notes += note
    spec = replace(
        instance.spec,
        links=tuple(links),
        refilled_reservoirs=_refilled_reservoirs(instance, today.whole_run()),
        reservoir_inflows=_reservoir_inflows(instance, today.whole_run()),
        pressure_floors=pressure_floors(instance, today.whole_run())
        if instance.study.limits.all_pumps
        else {},
    )
    notes += _kept_inflows(network, spec)
    if spec.pressure_floors:
        ample = f"{pressure_of(_AMPLE_PRESSURE, network.units.pressure):.3g} {network.units.pressure}"
        floor = f"the lesser of {ample} and its lowest today"
        notes.append(f"At the forecast demand, no customer's pressure may fall below {floor}.")
    spec, exempted = with_idle_tanks(network, spec, today.whole_run())
    return replace(instance, spec=spec, notes=(*notes, *exempted)), today


def with_idle_tanks(network: Network, spec: Specification, run: Run) -> tuple[Specification, list[str]]:
    """A limit on the age or turnover of all tanks leaves out those that are out of service, with a note."""
    tanks, limits = frozenset(compress(network.tank_ids, idle(network, run))), spec.limits

    def kept(by_tank: Mapping[str, float], key: str) -> dict[str, float]:
        own = {tank for tank, section in spec.study.tanks.items() if getattr(section, key) is not None}
        return {tank: limit for tank, limit in by_tank.items() if tank in own or tank not in tanks}

    ages, turnovers = kept(limits.max_ages, "max_age"), kept(limits.min_turnovers, "min_turnover")
    left_out = sorted((limits.max_ages.keys() - ages) | (limits.min_turnovers.keys() - turnovers))
    why = "no water, so the limits on the age and turnover of all tanks leave"
    notes = (
        [sentence(left_out, "Tank", f"exchanges {why} it out.", f"exchange {why} them out.")]
        if left_out
        else []
    )
    return replace(
        spec, idle_tanks=tanks, limits=replace(limits, max_ages=ages, min_turnovers=turnovers)
    ), notes


def _left_alone(instance: Instance) -> Iterator[str]:
    study = instance.study
    unscheduled = (r for r in instance.spec.links if not r.scheduled and r.id not in study.links)
    unasked = [rules for rules in unscheduled if not study.for_pump(rules.id).own_controls]
    yield from obstacle_notes(instance.spec, [rules.id for rules in unasked])
    if pumps := [rules.id for rules in unasked if not rules.protections.obstacle]:
        yield sentence(
            pumps,
            "Pump",
            "serves no tank, so it stays under its own controls.",
            "serve no tank, so they stay under their own controls.",
        )


def _refilled_reservoirs(instance: Instance, run: Run) -> dict[str, float]:
    """One that gives more than it gets today has another source, as far as the model says."""
    network, per_flow = instance.network, instance.network.units.volume_per_flow
    pumped = dict(zip(network.pump_ids, (run.spans @ run.flow * per_flow).tolist(), strict=True))
    drawn = dict(zip(network.sources, run.spans @ run.supply, strict=True))
    scheduled, found = {rules.id for rules in instance.spec.scheduled}, Counter[str]()
    for pump, reservoirs in reservoir_feeders(network).items():
        if pump in scheduled and pumped[pump] > 0:
            found.update({each: pumped[pump] for each in reservoirs if drawn[each] <= 0})
    return dict(found)


def _reservoir_inflows(instance: Instance, run: Run) -> dict[str, float]:
    network, sources = instance.network, instance.study.sources
    least = _NOTABLE_INFLOW * float((run.spans @ run.flow).sum()) * network.units.volume_per_flow
    received = (run.spans @ reservoir_inflow(network, network.sources)(run)).tolist()
    return {
        reservoir: volume
        for reservoir, volume in zip(network.sources, received, strict=True)
        if volume > least > 0 and (reservoir not in sources or sources[reservoir].keep_inflow)
    }


def _kept_inflows(network: Network, spec: Specification) -> Iterator[str]:
    for reservoir, volume in spec.reservoir_inflows.items() if spec.scheduled else ():
        yield (
            f"Reservoir {reservoir} must receive {volume:,.0f} {network.units.volume}, as it does today. "
            f'If it needs less, set keep_inflow = false under [sources."{reservoir}"].'
        )


def pressure_floors(instance: Instance, run: Run) -> dict[str, float]:
    """With no tank to hold the pressure up, the cheapest choice would let it fall to nothing."""
    limits, customers = instance.spec.limits, instance.network.customers
    if limits.min_pressure is not None or limits.node_pressure:
        return {}
    lowest = np.where(run.of("demand", customers) > 0, run.of("pressure", customers), inf)[:-1].min(axis=0)
    ample = pressure_of(_AMPLE_PRESSURE, instance.network.units.pressure)
    return dict(zip(customers, lowest.clip(0, ample).tolist(), strict=True))


def _at_usual_speed(rules: LinkRules, pump: Pump, today: Timeline) -> tuple[LinkRules, list[str]]:
    seconds = Counter[float]()
    for start, end, speed in today.pieces:
        seconds[speed] += end - start
    # OPEN in a control resets a declared speed to 1, which is seldom what its author meant.
    declared = pump.speed > 0 and not pump.has_pattern and seconds.keys() <= {1.0, pump.speed}
    speed = pump.speed if declared else seconds.most_common(1)[0][0] if seconds else 1.0
    if rules.setting_range:
        return replace(rules, setting=min(max(speed, rules.setting_range[0]), rules.setting_range[1])), []
    if not declared and len(seconds) > 1:
        speeds = sorted(seconds)
        which = (
            " and ".join(f"{s:g}" for s in speeds) if len(speeds) < 4 else f"{speeds[0]:g} to {speeds[-1]:g}"
        )
        note = f"Each run of pump {pump.id} has one of the speeds that it runs at today: {which}."
        others = tuple(each for each in speeds if each != speed)
        return replace(rules, setting=speed, other_settings=others), [note] if rules.scheduled else []
    reset = " Today's controls open it at speed 1." if declared and 1.0 in seconds and speed != 1 else ""
    note = (
        f"Pump {pump.id} is scheduled at its {'declared' if declared else 'usual'} speed, {speed:g}.{reset}"
    )
    worth_saying = rules.scheduled and (speed != 1 or len(seconds) > 1)
    return replace(rules, setting=speed), [note] if worth_saying else []
