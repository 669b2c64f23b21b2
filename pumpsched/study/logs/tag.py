"""The readings of one quantity at one item, each at its own time."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumpsched._util.arrays import Flags, Floats, Ints
from pumpsched.study.logs.log import Subject

LONGEST_SPIKE = 2  # Readings.


class Fault(IntEnum):
    """Why a reading is set aside. 0 is a good reading."""

    UNREADABLE = 1
    BAD_QUALITY = 2
    CONFLICTING = 3
    OUT_OF_RANGE = 4
    SPIKE = 5
    DROPOUT = 6
    FROZEN = 7
    INCONSISTENT = 8

    @property
    def reason(self) -> str:
        return self.name.lower().replace("_", " ")


class Runs(NamedTuple):
    """Stretches of equal values. Each is from `starts` up to, but without, `stops`."""

    starts: Ints
    stops: Ints

    @classmethod
    def of(cls, values: Floats | Flags) -> "Runs":
        edges = np.flatnonzero(values[1:] != values[:-1]) + 1
        return cls(np.append(0, edges), np.append(edges, len(values)))

    @property
    def lengths(self) -> Ints:
        return self.stops - self.starts

    def spread(self, flags: Flags) -> Flags:
        """From a flag for each run to one for each value."""
        return np.repeat(flags, self.lengths)


@dataclass(frozen=True, eq=False)
class Tag:
    subject: Subject
    name: str
    units: frozenset[str]
    """As the file states them. The values are in the model's."""
    is_dated: bool | None
    """False for clock times alone, and None with no times at all."""
    times: Ints
    values: Floats
    faults: NDArray[np.int8]
    lines: NDArray[np.int32]

    @property
    def good(self) -> Flags:
        return np.asarray(self.faults == 0)

    def good_readings(self) -> tuple[Ints, Floats]:
        return self.times[self.good], self.values[self.good]

    def latest(self, times: Ints) -> Floats:
        """The last reading by each time, or NaN if that is not good."""
        last = self.times.searchsorted(times, "right") - 1
        return np.where((last >= 0) & self.good[last], self.values[last], np.nan)

    def rows(self, which: NDArray[Any]) -> "Tag":
        times, values, faults, lines = (a[which] for a in (self.times, self.values, self.faults, self.lines))
        return replace(self, times=times, values=values, faults=faults, lines=lines)

    def set_aside(self, which: Flags, fault: Fault) -> None:
        """`which` has a flag for each reading that is still good."""
        self.faults[np.flatnonzero(self.faults == 0)[which]] = fault

    def counts(self) -> dict[str, int]:
        counts = np.bincount(self.faults, minlength=max(Fault) + 1)
        return {fault.reason: int(counts[fault]) for fault in Fault if counts[fault]}


def merged(tags: Iterable[Tag]) -> dict[Subject, Tag]:
    """One tag for each subject, in order of time and with one reading at each."""
    parts = defaultdict(list)
    for tag in tags:
        parts[tag.subject].append(tag)
    return {subject: _without_repeats(_joined(own)) for subject, own in parts.items()}


def _joined(parts: Sequence[Tag]) -> Tag:
    if len(parts) == 1:
        return parts[0]
    times, values, faults, lines = (
        np.concatenate([getattr(each, name) for each in parts])
        for name in ("times", "values", "faults", "lines")
    )
    units = frozenset().union(*(each.units for each in parts))
    return replace(parts[0], units=units, times=times, values=values, faults=faults, lines=lines)


def _without_repeats(tag: Tag) -> Tag:
    """Exports that overlap repeat readings. Of good readings that disagree about a time, none is kept."""
    if (np.diff(tag.times) > 0).all():
        return tag
    tag = tag.rows(np.lexsort((tag.faults, tag.times)))
    is_first = np.append(True, np.diff(tag.times) > 0)
    first = np.flatnonzero(is_first)[is_first.cumsum() - 1]
    differs = tag.good & ~np.isclose(tag.values, tag.values[first], rtol=1e-6)
    tag.faults[first[differs]] = Fault.CONFLICTING
    return tag.rows(is_first)
