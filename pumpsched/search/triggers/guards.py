"""Guarded controls as the search sees them: levels for periods of the day whose times it also chooses.

Here a band has one span. It lasts until the next band begins, so the last may end on the next day.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np

from pumpsched._util.clock import DAY, HOUR
from pumpsched.decisions.trigger import CLOCK_OFF, CLOCK_ON, NO_NEW_START, Band, in_one_day, round_the_clock
from pumpsched.problem.constraint import Margin
from pumpsched.search.triggers.encoding import QUARTER, Bands, TunedPump, coin, log_uniform, sign
from pumpsched.search.triggers.levels import LevelEncoding, band_at

_TIME_STEP_RANGE = (QUARTER, 4 * HOUR)


class GuardEncoding(LevelEncoding):
    def _laid_out(self, bands: Bands) -> Bands:
        spans = (replace(band, hours=(span,)) for band in bands for span in round_the_clock(band.hours))
        return tuple(sorted(spans, key=_start))

    def _rows(self, pump: TunedPump, bands: Bands) -> Iterator[Band]:
        for band, following in zip(bands, (*bands[1:], *bands[:1]), strict=True):
            (start, end), resting = band.hours[0], band.on == min(each.on for each in bands)
            if len(bands) == 1:
                resting = band.on + band.off < pump.lowest + pump.highest
            last_start = end
            if band.on + pump.gap > following.off + pump.grid / 2:
                last_start -= _shortest(pump)  # A later start could be followed too soon by the clock's stop.
            yield from _in_free_hours(
                pump, start, last_start, replace(band, clock=CLOCK_OFF if resting else CLOCK_ON)
            )
            yield from _in_free_hours(
                pump, last_start, end, replace(band, on=following.on, clock=NO_NEW_START)
            )

    def _in_order(self, pump: TunedPump, bands: Bands) -> Bands:
        """They begin on the grid, last long enough for a run, and differ from the one before."""
        on_grid = (
            _from(band, round(_start(band) / QUARTER) * QUARTER) for band in super()._in_order(pump, bands)
        )
        kept = sorted(on_grid, key=_start)
        while len(kept) > 1:
            short = (at for at in range(len(kept)) if _length(kept, at) <= _shortest(pump))
            same = (at for at, b in enumerate(kept) if (b.on, b.off) == (kept[at - 1].on, kept[at - 1].off))
            if (needless := next(short, next(same, None))) is None:
                break
            del kept[needless]
        starts = [_start(band) * (len(kept) > 1) for band in kept]
        return tuple(
            replace(band, hours=((start, start + _length(kept, at)),), price=0.0)
            for at, (band, start) in enumerate(zip(kept, starts, strict=True))
        )

    def _moved(self, pump: TunedPump, bands: Bands, rng: np.random.Generator) -> Bands:
        """Half of the moves change a level. The others change a time, or add a band."""
        if coin(rng):
            return super()._moved(pump, bands, rng)
        if len(bands) > 1 and rng.integers(3):
            return _begun_later(bands, int(rng.integers(len(bands))), sign(rng) * _time_step(rng))
        if coin(rng):
            return self._topped_up(pump, bands, rng)
        start = int(rng.integers(DAY))
        band, step = bands[band_at(bands, start)], sign(rng) * pump.level_step(rng)
        new = replace(band, on=band.on + step, off=band.off + step)
        if len(bands) > 1 and coin(rng):
            return (*bands, _from(new, start))
        end = start + _shortest(pump) + 2 * _time_step(rng)
        return (*bands, _from(new, start), _from(bands[band_at(bands, end)], end))

    def _topped_up(self, pump: TunedPump, bands: Bands, rng: np.random.Generator) -> Bands:
        """With a run by the clock before a price changes or the day ends. It puts the tank in step."""
        edges = [self._clock, *(end for band in pump.trigger.bands for _, end in band.hours)]
        end = edges[rng.integers(len(edges))]
        start = end - _shortest(pump) - _time_step(rng)
        full = replace(bands[0], on=pump.highest - pump.level_step(rng), off=pump.highest)
        kept = (band for band in bands if (_start(band) - start) % DAY > end - start)
        return (*kept, _from(full, start), _from(bands[band_at(bands, end)], end))

    def _with_more_water(
        self, pump: TunedPump, bands: Bands, margin: Margin, rng: np.random.Generator
    ) -> Bands:
        """Or with a longer time of filling."""
        if len(bands) == 1 or rng.integers(3):
            return super()._with_more_water(pump, bands, margin, rng)
        at = max(range(len(bands)), key=lambda at: bands[at].on)
        if coin(rng):
            return _begun_later(bands, at, -_time_step(rng))
        return _begun_later(bands, (at + 1) % len(bands), _time_step(rng))


def _start(band: Band) -> int:
    return band.hours[0][0]


def _from(band: Band, start: int) -> Band:
    return replace(band, hours=((int(start) % DAY, DAY),))


def _begun_later(bands: Bands, at: int, seconds: int) -> Bands:
    return (*bands[:at], _from(bands[at], _start(bands[at]) + seconds), *bands[at + 1 :])


def _length(bands: list[Band], at: int) -> int:
    return (
        _start(bands[at + 1]) - _start(bands[at])
        if bands[at + 1 :]
        else _start(bands[0]) + DAY - _start(bands[at])
    )


def _shortest(pump: TunedPump) -> int:
    return ceil(pump.shortest_run / QUARTER) * QUARTER


def _time_step(rng: np.random.Generator) -> int:
    return round(log_uniform(rng, *_TIME_STEP_RANGE))


def _in_free_hours(pump: TunedPump, start: int, end: int, band: Band) -> Iterator[Band]:
    """The band, for each tariff period between two times. The study may leave no choice in some hours."""
    for period in pump.trigger.bands:
        shared = ((max(a, c), min(b, d)) for a, b in in_one_day(start, end) for c, d in period.hours)
        if hours := tuple((a, b) for a, b in shared if a < b):
            yield replace(band, hours=hours, price=period.price)
