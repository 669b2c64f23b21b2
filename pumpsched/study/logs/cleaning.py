"""Setting aside the readings that a sensor or its line got wrong, and none of those that are real.

A tank that sits full, a pump that is off, a pressure that a valve holds and the step when a pump starts all
look like faults to a test that knows nothing of water. So each test here asks what is being measured.
"""

from collections.abc import Mapping

import numpy as np

from pumpsched._util.arrays import Flags, Floats, Ints
from pumpsched._util.clock import HOUR
from pumpsched.hydraulics.network import Network, Pump, Tank
from pumpsched.study.logs.log import STANDBY, Subject
from pumpsched.study.logs.pump_meters import check_pump, running_value
from pumpsched.study.logs.tag import LONGEST_SPIKE, Fault, Runs, Tag

_ERROR_CODES = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 32767, 32768, 65535)
_BEYOND_THE_TANK = 0.25  # Of its height. A model's limits are often a little off.
_AT_A_LIMIT = 0.02  # Of a tank's range.
_FEWEST_TO_JUDGE = 8  # Readings. Fewer do not show what is usual.
_SHORTEST_FREEZE = 2 * HOUR
_BY_CHANCE = 1e-3  # A run of equal readings is frozen if a log is less likely than this to hold it.


def clean(tags: Mapping[Subject, Tag], network: Network) -> None:
    """Enter the faults of each tag. The order matters: each test sees only what the earlier ones left."""
    tanks, pumps = {tank.id: tank for tank in network.tanks}, {pump.id: pump for pump in network.pumps}
    measured = [tag for tag in tags.values() if tag.subject.quantity != "state"]
    for tag in measured:
        tag.set_aside(_out_of_range(tag, tanks, pumps), Fault.OUT_OF_RANGE)
    measured = [tag for tag in measured if tag.subject.quantity != "speed"]
    switches = _switches(tags, network)
    for tag in measured:
        if tag.good.sum() >= _FEWEST_TO_JUDGE:
            tank = tanks[tag.subject.item] if tag.subject.quantity == "level" else None
            if tag.subject.quantity in ("level", "pressure"):
                tag.set_aside(_dropouts(tag, tank, switches), Fault.DROPOUT)
            tag.set_aside(_frozen(tag, tank, network), Fault.FROZEN)
    for pump in pumps:
        check_pump(pump, tags, network)
    switches = _switches(tags, network)
    for tag in measured:
        for width in range(1, LONGEST_SPIKE + 1):
            if tag.good.sum() >= _FEWEST_TO_JUDGE:
                tank = tanks[tag.subject.item] if tag.subject.quantity == "level" else None
                tag.set_aside(_spikes(tag, width, tank, switches, network), Fault.SPIKE)


def clean_demand(tag: Tag, network: Network) -> None:
    """The same for a metered demand. Where that is seldom zero, a sudden zero is a dropout."""
    if len(tag.values) >= _FEWEST_TO_JUDGE and np.mean(tag.values == 0) < 0.02:
        tag.set_aside(_dropouts(tag, None, {}), Fault.DROPOUT)
    clean({tag.subject: tag}, network)


def _out_of_range(tag: Tag, tanks: Mapping[str, Tank], pumps: Mapping[str, Pump]) -> Flags:
    (quantity, item), values = tag.subject, tag.values[tag.good]
    if quantity == "level":
        top = tanks[item].max_level
        return (values < -_AT_A_LIMIT * top) | (values > (1 + _BEYOND_THE_TANK) * top)
    if quantity == "speed":
        return (values < 0) | (values > 2)
    is_code = np.isin(abs(values), _ERROR_CODES) | (abs(values) > 1e9)
    if is_code.all():
        return np.asarray(is_code)
    usual = np.quantile(abs(values[~is_code]), 0.99)
    # A flow can really be 9999, but then the readings round it are much the same.
    around = np.interp(np.arange(len(values)), np.flatnonzero(~is_code), values[~is_code])
    wrong = is_code & (abs(values - around) > 0.1 * abs(values))
    if quantity == "flow" and item in pumps:
        most = pumps[item].max_flow
        wrong |= (values > 3 * most) | (values < -STANDBY * min(most, max(usual, 1.0)))
    if quantity == "power":
        wrong |= values < -STANDBY * max(usual, 1.0)
    return np.asarray(wrong)


