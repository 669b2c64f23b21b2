"""Cliffs that no slope warns of, and what to add to a view once one has been met.

Where a tank only just reaches a control's set point, the least change alters the whole day. And a pump
that nears the end of its curve shows nothing until it is past it, nor does a pressure that is not watched.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pumpsched.clock import HOUR
from pumpsched.hydraulics.codes import NEGATIVE_PRESSURE
from pumpsched.hydraulics.run import Run
from pumpsched.problem.bench import Bench
from pumpsched.problem.gauge import Fence, View
from pumpsched.problem.judge import assess
from pumpsched.problem.limit import Margin
from pumpsched.problem.network_limits import EMPTY
from pumpsched.schedule import Schedule
from pumpsched.study.brief import Case

_NEAR_RUNOUT = 0.7
_NEW_JUNCTIONS, _MOST_JUNCTIONS = 3, 30
_MARGIN = 0.005  # Of the tank's range.
_SAME_EVENT = 2 * HOUR


def minding_runout(bench: Bench, view: View, run: Run, trigger: float = 1.0) -> View:
    """If an unwatched pump got past `trigger`, as a share of its curve, watch all that came near the end."""
    pumps = bench.network.pumps
    reached = (run.flow / np.maximum(run.speed, 1e-3)).max(axis=0) / [pump.max_flow for pump in pumps]
    shares = dict(zip(bench.network.pump_ids, reached.tolist(), strict=True))
    if bench.brief.warnings_excused or all(
        pump in view.near_runout for pump in shares if shares[pump] > trigger
    ):
        return view
    return replace(
        view, near_runout=tuple(p for p in shares if shares[p] > _NEAR_RUNOUT or p in view.near_runout)
    )


def minding_pressure(bench: Bench, view: View, schedule: Schedule, case: Case, run: Run) -> View:
    """Watch the junctions whose pressure fails worst in a run, if it has read them all or been warned.

    EPANET's warning only says that some pressure is negative. It takes another run to learn where.
    """
    judge = bench.judge
    if run.watch == judge.full_watch != bench.watch(view.junctions):
        verdict = assess(bench.network, bench.brief, case, run)
    elif (run.warnings == NEGATIVE_PRESSURE).any() and (run.pressure >= 0).all():
        verdict = judge.verdict(schedule, case, judge.full_watch)
    else:
        return view
    broken = sorted((each for each in verdict.margins() if not each.ok), key=lambda each: each.margin)
    if any(each.limit == EMPTY for each in broken):
        return view  # The pressures are only a symptom.
    return watching(bench, view, broken)


def watching(bench: Bench, view: View, margins: Iterable[Margin]) -> View:
    """Watch the first few junctions among these margins that are not yet watched."""
    named = (each.item.removeprefix("junction ") for each in margins if each.item.startswith("junction "))
    new = [name for name in dict.fromkeys(named) if name not in bench.watch(view.junctions).junctions]
    return replace(view, junctions=(*view.junctions, *new[:_NEW_JUNCTIONS])[:_MOST_JUNCTIONS])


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
