"""The limits that a link's timeline alone decides, and how to bring a timeline within them."""

from collections.abc import Iterator

import numpy as np

from pumpsched._util.clock import DAY, MINUTE
from pumpsched.decisions.schedule import Schedule, Spell, Timeline, from_simulation
from pumpsched.hydraulics.run import Run
from pumpsched.problem.constraint import AT_LEAST, AT_MOST, Margin
from pumpsched.problem.start_gaps import too_close
from pumpsched.study.specification import LinkRules, Specification


def timelines(run: Run, horizon: int) -> list[Timeline]:
    """What each pump and scheduled valve did in a run."""
    rows = np.flatnonzero(np.append(True, (run.setting[1:] != run.setting[:-1]).any(axis=1)))
    times = run.times[rows].tolist()
    return [from_simulation(horizon, times, speeds) for speeds in run.setting[rows].T.tolist()]


def rule_margins(rules: LinkRules, timeline: Timeline, spec: Specification, case: str) -> Iterator[Margin]:
    checks = list(_checks(rules, timeline))
    if spec.resolution_binds_today:
        off_grid = [time for time in timeline.edges if time % spec.resolution]
        checks.append(("switches off the grid", len(off_grid), AT_MOST, 0, "", next(iter(off_grid), None)))
    for name, value, sense, bound, unit, time in checks:
        margin = sense * (value - bound)
        yield Margin(name, rules.item, value, bound, margin, unit, margin >= 0, time, case)


