"""Why a run ended."""

from enum import IntEnum


class Status(IntEnum):
    """The `status` of a result. Only `CONVERGED` counts as success."""

    CONVERGED = 0
    MAX_EVALUATIONS = 1
    MAX_ITERATIONS = 2
    UNBOUNDED = 3
    INFEASIBLE = 4
    STALLED = 5
    STOPPED = 99  # SciPy's number for the same event.


MESSAGES = {
    Status.CONVERGED: "The test of stationarity was met.",
    Status.MAX_EVALUATIONS: "The limit on evaluations (maxfev) was reached.",
    Status.MAX_ITERATIONS: "The limit on iterations (maxiter) was reached.",
    Status.UNBOUNDED: "The objective appears to fall without end.",
    Status.INFEASIBLE: "No point that meets the constraints was found.",
    Status.STALLED: "Progress ended, but the point could not be shown to be stationary.",
    Status.STOPPED: "The callback raised StopIteration.",
}


class Stop(Exception):
    """Ends a run from wherever it stands, so that no method has to watch the limits."""

    def __init__(self, status: Status) -> None:
        self.status = status
