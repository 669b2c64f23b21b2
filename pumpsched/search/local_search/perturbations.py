"""Random changes to a schedule's shape, of the kinds that a descent cannot make."""

from collections.abc import Callable, Sequence
from random import Random

from pumpsched._util.clock import HOUR
from pumpsched.decisions.schedule import Schedule, Spell, Timeline
from pumpsched.problem.switching import conform, obeys
from pumpsched.search.identical_pumps import shared_out
from pumpsched.search.local_search import tuning
from pumpsched.search.sensitivity.interactions import Interactions
from pumpsched.study.specification import Specification


class Perturbations:
    """Each starts from one link. Most keep the hours pumped, so that the tanks stay near balance."""

    def __init__(self, spec: Specification, interactions: Interactions, rng: Random) -> None:
        self._spec, self._interactions, self._rng, self._rules = spec, interactions, rng, spec.scheduled
        self._prices = [spec.prices_for(rules.id) for rules in self._rules]
        self._timelines: list[Timeline] = []

    def perturb(self, schedule: Schedule, mate: Schedule | None = None) -> Schedule:
        moves: dict[str, Callable[[int], None]] = {
            "drop": self._drop_spell,
            "move": self._move_spell,
            "add": self._add_spell,
            "shift": self._shift,
            "swap": self._swap_with_partner,
            "hand over": self._hand_over,
            "share out": self._share_out,
            "redraw": self._redraw,
            "crossover": lambda link: self._crossover(link, mate or schedule),
        }
        weights = [tuning.MOVE_WEIGHTS[name] for name in moves]
        for _ in range(tuning.MOST_ATTEMPTS):
            self._timelines = list(schedule.values())
            link = self._rng.randrange(len(self._rules))
            for _ in range(self._rng.choice(tuning.MOVES_AT_ONCE)):
                if self._rules[link].is_adjustable and self._rng.random() < tuning.NEW_SETTING_CHANCE:
                    self._change_setting(link)
                else:
                    moves[self._rng.choices(list(moves), weights)[0]](link)
                link = self._rng.choice((link, *self._interactions.coupled[link]))
            if (perturbed := self._conformed()) != schedule:
                break
        return perturbed

    def fresh(self, like: Schedule) -> Schedule:
        """A new start: each link is on about as long as in `like`, at random but mostly cheap times."""
        self._timelines = list(like.values())
        for link in range(len(self._rules)):
            self._redraw(link)
        return self._conformed()

    def _conformed(self) -> Schedule:
        pairs = zip(self._rules, self._timelines, strict=True)
        return {rules.id: conform(rules, timeline, 1) for rules, timeline in pairs}

    def _some_spell(self, link: int) -> Spell:
        """Short spells are the likeliest to be in the wrong place."""
        spells = list(self._timelines[link].spells())
        lengths = (end - start + tuning.SPELL_LENGTH_OFFSET for start, end, _ in spells)
        return self._rng.choices(spells, [length**-tuning.SHORT_SPELL_BIAS for length in lengths])[0]

    def _flip(self, link: int, start: int, end: int, on: bool) -> None:
        self._timelines[link] = self._timelines[link].with_spell(start, end, self._setting(link) * on)

    def _setting(self, link: int) -> float:
        rules = self._rules[link]
        return (
            self._rng.choice((rules.setting, *rules.other_settings))
            if rules.other_settings
            else rules.setting
        )

    def _place(self, link: int, length: int, on: bool, near: int | None = None) -> None:
        """Add a run, with a bias to low prices, or a rest, with a bias to high ones."""
        timeline, rng, reach = self._timelines[link], self._rng, tuning.PLACEMENT_REACH
        times = [
            rng.randrange(timeline.horizon) if near is None else near + rng.randrange(-reach, reach)
            for _ in range(tuning.PLACEMENT_DRAWS)
        ]
        times = [
            time for time in times if 0 <= time < timeline.horizon and bool(timeline.setting_at(time)) != on
        ]
        if times:
            time = (min if on else max)(
                times[: rng.choice(tuning.PLACEMENTS_COMPARED)],
                key=lambda each: float(self._prices[link].at(each)),
            )
            self._flip(link, time - length // 2, time + length // 2, on)

    def _drop_spell(self, link: int) -> None:
        start, end, setting = self._some_spell(link)
        self._flip(link, start, end, not setting)

    def _move_spell(self, link: int) -> None:
        start, end, setting = self._some_spell(link)
        self._flip(link, start, end, not setting)
        self._place(link, end - start, bool(setting), near=start)

    def _add_spell(self, link: int) -> None:
        before = self._timelines[link]
        length = round(HOUR * tuning.SHORTEST_NEW_HOURS * tuning.NEW_LENGTH_RATIO ** self._rng.random())
        self._place(link, length, self._rng.random() < tuning.NEW_RUN_CHANCE)
        if not obeys(self._rules[link], self._timelines[link]):
            new = set(self._timelines[link].spells()) - set(before.spells())
            start, end, setting = self._some_spell(link)
            if (start, end, setting) not in new:
                self._flip(link, start, end, not setting)

    def _shift(self, link: int) -> None:
        """Move a switch, or a whole spell, far enough to pass a small ridge."""
        timeline, (start, end, _) = self._timelines[link], self._some_spell(link)
        moved = self._rng.choice(((start,), (end,), (start, end)))
        shift = round(self._rng.gauss(0, tuning.SHIFT_SPREAD))
        self._timelines[link] = timeline.shifted(shift * (time in moved) for time in timeline.switches)

    def _change_setting(self, link: int) -> None:
        """Give a valve another setting between two times at which something changes already, or any two."""
        timeline, rng = self._timelines[link], self._rng
        times = {0, timeline.horizon, *(time for each in self._timelines for time in each.edges)}
        times |= {*self._prices[link].times, rng.randrange(timeline.horizon), rng.randrange(timeline.horizon)}
        start, end = sorted(rng.sample(sorted(times), 2))
        nearby = timeline.setting_at(start) + rng.gauss(0, tuning.NEW_SETTING_SPREAD)
        share = rng.choice((nearby, rng.random(), timeline.setting_at(start - 1), timeline.setting_at(end)))
        self._timelines[link] = timeline.with_piece(start, end, round(min(max(share, 0), 1), 3))

    def _swap_with_partner(self, link: int) -> None:
        """Exchange what two links do between two of their switches."""
        if partners := self._interactions.coupled[link]:
            other = self._rng.choice(partners)
            mine, theirs = self._timelines[link], self._timelines[other]
            start, end = sorted(self._rng.sample([0, mine.horizon, *mine.switches, *theirs.switches], 2))
            for target, source in ((link, theirs), (other, mine)):
                for first, last, setting in source.spells():
                    if first < end and last > start:
                        self._flip(target, max(first, start), min(last, end), bool(setting))

    def _hand_over(self, link: int) -> None:
        """Give a spell to a partner, to take at a time of its own."""
        start, end, setting = self._some_spell(link)
        self._flip(link, start, end, not setting)
        self._place(
            self._rng.choice(self._interactions.coupled[link] or (link,)),
            end - start,
            bool(setting),
            near=start,
        )

    def _share_out(self, link: int) -> None:
        """Among identical pumps, even out the starts. That changes no flow, and frees a start for one."""
        group = next(group for group in self._interactions.groups if link in group)
        members = [self._timelines[each] for each in group]
        times = sorted({0, *(time for timeline in members for time in timeline.switches)})
        counts = [sum(timeline.setting_at(time) > 0 for timeline in members) for time in times]
        for each, timeline in zip(
            group, shared_out(self._rules[link], len(group), times, counts, self._spec.horizon), strict=True
        ):
            self._timelines[each] = timeline

    def _redraw(self, link: int) -> None:
        timeline, rng = self._timelines[link], self._rng
        seconds = max(
            sum(end - start for start, end, _ in timeline.runs) * rng.uniform(*tuning.REDRAWN_HOURS_FACTOR),
            rng.choice(tuning.LEAST_REDRAWN_TIME),
        )
        slots = range(0, timeline.horizon, HOUR)
        prices = self._prices[link].at(slots)
        # Autocorrelated noise on the prices makes the chosen hours lie together.
        latest, noise = 0.0, []
        for _ in slots:
            noise.append(latest := tuning.NOISE_CORRELATION * latest + rng.gauss(0, 1))
        spread = (prices.max() - prices.min() or 1) * rng.choice(tuning.NOISE_SHARES)
        ranked = sorted(zip(prices + [spread * each for each in noise], slots, strict=True))
        runs = ((start, start + HOUR, self._setting(link)) for _, start in ranked[: round(seconds / HOUR)])
        self._timelines[link] = Timeline.from_runs(timeline.horizon, runs)

    def _crossover(self, link: int, mate: Schedule) -> None:
        """Copy the timelines of a link and its partners from another good schedule."""
        theirs: Sequence[Timeline] = list(mate.values())
        for each in (link, *self._interactions.coupled[link]):
            self._timelines[each] = theirs[each]
