"""What overrides a pump's schedule or triggers: its cut-outs, its station's room, and when it may start."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise

from pumpsched._util.clock import DAY, HOUR, MINUTE
from pumpsched._util.wording import listed
from pumpsched.decisions.trigger import Hours, hours_text, within
from pumpsched.decisions.valve import CLOSED, OPEN
from pumpsched.model.premises import Condition, Conditions, pump_is

Station = tuple[tuple[str, ...], int]
"""Some pumps, and how many of them may run together."""
RETRY = 1800
"""Seconds between the attempts to start a pump that a flow or a pressure may stop again at once."""


@dataclass(frozen=True)
class CutOut:
    """A pump is off while all of these conditions hold."""

    pump: str
    conditions: Conditions
    name: str = field(default="", compare=False)
    """Of the model's protection that it keeps: a rule's label, or the words of a simple control."""
    text: str = field(default="", compare=False)
    """That protection in full."""

    @property
    def before_start(self) -> bool:
        """It keeps the pump from starting, but does not stop it."""
        return pump_is(self.pump, CLOSED) in self.conditions

    @property
    def after_start(self) -> bool:
        """It is tested only once the pump runs."""
        return pump_is(self.pump, OPEN) in self.conditions

    @property
    def causes(self) -> Conditions:
        """The conditions, less that on the pump's own status."""
        own = pump_is(self.pump, OPEN), pump_is(self.pump, CLOSED)
        return tuple(each for each in self.conditions if each not in own)

    def other_pump(self, status: str) -> str | None:
        """The pump whose having this status is the only cause, if there is one."""
        first, *more = self.causes
        return first.id if not more and first == pump_is(first.id, status) else None

    @property
    def required(self) -> str | None:
        return None if self.before_start else self.other_pump(CLOSED)


@dataclass(frozen=True)
class Obstacle:
    """A protection that no cut-out can keep, by its name and in full."""

    name: str
    text: str
    why: str


@dataclass(frozen=True)
class Protections:
    """Those that a model's controls give one pump."""

    cut_outs: tuple[CutOut, ...] = ()
    obstacle: Obstacle | None = None
    """With one, the pump stays under its own controls."""
    released: tuple[str, ...] = ()
    """The text of those that the study gives up."""
    supply_side: frozenset[str] = frozenset()
    """The nodes in its controls that it does not deliver to."""


@dataclass(frozen=True)
class StartTimes:
    """When a level may start a pump."""

    pump: str
    barred: Hours = ()
    first: int = 0
    every: int = 0
    """If the pumps of its station take turns, it starts only so long after `first`, and multiples of that."""

    def allows(self, clock: int) -> bool:
        return not within(self.barred, clock) and not (self.every and clock % self.every != self.first)

    def spans(self, start: int, end: int) -> list[tuple[int, int]]:
        """The parts of a span of the day that are not barred, and in which the pump has a turn."""
        cuts = sorted({start, end, *(edge for span in self.barred for edge in span if start < edge < end)})
        free = (span for span in pairwise(cuts) if not within(self.barred, span[0]))
        return [span for span in free if not self.every or self.turns(*span)]

    def turns(self, start: int, end: int) -> list[int]:
        return [time for time in range(self.first, DAY, self.every) if start <= time < end]

    def in_words(self) -> Iterator[str]:
        if self.barred:
            yield f"no start {hours_text(self.barred)}"
        if self.every:
            yield f"starts only at {listed([f':{time // MINUTE:02}' for time in self.turns(0, HOUR)])}"


