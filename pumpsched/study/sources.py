"""The limits on what each source gives, with what it has given so far."""

from __future__ import annotations

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from pumpsched._util.clock import DAY
from pumpsched.errors import InputError
from pumpsched.study.initial_state import InitialState
from pumpsched.study.periods import Frame

if TYPE_CHECKING:  # Workers start sooner without pydantic.
    from pumpsched.study.schema import SourceSection, Study


@dataclass(frozen=True)
class SourceState:
    """In the day that is under way at the start."""

    drawn: float = 0.0
    changes: int = 0
    flows: tuple[tuple[int, float], ...] = ()
    """From each time on, in the hour before the start."""


@dataclass(frozen=True)
class SourceLimits:
    id: str
    daily_min: float | None
    daily_cap: float | None
    licence_left: float | None
    licence_lasts: int | None
    """For so many seconds from the start, if its end is known."""
    min_flow: float | None
    max_change: float | None
    max_changes: int | None
    before: SourceState

    @property
    def must_be_steady(self) -> bool:
        return self.max_change is not None or self.max_changes is not None

    def licensed(self, horizon: int) -> float | None:
        """What is left of the licence or, if its end is known, a horizon's even share of that."""
        if self.licence_left is None or self.licence_lasts is None:
            return self.licence_left
        return self.licence_left * horizon / max(self.licence_lasts, horizon)

    def later(self, seconds: int, drawn: float) -> SourceLimits:
        """With so much of the licence's time and volume gone."""
        return replace(
            self,
            licence_left=None if self.licence_left is None else max(self.licence_left - drawn, 0.0),
            licence_lasts=None if self.licence_lasts is None else self.licence_lasts - seconds,
        )


def source_limits(study: Study, state: InitialState, frame: Frame) -> Iterator[SourceLimits]:
    for source, each in study.sources.items():
        key, (left, lasts) = f"sources.{source}", _licence(source, each, state, frame)
        if each.daily_min is not None and each.daily_cap is not None and each.daily_min > each.daily_cap:
            raise InputError(
                f"{key}.daily_min ({each.daily_min:g}) is above {key}.daily_cap ({each.daily_cap:g}). "
                "Change one."
            )
        before = SourceState(
            state.drawn.get(source, 0.0), state.flow_changes.get(source, 0), state.last_flows.get(source, ())
        )
        limits = SourceLimits(
            source,
            each.daily_min,
            each.daily_cap,
            left,
            lasts,
            each.min_flow,
            each.max_change,
            each.max_changes,
            before,
        )
        licensed = limits.licensed(frame.horizon)
        days = 1 + (frame.horizon - state.day_ends) / DAY  # Part of a day counts only if it is the first.
        needed = (each.daily_min or 0) * (int(days) or days) - before.drawn
        if licensed is not None and needed > licensed + 1e-9:
            raise InputError(
                f"{key}.daily_min needs {needed:,.0f}, but {key}.licence leaves {licensed:,.0f} "
                "for this plan. Change one."
            )
        yield limits


def _licence(
    source: str, section: SourceSection, state: InitialState, frame: Frame
) -> tuple[float | None, int | None]:
    """The volume that is left of it, and the seconds."""
    key = f"sources.{source}"
    if section.licence is None:
        for name in sorted({"drawn_so_far", "licence_ends"} & section.model_fields_set):
            raise InputError(f"{key}.{name} applies only with {key}.licence. Add that.")
        return None, None
    if section.drawn_so_far > section.licence:
        raise InputError(
            f"{key}.drawn_so_far ({section.drawn_so_far:g}) is above {key}.licence ({section.licence:g}). "
            "Change one."
        )
    left = max(section.licence - sum(state.licences.get(source, (section.drawn_so_far,))), 0.0)
    if section.licence_ends is None:
        return left, None
    if frame.date is None:
        raise InputError(f"{key}.licence_ends needs the day of the run. Give it with --date.")
    if section.licence_ends < frame.date:
        raise InputError(f"{key}.licence_ends is before the date, {frame.date}. Give the present licence.")
    seconds = (section.licence_ends + datetime.timedelta(days=1) - frame.date).days * DAY - frame.clock_start
    return left, seconds
