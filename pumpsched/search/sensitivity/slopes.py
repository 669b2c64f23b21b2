"""How a run's signals respond to a tank's volume or a link's switch, from cached snapshots."""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from math import ceil

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched._util.clock import HOUR
from pumpsched.problem.scope import LEVEL_TOLERANCE
from pumpsched.search.constraint_vector import ConstraintVector, Response
from pumpsched.search.context import SearchContext
from pumpsched.search.sensitivity import tuning
from pumpsched.search.sensitivity.interactions import Interactions

Change = tuple[tuple[int, float], ...]
"""Scheduled links, by their place, and the setting that each is given."""


class _Batch:
    """Snapshots that were solved together. They are kept, so that a new limit needs no new ones."""

    def __init__(self, slopes: Callable[[ConstraintVector], Floats]) -> None:
        self.slopes = lru_cache(1)(slopes)


_Block = dict[Hashable, tuple[_Batch, int]]


class Slopes:
    """Slopes change slowly: each is measured once in a block of time, and kept while levels stay near."""

    def __init__(self, context: SearchContext, interactions: Interactions, per_hour: int) -> None:
        self._context, self._interactions = context, interactions
        tanks = context.network.tanks
        self._hours_per_block = min(
            ceil((len(tanks) + len(context.link_ids)) / per_hour), tuning.LONGEST_BLOCK
        )
        self._block = self._hours_per_block * HOUR
        self._ranges = np.array([max(tank.range, LEVEL_TOLERANCE) for tank in tanks])
        self._middles = np.array([tank.min_level + tank.range / 2 for tank in tanks])
        self._kept: dict[Hashable, tuple[Floats, list[_Block]]] = {}

    def forget(self) -> None:
        self._kept.clear()

    def _blocks(self, response: Response) -> list[_Block]:
        run, horizon = response.run, self._context.spec.horizon
        middles = np.arange(self._block // 2, horizon + self._block * 3 // 2, self._block)
        levels = run.level[run.times.searchsorted(middles).clip(max=len(run.times) - 1)] / self._ranges
        most_kept = tuning.CACHED_VECTORS_PER_CASE * len(self._context.spec.cases)
        model = response.vector.scope.case, response.vector.working_set.guarded, run.outputs
        if len(self._kept) > most_kept and model not in self._kept:
            del self._kept[next(iter(self._kept))]
        measured_at, blocks = self._kept.setdefault(model, (levels, [{} for _ in middles]))
        drift = ((levels - measured_at) ** 2).sum(axis=1)
        for block in np.flatnonzero(drift > tuning.STALE_DRIFT**2 * levels.shape[1]):
            blocks[block].clear()
            measured_at[block] = levels[block]
        return blocks

    def to_volumes(self, response: Response) -> tuple[Floats, Ints]:
        """Jacobians (tanks by signals) of the signals in the tanks' volumes, and which each row uses."""
        run, blocks = response.run, self._blocks(response)
        block_of, modes = run.times // self._block, np.hstack([run.setting > 0, response.pinned])
        if self._hours_per_block > 1:  # With this many links and tanks, no two rows are alike.
            modes = modes[:, :0]
        changed = np.append(True, (block_of[1:] != block_of[:-1]) | (modes[1:] != modes[:-1]).any(axis=1))
        changed[-1] = len(changed) == 1  # The end of the run borrows from the row before.
        firsts = np.flatnonzero(changed)
        rows = (
            ((firsts + np.append(firsts[1:], len(changed)) - 1) // 2)
            .clip(max=max(len(changed) - 2, 0))
            .tolist()
        )
        keys = [
            (block, modes[row].tobytes()) for row, block in zip(rows, block_of[rows].tolist(), strict=True)
        ]
        missing = {key: row for key, row in zip(keys, rows, strict=True) if key[1] not in blocks[key[0]]}
        if missing:
            batch = self._finite_differences(response, list(missing.values()))
            for place, (block, mode) in enumerate(missing):
                blocks[block][mode] = batch, place
        return _gathered(response.vector, [blocks[block][mode] for block, mode in keys]), changed.cumsum() - 1

    def _finite_differences(self, response: Response, rows: list[int]) -> _Batch:
        run, tanks = response.run, len(self._ranges)
        levels = run.level[rows]
        increments = (
            np.where(levels < self._middles, tuning.INCREMENT, -tuning.INCREMENT)
            * self._ranges
            * ~response.pinned[rows]
        )
        states = levels[:, None] + np.eye(tanks + 1, tanks, -1) * increments[:, None]
        repeated = np.repeat(rows, tanks + 1).tolist()
        settings = run.setting[repeated][:, self._context.columns]
        solved = self._context.snapshots(response, repeated, states.reshape(len(repeated), tanks), settings)
        volumes = solved.run.volume.reshape(len(rows), tanks + 1, tanks)
        added = (volumes[:, 1:] - volumes[:, :1]).diagonal(axis1=1, axis2=2)
        added = np.where(np.abs(added) > 1e-9, added, np.inf)[:, :, None]

        def jacobians(vector: ConstraintVector) -> Floats:
            signals = _signals(solved, vector).reshape(len(rows), tanks + 1, -1)
            found = (signals[:, 1:] - signals[:, :1]) / added
            found[:, :, vector.faulting] = 0  # A fault comes all at once: it has no slope.
            found[:, :, vector.summed] *= ~vector.total_is_fault
            return np.asarray(found)

        return _Batch(jacobians)

    def to_changes(self, response: Response, rows: Sequence[int], changes: Sequence[Change]) -> Floats:
        """By how much the signals of each row would differ under its change."""
        run, interactions, blocks = response.run, self._interactions, self._blocks(response)
        settings = run.setting[:, self._context.columns]
        states, pinned, faulty = settings.tolist(), response.pinned.tolist(), (response.faulting > 0).tolist()
        block_of = (run.times // self._block).tolist()
        found: list[tuple[int, Hashable]] = []
        missing: dict[tuple[int, Hashable], tuple[int, Change]] = {}
        for row, change in zip(rows, changes, strict=True):
            around = [
                states[row][other] for link, _ in change for other in (link, *interactions.coupled[link])
            ]
            held = [pinned[row][tank] for link, _ in change for tank in interactions.tanks[link]]
            key: Hashable = (change, faulty[row], *around, *held)
            found.append((block_of[row], key))
            if key not in blocks[block_of[row]]:
                missing.setdefault(found[-1], (row, change))
        if missing:
            # In order of time, each solution starts from one much like it.
            wanted = sorted(missing, key=lambda each: missing[each][0])
            sources = [missing[each][0] for each in wanted]
            altered = settings[sources]
            for place, each in enumerate(wanted):
                for link, setting in missing[each][1]:
                    altered[place, link] = setting
            solved = self._context.snapshots(response, sources, run.level[sources], altered)
            batch = _Batch(lambda vector: _signals(solved, vector) - _signals(response, vector)[sources])
            for place, (block, key) in enumerate(wanted):
                blocks[block][key] = batch, place
        differences = _gathered(response.vector, [blocks[block][key] for block, key in found])
        return differences.reshape(-1, response.signals.shape[1])


def _signals(response: Response, vector: ConstraintVector) -> Floats:
    return (response if response.vector is vector else vector.read(response.run)).signals


def _gathered(vector: ConstraintVector, entries: list[tuple[_Batch, int]]) -> Floats:
    return np.array([batch.slopes(vector)[place] for batch, place in entries])
