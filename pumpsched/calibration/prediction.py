"""The fit's test of itself: predict the log's later days, each from its first levels and its pump states."""

import datetime
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import DAY, HOUR
from pumpsched.calibration.replay import LoggedOperation
from pumpsched.calibration.sensors import Sensor, evenly, gauges, modelled_at
from pumpsched.model.document import Document
from pumpsched.results.calibration import ENERGY, FLOW, LEVEL, POWER, PRESSURE, PredictionError
from pumpsched.results.trace import Trace, Traces
from pumpsched.study.logs.log import ALL_PUMPS

_TEST_SHARE, _MOST_TEST_DAYS = 0.25, 14
_SHORTEST_DAY, _SHORTEST_FIT = 6 * HOUR, 18 * HOUR
_CHANGE = 0.05  # Of an error. Less is chance.
_LEAST_FALL, _LEAST_RISE = 0.002, 0.005


@dataclass(frozen=True)
class Day:
    date: datetime.date
    begin: int
    end: int
    """The day ends early where the state of a link is lost."""


def later_days(operation: LoggedOperation) -> list[Day]:
    """The last quarter of the days that can be replayed. Empty if the log is too short."""
    log, days = operation.log, []
    known = np.isfinite(sum(operation.settings.values(), np.zeros(len(log.times))))
    for begin in operation.day_starts:
        rows = np.arange(
            max(int(log.times.searchsorted(begin, "right")) - 1, 0), log.times.searchsorted(begin + DAY)
        )
        rows = rows[np.logical_and.accumulate(known[rows])]
        if len(rows) and log.times[rows[-1]] - begin >= _SHORTEST_DAY:
            days.append(Day(operation.date(begin), begin, int(log.times[rows[-1]])))
    later = days[-max(round(_TEST_SHARE * len(days)), 1) :]
    later = [day for day in later if day.begin - log.times[0] >= _SHORTEST_FIT]
    return [later[place] for place in evenly(range(len(later)), _MOST_TEST_DAYS)]


def predict(operation: LoggedOperation, fitted: Document, days: Sequence[Day]) -> Traces:
    """Each logged series on those days, beside the model's and the fitted model's."""
    log, network = operation.log, operation.network
    traces: Traces = defaultdict(dict)
    for day in days:
        runs = [operation.day(each, day.begin, gauges(log, network)) for each in (operation.document, fitted)]
        inside, started = (log.times >= day.begin) & (log.times <= day.end), operation.read_near(day.begin)
        for sensor, values in operation.readings.items():
            rows = inside & np.isfinite(values)
            if rows.any() and (sensor.quantity != LEVEL or sensor.item in started):
                times = log.times[rows] - day.begin
                before, after = (modelled_at(sensor, run, network, times) for run in runs)
                if sensor.quantity != LEVEL:
                    # Where EPANET fails at one step, its absurd values would outweigh all the others.
                    most = 2 * np.nanmax(abs(values))
                    before, after = (each.clip(-most, most) if most else each for each in (before, after))
                traces[sensor][day.date.isoformat()] = Trace(times, values[rows], before, after)
    return dict(traces)


def errors(operation: LoggedOperation, traces: Traces) -> Iterator[PredictionError]:
    """For each quantity, that of the whole system and then that of each item."""
    ranges = {tank.id: tank.range for tank in operation.network.tanks}
    sums: dict[str, dict[str, Floats]] = {LEVEL: {}, FLOW: {}, ENERGY: {}, PRESSURE: {}}
    for (quantity, item), days in traces.items():
        if quantity == POWER:
            sums[ENERGY][item] = _energy_gaps([days])
            continue
        readings, before, after = np.hstack(
            [[each.logged, each.before, each.after] for each in days.values()]
        )
        size = {LEVEL: ranges.get(item, 0.0), FLOW: abs(readings).mean(), PRESSURE: 1.0}[quantity]
        sums[quantity][item] = np.array([abs(before - readings).mean(), abs(after - readings).mean(), size])
    for quantity, items in sums.items():
        items = {item: each for item, each in items.items() if each[2] > 0}
        if items and ALL_PUMPS not in items:
            if quantity == ENERGY:
                whole = _energy_gaps([traces[Sensor(POWER, item)] for item in items])
            else:  # Each tank counts alike, and each flow by its size.
                whole = np.sum([each if quantity == FLOW else each / each[2] for each in items.values()], 0)
            items = {"": whole} | items
        for item, (before, after, size) in sorted(items.items(), key=lambda each: bool(each[0])):
            yield PredictionError(
                quantity, item, round(float(before / size), 5), round(float(after / size), 5)
            )


def is_better(found: Sequence[PredictionError]) -> bool:
    """Levels, flows or energy are predicted better, and none of them worse."""
    whole = [each for each in found if not each.item and each.quantity != PRESSURE]
    falls = any(each.before - each.after > max(_CHANGE * each.before, _LEAST_FALL) for each in whole)
    rises = any(each.after - each.before > max(_CHANGE * each.before, _LEAST_RISE) for each in whole)
    return falls and not rises


def _energy_gaps(pumps: Sequence[dict[str, Trace]]) -> Floats:
    """Summed over the days: the absolute error of the total, before and after, and the logged total."""
    totals = defaultdict[str, Floats](lambda: np.zeros(3))
    for days in pumps:
        for date, each in days.items():
            totals[date] += [each.before.sum(), each.after.sum(), each.logged.sum()]
    before, after, readings = np.array(list(totals.values())).T
    return np.array([abs(before - readings).sum(), abs(after - readings).sum(), readings.sum()])
