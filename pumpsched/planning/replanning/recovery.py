"""Tanks that start below their reserve or above their ceiling: how soon the pumps can bring them back."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import HOUR, MINUTE
from pumpsched.decisions.schedule import Schedule
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.hydraulics.zones import pressure_zones
from pumpsched.planning.instance import Instance
from pumpsched.planning.replay import Replay
from pumpsched.problem.allowance import Allowance, OutOfBudget
from pumpsched.problem.constraint import AT_LEAST, AT_MOST
from pumpsched.problem.evaluator import Evaluation, Evaluator
from pumpsched.problem.items import id_of
from pumpsched.problem.scope import LEVEL_TOLERANCE
from pumpsched.problem.switching import conformed
from pumpsched.study.specification import LinkRules, Recovery, Specification
from pumpsched.study.tanks import CEILING, RESERVE

_ROUNDS = 2  # Of trying each pump in turn. A booster may help only once the pump before it runs.
_GRACE, _LEVEL_GRACE = 5 * MINUTE, 0.005  # The second is a share of the tank's range.
_UNDER_THE_CEILING = 0.05  # Of the tank's range.
_SHORTEST_TRIAL = 2 * HOUR
_LEAST_GAIN = 0.02  # Of the exposure. A start is not worth less.

Breach = tuple[str, str]
"""The name of a reserve or a ceiling, and a tank."""


def allowing_recovery(instance: Instance, today: Replay, deadline: float) -> Instance:
    """The instance, with the time that each such tank needs, and a schedule that takes no longer.

    The schedule is the fastest that is found by the `deadline`.
    """
    network, spec = instance.network, instance.spec
    breaches = [each for each, beyond in _beyond(network, spec, today.whole_run()).items() if beyond[0] > 0]
    if not breaches:
        return instance
    problem = instance.released([rules.id for rules in spec.scheduled]).problem
    evaluator = Evaluator(problem, Allowance(deadline=deadline))
    usual = conformed(spec, {**today.timelines, **instance.warm_start}, spec.resolution)
    schedule = _fastest(evaluator, usual, breaches)
    evaluator.allowance = Allowance(deadline=today.deadline)
    try:
        runs = [evaluator.evaluate(schedule, case).run for case in spec.priced_cases]
    except OutOfBudget:
        schedule, runs = usual, [today.whole_run()]
    recoveries = {}
    for name, tank in breaches:
        beyond = [_beyond(network, spec, run)[name, tank] for run in runs]
        back = [_time_back(run, each) for run, each in zip(runs, beyond, strict=True)]
        worst = max(
            float(each[run.times <= time].max()) for run, each, time in zip(runs, beyond, back, strict=True)
        )
        worst += _LEVEL_GRACE * network.tanks[network.tank_ids.index(tank)].range
        by = -(-(max(back) + _GRACE) // spec.step) * spec.step
        recoveries[name, tank] = Recovery(by, _bounds(spec)[name, tank] - _sense(name) * worst)
    # A tank cannot end as high as it starts and also stay under its ceiling.
    tanks = (tank for tank in network.tanks if (CEILING, tank.id) in recoveries)
    targets = {tank.id: spec.limits.ceilings[tank.id] - _UNDER_THE_CEILING * tank.range for tank in tanks}
    limits = replace(
        spec.limits, recoveries=recoveries, operating_targets={**targets, **spec.limits.operating_targets}
    )
    spec = replace(spec, limits=limits)
    return replace(instance, spec=spec, warm_start=schedule)


def recovery_notes(instance: Instance, run: Run) -> Iterator[str]:
    spec, network, unit = instance.spec, instance.network, instance.network.units.length
    for name, tank in spec.limits.recoveries:
        beyond = _beyond(network, spec, run)[name, tank]
        back = -(-_time_back(run, beyond) // MINUTE) * MINUTE
        outcome = (
            f"It is back at {spec.clock.text(back)}"
            if back <= spec.horizon
            else "The pumps do not bring it back within the horizon"
        )
        yield (
            f"Tank {tank} starts {beyond[0] + LEVEL_TOLERANCE:.2f} {unit} "
            f"{'below' if _sense(name) == AT_LEAST else 'above'} its {name}. {outcome}."
        )


def _fastest(evaluator: Evaluator, usual: Schedule, breaches: list[Breach]) -> Schedule:
    """Run or rest each link from now until the tanks are back, wherever that brings them back sooner."""
    spec, forced = evaluator.spec, dict[str, float]()

    def schedule(settings: dict[str, float], until: int) -> Schedule:
        changed = {link: usual[link].with_spell(0, until, setting) for link, setting in settings.items()}
        return conformed(spec, {**usual, **changed}, spec.resolution)

    back = 0
    with suppress(OutOfBudget):
        least, back = _exposure(evaluator.evaluate(usual), breaches)
        for rules in _nearest_first(evaluator.network, spec.scheduled, breaches) * _ROUNDS:
            full = max(rules.setting, *rules.other_settings, *(rules.setting_range or (0.0,)))
            for setting in (each for each in (full, 0.0) if each != forced.get(rules.id)):
                trial = forced | {rules.id: setting}
                tried = evaluator.evaluate(schedule(trial, max(back, _SHORTEST_TRIAL)))
                exposure, time = _exposure(tried, breaches)
                if exposure < (1 - _LEAST_GAIN) * least:
                    least, back, forced = exposure, time, trial
    return schedule(forced, back + spec.step + _GRACE)


def _nearest_first(network: Network, links: Iterable[LinkRules], breaches: list[Breach]) -> list[LinkRules]:
    """Those that deliver to the tanks' zones, then those that draw from them. Time may end the trials."""
    zones = pressure_zones(network)
    affected = {zones[tank] for _, tank in breaches}

    def distance(rules: LinkRules) -> tuple[bool, bool]:
        inlet, outlet = network.link_ends[rules.id]
        return zones[outlet] not in affected, zones[inlet] not in affected

    return sorted(links, key=distance)


