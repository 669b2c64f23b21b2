"""A block of days, each of which starts as the last ended."""

import datetime
from collections.abc import Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from hashlib import sha256
from itertools import pairwise
from typing import Any

from pydantic import TypeAdapter

from pumpsched._util.clock import DAY
from pumpsched.decisions.schedule import Timeline
from pumpsched.decisions.trigger import Trigger
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network
from pumpsched.planning.backtesting.actual import ActualDay
from pumpsched.planning.backtesting.carry_over import CarryOver
from pumpsched.planning.backtesting.dispatch import Job
from pumpsched.planning.backtesting.ledger import Ledger
from pumpsched.planning.backtesting.task import DayTask
from pumpsched.planning.instance import Instance
from pumpsched.planning.loading import Site
from pumpsched.planning.options import SearchOptions
from pumpsched.planning.replanning.handover import followed
from pumpsched.planning.replanning.previous import Previous
from pumpsched.result import Result
from pumpsched.results.record import INFEASIBLE
from pumpsched.study.initial_state import InitialState
from pumpsched.study.periods import WEEKEND
from pumpsched.study.tariffs.rates import has_dated_rates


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
    tuned: dict[str, tuple[dict[str, Trigger], str]] = field(default_factory=dict)
    """Those two, for each kind of day that has come so far."""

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
        state, plan, plans, followed_for = handover.ours, handover.plan, [], self.options.replan_every
        pieces: dict[str, list[tuple[int, int, float]]] = {rules.id: [] for rules in day.ours.spec.scheduled}
        for reading, begin, end in self._intervals(day.date):
            previous = (
                Previous(plan, followed_for if begin else self._last_interval(day.date)) if plan else None
            )
            instance = self._to_plan(day.date, reading, state, previous, end - begin, day.length - begin)
            plans.append(result := (yield from self._planned(day.date, instance)))
            plan, followed_for = result._record.schedule, end - begin
            # An operator who is given no schedule falls back on today's controls.
            model = instance.to_hand_back() if result.verdict == INFEASIBLE else result._document
            as_run = replace(result, _document=day.disturbed(model, begin))
            state, done = followed(as_run, followed_for, self._model)
            for link, own in pieces.items():
                own += [(begin + start, begin + stop, setting) for start, stop, setting in done[link].pieces]
        schedule = {link: Timeline.from_pieces(day.length, own) for link, own in pieces.items()}
        model = day.ours.released(schedule).with_schedule(schedule)
        result, ours, today = day.run(model, schedule, [each.verdict for each in plans], plans)
        return result, Handover(replace(ours, targets=state.targets), today, plan)

    def _intervals(self, date: datetime.date) -> list[tuple[int, int, int]]:
        """For each plan of a day: how far the clock has moved on, and the seconds at its start and end."""
        clock = self.site.day_clock(date)
        readings = range(0, DAY + 1, self.options.replan_every)
        # A reading that the clocks skip has no plan, and one that they repeat has one.
        starts = [(each, min(times)) for each in readings if (times := clock.times(clock.start + each))]
        if starts[-1][0] < DAY:
            starts.append((DAY, DAY))
        return [(reading, begin, end) for (reading, begin), (_, end) in pairwise(starts)]

    def _last_interval(self, date: datetime.date) -> int:
        """For how long the last plan of the day before was followed."""
        _, begin, end = self._intervals(date - datetime.timedelta(days=1))[-1]
        return end - begin

    def _set_once(self, day: ActualDay, handover: Handover) -> _Operating:
        """Tune on the first day of each kind, and use those levels on all days of that kind."""
        plans, tuned, kind = [], dict(handover.tuned), self._kind_of(day.date)
        if kind not in tuned:
            plans = [
                result := (yield from self._planned(day.date, self._to_plan(day.date, 0, handover.ours)))
            ]
            found = result._record.triggers
            tuned[kind] = (found.pumps if found and result.verdict != INFEASIBLE else {}), result.verdict
        triggers, verdict = tuned[kind]
        links = {} if plans else handover.ours.links
        now = {
            p: replace(each, starts_on=links[p].on) if p in links else each for p, each in triggers.items()
        }
        model = day.ours.released(now).with_triggers(now) if now else day.ours.to_hand_back()
        result, ours, today = day.run(model, now, [verdict], plans)
        return result, Handover(replace(ours, targets={}), today, {}, triggers, verdict, tuned)

    def _kind_of(self, date: datetime.date) -> str:
        """Days of one tariff are alike if their prices are. Prices by date are sorted by the weekend."""
        site = self.site
        if has_dated_rates(site.study, site.network, site.price_files):
            return "weekend" if date.weekday() in WEEKEND else "weekday"
        rates = site.instance(date, horizon=DAY).spec.rates
        return sha256(repr(rates.prices + rates.generation).encode()).hexdigest()

    def _planned(self, date: datetime.date, instance: Instance) -> Generator[DayTask, Result | str, Result]:
        outcome = yield DayTask(date, instance, self.effort, self.command)
        if isinstance(outcome, str):
            raise InputError(outcome)
        return outcome

    def _to_plan(
        self,
        date: datetime.date,
        reading: int,
        state: InitialState,
        previous: Previous | None = None,
        to_follow: int = 0,
        rest_of_day: int | None = None,
    ) -> Instance:
        """It covers the time `to_follow` it. Where the next day has no prices, it ends with this one."""
        site = self._site_on(date).starting_from(state, previous)
        date += datetime.timedelta(seconds=self.site.network.times.clock_start + reading)
        horizon = site.study.horizon or DAY
        with suppress(InputError):
            return site.instance(date, horizon=to_follow if to_follow > horizon else None)
        return site.instance(date, horizon=min(rest_of_day or DAY - reading, max(horizon, to_follow)))

    def _actual_day(self, date: datetime.date, handover: Handover) -> ActualDay:
        site, length = self._site_on(date), self._intervals(date)[-1][-1]
        if length != DAY:  # Only a timed run follows the wall clock.
            site = replace(site, study=site.study.model_copy(update={"controls": "timed"}))
        ours, today = (_billed_in_full(site, date, length, each) for each in (handover.ours, handover.today))
        return ActualDay.of(
            date, ours, today, self._model, self.options.demand_noise, self.effort.seed, self.command
        )

    def _site_on(self, date: datetime.date) -> Site:
        """The peak and the energy that a study states are those of the first month."""
        same_month = date.replace(day=1) == self.first_date.replace(day=1)
        return self.site if same_month else replace(self.site, study=self.site.study.in_a_later_month())

    def _fingerprint(self, day: ActualDay, handover: Handover) -> str:
        """All that is handed over counts, and so do the prices and the demand that each plan will see."""
        clock = self.site.network.times.clock_start
        ahead = (
            self._to_plan(
                day.date,
                reading,
                replace(handover.ours, clock=(clock + reading) % DAY),
                None,
                0,
                day.length - begin,
            )
            for reading, begin, _ in self._intervals(day.date)
        )
        digests = [DayTask(day.date, each, self.effort, "").fingerprint() for each in (day.ours, *ahead)]
        return sha256(" ".join(digests).encode() + _as_digested(handover)).hexdigest()

    @property
    def _model(self) -> Network:
        return self.site.given[1]


def _as_digested(handover: Handover) -> bytes:
    """What was added to the format counts only where it is not empty, so that stored days still resume."""
    left_out: dict[str, Any] = {
        side: dict.fromkeys(
            ("today_peaks", *([] if getattr(handover, side).month_kwh else ["month_kwh"])), True
        )
        | {"links": {"__all__": {"seconds_used", "since_start"}}}  # These follow from the earlier days.
        for side in ("ours", "today")
    }
    return _STORED.dump_json(handover, exclude=left_out | ({} if handover.tuned else {"tuned": True}))


def _billed_in_full(site: Site, date: datetime.date, length: int, state: InitialState) -> Instance:
    """A month's first day pays the whole rate on its peak, and each later day on what it adds."""
    charges = site.starting_from(state).instance(date, horizon=length).spec.rates.peak_charges
    peaks = {**{charge.name: 0.0 for charge, _ in charges}, **state.month_peaks}
    return site.starting_from(replace(state, month_peaks=peaks)).instance(date, horizon=length)
