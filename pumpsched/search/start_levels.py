"""The first levels that the linear program chooses, if each tank must only end where it began."""

from dataclasses import dataclass

from pumpsched.decisions.schedule import Schedule
from pumpsched.problem.relaxation import FreeLevels, Relaxation
from pumpsched.search.context import SearchContext
from pumpsched.search.initialization import initialized
from pumpsched.search.table import duals
from pumpsched.search.table.correction import corrected
from pumpsched.search.table.measurement import measure
from pumpsched.search.table.program import LINEARIZATIONS, TableProgram
from pumpsched.search.table.table import SnapshotTable
from pumpsched.search.task import TaskReport


def free_levels(table: SnapshotTable, context: SearchContext, fixed_cost: float) -> FreeLevels | None:
    """`fixed_cost` is the program's cost from the model's levels. None if no levels keep the limits."""
    solution = TableProgram(table, cyclic=True).solve(LINEARIZATIONS)
    if solution is None or duals.obstacles(table, solution):
        return None
    levels = table.storage.levels(solution.fills[0]).tolist()
    by_tank = dict(zip(context.network.tank_ids, levels, strict=True))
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
