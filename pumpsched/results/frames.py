"""A result's tables as pandas frames. pandas is slow to import, so that waits until one is asked for."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Any

from pumpsched._util.arrays import Floats
from pumpsched.hydraulics.run import Run
from pumpsched.problem.term import Charge
from pumpsched.results.record import Record

if TYPE_CHECKING:
    from pandas import DataFrame


def schedule(record: Record) -> "DataFrame":
    clock, columns = record.clock, ["pump", "on", "off", "speed", "start", "end"]
    rows: list[tuple[Any, ...]] = [
        (pump, clock.text(start), clock.text(end), speed, start, end, None)
        for pump, timeline in record.timelines.items()
        for start, end, speed in timeline.pieces
    ]
    rows += [
        (link, clock.text(start), clock.text(end), None, start, end, setting)
        for link, each in record.valves.items()
        for start, end, action in each.spells(record.horizon)
        for setting in [action.lower() if isinstance(action, str) else action]
    ]
    return _table(rows, [*columns, "setting"])[columns + ["setting"] * bool(record.valves)]


def bill(record: Record) -> "DataFrame":
    rows = [{**asdict(charge), "cost": charge.cost} for charge in record.charges]
    return _table(rows, [*(field.name for field in fields(Charge)), "cost"])


def over_time(run: Run, values: Floats, kind: str, ids: Sequence[str], unit: str) -> "DataFrame":
    import pandas as pd

    frame = pd.DataFrame(values, pd.Index(run.times, name="seconds"), pd.Index(ids, name=kind), copy=True)
    frame.attrs["unit"] = unit
    return frame


def _table(rows: Sequence[Any], columns: list[str]) -> "DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, columns=columns)
