"""The options of a backtest in which each day starts as the last ended, and its blocks of days."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter, ValidationError

from pumpsched._util.clock import DAY, MINUTE, format_duration
from pumpsched.errors import InputError
from pumpsched.study.schema import Duration, Fraction, Study

_SHORTEST_BLOCK = 28  # Days.
_SHORTEST_INTERVAL = 15 * MINUTE
_MOST_NOISE = 0.5


@dataclass(frozen=True)
class CarryOver:
    replan_every: int
    demand_noise: float

    def notes(self, study: Study, blocks: Sequence[Sequence[datetime.date]]) -> Iterator[str]:
        yield "Each day starts as the last ended, under our plans and under today's controls alike."
        if len(blocks) > 1:
            yield (
                "Days that follow each other cannot run side by side, so the period is split into "
                f"{len(blocks)} blocks. They start afresh from the first day's levels, on {blocks[1][0]} and "
                "on the first of each later month."
            )
        if study.controls != "timed":
            yield "The controls are tuned once for each kind of day, such as weekdays, and then left alone."
        elif self.replan_every < DAY:
            yield (
                f"A new plan is made every {format_duration(self.replan_every)}, from the levels reached. "
                "It knows the prices of its whole horizon."
            )
        if self.demand_noise:
            yield (
                f"Demand differs at random from what the plans expect, by {100 * self.demand_noise:.3g}% "
                "(standard deviation). Today's controls meet the same demand."
            )


def read_carry_over(study: Study, carry_over: bool, replan_every: Any, demand_noise: Any) -> CarryOver | None:
    """Either of the other two options implies `carry_over`."""
    horizon = study.horizon or DAY
    if not carry_over and replan_every is None and demand_noise is None:
        if horizon > DAY:
            raise InputError(
                f"horizon {format_duration(horizon)} would count hours twice in a backtest. "
                "Use 24h, or --carry-over."
            )
        return None
    if study.limits.start_levels == "free":
        raise InputError("--start-levels free is for a plan that repeats. Drop it, or --carry-over.")
    every = DAY if replan_every is None else _read("--replan-every", Duration, replan_every)
    noise = 0.0 if demand_noise is None else _read("--demand-noise", Fraction, demand_noise)
    if DAY % every or every % _SHORTEST_INTERVAL:
        raise InputError(
            f"--replan-every {format_duration(every)} must be whole quarters of an hour and divide a day."
        )
    if every > horizon:
        raise InputError(
            f"horizon {format_duration(horizon)} would leave hours with no plan. Lengthen it, or give a "
            "shorter --replan-every."
        )
    if every < DAY and study.controls != "timed":
        raise InputError(f"--controls {study.controls} are set once and left. Drop them, or --replan-every.")
    if noise > _MOST_NOISE:
        raise InputError(f"--demand-noise is at most {_MOST_NOISE:.0%}. A usual error is 8%.")
    return CarryOver(every, noise)


def in_blocks(dates: Sequence[datetime.date]) -> list[list[datetime.date]]:
    """A block ends with a billing month. Neither the workers nor the last date have a say, so it resumes."""
    blocks: list[list[datetime.date]] = [[]]
    for date in dates:
        if date.day == 1 and len(blocks[-1]) >= _SHORTEST_BLOCK:
            blocks.append([])
        blocks[-1].append(date)
    return blocks


def _read(flag: str, kind: Any, value: Any) -> Any:
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as error:
        why = error.errors()[0]["msg"].removeprefix("Value error, ").replace("Input", "it")
        raise InputError(f"{flag} cannot be {value!r}: {why}.") from None
