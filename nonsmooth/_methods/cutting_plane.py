"""Kelley's cutting-plane method for convex functions (Algorithm 2), in a box that follows the best point."""

import numpy as np
from scipy.optimize import linprog

from nonsmooth._arrays import Floats
from nonsmooth._cuts import Cut
from nonsmooth._model_step import SubproblemFailed
from nonsmooth._objective import Objective
from nonsmooth._options import require_positive
from nonsmooth._progress import Progress
from nonsmooth._restarts import restarted
from nonsmooth._status import Status


def cutting_plane(objective: Objective, *, tol: float = 1e-6, radius: float | None = None) -> Status:
    """Minimise the maximum of all cuts within `radius` of the best point, until it comes up to f there."""
    if radius is not None:
        require_positive(radius=radius)

    def descend() -> None:
        try:
            _descend(objective, tol, objective.first_step(radius))
        finally:
            # The method seeks out a point where far cuts meet f. If f is not convex they do so without
            # being right about the slope there, so the test of stationarity must take cuts of its own.
            objective.history.keep_cuts_at(objective.best.sample)

    # With its cuts forgotten, the new scaling rests on few gradients, so it may change only a little.
    return restarted(objective, descend, tol, condition=100)


def _descend(objective: Objective, tol: float, radius: float) -> None:
    cuts = [Cut(objective.best.x, objective.best.value, objective.best.gradient)]
    progress = Progress(objective, tol, patience=100 + 20 * objective.n)
    while progress.continues() and objective.best.usable:
        centre, negligible = objective.best, objective.resolution(tol)
        errors = np.array([centre.value - cut.value - cut.gradient @ (centre.x - cut.x) for cut in cuts])
        # A cut above f shows that f is not convex. It would hide the way down, so it goes.
        kept = np.flatnonzero(errors >= -negligible)
        kept = kept[np.argsort(errors[kept])[: 50 + 20 * objective.n]]
        cuts = [cuts[i] for i in kept] or [Cut(centre.x, centre.value, centre.gradient)]
        step, gain = _lowest_in_box(objective, cuts, errors[kept] if kept.size else np.zeros(1), radius)
        if gain <= negligible:
            break
        trial = objective.at(objective.box.project(centre.x + step))
        if trial.value - centre.value < 1e3 * max(gain, objective.resolution(1)) and trial.usable:
            cuts.append(Cut(trial.x, trial.value, trial.gradient))
            if centre.value - trial.value > gain / 2 and np.abs(step).max() > radius / 2:
                radius *= 2
            cut_at_centre = trial.value - trial.gradient @ step
            if cut_at_centre > centre.value + negligible and trial.value >= centre.value:
                radius /= 2  # This cut will be dropped, so only a smaller box can change the next step.
        else:
            radius /= 4
        objective.run.count_iteration()


def _lowest_in_box(
    objective: Objective, cuts: list[Cut], errors: Floats, radius: float
) -> tuple[Floats, float]:
    """Return the step from the best point to the model's minimiser, and the gain that it promises."""
    x, box = objective.best.x, objective.box
    scale = objective.resolution(1e-3)  # Keeps the solver's absolute tolerances well below ours.
    sides = np.column_stack([np.maximum(box.lower - x, -radius), np.minimum(box.upper - x, radius)])
    program = linprog(
        np.append(np.zeros(x.size), 1),
        A_ub=[np.append(cut.gradient * radius / scale, -1) for cut in cuts],
        b_ub=errors / scale,
        bounds=np.vstack([sides / radius, [-np.inf, np.inf]]),
    )
    if not program.success:
        raise SubproblemFailed
    return radius * program.x[:-1], float(-scale * program.fun)
