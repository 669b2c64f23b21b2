"""The scheduling problem as a plain function of a vector, for other optimizers to minimize."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pumpsched._util.clock import HOUR
from pumpsched.decisions.schedule import Schedule, Timeline, to_vector
from pumpsched.errors import InputError
from pumpsched.planning.command import command_line
from pumpsched.planning.instance import open_instance
from pumpsched.planning.preparation import prepare, require_pumps
from pumpsched.planning.verification import Verification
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
        self._instance = instance = open_instance(network, study, options)
        require_pumps(instance)
        self._prepared = prepare(instance)
        self._evaluator, self._counts = (
            Evaluator(self._prepared.problem),
            list(map(switch_count, instance.spec.scheduled)),
        )
        self._command = command_line(
            "evaluate", network, {"study": study, "schedule": "schedule.csv", **options}
        )
        today = conformed(instance.spec, self._prepared.today.timelines, instance.spec.resolution).values()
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
        verification = Verification(
            self._instance, self._prepared.written(schedule), self._instance.spec, force=True
        )
        return verification.result("optimized.inp", schedule, self._command)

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
                rules.speed,
            ).rounded(spec.resolution)
            for rules, part in zip(spec.scheduled, parts, strict=False)
        }
