"""A week of operation under a demand that no plan has seen, beside today's controls. Prints Markdown.

    python scripts/benchmark_week.py hillside --operations replanned guarded
    python scripts/benchmark_week.py net3 c-town --networks FOLDER --seeds 1 2

All demand is multiplied by 1 + e. Each hour, e becomes 0.9 e plus a normal draw of deviation 0.035.
The written models are run under that demand at a one-minute step. The table has the mean of the costs, and
the worst of the other figures.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from statistics import fmean, median

import numpy as np
from measuring import NETWORKS_HELP, STUDY_FOLDER, figure, located_studies, print_heading, print_row

import pumpsched
from pumpsched._util.clock import DAY, HOUR, MINUTE, format_elapsed
from pumpsched.decisions.schedule import from_simulation
from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.network import describe
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.hydraulics.simulator import Simulator
from pumpsched.model.document import Document
from pumpsched.model.edits import with_timers_repeated
from pumpsched.model.private_copy import private_copy
from pumpsched.planning.loading import open_instance

WEEK, REPLAN_EVERY = 7 * DAY, 4 * HOUR
ABOVE_EMPTY = 0.001  # Stands for the reserve of a tank that has none.


@dataclass
class Operated:
    """The runs that make up a week, one after the other."""

    runs: list[Run] = field(default_factory=list)
    refusals: int = 0
    seconds: list[float] = field(default_factory=list)
    """Of each plan after the first."""

    def rows(self, quantity: str) -> np.ndarray:
        return np.concatenate([getattr(run, quantity)[:-1] for run in self.runs])


def demand_factors(seed: int) -> list[float]:
    error, factors = 0.0, []
    for draw in np.random.default_rng(seed).normal(0, 0.035, WEEK // HOUR):
        error = 0.9 * error + draw
        factors.append(1 + float(error))
    return factors


def operate(model: Document, factors: Sequence[float]) -> Run:
    """Run a model for an hour for each factor."""
    simulator = Simulator(Plant(private_copy(model), describe(model)), never_halt=True)
    demand = tuple((hour * HOUR, factor) for hour, factor in enumerate(factors))
    run = simulator.simulate({}, Outputs(), len(factors) * HOUR, MINUTE, demand, spare_steps=100_000)
    if run.failure:
        raise SystemExit(f"{model.name}: {run.failure}")
    return run


class Site:
    def __init__(self, study: Path, time_limit: float, workers: int) -> None:
        self.study, self.workers = study, workers
        self.week = open_instance(None, study, {"horizon": "7d"})
        self.first_plan = cache(
            lambda **options: pumpsched.optimize(
                None, study, time_limit=time_limit, workers=workers, **options
            )
        )

    def today(self, factors: Sequence[float]) -> Operated:
        model = open_instance(None, self.study, {}).to_hand_back()
        return Operated([operate(with_timers_repeated(model, DAY, WEEK), factors)])

    def left_alone(self, controls: str, factors: Sequence[float]) -> Operated:
        plan = self.first_plan(controls=controls)
        run = operate(with_timers_repeated(plan._document, DAY, WEEK), factors)
        return Operated([run], refusals=plan.verdict == "infeasible")

    def replanned(self, demand_error: str | None, factors: Sequence[float]) -> Operated:
        network, week, plan = self.week.network, Operated(), self.first_plan(demand_error=demand_error)
        with tempfile.TemporaryDirectory() as scratch:
            folder, levels = Path(scratch, "plan"), Path(scratch, "levels.csv")
            plan.save(folder)
            for now in range(0, WEEK, REPLAN_EVERY):
                if now:
                    measured = zip(network.tanks, week.runs[-1].level[-1], strict=True)
                    rows = (f"{t.id},{min(max(at, t.min_level), t.max_level):.4f}\n" for t, at in measured)
                    levels.write_text("tank,level\n" + "".join(rows))
                    began = time.perf_counter()
                    plan = pumpsched.optimize(
                        None,
                        self.study,
                        previous=folder,
                        start_time=format_elapsed((network.times.clock_start + now) % DAY),
                        levels=levels,
                        demand_error=demand_error,
                        workers=self.workers,
                        out=folder,
                    )
                    week.seconds.append(time.perf_counter() - began)
                week.refusals += plan.verdict == "infeasible"
                week.runs.append(operate(plan._document, factors[now // HOUR :][: REPLAN_EVERY // HOUR]))
        return week

    def figures(self, week: Operated) -> tuple[float, float, int, int]:
        """The cost of energy, minutes below a reserve, most starts in a day, and runs under an hour."""
        spec, spans = self.week.spec, week.rows("spans")
        edges = np.append(0, spans.cumsum())
        prices = np.column_stack([np.diff(each.integral(edges)) for each in spec.rates.prices])
        reserves = [
            spec.limits.reserves.get(t.id, t.min_level + ABOVE_EMPTY) for t in self.week.network.tanks
        ]
        pumps = [from_simulation(WEEK, edges[:-1].tolist(), each) for each in week.rows("setting").T.tolist()]
        starts = (np.bincount(np.array(each.start_times(each.on), int) // DAY, minlength=1) for each in pumps)
        return (
            float((week.rows("power") * prices).sum()) / HOUR,
            float((spans @ (week.rows("level") < reserves)).sum()) / MINUTE,
            max(int(each.max()) for each in starts),
            sum(a > 0 and b < WEEK and b - a < HOUR for each in pumps for a, b, _ in each.runs),
        )


OPERATIONS: dict[str, Callable[[Site, Sequence[float]], Operated]] = {
    "today": Site.today,
    "repeated": lambda site, factors: site.left_alone("timed", factors),
    "triggers": lambda site, factors: site.left_alone("triggers", factors),
    "guarded": lambda site, factors: site.left_alone("guarded", factors),
    "replanned": lambda site, factors: site.replanned("10%", factors),
    "replanned-without-margin": lambda site, factors: site.replanned(None, factors),
}


def measure(name: str, site: Site, operations: Sequence[str], seeds: Sequence[int]) -> None:
    columns = ["Cost over today's", "Minutes below a reserve", "Starts in a day", "Runs under an hour"]
    print_heading([name, *columns, "Refusals", "Seconds to plan again"])
    today = [site.figures(site.today(demand_factors(seed)))[0] for seed in seeds]
    for operation in operations:
        weeks = [OPERATIONS[operation](site, demand_factors(seed)) for seed in seeds]
        costs, *others = zip(*map(site.figures, weeks), strict=True)
        seconds = [each for week in weeks for each in week.seconds]
        print_row(
            [
                operation,
                figure(fmean(cost / theirs for cost, theirs in zip(costs, today, strict=True)), ".3f"),
                *(figure(max(each), ",.0f") for each in (*others, [week.refusals for week in weeks])),
                figure(median(seconds), ".1f") if seconds else "",
            ]
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("studies", nargs="+", help="hillside, or the name of one in networks/studies")
    parser.add_argument("--networks", type=Path, default=Path(), help=NETWORKS_HELP)
    parser.add_argument("--operations", nargs="+", choices=OPERATIONS, default=list(OPERATIONS))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3, 4, 5], help="of the demand")
    parser.add_argument("--time-limit", type=float, default=60, help="for the first plan")
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    with located_studies(set(arguments.studies) - {"hillside"}, arguments.networks) as studies:
        for name in arguments.studies:
            study = studies.get(name, STUDY_FOLDER.parent / "hillside-week.toml")
            site = Site(study, arguments.time_limit, arguments.workers)
            measure(name, site, arguments.operations, arguments.seeds)


if __name__ == "__main__":
    main()