@dataclass(frozen=True)
class Interlocks:
    """Those of the pumps that pumpsched switches."""

    pumps: tuple[str, ...] = ()
    cut_outs: tuple[CutOut, ...] = ()
    stations: tuple[Station, ...] = ()
    start_times: tuple[StartTimes, ...] = ()

    def starts(self, pump: str) -> StartTimes:
        return next((each for each in self.start_times if each.pump == pump), StartTimes(pump))

    def of(self, pump: str) -> list[CutOut]:
        return [each for each in self.cut_outs if each.pump == pump]

    def retries(self, pump: str) -> bool:
        causes = (cause for each in self.of(pump) if not each.before_start for cause in each.causes)
        return any(cause.is_hydraulic for cause in causes)

    def required_by(self, pump: str) -> list[str]:
        """The pump and those that it requires, directly or through others."""
        return _reached(pump, [(each.pump, other) for each in self.cut_outs if (other := each.required)])

    def requiring(self, pump: str) -> list[str]:
        """The pump and those that must stop with it."""
        return _reached(pump, [(other, each.pump) for each in self.cut_outs if (other := each.required)])

    def crowding(self) -> Iterator[CutOut]:
        """Where too many pumps of a station run, the last of ours stops.

        That happens only if a pump under its own controls starts, or a stalled one delivers again.
        """
        for members, most in self.stations:
            for running in combinations(members, most + 1):
                for last in [pump for pump in running if pump in self.pumps][-1:]:
                    yield CutOut(last, tuple(pump_is(pump, OPEN) for pump in running))

    def allowed(self, wanted: Iterable[str]) -> list[str]:
        """As many of these pumps as may run together, the first ones first."""
        running: list[str] = []
        for pump in wanted:
            own = (station for station in self.stations if pump in station[0])
            if all(sum(each in running for each in members) < most for members, most in own):
                running.append(pump)
        off = set(self.pumps) - set(running)
        return [pump for pump in running if off.isdisjoint(self.required_by(pump))]

    def in_words(self, pump: str) -> Iterator[str]:
        """For the operator's table."""
        for members, most in self.stations:
            if pump in members:
                others = listed([each for each in members if each != pump] or [pump])
                yield f"never with {others}" if most == 1 else f"at most {most} running, with {others}"
        for each in self.of(pump):
            causes = " and ".join(map(_in_words, each.causes))
            if each.required:
                yield f"only while {each.required} runs"
            elif not each.other_pump(OPEN) or each.before_start:
                yield f"{'no start' if each.before_start else 'off'} if {causes}"
        yield from self.starts(pump).in_words()
        if self.retries(pump) and not self.starts(pump).every:
            yield f"a start is tried every {RETRY // 60} min"


def exclusions(cut_outs: Collection[CutOut]) -> list[Station]:
    """The pairs of pumps that cut-outs keep from running together."""
    waits = {(each.pump, each.other_pump(OPEN)) for each in cut_outs}
    pairs = (
        tuple(sorted((each.pump, other)))
        for each in cut_outs
        if (other := each.other_pump(OPEN)) and (not each.before_start or (other, each.pump) in waits)
    )
    return [(pair, 1) for pair in dict.fromkeys(pairs)]


def interlocks_of(
    pumps: Sequence[str],
    cut_outs: Iterable[CutOut],
    requires: Mapping[str, str],
    stations: Iterable[Station],
) -> Interlocks:
    ties = (CutOut(pump, (pump_is(other, CLOSED),)) for pump, other in requires.items())
    own = tuple(each for each in dict.fromkeys((*cut_outs, *ties)) if each.pump in pumps)
    binding: dict[tuple[frozenset[str], int], Station] = {}
    for members, most in (*stations, *exclusions(own)):
        if most < len(members) and not set(members).isdisjoint(pumps):
            binding.setdefault((frozenset(members), most), (members, most))
    return Interlocks(tuple(pumps), own, tuple(binding.values()))


def _reached(start: str, steps: Sequence[tuple[str, str]]) -> list[str]:
    found = [start]
    for pump in found:
        found += dict.fromkeys(to for origin, to in steps if origin == pump and to not in found)
    return found


def _in_words(condition: Condition) -> str:
    name, value = condition.id, condition.value
    if isinstance(value, str):
        return f"{name} is {'not ' if condition.relation == '<>' else ''}{value.lower()}"
    relation = "below" if condition.below else "above" if condition.above else condition.relation
    if condition.on_time:
        return f"{'before' if condition.below else 'after'} {str(condition).split()[-1]}"
    return f"{name} {condition.attribute.lower()} {relation} {value:g}"
