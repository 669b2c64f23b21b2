"""Level triggers in a model's text: those that it has today, and ours, written as rules."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from pumpsched._util.clock import DAY, format_elapsed
from pumpsched.decisions.trigger import Switch, Triggers, to_switches
from pumpsched.decisions.valve import Action
from pumpsched.model.controls import Follower, is_disabled, link_action, rules
from pumpsched.model.document import Document, quoted
from pumpsched.model.edits import with_initial_actions

_OBJECTS = {"pump": "PUMP", "pipe": "PIPE", "check valve": "PIPE"}


def level_conditions(document: Document, pump: str) -> Iterator[tuple[str, bool, float | None]]:
    """For each condition on a node that switches a pump: the node, whether it is 'below', and its level."""
    for line in document.section("CONTROLS"):
        if line.starts_with("", "", "", "IF") and line.words[1] == pump and not is_disabled(line):
            yield line.words[5], line.words[6].upper().startswith("BELOW"), float(line.words[7])
    for rule in rules(document):
        actions = rule.then + rule.otherwise
        if not rule.disabled and any(action.words[2] == pump for action in actions):
            for line in rule.conditions:
                if line.starts_with("", "TANK") or line.starts_with("", "NODE"):
                    level = float(line.words[5]) if line.words[3].upper() == "LEVEL" else None
                    yield line.words[2], line.words[4].upper() in ("BELOW", "<", "<="), level


def initial_actions(triggers: Triggers, followers: Iterable[Follower]) -> dict[str, Action]:
    """EPANET first tests rules one rule step after the start, so the state until then must be given."""
    actions: dict[str, Action] = {}
    for pump, trigger in triggers.items():
        actions |= _actions(pump, trigger.speed, trigger.starts_on, followers)
    return actions


def with_triggers(
    document: Document, triggers: Triggers, followers: Sequence[Follower], link_kinds: Mapping[str, str]
) -> Document:
    """Add rules, after the model's own, for pumps that nothing else drives and the links that follow them."""
    rules = trigger_rules(triggers, followers, link_kinds, document.unused_names("TRIGGER"))
    texts = [text for rule in rules for text in (*rule, "")]
    return with_initial_actions(document.extended("RULES", texts), initial_actions(triggers, followers))


def trigger_rules(
    triggers: Triggers, followers: Sequence[Follower], link_kinds: Mapping[str, str], names: Iterable[str]
) -> Iterator[list[str]]:
    """The lines of each rule."""
    for switch, name in zip(to_switches(triggers), names, strict=False):
        trigger = triggers[switch.pump]
        actions = [
            f"{_OBJECTS.get(link_kinds[link], 'VALVE')} {quoted(link)} "
            f"{'STATUS' if isinstance(action, str) else 'SETTING'} IS {action}"
            for link, action in _actions(switch.pump, trigger.speed, switch.on, followers).items()
        ]
        yield [
            f"RULE {name}",
            *_clause("IF", _conditions(switch, trigger.tank)),
            *_clause("THEN", actions),
        ]


def _actions(pump: str, speed: float, on: bool, followers: Iterable[Follower]) -> dict[str, Action]:
    # A pump that is CLOSED at the start keeps its speed, and a rule that sets that same speed does nothing.
    own = link_action(float(on)) if speed == 1 else speed * on
    return {pump: own} | {f.link: f.when_on if on else f.when_off for f in followers if f.pump == pump}


def _conditions(switch: Switch, tank: str) -> Iterator[str]:
    if switch.level is not None:
        yield f"TANK {quoted(tank)} LEVEL {'BELOW' if switch.on else 'ABOVE'} {switch.level!r}"
    if switch.start or switch.level is None:
        yield f"SYSTEM CLOCKTIME >= {format_elapsed(switch.start)}"
    if switch.end < DAY:
        yield f"SYSTEM CLOCKTIME < {format_elapsed(switch.end)}"


def _clause(keyword: str, parts: Iterable[str]) -> list[str]:
    return [f"{'AND' if position else keyword} {part}" for position, part in enumerate(parts)]
