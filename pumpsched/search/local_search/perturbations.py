"""Random changes to a schedule's shape, of the kinds that a descent cannot make."""

from collections.abc import Callable, Sequence
from random import Random

from pumpsched._util.clock import DAY, HOUR
from pumpsched.decisions.schedule import Schedule, Spell, Timeline
from pumpsched.problem.switching import conform, obeys
from pumpsched.search.identical_pumps import shared_out
from pumpsched.search.sensitivity.interactions import Interactions
from pumpsched.study.specification import Specification


class Perturbations:
    """Each starts from one pump. Most keep the hours pumped, so that the tanks stay near balance."""

    def __init__(self, spec: Specification, interactions: Interactions, rng: Random) -> None:
        self._spec, self._interactions, self._rng, self._rules = spec, interactions, rng, spec.scheduled
        self._prices = [
            prices for rules, prices in zip(spec.pumps, spec.rates.prices, strict=True) if rules.scheduled
        ]
        self._timelines: list[Timeline] = []

    def perturb(self, schedule: Schedule, mate: Schedule | None = None) -> Schedule:
        moves: dict[Callable[[int], None], float] = {
            self._drop_spell: 2,
            self._move_spell: 3,
            self._add_spell: 3,
            self._nudge: 3,
            self._swap_with_partner: 2,
            self._hand_over: 1.5,
            self._share_out: 0.5,
            self._redraw: 0.5,
            lambda pump: self._borrow(pump, mate or schedule): 1.5,
        }
        for _ in range(20):
            self._timelines = list(schedule.values())
            pump = self._rng.randrange(len(self._rules))
            for _ in range(self._rng.choice((1, 1, 1, 2, 2, 3))):
                self._rng.choices(list(moves), list(moves.values()))[0](pump)
                pump = self._rng.choice((pump, *self._interactions.coupled[pump]))
            if (perturbed := self._conformed()) != schedule:
                break
        return perturbed

    def fresh(self, like: Schedule) -> Schedule:
        """A new start: each pump runs about as long as in `like`, at random but mostly cheap times."""
        self._timelines = list(like.values())
        for pump in range(len(self._rules)):
            self._redraw(pump)
        return self._conformed()

    def _conformed(self) -> Schedule:
        pairs = zip(self._rules, self._timelines, strict=True)
        return {rules.id: conform(rules, timeline, 1) for rules, timeline in pairs}

    def _some_spell(self, pump: int) -> Spell:
        """Short spells are the likeliest to be in the wrong place."""
        spells = list(self._timelines[pump].spells())
        return self._rng.choices(spells, [(end - start + HOUR / 4) ** -0.7 for start, end, _ in spells])[0]

    def _flip(self, pump: int, start: int, end: int, on: bool) -> None:
        self._timelines[pump] = self._timelines[pump].with_spell(start, end, self._rules[pump].speed * on)

    def _place(self, pump: int, length: int, on: bool, near: int | None = None) -> None:
        """Add a run, mostly when it is cheap, or a rest, mostly when it is dear."""
        timeline, rng = self._timelines[pump], self._rng
        times = [
            rng.randrange(timeline.horizon) if near is None else near + rng.randrange(-DAY // 2, DAY // 2)
            for _ in range(12)
        ]
        times = [
            time for time in times if 0 <= time < timeline.horizon and bool(timeline.speed_at(time)) != on
        ]
        if times:
            time = (min if on else max)(
                times[: rng.choice((1, 1, 3))], key=lambda each: float(self._prices[pump].at(each))
            )
            self._flip(pump, time - length // 2, time + length // 2, on)

    def _drop_spell(self, pump: int) -> None:
        start, end, speed = self._some_spell(pump)
        self._flip(pump, start, end, not speed)

    def _move_spell(self, pump: int) -> None:
        start, end, speed = self._some_spell(pump)
        self._flip(pump, start, end, not speed)
        self._place(pump, end - start, bool(speed), near=start)

    def _add_spell(self, pump: int) -> None:
        before = self._timelines[pump]
        self._place(pump, round(HOUR * 0.15 * 13 ** self._rng.random()), self._rng.random() < 0.6)
        if not obeys(self._rules[pump], self._timelines[pump]):
            new = set(self._timelines[pump].spells()) - set(before.spells())
            start, end, speed = self._some_spell(pump)
            if (start, end, speed) not in new:
                self._flip(pump, start, end, not speed)

    def _nudge(self, pump: int) -> None:
        """Move a switch, or a whole spell, far enough to pass a small ridge."""
        timeline, (start, end, _) = self._timelines[pump], self._some_spell(pump)
        moved, shift = (
            self._rng.choice(((start,), (end,), (start, end))),
            round(self._rng.gauss(0, 0.7 * HOUR)),
        )
        self._timelines[pump] = timeline.shifted(shift * (time in moved) for time in timeline.switches)

    def _swap_with_partner(self, pump: int) -> None:
        """Exchange what two pumps do between two of their switches."""
        if partners := self._interactions.coupled[pump]:
            other = self._rng.choice(partners)
            mine, theirs = self._timelines[pump], self._timelines[other]
            start, end = sorted(self._rng.sample([0, mine.horizon, *mine.switches, *theirs.switches], 2))
            for target, source in ((pump, theirs), (other, mine)):
                for first, last, speed in source.spells():
                    if first < end and last > start:
                        self._flip(target, max(first, start), min(last, end), bool(speed))

    def _hand_over(self, pump: int) -> None:
        """Give a spell to a partner, to take at a time of its own."""
        start, end, speed = self._some_spell(pump)
        self._flip(pump, start, end, not speed)
        self._place(
            self._rng.choice(self._interactions.coupled[pump] or (pump,)),
            end - start,
            bool(speed),
            near=start,
        )

    def _share_out(self, pump: int) -> None:
        """Among identical pumps, even out the starts. That changes no flow, and frees a start for one."""
        group = next(group for group in self._interactions.groups if pump in group)
        members = [self._timelines[each] for each in group]
        times = sorted({0, *(time for timeline in members for time in timeline.switches)})
        counts = [sum(timeline.speed_at(time) > 0 for timeline in members) for time in times]
        for each, timeline in zip(
            group, shared_out(self._rules[pump], len(group), times, counts, self._spec.horizon), strict=True
        ):
            self._timelines[each] = timeline

    def _redraw(self, pump: int) -> None:
        timeline, rng = self._timelines[pump], self._rng
        seconds = max(
            sum(end - start for start, end, _ in timeline.runs) * rng.uniform(0.7, 1.3),
            rng.choice((0, 2 * HOUR)),
        )
        slots = range(0, timeline.horizon, HOUR)
        prices = self._prices[pump].at(slots)
        # A slow random wave on the prices makes the chosen hours lie together.
        wave, noise = 0.0, []
        for _ in slots:
            noise.append(wave := 0.7 * wave + rng.gauss(0, 1))
        spread = (prices.max() - prices.min() or 1) * rng.choice((0.05, 0.3))
        ranked = sorted(zip(prices + [spread * each for each in noise], slots, strict=True))
        runs = (
            (start, start + HOUR, self._rules[pump].speed) for _, start in ranked[: round(seconds / HOUR)]
        )
        self._timelines[pump] = Timeline.from_runs(timeline.horizon, runs)

    def _borrow(self, pump: int, mate: Schedule) -> None:
        """Take what a pump and its partners do in another good schedule."""
        theirs: Sequence[Timeline] = list(mate.values())
        for each in (pump, *self._interactions.coupled[pump]):
            self._timelines[each] = theirs[each]
