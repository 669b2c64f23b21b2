"""The usual alternative: pymoo's genetic algorithm over hourly bits, on wntr.sim.EpanetSimulator.

It is given every fair advantage: the same tariff, step, limits and bypass links; today's operation in its
first generation; a repair that keeps it within the start limits; feasibility-first selection; no water
quality run; and a clock that starts once its processes have loaded WNTR and the model. It sees what
EpanetSimulator shows, which is EPANET's warnings and the state at each report time.
"""

import os
import tempfile
import time
from collections.abc import Sequence
from math import inf
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import wntr
from measuring import WORKERS, Outcome
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from wntr.epanet.io import BinFile
from wntr.epanet.util import FlowUnits, HydParam, to_si
from wntr.network.controls import Control, ControlAction, SimTimeCondition

import pumpsched
from pumpsched._util.arrays import Flags, Floats
from pumpsched._util.clock import DAY, HOUR
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.model.controls import link_action
from pumpsched.model.document import Document
from pumpsched.model.source import to_wntr
from pumpsched.planning.baseline import with_baseline
from pumpsched.planning.loading import open_instance
from pumpsched.study.specification import Specification

POPULATION = 50
_TOUCHING = 1e-4  # Metres from a tank's minimum or maximum level.
_FAILED = 1e6


def simulation_model(document: Document, step: int) -> Any:
    """A WNTR model that reports at every hydraulic step, and spends nothing on water quality."""
    model = to_wntr(document)
    model.options.time.report_timestep = model.options.time.quality_timestep = step
    model.options.time.report_start, model.options.time.statistic = 0, "NONE"
    model.options.quality.parameter, model.options.report.status = "NONE", "NO"
    return model


def to_schedule(spec: Specification, bits: Flags) -> Schedule:
    return {
        rules.id: Timeline.from_runs(
            spec.horizon, ((h * HOUR, (h + 1) * HOUR, rules.setting) for h in np.flatnonzero(row).tolist())
        )
        for rules, row in zip(spec.scheduled, bits.reshape(len(spec.scheduled), -1), strict=True)
    }


class _EnergyReader(BinFile):
    """WNTR's own energy metrics see only report times. EPANET's account has every step."""

    daily_cost = 0.0

    def save_energy_line(self, pump_idx: int, pump_name: str, values: Sequence[float]) -> None:
        self.daily_cost += float(values[-1])


class _Fitness:
    """A schedule's cost, and how far it is from feasible."""

    def __init__(self, study: Path, folder: str) -> None:
        instance, _ = with_baseline(open_instance(None, study, {}))
        released = instance.released([rules.id for rules in instance.spec.scheduled])
        self.spec, self.network, self.followers = instance.spec, instance.network, released.followers
        self.model = simulation_model(released.document, instance.spec.step)
        self.prefix = str(Path(folder, str(os.getpid())))
        self.relaxed: Floats | float = 0.0
        if instance.spec.limits.end_levels == "as-today":
            today = simulation_model(instance.to_hand_back(), instance.spec.step)
            _, self.relaxed = self._simulate(today, {})

    def __call__(self, bits: Flags) -> tuple[float, float]:
        schedule = to_schedule(self.spec, bits)
        timers = self._add_timers(schedule)
        try:
            cost, violations = self._simulate(self.model, schedule)
        except (wntr.epanet.exceptions.EpanetException, RuntimeError):
            return _FAILED, _FAILED
        finally:
            for name in timers:
                self.model.remove_control(name)
        return cost, float(np.maximum(violations - self.relaxed, 0).sum())

    def _add_timers(self, schedule: Schedule) -> list[str]:
        names: list[str] = []
        for pump, timeline in schedule.items():
            for start, _, speed in timeline.spells():
                actions = {
                    each.link: each.when_on if speed else each.when_off
                    for each in self.followers
                    if each.pump == pump
                }
                for name, action in {pump: link_action(speed), **actions}.items():
                    link, setting = self.model.get_link(name), "base_speed" if name == pump else "setting"
                    change = (
                        ("status", int(action == "OPEN")) if isinstance(action, str) else (setting, action)
                    )
                    names.append(f"timer {len(names)}")
                    when = SimTimeCondition(self.model, "=", start)
                    self.model.add_control(names[-1], Control(when, ControlAction(link, *change)))
        return names

    def _simulate(self, model: Any, schedule: Schedule) -> tuple[float, Floats]:
        reader = _EnergyReader()
        simulator = wntr.sim.EpanetSimulator(model, reader=reader)
        results = simulator.run_sim(self.prefix, convergence_error=True)
        flows = results.link["flowrate"]
        stalled = np.zeros(len(self.spec.scheduled))
        for column, (pump, timeline) in enumerate(schedule.items()):
            running = [timeline.setting_at(when) > 0 for when in flows.index]
            stalled[column] = np.mean((flows[pump].to_numpy() < 1e-6) & running)
        violations = [
            np.array([0.1 * bool(simulator.enData.errcodelist)]),
            stalled,
            *self._tank_violations(model, results.node["head"]),
            self._pressure_violations(results.node["pressure"].iloc[:-1], results.node["demand"].iloc[:-1]),
        ]
        return reader.daily_cost * self.spec.horizon / DAY, np.maximum(np.concatenate(violations), 0)

    def _tank_violations(self, model: Any, heads: Any) -> list[Floats]:
        limits, tanks = self.spec.limits, [model.get_node(name) for name in self.network.tank_ids]
        levels = heads[list(self.network.tank_ids)].to_numpy(float) - [tank.elevation for tank in tanks]
        low, high = np.array([(tank.min_level, tank.max_level) for tank in tanks]).T
        violations = [(levels[1:] <= low + _TOUCHING).mean(axis=0)]
        if limits.forbid_full:
            violations.append((levels[1:] >= high - _TOUCHING).mean(axis=0))
        if limits.end_levels == "total":
            first, last = (
                sum(tank.get_volume(level) for tank, level in zip(tanks, row, strict=True))
                for row in levels[[0, -1]]
            )
            violations.append(np.array([abs(last / first - 1) - limits.volume_tolerance]))
        elif limits.end_levels != "free":
            violations.append((levels[0] - levels[-1]) / (high - low))
        return violations

    def _pressure_violations(self, pressures: Any, demands: Any) -> Floats:
        limits, units = self.spec.limits, FlowUnits[self.network.units.flow]
        floors = dict.fromkeys(self.network.customers, limits.min_pressure or 0.0) | {**limits.node_pressure}
        short = (
            to_si(units, np.array([*floors.values()]), HydParam.Pressure) - pressures[[*floors]].to_numpy()
        )
        applies = (demands[[*floors]].to_numpy() > 0) | [node in limits.node_pressure for node in floors]
        return np.asarray(np.clip(short * applies, 0, 100).max(axis=0) / 100)


