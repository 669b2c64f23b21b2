"""An estimate of the cost still to come, by dynamic programming on a sample of the tanks' fills.

It follows all tanks at once, and knows how many starts are left. Only a beam with few choices can afford it.
"""

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched.search.beam import tuning
from pumpsched.search.beam.prediction import Predictor
from pumpsched.search.beam.stages import Stages
from pumpsched.search.beam.switching import Switching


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
        self._samples: list[Floats] = []
        """At each stage's end."""
        costs, successors = self._sampled(predictor, np.random.default_rng(seed))
        self._surcharges = self._worked_back(switching, costs, successors)
        """At each stage's end: what is still to pay beyond the value of the water, by sample, choice, starts
        left and the first stage's choice."""

    def __call__(self, place: int, fills: Floats, choice: Ints, starts: Ints, first: Ints) -> Floats:
        """From the end of a stage, for each row. A constant is left out."""
        known, near = self._surcharges[place], self._nearest(place, fills, tuning.NEIGHBOURS)
        left = (self._spare_starts - starts).clip(0, known.shape[2] - 1)
        return np.asarray(known[near, choice, left, first].min(axis=0) - _worth(self._stages, place, fills))

    def _sampled(self, predictor: Predictor, rng: np.random.Generator) -> tuple[list[Floats], list[Ints]]:
        """For each stage, by sample at its start and choice: the cost, and the sample that is reached."""
        stages, choices = self._stages, len(self._stages.counts)
        samples, costs, successors = stages.first_fills[None], [], []
        for place in range(len(stages)):
            state, choice = np.divmod(np.arange(len(samples) * choices), choices)
            found = predictor(place, samples, predictor.peaks[None].repeat(len(samples), 0), state, choice)
            drawn = _worth(stages, place - 1, samples)[state] - _worth(stages, place, found.fills)
            sound = found.fills[found.penalty <= found.penalty.min() + tuning.SLIGHT_PENALTY]
            samples = sound[_farthest_points(sound @ self._metric, tuning.SAMPLED_MOVES // choices, rng)]
            self._samples.append(samples)
            costs.append((found.cost + found.penalty + drawn).reshape(-1, choices))
            successors.append(self._nearest(place, found.fills, 1).reshape(-1, choices))
        return costs, successors

    def _worked_back(self, switching: Switching, costs: list[Floats], successors: list[Ints]) -> list[Floats]:
        counts, each = self._stages.counts, np.arange(len(self._stages.counts))
        left = np.arange(min(self._spare_starts, tuning.MOST_COUNTED_STARTS) + 1)
        # By the choice before, the choice now and the starts left before. -1 stands for too few.
        after = (left - (counts - counts[:, None]).clip(0).sum(axis=2)[:, :, None]).clip(-1)
        if self._spare_starts > left[-1]:
            after[:, :, -1] = left[-1]
        unclosed = 1.0 * (left[:, None] < switching.joining(counts, counts[:, None]).sum(axis=2)[:, None])
        found = [np.broadcast_to(unclosed, (len(self._samples[-1]), *unclosed.shape))]
        for cost, successor in zip(costs[:0:-1], successors[:0:-1], strict=True):
            ahead = cost[:, :, None, None] + found[-1][successor, each]
            ahead = np.pad(ahead, [(0, 0), (0, 0), (0, 1), (0, 0)], constant_values=np.inf)
            found.append(ahead[:, each[:, None], after].min(axis=2))
        return found[::-1]

    def _nearest(self, place: int, fills: Floats, count: int) -> Ints:
        """Ranks by rows of `fills`."""
        samples, rows = self._samples[place] @ self._metric, np.arange(len(fills))
        distances, found = (samples**2).sum(axis=1) - fills @ (2 * self._metric @ samples.T), []
        for _ in range(count):
            found.append(distances.argmin(axis=1))
            distances[rows, found[-1]] = np.inf
        return np.array(found)


def _worth(stages: Stages, place: int, fills: Floats) -> Floats:
    """Of the water at a stage's end. After the last, it has none."""
    return np.asarray(fills @ stages[place].water_values * (place < len(stages) - 1))


def _farthest_points(points: Floats, most: int, rng: np.random.Generator) -> Ints:
    """Each is the farthest from those before it."""
    picked, distances = [int(rng.integers(len(points)))], np.full(len(points), np.inf)
    columns = np.ascontiguousarray(points.T)
    while len(picked) < most:
        np.minimum(distances, ((columns - points[picked[-1], :, None]) ** 2).sum(axis=0), out=distances)
        if not distances[farthest := int(distances.argmax())]:
            break
        picked.append(farthest)
    return np.array(picked)
