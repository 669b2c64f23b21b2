"""What the search gives up for a table that an operator will accept, as a share of today's cost."""

from itertools import pairwise
from statistics import fmean

from pumpsched._util.clock import DAY, HOUR
from pumpsched.decisions.trigger import NO_NEW_START, Band, Trigger, Triggers, round_the_clock
from pumpsched.search.triggers.encoding import TunedPump
from pumpsched.search.triggers.levels import LevelEncoding, band_at

_A_ROW = 0.002  # A run by the clock is two rows.
_ALL_CRAMPED = 0.005  # If every band is narrow, or close to a limit.
_CLEAR, _WIDE = 0.03, 0.15  # Of a tank's working range.
_ANOTHER_LEAD = 0.02  # A model seldom tells the efficiencies of two pumps apart any better.


def awkwardness(encoding: LevelEncoding, triggers: Triggers) -> float:
    own = list(triggers.values())
    bands = [
        (pump, band) for pump, trigger in zip(encoding.pumps, own, strict=True) for band in trigger.bands
    ]
    rows = sum(len(round_the_clock(band.hours)) if band.clock else 1 for _, band in bands)
    cramped = [_is_cramped(pump, band) for pump, band in bands if band.clock != NO_NEW_START]
    swapped = [
        any(_starts_first(own[lag], own[lead]) for lead, lag in pairwise(station))
        for station in encoding.stations.values()
    ]
    return _A_ROW * rows + _ALL_CRAMPED * fmean(cramped or [0]) + _ANOTHER_LEAD * sum(swapped)


def _is_cramped(pump: TunedPump, band: Band) -> bool:
    room = min(band.on - pump.low, pump.high - band.off)
    return room < _CLEAR * pump.span or band.off - band.on < _WIDE * pump.span


def _starts_first(lag: Trigger, lead: Trigger) -> bool:
    """Whether the lag pump starts above the lead's level, at any hour of the day."""
    if not (lag.bands and lead.bands):
        return False
    pairs = (
        (lag.bands[band_at(lag.bands, t)], lead.bands[band_at(lead.bands, t)]) for t in range(0, DAY, HOUR)
    )
    return any(ours.on > theirs.on and theirs.clock != NO_NEW_START for ours, theirs in pairs)
