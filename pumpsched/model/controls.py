"""Who drives a link today: simple controls, rules and speed patterns. And how to take that over."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from pumpsched._util.clock import DAY, HOUR, MINUTE
from pumpsched.decisions.valve import OPEN, Action
from pumpsched.errors import InputError
from pumpsched.model.document import Document, Line

OUR_RULE = ";written by pumpsched"
"""Marks the rules that say when a pump is wanted, so that none of them is later taken for a protection."""
_OUT_OF_REACH = 9999.0  # As a pressure, in any unit.
_FLOW_FACTOR = 1000  # Units of flow differ too much for one number.


def link_action(setting: float) -> Action:
    """OPEN would set a pump's speed to 1, so any other is written as a number."""
    return {0.0: "CLOSED", 1.0: "OPEN"}.get(setting, setting)


@dataclass(frozen=True)
class Follower:
    """A link that is switched together with a pump, such as its bypass."""

    link: str
    pump: str
    when_on: Action
    when_off: Action
    wide_open: float | None = None
    """For a valve that goes between OPEN and a setting, the setting that leaves it fully open.

    A rule must use that, for its STATUS IS OPEN does nothing to a valve that is regulating.
    """

    def action(self, pump_on: bool) -> Action:
        return self.when_on if pump_on else self.when_off


@dataclass
class Rule:
    """The lines of one rule, with its conditions and actions picked out."""

    lines: list[Line]
    conditions: list[Line] = field(default_factory=list)
    then: list[Line] = field(default_factory=list)
    otherwise: list[Line] = field(default_factory=list)

    @property
    def disabled(self) -> bool:
        return any(line.starts_with("DISABLED") for line in self.lines)

    @property
    def is_ours(self) -> bool:
        return OUR_RULE in self.lines[0].text


def is_disabled(control: Line) -> bool:
    return control.words[-1].upper() == "DISABLED"


def rules(document: Document) -> list[Rule]:
    found: list[Rule] = []
    clause: list[Line] = []
    for line in document.section("RULES"):
        if line.starts_with("RULE") or not found:
            found.append(Rule([]))
            clause = []
        elif line.starts_with("IF"):
            clause = found[-1].conditions
        elif line.starts_with("THEN"):
            clause = found[-1].then
        elif line.starts_with("ELSE"):
            clause = found[-1].otherwise
        elif not (line.starts_with("AND") or line.starts_with("OR")):
            clause = []
        clause.append(line)
        found[-1].lines.append(line)
    return found


def _ruled_links(document: Document) -> set[str]:
    live = (rule for rule in rules(document) if not rule.disabled)
    return {action.words[2] for rule in live for action in rule.then + rule.otherwise}


def _live_controls(document: Document) -> Iterator[list[str]]:
    return (line.words for line in document.section("CONTROLS") if not is_disabled(line))


def driven_links(document: Document) -> set[str]:
    """The links that a control or a rule acts on."""
    return {words[1] for words in _live_controls(document)} | _ruled_links(document)


def named_in_rules(document: Document) -> set[str]:
    """The nodes and links that a rule's conditions look at."""
    return {line.words[2] for rule in rules(document) for line in rule.conditions if len(line.words) > 2}


def _value(word: str) -> Action:
    try:
        return float(word)
    except ValueError:
        return "CLOSED" if word.upper().startswith("CLOSED") else word.upper()


