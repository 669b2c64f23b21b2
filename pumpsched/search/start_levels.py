"""The first levels that the linear program chooses, if each tank must only end where it began."""

from dataclasses import dataclass
from itertools import compress

from pumpsched.decisions.schedule import Schedule
from pumpsched.problem.relaxation import FreeLevels, Relaxation
from pumpsched.search.context import SearchContext
from pumpsched.search.initialization import initialized
from pumpsched.search.table import duals, tuning
from pumpsched.search.table.correction import corrected
from pumpsched.search.table.measurement import measure
from pumpsched.search.table.program import LINEARIZATIONS, TableProgram
from pumpsched.search.table.table import SnapshotTable
from pumpsched.search.task import TaskReport


def free_levels(table: SnapshotTable, context: SearchContext, fixed_cost: float) -> FreeLevels | None:
    """`fixed_cost` is the program's cost from the model's levels."""
    tanks = context.network.tank_ids
    free = context.spec.free_tanks or tanks
    solution = TableProgram(table, [n for n, tank in enumerate(tanks) if tank in free]).solve(LINEARIZATIONS)
    if solution is None:
        return None
    by_tank = dict(zip(tanks, table.storage.levels(solution.fills[0]).tolist(), strict=True))
    if duals.obstacles(table, solution):
        lacking = solution.shortfall.sum(axis=0) > tuning.NOTABLE_FILL
        return FreeLevels(by_tank, gain=0.0, draining=frozenset(compress(tanks, lacking)))
    return FreeLevels(by_tank, gain=float(fixed_cost - solution.cost) * table.scale)


@dataclass(frozen=True)
class ChooseLevels:
    """Measures a table near any schedule, and reports only those levels."""

    near: Schedule
    simulations: float

    def run(self, context: SearchContext, report: TaskReport) -> None:
        initialization = initialized(context, context.evaluator.evaluate(self.near))
        response = context.trial(self.near, initialization.working_set).response
        table = corrected(measure(context, initialization, self.near, response), context, response)
        table = table.letting_fill(set(context.network.tank_ids) - initialization.working_set.guarded)
        report.relaxation = Relaxation(free_levels=free_levels(table, context, fixed_cost=0.0))
