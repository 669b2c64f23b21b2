"""The limits on each tank, with percentages turned into levels and clock times laid on the horizon."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pumpsched._util.clock import DAY, format_clock
from pumpsched.hydraulics.network import Network, Tank
from pumpsched.study.periods import Frame, Period
from pumpsched.study.tariffs.tariff import Windows

if TYPE_CHECKING:  # Workers start sooner without pydantic.
    from pumpsched.study.schema import LevelPeriod, Percentage, Study, TankSection

RESERVE, CEILING = "reserve", "ceiling"


@dataclass(frozen=True)
class LevelWindow:
    """A reserve or a ceiling that holds only at some times."""

    kind: str
    tank: str
    level: float
    windows: Windows
    """Both ends of each count, so one may be a single instant."""
    when: str

    @property
    def name(self) -> str:
        return f"{self.kind} {self.when}"

    @property
    def key(self) -> str:
        return f"tanks.{self.tank}.{self.kind}_periods {self.when}"


def levels(study: Study, network: Network, key: str) -> dict[str, float]:
    """One key of each tank that has it."""
    given = ((tank, getattr(section, key)) for tank, section in _sections(study, network))
    return {tank.id: _level(tank, value) for tank, value in given if value is not None}


def with_default(study: Study, network: Network, key: str) -> dict[str, float]:
    """Likewise, where [limits] has the same key for every tank."""
    default = getattr(study.limits, key)
    found = dict.fromkeys(network.tank_ids if default is not None else (), default)
    return found | levels(study, network, key)


def level_windows(study: Study, network: Network, frame: Frame) -> Iterator[LevelWindow]:
    for tank, section in _sections(study, network):
        for kind, periods in ((RESERVE, section.reserve_periods), (CEILING, section.ceiling_periods)):
            for each in periods:
                yield LevelWindow(kind, tank.id, _level(tank, each.level), *_laid(each, frame))


def _sections(study: Study, network: Network) -> Iterator[tuple[Tank, TankSection]]:
    tanks = {tank.id: tank for tank in network.tanks}
    return ((tanks[name], study.for_tank(name)) for name in (tanks if "*" in study.tanks else study.tanks))


def _level(tank: Tank, value: float | Percentage) -> float:
    return value if isinstance(value, int | float) else tank.level_at(value.percent)


def _laid(period: LevelPeriod, frame: Frame) -> tuple[Windows, str]:
    if period.at is None:
        return frame.windows(period.period), f"in {period.period}"
    # The horizon's start is past, and its end is not.
    second = Period(period.at % DAY, period.at % DAY + 1, period.days, period.months)
    found = frame._replace(horizon=frame.horizon + 1).windows(second)
    days = "".join(str(second).partition(" ")[1:])
    return tuple((at, at) for at, _ in found if at), f"for {format_clock(period.at % DAY)}{days}"