def read_time(words: Sequence[str]) -> int:
    """Read a time as EPANET writes it: '6', '6:30', '90 MIN' or '6:30 PM'."""
    parts = (re.match(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d\d?)?", part.lower()) for part in words[0].split(":"))
    value = sum(float(part[0]) / 60**place for place, part in enumerate(parts) if part)
    unit = words[1].upper()[:3] if len(words) > 1 else ""
    if unit in ("AM", "PM"):
        value = value % 12 + 12 * (unit == "PM")
    return round(value * {"SEC": 1, "MIN": MINUTE, "DAY": DAY}.get(unit, HOUR))


def closes(action: str) -> bool:
    return _value(action) in ("CLOSED", 0)


def open_actions(document: Document) -> dict[str, Action]:
    """What opens each valve: what its controls use or, failing that, what the model declares."""
    live = (rule for rule in rules(document) if not rule.disabled)
    valves = {line.words[0]: line.words for line in document.section("VALVES") if len(line.words) > 5}
    used = [
        *(words[1:3] for words in _live_controls(document)),
        *([line.words[2], line.words[-1]] for rule in live for line in rule.then + rule.otherwise),
        *(line.words for line in reversed(document.section("STATUS")) if len(line.words) == 2),
        *([name, OPEN if words[4].upper() == "GPV" else words[5]] for name, words in valves.items()),
    ]
    found = dict.fromkeys(valves, _value(OPEN))
    for link, word in reversed(used):
        if link in valves and not closes(word) and (action := _value(word)) != "ACTIVE":
            found[link] = OPEN if isinstance(action, str) else action
    return found


def followers(document: Document, pumps: Collection[str]) -> list[Follower]:
    """Find the links whose controls fire on exactly the conditions of one pump's, and in step with it."""
    actions: dict[str, dict[tuple[Action, ...], Action]] = defaultdict(dict)
    for words in _live_controls(document):
        on_node = not words[4].upper().startswith(("TIME", "CLOCKTIME"))
        condition = (words[5], *map(_value, words[6:])) if on_node else tuple(map(_value, words[4:]))
        actions[words[1]][condition] = _value(words[2])
    ruled = _ruled_links(document)
    leaders = {frozenset(actions[pump]): pump for pump in pumps if pump in actions and pump not in ruled}
    found = []
    for link, own in actions.items():
        pump = leaders.get(frozenset(own))
        if pump is None or link in pumps or link in ruled:
            continue
        when_off = {own[when] for when, action in actions[pump].items() if action in ("CLOSED", 0)}
        when_on = {own[when] for when, action in actions[pump].items() if action not in ("CLOSED", 0)}
        settings = [each for each in when_on | when_off if not isinstance(each, str)]
        # No rule can give a negative setting.
        if len(when_on) == len(when_off) == 1 and when_on != when_off and min(settings, default=0) >= 0:
            wide_open = (
                _wide_open(document, link, settings[0]) if settings and OPEN in when_on | when_off else None
            )
            found.append(Follower(link, pump, when_on.pop(), when_off.pop(), wide_open))
    return found


def _wide_open(document: Document, valve: str, setting: float) -> float | None:
    for words in (line.words for line in document.section("VALVES") if line.words[0] == valve):
        minor_loss = float(words[6]) if len(words) > 6 else 0.0
        flow = _FLOW_FACTOR * setting or _OUT_OF_REACH
        settings = {"PRV": _OUT_OF_REACH, "FCV": flow, "TCV": minor_loss, "PSV": 0.0, "PBV": 0.0}
        return settings.get(words[4].upper()[:3])
    return None


def release(document: Document, links: Collection[str]) -> Document:
    """Remove whatever drives these links, and nothing that drives any other."""
    controls = (line for line in document.section("CONTROLS") if len(line.words) > 1)
    texts = {line.index: line.retired() for line in controls if line.words[1] in links}
    for rule in rules(document):
        if not rule.disabled:
            texts |= _release_from_rule(document.name, rule, links)
    for line in document.section("PUMPS"):
        words = line.words
        for position in range(3, len(words) - 1, 2):
            if words[0] in links and words[position].upper().startswith("PATT"):
                texts[line.index] = line.with_words({position: "", position + 1: ""})
    return document.rewritten(texts)


def _release_from_rule(model: str, rule: Rule, links: Collection[str]) -> dict[int, str]:
    then = [action for action in rule.then if action.words[2] not in links]
    otherwise = [action for action in rule.otherwise if action.words[2] not in links]
    if not then and not otherwise:
        return {line.index: line.retired() for line in rule.lines}
    if not then:
        raise InputError(
            f"{model}, line {rule.lines[0].index + 1}: without its action on {rule.then[0].words[2]}, "
            f"{rule.lines[0].data.strip()} would have an ELSE but no THEN. Split it into two rules."
        )
    texts: dict[int, str] = {}
    for keyword, before, after in (("THEN", rule.then, then), ("ELSE", rule.otherwise, otherwise)):
        texts |= {action.index: action.retired() for action in before if action not in after}
        if after and after[0] is not before[0]:
            texts[after[0].index] = after[0].with_words({0: keyword})
    return texts
