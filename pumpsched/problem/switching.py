"""The limits that a pump's timeline alone decides, and how to bring a timeline within them."""

from collections.abc import Iterator

import numpy as np

from pumpsched._util.clock import MINUTE
from pumpsched.decisions.schedule import Schedule, Spell, Timeline, from_simulation
from pumpsched.hydraulics.run import Run
from pumpsched.problem.constraint import AT_LEAST, AT_MOST, Margin
from pumpsched.study.specification import LinkRules, Specification


def timelines(run: Run, horizon: int) -> list[Timeline]:
    """What each pump did in a run."""
    rows = np.flatnonzero(np.append(True, (run.speed[1:] != run.speed[:-1]).any(axis=1)))
    times = run.times[rows].tolist()
    return [from_simulation(horizon, times, speeds) for speeds in run.speed[rows].T.tolist()]


def rule_margins(rules: LinkRules, timeline: Timeline, spec: Specification, case: str) -> Iterator[Margin]:
    checks = list(_checks(rules, timeline))
    if spec.resolution_binds_today:
        off_grid = [time for time in timeline.switches if time % spec.resolution]
        checks.append(("switches off the grid", len(off_grid), AT_MOST, 0, "", next(iter(off_grid), None)))
    for name, value, sense, bound, unit, time in checks:
        margin = sense * (value - bound)
        yield Margin(name, f"pump {rules.id}", value, bound, margin, unit, margin >= 0, time, case)


def switch_count(rules: LinkRules) -> int:
    """The most switches that the rules allow: the thesis's N_SW, less the two fixed ends."""
    by_starts = None if rules.max_starts is None else 2 * rules.max_starts + bool(rules.was_on)
    return min(most for most in (by_starts, rules.max_switches) if most is not None)


def obeys(rules: LinkRules, timeline: Timeline) -> bool:
    return all(sense * (value - bound) >= 0 for _, value, sense, bound, _, _ in _checks(rules, timeline))


def _checks(rules: LinkRules, timeline: Timeline) -> Iterator[tuple[str, float, int, float, str, int | None]]:
    if rules.max_starts is not None:
        yield "starts", timeline.starts(rules.was_on), AT_MOST, rules.max_starts, "", None
    if rules.max_switches is not None:
        yield "switches", len(timeline.switches), AT_MOST, rules.max_switches, "", None
    for name, least, on in (("shortest run", rules.min_run, True), ("shortest rest", rules.min_rest, False)):
        if least and (
            spells := [(b - a, a) for a, b, speed in whole_spells(rules, timeline) if bool(speed) == on]
        ):
            length, start = min(spells)
            yield name, length / MINUTE, AT_LEAST, least / MINUTE, "min", start


def whole_spells(rules: LinkRules, timeline: Timeline) -> list[Spell]:
    """The runs and rests whose length is known.

    A day repeats, so its last spell goes on into its first. A plan from a known state does not: its last
    spell has no end yet, and its first may have begun long before.
    """
    spells = list(timeline.spells())
    if rules.was_on is not None:
        return spells[timeline.on == rules.was_on : -1]
    if timeline.on != timeline.ends_on:
        return spells
    (_, wraps_to, _), (start, _, speed) = spells[0], spells[-1]
    return [*spells[1:-1], (start, timeline.horizon + wraps_to, speed)] if timeline.switches else []


def conformed(spec: Specification, schedule: Schedule, resolution: int) -> Schedule:
    return {rules.id: conform(rules, schedule[rules.id], resolution) for rules in spec.scheduled}


def conform(rules: LinkRules, timeline: Timeline, resolution: int) -> Timeline:
    """A timeline like this one that is on the grid and, wherever a simple fix will do, obeys the rules."""
    low, high = rules.speed_range or (rules.speed, rules.speed)
    runs = ((start, end, min(max(speed, low), high)) for start, end, speed in timeline.runs)
    timeline = _forced(rules, Timeline.from_runs(timeline.horizon, runs).rounded(resolution), resolution)
    for _ in range(2 * len(timeline.switches) + 4):
        if obeys(rules, timeline):
            break
        repairs = (_forced(rules, fix, resolution) for fix in _repairs(rules, timeline, resolution))
        timeline = next((fix for fix in repairs if fix != timeline), timeline)
    return timeline


def _repairs(rules: LinkRules, timeline: Timeline, resolution: int) -> Iterator[Timeline]:
    """Lengthen a spell that is too short or, failing that, drop a spell: the shortest first."""
    horizon = timeline.horizon
    for start, end, speed in whole_spells(rules, timeline):
        missing = -((end - start - (rules.min_run if speed else rules.min_rest)) // resolution) * resolution
        if missing > 0:
            if 2 * missing <= end - start:
                later = end % horizon
                yield timeline.with_spell(later, later + missing, speed)
                yield timeline.with_spell((start or horizon) - missing, start or horizon, speed)
            other = 0.0 if speed else rules.speed
            yield timeline.with_spell(start, end, other).with_spell(0, end - horizon, other)
    for start, end, speed in sorted(timeline.spells(), key=lambda spell: spell[1] - spell[0]):
        yield timeline.with_spell(start, end, 0.0 if speed else rules.speed)


def _forced(rules: LinkRules, timeline: Timeline, resolution: int) -> Timeline:
    for windows, speed in ((rules.must_run, rules.speed), (rules.out_of_service, 0.0)):
        for start, end in windows:
            covered = start // resolution * resolution, -(-end // resolution) * resolution
            timeline = timeline.with_spell(*covered, speed and (timeline.speed_at(start) or speed))
    return timeline
