"""What the simulator and the probe share: an open model whose tanks may be made taller."""

import ctypes as ct
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial

import numpy as np

from pumpsched.decisions.valve import Action, Valve
from pumpsched.hydraulics.codes import LinkValue, NodeValue, Option
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.project import Project, library
from pumpsched.hydraulics.recorder import Recorder
from pumpsched.model.controls import Follower
from pumpsched.model.interlocks import Interlocks
from pumpsched.model.private_copy import PrivateCopy

_STRETCH = 10  # Tank ranges added above or below.
_LEAST_SETTING = 1e-9
_PRESSURE_PER_HEAD = {"m": 1.0, "psi": 0.4333, "kPa": 0.4333 * 6.895 / 0.3048}  # EPANET's own factors.


@dataclass(frozen=True)
class Plant:
    """A model ready to be run: nothing in it drives the scheduled links or their followers."""

    model: PrivateCopy
    network: Network
    followers: tuple[Follower, ...] = ()
    valves: Mapping[str, Valve] = field(default_factory=dict)
    """Those that may be scheduled."""
    interlocks: Interlocks = field(default_factory=Interlocks)
    """Those that the rules of triggers must obey."""


class Engine:
    """An open model.

    A tank that runs empty or full is a discontinuity to a search: every worse schedule looks alike. Tanks
    named in `deepened`, or passed to `raise_max_levels`, go on beyond their limits, so a violation has a
    size. A run that stays inside the true limits is unchanged.
    """

    def __init__(self, plant: Plant, deepened: Collection[str] = (), never_halt: bool = False) -> None:
        self.plant, self.network = plant, plant.network
        self._project = project = Project(plant.model)
        self._tanks = [self.network.nodes[tank] for tank in self.network.tank_ids]
        self._depths = [_STRETCH * tank.range * (tank.id in deepened) for tank in self.network.tanks]
        factors = plant.model.conversion.settings.items()
        self._setting_factors = {self.network.links[link]: factor for link, factor in factors}
        self._raised: frozenset[str] = frozenset()
        self._true_elevations: dict[int, tuple[int, float]] = {}
        added_volume = np.zeros(len(self._tanks))
        for column, tank in enumerate(self.network.tanks):
            if depth := self._depths[column]:
                index = self._tanks[column]
                project.call("setnodevalue", index, NodeValue.ELEVATION, tank.elevation - depth)
                project.call("setnodevalue", index, NodeValue.MAX_LEVEL, tank.max_level + depth)
                project.call("setnodevalue", index, NodeValue.INITIAL_LEVEL, tank.level + depth)
                added_volume[column] = project.node(index, NodeValue.INITIAL_VOLUME) - tank.volume
        if never_halt and project.option(Option.UNBALANCED) < 0:
            project.call("setoption", Option.UNBALANCED, 0.0)
        self._recorder = lru_cache(8)(partial(Recorder, project, self.network, added_volume=added_volume))
        self._now, self._span = ct.c_long(), ct.c_long()
        self._solve = partial(library().EN_runH, project.handle, ct.byref(self._now))
        self._advance = partial(library().EN_nextH, project.handle, ct.byref(self._span))
        self._set_link = partial(library().EN_setlinkvalue, project.handle)
        self._set_node = partial(library().EN_setnodevalue, project.handle)

    def raise_max_levels(self, tanks: frozenset[str]) -> None:
        """Let these tanks, and no others, fill beyond their highest level."""
        changed, self._raised = tanks ^ self._raised, tanks
        for tank, index, depth, top in zip(
            self.network.tanks, self._tanks, self._depths, self._max_levels(), strict=True
        ):
            if tank.id in changed:
                # The engine refuses a maximum below the starting level, so that goes just under it first.
                self._set_node(index, NodeValue.INITIAL_LEVEL, ct.c_double(tank.min_level + depth + 1e-9))
                self._project.call("setnodevalue", index, NodeValue.MAX_LEVEL, top + depth)
                self._set_node(
                    index, NodeValue.INITIAL_LEVEL, ct.c_double(min(tank.level, top - 1e-9) + depth)
                )

    def _max_levels(self) -> list[float]:
        return [t.max_level + _STRETCH * t.range * (t.id in self._raised) for t in self.network.tanks]

    def _act(self, link: int, action: Action) -> None:
        if link in self._true_elevations:
            node, elevation = self._true_elevations.pop(link)
            self._project.call("setnodevalue", node, NodeValue.ELEVATION, elevation)
        if isinstance(action, str):
            self._set_link(link, LinkValue.STATUS, ct.c_double(action == "OPEN"))
        elif (setting := action * self._setting_factors.get(link, 1.0)) < 0:
            self._hold_below_zero(link, setting)
        else:
            self._set_link(link, LinkValue.SETTING, ct.c_double(setting))

    def _hold_below_zero(self, valve: int, pressure: float) -> None:
        """EPANET takes a negative setting only from a file. So the node is lowered by as much."""
        network, project = self.network, self._project
        name = project.id("link", valve)
        node = network.nodes[network.link_ends[name][network.link_kinds[name] == "PRV"]]
        elevation = project.node(node, NodeValue.ELEVATION)
        unit = "psi" if network.units.length == "ft" else "kPa" if network.units.pressure == "kPa" else "m"
        head = pressure / _PRESSURE_PER_HEAD[unit] / project.option(Option.SPECIFIC_GRAVITY)
        self._true_elevations[valve] = node, elevation
        project.call("setnodevalue", node, NodeValue.ELEVATION, elevation + head)
        self._set_link(valve, LinkValue.SETTING, ct.c_double(_LEAST_SETTING))

    def _actions(self, link: str, setting: float) -> list[tuple[int, Action]]:
        """What to do to a scheduled link and its followers, by their indexes, to give it a setting."""
        links = self.network.links
        own = valve.action(setting) if (valve := self.plant.valves.get(link)) else setting
        followers = (each for each in self.plant.followers if each.pump == link)
        return [
            (links[link], own),
            *((links[f.link], f.action(bool(setting))) for f in followers),
        ]

    def _set_demand(self, factor: float) -> None:
        self._project.call("setoption", Option.DEMAND_MULTIPLIER, self.network.demand_multiplier * factor)


def driven_actions(
    network: Network, links: Sequence[str], status: Sequence[float], setting: Sequence[float]
) -> tuple[Action, ...]:
    """The actions that would put links back in a recorded state."""
    has_setting = (network.link_kinds[link] not in ("pipe", "GPV") for link in links)
    return tuple(
        value if settable and value else "OPEN" if is_open else "CLOSED"
        for settable, is_open, value in zip(has_setting, status, setting, strict=True)
    )
