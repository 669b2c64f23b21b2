"""The test of stationarity behind every success.

A point passes if the cuts taken near it leave f no room to fall by a given gap in any direction. For a convex
f that proves the point to lie within the gap of the minimum. The test compares values of f alone, so no
change of units, of origin or of axes can alter it. Where the cuts do leave room, f is tried at the nearest
such place, as in a level bundle method. That yields a lower point, or a cut that takes the room away.
Last, `_saddles` looks for a fall at second order.
"""

import math
from collections.abc import Iterable
from itertools import islice

import numpy as np

from nonsmooth._arrays import Floats, length
from nonsmooth._derivatives import dense
from nonsmooth._history import Linearisation, PastCut
from nonsmooth._metrics import LARGEST_DENSE
from nonsmooth._model_step import SubproblemFailed, nearest_point
from nonsmooth._objective import Objective, Point
from nonsmooth._precision import EPSILON, rounding_error
from nonsmooth._saddles import escapes_saddle

NEAR = 1e4  # In gaps. A cut with a larger error says nothing about the point, if f is not convex.
UPHILL = 1e-5  # The least error charged to a cut, as a share of how far uphill it was taken, for that reason.
POLISH = 10.0  # In gaps. A larger fall shows that the method has work left, and ends the test.
ROUNDING = 20.0  # The smallest gap, in rounding errors of f.
DIFFERENCE_ERROR = 1e-7  # The relative error of a gradient from finite differences.
# Room that begins this many times further out than the cuts change by a gap is an artefact of rounding.
OUT_OF_REACH = 1e8
FLAT = 1e-13  # So is a direction along which the gradients are this much smaller than along the steepest.
LARGE_REACH = 0.1  # The share of the way travelled within which a large problem must have no room.
PROBE_WORK = 4_000_000  # Divided by n², the most probes: each needs a dense factorisation.
MOST_PROBES_LARGE = 60  # More would push the first ones out of the history.
MOST_TRIALS = 30  # Along one step.
FREE_ROUNDS = 5  # Steps in a row that linearised pieces may rule out before f itself is tried.


def is_stationary(objective: Objective, tol: float) -> bool:
    """Return whether f cannot fall by more than `tol` of its size from the best point, which may move."""
    try:
        return _Test(objective, tol).passes()
    except (SubproblemFailed, np.linalg.LinAlgError):
        return False


def leaves_no_room(objective: Objective, tol: float) -> bool:
    """Return whether the cuts at hand would pass the test if they all held, without probing f."""
    try:
        return _Test(objective, tol).leaves_no_room()
    except (SubproblemFailed, np.linalg.LinAlgError):
        return False


