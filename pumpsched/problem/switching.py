"""The limits that a link's timeline alone decides, and how to bring a timeline within them."""

from collections.abc import Iterator

import numpy as np

from pumpsched._util.clock import DAY, MINUTE
from pumpsched.decisions.schedule import Schedule, Spell, Timeline, from_simulation
from pumpsched.hydraulics.run import Run
from pumpsched.problem.constraint import AT_LEAST, AT_MOST, Margin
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
    return found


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
    for _ in range(2 * len(timeline.edges) + 4):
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
