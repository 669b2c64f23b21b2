"""Find which junctions lack pressure or water, without reading thousands of them at every step."""

import ctypes as ct
from collections import deque
from collections.abc import Sequence
from functools import cached_property, partial
from operator import call

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched.hydraulics.codes import NodeValue
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.project import Project, library


class DeficitScan:
    def __init__(self, project: Project, network: Network, junctions: Sequence[str]) -> None:
        self._project, self._nodes, self._junctions = project, network.nodes, junctions
        self._codes = {"pressure": NodeValue.PRESSURE, "demand": NodeValue.DEMAND}
        if network.pressure_driven:
            self._codes["unmet"] = NodeValue.UNMET_DEMAND
        self._buffer = (ct.c_double * (len(self._codes) * len(junctions)))()
        self.clear()

    @cached_property
    def _calls(self) -> list[partial[int]]:
        get = partial(library().EN_getnodevalue, self._project.handle)
        wanted = ((self._nodes[name], int(code)) for code in self._codes.values() for name in self._junctions)
        return [partial(get, *each, ct.byref(self._buffer, 8 * place)) for place, each in enumerate(wanted)]

    def clear(self) -> None:
        self._found: list[tuple[int, Ints, Floats]] = []
        """The row, the junctions by their place, and their values."""

    def read(self, row: int) -> None:
        if self._junctions:
            deque(map(call, self._calls), 0)
            values = np.ctypeslib.as_array(self._buffer).reshape(len(self._codes), -1)
            places = np.flatnonzero(((values[0] < 0) & (values[1] > 0)) | (values[2:] > 0).any(axis=0))
            self._found.append((row, places, np.nan_to_num(values[:, places])))

    def columns(self, rows: int) -> tuple[tuple[str, ...], dict[str, Floats]]:
        """The junctions that were found, and their columns of a run."""
        if not self._found:
            return (), {}
        places = np.unique(np.concatenate([found for _, found, _ in self._found]))
        table = np.zeros((len(self._codes), rows, len(places)))
        for row, found, values in self._found:
            table[:, row, places.searchsorted(found)] = values
        for quantity, code in zip(table, self._codes.values(), strict=True):
            quantity /= self._project.factor(code, "")
        return tuple(self._junctions[place] for place in places), dict(zip(self._codes, table, strict=True))
