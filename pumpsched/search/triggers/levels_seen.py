"""A trigger level that its tank never reaches has no effect, so moving it is not worth a simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import DAY
from pumpsched.decisions.trigger import Triggers
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run

Range = tuple[float, float]


@dataclass(frozen=True)
class LevelsSeen:
    triggers: Triggers
    ranges: dict[str, list[tuple[Range, Range]]]
    """For each band of each pump, the range of its tank's level while the pump was off, and while on."""

    @classmethod
    def of(cls, triggers: Triggers, runs: Sequence[Run], network: Network, clock_start: int) -> "LevelsSeen":
        began, ended = (np.concatenate([run.level[rows] for run in runs]) for rows in (np.s_[:-1], np.s_[1:]))
        starts = (np.concatenate([run.times[:-1] for run in runs]) + clock_start) % DAY
        ends = starts + np.concatenate([run.spans[:-1] for run in runs])
        running = np.concatenate([run.speed[:-1] for run in runs]) > 0
        ranges: dict[str, list[tuple[Range, Range]]] = {pump: [] for pump in triggers}
        for pump, trigger in triggers.items():
            tank, on = network.tank_ids.index(trigger.tank), running[:, network.pump_ids.index(pump)]
            levels = np.column_stack([began[:, tank], ended[:, tank]])
            for band in trigger.bands:
                # A band that begins acts on the level at the end of the step before.
                spans = ((a + day, b + day) for a, b in band.hours for day in (0, DAY))
                inside = np.any([(starts < b) & (a <= ends) for a, b in spans], axis=0)
                ranges[pump].append((_range(levels[inside & ~on]), _range(levels[inside & on])))
        return cls(triggers, ranges)

    def would_change_under(self, others: Triggers) -> bool:
        for pump, ours in self.triggers.items():
            theirs = others[pump]
            if ours.starts_on != theirs.starts_on or len(ours.bands) != len(theirs.bands):
                return True
            for old, new, (off, on) in zip(ours.bands, theirs.bands, self.ranges[pump], strict=True):
                other_hours = replace(new, on=old.on, off=old.off) != old
                if other_hours or _crosses(old.on, new.on, off) or _crosses(old.off, new.off, on):
                    return True
        return False


def _range(levels: Floats) -> Range:
    return float(levels.min(initial=inf)), float(levels.max(initial=-inf))


def _crosses(old: float, new: float, seen: Range) -> bool:
    return old != new and min(old, new) <= seen[1] and seen[0] <= max(old, new)
