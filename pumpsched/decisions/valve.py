"""A valve or pipe that is a decision. Its timeline holds a share: 0 at one end of its range, 1 at the other.

A search therefore treats it like a pump, whatever its units, and whether or not its lowest setting is shut.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import floor, log10

from pumpsched.decisions.schedule import Timeline, from_simulation

Action = str | float
"""What a control does to a link: 'OPEN', 'CLOSED', or a setting."""
OPEN, CLOSED = "OPEN", "CLOSED"
_OFF_THE_SCALE = {CLOSED: -1e6, OPEN: 1e6}
"""The shares of a valve that should have a setting, and has none."""
_DIGITS = 3  # After the first of its range. No operator can set more.


@dataclass(frozen=True)
class Valve:
    """Its fields are keys of result.json."""

    id: str
    kind: str
    """'pipe', or EPANET's type, such as 'FCV'."""
    unit: str = ""
    settings: tuple[float, float] | None = None
    """The lowest and the highest. Without them it is only opened and closed."""
    when_open: Action = OPEN
    """What opens it then. A regulating valve goes back to its setting."""

    @property
    def noun(self) -> str:
        return "pipe" if self.kind == "pipe" else "valve"

    def action(self, share: float) -> Action:
        if self.settings is None:
            return self.when_open if share else CLOSED
        if status := next((name for name, each in _OFF_THE_SCALE.items() if each == share), None):
            return status
        low, high = self.settings
        setting = round(low + share * (high - low), _DIGITS - floor(log10(high - low)))
        if 0 <= share <= 1:  # Rounding must not move an end of the range, or pass it.
            setting = high if share == 1 else min(max(setting, low), high) if share else low
        # At a setting of 0, EPANET would let water run backwards through it.
        return CLOSED if self.kind == "FCV" and setting <= 0 else max(setting, 0.0)

    def share(self, action: Action) -> float:
        if self.settings is None:
            return float(action != CLOSED and not (self.kind == "FCV" and action == 0))
        if isinstance(action, str) and not (self.kind == "FCV" and action == CLOSED):
            return _OFF_THE_SCALE[action]
        low, high = self.settings
        return round(((0.0 if isinstance(action, str) else action) - low) / (high - low), 9)

    def spells(self, timeline: Timeline) -> list[tuple[int, int, Action]]:
        """From, until, and what it is set to, covering the horizon."""
        return [(start, end, self.action(share)) for start, end, share in timeline.steps()]

    def timeline(self, horizon: int, actions: Iterable[tuple[int, Action]]) -> Timeline:
        times, shares = zip(*((time, self.share(action)) for time, action in actions), strict=True)
        return from_simulation(horizon, times, shares)


def action_text(action: Action) -> str:
    return action.lower() if isinstance(action, str) else f"{action:.10g}"
