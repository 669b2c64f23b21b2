"""Solutions from states that no run need have reached. Tank levels and link settings are the whole state."""

import ctypes as ct
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched.decisions.valve import Action
from pumpsched.hydraulics.codes import FRESH_FLOWS, NOT_CONVERGED, Count, NodeValue, Option, Time
from pumpsched.hydraulics.engine import Engine, Plant
from pumpsched.hydraulics.project import FIRST_ERROR, library
from pumpsched.hydraulics.run import Outputs, Run

_LOOSEST_ACCURACY = 1e-3  # Differences between snapshots drown in anything looser.
_MOST_STEPS_IN_A_STAGE = 200


class States(NamedTuple):
    """A row for each state."""

    times: Sequence[int]
    levels: Floats
    settings: Floats
    """Of the probe's links."""
    driven: Sequence[tuple[Action, ...]]
    """The state of each of the outputs' driven links."""


class _Restarter(Engine):
    def __init__(self, plant: Plant, links: Sequence[str], deepened: Collection[str] = ()) -> None:
        super().__init__(plant, deepened, never_halt=True)
        self._links = links
        self._pump_links = {self.network.links[pump] for pump in self.network.pump_ids}
        self._set_time = partial(library().EN_settimeparam, self._project.handle)

    def _visit(self, states: States, outputs: Outputs) -> Iterator[int]:
        """Put the engine in each state in turn. Each starts from the flows of the one before."""
        self._project.call("initH", FRESH_FLOWS)
        floors = np.array([tank.min_level for tank in self.network.tanks])
        # Rounding could put a tank's very limit out of range, which the engine refuses.
        levels = np.minimum(
            np.maximum(states.levels + self._depths, floors + 1e-9),
            np.add(self._max_levels(), self._depths) - 1e-9,
        )
        driven_links = [self.network.links[link] for link in outputs.driven]
        set_node, double = self._set_node, ct.c_double
        level_code, now_code = int(NodeValue.INITIAL_LEVEL), int(Time.NOW)
        last_settings = [np.nan] * len(self._links)
        for time, row, settings, driven in zip(
            states.times, levels.tolist(), states.settings.tolist(), states.driven, strict=True
        ):
            self._set_time(now_code, ct.c_long(time))
            for tank, level in zip(self._tanks, row, strict=True):
                set_node(tank, level_code, double(level))
            if settings != last_settings:
                for name, setting, last in zip(self._links, settings, last_settings, strict=True):
                    for link, action in self._actions(name, setting) if setting != last else ():
                        self._force(link, action)
                last_settings = settings
            for link, action in zip(driven_links, driven, strict=True):
                self._force(link, action)
            yield time

    def _force(self, link: int, action: Action) -> None:
        """EPANET takes a stalled pump for closed already, and would go on warning of it."""
        if action in (0, "CLOSED") and link in self._pump_links:
            self._act(link, "OPEN")
        self._act(link, action)


class Probe(_Restarter):
    """Single instants, with the model's controls out of the way."""

    def __init__(self, plant: Plant, links: Sequence[str], deepened: Collection[str] = ()) -> None:
        super().__init__(plant, links, deepened)
        for index in range(self._project.integer("count", Count.CONTROLS), 0, -1):
            self._project.call("deletecontrol", index)
        if self._project.option(Option.ACCURACY) > _LOOSEST_ACCURACY:
            self._project.call("setoption", Option.ACCURACY, _LOOSEST_ACCURACY)

    def snapshots(self, states: States, outputs: Outputs, demand: Sequence[float]) -> Run:
        """Solve each state, under its own factor on demand."""
        recorder = self._recorder(outputs)
        recorder.clear()
        last_factor = None
        for row, (time, factor) in enumerate(zip(self._visit(states, outputs), demand, strict=True)):
            if factor != last_factor:
                self._set_demand(last_factor := factor)
            code = self._solve()
            if code == NOT_CONVERGED and row:  # The flows of the state before may be a bad first guess.
                alone = States([time], states.levels[[row]], states.settings[[row]], [states.driven[row]])
                next(self._visit(alone, outputs))
                code = self._solve()
            recorder.read()
            recorder.steps.append((time, 0, code))
        return recorder.finish()


class Stepper(_Restarter):
    """Parts of runs, under the model's remaining controls."""

    def stages(self, states: States, outputs: Outputs, until: int, step: int) -> tuple[Run, Floats]:
        """Run each state up to `until`. Return all their rows, one after another, and the levels reached."""
        recorder = self._recorder(outputs)
        recorder.clear()
        self._project.set_time(Time.DURATION, until + step)
        self._project.set_time(Time.STEP, step)
        solve, advance, span = self._solve, self._advance, self._span
        read, steps = recorder.read, recorder.steps
        heads = (ct.c_double * len(self._tanks))()
        get_head = partial(library().EN_getnodevalue, self._project.handle)
        slots = [(tank, int(NodeValue.HEAD), ct.byref(heads, 8 * i)) for i, tank in enumerate(self._tanks)]
        reached = bytearray()
        for time in self._visit(states, outputs):
            shortened = False
            for _ in range(_MOST_STEPS_IN_A_STAGE + (until - time) // step):
                code = solve()
                read()
                if until - time < step:
                    shortened = self._set_time(Time.STEP, ct.c_long(until - time)) == 0
                advance()
                steps.append((time, span.value, code))
                time += span.value
                if time >= until or code > FIRST_ERROR:
                    break
            else:
                steps[-1] = (*steps[-1][:2], FIRST_ERROR + 1)
            if shortened:
                self._set_time(Time.STEP, ct.c_long(step))
            for slot in slots:
                get_head(*slot)
            reached.extend(heads)
        levels = np.frombuffer(reached).reshape(len(states.times), len(self._tanks))
        return recorder.finish(), levels - [tank.elevation for tank in self.network.tanks]
