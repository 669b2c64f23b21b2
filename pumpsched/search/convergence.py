"""When the default search has no more to gain."""

from dataclasses import dataclass
from math import ceil, inf

from pumpsched._util.clock import DAY
from pumpsched.problem.evaluator import Score
from pumpsched.search.scenarios import first_cases
from pumpsched.search.task import TaskReport
from pumpsched.study.specification import Specification

_NEGLIGIBLE = 0.002  # Of the cost, or of the violation while nothing is feasible.
_MOST_TINY_DECISIONS = 2
_PATIENCE, _EARLY_PATIENCE = 300, 25  # Schedules tried for each decision.
_EARLY_SECONDS = 12.0  # Of all workers together. An answer that comes this much sooner is worth no risk.


@dataclass(frozen=True)
class _Work:
    schedules: float = 0.0
    seconds: float = 0.0


class Convergence:
    """Measures the work since the last gain that was not negligible. Small gains add up.

    A *decision* is a scheduled link for a day, and a range of settings counts as another.

    - A tiny problem, or one whose cost is that of its relaxation, is finished after `_PATIENCE`.
    - With `stop_early`, any problem with a feasible schedule is finished after `_EARLY_PATIENCE` and
      `_EARLY_SECONDS`. Only this rule reads a clock.

    Either also waits for half as long as that gain took to find.
    """

    def __init__(self, spec: Specification, stop_early: bool) -> None:
        self._stop_early, self._cases = stop_early, len(first_cases(spec))
        each_day = sum(2 if rules.setting_range or rules.other_settings else 1 for rules in spec.scheduled)
        self._decisions = each_day * ceil(spec.horizon / DAY)
        self._work = self._work_at_gain = _Work()
        self._score_at_gain = Score(inf, inf)
        self._lp_objective = inf

    def note(self, report: TaskReport) -> None:
        schedules = self._work.schedules + report.simulations / self._cases
        self._work = _Work(schedules, self._work.seconds + report.seconds)
        if report.best and _notably_better(report.best.score, self._score_at_gain):
            self._score_at_gain, self._work_at_gain = report.best.score, self._work
        if report.relaxation and report.relaxation.optima:
            self._lp_objective = report.relaxation.optima[-1]

    @property
    def reached(self) -> bool:
        score, at_gain = self._score_at_gain, self._work_at_gain
        idle = self._work.schedules - at_gain.schedules
        if idle < at_gain.schedules / 2:
            return False
        # The relaxation has errors of its own, so one far above the cost says nothing.
        gap_closed = score.feasible and abs(score.cost - self._lp_objective) <= _NEGLIGIBLE * abs(score.cost)
        if (gap_closed or self._decisions <= _MOST_TINY_DECISIONS) and idle >= _PATIENCE * self._decisions:
            return True
        return (
            self._stop_early
            and score.feasible
            and idle >= _EARLY_PATIENCE * self._decisions
            and self._work.seconds - at_gain.seconds >= _EARLY_SECONDS
        )


def _notably_better(new: Score, old: Score) -> bool:
    if not old.feasible:
        return new.violation < (1 - _NEGLIGIBLE) * old.violation
    return new.feasible and new.cost < old.cost - _NEGLIGIBLE * abs(old.cost)
