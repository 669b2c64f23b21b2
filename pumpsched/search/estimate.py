"""What the linear program says beside the best schedule: how much is left to gain, and what limits cost."""

import time
from dataclasses import dataclass

from pumpsched.hydraulics.run import Run
from pumpsched.problem.relaxation import Relaxation
from pumpsched.search.context import SearchContext
from pumpsched.search.descent.descent import Descent
from pumpsched.search.initialization import Initialization
from pumpsched.search.limit_costs import limit_costs
from pumpsched.search.local_search.improve import Plan
from pumpsched.search.table import duals
from pumpsched.search.table.correction import corrected
from pumpsched.search.table.measurement import measure
from pumpsched.search.table.program import Program
from pumpsched.search.table.table import Table
from pumpsched.search.table.tuning import MOST_INTEGERS
from pumpsched.search.task import TaskReport
from pumpsched.study.specification import Specification

_ROUNDS = 3
_RUNS_TO_BEGIN, _RUNS_TO_LINEARISE, _RUNS_TO_MEASURE = 3, 15, 60
_INTEGER_SHARE = 0.5  # Of the time that one worker has left.


@dataclass(frozen=True)
class Estimate:
    initialization: Initialization
    near: Plan
    table: Table
    """Used only if the budget has no room for a new one."""
    with_starts: bool = False
    """Also solve the program with the limits on starts, which is slow."""

    @property
    def simulations(self) -> float:
        return self.initialization.spare_simulations

    def run(self, context: SearchContext, report: TaskReport) -> None:
        if not context.can_afford(_RUNS_TO_BEGIN, 0):
            return
        initialization, schedule, table = self.initialization, self.near.schedule, self.table
        tanks, working_set = set(context.network.tank_ids), self.near.working_set.without_guesses()
        trial = context.trial(schedule, working_set)
        if context.can_afford(_RUNS_TO_MEASURE, 0):
            table = measure(context, initialization, schedule, trial.response)
        table = corrected(table, context, trial.response)
        filling = tanks - working_set.guarded
        program = Program(table.letting_fill(filling))
        if (solution := program.solve(_ROUNDS)) is None:
            return
        found, program.table = (
            duals.obstacles(table, solution),
            table.letting_fill(filling | initialization.interactions.may_fill),
        )
        if (least := program.solve(_ROUNDS)) is None:
            return
        if still := duals.obstacles(table, least):
            report.relaxation = Relaxation(obstacles=still)
            return
        # The table knows one setting for each link, and only a guess at a limit on age.
        spec, priced = context.spec, least if found else solution
        one_setting = not any(each.setting_range or each.other_settings for each in spec.scheduled)
        optima = []
        if one_setting and not spec.limits.max_ages:
            optima = self._optima(context, program, min(least.cost, priced.cost), trial.response.run)
        costs = duals.limit_costs(table, priced) if one_setting else ()
        if context.can_try(_RUNS_TO_LINEARISE, 0):
            descent = Descent(context, initialization.interactions, initialization.scale)
            costs = limit_costs(descent, descent.visit(schedule, working_set), costs)
        report.relaxation = Relaxation(
            optima=tuple(optima), limit_costs=costs, water_values=duals.water_values(table, priced)
        )

    def _optima(self, context: SearchContext, program: Program, least: float, run: Run) -> list[float]:
        """In money: the linear program's and then, if wanted, a bound that knows the limits on starts."""
        optima, table = [least], program.table
        if self.with_starts:
            rules = [context.spec.scheduled[group[0]] for group in table.zones.groups]
            seconds = _INTEGER_SHARE * max(context.evaluator.budget.deadline - time.time(), 0)
            optima.append(max(program.integer_bound(rules, seconds), least))
        beyond = _beyond_unit_costs(context, run)
        return [float(each * table.scale) + beyond for each in optima]


def can_limit_starts(spec: Specification, table: Table) -> bool:
    """Whether links switch only between the table's periods, and the integer program would be small."""
    return spec.resolution % int(table.times[1]) == 0 and table.shares.size <= MOST_INTEGERS


def _beyond_unit_costs(context: SearchContext, run: Run) -> float:
    """The table has the price of the last unit of a tier. This is what the earlier units differ by."""
    costs = context.evaluator.costs
    at_the_margin = run.spans @ (costs.quantities(run) * costs.unit_costs(run.times, run)).sum(axis=1)
    return costs.metered_cost(run) - float(at_the_margin)
