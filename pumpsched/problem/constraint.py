"""The one form that every hydraulic limit takes, so that every method obeys a new one unchanged."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from operator import attrgetter

import numpy as np

from pumpsched._util.arrays import Flags, Floats, Ints
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.study.tariffs.tariff import StepSeries, Windows

AT_LEAST, AT_MOST = 1, -1


@dataclass(frozen=True)
class Constraint:
    """A bound on something measured in a run, for each of several items such as tanks."""

    name: str
    items: tuple[str, ...]
    unit: str
    measure: Callable[[Run], Floats]
    """Rows by items."""
    sense: int
    bound: Floats
    scale: Floats | float
    """The size of a gross violation. It makes violations of different limits comparable."""
    tolerance: Floats | float = 0.0
    applies: Callable[[Run], Flags] | None = None
    """Which rows count, for all items (one column) or for each."""
    summed: bool = False
    """The measure is a rate per second, and the bound is on its total."""
    is_fault: bool = False
    """The total is of something that should not happen at all, and gives no warning of coming near."""
    jumps: bool = False
    """The measure changes at once when a pump switches, as a pressure does and a level does not."""
    excusable: bool = False
    """Under 'as-today', what today's controls get wrong is excused: the bound moves to their value."""
    grace: Floats | float | None = None
    """The tolerance of such a bound, where that differs: no two runs have quite the same fault."""
    reads: Outputs = field(default_factory=Outputs)
    """What a run must record for it, besides tanks, pumps and sources."""
    has_slope: bool = True
    """Each row's measure follows from that row alone. If not, only a whole run can be held against it."""
    timed: Callable[[Run], Ints | None] = attrgetter("times")
    """When each row's measure was taken, if it was at any one time."""

    def slack(self, run: Run) -> Floats:
        """How far inside the bound each row is, infinite where it does not apply. A total has one row."""
        values = self.measure(run)
        if self.summed:
            return self.sense * ((run.spans @ values)[None] - self.bound)
        slack = self.sense * (values - self.bound)
        return slack if self.applies is None else np.where(self.applies(run), slack, np.inf)

    def violations(self, run: Run) -> Floats:
        """By how much each item breaks the limit, in units of its scale: 0 where it holds."""
        least = self.slack(run).min(axis=0) + self.tolerance
        return np.asarray(np.maximum(-least, 0) / self.scale)


@dataclass(frozen=True)
class Margin:
    """How one item stands against one limit, at its worst."""

    limit: str
    item: str
    value: float
    bound: float
    margin: float
    """Negative when the value is beyond the bound."""
    unit: str
    ok: bool
    time: int | None
    """Seconds since the start: of the worst value or, for a fault, of its first sign."""
    case: str = ""
    is_fault: bool = False
    crossed: int | None = None
    """When a violated limit was first crossed."""


def margins(limit: Constraint, run: Run, case: str) -> list[Margin]:
    slack = limit.slack(run)
    rows = (limit.measure(run) != 0).argmax(axis=0) if limit.summed else slack.argmin(axis=0)
    least = slack.min(axis=0)
    holds = least + limit.tolerance >= 0
    values, times = limit.bound + limit.sense * least, limit.timed(run)
    crossings = [] if holds.all() or limit.is_fault else _crossings(limit, run)
    return [
        Margin(
            limit=limit.name,
            item=item,
            value=float(values[i]),
            bound=float(limit.bound[i]),
            margin=float(least[i]),
            unit=limit.unit,
            ok=bool(holds[i]),
            time=None
            if times is None or (limit.summed and not (limit.is_fault and values[i]))
            else int(times[rows[i]]),
            case=case,
            is_fault=limit.is_fault,
            crossed=None if holds[i] or limit.is_fault else crossings[i],
        )
        for i, item in enumerate(limit.items)
        if least[i] < np.inf
    ]


def _crossings(limit: Constraint, run: Run) -> Sequence[int | None]:
    """For each item that violates the limit. Within a step, a level or a total moves at an even rate."""
    times = limit.timed(run)
    if times is None or (limit.summed and limit.sense == AT_LEAST):
        return [None] * len(limit.items)
    if limit.summed:
        amounts = limit.measure(run) * run.spans[:, None]
        slack = limit.bound - (amounts.cumsum(axis=0) - amounts)
    else:
        slack = limit.slack(run)
    rows, items = (slack + limit.tolerance < 0).argmax(axis=0), np.arange(len(limit.items))
    earlier = np.maximum(rows - 1, 0)
    inside, beyond = slack[earlier, items].clip(0), -slack[rows, items]
    is_gradual = (beyond > 0) & (limit.has_slope and not limit.jumps)
    share = np.divide(beyond, inside + np.abs(beyond), out=np.zeros(len(items)), where=is_gradual)
    return [round(time) for time in times[rows] - share * (times[rows] - times[earlier])]


@cache
def _indicator(windows: Windows) -> StepSeries:
    inside = {0: 0.0} | {end: 0.0 for _, end in windows} | {start: 1.0 for start, _ in windows}
    return StepSeries.of(sorted(inside), [inside[time] for time in sorted(inside)])


def mean_over_rows(series: StepSeries, run: Run) -> Floats:
    """A series' mean over each row's span, or its value at the instant of a row that has none."""
    spans = np.maximum(run.spans, 1)
    return (series.integral(run.times + spans) - series.integral(run.times)) / spans


def share_inside(windows: Windows, run: Run) -> Floats:
    """The part of each row's span that lies in the windows."""
    return mean_over_rows(_indicator(windows), run)
