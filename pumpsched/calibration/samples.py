"""The parts of a log that a fit rests on.

A sample is a stretch within one clock hour in which no link switches. One snapshot, at its mean levels,
should then give its mean flows and pressures, and the rate at which each tank fills.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pumpsched._util.arrays import Flags, Floats, Ints
from pumpsched._util.clock import DAY, HOUR
from pumpsched.calibration.replay import LoggedOperation, as_valve, interpolated, longest_gap
from pumpsched.calibration.sensors import INFLOW, Sensor, evenly, gauges, modelled
from pumpsched.decisions.valve import Action
from pumpsched.hydraulics.engine import driven_actions
from pumpsched.hydraulics.network import Network, Tank
from pumpsched.hydraulics.probe import States
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.hydraulics.zones import pressure_zones
from pumpsched.model import controls
from pumpsched.results.calibration import LEVEL, PRESSURE
from pumpsched.study.logs.balance import tank_volumes
from pumpsched.study.logs.log import ALL_PUMPS

_MOST_DAYS = 56
_SAMPLES_FOR_A_PUMP = 24  # If the log has so many.
_NIL = 1e-6
_SELDOM = 0.2  # Of the time.
NEAR_A_LIMIT, _AT_THE_TOP = 0.02, 0.005  # Of a tank's range.


@dataclass(frozen=True)
class Samples:
    """A row for each."""

    states: States
    """Their times are the log's, and their settings are the pumps' speeds."""
    until: int
    """The time after which none was taken."""
    clock: Ints
    seconds: Ints
    outputs: Outputs
    sensors: tuple[Sensor, ...]
    readings: Floats
    """By sensor. NaN where there is none, or where the state of its pressure zone is in doubt."""
    when_full: Floats
    """By tank, its inflow if it may have been full for some of the time, and otherwise NaN."""
    steady: Flags
    """By pump: it is logged as running, and the state of the zones at its ends is known."""

    def __len__(self) -> int:
        return len(self.clock)

    def modelled(self, run: Run, network: Network) -> Floats:
        """What the sensors would read in a run of these states."""
        return np.column_stack([modelled(sensor, run, network) for sensor in self.sensors])


def take_samples(operation: LoggedOperation, until: int, most: int) -> Samples:
    """About `most` of them at the most, from the rows up to a time."""
    return _Sampler(operation).take(until, most)


class _Sampler:
    def __init__(self, operation: LoggedOperation) -> None:
        self._operation, self._log, self._network = operation, operation.log, operation.network
        log, gap = self._log, 2 * longest_gap(self._log)
        self._levels = {
            tank: interpolated(log.times, each, log.times, gap) for tank, each in log.levels.items()
        }
        floors = {tank.id: tank.min_level + NEAR_A_LIMIT * tank.range for tank in self._network.tanks}
        self._idle = {tank for tank, each in self._levels.items() if not (each > floors[tank]).any()}
        """Those that are out of service."""
        self._zones = pressure_zones(self._network)
        self._in_doubt = self._doubts()

    def take(self, until: int, most: int) -> Samples:
        log, network = self._log, self._network
        spans = self._chosen(until, most)
        first, last = np.array(spans, dtype=np.int64).reshape(-1, 2).T
        times, seconds = (log.times[first] + log.times[last]) // 2, log.times[last] - log.times[first]
        levels, speeds, links, actions = self._states(spans, times)
        doubts = self._in_doubt[first]
        for column, pump in enumerate(network.pump_ids):
            on = speeds[:, column] > 0
            if pump not in self._operation.settings and not on.all():
                # A replay cannot tell when such a pump ran. Only one that seldom does leaves any sure times.
                doubts[on | (on.mean() > _SELDOM), self._zones[network.link_ends[pump][1]]] = True
        columns, when_full = {}, np.full(levels.shape, np.nan)
        for column, tank in enumerate(network.tanks):
            if tank.id in log.levels:
                inflow, levels[:, column], when_full[:, column] = self._tank(tank, spans, levels[:, column])
                columns[Sensor(INFLOW, tank.id)] = inflow
        # The last row of an hour has the next hour's demand. The first goes too, to keep the middle.
        inner = [(a + 1, b - 1) if b - a > 2 else (a, b) for a, b in spans]
        for sensor, values in self._operation.readings.items():
            if sensor.quantity != LEVEL:
                columns[sensor] = _means(values, inner)
        for (quantity, item), values in columns.items():
            of_node = quantity in (INFLOW, PRESSURE)
            values[doubts[:, [self._zones[item]] if of_node else self._zones_at(item)].any(axis=1)] = np.nan
            if not of_node:
                values[abs(values) < _NIL] = np.nan  # A link that is shut says nothing of the model.
        steady = speeds > 0
        for column, pump in enumerate(network.pump_ids):
            is_logged = pump in self._operation.settings
            steady[:, column] &= ~doubts[:, self._zones_at(pump)].any(axis=1) & is_logged
        return Samples(
            States(times.tolist(), levels, speeds, actions),
            until=until,
            clock=log.clock[first] + seconds // 2,
            seconds=seconds,
            outputs=gauges(log, network) | Outputs(driven=links),
            sensors=tuple(columns),
            readings=np.column_stack(list(columns.values())),
            when_full=when_full,
            steady=steady,
        )

    def _tank(
        self, tank: Tank, spans: Sequence[tuple[int, int]], levels: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """In each sample: its inflow as a reading, its level for the snapshot, and its inflow when full."""
        log, rows = self._log, np.array(spans, dtype=np.int64).reshape(-1, 2)
        volumes = tank_volumes(self._operation.document, tank, log.levels[tank.id])
        inflow = (np.diff(volumes[rows]) / np.diff(log.times[rows]))[
            :, 0
        ] / self._network.units.volume_per_flow
        near_top = self._levels[tank.id] > tank.max_level - NEAR_A_LIMIT * tank.range
        may_be_full = _means(near_top.astype(float), spans) > 0
        # One that stays at the top, with no other way out, is simply shut off.
        is_shut = levels > tank.max_level - _AT_THE_TOP * tank.range
        is_shut &= tank.id not in self._network.flow_through_links
        return (
            np.where(may_be_full, np.nan, inflow),
            np.where(is_shut, tank.max_level, levels.clip(max=tank.max_level - _AT_THE_TOP * tank.range)),
            np.where(may_be_full & ~is_shut, np.nan_to_num(inflow), np.nan),
        )

    def _zones_at(self, link: str) -> list[int]:
        links = self._network.pump_ids if link == ALL_PUMPS else [link]
        return [self._zones[node] for each in links for node in self._network.link_ends[each]]

    def _doubts(self) -> Flags:
        """For each interval between rows and each pressure zone, whether no one state can stand for it."""
        log = self._log
        found = np.zeros((len(log.times) - 1, max(self._zones.values()) + 1), dtype=bool)
        found[np.diff(log.times) > longest_gap(log)] = True
        for link, settings in self._operation.settings.items():
            switches = np.diff(np.sign(settings)) != 0  # True for NaN as well.
            found[np.ix_(switches, self._zones_at(link))] = True
        for tank in self._network.tanks:
            if (levels := self._levels.get(tank.id)) is not None:
                usable = levels > tank.min_level + NEAR_A_LIMIT * tank.range
                usable |= tank.id in self._idle
                found[~usable[:-1] | ~usable[1:], self._zones[tank.id]] = True
        return found

    def _stretches(self, until: int) -> Iterator[tuple[int, int]]:
        """The first and last row of each possible sample."""
        log, starts = self._log, [each for each in self._operation.day_starts if each < until]
        middles = log.times[:-1] + np.diff(log.times) // 2
        days = np.searchsorted(starts, middles, "right") - 1
        wanted = np.isin(days, evenly(range(len(starts)), _MOST_DAYS)) & (log.times[1:] <= until)
        hours = (log.clock[:-1] + np.diff(log.times) // 2) // HOUR
        on = (settings[:-1] > 0 for settings in self._operation.settings.values())
        kinds = np.column_stack([self._in_doubt, wanted, *on])
        changes = np.flatnonzero(np.diff(kinds, axis=0).any(axis=1) | (np.diff(hours) != 0)) + 1
        for first, last in pairwise([0, *changes.tolist(), len(middles)]):
            if wanted[first] and not self._in_doubt[first].all():
                yield first, last

    def _chosen(self, until: int, most: int) -> list[tuple[int, int]]:
        """The best of each hour, and more for any pump that seldom runs."""
        log, stretches = self._log, list(self._stretches(until))

        def worth(place: int) -> float:
            first, last = stretches[place]
            doubts = self._in_doubt[first].sum()
            return float((log.times[last] - log.times[first]) / (1 + doubts) ** 2)

        best = {}
        for place in sorted(range(len(stretches)), key=worth):
            first, last = stretches[place]
            best[(log.times[first] + log.times[last]) // 2 // HOUR] = place
        # An even stride could fall on the same hours of each day.
        chosen = set(np.random.default_rng(0).permutation(sorted(best.values()))[:most].tolist())
        rows = [first for first, _ in stretches]
        for pump in self._network.pump_ids:
            if (settings := self._operation.settings.get(pump)) is not None:
                steady = (settings[rows] > 0) & ~self._in_doubt[rows][:, self._zones_at(pump)].any(axis=1)
                places = set(np.flatnonzero(steady).tolist())
                lacking = max(_SAMPLES_FOR_A_PUMP - len(places & chosen), 0)
                chosen.update(evenly(sorted(places - chosen), lacking))
        return [stretches[place] for place in sorted(chosen)]

    def _states(
        self, spans: Sequence[tuple[int, int]], times: Ints
    ) -> tuple[Floats, Floats, tuple[str, ...], list[tuple[Action, ...]]]:
        """Levels, pumps' speeds, the other links that are switched, and their actions.

        What is not logged is taken from a replay of that day.
        """
        operation, network, known = self._operation, self._network, self._operation.settings
        switched = controls.driven_links(operation.document) | known.keys()
        links = tuple(link for link in network.links if link in switched and link not in network.pump_ids)
        levels = np.zeros((len(spans), len(network.tanks)))
        speeds = np.zeros((len(spans), len(network.pumps)))
        actions: list[tuple[Action, ...]] = [()] * len(spans)
        starts = np.array(operation.day_starts)
        days = starts[starts.searchsorted(times, "right") - 1]
        if {*links, *network.pump_ids} - known.keys() or set(network.tank_ids) - self._levels.keys():
            for begin in np.unique(days).tolist():
                run = operation.day(operation.document, begin, Outputs(driven=links))
                for place in np.flatnonzero(days == begin).tolist():
                    row = run.times.searchsorted(min(times[place] - begin, DAY), "right") - 1
                    levels[place], speeds[place] = run.level[row], run.speed[row]
                    actions[place] = driven_actions(
                        network, links, run.driven_status[row].tolist(), run.driven_setting[row].tolist()
                    )
        else:
            valves = [(as_valve(network, link), known[link]) for link in links]
            actions = [tuple(valve.action(on[first] != 0) for valve, on in valves) for first, _ in spans]
        for column, tank in enumerate(network.tanks):
            if tank.id in self._idle:
                levels[:, column] = tank.min_level
            elif tank.id in self._levels:
                levels[:, column] = np.nan_to_num(_means(self._levels[tank.id], spans), nan=tank.level)
        for column, pump in enumerate(network.pump_ids):
            if pump in known:
                on = np.array([known[pump][first] > 0 for first, _ in spans], dtype=bool)
                turning = np.where(known[pump] > 0, known[pump], np.nan)
                speeds[:, column] = np.where(on, _means(turning, spans), 0).round(6)
        return levels, speeds, links, actions


def _means(values: Floats, spans: Sequence[tuple[int, int]]) -> Floats:
    """Over the rows from each first to its last. NaN if none has a reading."""
    first, last = np.array(spans, dtype=np.int64).reshape(-1, 2).T
    counts, sums = (np.append(0.0, np.cumsum(each)) for each in (np.isfinite(values), np.nan_to_num(values)))
    count = counts[last + 1] - counts[first]
    return np.asarray((sums[last + 1] - sums[first]) / np.where(count > 0, count, np.nan))
