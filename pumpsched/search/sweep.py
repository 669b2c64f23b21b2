"""Dynamic programming over the hours, for networks with few pumps: a global view that no descent has.

From each state kept, every combination of pumps is run for one stage in EPANET. Of the states reached,
one survives in each cell of tank levels, unless a dearer one has more starts left.
"""

import time
from dataclasses import dataclass, fields, replace
from itertools import product
from math import prod

import numpy as np

from pumpsched.arrays import Flags, Floats, Ints
from pumpsched.clock import HOUR
from pumpsched.hydraulics.probe import States
from pumpsched.hydraulics.project import FIRST_ERROR
from pumpsched.hydraulics.run import Run
from pumpsched.problem.bench import Bench
from pumpsched.problem.judge import score
from pumpsched.problem.network_limits import UNACCOUNTED, Setting, build_limits, power_limit
from pumpsched.problem.survey import Survey
from pumpsched.schedule import Schedule
from pumpsched.search.banks import shared_out
from pumpsched.search.task import Candidate, Report
from pumpsched.study.brief import FORECAST, Brief

_MOST_COMBINATIONS = 16
_FINALISTS, _LEADS = 12, 2
_UNLIMITED = 10**6


def countable_banks(brief: Brief, survey: Survey) -> list[tuple[int, ...]]:
    """Like pumps can be counted only if starts are all that each must answer for."""
    banks: list[tuple[int, ...]] = []
    for bank in survey.banks:
        rules = brief.scheduled[bank[0]]
        named = rules.min_run or rules.min_rest or rules.max_switches is not None or rules.was_on is not None
        banks += [(pump,) for pump in bank] if named else [bank]
    return banks


def combinations(brief: Brief, survey: Survey) -> int:
    """How many ways the pumps can run together, or 0 if there are too many to sweep."""
    count = prod(len(bank) + 1 for bank in countable_banks(brief, survey))
    return count if count <= _MOST_COMBINATIONS else 0


@dataclass(frozen=True)
class Sweep:
    survey: Survey
    start: Schedule
    """Any schedule: its run shows the state that the model's own controls begin in."""
    scale: float
    width: int
    """The most states kept at each stage."""
    seed: int
    simulations: float

    def run(self, bench: Bench, report: Report) -> None:
        finalists = _Sweeper(self, bench).finalists()
        report.leads += finalists[:_LEADS]
        for schedule in finalists:
            standing = score(bench.judge.verdicts(schedule))
            report.offer(Candidate(schedule, standing))
            if standing.feasible:
                break


@dataclass(frozen=True)
class _Front:
    """States, a row each. The counts have a column for each bank."""

    levels: Floats
    cost: Floats
    peaks: Floats
    running: Ints
    at_first: Ints
    starts: Ints
    switches: Ints
    since: Ints
    """When each bank last switched."""
    driven: Ints
    """The state of the model's own controls, by its place among those seen."""
    parent: Ints

    def __getitem__(self, rows: Ints | Flags) -> "_Front":
        return _Front(*(getattr(self, each.name)[rows] for each in fields(self)))


