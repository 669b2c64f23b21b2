"""Random changes to a schedule's shape, of the kinds that a descent cannot make."""

from random import Random

from pumpsched.decisions.schedule import Schedule, Spell, Timeline
from pumpsched.problem.switching import conform, obeys
from pumpsched.search.local_search import tuning
from pumpsched.search.sensitivity.interactions import Interactions
from pumpsched.study.specification import Specification


class Perturbations:
    """Four kinds of move, equally likely: drop a spell, add one, move one, or swap two links for a while."""

    def __init__(self, spec: Specification, interactions: Interactions, rng: Random) -> None:
        self._spec, self._interactions, self._rng, self._rules = spec, interactions, rng, spec.scheduled
        self._timelines: list[Timeline] = []

    def perturb(self, schedule: Schedule) -> Schedule:
        """Make one move, and then more among the links that affect it for as long as a coin says so."""
        rng = self._rng
        for _ in range(tuning.MOST_ATTEMPTS):
            self._timelines = list(schedule.values())
            self._move(link := rng.randrange(len(self._rules)))
            while self._coin():
                self._move(self._near(link))
            pairs = zip(self._rules, self._timelines, strict=True)
            perturbed = {rules.id: conform(rules, timeline, 1) for rules, timeline in pairs}
            if perturbed != schedule:
                break
        return perturbed

    def _move(self, link: int) -> None:
        if self._rules[link].is_adjustable and self._coin():
            self._change_setting(link)  # The other moves only open and shut a valve.
        else:
            self._rng.choice((self._drop_spell, self._add_spell, self._move_spell, self._swap))(link)

    def _coin(self) -> bool:
        return self._rng.choice((True, False))

    def _near(self, link: int) -> int:
        """The link itself, or one that affects it."""
        return self._rng.choice((link, *self._interactions.coupled[link]))

    def _some_spell(self, link: int) -> Spell:
        return self._rng.choice(list(self._timelines[link].spells()))

    def _set(self, link: int, start: int, end: int, on: bool) -> None:
        rules = self._rules[link]
        setting = self._rng.choice((rules.setting, *rules.other_settings)) if on else 0.0
        self._timelines[link] = self._timelines[link].with_spell(start, end, setting)

    def _place(self, link: int, length: int, on: bool) -> None:
        """Add a run in the middle of a rest, or a rest in the middle of a run."""
        spells = [
            (start, end) for start, end, setting in self._timelines[link].spells() if bool(setting) != on
        ]
        if spells:
            start, end = self._rng.choices(spells, [end - start for start, end in spells])[0]
            middle = self._rng.randrange(start, end)
            self._set(link, middle - length // 2, middle + length // 2, on)

    def _drop_spell(self, link: int) -> None:
        start, end, setting = self._some_spell(link)
        self._set(link, start, end, not setting)

    def _add_spell(self, link: int) -> None:
        """If the link has no start to spare, one of its other spells makes way."""
        before = set(self._timelines[link].spells())
        self._place(link, self._rng.randrange(*tuning.NEW_SPELL_LENGTH), self._coin())
        if not obeys(self._rules[link], self._timelines[link]):
            start, end, setting = self._some_spell(link)
            if (start, end, setting) in before:
                self._set(link, start, end, not setting)

    def _move_spell(self, link: int) -> None:
        """To another time, and perhaps to another link. The hours pumped stay the same."""
        start, end, setting = self._some_spell(link)
        self._set(link, start, end, not setting)
        self._place(self._near(link), end - start, bool(setting))

    def _swap(self, link: int) -> None:
        """Exchange what two links do between two of their switches."""
        if not (partners := self._interactions.coupled[link]):
            return
        other = self._rng.choice(partners)
        mine, theirs = self._timelines[link], self._timelines[other]
        start, end = sorted(self._rng.sample([0, mine.horizon, *mine.switches, *theirs.switches], 2))
        for target, source in ((link, theirs), (other, mine)):
            for first, last, setting in source.spells():
                if first < end and last > start:
                    self._set(target, max(first, start), min(last, end), bool(setting))

    def _change_setting(self, link: int) -> None:
        """Give a valve another setting between two times at which something changes already, or any two."""
        timeline, rng = self._timelines[link], self._rng
        times = {0, timeline.horizon, *(time for each in self._timelines for time in each.edges)}
        times |= {*self._spec.prices_for(self._rules[link].id).times}
        times |= {rng.randrange(timeline.horizon), rng.randrange(timeline.horizon)}
        start, end = sorted(rng.sample(sorted(times), 2))
        share = rng.choice((rng.random(), timeline.setting_at(start - 1), timeline.setting_at(end)))
        self._timelines[link] = timeline.with_piece(start, end, round(share, 3))
