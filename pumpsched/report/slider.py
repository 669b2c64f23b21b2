"""What the time slider shows at each of its stops."""

from typing import Any

import numpy as np

from pumpsched._util.clock import MINUTE
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.model.units import no_supply_below
from pumpsched.report.charts import lowest_pressures, worst_row
from pumpsched.report.network_map import NetworkMap
from pumpsched.report.tables import clock_text
from pumpsched.report.wording import NO_SUPPLY, price_text
from pumpsched.results.record import Record

_STRIDES = [minutes * MINUTE for minutes in (1, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)]
_MOST_STOPS = 340
_MOST_COLOURS = 1_200_000
"""Stops times junctions on the map: each takes a byte of the page."""
_PUMPS_NAMED = 3


def stops(
    record: Record, network: Network, run: Run, drawing: NetworkMap | None
) -> tuple[list[dict[str, Any]], int]:
    """Stops at even times and at the lowest pressure, and the index of that one, where the slider starts."""
    most = min(_MOST_STOPS, _MOST_COLOURS // (1 + len(drawing.customers if drawing else ())))
    stride = next(
        (s for s in _STRIDES if s >= min(record.step, 10 * MINUTE) and record.horizon <= most * s), None
    )
    lowest, junctions = lowest_pressures(run)
    first = int(run.times[worst_row(lowest) or 0])
    times = sorted({*range(0, record.horizon, stride or record.horizon // most), record.horizon, first})
    tariffs = set(record.prices.values())

    def stop(time: int) -> dict[str, Any]:
        row = int(run.times.searchsorted(time, "right")) - 1
        running = [pump for pump, speed in zip(network.pump_ids, run.speed[row], strict=True) if speed]
        prices = [float(tariff.at(min(time, record.horizon - 1))) for tariff in tariffs]
        unit = network.units.pressure
        figure = NO_SUPPLY if lowest[row] < no_supply_below(unit) else f"{lowest[row]:z,.1f} {unit}"
        return {
            "share": round(time / record.horizon, 5),
            "clock": clock_text(record, time),
            "running": _named(running),
            "power": f"{run.power[row].sum():,.0f} kW",
            "price": price_text(prices) if prices else "none",
            "pressure": "no demand" if np.isnan(lowest[row]) else f"{figure} at {junctions[row]}",
            "classes": "".join(map(str, drawing.classes[row].tolist())) if drawing else "",
        }

    return [stop(time) for time in times], times.index(first)


def _named(pumps: list[str]) -> str:
    if 0 < len(pumps) <= _PUMPS_NAMED:
        return f"pump{'s' * (len(pumps) > 1)} {', '.join(pumps)}"
    return f"{len(pumps) or 'no'} pumps"
