"""Rules that switch pumps together with their followers, and that obey their interlocks."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from pumpsched._util.clock import DAY, format_elapsed
from pumpsched.decisions.valve import OPEN, Action
from pumpsched.model.controls import OUR_RULE, Follower, link_action
from pumpsched.model.document import Document, quoted
from pumpsched.model.interlocks import RETRY, CutOut, Interlocks
from pumpsched.model.premises import Condition

_OBJECTS = {"pump": "PUMP", "pipe": "PIPE", "check valve": "PIPE"}
STOP_PRIORITY, _CUT_OUT_PRIORITY = 1, 2

Part = TypeVar("Part")
AnyOf = Sequence[Condition | str]


class NewRule(NamedTuple):
    premise: Sequence[AnyOf]
    """It acts if a condition of every group holds."""
    actions: Mapping[str, Action]
    priority: int = 0
    """Of two rules with the same priority, EPANET obeys the first."""
    comment: str = OUR_RULE


@dataclass(frozen=True)
class RuleWriter:
    followers: Sequence[Follower]
    link_kinds: Mapping[str, str]
    interlocks: Interlocks
    clock_start: int

    def states(self, pump: str, speed: float, on: bool) -> dict[str, Action]:
        """Of a pump and its followers, for [STATUS] or a simple control."""
        # A pump that starts CLOSED keeps its speed, and a rule that sets that same speed does nothing.
        own = link_action(float(on)) if speed == 1 else speed * on
        return {pump: own} | {f.link: f.action(on) for f in self.followers if f.pump == pump}

    def actions(self, pump: str, speed: float, on: bool) -> dict[str, Action]:
        """The same, for a rule."""
        return self.states(pump, speed, on) | {
            f.link: f.wide_open
            for f in self.followers
            if f.pump == pump and f.action(on) == OPEN and f.wide_open is not None
        }

    def stop(self, pump: str, speeds: Mapping[str, float]) -> dict[str, Action]:
        """The actions that stop a pump and, at the same instant, those that require it."""
        found: dict[str, Action] = {}
        for each in self.interlocks.requiring(pump):
            found |= self.actions(each, speeds.get(each, 1.0), False)
        return found

    def lines(self, rule: NewRule, name: str) -> list[str]:
        found = [f"RULE {name} {rule.comment}".strip()]
        for keyword, group in _joined("IF", "AND", rule.premise):
            found += [f"{word} {condition}" for word, condition in _joined(keyword, "OR", group)]
        for keyword, (link, action) in _joined("THEN", "AND", rule.actions.items()):
            noun = _OBJECTS.get(self.link_kinds[link], "VALVE")
            attribute = "STATUS" if isinstance(action, str) else "SETTING"
            found.append(f"{keyword} {noun} {quoted(link)} {attribute} IS {action}")
        return [*found, f"PRIORITY {rule.priority}"] if rule.priority else found

    def written(self, document: Document, rules: Iterable[NewRule], prefix: str) -> Document:
        """With these rules after the model's own."""
        named = zip(rules, document.unused_names(prefix), strict=False)
        return document.extended("RULES", [text for each in named for text in (*self.lines(*each), "")])

    def with_cut_outs(self, document: Document, cut_outs: Iterable[CutOut]) -> Document:
        """Add them after the timers: of two simple controls that act at one instant, the later wins."""
        rules, controls = [], []
        for each in cut_outs:
            comment = f";keeps {each.name}" if each.name else ""
            premise = [[condition] for condition in each.conditions]
            rules.append(NewRule(premise, self.stop(each.pump, {}), _CUT_OUT_PRIORITY, comment))
            if when := _as_simple_control(each):
                for pump in self.interlocks.requiring(each.pump):
                    states = self.states(pump, 1.0, False).items()
                    controls += [f"LINK {quoted(link)} {action} {when}" for link, action in states]
        return self.written(document.extended("CONTROLS", controls), rules, "INTERLOCK")

    def hours(self, pump: str, start: int, end: int, attribute: str = "CLOCKTIME") -> list[AnyOf]:
        """The premise of a rule that may start a pump from one time up to another."""
        if not self.interlocks.retries(pump):
            return between(start, end, attribute)
        return at_times(range(start, end, RETRY), attribute)


def at_times(times: Iterable[int], attribute: str = "CLOCKTIME") -> list[AnyOf]:
    return [[f"SYSTEM {attribute} = {format_elapsed(time)}" for time in times]]


def between(start: int, end: int, attribute: str = "CLOCKTIME") -> list[AnyOf]:
    after, before = (
        f"SYSTEM {attribute} {sign} {format_elapsed(t)}" for sign, t in ((">=", start), ("<", end))
    )
    return [[after]] if attribute == "CLOCKTIME" and end >= DAY else [[after], [before]]


def _as_simple_control(cut_out: CutOut) -> str:
    """A simple control acts at the very level, and a rule up to a rule step later."""
    first, *more = cut_out.conditions
    was_simple = cut_out.name == cut_out.text
    if more or (first.attribute != "LEVEL" and not (was_simple and first.attribute == "PRESSURE")):
        return ""
    return f"IF NODE {quoted(first.id)} {'BELOW' if first.below else 'ABOVE'} {first.value:.10g}"


def _joined(first: str, others: str, parts: Iterable[Part]) -> Iterator[tuple[str, Part]]:
    return ((others if place else first, part) for place, part in enumerate(parts))