def _switches(tags: Mapping[Subject, Tag], network: Network) -> dict[str, Ints]:
    """For each link, the times of the first readings after it is switched or changes its speed."""
    found = {}
    for quantity in ("power", "flow", "state"):  # The last that a link has is used.
        for tag in tags.values():
            if tag.subject.quantity == quantity and (
                quantity == "state" or tag.subject.item in network.pump_ids
            ):
                times, values = tag.good_readings()
                on = values > STANDBY * running_value(tag, network)
                found[tag.subject.item] = times[1:][on[1:] != on[:-1]]
    for tag in tags.values():
        if tag.subject.quantity == "speed":
            times, speeds = tag.good_readings()
            changes = times[1:][abs(np.diff(speeds)) > 0.05]
            found[tag.subject.item] = np.union1d(found.get(tag.subject.item, changes), changes)
    return found


def _any_between(events: Ints, after: Ints, until: Ints) -> Flags:
    return np.asarray(events.searchsorted(until, "right") > events.searchsorted(after, "right"))


def _is_explained(switches: Mapping[str, Ints], times: Ints, starts: Ints, stops: Ints) -> Flags:
    """Whether one link is switched as each stretch of readings begins, and again as it ends."""
    found, last = np.zeros(len(starts), bool), len(times) - 1
    for events in switches.values():
        begins = _any_between(events, times[(starts - 1).clip(0)], times[starts]) | (starts == 0)
        found |= begins & (
            _any_between(events, times[stops - 1], times[stops.clip(0, last)]) | (stops > last)
        )
    return found


def _sudden_change(values: Floats, tank: Tank | None) -> float:
    """More than a reading usually differs from the one before."""
    steps = abs(np.diff(values))
    usual = np.quantile(steps[steps > 0], 0.8, method="lower") if (steps > 0).sum() > 4 else 0.0
    return float(max(4 * usual, 0.05 * tank.range if tank else 0.25 * np.quantile(abs(values), 0.9)))


def _dropouts(tag: Tag, tank: Tank | None, switches: Mapping[str, Ints]) -> Flags:
    """A level or a pressure that falls to nothing at once, and comes back at once."""
    times, values = tag.good_readings()
    is_zero = values == 0 if not tank else (values == 0) | (values == tank.min_level) & ("%" in tag.units)
    if is_zero.all() or not is_zero.any():
        return np.zeros(len(values), bool)
    runs, sudden = Runs.of(is_zero), _sudden_change(values[~is_zero], tank)
    jumps = np.concatenate([[np.inf], abs(np.diff(values)), [np.inf]]) > sudden
    wrong = is_zero[runs.starts] & jumps[runs.starts] & jumps[runs.stops]
    if not tank:  # The pressure at a pump's outlet may well go when it stops.
        wrong &= ~_is_explained(switches, times, *runs)
    return runs.spread(wrong)


def _frozen(tag: Tag, tank: Tank | None, network: Network) -> Flags:
    """The repeats of a value that stays the same for far longer than the tag's values otherwise do."""
    times, values = tag.good_readings()
    if not len(values):
        return np.zeros(0, bool)
    runs = Runs.of(values)
    held, lasting = values[runs.starts], times[runs.stops - 1] - times[runs.starts]
    free = ~_may_rest(tag, held, tank, network)
    if free.sum() <= 1:  # Only a level is sure to move.
        wrong = free & (tank is not None) & (lasting >= 12 * HOUR) & (len(held) == 1)
    else:
        repeats = ((runs.lengths[free] > 1).sum() + 1) / (free.sum() + 2)
        is_unlikely = free.sum() * repeats ** (runs.lengths - 1.0) < _BY_CHANCE
        is_long = runs.lengths >= 4 * np.quantile(runs.lengths[free], 0.98, method="lower")
        wrong = free & is_unlikely & is_long & (lasting >= _SHORTEST_FREEZE)
        if not _is_noisy(values):
            # A value that goes on from where it stood did stand still. A frozen one jumps to the truth.
            steps = abs(np.diff(held))
            usual = np.quantile(steps, 0.8) if tank else steps.min()
            wrong &= np.append(steps > 1.5 * usual, True)
    # A value that is held again and again is a setting, or the level of an overflow.
    again, counts = np.unique(held[wrong], return_counts=True)
    wrong &= ~np.isin(held, again[counts >= 3])
    found = runs.spread(wrong)
    found[runs.starts] = False
    return found


