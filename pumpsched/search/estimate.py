"""What the linear program says beside the best schedule: how much is left to gain, and what limits cost."""

from dataclasses import dataclass

from pumpsched.hydraulics.run import Run
from pumpsched.problem.relaxation import Relaxation
from pumpsched.search.context import SearchContext
from pumpsched.search.descent.descent import Descent
from pumpsched.search.limit_costs import limit_costs
from pumpsched.search.plan import Initialization, Plan
from pumpsched.search.start_levels import free_levels
from pumpsched.search.table import duals
from pumpsched.search.table.correction import corrected
from pumpsched.search.table.measurement import measure
from pumpsched.search.table.program import LINEARIZATIONS, TableProgram
from pumpsched.search.table.table import SnapshotTable
from pumpsched.search.task import TaskReport

_RUNS_TO_LINEARISE, _RUNS_TO_MEASURE = 15, 60  # With fewer left, these steps would take a descent's runs.


@dataclass(frozen=True)
class Estimate:
    initialization: Initialization
    near: Plan
    table: SnapshotTable
    """Used only if the budget has no room for a new one."""

    @property
    def simulations(self) -> float:
        return self.initialization.spare_simulations

    def run(self, context: SearchContext, report: TaskReport) -> None:
        if not context.can_afford(1, 1):
            return
        initialization, schedule, table = self.initialization, self.near.schedule, self.table
        tanks, working_set = set(context.network.tank_ids), self.near.working_set.without_guesses()
        trial = context.trial(schedule, working_set)
        if context.can_afford(_RUNS_TO_MEASURE, 0):
            table = report.table = measure(context, initialization, schedule, trial.response)
        table = corrected(table, context, trial.response)
        filling = tanks - working_set.guarded
        program = TableProgram(table.letting_fill(filling))
        if (solution := program.solve(LINEARIZATIONS)) is None:
            return
        blocked_by_guards = duals.obstacles(table, solution)
        program.table = table.letting_fill(filling | initialization.interactions.may_fill)
        if (least := program.solve(LINEARIZATIONS)) is None:
            return
        free = None
        if all(rules.repeats for rules in context.spec.links):
            free = free_levels(table.letting_fill(filling), context, solution.cost)
        if obstacles := duals.obstacles(table, least):
            report.relaxation = Relaxation(obstacles=obstacles, free_levels=free)
            return
        # The table knows one setting for each link, and only a guess at a limit on age.
        spec, priced = context.spec, least if blocked_by_guards else solution
        one_setting = not any(each.setting_range or each.other_settings for each in spec.scheduled)
        optima: tuple[float, ...] = ()
        if one_setting and not spec.limits.max_ages:
            optimum = float(min(least.cost, priced.cost) * table.scale)
            optima = (optimum + _beyond_unit_costs(context, trial.response.run),)
        costs = duals.limit_costs(table, priced) if one_setting else ()
        if context.can_try(_RUNS_TO_LINEARISE, 0):
            descent = Descent(context, initialization.interactions, initialization.scale)
            costs = limit_costs(descent, descent.visit(schedule, working_set), costs)
        report.relaxation = Relaxation(
            optima=optima, limit_costs=costs, water_values=duals.water_values(table, priced), free_levels=free
        )


def _beyond_unit_costs(context: SearchContext, run: Run) -> float:
    """The table has the price of the last unit of a tier. This is what the earlier units differ by."""
    costs = context.evaluator.costs
    at_the_margin = run.spans @ costs.paying(run, run)
    return costs.metered_cost(run) - float(at_the_margin)
