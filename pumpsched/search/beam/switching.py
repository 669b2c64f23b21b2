"""The rules on switching, for many states at once. A group of identical pumps shares out its starts."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from pumpsched._util.arrays import Flags, Floats, Ints
from pumpsched._util.clock import DAY, HOUR
from pumpsched.study.specification import LinkRules

_UNLIMITED = 10**8
_AMPLE_STARTS = 4  # For one pump. States with more left are about equally free.


@dataclass(frozen=True)
class History:
    """States by groups."""

    running: Ints
    """How many of the group's pumps run."""
    at_first: Ints
    """How many ran in the first stage, if the horizon repeats."""
    starts: Ints
    """In the present 24 hours."""
    switches: Ints
    held_until: Ints
    """The end of the shortest run or rest."""
    first_switch: Ints

    def __getitem__(self, rows: Ints | Flags) -> "History":
        return History(*(each[rows] for each in vars(self).values()))


class Switching:
    def __init__(self, rules: list[LinkRules], sizes: list[int]) -> None:
        def each(name: str) -> Ints:
            return np.array([_UNLIMITED if (value := getattr(r, name)) is None else value for r in rules])

        self._rules, self._sizes = rules, np.array(sizes)
        self._per_run = np.array([2 if r.valve else 1 for r in rules])
        """A valve's limit counts both ends of a run."""
        self._most_starts = each("max_starts") // self._per_run * sizes
        self._most_switches = each("max_switches")
        self._min_run, self._min_rest, self._repeats = each("min_run"), each("min_rest"), each("repeats")
        self._known = np.array([r.before is not None for r in rules])
        """Whether the state before the start is."""

    def origin(self) -> History:
        rows = [(0, 0, 0)] * len(self._rules)
        for place, rules in enumerate(self._rules):
            if before := rules.before:
                least = rules.min_run if before.on else rules.min_rest
                rows[place] = (
                    before.on,
                    ceil(before.starts_used / self._per_run[place]),
                    0 if before.seconds is None else least - before.seconds,
                )
        running, starts, held_until = np.array(rows, dtype=int).T[:, None]
        return History(
            running, running, starts, np.zeros_like(starts), held_until, np.full_like(starts, _UNLIMITED)
        )

    def allowed(self, old: History, counts: Ints, now: int, earlier: int) -> Flags:
        """States by choices. `earlier` is when the last stage began."""
        left = self._most_starts - old.starts * (now // DAY == earlier // DAY)
        held = (old.held_until > now) | ((old.switches >= self._most_switches) & (now > 0))
        most = old.running + left.clip(0) * ~held
        # The start that joins the end of the horizon to its beginning falls in the first day.
        least = np.where(self._repeats & (now < DAY), old.at_first - left, 0).clip(max=old.running)
        least = np.where(held, old.running, least)
        if now == 0:
            least, most = least * self._known, np.where(self._known, most, self._sizes)
        allowed = np.ones((len(most), len(counts)), dtype=bool)
        for group, size in enumerate(self._sizes):
            numbers = np.arange(size + 1)
            allowed &= ((least[:, [group]] <= numbers) & (numbers <= most[:, [group]]))[:, counts[:, group]]
        return allowed

    def started(self, before: Ints, running: Ints, now: int) -> Ints:
        return np.asarray((running - before).clip(0) * (self._known | (now > 0)))

    def closing(self, history: History) -> Ints:
        """The starts that will join the end to the beginning, unless they are made sooner."""
        return self.joining(history.at_first, history.running)

    def joining(self, at_first: Ints, at_last: Ints) -> Ints:
        return np.asarray((at_first - at_last).clip(0) * self._repeats)

    def spare_starts(self) -> int:
        """Of all groups together, in the first 24 hours."""
        return int((self._most_starts - self.origin().starts).clip(0).sum())

    def too_short_at_the_join(self, history: History, horizon: int) -> Ints:
        """For each state, the groups whose first and last spells are too short when the horizon repeats."""
        lacking = history.held_until - horizon
        least = np.where(history.at_first, self._min_run, self._min_rest)
        apart = (lacking > 0) | (history.first_switch < least)
        short = np.where(history.running == history.at_first, lacking > history.first_switch, apart)
        return np.asarray((short & (self._repeats > 0)).sum(axis=1))

    def after(self, old: History, running: Ints, now: int, earlier: int) -> History:
        switched = (running != old.running) & (self._known | (now > 0))
        return History(
            running,
            old.at_first if now else running * self._repeats,
            old.starts * (now // DAY == earlier // DAY) + self.started(old.running, running, now),
            old.switches + switched * (now > 0),
            np.where(switched, now + np.where(running, self._min_run, self._min_rest), old.held_until),
            np.where(switched & (now > 0), old.first_switch.clip(max=now), old.first_switch),
        )

    def used_too_soon(self, history: History, now: int, horizon: int) -> Floats:
        """By state: the share of its starts or switches used, less that of the time gone, squared."""
        starts = history.starts / self._most_starts.clip(1) - (now % DAY or DAY) / min(horizon, DAY)
        switches = history.switches / self._most_switches.clip(1) - now / horizon
        return np.asarray((np.maximum(starts, switches).clip(0) ** 2).sum(axis=1))

    def room(self, history: History, now: int, horizon: int) -> Ints:
        """What sets the freedom of each state to switch again, as far as the rules can still bind."""
        useful = min((horizon - now) // HOUR + 1, _AMPLE_STARTS)
        starts = self._most_starts - history.starts - self.closing(history)
        starts = starts.clip(max=useful * self._sizes)
        switches = (self._most_switches - history.switches).clip(max=2 * useful)
        return np.hstack([history.running, history.at_first, starts, switches])
