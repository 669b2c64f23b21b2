"""How well each pump is used: its energy for a volume, and its flow against its best efficiency point."""

from dataclasses import dataclass

import numpy as np

from pumpsched._util.arrays import Ints
from pumpsched._util.clock import HOUR
from pumpsched.hydraulics.network import Network, Pump
from pumpsched.hydraulics.run import Run
from pumpsched.model.condition import Curve, efficiency_curves
from pumpsched.model.document import Document

BEST_EFFICIENCY, DESIGN_POINT = "best efficiency point", "design point"
USUAL_RANGE = (0.7, 1.2)  # Of the best flow.


@dataclass(frozen=True)
class Duty:
    """Means over the time in which a pump delivers. Its fields are keys of calibration.json."""

    kwh_per_volume: float
    flow: float
    share_of_best_flow: float | None
    """The flow, moved to full speed, over that of `best_flow_from`."""
    best_flow_from: str | None
    """BEST_EFFICIENCY or, if the model has none for this pump, the DESIGN_POINT of its head curve."""


def duties(document: Document, network: Network, run: Run, seconds: Ints) -> dict[str, Duty]:
    """For each pump that delivers. `seconds` says for how long each row counts: in one column, or by pump."""
    curves, found = efficiency_curves(document), {}
    weights = seconds * ((run.flow > 0) & (run.speed > 0) & np.isfinite(run.power))
    for column, pump in enumerate(network.pumps):
        rows = weights[:, column] > 0
        if not rows.any():
            continue
        flow, power, speed = (each[rows, column] for each in (run.flow, run.power, run.speed))
        mean_flow, mean_power, at_full_speed = (
            float(np.average(each, weights=weights[rows, column])) for each in (flow, power, flow / speed)
        )
        best, source = _best_flow(pump, curves.get(pump.id, ()))
        found[pump.id] = Duty(
            kwh_per_volume=mean_power / (mean_flow * network.units.volume_per_flow * HOUR),
            flow=mean_flow,
            share_of_best_flow=at_full_speed / best if best else None,
            best_flow_from=source if best else None,
        )
    return found


def _best_flow(pump: Pump, efficiency: Curve) -> tuple[float, str]:
    """0 if neither curve has such a point. A level curve of efficiency has none."""
    highest = max((value for _, value in efficiency), default=0.0)
    flows = [flow for flow, value in efficiency if value == highest]
    if len(flows) < len(efficiency):
        return (flows[0] + flows[-1]) / 2, BEST_EFFICIENCY
    has_design_point = len(pump.curve) == 1 or pump.exponent
    return pump.curve[len(pump.curve) // 2][0] if has_design_point else 0.0, DESIGN_POINT
