"""Discontinuities that no slope warns of, and what to add to a working set once one has been met.

Where a tank only just reaches a control's set point, the least change alters the whole day. A pump
gives no warning until it is past the end of its curve, and nor does a pressure that is not watched.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pumpsched._util.clock import HOUR
from pumpsched.decisions.schedule import Schedule
from pumpsched.hydraulics.run import Run
from pumpsched.problem.constraint import Margin
from pumpsched.problem.constraints.soundness import EMPTY
from pumpsched.problem.evaluator import assess
from pumpsched.problem.items import id_of, kind_of
from pumpsched.search.constraint_vector import Cut, WorkingSet, share_of_curve
from pumpsched.search.context import SearchContext
from pumpsched.search.sensitivity.tuning import EVENT_SECONDS
from pumpsched.study.specification import WARNING, Case

_NEAR_RUNOUT = 0.7  # Of a pump's largest flow. Once one pump has run out, others this near may follow.
_NEW_JUNCTIONS = 3  # Added at a time. Neighbours fail together, so the worst few stand for the rest.
_MOST_JUNCTIONS = 30  # Each watched junction slows every run and adds rows to every program.
_CUT_DISTANCE = 0.005  # Of the tank's range, from the set point, since the linear model is not exact.
_LEAST_APPROACH = 3  # In those distances. A level that a cut moves must stay short of the set point.
_SAME_EVENT = 2 * HOUR  # Firings this close in two runs are taken for one event that has moved.


def watching_runout(
    context: SearchContext, working_set: WorkingSet, run: Run, trigger: float = 1.0
) -> WorkingSet:
    """If an unwatched pump passed `trigger`, as a share of its curve, watch all near their end."""
    reached = share_of_curve(context.network, run).max(axis=0)
    shares = dict(zip(context.network.pump_ids, reached.tolist(), strict=True))
    if context.spec.is_excused(WARNING) or all(
        pump in working_set.near_runout for pump in shares if shares[pump] > trigger
    ):
        return working_set
    return replace(
        working_set,
        near_runout=tuple(p for p in shares if shares[p] > _NEAR_RUNOUT or p in working_set.near_runout),
    )


def watching_pressure(
    context: SearchContext, working_set: WorkingSet, schedule: Schedule, case: Case, run: Run
) -> WorkingSet:
    """Watch the junctions with the worst violations. If the run only counted them, another must name them."""
    watched = context.outputs(working_set.junctions)
    if run.outputs != watched:
        evaluation = assess(context.network, context.spec, case, run)
    elif run.deficient.any() and (run.deficient > (run.pressure < 0).sum(axis=1)).any():
        evaluation = context.evaluator.evaluate(schedule, case)
    else:
        return working_set
    violated = sorted((each for each in evaluation.margins() if not each.ok), key=lambda each: each.margin)
    if any(each.limit == EMPTY for each in violated):
        return working_set  # The pressures are only a symptom.
    return watching(context, working_set, violated)


def watching(context: SearchContext, working_set: WorkingSet, margins: Iterable[Margin]) -> WorkingSet:
    """Watch the first few junctions among these margins that are not yet watched."""
    named = (id_of(each.item) for each in margins if kind_of(each.item) == "junction")
    new = [
        name for name in dict.fromkeys(named) if name not in context.outputs(working_set.junctions).junctions
    ]
    return replace(working_set, junctions=(*working_set.junctions, *new[:_NEW_JUNCTIONS])[:_MOST_JUNCTIONS])


def cut_between(context: SearchContext, safe: Run, crossed: Run) -> Cut | None:
    """A cut against the first control that fires in one run and not in the other, if there is one."""
    if safe.outputs.driven != crossed.outputs.driven:
        return None
    ours, theirs = _firings(context, safe), _firings(context, crossed)
    if len(ours) == len(theirs):
        return None
    unmatched = [
        (time, tank, level, rising, events is ours)
        for events, others in ((ours, theirs), (theirs, ours))
        for time, tank, level, rising in events
        if not any(
            other[1:] == (tank, level, rising) and abs(other[0] - time) < _SAME_EVENT for other in others
        )
    ]
    if not unmatched:
        return None
    time, tank, level, rising, must_fire = min(unmatched)
    name, toward = context.network.tank_ids[tank], 1 if rising else -1
    distance = _CUT_DISTANCE * context.network.tanks[tank].range
    if not must_fire:
        return Cut(name, -toward, level - toward * distance, time - _SAME_EVENT, time + _SAME_EVENT)
    # The level turns back when the control fires, so the cut bounds it a little earlier.
    on_its_way = (
        (safe.times < time) & (safe.times % context.network.times.report_step == 0) & (safe.times > 0)
    )
    rows = np.flatnonzero(on_its_way & (toward * (level - safe.level[:, tank]) > _LEAST_APPROACH * distance))
    if not len(rows):
        return None
    held = int(safe.times[rows[-1]])
    return Cut(name, toward, float(safe.level[rows[-1], tank]) + toward * distance, held, held)


def _firings(context: SearchContext, run: Run) -> list[tuple[int, int, float, bool]]:
    """Time, tank, set point and whether the tank was rising, each time that a level control acted."""
    acted = (np.diff(run.driven_status, axis=0) != 0) | (np.diff(run.driven_setting, axis=0) != 0)
    found = []
    for row in np.flatnonzero(acted.any(axis=1)).tolist():
        for tank, level in context.control_levels:
            before, after = run.level[row : row + 2, tank]
            if abs(after - level) < EVENT_SECONDS * abs(after - before) / run.spans[row]:
                found.append((int(run.times[row + 1]), tank, level, bool(after > before)))
    return found
