"""Where a tank only just reaches a control's set point, the least change alters the whole day.

No slope warns of that. Once a step has gone over such a cliff, a fence keeps later steps on this side.
"""

import numpy as np

from pumpsched.clock import HOUR
from pumpsched.hydraulics.run import Run
from pumpsched.problem.bench import Bench
from pumpsched.problem.gauge import Fence

_MARGIN = 0.005  # Of the tank's range.
_SAME_EVENT = 2 * HOUR


def fence_between(bench: Bench, safe: Run, fallen: Run) -> Fence | None:
    """A fence against the first control that fires in one run and not in the other, if there is one."""
    if safe.watch.driven != fallen.watch.driven:
        return None
    ours, theirs = _firings(bench, safe), _firings(bench, fallen)
    if len(ours) == len(theirs):
        return None
    lone = [
        (time, tank, level, rising, events is ours)
        for events, others in ((ours, theirs), (theirs, ours))
        for time, tank, level, rising in events
        if not any(
            other[1:] == (tank, level, rising) and abs(other[0] - time) < _SAME_EVENT for other in others
        )
    ]
    if not lone:
        return None
    time, tank, level, rising, must_fire = min(lone)
    name, toward = bench.network.tank_ids[tank], 1 if rising else -1
    margin = _MARGIN * bench.network.tanks[tank].range
    if not must_fire:
        return Fence(name, -toward, level - toward * margin, time - _SAME_EVENT, time + _SAME_EVENT)
    # The level turns back when the control fires, so it is held a little earlier, on its way there.
    on_its_way = (safe.times < time) & (safe.times % bench.network.times.report_step == 0) & (safe.times > 0)
    rows = np.flatnonzero(on_its_way & (toward * (level - safe.level[:, tank]) > 3 * margin))
    if not len(rows):
        return None
    held = int(safe.times[rows[-1]])
    return Fence(name, toward, float(safe.level[rows[-1], tank]) + toward * margin, held, held)


def _firings(bench: Bench, run: Run) -> list[tuple[int, int, float, bool]]:
    """Time, tank, set point and whether the tank was rising, each time that a level control acted."""
    acted = (np.diff(run.status, axis=0) != 0) | (np.diff(run.setting, axis=0) != 0)
    found = []
    for row in np.flatnonzero(acted.any(axis=1)).tolist():
        for tank, level in bench.control_levels:
            before, after = run.level[row : row + 2, tank]
            if abs(after - level) < 2 * abs(after - before) / run.spans[row]:
                found.append((int(run.times[row + 1]), tank, level, bool(after > before)))
    return found
