"""Whether the fields of a stored result agree with each other, and with its model."""

import datetime
from collections.abc import Iterable, Iterator, Sequence
from math import inf, isfinite

from pumpsched._util.clock import DAY
from pumpsched.decisions.schedule import Timeline
from pumpsched.decisions.valve import CLOSED, OPEN
from pumpsched.hydraulics.network import Network
from pumpsched.results.record import FEASIBLE, INFEASIBLE, NO_WORSE, Operation, Record, ValveOperation
from pumpsched.study.initial_state import InitialState
from pumpsched.study.tariffs.tariff import StepSeries

Checks = Iterator[tuple[str, bool]]
"""A key of result.json, and whether it is in order. Each check may rely on those before it."""
_LONGEST, _MOST_STEPS = 366 * DAY, 1_000_000


def in_itself(record: Record) -> Checks:
    yield "horizon", 0 < record.horizon <= _LONGEST
    yield "step", 0 < record.step <= _LONGEST and record.horizon // record.step <= _MOST_STEPS
    yield "clock_start", 0 <= record.clock_start < DAY
    yield "clock_changes", all(abs(each.shift) < DAY for each in record.clock_changes)
    yield "date", record.date is None or _is_a_date(record.date)
    yield "verdict", record.verdict in (FEASIBLE, NO_WORSE, INFEASIBLE)
    yield from _operation(record, record.horizon)
    yield "prices", record.prices.keys() == record.timelines.keys()
    yield "prices", all(map(_is_a_series, record.prices.values()))
    yield "scheduled", {*record.scheduled} <= {*record.timelines, *record.valves}
    yield "peak_charges", all(_is_a_series(each.other_load) for each, _ in record.peak_charges)
    yield "peak_charges", all(0 <= each.phase <= each.interval <= _LONGEST for each, _ in record.peak_charges)
    yield "generation", all(_is_a_series(g.surplus) and _is_a_series(g.export) for g in record.generation)
    yield "initial_state", _is_a_state(record.initial_state)
    if today := record.baseline:
        yield from ((f"baseline.{key}", in_order) for key, in_order in _operation(today, record.horizon))
        yield "baseline.timelines", today.timelines.keys() == record.timelines.keys()
        lengths = {len(each) for each in (today.times, today.total_power, *today.levels.values())}
        yield "baseline.times", len(lengths) == 1 and 0 not in lengths and _is_finite(today.total_power)
        yield "baseline.levels", all(map(_is_finite, today.levels.values()))
    yield "saving", record.saving is None or record.baseline is not None
    if values := record.water_values:
        yield "water_values", all(len(each) == len(values.times) > 0 for each in values.by_tank.values())


def with_its_model(record: Record, network: Network) -> Checks:
    pumps, tanks, state = set(network.pump_ids), set(network.tank_ids), record.initial_state
    yield "timelines", record.timelines.keys() == pumps
    yield "valves", all(network.link_kinds.get(link) == v.valve.kind for link, v in record.valves.items())
    yield "level_windows", {each.tank for each in record.level_windows} <= tanks
    yield "ages", {*record.ages, *record.turnovers} <= tanks
    yield (
        "initial_state",
        {*state.levels, *state.targets} <= tanks and {*state.licences} <= {*network.sources},
    )
    if record.baseline:
        yield "baseline.levels", record.baseline.levels.keys() == tanks
    if record.water_values:
        yield "water_values", record.water_values.by_tank.keys() <= tanks
    if record.triggers:
        triggers = record.triggers.pumps
        yield "triggers", triggers.keys() <= pumps and {each.tank for each in triggers.values()} <= tanks
        weeks = filter(None, (record.triggers.week, record.triggers.today, record.triggers.timed))
        yield "triggers", all(week.hourly_levels.keys() == tanks for week in weeks)


def _operation(operation: Operation, horizon: int) -> Checks:
    yield "timelines", all(_is_a_timeline(each, horizon) for each in operation.timelines.values())
    yield "starts", operation.starts.keys() >= operation.timelines.keys()
    yield "valves", all(_is_a_valve(link, each, horizon) for link, each in operation.valves.items())
    yield "feasible", operation.feasible or bool(operation.violations)


def _is_a_timeline(timeline: Timeline, horizon: int) -> bool:
    runs = (len(timeline.switches) + timeline.on + 1) // 2
    settings = (*timeline.speeds, *(setting for _, setting in timeline.changes))
    return (
        timeline.horizon == horizon
        and _in_order((0, *timeline.switches, horizon))
        and _in_order((0, *(time for time, _ in timeline.changes), horizon))
        and len(timeline.speeds) == runs
        and all(0 <= setting < inf for setting in settings)
    )


def _is_a_valve(link: str, operation: ValveOperation, horizon: int) -> bool:
    times, (low, high) = [time for time, _ in operation.actions], operation.valve.settings or (0, 1)
    actions = (operation.valve.when_open, *(action for _, action in operation.actions))
    return (
        operation.valve.id == link
        and 0 < high - low < inf
        and times[:1] == [0]
        and _in_order((*times, horizon))
        and all(each in (OPEN, CLOSED) if isinstance(each, str) else isfinite(each) for each in actions)
    )


def _is_a_series(series: StepSeries) -> bool:
    times, values = series.times, series.values
    return len(times) == len(values) and times[:1] == (0,) and _in_order(times) and _is_finite(values)


def _is_a_state(state: InitialState) -> bool:
    factor = 1.0 if state.demand_factor is None else state.demand_factor
    return (
        0 < factor < inf
        and all(levels and _is_finite(levels) for levels in state.targets.values())
        and all(_in_order([*(time for time, _ in flows), 0]) for flows in state.last_flows.values())
    )


def _is_a_date(text: str) -> bool:
    try:
        return datetime.date.fromisoformat(text).year < datetime.MAXYEAR
    except ValueError:
        return False


def _in_order(times: Sequence[int]) -> bool:
    return list(times) == sorted(times)


def _is_finite(values: Iterable[float]) -> bool:
    return all(map(isfinite, values))
