"""The first look at a problem, which every later task of the default search relies on."""

from dataclasses import dataclass, replace

import numpy as np

from pumpsched.clock import HOUR
from pumpsched.problem.bench import Bench
from pumpsched.problem.gauge import View
from pumpsched.problem.judge import score
from pumpsched.problem.survey import Survey, survey
from pumpsched.schedule import Schedule
from pumpsched.search.cliffs import minding_runout, watching
from pumpsched.search.task import Candidate, Report
from pumpsched.study.brief import FORECAST


@dataclass(frozen=True)
class Bearings:
    survey: Survey
    scale: float
    """The size of an ordinary bill. Merits and tolerances are in this unit."""
    view: View
    weight: float
    """For a unit of miss: a few times what the water to make it up would cost."""


@dataclass(frozen=True)
class TakeBearings:
    start: Schedule
    simulations: float = 50

    def run(self, bench: Bench, report: Report) -> None:
        judge, brief, tanks = bench.judge, bench.brief, bench.network.tanks
        verdict = judge.verdict(self.start)
        if verdict.miss:
            report.offer(Candidate(self.start, score([verdict])))
        run = verdict.run
        full = run.level >= np.array([tank.max_level - 1e-3 for tank in tanks])
        stalling = ((run.speed > 0) & (run.flow <= 1e-6 * run.flow.max())).any(axis=1)
        # A tank that fills today with no harm done is fed by gravity, or shares its pumps with another.
        harmless = (full.any(axis=0) & ~(full & stalling[:, None]).any(axis=0)) | full[0]
        may_fill = harmless & (not brief.limits.forbid_full)
        view = View(frozenset(tank.id for tank, free in zip(tanks, may_fill, strict=True) if not free))
        pressures = (each for each in verdict.margins() if not each.is_fault or not each.ok)
        view = watching(bench, view, sorted(pressures, key=lambda each: each.margin))
        view = minding_runout(bench, view, run, trigger=0.85)
        found = survey(bench, bench.gauge(View(junctions=run.watch.junctions), FORECAST).read(run))
        found = replace(found, may_fill=found.may_fill | (set(bench.network.tank_ids) - view.guarded))
        prices = np.abs(judge.meter.unit_costs(np.arange(0, brief.horizon, HOUR))[:, bench.columns]).mean(
            axis=0
        )
        flat_out = float(prices @ found.power) * brief.horizon / HOUR
        flat_out += sum(each.rate for each, _ in brief.rates.peak_charges) * sum(found.power)
        # A run that is unsound can cost nothing, or any amount.
        scale = min(max(abs(verdict.bill.cost), flat_out / 3), 3 * flat_out or abs(verdict.bill.cost))
        report.leads.append(Bearings(found, scale or 1.0, view, max(4 / max(len(tanks), 2) ** 0.5, 1.5)))
