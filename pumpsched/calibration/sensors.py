"""What a log measures, and the same quantities in a run."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched._util.tables.frames import as_file, is_frame
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.results.calibration import FLOW, LEVEL, POWER, PRESSURE
from pumpsched.study.logs.log import ALL_PUMPS, Log

FileName = str | PathLike[str]

INFLOW = "inflow"
"""Of a tank: the rate at which its volume changes."""


class Sensor(NamedTuple):
    quantity: str
    item: str


def paths_of(logs: Iterable[FileName | Iterable[FileName]]) -> list[Path]:
    """A call may give a log's files, or frames, one by one or in a list."""
    parts: list[object] = []
    for each in logs:
        parts += [each] if isinstance(each, str | PathLike | Mapping) or is_frame(each) else each
    paths = [as_file(part, f"log {n}" if len(parts) > 1 else "log") for n, part in enumerate(parts, 1)]
    if not paths:
        raise InputError("No log was given. Name a file that the control system exported.")
    return paths


def gauges(log: Log, network: Network) -> Outputs:
    """What a run must record besides tanks and pumps, to be held against a log."""
    links = tuple(link for link in log.flows if link not in network.pump_ids)
    return Outputs(junctions=tuple(log.pressures), links=links)


def logged(log: Log) -> dict[Sensor, Floats]:
    series = {LEVEL: log.levels, FLOW: log.flows, POWER: log.power, PRESSURE: log.pressures}
    return {Sensor(kind, item): values for kind, own in series.items() for item, values in own.items()}


def modelled(sensor: Sensor, run: Run, network: Network) -> Floats:
    """What it would read at each of a run's rows."""
    quantity, item = sensor
    if quantity in (LEVEL, INFLOW):
        return (run.level if quantity == LEVEL else run.inflow)[:, network.tank_ids.index(item)]
    if quantity == PRESSURE:
        return run.of("pressure", [item])[:, 0]
    if item == ALL_PUMPS:
        return np.asarray(run.power.sum(axis=1))
    if item not in network.pump_ids:
        return run.of("link_flow", [item])[:, 0]
    return (run.flow if quantity == FLOW else run.power)[:, network.pump_ids.index(item)]


def modelled_at(sensor: Sensor, run: Run, network: Network, times: Ints) -> Floats:
    """Within a step, only a level changes."""
    values = modelled(sensor, run, network)
    if sensor.quantity == LEVEL:
        return np.asarray(np.interp(times, run.times, values))
    return np.asarray(values[(run.times.searchsorted(times, "right") - 1).clip(0)])


def evenly(items: Sequence[int], most: int) -> list[int]:
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[place] for place in places]