class _WithinStartLimits(Repair):
    """Random bits nearly always start too often, so the shortest spells are flipped until they do not."""

    def __init__(self, spec: Specification) -> None:
        super().__init__()
        self.pumps = spec.scheduled

    def _do(self, problem: Problem, genomes: Flags, **_: Any) -> Flags:
        genomes = genomes.astype(bool)
        for genome in genomes:
            for rules, bits in zip(self.pumps, genome.reshape(len(self.pumps), -1), strict=True):
                most_starts = inf if rules.max_starts is None else rules.max_starts
                most_switches = inf if rules.max_switches is None else rules.max_switches
                while True:
                    edges = np.array([0, *(np.flatnonzero(bits[1:] != bits[:-1]) + 1), len(bits)])
                    if (bits & ~np.roll(bits, 1)).sum() <= most_starts and len(edges) - 2 <= most_switches:
                        break
                    # Ties are broken at random, or the early hours would always be the ones changed.
                    spell = np.argmin(np.diff(edges) + _ties.random(len(edges) - 1))
                    bits[edges[spell] : edges[spell + 1]] ^= True
        return genomes


_ties = np.random.default_rng(0)
_fitness: _Fitness


def _start_worker(study: Path, folder: str, ready: Any) -> None:
    global _fitness
    os.chdir(folder)  # EPANET keeps its scratch files in the working folder.
    _fitness = _Fitness(study, folder)
    ready.wait()


def _evaluate(bits: Flags) -> tuple[float, float]:
    return _fitness(bits)


def evolve(study: Path, seconds: float, seed: int) -> Outcome:
    """Run whole generations for so long, then price and check the best schedule as any other is."""
    instance, replay = with_baseline(open_instance(None, study, {}))
    spec = instance.spec
    hours = range(HOUR // 2, spec.horizon, HOUR)
    today = [replay.timelines[rules.id].setting_at(h) > 0 for rules in spec.scheduled for h in hours]
    rng = np.random.default_rng(seed)
    first = rng.random((POPULATION, len(today))) < rng.uniform(0.3, 0.8, (POPULATION, 1))
    first[0] = today
    algorithm = GA(
        POPULATION,
        sampling=first,
        crossover=TwoPointCrossover(),
        mutation=BitflipMutation(),
        repair=_WithinStartLimits(spec),
    )
    context, progress = get_context("spawn"), list[tuple[float, float]]()
    ready = context.Barrier(WORKERS + 1)
    with (
        tempfile.TemporaryDirectory() as folder,
        context.Pool(WORKERS, _start_worker, (study.absolute(), folder, ready)) as pool,
    ):

        class Scheduling(Problem):
            def _evaluate(self, genomes: Flags, out: dict[str, Floats], *_: Any, **__: Any) -> None:
                scores = []
                for cost, violation in pool.imap(_evaluate, genomes.astype(bool)):
                    scores.append((cost, violation))
                    if not violation and cost < (progress[-1][1] if progress else inf):
                        progress.append((time.perf_counter() - started, cost))
                out["F"], out["G"] = np.array(scores).T

        problem = Scheduling(n_var=len(today), n_obj=1, n_ieq_constr=1, xl=0, xu=1, vtype=bool)
        algorithm.setup(problem, termination=("n_gen", 10**9), seed=seed)
        ready.wait(timeout=120)
        started = time.perf_counter()
        while time.perf_counter() - started < seconds and algorithm.has_next():
            algorithm.next()
        taken = time.perf_counter() - started
        best, model = algorithm.opt[0], Path(folder, "best.inp")
        schedule = to_schedule(spec, best.X.astype(bool))
        model.write_bytes(instance.released(schedule).with_schedule(schedule).to_bytes())
        result = pumpsched.evaluate(model, study)
    remark = (
        f"{best.F[0]:,.2f} by its own evaluation" if progress else "nothing feasible by its own evaluation"
    )
    if not result.feasible:
        remark += f"; it fails our checks: {result.violations[0].message}"
    return Outcome(result.cost, result.feasible, taken, algorithm.evaluator.n_eval, progress, remark)
