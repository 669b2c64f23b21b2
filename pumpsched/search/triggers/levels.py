"""Level triggers as the search sees them: a pair of levels for each pump and tariff period."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from pumpsched._util.clock import DAY
from pumpsched.decisions.trigger import Band, Triggers, within
from pumpsched.problem.constraint import Margin
from pumpsched.search.triggers.encoding import (
    Bands,
    Broken,
    Point,
    TunedPump,
    coin,
    move_count,
    one_or_both,
    sign,
)
from pumpsched.search.triggers.rule_of_thumb import RuleOfThumb
from pumpsched.study.periods import joined


class LevelEncoding:
    """Turns points into triggers, and proposes points."""

    def __init__(
        self, pumps: Mapping[str, TunedPump], clock_start: int, known: Iterable[Triggers] = ()
    ) -> None:
        """It starts from today's levels, from rules of thumb, and from those that are `known`."""
        self.ids, self.pumps, self._clock = list(pumps), list(pumps.values()), clock_start
        self.stations: dict[str, list[int]] = {}
        """By tank, the places of its pumps, with today's lead first."""
        for at in sorted(range(len(pumps)), key=lambda at: self.pumps[at].rank):
            self.stations.setdefault(self.pumps[at].trigger.tank, []).append(at)
        self._periods = [self._laid_out(pump.trigger.bands) for pump in self.pumps]
        self.size = sum(map(len, self._periods))
        """About how many choices there are."""
        today = {name: pump.trigger for name, pump in pumps.items()}
        own, *given = (self._tidy([self._laid_out(e[name].bands) for name in pumps]) for e in (today, *known))
        self.starts = list(dict.fromkeys((own, *self._rules_of_thumb(), *given)))

    def pumps_of(self, tank: str) -> dict[str, TunedPump]:
        return {self.ids[at]: self.pumps[at] for at in self.stations[tank]}

    def items_of(self, tank: str) -> set[str]:
        """The tank and its pumps, as limits name them."""
        return {f"tank {tank}", *(f"pump {name}" for name in self.pumps_of(tank))}

    def of_tank(self, tank: str) -> "LevelEncoding":
        return type(self)(self.pumps_of(tank), self._clock)

    def guess(self, rng: np.random.Generator) -> Point:
        rule = RuleOfThumb.drawn(max(map(len, self.stations.values())), rng)
        return self._tidy(list(map(rule.applied, self.pumps, self._periods)))

    def triggers(self, point: Point) -> Triggers:
        return {
            name: replace(pump.trigger, bands=_merged(self._rows(pump, bands))).starting(
                self._clock, pump.level, pump.starts.allows(self._clock)
            )
            for name, pump, bands in zip(self.ids, self.pumps, point, strict=True)
        }

    def neighbour(self, point: Point, rng: np.random.Generator) -> Point:
        """Mostly one pump's bands move. Now and then, all of one tank's do."""
        moved = list(point)
        for _ in range(move_count(rng)):
            pump = self.pumps[at := int(rng.integers(len(moved)))]
            if rng.integers(4):
                moved[at] = self._moved(pump, moved[at], rng) if moved[at] else ()
            else:
                station = self.stations[pump.trigger.tank]
                for place, bands in zip(station, self._station_moved(station, moved, rng), strict=True):
                    moved[place] = bands
        return self._tidy(moved)

    def repaired(self, point: Point, rng: np.random.Generator, broken: Broken) -> Point:
        """With a likely remedy for one of these limits at each tank."""
        moved, done = list(point), set[str]()
        for margin in (broken[at] for at in rng.permutation(len(broken))):
            own = [at for at, name in enumerate(self.ids) if margin.item == f"pump {name}"]
            at_tank = [at for at, pump in enumerate(self.pumps) if margin.item == f"tank {pump.trigger.tank}"]
            clock = (self._clock + (margin.time or 0)) % DAY
            capped = [
                at for at, p in enumerate(self.pumps) if margin.unit == "kW" and within(p.capped, clock)
            ]
            pump = self.pumps[at := int(rng.choice(own or at_tank or capped or len(moved)))]
            if moved[at] and pump.trigger.tank not in done:
                done.add(pump.trigger.tank)
                if capped:
                    moved[at] = _resting(pump, moved[at], clock, rng)
                elif own:
                    moved[at] = _with_longer_runs(pump, moved[at], rng)
                else:
                    moved[at] = self._with_more_water(pump, moved[at], margin, rng)
        return self._tidy(moved)

    def _laid_out(self, bands: Bands) -> Bands:
        """Those of a trigger, as a point holds them."""
        return bands

    def _rows(self, pump: TunedPump, bands: Bands) -> Iterable[Band]:
        """The reverse."""
        return bands

    def _in_order(self, pump: TunedPump, bands: Bands) -> Bands:
        return tuple(pump.with_levels(band, band.on, band.off) for band in bands)

    def _tidy(self, point: Sequence[Bands]) -> Point:
        return tuple(map(self._in_order, self.pumps, point))

    def _rules_of_thumb(self) -> Iterator[Point]:
        """The lead pump fills each tank, which is otherwise held low, or near its first level."""
        usual, rows = RuleOfThumb(), []
        for pump, periods in zip(self.pumps, self._periods, strict=True):
            share = (pump.level - pump.lowest) / pump.span
            high = replace(usual, low=max(share - usual.stagger, usual.low), width=2 * usual.width)
            rows.append([rule.applied(pump, periods) for rule in (usual, high)])
        yield from map(self._tidy, zip(*rows, strict=True))
        if len(self.stations) < len(self.pumps):  # The lead may be the dearer pump to run.
            rotated = [replace(p, rank=(p.rank - 1) % len(self.stations[p.trigger.tank])) for p in self.pumps]
            yield self._tidy(list(map(usual.applied, rotated, self._periods)))
        if any(pump.capped for pump in self.pumps):
            rule = RuleOfThumb(between=1.0, rests_if_capped=True)
            yield self._tidy(list(map(rule.applied, self.pumps, self._periods)))

    def _station_moved(
        self, station: list[int], point: Sequence[Bands], rng: np.random.Generator
    ) -> list[Bands]:
        own, kind = [point[at] for at in station], ("shift", "start", "guess", "lead")[rng.integers(4)]
        if kind in ("start", "guess"):
            other = self.starts[rng.integers(len(self.starts))] if kind == "start" else self.guess(rng)
            return [other[at] for at in station]
        hours = {tuple(band.hours for band in self._periods[at]) for at in station}
        if kind == "lead" and len(station) > 1 and len(hours) == 1:
            first = int(rng.integers(len(station) - 1))
            own[first], own[first + 1] = own[first + 1], own[first]
            return own
        # The levels of all its pumps at one time of the day, so that they stay in order.
        time, step = int(rng.integers(DAY)), sign(rng) * self.pumps[station[0]].level_step(rng)
        return [shifted(bands, band_at(bands, time), step, step) for bands in own]

    def _moved(self, pump: TunedPump, bands: Bands, rng: np.random.Generator) -> Bands:
        at = int(rng.integers(len(bands)))
        if len(bands) > 1 and not rng.integers(8):  # Two bands with the same levels are one row.
            return (
                *bands[:at],
                replace(bands[at], on=bands[at - 1].on, off=bands[at - 1].off),
                *bands[at + 1 :],
            )
        step, (on, off) = sign(rng) * pump.level_step(rng), one_or_both(rng)
        return shifted(bands, at, on * step, off * step)

    def _with_more_water(
        self, pump: TunedPump, bands: Bands, margin: Margin, rng: np.random.Generator
    ) -> Bands:
        """In the band in which the limit breaks, or the one before. A pressure is lowest when tanks are."""
        at = band_at(bands, (self._clock + (margin.time or 0) - 1) % DAY) - coin(rng)
        step = pump.level_step(rng)
        if margin.item == f"tank {pump.trigger.tank}" and not margin.is_fault and margin.time is not None:
            step = (margin.bound - margin.value) * (1 + rng.random())
            step += np.sign(step) * pump.grid
            if step > 0 and coin(rng):  # A level below any that the tank reaches has no effect.
                step += max(margin.value - bands[at].on, 0)
        return shifted(bands, at % len(bands), step, step * (step < 0 or coin(rng)))


