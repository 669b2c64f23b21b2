"""What is left to gain: by a better schedule, and by moving a limit."""

import numpy as np

from pumpsched.hydraulics.network import Network
from pumpsched.report.chart import Chart, clock_axis, number_axis, steps
from pumpsched.report.wording import money, title
from pumpsched.results.record import Record

MOST_SHOWN = 12


def room_left(record: Record) -> str:
    """Empty if there is no estimate."""
    if (least := record.least_cost_estimate) is None:
        return ""
    share = f", {1 - least / record.cost:.1%} below this one" if record.cost > 0 else ""
    cost = money(least, record.currency)
    return f"No schedule is likely to cost less than {cost}{share}. That is an estimate, not a proof."


def water_value_charts(record: Record, network: Network) -> list[Chart]:
    """One for each tank, on one scale so that they can be compared."""
    if not (values := record.water_values) or not values.by_tank:
        return []
    clock = clock_axis(record.clock_start, record.horizon, record.clock_changes)
    per_thousand = {tank: 1000 * np.array(each) for tank, each in values.by_tank.items()}
    label = f"{record.currency or 'Value'} per 1,000 {network.units.volume}"
    axis = number_axis(label, per_thousand.values())
    return [
        Chart(title(f"tank {tank}"), clock, axis, [steps("", (0, *values.times), np.append(each, 0))])
        for tank, each in per_thousand.items()
    ]
