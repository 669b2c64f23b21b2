"""Level triggers in a model's text: those that it has today, and ours, written as rules."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product

from pumpsched.decisions.trigger import Switch, Triggers, to_switches
from pumpsched.decisions.valve import CLOSED, OPEN, Action
from pumpsched.model.controls import is_disabled, rules
from pumpsched.model.document import Document, quoted
from pumpsched.model.edits import with_initial_actions
from pumpsched.model.premises import pump_is
from pumpsched.model.rule_writer import STOP_PRIORITY, AnyOf, NewRule, RuleWriter, at_times, between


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


def initial_actions(triggers: Triggers, writer: RuleWriter) -> dict[str, Action]:
    """EPANET first tests rules one rule step after the start, so the state until then must be given."""
    forced = [p for p, each in triggers.items() if any(a <= writer.clock_start < b for a, b in each.must_run)]
    wanted = dict.fromkeys(pump for pump in (*forced, *triggers) if triggers[pump].starts_on)
    running = writer.interlocks.allowed(wanted)
    actions: dict[str, Action] = {}
    for pump, trigger in triggers.items():
        actions |= writer.states(pump, trigger.speed, pump in running)
    return actions


def with_triggers(document: Document, triggers: Triggers, writer: RuleWriter) -> Document:
    """Add rules, after the model's own, for pumps that nothing else drives and the links that follow them."""
    # A pump that is off must be free to start at the same instant as the one that it requires.
    cut_outs = (
        replace(each, conditions=(*each.causes, pump_is(each.pump, OPEN))) if each.required else each
        for each in writer.interlocks.cut_outs
    )
    document = writer.with_cut_outs(document, (*cut_outs, *writer.interlocks.crowding()))
    document = writer.written(document, trigger_rules(triggers, writer), "TRIGGER")
    return with_initial_actions(document, initial_actions(triggers, writer))


def trigger_rules(triggers: Triggers, writer: RuleWriter) -> Iterator[NewRule]:
    """Those that leave no choice come first, and so win."""
    for switch in sorted(to_switches(triggers), key=lambda switch: switch.level is not None):
        if not switch.on:
            yield _stop(switch, triggers, writer)
        elif switch.level is None:
            yield from _starts(switch, triggers, writer)
        else:
            for start, end in writer.interlocks.starts(switch.pump).spans(switch.start, switch.end):
                yield from _starts(replace(switch, start=start, end=end), triggers, writer)
    # A rule cannot shut a valve that has shut by itself, nor fix one open until it has. These do so later.
    for each in (each for each in writer.followers if each.pump in triggers):
        for status, action, other in (
            (OPEN, each.when_on, each.when_off),
            (CLOSED, each.when_off, each.when_on),
        ):
            if isinstance(action, str) and not isinstance(other, str):
                yield NewRule([[pump_is(each.pump, status)]], {each.link: action})


def _stop(switch: Switch, triggers: Triggers, writer: RuleWriter) -> NewRule:
    premise = _wanted(switch, triggers, between(switch.start, switch.end))
    if _sets_wide_open(switch, writer):
        premise.append([pump_is(switch.pump, OPEN)])
    is_required = len(writer.interlocks.requiring(switch.pump)) > 1
    return NewRule(premise, writer.stop(switch.pump, _speeds(triggers)), STOP_PRIORITY if is_required else 0)


def _starts(switch: Switch, triggers: Triggers, writer: RuleWriter) -> Iterator[NewRule]:
    """One rule for each way in which the pump's stations can have room for it.

    EPANET tests all rules before any acts. So each also holds off the pumps that it found off, or two could
    take the last place at once.
    """
    pump, interlocks, speeds = switch.pump, writer.interlocks, _speeds(triggers)
    # Pumps that require each other can only start together. One that must run starts those that it requires.
    together = [
        each
        for each in interlocks.required_by(pump)
        if each in triggers and (switch.level is None or pump in interlocks.required_by(each))
    ]
    hours, times = writer.hours(pump, switch.start, switch.end), interlocks.starts(pump)
    if times.every and switch.level is not None:
        hours = at_times(times.turns(switch.start, switch.end))
    premise = _wanted(switch, triggers, hours)
    actions: dict[str, Action] = {}
    for each in together:
        actions |= writer.actions(each, speeds[each], True)
        blocking = (c for c in interlocks.of(each) if not c.after_start and c.required not in together)
        premise += [[condition.negated() for condition in c.conditions] for c in blocking]
    stations = [station for station in interlocks.stations if not set(station[0]).isdisjoint(together)]
    if stations or _sets_wide_open(switch, writer):
        premise.append([pump_is(pump, CLOSED)])
    giving_way = _giving_way(switch, triggers)
    choices, stopped = [], list[str]()
    for members, most in stations:
        others, needed = [each for each in members if each not in together], len(members) - most
        forced = [each for each in reversed(others) if each in giving_way][:needed]
        choices.append(combinations((each for each in others if each not in forced), needed - len(forced)))
        stopped += forced
    for choice in product(*choices):
        idle = [each for group in choice for each in group]
        held: dict[str, Action] = {}
        for each in (each for each in (*stopped, *idle) if each in triggers):
            held |= writer.stop(each, speeds)
        groups = (*premise, *([pump_is(each, CLOSED)] for each in idle))
        yield NewRule(list(dict.fromkeys(map(tuple, groups))), actions | held | actions)


def _giving_way(switch: Switch, triggers: Triggers) -> list[str]:
    """The pumps that may be stopped to make room for one that must run."""
    return [
        pump
        for pump, trigger in triggers.items()
        if switch.level is None and not any(a < switch.end and switch.start < b for a, b in trigger.must_run)
    ]


def _wanted(switch: Switch, triggers: Triggers, hours: list[AnyOf]) -> list[AnyOf]:
    if switch.level is None:
        return hours
    side, tank = "BELOW" if switch.on else "ABOVE", triggers[switch.pump].tank
    needed = (group for group in hours if group != between(0, 0)[0])  # It is always after midnight.
    return [[f"TANK {quoted(tank)} LEVEL {side} {switch.level!r}"], *needed]


def _sets_wide_open(switch: Switch, writer: RuleWriter) -> bool:
    """Such a rule must act only once, or it would free a valve that has since been fixed open."""
    own = (each for each in writer.followers if each.pump == switch.pump)
    return any(each.wide_open is not None and each.action(switch.on) == OPEN for each in own)


def _speeds(triggers: Triggers) -> dict[str, float]:
    return {pump: trigger.speed for pump, trigger in triggers.items()}
