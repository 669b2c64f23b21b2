"""The horizon cut into stages, in each of which every bank of like pumps runs a fixed number of them."""

from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

from pumpsched.arrays import Floats, Ints
from pumpsched.clock import HOUR
from pumpsched.hydraulics.probe import States
from pumpsched.hydraulics.project import FIRST_ERROR
from pumpsched.hydraulics.run import Run
from pumpsched.problem.bench import Bench
from pumpsched.problem.network_limits import UNACCOUNTED, Setting, build_limits, power_limit
from pumpsched.problem.survey import Survey
from pumpsched.schedule import Schedule, Timeline
from pumpsched.search.banks import shared_out
from pumpsched.study.brief import FORECAST, Brief

_MOST_CHOICES = 16


def countable_banks(brief: Brief, survey: Survey) -> list[tuple[int, ...]]:
    """Like pumps can be counted only if starts are all that each must answer for."""
    banks: list[tuple[int, ...]] = []
    for bank in survey.banks:
        rules = brief.scheduled[bank[0]]
        named = rules.min_run or rules.min_rest or rules.max_switches is not None or rules.was_on is not None
        banks += [(pump,) for pump in bank] if named else [bank]
    return banks


def few_choices(brief: Brief, survey: Survey) -> bool:
    """Whether every way of running the pumps together can be tried at every stage."""
    return prod(len(bank) + 1 for bank in countable_banks(brief, survey)) <= _MOST_CHOICES


def stage_length(brief: Brief) -> int:
    return (
        brief.resolution if brief.resolution >= HOUR // 2 else -(-HOUR // brief.resolution) * brief.resolution
    )


@dataclass(frozen=True)
class Passage:
    """What came of running some states for one stage, a row each."""

    levels: Floats
    driven: Ints
    cost: Floats
    peaks: Floats
    """The highest power under each peak charge."""
    drawn: Floats
    """Toward each capped total."""
    miss: Floats


class Stages:
    """Runs states through stages in EPANET. A state is the tank levels and, by its place among those seen,
    the state of the model's own controls; a choice is a row of `choices`."""

    def __init__(self, bench: Bench, survey: Survey, any_schedule: Schedule) -> None:
        self.bench, self.brief = bench, bench.brief
        self.times = range(0, self.brief.horizon, stage_length(self.brief))
        self.banks = countable_banks(self.brief, survey)
        self.rules = [self.brief.scheduled[bank[0]] for bank in self.banks]
        self.choices: Ints = np.array(list(product(*(range(len(bank) + 1) for bank in self.banks))))
        self._speeds = np.zeros((len(self.choices), len(bench.pump_ids)))
        for bank, rules, running in zip(self.banks, self.rules, self.choices.T, strict=True):
            self._speeds[:, bank] = rules.speed * (running[:, None] > np.arange(len(bank)))
        self._watch = bench.watch(bench.judge.watch.junctions)
        setting = Setting(bench.network, self.brief, FORECAST, self._watch)
        self._limits = [limit for limit in build_limits(setting) if limit.name != UNACCOUNTED]
        self._totals = [limit for limit in self._limits if limit.summed and not limit.is_fault]
        self.caps = np.concatenate([np.zeros(0), *(each.bound + each.tolerance for each in self._totals)])
        charges = self.brief.rates.peak_charges
        self._meters = [power_limit(setting, each.name, each.windows, 0.0, pump) for each, pump in charges]
        self.first_levels, self.ranges = setting.of_tanks("level")[None], setting.of_tanks("range").clip(1e-3)
        self.volumes = setting.working_volumes
        self._driven = bench.driven_states(bench.judge.verdict(any_schedule, watch=self._watch).run, [0])

    def run(self, now: int, levels: Floats, driven: Ints, choice: Ints) -> Passage:
        run, reached = self._run(now, min(now + self.times.step, self.brief.horizon), levels, driven, choice)
        firsts, meter = np.flatnonzero(run.times == now), self.bench.judge.meter
        costs = (meter.quantities(run) * meter.unit_costs(run.times)).sum(axis=1) * run.spans
        peaks = np.array([-limit.slack(run)[:, 0] for limit in self._meters]).reshape(-1, len(run.times)).T
        if self._watch.driven:
            states = self.bench.driven_states(run, (np.append(firsts[1:], len(run.times)) - 1).tolist())
            self._driven = list(dict.fromkeys([*self._driven, *states]))
            driven = np.array([self._driven.index(each) for each in states])
        miss = np.add.reduceat(self._misses(run), firsts)
        rates = np.hstack([np.zeros((len(run.times), 0)), *(limit.measure(run) for limit in self._totals)])
        cost, drawn = np.add.reduceat(costs, firsts), np.add.reduceat(rates * run.spans[:, None], firsts)
        return Passage(reached, driven, cost, np.maximum.reduceat(peaks, firsts), drawn, miss)

    def end_misses(self, levels: Floats, driven: Ints, choice: Ints) -> Floats:
        run, _ = self._run(self.brief.horizon, self.brief.horizon + 1, levels, driven, choice)
        return self._misses(run)

    def schedule(self, choices: list[int]) -> Schedule:
        timelines: dict[int, Timeline] = {}
        for bank, rules, running in zip(
            self.banks, self.rules, self.choices[choices].T.tolist(), strict=True
        ):
            timelines |= dict(
                zip(bank, shared_out(rules, len(bank), self.times, running, self.brief.horizon), strict=True)
            )
        return {pump: timelines[place] for place, pump in enumerate(self.bench.pump_ids)}

    def _run(self, now: int, until: int, levels: Floats, driven: Ints, choice: Ints) -> tuple[Run, Floats]:
        states = States(
            [now] * len(levels),
            levels,
            self._speeds[choice],
            [self._driven[each] for each in driven.tolist()],
        )
        return self.bench.stages(states, self._watch, until)

    def _misses(self, run: Run) -> Floats:
        rows = 1.0 * (run.warnings > FIRST_ERROR)
        for limit in self._limits:
            if not limit.summed:
                rows += ((-limit.slack(run) - limit.tolerance) / limit.scale).clip(0, 1).sum(axis=1)
            elif limit.is_fault:
                rows += (
                    limit.measure(run)
                    @ ((limit.bound == 0) / limit.scale)
                    * run.spans
                    * (run.times < self.brief.horizon)
                )
        return np.asarray(rows)
