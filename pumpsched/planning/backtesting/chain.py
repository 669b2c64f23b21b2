"""A block of days, each of which starts as the last ended."""

import datetime
from collections.abc import Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from hashlib import sha256

from pydantic import TypeAdapter

from pumpsched._util.clock import DAY
from pumpsched.decisions.schedule import Timeline
from pumpsched.decisions.trigger import Trigger
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network
from pumpsched.planning.backtesting.actual import ActualDay
from pumpsched.planning.backtesting.carry_over import CarryOver
from pumpsched.planning.backtesting.ledger import Job, Ledger
from pumpsched.planning.backtesting.task import DayTask
from pumpsched.planning.instance import Instance
from pumpsched.planning.loading import Site
from pumpsched.planning.options import SearchOptions
from pumpsched.planning.replanning.handover import followed
from pumpsched.planning.replanning.previous import Previous
from pumpsched.result import Result
from pumpsched.results.record import INFEASIBLE
from pumpsched.study.initial_state import InitialState


@dataclass(frozen=True)
class Handover:
    """What a day leaves to the next. It is stored with the day, so fields may be added but never changed."""

    ours: InitialState
    today: InitialState
    plan: dict[str, Timeline] = field(default_factory=dict)
    """The last timed plan."""
    triggers: dict[str, Trigger] = field(default_factory=dict)
    verdict: str = ""
    """Of the controls that are set once, when they have been."""

    def in_a_new_month(self) -> "Handover":
        return replace(
            self, ours=replace(self.ours, month_peaks={}), today=replace(self.today, month_peaks={})
        )


_STORED = TypeAdapter(Handover)
_Operating = Generator[DayTask, Result | str, tuple[Result, Handover]]


@dataclass(frozen=True)
class Chain:
    site: Site
    options: CarryOver
    effort: SearchOptions
    ledger: Ledger
    command: str
    first_date: datetime.date

    def job(self, dates: Sequence[datetime.date]) -> Job:
        """After a day that fails, the next starts as the last good one ended."""
        handover = Handover(self.site.state, self.site.state)
        for date in dates:
            if date.day == 1:
                handover = handover.in_a_new_month()
            try:
                day = self._actual_day(date, handover)
                fingerprint = self._fingerprint(day, handover)
            except InputError as error:
                self.ledger.fail(date, str(error))
                continue
            self.ledger.note(day.ours)
            if (stored := self._stored(date)) and self.ledger.resume(date, fingerprint):
                handover = stored
                continue
            self.ledger.replaced += not stored and self.ledger.folder.has(str(date))
            operate = self._timed if self.site.study.controls == "timed" else self._set_once
            try:
                result, handover = yield from operate(day, handover)
            except InputError as error:
                self.ledger.fail(date, str(error))
                continue
            self.ledger.store(result, fingerprint, _STORED.dump_python(handover, mode="json"))

    def _stored(self, date: datetime.date) -> Handover | None:
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            return _STORED.validate_python(self.ledger.folder.handover(str(date)))
        return None

    def _timed(self, day: ActualDay, handover: Handover) -> _Operating:
        """Plan, follow the plan under the actual demand, and plan again from where that leads."""
        state, plan, every, plans = handover.ours, handover.plan, self.options.replan_every, []
        pieces: dict[str, list[tuple[int, int, float]]] = {rules.id: [] for rules in day.ours.spec.scheduled}
        for begin in range(0, DAY, every):
            instance = self._to_plan(day.date, begin, state, Previous(plan, every) if plan else None)
            plans.append(result := (yield from self._planned(day.date, instance)))
            plan = result._record.schedule
            # An operator who is given no schedule falls back on today's controls.
            model = instance.to_hand_back() if result.verdict == INFEASIBLE else result._document
            state, done = followed(replace(result, _document=day.disturbed(model, begin)), every, self._model)
            for link, own in pieces.items():
                own += [(begin + start, begin + end, setting) for start, end, setting in done[link].pieces]
        schedule = {link: Timeline.from_pieces(DAY, own) for link, own in pieces.items()}
        model = day.ours.released(schedule).with_schedule(schedule)
        result, ours, today = day.run(model, schedule, [each.verdict for each in plans], plans)
        return result, Handover(replace(ours, targets=state.targets), today, plan)

    def _set_once(self, day: ActualDay, handover: Handover) -> _Operating:
        plans, triggers, verdict = [], handover.triggers, handover.verdict
        if not verdict:
            plans = [tuned := (yield from self._planned(day.date, self._to_plan(day.date, 0, handover.ours)))]
            found, verdict = tuned._record.triggers, tuned.verdict
            triggers = found.pumps if found and verdict != INFEASIBLE else {}
        links = {} if plans else handover.ours.links
        now = {
            p: replace(each, starts_on=links[p].on) if p in links else each for p, each in triggers.items()
        }
        model = day.ours.released(now).with_triggers(now) if now else day.ours.to_hand_back()
        result, ours, today = day.run(model, now, [verdict], plans)
        return result, Handover(replace(ours, targets={}), today, triggers=triggers, verdict=verdict)

    def _planned(self, date: datetime.date, instance: Instance) -> Generator[DayTask, Result | str, Result]:
        outcome = yield DayTask(date, instance, self.effort, self.command)
        if isinstance(outcome, str):
            raise InputError(outcome)
        return outcome

    def _to_plan(
        self, date: datetime.date, begin: int, state: InitialState, previous: Previous | None = None
    ) -> Instance:
        """Where the next day has no prices, the plan ends with this one."""
        site = self._site_on(date).starting_from(state, previous)
        date += datetime.timedelta(seconds=self.site.network.times.clock_start + begin)
        with suppress(InputError):
            return site.instance(date)
        return site.instance(date, horizon=min(DAY - begin, site.study.horizon or DAY))

    def _actual_day(self, date: datetime.date, handover: Handover) -> ActualDay:
        site = self._site_on(date)
        ours, today = (_billed_in_full(site, date, state) for state in (handover.ours, handover.today))
        return ActualDay.of(
            date, ours, today, self._model, self.options.demand_noise, self.effort.seed, self.command
        )

    def _site_on(self, date: datetime.date) -> Site:
        """The peak that a study states is that of the first month."""
        same_month = date.replace(day=1) == self.first_date.replace(day=1)
        return self.site if same_month else replace(self.site, study=self.site.study.without_peaks_so_far())

    def _fingerprint(self, day: ActualDay, handover: Handover) -> str:
        """All that is handed over counts, and so do the prices and the demand that each plan will see."""
        clock = self.site.network.times.clock_start
        ahead = (
            self._to_plan(day.date, begin, replace(handover.ours, clock=(clock + begin) % DAY))
            for begin in range(0, DAY, self.options.replan_every)
        )
        digests = [DayTask(day.date, each, self.effort, "").fingerprint() for each in (day.ours, *ahead)]
        return sha256(" ".join(digests).encode() + _STORED.dump_json(handover)).hexdigest()

    @property
    def _model(self) -> Network:
        return self.site.given[1]


def _billed_in_full(site: Site, date: datetime.date, state: InitialState) -> Instance:
    """A month's first day pays the whole rate on its peak, and each later day on what it adds."""
    charges = site.starting_from(state).instance(date, horizon=DAY).spec.rates.peak_charges
    peaks = {**{charge.name: 0.0 for charge, _ in charges}, **state.month_peaks}
    return site.starting_from(replace(state, month_peaks=peaks)).instance(date, horizon=DAY)
