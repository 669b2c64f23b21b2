"""Variable metric bundle methods, whose bundle is only ever three subgradients.

After Vlček and Lukšan (2001), and with limited memory after Haarala, Miettinen and Mäkelä (2004).
"""

import math

import numpy as np

from nonsmooth._arrays import Floats, length
from nonsmooth._cuts import LOCALITY
from nonsmooth._methods.bundle import serious_or_null_step
from nonsmooth._metrics import MEMORY, DenseMetric, LimitedMetric, Metric
from nonsmooth._model_step import simplex_weights
from nonsmooth._objective import Objective
from nonsmooth._options import require_count
from nonsmooth._progress import Progress
from nonsmooth._quasi_newton import weak_wolfe
from nonsmooth._restarts import restarted
from nonsmooth._status import Status


def variable_metric(objective: Objective, *, tol: float = 1e-8) -> Status:
    """Update a dense metric by BFGS after a serious step, and by SR1 after a null step."""
    return restarted(objective, lambda: _descents(objective, DenseMetric(objective.n), tol), tol)


def limited_memory(objective: Objective, *, tol: float = 1e-8, memory: int = MEMORY) -> Status:
    """Do as `variable_metric` does, with a metric made of the latest `memory` updates."""
    require_count(1, memory=memory)
    return restarted(objective, lambda: _descents(objective, LimitedMetric(memory), tol), tol)


def _descents(objective: Objective, metric: Metric, tol: float) -> None:
    """The metric can collapse short of a minimiser, so start afresh until that gains nothing."""
    restarts = Progress(objective, 10 * tol, patience=1)
    while restarts.continues() and objective.best.usable:
        metric.reset(1 / max(objective.unit, length(objective.best.gradient)))
        _descend(objective, metric, tol)


def _descend(objective: Objective, metric: Metric, tol: float) -> None:
    centre = objective.best
    aggregate, measure = centre.gradient, 0.0
    progress = Progress(objective, tol, patience=20 + 2 * min(objective.n, 50))
    while progress.continues():
        direction = -metric.times(aggregate)
        gain = float(measure - aggregate @ direction)
        if not gain > objective.resolution(1e-4 * tol):
            return
        trial = serious_or_null_step(objective, centre, direction, gain, LOCALITY * objective.unit)
        if trial is None:
            return
        point = trial.point
        if trial.serious and trial.size == 1:  # Go on while f falls steeply, or the metric could never grow.
            point = weak_wolfe(objective.at, centre, direction, objective.box) or point
        s, y = point.x - centre.x, point.gradient - centre.gradient
        if trial.serious:
            metric.update(s, y)
            centre = point.projected()
            aggregate, measure = centre.gradient, 0.0
        else:
            gradients = np.array([centre.gradient, point.gradient, aggregate])
            measures = np.array([0, trial.measure, measure])
            weights = _shortest_in_metric(metric, gradients, measures)
            overshoot = metric.times(y) - s
            if aggregate @ overshoot < 0 < y @ overshoot:  # Then the SR1 update leaves H positive definite.
                metric.subtract(overshoot / math.sqrt(y @ overshoot))
            aggregate, measure = weights @ gradients, float(weights @ measures)
        objective.run.count_iteration()


def _shortest_in_metric(metric: Metric, gradients: Floats, measures: Floats) -> Floats:
    """Return the convex combination g of the gradients that minimises g @ H @ g / 2 plus its measure."""
    squares, axes = np.linalg.eigh(np.array([gradients @ metric.times(g) for g in gradients]))
    weights = simplex_weights(axes * np.sqrt(np.maximum(squares, 0)), measures)
    return np.asarray(weights / weights.sum())