def _may_rest(tag: Tag, held: Floats, tank: Tank | None, network: Network) -> Flags:
    """Which values have a reason to stay as they are."""
    quantity, item = tag.subject
    if tank:
        near = _AT_A_LIMIT * tank.range
        return (held >= tank.max_level - near) | (held <= tank.min_level + near)
    kinds, ends = network.link_kinds, network.link_ends
    if quantity == "pressure":
        held_by = {"PRV": 1, "PSV": 0}
        is_held = any(ends[link][held_by[kind]] == item for link, kind in kinds.items() if kind in held_by)
        return np.full(len(held), is_held or item in network.sources)
    return (abs(held) <= STANDBY * running_value(tag, network)) | (kinds.get(item) == "FCV")


def _is_noisy(values: Floats) -> bool:
    """Whether readings scatter by more than their last digit, so that a steady level would not repeat."""
    steps, bends = abs(np.diff(values)), np.diff(values, 2)
    if (steps > 0).sum() < _FEWEST_TO_JUDGE:
        return False
    turns = bends[1:] * bends[:-1]
    zigzags = (turns < 0).sum() > 1.5 * (turns > 0).sum()
    return bool(zigzags and np.median(abs(bends)) > 1.5 * steps[steps > 0].min())


def _spikes(tag: Tag, width: int, tank: Tank | None, switches: Mapping[str, Ints], network: Network) -> Flags:
    """Stretches of `width` readings that lie far above both of their neighbours, or far below both."""
    times, values = tag.good_readings()
    is_of_pump = tag.subject.quantity == "power" or (
        tag.subject.quantity == "flow" and tag.subject.item in network.pump_ids
    )
    is_on = values > STANDBY * running_value(tag, network) if is_of_pump else np.ones(len(values), bool)
    if is_on.sum() < _FEWEST_TO_JUDGE:
        return np.zeros(len(values), bool)
    sudden = _sudden_change(values[is_on], tank)
    inside = np.lib.stride_tricks.sliding_window_view(values[1:-1], width)
    lowest, highest, before, after = inside.min(1), inside.max(1), values[: -width - 1], values[width + 1 :]
    above, below = lowest - np.maximum(before, after), np.minimum(before, after) - highest
    if tank:
        # A level may go far and come back while nothing is logged.
        is_close = times[width + 1 :] - times[: -width - 1] <= 2 * (width + 1) * np.median(np.diff(times))
        starts = np.flatnonzero((np.maximum(above, below) > width * sudden) & is_close) + 1
    else:
        # Flows and pressures do jump, so a spike must also leave the range in which they usually lie.
        low, high = (
            np.quantile(values[is_on], 0.02, method="higher"),
            np.quantile(values[is_on], 0.98, method="lower"),
        )
        too_high, too_low = (
            (above > sudden) & (lowest > high + sudden),
            (below > sudden) & (highest < low - sudden),
        )
        if tag.subject.quantity != "pressure":
            too_low &= abs(highest) > STANDBY * high  # It may have stopped.
        starts = np.flatnonzero(too_high | too_low) + 1
        is_absurd = abs(values[starts]) > 5 * max(abs(low), abs(high))
        events = np.sort(np.concatenate([times[:0], *switches.values()]))
        starts = starts[is_absurd | ~_any_between(events, times[starts - 1], times[starts + width])]
    found = np.zeros(len(values), bool)
    found[(starts[:, None] + np.arange(width)).ravel()] = True
    if tank and width == 1:  # The first and the last reading have one neighbour, which must itself be sound.
        for end, inner, further in ((0, 1, 2), (-1, -2, -3)):
            is_close = abs(times[end] - times[inner]) <= 2 * np.median(np.diff(times))
            is_sound = abs(values[inner] - values[further]) <= sudden
            found[end] = is_close and is_sound and abs(values[end] - values[inner]) > 3 * sudden
    return found
