"""Fill a tank while power is cheap, and hold it low while it is dear."""

from dataclasses import dataclass

import numpy as np

from pumpsched.decisions.trigger import within
from pumpsched.search.triggers.encoding import Bands, TunedPump, coin


@dataclass(frozen=True)
class RuleOfThumb:
    """For the pumps of one tank. Heights are shares of its working range."""

    filling: int = 1
    """How many of them fill it."""
    low: float = 0.15
    """The level that starts the lead while power is dear."""
    width: float = 0.2
    """Between on and off."""
    stagger: float = 0.1
    """How much lower each lag pump starts."""
    between: float = 0.0
    """How full the tank is kept at a middle price, if a higher one follows."""
    rests_if_capped: bool = False
    """Hours with a cap on power count as the dearest."""

    @classmethod
    def drawn(cls, pumps: int, rng: np.random.Generator) -> "RuleOfThumb":
        low, width, stagger, between = rng.uniform((0.0, 0.1, 0.0, 0.0), (0.6, 0.6, 0.2, 1.0)).tolist()
        return cls(int(rng.integers(pumps)) + 1, low, width, stagger, between, coin(rng))

    def applied(self, pump: TunedPump, bands: Bands) -> Bands:
        rests = pump.capped if self.rests_if_capped else ()
        prices = [np.inf if within(rests, band.hours[0][0]) else band.price for band in bands]
        lag, found = pump.rank * self.stagger, []
        for price, following, band in zip(prices, (*prices[1:], *prices[:1]), bands, strict=True):
            fill = 1.0 if price == min(prices) < max(prices) else self.between * (following > price)
            fill *= pump.rank < self.filling
            low = self.low + fill * (1 - self.width - self.low)
            on, off = (pump.lowest + (share - lag) * pump.span for share in (low, low + self.width))
            found.append(pump.with_levels(band, on, off))
        return tuple(found)
