"""The scheduling problem as a plain function of a vector, for other optimizers to minimize."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pumpsched._util.clock import HOUR
from pumpsched.decisions.schedule import Schedule, Timeline, to_vector
from pumpsched.errors import InputError
from pumpsched.planning.baseline import with_baseline
from pumpsched.planning.command import command_line
from pumpsched.planning.loading import open_instance
from pumpsched.planning.replay import Replay
from pumpsched.planning.verification import Verified, as_result, verify, with_verdict
from pumpsched.problem.allowance import Allowance
from pumpsched.problem.evaluator import Evaluator, score
from pumpsched.problem.switching import conformed, switch_count
from pumpsched.result import Result
from pumpsched.study.reader import StudySource


class Objective:
    """A model and a study, taken as `optimize` takes them, as a function to minimize.

    For each scheduled pump in turn, the vector holds its state at the start (on from 0.5 up) and then its
    switch times in hours, in any order. Equal times cancel, and pumps run at their usual speeds.
    """

    def __init__(self, network: Any = None, study: StudySource = None, **options: Any) -> None:
        instance, replay = with_baseline(open_instance(network, study, options))
        self._instance, spec = instance, instance.spec
        self._spec = spec = replay.excusing(spec) if spec.limits.end_levels == "as-today" else spec
        self._released = instance.released([rules.id for rules in spec.scheduled])
        self._evaluator = Evaluator(replace(self._released.problem, spec=spec), Allowance())
        self._counts = [switch_count(rules, spec.horizon) for rules in spec.scheduled]
        self._command = command_line(
            "evaluate", network, {"study": study, "schedule": "schedule.csv", **options}
        )
        today = conformed(instance.spec, replay.timelines, instance.spec.resolution).values()
        parts = (
            [each.on, *np.divide(to_vector(each, count), HOUR)]
            for each, count in zip(today, self._counts, strict=True)
        )
        self.x0 = np.array([value for part in parts for value in part], dtype=float)
        """Today's operation, brought within the pump rules."""
        self.bounds = [
            (0.0, top) for count in self._counts for top in (1.0, *[instance.spec.horizon / HOUR] * count)
        ]

    def __call__(self, x: ArrayLike) -> float:
        """The cost if the schedule is feasible. If not, over 1e12, and the more the larger its violation."""
        return score(self._evaluator.evaluate_cases(self._schedule(x))).penalised

    def result(self, x: ArrayLike) -> Result:
        """Write the schedule into the model and verify it, as `optimize` does with its own."""
        schedule = self._schedule(x)
        replay = Replay(self._instance, self._released.with_schedule(schedule))
        plan = verify(
            self._instance,
            replay,
            self._spec,
            scheduled=schedule,
            command=self._command,
            notes=self._released.notes,
        )
        return as_result(Verified(with_verdict(plan.record, replay, self._spec), replay), self._instance)

    def _schedule(self, x: ArrayLike) -> Schedule:
        vector, spec = np.asarray(x, dtype=float), self._instance.spec
        if vector.shape != self.x0.shape or not np.isfinite(vector).all():
            raise InputError(f"x must be {len(self.x0)} finite numbers, like x0, but it is {vector!r}.")
        parts = np.split(vector, np.cumsum(np.add(self._counts, 1, dtype=int)))
        return {
            rules.id: Timeline.from_switches(
                spec.horizon,
                bool(part[0] >= 0.5),
                [round(hours * HOUR) for hours in part[1:].tolist()],
                rules.setting,
            ).rounded(spec.resolution)
            for rules, part in zip(spec.scheduled, parts, strict=False)
        }
