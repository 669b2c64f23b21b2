"""What each limit costs the best schedule, from the multipliers of a descent's step.

The table's duals let pumps switch freely, so they can be far too low. These hold for the schedule as it is.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import compress

import numpy as np

from pumpsched.problem.relaxation import LimitCost, dearest_first
from pumpsched.search.descent.descent import Descent
from pumpsched.search.descent.point import DescentOptions, Point
from pumpsched.search.descent.tuning import RADIUS
from pumpsched.search.table.tuning import NEGLIGIBLE, PENALTY

_TIGHTER_BY = 2e-4  # Of each limit's scale. At a corner, the slope on the tighter side is the one wanted.


def limit_costs(descent: Descent, point: Point, from_table: Iterable[LimitCost]) -> tuple[LimitCost, ...]:
    """The dearest first. A limit that jumps may act by ruling pumps out, which only the table prices."""
    costs, smooth = defaultdict[tuple[str, str, str], float](float), set()
    found = descent.multipliers(point, DescentOptions(PENALTY, RADIUS, 1, steps=1, safety=_TIGHTER_BY))
    for trial, multipliers in zip(point.trials, found, strict=False):
        vector = trial.response.vector
        multipliers = np.delete(multipliers, len(vector.scale))  # That of the faults.
        multipliers[: len(vector.price)] *= vector.price == 0  # A peak charge is no limit.
        if not (multipliers < PENALTY / 2).all():  # No short step can tighten some limit.
            return tuple(from_table)
        per_unit = multipliers * descent.scale / np.append(vector.scale, vector.total_scale)
        smooth |= set(vector.names) - set(compress(vector.names, vector.jumps))
        for place in np.flatnonzero(multipliers > NEGLIGIBLE):
            costs[vector.names[place]] += float(per_unit[place])
    for each in from_table:
        if (name := (each.limit, each.item, each.unit)) not in smooth:
            costs[name] = max(costs[name], each.cost)
    return dearest_first(LimitCost(*name, cost) for name, cost in costs.items())
