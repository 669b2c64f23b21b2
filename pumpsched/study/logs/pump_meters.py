"""A pump's state, flow and power, each checked against the others."""

from collections.abc import Mapping

import numpy as np

from pumpsched._util.arrays import Flags, Floats, Ints
from pumpsched.hydraulics.network import Network
from pumpsched.study.logs.log import STANDBY, Subject
from pumpsched.study.logs.tag import LONGEST_SPIKE, Fault, Runs, Tag

_KW_PER_FLOW_AND_HEAD = {"m": 9.81, "ft": 0.0846}  # For 1 m³/s and 1 m, or 1 ft³/s and 1 ft.
_AS_USUAL = 0.8  # Of its running value. A pump that cannot deliver draws less.


def running_value(tag: Tag, network: Network) -> float:
    """The usual size of a flow or a power that is not off, or the 1 of a state."""
    sizes, (quantity, item) = abs(tag.values[tag.good]), tag.subject
    least = 0.0
    # The readings of a pump that never ran are all standby, which only its curve can show.
    curve = next((pump.curve for pump in network.pumps if pump.id == item), ())
    if curve and quantity in ("flow", "power"):
        (flow, head), units = curve[len(curve) // 2], network.units
        power = flow * units.volume_per_flow * head * _KW_PER_FLOW_AND_HEAD[units.length]
        least = (flow if quantity == "flow" else power) / 2
    if not sizes.any():
        return least or 1.0
    return max(least, float(np.median(sizes[sizes > STANDBY * np.quantile(sizes[sizes > 0], 0.98)])))


def check_pump(pump: str, tags: Mapping[Subject, Tag], network: Network) -> None:
    """Set aside the readings that the others show to be wrong."""
    state, flow, power = (tags.get(Subject(each, pump)) for each in ("state", "flow", "power"))
    usual = {meter: running_value(meter, network) for meter in (flow, power) if meter}
    for meter, other in ((flow, power), (power, flow)):
        if meter and meter.good.any() and (state or other):
            times, values = meter.good_readings()
            beside = other.latest(times) / usual[other] if other else np.full(len(times), np.nan)
            told = state.latest(times) if state else np.where(np.isnan(beside), np.nan, beside > STANDBY)
            may_be_blocked = _may_be_blocked(pump, tags, network, times)
            faults = _meter_faults(values > STANDBY * usual[meter], told, beside, may_be_blocked)
            meter.faults[meter.good] = faults
    if state and usual and state.good.any():
        times, values = state.good_readings()
        shares = np.array([meter.latest(times) / size for meter, size in usual.items()])
        is_wrong = (values == 0) & (shares > 0.5).any(axis=0) & ~(shares <= 0.5).any(axis=0)
        state.set_aside(is_wrong & ~_is_brief(is_wrong), Fault.INCONSISTENT)


def _meter_faults(is_on: Flags, told: Floats, beside: Floats, may_be_blocked: Flags) -> Ints:
    """`told` is the pump's state, and `beside` its other meter as a share of the running value."""
    # Next to a switch, a reading may be a mean over the interval, or be taken a little later.
    is_steady = (told == np.append(told[0], told[:-1])) & (told == np.append(told[1:], told[-1]))
    is_silent, is_stray = (told == 1) & ~is_on, (told == 0) & is_on
    is_brief = _is_brief(is_silent)
    # With room in its tank, a pump that is on delivers, unless its power shows that it is held back.
    should_deliver = ~may_be_blocked & ~(beside > STANDBY) & (is_steady | ~is_brief)
    is_dropout = is_silent & (
        (beside > _AS_USUAL) | should_deliver | (np.isnan(beside) & is_steady & is_brief)
    )
    is_spike = is_stray & is_steady & _is_brief(is_stray) & ~(beside > STANDBY)
    return np.select([is_dropout, is_spike], [Fault.DROPOUT, Fault.SPIKE])


def _is_brief(flags: Flags) -> Flags:
    runs = Runs.of(flags)
    return runs.spread(runs.lengths <= LONGEST_SPIKE)


def _may_be_blocked(pump: str, tags: Mapping[Subject, Tag], network: Network, times: Ints) -> Flags:
    """False only while the tank that a pump fills is known to have room."""
    filled = network.tank_filled_by(pump)
    if filled is None or not (level := tags.get(Subject("level", filled))):
        return np.ones(len(times), bool)
    tank = network.tanks[network.tank_ids.index(filled)]
    return ~(level.latest(times) < tank.max_level - 0.1 * tank.range)
