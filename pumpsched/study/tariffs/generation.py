"""Generation behind a meter: what it leaves for the pumps, and what a kWh that they do not use is paid."""

from collections.abc import Sequence

import numpy as np

from pumpsched.hydraulics.network import Network, Pump
from pumpsched.study.periods import Frame
from pumpsched.study.tariffs.tariff import Generation, StepSeries
from pumpsched.study.values import PowerWindow

_KN_PER_CUBIC_METRE, _METRES_PER_FOOT = 9.81, 0.3048
_USUAL_EFFICIENCY = 0.75  # EPANET's default.


def typed_power(windows: Sequence[PowerWindow], frame: Frame) -> StepSeries:
    """Where windows overlap, their kW add up."""
    return StepSeries.during((*span, each.kw) for each in windows for span in frame.windows(each.period))


def prices_with(generation: Generation, prices: StepSeries, pump: Pump, network: Network) -> StepSeries:
    """What a kWh costs a pump that runs alone, near the middle of its curve."""
    times = np.union1d(prices.times, (*generation.surplus.times, *generation.export.times))
    kw = _usual_kw(pump, network) or max(generation.surplus.values)
    own = (generation.surplus.at(times) / kw).clip(max=1)
    return StepSeries.of(times, own * generation.export.at(times) + (1 - own) * prices.at(times))


def _usual_kw(pump: Pump, network: Network) -> float:
    if not pump.curve:
        return 0.0
    flow, head = pump.curve[len(pump.curve) // 2]
    metres = _METRES_PER_FOOT if network.units.length == "ft" else 1.0
    return _KN_PER_CUBIC_METRE * flow * network.units.volume_per_flow * head * metres**4 / _USUAL_EFFICIENCY
