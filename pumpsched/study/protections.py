"""Which of a pump's controls protect it, and the cut-outs that keep them in force.

What says when a pump is wanted is the clock, the demand, or a node on its delivery side. A condition on
anything else is a protection: on its source or suction side, on a flow, or on another link.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import prod

from pumpsched._util.wording import listed
from pumpsched.decisions.valve import CLOSED, OPEN
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.sides import UNREACHED
from pumpsched.model.document import Document
from pumpsched.model.interlocks import CutOut, Obstacle, Protections
from pumpsched.model.premises import Command, Condition, Conditions, commands, pump_is
from pumpsched.study.schema import Study

_MOST_CUT_OUTS = 64
_DEAD_BAND = 0.05  # Of a tank's range, where the model gives no level at which a pump may start again.


def find_protections(document: Document, network: Network, study: Study) -> dict[str, Protections]:
    """For each pump that has a control or a rule."""
    _require_known_names(document, study)
    found = {}
    for pump, own in commands(document, network.pump_ids).items():
        reading = _Reading(pump, [_normal(each, network) for each in own], network)
        found[pump] = reading.protections({_key(name) for name in study.for_pump(pump).release})
    return found


@dataclass(frozen=True)
class _Reading:
    pump: str
    commands: Sequence[Command]
    network: Network

    def protections(self, released: Collection[str]) -> Protections:
        kept = [each for each in self.commands if _key(each.name) not in released]
        guarding = (each for each in kept if not each.speed and self._guards(each))
        stops = [self._cut_out(each, each.conditions) for each in guarding]
        # A rule that acts only while the pump runs sets its speed, and does not start it.
        starts = [
            each for each in self.commands if each.speed and pump_is(self.pump, OPEN) not in each.conditions
        ]
        needs = [self._needs(each) if each in kept else () for each in starts]
        unmet = _ways_to_miss(needs)
        waits = [self._cut_out(starts[0], (*each, pump_is(self.pump, CLOSED))) for each in unmet or ()]
        resets = self._resets(stops, waits, [each for each in starts if each in kept])
        cut_outs = _without_repeats([*stops, *waits, *resets])
        obstacle = next(self._obstacles(cut_outs, [each for each in kept if each.speed]), None)
        if unmet is None:
            obstacle = Obstacle(
                starts[0].name, starts[0].text, "too many conditions decide whether it may start"
            )
        dropped = (each.text for each in self.commands if each not in kept and self._guards(each))
        return Protections(cut_outs, obstacle, tuple(dict.fromkeys(dropped)), self._supply_side)

    @cached_property
    def _supply_side(self) -> frozenset[str]:
        """The nodes in its controls that are not on its delivery side."""
        nodes = {c.id for each in self.commands for c in each.conditions if c.id and not c.on_link}
        return frozenset(node for node in nodes if not self._is_delivered_to(node))

    def _is_delivered_to(self, node: str) -> bool:
        """A bypass puts a node on both sides, and a remote one may be on neither. Then its controls tell."""
        sides = self.network.sides
        after, before = sides.from_outlet(self.pump, node), sides.to_inlet(self.pump, node)
        if (after == UNREACHED) != (before == UNREACHED):
            return before == UNREACHED
        stops_high, stops_low = (
            self._acts(node, starts=False, high=True),
            self._acts(node, starts=False, high=False),
        )
        if stops_high and stops_low:
            return after <= before
        return stops_high or (not stops_low and self._acts(node, starts=True, high=False))

    def _acts(self, node: str, starts: bool, high: bool) -> bool:
        """Whether a control starts or stops the pump when a node has much water, or little."""
        own = (c for each in self.commands if bool(each.speed) == starts for c in each.conditions)
        on_node = (each for each in own if each.id == node and not each.on_link)
        return any((c.below if c.attribute in ("FILLTIME", "DEMAND") else c.above) == high for c in on_node)

    def _guards(self, command: Command) -> Conditions:
        """Those of its conditions that do not say when the pump is wanted."""

        def guards(each: Condition) -> bool:
            if each.on_link:
                return each.id != self.pump or each.attribute == "FLOW"
            return each.id in self._supply_side

        return tuple(filter(guards, command.conditions))

    def _cut_out(self, source: Command, conditions: Conditions) -> CutOut:
        """A flow is tested only while the pump runs, or it could never start."""
        running, idle = pump_is(self.pump, OPEN), pump_is(self.pump, CLOSED)
        if idle not in conditions and any(each.attribute == "FLOW" for each in conditions):
            conditions = (*conditions, running)
        elif not any(each.is_hydraulic for each in conditions):
            conditions = tuple(each for each in conditions if each != running)
        return CutOut(self.pump, tuple(dict.fromkeys(conditions)), source.name, source.text)

    def _needs(self, start: Command) -> Conditions:
        """What it needs to start the pump, however much that is wanted."""
        return tuple(each for each in self._guards(start) if not self._is_own(each))

    def _is_own(self, condition: Condition) -> bool:
        return condition.on_link and condition.id == self.pump

    def _resets(
        self, stops: Sequence[CutOut], waits: Sequence[CutOut], starts: Sequence[Command]
    ) -> Iterator[CutOut]:
        """A pump that a level has stopped must wait for the tank to recover, or it would chatter."""
        waited = [c for each in (*stops, *waits) if each.before_start for c in each.causes]
        offered = [(c.negated(), each) for each in starts for c in each.conditions]
        for stop in (each for each in stops if not each.before_start):
            for level in (c for c in stop.causes if c.attribute == "LEVEL" and c.id in self._supply_side):
                if level.noun != "TANK" or any(_is_beyond(each, level) for each in waited):
                    continue
                band = _DEAD_BAND * self.network.tanks[self.network.tank_ids.index(level.id)].range
                reset = replace(level, value=round(float(level.value) + (band if level.below else -band), 2))
                found, beyond = stop, [pair for pair in offered if _is_beyond(pair[0], level)]
                if beyond:
                    reset, source = min(
                        beyond, key=lambda pair: abs(float(pair[0].value) - float(level.value))
                    )
                    found = replace(stop, name=source.name, text=source.text)
                causes = (reset if each == level else each for each in stop.causes)
                yield replace(found, conditions=(*causes, pump_is(self.pump, CLOSED)))

    def _obstacles(self, cut_outs: Iterable[CutOut], runs: Sequence[Command]) -> Iterator[Obstacle]:
        for each in runs:
            causes = [c for c in each.conditions if not self._is_own(c)]
            if causes and all(c.noun == "PUMP" for c in causes):
                pumps = listed(list(dict.fromkeys(f"pump {c.id}" for c in causes)))
                yield Obstacle(each.name, each.text, f"it is tied to {pumps}")
            needs = set(self._needs(each))
            if any(other.speed != each.speed and needs - set(self._needs(other)) for other in runs):
                yield Obstacle(each.name, each.text, "a protection sets its speed")
        for cut_out in cut_outs:
            for cause in (each for each in cut_out.causes if not self._is_readable(each)):
                why = f"a search cannot foresee when {cause}"
                yield Obstacle(cut_out.name, cut_out.text, why)

    def _is_readable(self, condition: Condition) -> bool:
        """Whether a run records what it tests."""
        if condition.attribute == "STATUS":
            fixed = self.network.open_actions.get(condition.id, OPEN) == OPEN
            return condition.value == CLOSED or (condition.value == OPEN and fixed)
        if (condition.noun, condition.attribute) == ("PUMP", "SETTING"):
            return not isinstance(condition.value, str)
        readable = condition.attribute in ("HEAD", "FLOW") or condition.on_time
        readable |= (condition.noun, condition.attribute) in (("TANK", "LEVEL"), ("JUNCTION", "PRESSURE"))
        return readable and (condition.below or condition.above)


def _normal(command: Command, network: Network) -> Command:
    """With each tank's head as its level, and each pump's speed of 0 as its status."""

    def normal(each: Condition) -> Condition:
        if each.noun == "TANK" and each.attribute == "HEAD":
            floor = network.tanks[network.tank_ids.index(each.id)].elevation
            return replace(each, attribute="LEVEL", value=round(float(each.value) - floor, 6))
        if each.noun == "TANK" and each.attribute == "PRESSURE" and network.units.pressure == "m":
            return replace(each, attribute="LEVEL")
        if each.noun == "PUMP" and each.attribute == "SETTING" and each.value == 0:
            status = {"=": CLOSED, "<=": CLOSED, "<>": OPEN, ">": OPEN}.get(each.relation)
            return pump_is(each.id, status) if status else each
        return each

    return replace(command, conditions=tuple(map(normal, command.conditions)))


def _ways_to_miss(needs: Sequence[Conditions]) -> list[Conditions] | None:
    """The sets of conditions under which no start has all that it needs. None if there are too many."""
    least = [own for own in dict.fromkeys(needs) if not any(set(other) < set(own) for other in set(needs))]
    if prod(map(len, least)) > _MOST_CUT_OUTS:
        return None
    return [tuple(each.negated() for each in unmet) for unmet in product(*least)] if least else []


def _is_beyond(wait: Condition, level: Condition) -> bool:
    """Whether it goes on holding for a while after `level` has ceased to."""
    if (wait.id, wait.attribute, wait.below) != (level.id, level.attribute, level.below):
        return False
    return wait.value != level.value and (float(wait.value) > float(level.value)) == level.below


def _without_repeats(cut_outs: Sequence[CutOut]) -> tuple[CutOut, ...]:
    """Less those that hold only when another does."""
    found = {frozenset(each.conditions): each for each in reversed(cut_outs)}
    first = dict.fromkeys(frozenset(each.conditions) for each in cut_outs)
    return tuple(found[own] for own in first if not any(other < own for other in found))


def _key(name: str) -> str:
    return " ".join(name.upper().split()).removeprefix("RULE ")


def _require_known_names(document: Document, study: Study) -> None:
    """A model that pumpsched wrote has the lines that it replaced only as comments, and those count."""
    for pump, section in study.pumps.items():
        for name in section.release:
            text = " ".join("".join(document.lines).upper().replace(";", " ").replace('"', "").split())
            wanted = _key(name) if " IF " in _key(name) else f"RULE {_key(name)}"
            if f" {wanted} " not in f"{text} ":
                raise InputError(
                    f"pumps.{pump}.release: the model has no rule or control {name!r}. "
                    "Give a rule's name, or all the words of a simple control."
                )
