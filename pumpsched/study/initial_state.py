"""The state from which a plan starts."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pumpsched._util.clock import DAY, format_clock
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network
from pumpsched.model import controls, edits
from pumpsched.model.document import Document
from pumpsched.study.levels import read_levels
from pumpsched.study.schema import NowSection


@dataclass(frozen=True)
class LinkState:
    """A pump or valve just before the horizon."""

    on: bool
    seconds: int | None = None
    """For how long it has been so. None is long enough for any rule."""
    starts_used: int = 0
    """Those that count against the first 24 hours' limit."""


@dataclass(frozen=True)
class InitialState:
    """What is not given here is as in the model. A peak so far stands with its charge, in `PeakCharge`."""

    clock: int | None = None
    """Seconds after midnight."""
    levels: Mapping[str, float] = field(default_factory=dict)
    links: Mapping[str, LinkState] = field(default_factory=dict)
    demand_factor: float | None = None

    def written_into(self, document: Document, network: Network) -> Document:
        """The model, starting from this state, so that the file handed back does too."""
        times = network.times
        if self.clock is not None and (delay := (self.clock - times.clock_start) % DAY):
            document = edits.with_times(
                edits.starting_later(document, times.clock_start, delay),
                clock_start=self.clock % DAY,
                pattern_start=times.pattern_start + delay,
            )
        document = edits.with_levels(document, self.levels)
        if self.links:
            speeds = {pump.id: pump.speed for pump in network.pumps}
            actions = {
                link: controls.link_action((speeds.get(link) or 1.0) * state.on)
                for link, state in self.links.items()
            }
            for each in controls.followers(document, self.links):
                actions[each.link] = each.when_on if self.links[each.pump].on else each.when_off
            document = edits.with_initial_actions(document, actions)
        if self.demand_factor is not None:
            document = edits.with_demand_factor(document, network.demand_multiplier, self.demand_factor)
        return document


def read_initial_state(now: NowSection, network: Network) -> tuple[InitialState, list[str]]:
    """Return the state that a study's [now] describes, and a sentence for each thing assumed."""
    levels: dict[str, float] = {}
    notes: list[str] = []
    if now.levels:
        measured = read_levels(now.levels, network.tank_ids, network.units.length)
        levels, notes = measured.levels, list(measured.notes)
    elif now.time is not None and (now.time - network.times.clock_start) % DAY:
        notes = [f"No levels were given for {format_clock(now.time)}: tanks start at the model's."]
    for tank in network.tanks:
        if not tank.min_level - 1e-9 <= levels.get(tank.id, tank.level) <= tank.max_level + 1e-9:
            raise InputError(
                f"{now.levels}: tank {tank.id} is at {levels[tank.id]:g}, outside its range of "
                f"{tank.min_level:g} to {tank.max_level:g} {network.units.length}. "
                "Give the depth above its floor."
            )
    links = {} if now.running is None else {p: LinkState(p in now.running) for p in network.pump_ids}
    return InitialState(now.time, levels, links, now.demand_multiplier), notes
