"""Reading the engine's values at each step, as fast as Python can."""

import ctypes as ct
from collections import deque
from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise
from operator import call

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched.decisions.valve import CLOSED, OPEN, Valve
from pumpsched.hydraulics.codes import (
    ACTIVE,
    DEFICIENT_NODES,
    SWITCHED_OFF,
    VALVE_BELOW_SETTING,
    LinkValue,
    NodeValue,
)
from pumpsched.hydraulics.deficits import DeficitScan
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.project import Project, library
from pumpsched.hydraulics.run import Outputs, Run


class Recorder:
    """Collects rows for a `Run`. EPANET has no bulk getter, so every call is prepared in advance."""

    def __init__(self, project: Project, network: Network, outputs: Outputs, added_volume: Floats) -> None:
        decisions = (*network.pump_ids, *(valve.id for valve in outputs.valves))
        wanted: dict[str, tuple[NodeValue | LinkValue, tuple[str, ...]]] = {
            "level": (NodeValue.HEAD, network.tank_ids),
            "volume": (NodeValue.VOLUME, network.tank_ids),
            "inflow": (NodeValue.DEMAND, network.tank_ids),
            "flow": (LinkValue.FLOW, network.pump_ids),
            "power": (LinkValue.POWER, network.pump_ids),
            "setting": (LinkValue.SETTING, decisions),
            "state": (LinkValue.PUMP_STATE, decisions),
            "supply": (NodeValue.DEMAND, network.sources),
            "pressure": (NodeValue.PRESSURE, outputs.junctions),
            "demand": (NodeValue.DEMAND, outputs.junctions),
            "unmet": (NodeValue.UNMET_DEMAND, outputs.junctions if network.pressure_driven else ()),
            "link_flow": (LinkValue.FLOW, outputs.links),
            "driven_status": (LinkValue.STATUS, outputs.driven),
            "driven_setting": (LinkValue.SETTING, outputs.driven),
            "head": (NodeValue.HEAD, outputs.heads),
        }
        edges = list(accumulate((len(ids) for _, ids in wanted.values()), initial=0))
        self.width = edges[-1] + 1
        self._columns = {name: slice(*span) for name, span in zip(wanted, pairwise(edges), strict=True)}
        self._row = (ct.c_double * self.width)()
        self._calls: list[partial[int]] = []
        for code, ids in wanted.values():
            of_node = isinstance(code, NodeValue)
            getter = library().EN_getnodevalue if of_node else library().EN_getlinkvalue
            for name in ids:
                index = network.nodes[name] if of_node else network.links[name]
                slot = ct.byref(self._row, len(self._calls) * ct.sizeof(ct.c_double))
                self._calls.append(partial(getter, project.handle, index, int(code), slot))
        last = ct.byref(self._row, len(self._calls) * ct.sizeof(ct.c_double))
        self._calls.append(partial(library().EN_getstatistic, project.handle, DEFICIENT_NODES, last))
        read = set(outputs.junctions)
        self._scan = DeficitScan(
            project, network, [name for name in outputs.if_deficient if name not in read]
        )
        self._factors = np.ones(self.width)
        for name, (code, ids) in wanted.items():
            self._factors[self._columns[name]] = [project.factor(code, each) for each in ids]
        self._outputs, self._added_volume = outputs, added_volume
        self._elevations = np.array([tank.elevation for tank in network.tanks])
        self.clear()

    def clear(self) -> None:
        self._values = bytearray()
        self._scan.clear()
        self.steps: list[tuple[int, int, int]] = []
        """Time, span and warning of each row."""

    def read(self) -> None:
        deque(map(call, self._calls), 0)
        self._values.extend(self._row)

    def scan(self, warning: int) -> None:
        """After `read`. A solution that did not converge may not have counted its deficient junctions."""
        if self._row[-1] or warning not in (0, VALVE_BELOW_SETTING):
            self._scan.read(len(self.steps))

    def finish(self, failure: str = "") -> Run:
        table = np.frombuffer(self._values).reshape(len(self.steps), self.width)
        table /= self._factors
        times, spans, warnings = np.array(self.steps, dtype=np.int64).reshape(-1, 3).T
        found, deficits = self._scan.columns(len(times))
        self.clear()
        if not np.isfinite(table).all():
            failure, table = (
                failure or "the hydraulics gave values that are not numbers",
                np.nan_to_num(table, posinf=0, neginf=0),
            )
        columns = {name: table[:, span] for name, span in self._columns.items()}
        columns["level"] -= self._elevations
        columns["volume"] -= self._added_volume
        settings, states, pumps = columns["setting"], columns.pop("state"), columns["flow"].shape[1]
        settings[:, :pumps] *= states[:, :pumps] != SWITCHED_OFF
        for column, valve in enumerate(self._outputs.valves, pumps):
            settings[:, column] = _shares(valve, settings[:, column], states[:, column])
        columns["supply"] *= -1
        outputs = self._outputs
        if found:
            outputs = replace(outputs, junctions=outputs.junctions + found)
            columns |= {name: np.hstack([columns[name], values]) for name, values in deficits.items()}
        columns["deficient"] = table[:, -1]
        return Run(outputs, times, spans, warnings, failure=failure, ages=None, **columns)


def _shares(valve: Valve, settings: Floats, states: Floats) -> Floats:
    """A valve that has a setting may close by itself. One that was told to open or close has none."""
    shares = np.where(states == SWITCHED_OFF, valve.share(CLOSED), valve.share(OPEN))
    regulates = ((settings != 0) | (states == ACTIVE)) & (valve.kind not in ("pipe", "GPV"))
    for setting in np.unique(settings[regulates]).tolist():
        shares[regulates & (settings == setting)] = valve.share(setting)
    return shares
