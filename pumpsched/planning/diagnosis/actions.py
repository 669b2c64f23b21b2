"""The controls, rule actions and statuses that EPANET ignores or undoes."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from pumpsched.decisions.valve import CLOSED, OPEN, Action
from pumpsched.hydraulics.network import Network
from pumpsched.model.controls import Rule, is_disabled, link_action, read_time, rules
from pumpsched.model.demands import patterns
from pumpsched.model.document import Document, Line, number
from pumpsched.model.plain_lines import links_in_range
from pumpsched.model.versions import declared_speed, is_timer

Remarks = Iterator[tuple[Line, str]]
"""A line, and what becomes of it."""
_REGULATING = ("PRV", "PSV", "PBV", "FCV", "TCV")


class _Order(NamedTuple):
    """What one line tells a link to do."""

    line: Line
    link: str
    word: str

    @property
    def action(self) -> Action:
        value = number(self.word)
        if value is not None:
            return value
        return next((each for each in (OPEN, CLOSED) if self.word.upper().startswith(each)), "ACTIVE")


def ineffective_actions(document: Document, network: Network) -> Remarks:
    """Each line at most once."""
    live = [rule for rule in rules(document) if not rule.disabled]
    lines = (line for line in document.section("CONTROLS") if not is_disabled(line))
    controls = [_Order(line, *line.words[1:3]) for line in lines]
    statuses = [_Order(line, *line.words) for line in document.section("STATUS") if len(line.words) == 2]
    actions = [order for rule in live for order in _orders(rule.then + rule.otherwise)]
    found: dict[Line, str] = {}
    for line, why in (
        *_under_a_speed_pattern(document, network, controls + actions, statuses),
        *_second_actions(live, network),
        *_overruled(live, controls, network),
        *_contradicted(controls, network),
        *_without_effect(actions, [*controls, *statuses], network),
        *_speed_reset(document, [*statuses, *controls, *actions]),
        *_never_tested(live),
        *_no_range(document, network),
    ):
        found.setdefault(line, why)
    return iter(found.items())


def _orders(actions: list[Line]) -> list[_Order]:
    return [_Order(line, line.words[2], line.words[-1]) for line in actions]


def _effect(order: _Order, network: Network) -> Action:
    """For a pump or a pipe, a status and a number can mean the same."""
    action, kind = order.action, network.link_kinds[order.link]
    if isinstance(action, str) or kind not in ("pump", "pipe"):
        return action
    return link_action(action if kind == "pump" else float(action > 0))


def _under_a_speed_pattern(
    document: Document, network: Network, orders: list[_Order], statuses: list[_Order]
) -> Remarks:
    names = {
        line.words[0]: value
        for line in document.section("PUMPS")
        for key, value in zip(line.words[3::2], line.words[4::2], strict=False)
        if key.upper().startswith("PATT") and value
    }
    speeds = patterns(document) if names else {}
    period = network.times.pattern_start // network.times.pattern_step
    for order in orders:
        if order.link in names:
            why = "the pump's speed pattern undoes it: EPANET sets the pump by that at each step"
            yield order.line, f"{why}. Keep the pattern or the controls"
    for order in statuses:
        own = speeds.get(names.get(order.link, ""))
        if own and own[period % len(own)] and _effect(order, network) == CLOSED:
            yield (
                order.line,
                "the pump's speed pattern starts it at once. Put 0 in the pattern",
            )


def _second_actions(live: list[Rule], network: Network) -> Remarks:
    for clause in (clause for rule in live for clause in (rule.then, rule.otherwise)):
        first: dict[str, _Order] = {}
        for order in _orders(clause):
            taken = first.setdefault(order.link, order)
            opens_twice = _effect(order, network) == OPEN and _effect(taken, network) != CLOSED
            if _effect(taken, network) != _effect(order, network) and not opens_twice:
                why = "EPANET ignores it, and takes only a rule's first action on a link"
                yield order.line, f"{why}. Keep one: a SETTING also opens a link"


def _overruled(live: list[Rule], controls: list[_Order], network: Network) -> Remarks:
    """Of the rules that act on a link at once, the highest priority wins, and then the first."""
    always: dict[str, Rule] = {}
    winners: dict[tuple[str, object], tuple[Rule, _Order]] = {}
    for rule in sorted(live, key=lambda rule: -_priority(rule)):
        conditions = tuple(tuple(word.upper() for word in line.words) for line in rule.conditions)
        for holds, clause in ((True, rule.then), (False, rule.otherwise)):
            for order in _orders(clause):
                winner, taken = winners.setdefault((order.link, (conditions, holds)), (rule, order))
                if order.link in always or (
                    winner is not rule and _effect(taken, network) != _effect(order, network)
                ):
                    why = f"{_name(always.get(order.link, winner))} always overrules it"
                    yield order.line, f"{why}. Give this rule a higher PRIORITY, or join the two"
        in_both = {order.link for order in _orders(rule.then)} & {o.link for o in _orders(rule.otherwise)}
        always = dict.fromkeys(in_both, rule) | always
    for order in controls:
        if order.link in always and is_timer(order.line) and read_time(order.line.words[5:]):
            why = f"it lasts one rule step at most, for {_name(always[order.link])} always sets {order.link}"
            yield order.line, f"{why}, by THEN or by ELSE. Put the time into that rule"


def _priority(rule: Rule) -> float:
    return next((number(line.words[-1]) or 0.0 for line in rule.lines if line.starts_with("PRIO")), 0.0)


def _name(rule: Rule) -> str:
    return f"rule {rule.lines[0].words[-1]}"


def _contradicted(controls: list[_Order], network: Network) -> Remarks:
    """Of the controls that act on a link at once, the last wins."""
    alike = defaultdict(list)
    for order in controls:
        words = order.line.words
        when = (words[4].upper()[0], read_time(words[5:])) if is_timer(order.line) else words[5]
        alike[order.link, when].append(order)
        if when in network.sources:
            yield order.line, "EPANET takes any condition on a reservoir for true. Write a rule on its HEAD"
    for first, last in (pair for orders in alike.values() for pair in combinations(orders, 2)):
        effects = _effect(first, network), _effect(last, network)
        if effects[0] == effects[1]:
            continue
        if is_timer(first.line):
            yield first.line, "a later control on this link acts at the same time, and undoes it. Keep one"
            continue
        (side, level), (last_side, last_level) = _threshold(first.line), _threshold(last.line)
        if side == last_side and side * level >= side * last_level:
            yield (
                first.line,
                "a later control on this link always undoes it. Swap the two, or keep one",
            )
        elif side != last_side and side * level < side * last_level and CLOSED in effects:
            yield (
                first.line,
                "at some levels a later control acts too, and undoes it. Check both levels",
            )


def _threshold(control: Line) -> tuple[int, float]:
    """1 for ABOVE or -1 for BELOW, and the level."""
    return 1 if control.words[6].upper().startswith("ABOVE") else -1, number(control.words[7]) or 0.0


def _without_effect(actions: list[_Order], others: list[_Order], network: Network) -> Remarks:
    closed = {order.link for order in actions + others if order.action == CLOSED}
    opened = {order.link for order in others if order.action == OPEN}
    for order in actions:
        if order.action == "ACTIVE":
            yield order.line, "EPANET ignores ACTIVE in a rule's action. Give the valve's SETTING"
        elif (
            order.action == OPEN
            and network.link_kinds[order.link] in _REGULATING
            and order.link not in closed | opened
        ):
            why = "a rule opens only a valve that is shut, so this one goes on holding its setting"
            yield order.line, f"{why}. Give it a SETTING that leaves it wide open"


def _speed_reset(document: Document, orders: list[_Order]) -> Remarks:
    speeds = {line.words[0]: declared_speed(line) for line in document.section("PUMPS")}
    used = {order.link for order in orders if order.action == speeds.get(order.link)}
    for order in orders:
        speed = speeds.get(order.link)
        if order.action == OPEN and speed and speed != 1 and order.link not in used:
            why = f"OPEN runs the pump at speed 1, and not at its SPEED of {speed:g}"
            yield order.line, f"{why}. For that, write {speed:g} in its place"


def _never_tested(live: list[Rule]) -> Remarks:
    for line in (line for rule in live for line in rule.conditions):
        at_an_instant = any(line.starts_with("", "SYST", "TIME", word) for word in ("=", "IS"))
        if at_an_instant and not read_time(line.words[4:]):
            yield line, "it is never true, for EPANET first tests rules after the start. Use [STATUS]"


def _no_range(document: Document, network: Network) -> Remarks:
    for line in document.section("STATUS"):
        if len(line.words) > 2:
            ends, links = line.words[:2], links_in_range(document, line)
            if not links or not all(end in network.links or end.isdigit() for end in ends):
                why = f"EPANET takes it for the range of links from {ends[0]} to {ends[1]}"
                yield line, f"{why}. Write only a link and its status or setting"
