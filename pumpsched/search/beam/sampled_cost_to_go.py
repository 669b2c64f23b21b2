"""An estimate of the cost still to come, by dynamic programming on a sample of the tanks' fills.

It follows all tanks at once, and knows how many starts are left. Only a beam with few choices can afford it.
A forward pass draws samples p of the fills that each stage can reach, far apart from each other. A backward
pass then finds the surcharge S (see `cost_to_go`), for the last choice u and the starts left n:

    S[k-1](p, u, n) = min over u' of  r_k(p, u') + S[k](the sample nearest to x', u', n - starts(u, u')),
    r_k(p, u') = c_k(p, u') + v[k-1] . p - v[k] . x',

where x' are the fills reached and v the values of water. As r_k is the cost net of the water stored, it
differs little between a state and its nearest sample. S also depends on the first stage's choice, since the
day must end with the starts that join it to the next. The estimate is h_k = -v[k] . x + S[k].

This is aggregation with representative states: Bertsekas, "Dynamic Programming and Optimal Control",
volume 2, chapter 6.
"""

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched.search.beam import tuning
from pumpsched.search.beam.prediction import Predictor
from pumpsched.search.beam.switching import Switching

_ROUNDING_ERROR = 1e-12  # Of a squared distance.


class SampledCostToGo:
    """A state counts as the samples nearest to it, and any water that it has more counts at its value.

    The starts of all groups are counted together. The stages must cover every tank, and at most one day.
    """

    def __init__(self, predictor: Predictor, switching: Switching, seed: int) -> None:
        self._stages = stages = predictor.stages
        self._spare_starts = switching.spare_starts()
        volumes = np.zeros(len(stages.severity))
        volumes[: len(stages.table.storage.volumes)] = stages.table.storage.volumes
        total = tuning.TOTAL_FILL_WEIGHT * volumes / (volumes.sum() or 1)
        self._metric = np.column_stack([np.eye(len(volumes)), total])
        self._to_distances: list[Floats] = []
        """At each stage's end: from fills and a 1 to the squared distance of each sample, less a constant."""
        costs, successors = self._sampled(predictor, np.random.default_rng(seed))
        self._surcharges = self._worked_back(switching, costs, successors)
        """At each stage's end: what is still to pay beyond the value of the water, by choice, starts left,
        the first stage's choice and sample."""

    def __call__(self, place: int, fills: Floats, choice: Ints, starts: Ints, first: Ints) -> Floats:
        """From the end of a stage, for each row. A constant is left out."""
        known, near = self._surcharges[place], self._nearest(place, fills, tuning.NEIGHBOURS)
        left = (self._spare_starts - starts).clip(0, known.shape[1] - 1)
        return np.asarray(known[choice, left, first, near].min(axis=0) - self._stages.worth(place, fills))

    def _sampled(self, predictor: Predictor, rng: np.random.Generator) -> tuple[list[Floats], list[Ints]]:
        """For each stage, by sample at its start and choice: the cost, and the sample that is reached."""
        stages, choices = self._stages, len(self._stages.counts)
        samples, costs, successors = stages.first_fills[None], [], []
        for place in range(len(stages)):
            state, choice = np.divmod(np.arange(len(samples) * choices), choices)
            found = predictor(place, samples, predictor.peaks[None].repeat(len(samples), 0), state, choice)
            drawn = stages.worth(place - 1, samples)[state] - stages.worth(place, found.fills)
            sound = found.fills[found.penalty <= found.penalty.min() + tuning.SLIGHT_PENALTY]
            samples = sound[_farthest_points(sound @ self._metric, tuning.SAMPLED_MOVES // choices, rng)]
            points = samples @ self._metric
            self._to_distances.append(np.vstack([-2 * self._metric @ points.T, (points**2).sum(axis=1)]))
            costs.append((found.cost + found.penalty + drawn).reshape(-1, choices))
            successors.append(self._nearest(place, found.fills, 1).reshape(-1, choices))
        return costs, successors

    def _worked_back(self, switching: Switching, costs: list[Floats], successors: list[Ints]) -> list[Floats]:
        counts, each = self._stages.counts, np.arange(len(self._stages.counts))
        left = np.arange(min(self._spare_starts, tuning.MOST_COUNTED_STARTS) + 1)
        # By the choice before, the choice now and the starts left before. -1 stands for too few.
        after = (left - switching.started(counts[:, None], counts, now=1).sum(axis=2)[:, :, None]).clip(-1)
        if self._spare_starts > left[-1]:
            after[:, :, -1] = left[-1]
        unclosed = 1.0 * (left[:, None] < switching.joining(counts, counts[:, None]).sum(axis=2)[:, None])
        found = [unclosed[..., None].repeat(self._to_distances[-1].shape[1], axis=-1)]
        for cost, successor in zip(costs[:0:-1], successors[:0:-1], strict=True):
            ahead = np.full((len(each), len(left) + 1, len(each), len(cost)), np.inf)
            for choice in each:
                ahead[choice, :-1] = cost[:, choice] + found[-1][choice].take(successor[:, choice], axis=-1)
            found.append(np.array([ahead[each[:, None], moves].min(axis=0) for moves in after]))
        return found[::-1]

    def _nearest(self, place: int, fills: Floats, count: int) -> Ints:
        """Ranks by rows of `fills`."""
        distances = np.column_stack([fills, np.ones(len(fills))]) @ self._to_distances[place]
        found = [distances.argmin(axis=1)]
        while len(found) < count:
            distances[np.arange(len(fills)), found[-1]] = np.inf
            found.append(distances.argmin(axis=1))
        return np.array(found)


def _farthest_points(points: Floats, most: int, rng: np.random.Generator) -> Ints:
    """Each is the farthest from those before it."""
    picked, distances = [int(rng.integers(len(points)))], np.full(len(points), np.inf)
    # One product of these gives the squared distances: |a - b|² = |a|² - 2 a·b + |b|².
    squares, ones = (points**2).sum(axis=1), np.ones(len(points))
    rows, columns = np.column_stack([points, squares, ones]), np.vstack([-2 * points.T, ones, squares])
    while len(picked) < most:
        np.minimum(distances, rows[picked[-1]] @ columns, out=distances)
        if distances[farthest := int(distances.argmax())] < _ROUNDING_ERROR:
            break
        picked.append(farthest)
    return np.array(picked)
