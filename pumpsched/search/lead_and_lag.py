"""Of like pumps, the first is the lead, and the next runs only beside it, as far as their rules allow."""

from collections.abc import Iterable, Sequence
from itertools import combinations, pairwise

from pumpsched.decisions.schedule import Schedule, Timeline, spliced
from pumpsched.problem.running_times import seconds_over
from pumpsched.problem.start_gaps import too_close
from pumpsched.problem.switching import conform, obeys
from pumpsched.study.specification import LinkRules, Specification

_Pair = tuple[Timeline, Timeline]


def lead_and_lag(spec: Specification, groups: Iterable[Sequence[int]], schedule: Schedule) -> Schedule:
    """As many pumps of each group run as before, at every time. Groups hold places in `spec.scheduled`."""
    links = spec.scheduled
    pairs = [(links[a], links[b]) for group in groups for a, b in combinations(group, 2)]
    while True:  # Each change saves a start, or moves running time up the order, so this ends.
        before = schedule
        for lead, lag in pairs:
            if not lead.valve:
                schedule = _reassigned(spec, lead, lag, schedule)
        if schedule is before:
            return schedule


def _reassigned(spec: Specification, lead: LinkRules, lag: LinkRules, schedule: Schedule) -> Schedule:
    """The lead takes all that it can or, if a rule forbids that, the two change places for a while."""
    now = schedule[lead.id], schedule[lag.id]

    def rank(pair: _Pair) -> tuple[int, int]:
        starts = len(lead.start_times(pair[0])) + len(lag.start_times(pair[1]))
        return starts, sum(end - start for start, end, _ in pair[1].runs)

    def taken(pair: _Pair) -> bool:
        nonlocal schedule, now
        if rank(pair) >= rank(now) or any(each.changes for each in pair):  # A run keeps its speed.
            return False
        changed = {**schedule, lead.id: pair[0], lag.id: pair[1]}
        if all(map(_is_allowed, (lead, lag), pair)) and _keeps_joint_rules(spec, changed, schedule):
            schedule, now = changed, pair
        return now is pair

    times = sorted({0, spec.horizon, *now[0].switches, *now[1].switches})
    in_order = _in_order(now, times)
    lag_runs_now = lag.before is not None and lag.before.on  # It should not hand over to the lead at once.
    if (in_order == now or taken(in_order)) and not lag_runs_now:
        return schedule
    for place, start in enumerate(times[:-1]):
        # Four switches span a run of each. Longer exchanges would be too many, but for those to the end.
        for end in (*times[place + 1 : -1][:4], spec.horizon):
            taken(_exchanged(now, start, end))
    return schedule


def _in_order(pair: _Pair, times: list[int]) -> _Pair:
    def timeline(of_lag: bool) -> Timeline:
        settings = (
            (a, b, sorted((each.setting_at(a) for each in pair), reverse=True)) for a, b in pairwise(times)
        )
        return Timeline.from_pieces(times[-1], ((a, b, both[of_lag]) for a, b, both in settings))

    return timeline(False), timeline(True)


def _exchanged(pair: _Pair, start: int, end: int) -> _Pair:
    one, other = pair
    return spliced(spliced(one, other, start), one, end), spliced(spliced(other, one, start), other, end)


def _is_allowed(rules: LinkRules, timeline: Timeline) -> bool:
    """Also by the pump's own windows and speeds."""
    return obeys(rules, timeline) and conform(rules, timeline, 1) == timeline


def _keeps_joint_rules(spec: Specification, new: Schedule, old: Schedule) -> bool:
    """Or breaks them no more than before: a repair may be still to come."""
    return len(too_close(spec, new)) <= len(too_close(spec, old)) and (
        seconds_over(spec, new) <= seconds_over(spec, old)
    )
