"""When a model's controls and rules act on a link, in one form for both."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod

from pumpsched._util.clock import format_elapsed
from pumpsched.decisions.valve import CLOSED, OPEN
from pumpsched.errors import InputError
from pumpsched.model.controls import Rule, closes, is_disabled, read_time, rules
from pumpsched.model.document import Document, Line, quoted

_OPPOSITES = {"<": ">=", ">=": "<", ">": "<=", "<=": ">", "=": "<>", "<>": "="}
_SYNONYMS = {"IS": "=", "NOT": "<>", "BELOW": "<", "ABOVE": ">"}
_ATTRIBUTES = ("LEVEL", "PRESSURE", "HEAD", "GRADE", "FLOW", "STATUS", "SETTING", "CLOCKTIME", "TIME")
_MOST_ALTERNATIVES = 10_000


@dataclass(frozen=True)
class Condition:
    """One line of a rule's premise."""

    noun: str
    """TANK, JUNCTION, RESERVOIR, PUMP, PIPE, VALVE or SYSTEM."""
    id: str
    attribute: str
    relation: str
    value: float | str
    """A number in the model's units, a time in seconds, or a status."""

    @property
    def on_link(self) -> bool:
        return self.noun in ("PUMP", "PIPE", "VALVE")

    @property
    def on_time(self) -> bool:
        return self.attribute in ("TIME", "CLOCKTIME")

    @property
    def below(self) -> bool:
        return self.relation in ("<", "<=")

    @property
    def above(self) -> bool:
        return self.relation in (">", ">=")

    @property
    def is_hydraulic(self) -> bool:
        """Whether it is on a flow or a pressure, which change the moment that a pump starts."""
        return self.attribute == "FLOW" or self.noun == "JUNCTION"

    def negated(self) -> "Condition":
        if self.attribute == "STATUS" and self.noun != "VALVE" and self.relation == "=":
            return replace(self, value=CLOSED if self.value == OPEN else OPEN)
        return replace(self, relation=_OPPOSITES[self.relation])

    def __str__(self) -> str:
        relation, value = self.relation, self.value
        if isinstance(value, str):
            relation = "IS" if relation == "=" else "NOT"
        elif self.on_time:
            value = format_elapsed(int(value))
        else:
            relation, value = {"<": "BELOW", ">": "ABOVE"}.get(relation, relation), f"{value:.10g}"
        return " ".join(filter(None, (self.noun, quoted(self.id), self.attribute, relation, value)))


Conditions = tuple[Condition, ...]
"""All of them hold."""


def pump_is(pump: str, status: str) -> Condition:
    return Condition("PUMP", pump, "STATUS", "=", status)


@dataclass(frozen=True)
class Command:
    """One way in which a control or a rule switches a pump."""

    name: str
    """A rule's label, or the words of a simple control."""
    text: str
    speed: float
    conditions: Conditions


def commands(document: Document, pumps: Collection[str]) -> dict[str, list[Command]]:
    """By pump. A rule gives one for each set of conditions under which its THEN or its ELSE acts."""
    found, nouns = defaultdict[str, list[Command]](list), _Nouns(document)
    for line in document.section("CONTROLS"):
        if line.words[1] in pumps and not is_disabled(line):
            text = " ".join(line.words)
            found[line.words[1]].append(Command(text, text, _speed(line.words[2]), (nouns.of_control(line),)))
    for rule in rules(document):
        if rule.disabled or rule.is_ours:
            continue
        name, text = " ".join(rule.lines[0].words[1:2]), " ".join(w for at in rule.lines for w in at.words)
        for actions, holds in ((rule.then, True), (rule.otherwise, False)):
            for action in (each for each in actions if each.words[2] in pumps):
                ways = _alternatives(document.name, rule, nouns, holds)
                found[action.words[2]] += [Command(name, text, _speed(action.words[-1]), way) for way in ways]
    return found


def _speed(action: str) -> float:
    try:
        return float(action)
    except ValueError:
        return float(not closes(action))


def _alternatives(model: str, rule: Rule, nouns: "_Nouns", holds: bool) -> Iterator[Conditions]:
    """As EPANET reads it: OR joins a condition to the one before, and each AND starts a new group."""
    groups: list[list[Condition]] = []
    for line in rule.conditions:
        if not (groups and line.starts_with("OR")):
            groups.append([])
        groups[-1].append(nouns.of_premise(line))
    if not holds:
        return (tuple(each.negated() for each in group) for group in groups)
    if prod(map(len, groups)) > _MOST_ALTERNATIVES:
        raise InputError(f"{model}, line {rule.lines[0].index + 1}: the rule has too many ORs. Split it.")
    return (tuple(dict.fromkeys(way)) for way in product(*groups))


class _Nouns:
    """EPANET lets a rule call any node a tank and any link a pump, so the model is asked what each is."""

    def __init__(self, document: Document) -> None:
        def declared(*nouns: str) -> Mapping[str, str]:
            return {line.words[0]: noun for noun in nouns for line in document.section(f"{noun}S")}

        self._nodes, self._links = declared("TANK", "RESERVOIR"), declared("PUMP", "VALVE")

    def of_control(self, line: Line) -> Condition:
        words = line.words
        if words[4].upper().startswith(("TIME", "CLOCKTIME")):
            return Condition("SYSTEM", "", _keyword(words[4], _ATTRIBUTES), "=", read_time(words[5:]))
        noun, relation = self._nodes.get(words[5], "JUNCTION"), _SYNONYMS[_keyword(words[6], _SYNONYMS)]
        attribute = "PRESSURE" if noun == "JUNCTION" else "LEVEL"
        return Condition(noun, words[5], attribute, relation, float(words[7]))

    def of_premise(self, line: Line) -> Condition:
        words = line.words
        name, (attribute, relation, *value) = (
            ("", words[2:]) if line.starts_with("", "SYST") else (words[2], words[3:])
        )
        attribute = _keyword(attribute, _ATTRIBUTES).replace("GRADE", "HEAD")
        relation = _keyword(relation, (*sorted(_OPPOSITES, key=len, reverse=True), *_SYNONYMS))
        if attribute in ("FLOW", "STATUS", "SETTING"):
            noun = self._links.get(name, "PIPE")
        else:
            noun = self._nodes.get(name, "JUNCTION") if name else "SYSTEM"
        found = Condition(noun, name, attribute, _SYNONYMS.get(relation, relation), _value(attribute, value))
        # Of a pump or a pipe, NOT OPEN is CLOSED.
        return replace(found, relation="=").negated() if found.relation == "<>" else found


def _value(attribute: str, words: Sequence[str]) -> float | str:
    if attribute in ("TIME", "CLOCKTIME"):
        return read_time(words)
    try:
        return float(words[-1])
    except ValueError:
        return _keyword(words[-1], (OPEN, CLOSED))


def _keyword(word: str, keywords: Iterable[str]) -> str:
    return next((each for each in keywords if word.upper().startswith(each)), word.upper())
