"""An estimate of the cost still to come, by dynamic programming on a sample of tank levels."""

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched.search.beam import tuning
from pumpsched.search.beam.stages import Stages


class CostToGo:
    """Runs every choice from `samples` states at each stage, maps each state reached to the
    nearest sample, and works back from the end. All links' starts are counted together."""

    def __init__(self, stages: Stages, samples: int, scale: float, rng: np.random.Generator) -> None:
        self._stages, choices = stages, stages.choices
        self._samples: list[Floats] = []
        costs, successors = [], []
        levels, driven = stages.first_levels, np.zeros(1, dtype=int)
        for now in stages.times:
            self._samples.append(levels)
            choice, state = np.divmod(np.arange(len(choices) * len(levels)), len(levels))
            transition = stages.run(now, levels[state], driven[state], choice)
            cost = transition.cost + tuning.VIOLATION_WEIGHT * scale * transition.violation
            if now == stages.times[-1]:
                cost += (
                    tuning.VIOLATION_WEIGHT
                    * scale
                    * stages.end_violations(transition.levels, transition.driven, choice)
                )
            sound = np.flatnonzero(transition.violation <= transition.violation.min())
            picked = sound[_farthest_points(self._coordinates(transition.levels[sound]), samples, rng)]
            levels, driven = transition.levels[picked], transition.driven[picked]
            costs.append(cost.reshape(len(choices), -1))
            successors.append(self._nearest(levels, transition.levels, 1).reshape(len(choices), -1))

        # By choice before, choice now and starts left before: the starts left after, or -1 for too few.
        started = (choices[None] - choices[:, None]).clip(0).sum(axis=2)
        left = np.arange(tuning.MOST_COUNTED_STARTS + 1)
        left_after = np.where(left == tuning.MOST_COUNTED_STARTS, left, (left - started[:, :, None]).clip(-1))
        cyclic = stages.rules[0].repeats
        closing = np.where((left_after < 0) & cyclic, scale, 0.0).transpose(0, 2, 1)
        value = np.broadcast_to(closing[:, None], (len(choices), len(levels), *closing.shape[1:]))
        self._ahead: list[Floats] = []
        """For each stage, by choice, sample, starts left after the choice, and the day's first choice."""
        each = np.arange(len(choices))
        for cost, successor in zip(reversed(costs), reversed(successors), strict=True):
            ahead = (cost[:, :, None, None] + value[each[:, None], successor]).astype(np.float32)
            self._ahead.insert(0, ahead)
            padded = np.concatenate([ahead, np.full_like(ahead[:, :, :1], np.inf)], axis=2)
            value = np.array(
                [padded[each[:, None], :, after].min(axis=0).transpose(1, 0, 2) for after in left_after]
            )

    def ahead(
        self, stage: int, levels: Floats, state: Ints, choice: Ints, starts_left: Ints, first: Ints
    ) -> tuple[Floats, Ints]:
        """The cost from this stage on of choices made in some of these states, and their nearest samples."""
        near = self._nearest(self._samples[stage], levels, tuning.NEIGHBOURS)[state]
        estimates = self._ahead[stage][
            choice[:, None], near, starts_left.clip(0, tuning.MOST_COUNTED_STARTS)[:, None], first[:, None]
        ]
        return estimates.min(axis=1), near[:, 0]

    def _coordinates(self, levels: Floats) -> Floats:
        """Each tank's share of its range, and the weighted share of the total volume."""
        fills, volumes = levels / self._stages.ranges, self._stages.volumes
        return np.column_stack([fills, tuning.TOTAL_VOLUME_WEIGHT * fills @ volumes / (volumes.sum() or 1)])

    def _nearest(self, samples: Floats, levels: Floats, count: int) -> Ints:
        samples, levels = self._coordinates(samples), self._coordinates(levels)
        distances, found = (samples**2).sum(axis=1) - 2 * levels @ samples.T, []
        for _ in range(count):
            found.append(distances.argmin(axis=1))
            distances[np.arange(len(levels)), found[-1]] = np.inf
        return np.column_stack(found)


def _farthest_points(points: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Up to `count` points, each the farthest from those before it."""
    picked, distances = [int(rng.integers(len(points)))], np.full(len(points), np.inf)
    while len(picked) < count:
        distances = np.minimum(distances, ((points - points[picked[-1]]) ** 2).sum(axis=1))
        if distances.max() < 1e-12:
            break
        picked.append(int(distances.argmax()))
    return np.sort(picked)
