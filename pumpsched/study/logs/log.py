"""What a control system measured, at common times and in the model's units."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from pumpsched._util.arrays import Floats, Ints

Quantity = Literal["level", "flow", "state", "speed", "power", "pressure"]
ALL_PUMPS = ""
"""The item under which the power of all pumps together is kept."""
STANDBY = 0.1
"""A pump with less than this share of its running flow or power is off."""


class Subject(NamedTuple):
    """What a tag measures."""

    quantity: Quantity
    item: str

    def __str__(self) -> str:
        return f"the {self.quantity} of {self.item or 'all pumps'}"


@dataclass(frozen=True, eq=False)
class Log:
    """Each array has a value for each time. It is NaN where a reading is missing or was set aside."""

    start: datetime.datetime
    times: Ints
    """Seconds since the start, rising. Of a stretch with no readings, only the first step is here."""
    clock: Ints
    """What the site's clock shows at each time, in seconds since midnight on the day of the start."""
    step: int
    """The usual interval."""
    readings: Mapping[Subject, Floats]
    """Power is in kW, a speed is relative to normal, and a state is 1 for on or open and else 0."""
    standby: Mapping[Subject, float]
    """The flow or power up to which a pump counts as off."""
    set_aside: Mapping[Subject, Mapping[str, int]]
    """How many readings, for each reason."""
    passed_over: Mapping[str, str]
    """Why each column or tag is of no use."""
    notes: tuple[str, ...]

    def of(self, quantity: Quantity) -> dict[str, Floats]:
        return {each.item: values for each, values in self.readings.items() if each.quantity == quantity}

    @property
    def levels(self) -> dict[str, Floats]:
        return self.of("level")

    @property
    def flows(self) -> dict[str, Floats]:
        return self.of("flow")

    @property
    def states(self) -> dict[str, Floats]:
        return self.of("state")

    @property
    def speeds(self) -> dict[str, Floats]:
        return self.of("speed")

    @property
    def power(self) -> dict[str, Floats]:
        return self.of("power")

    @property
    def pressures(self) -> dict[str, Floats]:
        return self.of("pressure")

    def running(self, pump: str) -> Floats | None:
        """1 while a pump is on and 0 while it is off, by its state or else by its other readings."""
        found = None
        quantities: tuple[Quantity, ...] = ("state", "speed", "flow", "power")
        for subject in (Subject(quantity, pump) for quantity in quantities):
            if (values := self.readings.get(subject)) is not None:
                on = np.where(np.isnan(values), np.nan, values > self.standby.get(subject, STANDBY))
                found = on if found is None else np.where(np.isnan(found), on, found)
        return found

    def between(self, begin: float, end: float) -> Self:
        """The part from one time to another, both included, without the tags that are silent in it."""
        rows = slice(self.times.searchsorted(begin), self.times.searchsorted(end, "right"))
        readings = {
            subject: values[rows]
            for subject, values in self.readings.items()
            if not np.isnan(values[rows]).all()
        }
        return replace(self, times=self.times[rows], clock=self.clock[rows], readings=readings)
