"""Laying tags that were read at different times on common ones."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from pumpsched._util.arrays import Flags, Floats, Ints
from pumpsched._util.clock import HOUR, MINUTE
from pumpsched.study.logs.files import MAX_READINGS
from pumpsched.study.logs.log import Subject
from pumpsched.study.logs.tag import Tag

_STEPS = tuple(MINUTE * minutes for minutes in (1, 2, 5, 10, 15, 20, 30, 60))
_LONGEST_SILENCE = 2 * HOUR  # Of a tag that is logged only when it changes.
_LONGEST_INTERPOLATED = 30 * MINUTE  # Between regular levels. A longer line would cut their corners.
_FEWEST_WITH_A_STEP = 8
_SETTINGS = ("state", "speed")


class Aligned(NamedTuple):
    times: Ints
    step: int
    readings: dict[Subject, Floats]
    missing: dict[Subject, int]
    """How many readings the gaps of each tag lack."""


def aligned(tags: Mapping[Subject, Tag]) -> Aligned:
    measured = [tag for tag in tags.values() if tag.subject.quantity not in _SETTINGS] or list(tags.values())
    times, step = _common_times(measured, len(tags))
    early = min(step // 10, MINUTE)  # A reading this little after a time counts as taken at it.
    switches = {tag.subject.item: _changes(tag) for tag in tags.values() if tag.subject.quantity == "state"}
    events = np.unique(np.concatenate([times[:0], *switches.values()]))
    events = events[events - times[(times.searchsorted(events, "right") - 1).clip(0)] > early]
    if (len(times) + len(events)) * len(tags) <= MAX_READINGS:
        firsts = [tag.times[0] for tag in tags.values() if tag.times[0] < times[0] - early]
        times = np.union1d(times, np.append(events, firsts).astype(np.int64))
    times = np.union1d(times, times[:-1][np.diff(times) > 1.5 * step] + step)
    readings, missing = {}, {}
    for subject, tag in tags.items():
        is_gap, missing[subject] = _gaps(tag)
        own = switches.get(subject.item) if subject.quantity in ("flow", "power") else None
        readings[subject] = _laid(tag, is_gap, times, early, own)
    return Aligned(times, step, readings, missing)


def _interval(times: Ints, quantile: float = 0.5) -> int:
    return int(np.quantile(np.diff(times), quantile, method="lower")) if len(times) > 1 else HOUR


def _common_times(tags: Collection[Tag], count: int) -> tuple[Ints, int]:
    """The tags' own times if they share them, or else round times at the step of the most frequent."""
    longest = max((tag.times for tag in tags), key=len)
    times = longest
    for tag in tags:
        if not np.array_equal(tag.times, longest) and len(times) <= 2 * max(
            len(longest), count * _FEWEST_WITH_A_STEP
        ):
            times = np.union1d(times, tag.times)
    are_shared = len(longest) < _FEWEST_WITH_A_STEP or (
        len(times) <= 2 * len(longest) and 2 * _interval(times, 0.1) > _interval(longest, 0.1)
    )
    if are_shared and len(times) * count <= MAX_READINGS:
        return times, _interval(times)
    shortest = max(0.8 * _interval(longest), np.ptp(longest) * count / MAX_READINGS)
    step = next((step for step in _STEPS if step >= shortest), HOUR)
    times = longest[:0]
    for tag in tags:
        times = np.union1d(times, (tag.times + step // 2) // step * step)
    return times, step


def _changes(state: Tag) -> Ints:
    times, values = state.good_readings()
    return np.asarray(times[1:][values[1:] != values[:-1]])


def _gaps(tag: Tag) -> tuple[Flags, int]:
    """Whether nothing is known from each reading to the next, and how many readings the gaps lack."""
    steps, usual = np.diff(tag.times), _interval(tag.times)
    is_setting = tag.subject.quantity in _SETTINGS
    is_regular = len(steps) > 4 and np.mean(abs(steps - usual) <= usual / 4) > 0.75
    if is_regular and not (is_setting and np.mean(np.diff(tag.values) != 0) > 0.9):
        is_gap = steps > 1.5 * usual
        is_sparse = tag.subject.quantity == "level" and usual > _LONGEST_INTERPOLATED
        return np.append(is_gap | is_sparse, True), int((np.round(steps[is_gap] / usual) - 1).sum())
    # It is logged when it changes, so silence means that it is as it was, if it can rest there.
    is_logged_often = len(tag.times) >= _FEWEST_WITH_A_STEP
    if tag.subject.quantity == "level":
        is_highest = tag.values >= 0.98 * tag.values[tag.good].max()
        rests = np.append(is_highest[:-1] & is_highest[1:], False) & is_logged_often
    else:
        rests = is_setting | (tag.values == 0)
    is_gap = np.append(steps > _LONGEST_SILENCE, True) & ~rests
    return is_gap, int((steps[is_gap[:-1] & (steps > 3 * usual)] // usual).sum()) if is_logged_often else 0


def _laid(tag: Tag, is_gap: Flags, times: Ints, early: int, switches: Ints | None) -> Floats:
    """A level is interpolated. Anything else holds until its next reading, or until its link is switched."""
    values = np.where(tag.good, tag.values, np.nan)
    if np.array_equal(tag.times, times):
        return values
    latest = tag.times.searchsorted(times, "right") - 1
    following = (latest + 1).clip(0, len(values) - 1)
    is_exact = tag.times[latest] == times
    latest = np.where(~is_exact & (abs(tag.times[following] - times) <= early), following, latest)
    is_own = abs(times - tag.times[latest]) <= early
    between = values[latest]
    if tag.subject.quantity == "level":
        between = np.interp(times, tag.times, values)
    elif switches is not None:
        since = switches.searchsorted(times + early, "right") - switches.searchsorted(
            tag.times[latest] + early, "right"
        )
        between = np.where(since > 0, np.nan, between)
    return np.where(
        latest < 0, np.nan, np.where(is_own, values[latest], np.where(is_gap[latest], np.nan, between))
    )
