"""The scheduling problem as a plain function of a vector, for trying other optimizers against our judge."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pumpsched.clock import HOUR
from pumpsched.errors import InputError
from pumpsched.job import open_job
from pumpsched.preparation import prepare, require_pumps
from pumpsched.problem.judge import Judge, score
from pumpsched.problem.pump_rules import conformed, switch_count
from pumpsched.proof import Proof, command_line
from pumpsched.result import Result
from pumpsched.schedule import Schedule, Timeline, to_vector
from pumpsched.study.reader import StudySource


class Objective:
    """A model and a study, taken as `optimize` takes them, as a function to minimize.

    For each scheduled pump in turn, the vector holds its state at the start (on from 0.5 up) and then its
    switch times in hours, in any order. Equal times cancel, and pumps run at their usual speeds.
    """

    def __init__(self, network: Any = None, study: StudySource = None, **options: Any) -> None:
        self._job = job = open_job(network, study, options)
        require_pumps(job)
        self._prepared = prepare(job)
        self._judge, self._counts = (
            Judge(self._prepared.problem),
            list(map(switch_count, job.brief.scheduled)),
        )
        self._command = command_line(
            "evaluate", network, {"study": study, "schedule": "schedule.csv", **options}
        )
        today = conformed(job.brief, self._prepared.today.timelines, job.brief.resolution).values()
        parts = (
            [each.on, *np.divide(to_vector(each, count), HOUR)]
            for each, count in zip(today, self._counts, strict=True)
        )
        self.x0 = np.array([value for part in parts for value in part], dtype=float)
        """Today's operation, brought within the pump rules."""
        self.bounds = [
            (0.0, top) for count in self._counts for top in (1.0, *[job.brief.horizon / HOUR] * count)
        ]

    def __call__(self, x: ArrayLike) -> float:
        """The cost if the schedule is feasible. If not, over 1e12, and the more so the further it misses."""
        return score(self._judge.verdicts(self._schedule(x))).penalised

    def result(self, x: ArrayLike) -> Result:
        """Write the schedule into the model and prove it, as `optimize` does with its own."""
        schedule = self._schedule(x)
        proof = Proof(self._job, self._prepared.written(schedule), self._job.brief, force=True)
        return proof.result("optimized.inp", schedule, self._command)

    def _schedule(self, x: ArrayLike) -> Schedule:
        vector, brief = np.asarray(x, dtype=float), self._job.brief
        if vector.shape != self.x0.shape or not np.isfinite(vector).all():
            raise InputError(f"x must be {len(self.x0)} finite numbers, like x0, but it is {vector!r}.")
        parts = np.split(vector, np.cumsum(np.add(self._counts, 1, dtype=int)))
        return {
            rules.id: Timeline.from_switches(
                brief.horizon,
                bool(part[0] >= 0.5),
                [round(hours * HOUR) for hours in part[1:].tolist()],
                rules.speed,
            ).rounded(brief.resolution)
            for rules, part in zip(brief.scheduled, parts, strict=False)
        }
