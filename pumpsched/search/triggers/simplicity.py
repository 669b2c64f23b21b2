"""What the search gives up for a table that an operator will accept, as a share of today's cost."""

from itertools import pairwise, product

from pumpsched.decisions.trigger import NO_NEW_START, Band, Trigger, Triggers, round_the_clock
from pumpsched.search.triggers.encoding import TunedPump
from pumpsched.search.triggers.levels import LevelEncoding

_A_ROW = 0.002  # A run by the clock is two rows.
_A_CRAMPED_ROW = 0.001  # Its band is narrow, or close to a limit.
_CLEAR, _WIDE = 0.03, 0.15  # Of a tank's working range.
# Pumps in service lose about so much of their efficiency. A model cannot know that of a lag pump that seldom
# runs, even after calibration, and so flatters it.
_ANOTHER_LEAD = 0.1  # Of the station's cost.


def awkwardness(encoding: LevelEncoding, triggers: Triggers) -> float:
    own = list(triggers.values())
    bands = [
        (pump, band) for pump, trigger in zip(encoding.pumps, own, strict=True) for band in trigger.bands
    ]
    rows = sum(len(round_the_clock(band.hours)) if band.clock else 1 for _, band in bands)
    cramped = [_is_cramped(pump, band) for pump, band in bands if band.clock != NO_NEW_START]
    swapped = [
        _A_ROW + _ANOTHER_LEAD * sum(encoding.pumps[at].energy_share for at in station)
        for station in encoding.stations.values()
        if any(_takes_the_lead(own[lag], own[lead]) for lead, lag in pairwise(station))
    ]
    return _A_ROW * rows + _A_CRAMPED_ROW * sum(cramped) + sum(swapped)


def _is_cramped(pump: TunedPump, band: Band) -> bool:
    room = min(band.on - pump.low, pump.high - band.off)
    return room < _CLEAR * pump.span or band.off - band.on < _WIDE * pump.span


def _takes_the_lead(lag: Trigger, lead: Trigger) -> bool:
    """Whether the lag pump starts before the lead, or stops after it, at any hour of the day."""
    return any(
        ours.off > theirs.off or (ours.on > theirs.on and theirs.clock != NO_NEW_START)
        for ours, theirs in product(lag.bands, lead.bands)
        if any(a < d and c < b for a, b in ours.hours for c, d in theirs.hours)
    )