def _exposure(evaluation: Evaluation, breaches: list[Breach]) -> tuple[float, int]:
    """Depth times time beyond the limits until these tanks are back, and when that is."""
    run, spec = evaluation.run, evaluation.spec
    beyond = {
        (limit.name, id_of(item)): -slack - LEVEL_TOLERANCE
        for limit in evaluation.limits
        if limit.name.startswith((RESERVE, CEILING))
        for item, slack in zip(limit.items, limit.slack(run).T, strict=True)
    }
    back = max(_time_back(run, beyond[each]) for each in breaches)
    early = run.times < back
    # What switching alone decides, such as a cap on power, is not given up for speed. A low tank may
    # itself cause low pressures, so those are not held against a trial.
    capped = (each for each in evaluation.limits if each.jumps and each.sense == AT_MOST)
    if run.failure or any((each.slack(run)[early] + each.tolerance < 0).any() for each in capped):
        return inf, min(back, spec.horizon)
    return sum(float((run.spans * early) @ each.clip(0)) for each in beyond.values()), min(back, spec.horizon)


def _sense(name: str) -> int:
    return AT_LEAST if name.startswith(RESERVE) else AT_MOST


def _bounds(spec: Specification) -> dict[Breach, float]:
    """Those in force at the start."""
    limits = spec.limits
    by_name = {RESERVE: limits.reserves, CEILING: limits.ceilings}
    bounds = {(name, tank): level for name, levels in by_name.items() for tank, level in levels.items()}
    under_way = (each for each in limits.level_windows if each.windows and not each.windows[0][0])
    return bounds | {(each.name, each.tank): each.level for each in under_way}


def _beyond(network: Network, spec: Specification, run: Run) -> dict[Breach, Floats]:
    """By how much each tank is beyond each of its limits, in each row."""
    return {
        (name, tank): _sense(name) * (bound - run.level[:, network.tank_ids.index(tank)]) - LEVEL_TOLERANCE
        for (name, tank), bound in _bounds(spec).items()
    }


def _time_back(run: Run, beyond: Floats) -> int:
    """When a tank that starts beyond a limit first reaches it: after the run's end if it never does."""
    if not (row := int((beyond <= 0).argmax())):
        return int(run.times[-1]) + 1
    return round(float(np.interp(0, [beyond[row], beyond[row - 1]], run.times[[row, row - 1]])))