def _with_longer_runs(pump: TunedPump, bands: Bands, rng: np.random.Generator) -> Bands:
    step, (on, off) = pump.level_step(rng), one_or_both(rng)
    return shifted(bands, int(rng.integers(len(bands))), -on * step, off * step)


def _resting(pump: TunedPump, bands: Bands, clock: int, rng: np.random.Generator) -> Bands:
    """At this time of the day, the tank may fall further, and it is fuller before."""
    at, step = band_at(bands, clock), pump.level_step(rng)
    before = band_at(bands, min(start for start, _ in bands[at].hours) - 1)
    return shifted(shifted(bands, at, -step, -step), before, step, step)


def shifted(bands: Bands, at: int, on: float, off: float) -> Bands:
    return tuple(
        replace(band, on=float(band.on + on), off=float(band.off + off)) if place == at else band
        for place, band in enumerate(bands)
    )


def band_at(bands: Bands, clock: int) -> int:
    """The place of the one that began last before this time of the day."""
    since = [min((clock - start) % DAY for start, _ in band.hours) for band in bands]
    return since.index(min(since)) if bands else 0


def _merged(bands: Iterable[Band]) -> Bands:
    """Those that differ only in their hours become one."""
    alike: dict[Band, list[Band]] = {}
    for band in bands:
        alike.setdefault(replace(band, hours=(), price=0.0), []).append(band)
    found = []
    for kind, own in alike.items():
        seconds = [sum(end - start for start, end in band.hours) for band in own]
        price = round(
            sum(band.price * each for band, each in zip(own, seconds, strict=True)) / sum(seconds), 8
        )
        found.append(replace(kind, hours=joined(span for band in own for span in band.hours), price=price))
    return tuple(found)