class _Sweeper:
    def __init__(self, task: Sweep, bench: Bench) -> None:
        self.task, self.bench, self.brief = task, bench, bench.brief
        self.rng = np.random.default_rng(task.seed)
        self.banks = countable_banks(self.brief, task.survey)
        self.rules = [self.brief.scheduled[bank[0]] for bank in self.banks]
        self.choices = np.array(list(product(*(range(len(bank) + 1) for bank in self.banks))))
        self.watch = bench.watch(bench.judge.watch.junctions)
        setting = Setting(bench.network, self.brief, FORECAST, self.watch)
        self.limits = [limit for limit in build_limits(setting) if limit.name != UNACCOUNTED]
        charges = self.brief.rates.peak_charges
        self.meters = [power_limit(setting, each.name, each.windows, 0.0, pump) for each, pump in charges]
        self.peak_rates = np.array([each.rate for each, _ in charges])
        self.ranges = setting.of_tanks("range").clip(1e-3)
        self.areas = setting.of_tanks("max_volume") / setting.of_tanks("max_level").clip(1e-3)
        self.start_costs = np.array(
            [self.brief.rates.start_costs[bench.columns[bank[0]]] for bank in self.banks]
        )
        self.driven_states = bench.driven_states(bench.judge.verdict(task.start, watch=self.watch).run, [0])
        self.bias = self.rng.uniform(0.8, 1.3)

    def per_bank(self, rule: str) -> Ints:
        values = (getattr(rules, rule) for rules in self.rules)
        return np.array([_UNLIMITED if value is None else value for value in values])

    def finalists(self) -> list[Schedule]:
        """The best schedules that reach the end, the cheapest feasible first."""
        horizon, resolution = self.brief.horizon, self.brief.resolution
        stage = resolution if resolution >= HOUR // 2 else -(-HOUR // resolution) * resolution
        times, front, history = range(0, horizon, stage), self.origin(), []
        for start in times:
            began, front = time.time(), self.branched(front, start)
            tried, front = len(front.cost), self.advanced(front, start, min(start + stage, horizon))
            if not len(front.cost):
                return []
            if start != times[-1]:
                front = self.thinned(
                    front, self.affordable(horizon - start - stage, (time.time() - began) / tried / stage)
                )
            history.append(front)
        run, _ = self.bench.stages(self.states(front, horizon), self.watch, horizon + 1)
        misses = sum(
            ((-limit.slack(run) - limit.tolerance).clip(0) / limit.scale).sum(axis=1)
            for limit in self.limits
            if not limit.summed
        )
        # On a fine grid a descent can make up a small shortfall, so a near miss is as good a lead.
        weight = 1e6 if stage == resolution else 5
        ranked = np.argsort(front.cost / self.task.scale + weight * misses, kind="stable")
        return [self.traced(history, times, last) for last in ranked[:_FINALISTS]]

    def affordable(self, seconds_left: int, pace: float) -> int:
        """The width at which the rest of the horizon fits the budget, at `pace` seconds for each one simulated."""
        effort, each = self.bench.judge.effort, len(self.choices) * seconds_left
        by_count = (
            (effort.most - effort.spent - _FINALISTS * len(self.brief.cases)) * self.brief.horizon / each
        )
        by_clock = (effort.deadline - time.time()) / (pace * each)
        return max(int(min(self.task.width, 0.9 * by_count, by_clock)), 1)

    def origin(self) -> _Front:
        was_on = np.array([[bool(rules.was_on) for rules in self.rules]], dtype=int)
        peaks = np.array([[each.already_kw for each, _ in self.brief.rates.peak_charges]], dtype=float)
        levels, zero = np.array([[tank.level for tank in self.bench.network.tanks]]), np.zeros(1, dtype=int)
        return _Front(
            levels,
            np.zeros(1),
            peaks,
            was_on,
            was_on,
            0 * was_on,
            0 * was_on,
            0 * was_on - _UNLIMITED,
            zero,
            zero,
        )

    def branched(self, front: _Front, now: int) -> _Front:
        """Each state under each combination that the pump rules allow, with like combinations together."""
        choice, parent = np.divmod(np.arange(len(self.choices) * len(front.cost)), len(front.cost))
        old, running = front[parent], self.choices[choice]
        cyclic = np.array([rules.was_on is None for rules in self.rules])
        before = np.where(cyclic & (now == 0), running, old.running)
        at_first = np.where(cyclic, running if now == 0 else old.at_first, 0)
        started, switched = (running - before).clip(0), running != before
        new = _Front(
            old.levels,
            old.cost + started @ self.start_costs,
            old.peaks,
            running,
            at_first,
            old.starts + started,
            old.switches + switched * (now > 0),
            np.where(switched, now, old.since),
            old.driven,
            parent,
        )
        sizes = np.array([len(bank) for bank in self.banks])
        allowed = new.starts + (at_first - running).clip(0) <= sizes * self.per_bank("max_starts")
        allowed &= new.switches <= self.per_bank("max_switches")
        allowed &= ~switched | (
            now - old.since >= np.where(before, self.per_bank("min_run"), self.per_bank("min_rest"))
        )
        return new[allowed.all(axis=1)]

    def states(self, front: _Front, now: int) -> States:
        speeds = np.zeros((len(front.cost), len(self.bench.pump_ids)))
        for bank, rules, running in zip(self.banks, self.rules, front.running.T, strict=True):
            speeds[:, bank] = rules.speed * (running[:, None] > np.arange(len(bank)))
        return States(
            [now] * len(speeds), front.levels, speeds, [self.driven_states[each] for each in front.driven]
        )

    def advanced(self, front: _Front, now: int, until: int) -> _Front:
        """The states at the stage's end, less those that broke a limit on the way."""
        run, levels = self.bench.stages(self.states(front, now), self.watch, until)
        firsts, meter = np.flatnonzero(run.times == now), self.bench.judge.meter
        cost = front.cost + np.add.reduceat(
            (meter.quantities(run) * meter.unit_costs(run.times)).sum(axis=1) * run.spans, firsts
        )
        peaks = front.peaks.copy()
        for column, limit in enumerate(self.meters):
            peaks[:, column] = np.maximum(
                peaks[:, column], np.maximum.reduceat(-limit.slack(run)[:, 0], firsts)
            )
        driven = front.driven
        if self.watch.driven:
            reached = self.bench.driven_states(run, (np.append(firsts[1:], len(run.times)) - 1).tolist())
            self.driven_states = list(dict.fromkeys([*self.driven_states, *reached]))
            driven = np.array([self.driven_states.index(each) for each in reached])
        front = replace(
            front,
            levels=levels,
            cost=cost + (peaks - front.peaks) @ self.peak_rates,
            peaks=peaks,
            driven=driven,
        )
        return front[~np.logical_or.reduceat(self.broken(run), firsts)]

    def broken(self, run: Run) -> Flags:
        rows = run.warnings > FIRST_ERROR
        for limit in self.limits:
            if not limit.summed:
                rows |= (limit.slack(run) + limit.tolerance < 0).any(axis=1)
            elif limit.is_fault:
                rows |= ((limit.measure(run) > 0) & (limit.bound == 0)).any(axis=1)
        return rows

    def thinned(self, front: _Front, width: int) -> _Front:
        """At most `width` states, in cells as fine as that allows."""
        if len(front.cost) <= width:
            return front
        # Within a cell, more water is worth what it has cost across the front.
        water = front.levels @ self.areas
        water = water - water.mean()
        worth = front.cost - self.bias * max(water @ front.cost / (water @ water + 1e-9), 0) * water
        by_worth = np.argsort(worth, kind="stable")
        front = front[by_worth]
        used = front.starts * (self.per_bank("max_starts") < _UNLIMITED) + front.switches * (
            self.per_bank("max_switches") < _UNLIMITED
        )
        timed = np.maximum(self.per_bank("min_run"), self.per_bank("min_rest"))
        kinds = np.column_stack(
            [
                front.running,
                front.at_first,
                front.driven,
                np.maximum(front.since, front.since.max() - timed) * (timed > 0),
                front.peaks // 5,
            ]
        )
        mixer = self.rng.integers(1, 2**40, kinds.shape[1] + len(self.ranges))
        kind, offsets = kinds.astype(int) @ mixer[: kinds.shape[1]], self.rng.random(len(self.ranges))
        spent = used.sum(axis=1)

        def survivors(cells_a_tank: float) -> Ints:
            cell = (
                kind
                + np.floor(front.levels / self.ranges * cells_a_tank + offsets).astype(int)
                @ mixer[kinds.shape[1] :]
            )
            order = np.argsort(cell, kind="stable")
            # Each later cell is shifted below all before it, so that one running minimum serves them all.
            ladder = spent[order] - np.append(0, np.diff(cell[order]) != 0).cumsum() * (spent.max() + 1)
            return np.sort(order[np.append(True, ladder[1:] < np.minimum.accumulate(ladder)[:-1])])

        coarse, fine = 2.0, 4096.0
        for _ in range(7):
            middle = (coarse * fine) ** 0.5
            coarse, fine = (middle, fine) if len(survivors(middle)) <= width else (coarse, middle)
        kept = survivors(coarse)
        return front[kept if len(kept) <= width else np.sort(self.rng.choice(kept, width, replace=False))]

    def traced(self, history: list[_Front], times: range, state: int) -> Schedule:
        counts = []
        for front in reversed(history):
            counts.append(front.running[state])
            state = front.parent[state]
        timelines = {}
        for bank, rules, running in zip(
            self.banks, self.rules, np.array(counts[::-1]).T.tolist(), strict=True
        ):
            timelines |= dict(
                zip(bank, shared_out(rules, len(bank), times, running, self.brief.horizon), strict=True)
            )
        return {pump: timelines[place] for place, pump in enumerate(self.bench.pump_ids)}
