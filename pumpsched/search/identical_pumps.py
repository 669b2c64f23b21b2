"""Identical pumps are counted, not named. This gives them their names back."""

from collections import deque
from collections.abc import Sequence
from itertools import combinations_with_replacement

from pumpsched.decisions.schedule import Timeline, from_simulation
from pumpsched.study.specification import LinkRules

_MOST_RELIEFS = 2


def shared_out(
    rules: LinkRules, size: int, times: Sequence[int], counts: Sequence[int], horizon: int
) -> list[Timeline]:
    """Timelines for `size` pumps, of which `counts` run from each of `times`, with the starts spread evenly.

    Pumps take turns. If the turns do not come full circle by the end of the day, some pump has one start
    more across midnight; a relief, where one pump takes over from another, closes the circle.
    """
    best: tuple[int, list[Timeline]] | None = None
    partly_on = [place for place, count in enumerate(counts) if 0 < count < size]
    partly_on = partly_on[
        1 : _MOST_RELIEFS + 2
    ]  # The first may be the start of the day. A few others will do.
    for number in range(min(size, _MOST_RELIEFS + 1)):
        for reliefs in combinations_with_replacement(partly_on, number):
            timelines = _in_turn(rules.setting, size, times, counts, reliefs, horizon)
            most = max(map(rules.most_starts, timelines))
            if best is None or most < best[0]:
                best = most, timelines
    assert best is not None
    return best[1]


def _in_turn(
    speed: float, size: int, times: Sequence[int], counts: Sequence[int], reliefs: Sequence[int], horizon: int
) -> list[Timeline]:
    running, resting, states = deque[int](), deque(range(size)), []
    for place, count in enumerate(counts):
        while len(running) < count:
            running.append(resting.popleft())
        while len(running) > count:
            resting.append(running.popleft())
        for _ in range(reliefs.count(place)):
            resting.append(running.popleft())
            running.append(resting.popleft())
        states.append([speed if pump in running else 0.0 for pump in range(size)])
    return [from_simulation(horizon, times, speeds) for speeds in zip(*states, strict=True)]