class _Test:
    """One run of the test, in the user's variables. Its centre follows the best point."""

    def __init__(self, objective: Objective, tol: float) -> None:
        self._objective, self._tol, self._box = objective, tol, objective.run.box
        self._large = objective.n > LARGEST_DENSE
        self._blur = 10 * EPSILON if objective.run.function.scheme is None else DIFFERENCE_ERROR
        self._centre_on_best()

    def leaves_no_room(self) -> bool:
        cuts = [*self._objective.history.cuts, *self._variants()]
        errors = self._errors(cuts)
        near = np.flatnonzero(errors <= NEAR * self._gap)
        return near.size > 0 and self._nearest_room([cuts[i] for i in near], errors[near])[0] is None

    def passes(self) -> bool:
        objective, n = self._objective, self._objective.n
        floor, variants = self._value - POLISH * self._gap, self._variants()
        cuts, lasting = [*objective.history.cuts, *variants], set(map(id, variants))
        probes = MOST_PROBES_LARGE if self._large else min(10 * n + 50, PROBE_WORK // n**2)
        models, unprobed = objective.history.linearisations, 0
        # A method that steps to where its cuts meet f makes far ones look right, even if f is not convex.
        doubted = {id(cut): cut for cut in objective.history.cuts if objective.run.function.kinked}
        while probes:
            errors = self._errors(cuts)
            near = np.flatnonzero(errors <= NEAR * self._gap)
            cuts = [cuts[i] for i in near]
            step, weights = self._nearest_room(cuts, errors[near]) if cuts else self._any_way_out()
            if step is None:
                used = np.flatnonzero(weights)
                flawed = {i for i in used if not cuts[i].is_sound} or {
                    i for i in used if doubted.pop(id(cuts[i]), None) and not self._holds_halfway(cuts[i])
                }
                if objective.best.value < floor:
                    break
                if not flawed:
                    return self._large or not self._escapes_saddle(cuts, errors[near])
                if objective.best.value < self._value:
                    self._centre_on_best()
                cuts = [cut for i, cut in enumerate(cuts) if i not in flawed]
                probes -= 1
                continue
            newest = len(cuts) - 3 * n - 20
            cuts = [cut for i, cut in enumerate(cuts) if weights[i] > 0 or i >= newest or id(cut) in lasting]
            # Cuts from linearised pieces cost no evaluation, but they can chase a step that f would refute.
            free = models if unprobed < FREE_ROUNDS else ()
            found, unprobed = self._useful((self._cut_of(model, step) for model in free), step), unprobed + 1
            unprobed += 1
            if not found:
                found, probes, unprobed = self._probe(step), probes - 1, 0
            if objective.best.value < floor or not found:
                break
            cuts += found
            if objective.best.value < self._value:
                self._centre_on_best()
        return False

    def _centre_on_best(self) -> None:
        objective, best = self._objective, self._objective.best
        self._x, self._value, slopes = best.sample.x, best.value, np.zeros(objective.n)
        if best.usable:
            slopes = abs(best.user_jacobian[objective.maxima.leaders(best.pieces)]).sum(axis=0)
        self._gap = max(
            objective.resolution(self._tol), ROUNDING * rounding_error(self._value, slopes, self._x)
        )

    def _errors(self, cuts: list[PastCut]) -> Floats:
        """Return how far below f each cut may lie at the centre."""
        if not cuts:
            return np.empty(0)
        points, values, gradients, _ = zip(*cuts, strict=True)
        terms, rises = np.array(gradients) * (self._x - np.array(points)), np.array(values) - self._value
        errors = np.abs(rises + terms.sum(axis=1)) + self._blur * np.abs(terms).sum(axis=1)
        return np.asarray(np.maximum(errors, UPHILL * rises))

    def _holds_halfway(self, cut: PastCut) -> bool:
        """Return whether the cut is as close to f halfway to the centre as at it, as a convex f ensures."""
        half = (self._x - cut.x) / 2
        if not half.any():
            return True
        error = self._objective.at_user(cut.x + half).value - cut.value - cut.gradient @ half
        return bool(abs(error) <= self._errors([cut])[0] + self._gap)

    def _escapes_saddle(self, cuts: list[PastCut], errors: Floats) -> bool:
        trust = self._gap / (self._gap + errors)
        gradients = np.array([cut.gradient for cut in cuts]) * trust[:, None]
        return escapes_saddle(self._objective, gradients, self._gap)

    def _any_way_out(self) -> tuple[Floats, Floats]:
        """Return a short step from a point that has no subgradient."""
        return self._gap / self._objective.unit * self._objective.scaling.lengths, np.empty(0)

    def _nearest_room(self, cuts: list[PastCut], errors: Floats) -> tuple[Floats | None, Floats]:
        """Return the shortest step at which all cuts lie a gap below f, if any does, and their weights."""
        # Each row is a cut's gradient in units of its own distance from that level.
        gradients, x, box = np.array([cut.gradient for cut in cuts]), self._x, self._box
        gradients[:, box.lower == box.upper] = 0
        if self._large:
            return self._nearest_room_large(-box.free_part(x, -gradients), errors)
        rows = gradients / (self._gap + errors)[:, None]
        room = np.concatenate([box.upper - x, x - box.lower])
        axes = _round_axes(rows, np.minimum(*np.split(room, 2)))
        bounded = np.isfinite(room)
        z, weights = nearest_point(
            np.vstack([rows @ axes, np.vstack([axes, -axes])[bounded]]),
            np.append((errors - self._gap) / (errors + self._gap), room[bounded]),
            OUT_OF_REACH,
        )
        return None if z is None else axes @ z, weights[: len(cuts)]

    def _nearest_room_large(self, gradients: Floats, errors: Floats) -> tuple[Floats | None, Floats]:
        """Look only so far, since it takes more than n cuts to close off all directions."""
        objective, start = self._objective, self._objective.run.start
        size, steepest = self._gap / self._tol, objective.history.steepest
        steepest = np.where(steepest > 0, steepest, np.abs(gradients).max(axis=0))
        share = size / max(size, abs(start.value - self._value))
        lengths = share * math.sqrt(objective.n) * np.abs(self._x - start.x)
        lengths += np.where(steepest > 0, size / steepest, 0)
        z, weights = nearest_point(gradients * lengths / self._gap, errors / self._gap - 1, LARGE_REACH)
        return None if z is None else lengths * z, weights

    def _variants(self) -> list[PastCut]:
        """Return the cuts of the latest multipliers, with one group at a time given over to a single piece.

        They surround 0 across all the kinks at once, which cuts found one by one would take very long to do.
        """
        maxima, weighted = self._objective.maxima, self._objective.history.weighted
        if weighted is None or self._large or maxima.count == 1:
            return []
        (x, pieces, jacobian), weights = weighted
        rows = np.column_stack([pieces, dense(jacobian)])
        means = np.zeros((maxima.count, rows.shape[1]))
        np.add.at(means, maxima.group_of, weights[:, None] * rows)
        shared = np.argsort(weights * (weights - 1))[: 2 * x.size + 2]
        variants = means.sum(axis=0) + rows[shared] - means[maxima.group_of[shared]]
        return [PastCut(x, row[0], row[1:]) for row in variants if np.isfinite(row).all()]

    def _cut_of(self, model: Linearisation, step: Floats) -> PastCut:
        """Return the cut from the linearised pieces that are largest after the step."""
        leaders = self._objective.maxima.leaders(model.pieces + model.jacobian @ (self._x + step - model.x))
        return PastCut(model.x, model.pieces[leaders].sum(), model.jacobian[leaders].sum(axis=0))

    def _useful(self, candidates: Iterable[PastCut], step: Floats) -> list[PastCut]:
        """Return the cuts that rule the step out."""
        cuts = list(candidates)
        return [
            cut
            for cut, error in zip(cuts, self._errors(cuts), strict=True)
            if error <= NEAR * self._gap and cut.gradient @ step - error >= -0.75 * self._gap
        ]

    def _probe(self, step: Floats) -> list[PastCut]:
        """Return a cut from along the step that rules it out or comes from a lower point, if there is one."""
        objective, short, long, size = self._objective, 0.0, math.inf, 1.0
        if not objective.run.function.kinked:
            # Smooth pieces leave room only because their curvature is unknown, and a short step shows that.
            enough = 10 * math.sqrt(self._gap / objective.unit)
            size = enough / max(enough, length(step / objective.scaling.lengths))
        for _ in range(MOST_TRIALS):
            point = objective.at_user(self._x + size * step)
            rise = point.value - self._value
            if rise < -self._gap / 2:
                point = self._extended(point, size * step)
                return self._cuts_at(point) if point.usable else []
            near = rise < NEAR * self._gap / UPHILL and point.usable
            if near and (useful := self._useful(self._cuts_at(point), step)):
                return useful
            if size == 1 or not rise <= 0:
                long = size
            else:
                short = size
            if long == math.inf:
                size = min(1.0, 30 * size)
            elif short:
                size = (short + long) / 2
            elif self._gap < rise < math.inf:  # Aim at a rise of one gap, taking f for a parabola.
                size *= min(0.5, max(math.sqrt(self._gap / rise), 1e-4))
            else:
                size /= 2 if rise < math.inf else 10
        return []

    def _cuts_at(self, point: Point) -> list[PastCut]:
        """Return the cut of a point whose subgradient was just taken, and that of the latest multipliers."""
        history = self._objective.history
        cuts = list(islice(reversed(history.cuts), 1))
        if history.weighted is not None:
            weights = history.weighted[1]
            cuts.append(PastCut(point.sample.x, float(weights @ point.pieces), weights @ point.user_jacobian))
        return cuts

    def _extended(self, point: Point, step: Floats) -> Point:
        """Go on for as long as f falls, and look at the slope beyond, since both tell of the true scale."""
        while (trial := self._objective.at_user(self._x + (step := 4 * step))).value < point.value:
            point = trial
        _ = trial.usable
        return point


def _round_axes(rows: Floats, room: Floats) -> Floats:
    """Return axes along which the rows, and the distances to the bounds, all change equally fast."""
    sizes = np.abs(rows).max(axis=0)
    used = np.flatnonzero(sizes)
    axes = np.zeros((sizes.size, 1))
    if used.size:
        walls = np.minimum(1, 1 / (room[used] * sizes[used]))
        system = np.vstack([rows[:, used] / sizes[used], np.diag(walls)[walls > 0]])
        _, singular, directions = np.linalg.svd(system, full_matrices=False)
        steep = singular > FLAT * singular[0]
        axes = np.zeros((sizes.size, np.count_nonzero(steep)))
        axes[used] = directions[steep].T / singular[steep] / sizes[used, None]
    return axes