def switch_count(rules: LinkRules, horizon: int) -> int:
    """The most switches that the rules allow: the thesis's N_SW, less the two fixed ends."""
    days, was_on = -(-horizon // DAY), rules.before.on if rules.before else not rules.cyclic
    if rules.valve and rules.max_starts is not None:
        return rules.max_starts * days
    by_starts = None if rules.max_starts is None else 2 * rules.max_starts * days + was_on
    return min(most for most in (by_starts, rules.max_switches) if most is not None)


def obeys(rules: LinkRules, timeline: Timeline) -> bool:
    return all(sense * (value - bound) >= 0 for _, value, sense, bound, _, _ in _checks(rules, timeline))


def _checks(rules: LinkRules, timeline: Timeline) -> Iterator[tuple[str, float, int, float, str, int | None]]:
    if rules.max_starts is not None:
        yield (
            "changes" if rules.valve else "starts",
            rules.most_starts(timeline),
            AT_MOST,
            rules.max_starts,
            "",
            None,
        )
    if rules.max_switches is not None:
        yield "switches", len(timeline.switches), AT_MOST, rules.max_switches, "", None
    for name, least, on in (("shortest run", rules.min_run, True), ("shortest rest", rules.min_rest, False)):
        if least and (
            spells := [(b - a, a) for a, b, speed in whole_spells(rules, timeline) if bool(speed) == on]
        ):
            length, start = min(spells)
            yield name, length / MINUTE, AT_LEAST, least / MINUTE, "min", max(start, 0)
    if rules.max_run and (runs := whole_runs(rules, timeline)):
        start, end = max(runs, key=lambda run: run[1] - run[0])
        yield "longest run", (end - start) / MINUTE, AT_MOST, rules.max_run / MINUTE, "min", max(start, 0)
    if rules.no_starts:
        barred = _barred_starts(rules, timeline)
        yield "starts in hours with no start", len(barred), AT_MOST, 0, "", next(iter(barred), None)


def _barred_starts(rules: LinkRules, timeline: Timeline) -> list[int]:
    return [time for time in rules.start_times(timeline) if any(a <= time < b for a, b in rules.no_starts)]


def whole_runs(rules: LinkRules, timeline: Timeline) -> list[tuple[int, int]]:
    """The start and end of each run, as far as is known. One may begin before the horizon, or end after."""
    runs, horizon = [(start, end) for start, end, _ in timeline.runs], timeline.horizon
    if timeline.on and rules.before:
        return [(-rules.before.running_for, runs[0][1]), *runs[1:]]
    if not (timeline.on and timeline.ends_on and rules.repeats):
        return runs
    if timeline.switches:
        return [*runs[1:-1], (runs[-1][0], horizon + runs[0][1])]
    return [(0, (rules.max_run // horizon + 1) * horizon)]  # It never stops, so it outlasts any limit.


def whole_spells(rules: LinkRules, timeline: Timeline) -> list[Spell]:
    """The runs and rests whose length is known.

    In a day that repeats, the last spell goes on into the first. In any other plan, the last spell has no
    end yet, and the first may have begun long before.
    """
    spells = list(timeline.spells())
    if before := rules.before:
        goes_on = timeline.on == before.on
        if before.seconds is None:
            return spells[goes_on:-1]
        earlier = (-before.seconds, spells[0][1] * goes_on, rules.setting * before.on)
        return [earlier, *spells[goes_on:]][:-1]
    if not rules.cyclic:
        return spells[1:-1]
    if timeline.on != timeline.ends_on:
        return spells
    (_, wraps_to, _), (start, _, speed) = spells[0], spells[-1]
    return [*spells[1:-1], (start, timeline.horizon + wraps_to, speed)] if timeline.switches else []


def conformed(spec: Specification, schedule: Schedule, resolution: int) -> Schedule:
    found = {rules.id: conform(rules, schedule[rules.id], resolution) for rules in spec.scheduled}
    for _ in found:  # A pump that is required may require another.
        lacking = [
            (rules, extended)
            for rules in spec.scheduled
            if (extended := _covering(rules, found, spec)) != found[rules.id]
        ]
        if not lacking:
            break
        found |= {rules.id: conform(rules, timeline, resolution) for rules, timeline in lacking}
    return with_starts_apart(spec, found, resolution)


def with_starts_apart(spec: Specification, schedule: Schedule, resolution: int) -> Schedule:
    """Of two starts that are too close, delay the second or, if its rules forbid that, advance the first."""
    if not spec.limits.station_rules:
        return schedule
    links, seen = {rules.id: rules for rules in spec.links}, [schedule]
    while close := too_close(spec, schedule):
        _, first, second = gap = close[0]
        missing = -(gap.spare // resolution) * resolution
        moves = [(second, missing), *([(first, -missing)] if first.time >= 0 else [])]
        fixes = (
            {**schedule, pump: conform(links[pump], _start_moved(schedule[pump], time, by), resolution)}
            for (time, pump), by in moves
        )
        fixed = next((each for each in fixes if each not in seen), None)
        if fixed is None or len(seen) > sum(len(each.runs) for each in seen[0].values()) ** 2:
            break
        seen.append(schedule := fixed)
    return schedule


def _start_moved(timeline: Timeline, time: int, by: int) -> Timeline:
    if by > 0:
        return timeline.with_spell(time, time + by, 0.0)
    return _round_the_clock(timeline, time + by, time, timeline.setting_at(time))


def _round_the_clock(timeline: Timeline, start: int, end: int, speed: float) -> Timeline:
    """With a spell whose part beyond either end of the horizon comes in at the other."""
    for shift in (0, -timeline.horizon, timeline.horizon):
        timeline = timeline.with_spell(start + shift, end + shift, speed)
    return timeline


def _covering(rules: LinkRules, schedule: Schedule, spec: Specification) -> Timeline:
    """A pump's timeline, made to run also whenever a pump that requires it does."""
    own = schedule[rules.id]
    needed = [
        (start, end, own.setting_at(start) or rules.setting)
        for other in spec.scheduled
        if other.requires == rules.id
        for start, end, _ in schedule[other.id].runs
    ]
    return Timeline.from_runs(own.horizon, [*own.runs, *needed]) if needed else own


def conform(rules: LinkRules, timeline: Timeline, resolution: int) -> Timeline:
    """A timeline like this one that is on the grid and, wherever a simple fix will do, obeys the rules."""
    spells = timeline.pieces if rules.is_adjustable else timeline.runs
    within = rules.timeline(timeline.horizon, ((a, b, rules.nearest_setting(s)) for a, b, s in spells))
    timeline = _forced(rules, within.rounded(resolution), resolution)
    rests_needed = timeline.horizon // rules.max_run if rules.max_run else 0
    for _ in range(2 * (len(timeline.edges) + rests_needed) + 4):
        if obeys(rules, timeline):
            break
        repairs = (_forced(rules, fix, resolution) for fix in _repairs(rules, timeline, resolution))
        timeline = next((fix for fix in repairs if fix != timeline), timeline)
    return timeline


def _repairs(rules: LinkRules, timeline: Timeline, resolution: int) -> Iterator[Timeline]:
    """Break a run that is too long, move a start that is barred, lengthen a spell that is too short or,
    failing that, drop a spell: the shortest first."""
    yield from _rested(rules, timeline, resolution)
    yield from _with_starts_allowed(rules, timeline, resolution)
    for fix in _with_fewer_short_spells(rules, timeline, resolution):
        if not (_too_long(rules, fix) or _barred_starts(rules, fix)):  # The next repair would undo it.
            yield fix


def _too_long(rules: LinkRules, timeline: Timeline) -> list[tuple[int, int]]:
    return [(a, b) for a, b in whole_runs(rules, timeline) if b - a > rules.max_run] if rules.max_run else []


def _rested(rules: LinkRules, timeline: Timeline, resolution: int) -> Iterator[Timeline]:
    """A rest comes as late as it may. Where the pump must run then, the run begins later."""
    rest = max(-(-rules.min_rest // resolution), 1) * resolution
    rested = _round_the_clock if rules.repeats else Timeline.with_spell
    for start, end in _too_long(rules, timeline):
        stop = max((start + rules.max_run) // resolution * resolution, 0)
        yield rested(timeline, stop, min(stop + rest, end), 0.0)
        for forced, _ in reversed(rules.must_run):
            if start < forced <= stop:
                yield rested(timeline, forced - rest, forced, 0.0)


def _with_starts_allowed(rules: LinkRules, timeline: Timeline, resolution: int) -> Iterator[Timeline]:
    """A start moves to the nearer end of its window, unless the run would then be too long."""
    for time in _barred_starts(rules, timeline):
        start, end = next((a, b) for a, b in rules.no_starts if a <= time < b)
        earlier, later = (start - 1) // resolution * resolution, -(-end // resolution) * resolution
        for new in sorted((earlier, later), key=lambda each: abs(each - time)):
            fix = _start_moved(timeline, time, new - time)
            # Across the join, there may be another window.
            is_allowed = new >= 0 or (
                rules.repeats and new + timeline.horizon not in _barred_starts(rules, fix)
            )
            if is_allowed and not _too_long(rules, fix):
                yield fix


def _with_fewer_short_spells(rules: LinkRules, timeline: Timeline, resolution: int) -> Iterator[Timeline]:
    horizon = timeline.horizon
    for start, end, speed in whole_spells(rules, timeline):
        missing = -((end - start - (rules.min_run if speed else rules.min_rest)) // resolution) * resolution
        if missing > 0 and start < 0:  # What has already begun can only go on.
            yield timeline.with_spell(end, end + missing, speed)
        elif missing > 0:
            if 2 * missing <= end - start:
                later = end % horizon
                yield timeline.with_spell(later, later + missing, speed)
                yield timeline.with_spell((start or horizon) - missing, start or horizon, speed)
            other = 0.0 if speed else rules.setting
            yield timeline.with_spell(start, end, other).with_spell(0, end - horizon, other)
    starts = rules.daily_starts(timeline)
    crowded = [rules.max_starts is not None and count > rules.max_starts for count in starts]
    crowded_today = starts[0] > sum(time < DAY for time in rules.start_times(timeline))

    def last_to_go(spell: Spell) -> tuple[bool, bool, int]:
        """Dropping a run saves the start that begins it, and dropping a rest the one that ends it."""
        start, end, on = spell
        time = start if on else end % horizon
        tomorrow = rules.before is not None and rules.before.day_ends <= time
        return not crowded[time // DAY], tomorrow and crowded_today, end - start

    for start, end, speed in sorted(timeline.steps(), key=last_to_go):
        if rules.valve:
            earlier = (
                rules.before.share
                if rules.before and not start
                else timeline.setting_at(start - 1 if start else horizon)
            )
            beside = (
                each
                for each in (earlier, timeline.setting_at(end))
                if each == rules.nearest_setting(each) or not each
            )
            yield from (
                timeline.with_piece(start, end, each)
                for each in sorted(beside, key=lambda each: abs(each - speed))
            )
        else:
            yield timeline.with_spell(start, end, 0.0 if speed else rules.setting)


def _forced(rules: LinkRules, timeline: Timeline, resolution: int) -> Timeline:
    for windows, speed in ((rules.must_run, rules.setting), (rules.out_of_service, 0.0)):
        for start, end in windows:
            covered = start // resolution * resolution, -(-end // resolution) * resolution
            if not (speed and any(a <= covered[0] and covered[1] <= b for a, b, _ in timeline.runs)):
                timeline = timeline.with_spell(*covered, speed and (timeline.setting_at(start) or speed))
    return timeline
