"""What one run leaves to the next. A replan, a backtest and a run of many days all carry their state here."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import DAY, HOUR
from pumpsched._util.wall_clock import WallClock
from pumpsched.decisions.schedule import Timeline
from pumpsched.decisions.valve import Action
from pumpsched.hydraulics.engine import driven_actions
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.problem.constraint import share_inside
from pumpsched.problem.constraints.production import TRICKLE, times_of_changes
from pumpsched.problem.scope import LEVEL_TOLERANCE, power_of
from pumpsched.problem.switching import timelines
from pumpsched.study.initial_state import InitialState, LinkState
from pumpsched.study.sources import SourceState
from pumpsched.study.specification import LinkRules, Rates, Specification
from pumpsched.study.tariffs.tariff import EnergyMeter, PeakCharge, Pumps

_DIGITS = 6  # A state is stored, and is part of a backtest's fingerprint.


@dataclass(frozen=True)
class Carrier:
    """What a run began with, and what is counted in it."""

    network: Network
    start: InitialState
    """Its `links` hold every pump, and then every valve whose setting the run records."""
    clock: WallClock
    date: datetime.date | None
    """Without one, the month never ends."""
    sources: Sequence[str]
    peak_charges: Sequence[tuple[PeakCharge, Pumps]]
    energy_meters: Sequence[EnergyMeter]

    def state_after(self, run: Run, elapsed: int) -> InitialState:
        """The state so long after the start. The run ends then or, if its plan has run out, sooner."""
        start, by_the_clock = self.start, self.clock.reading(elapsed) - self.clock.start
        day_ends = (start.day_ends - by_the_clock) % DAY or DAY
        day_began = self._time_at(by_the_clock + day_ends - DAY)
        month_began = self._month_began(by_the_clock)
        flows = {source: self._flows(run, source) for source in self.sources}
        drawn_before = start.drawn if day_began < 0 else {}
        counts = InitialState(
            clock=(self.clock.start + by_the_clock) % DAY,
            day_ends=day_ends,
            demand_factor=start.demand_factor,
            drawn={each: self._drawn(run, each, day_began, drawn_before.get(each, 0)) for each in flows},
            licences={
                source: (stated, self._drawn(run, source, 0, since))
                for source, (stated, since) in start.licences.items()
            },
            flow_changes={each: self._flow_changes(each, flows[each], day_began) for each in flows},
            day_peaks=self._peaks(run, start.day_peaks, day_began),
            month_peaks=self._peaks(run, start.month_peaks, month_began),
            month_kwh={each.name: self._month_kwh(run, each, month_began) for each in self.energy_meters},
            today_peaks=start.today_peaks if month_began <= 0 else {},
        )
        if elapsed > run.times[-1]:
            return counts
        done = dict(zip(start.links, timelines(run, max(elapsed, 1)), strict=True))
        valves = {valve.id: valve for valve in run.outputs.valves}
        after = {link: _valve_after if link in valves else _pump_after for link in done}
        return replace(
            counts,
            levels={
                tank.id: min(max(round(level, _DIGITS), tank.min_level), tank.max_level)
                for tank, level in zip(self.network.tanks, run.level[-1].tolist(), strict=True)
            },
            links={
                link: replace(after[link](start.links[link], line, elapsed, day_began), day_ends=day_ends)
                for link, line in done.items()
            },
            last_flows={source: _last_hour(each, elapsed) for source, each in flows.items()},
            actions=_actions(self.network, run)
            | {link: valve.action(done[link].setting_at(elapsed)) for link, valve in valves.items()},
        )

    def _time_at(self, by_the_clock: int) -> int:
        """The seconds in which the clock moves on by so many. Before the start, they are negative."""
        return min(self.clock.times(self.clock.start + by_the_clock), default=by_the_clock)

    def _month_began(self, by_the_clock: int) -> int:
        if self.date is None:
            return -1
        now = self.date + datetime.timedelta(seconds=self.clock.start + by_the_clock)
        return self._time_at((now.replace(day=1) - self.date).days * DAY - self.clock.start)

    def _drawn(self, run: Run, source: str, since: int, earlier: float) -> float:
        flows = run.supply[:, self.network.sources.index(source)].clip(0)
        volume = float(_seconds_since(run, since) @ flows) * self.network.units.volume_per_flow
        return round(earlier + volume, _DIGITS)

    def _flows(self, run: Run, source: str) -> list[tuple[int, float]]:
        """A source's flow from each time on, beginning with what is known of the time before the run."""
        flows = run.supply[:-1, self.network.sources.index(source)].clip(0).tolist()
        return [*self.start.last_flows.get(source, ()), *zip(run.times.tolist(), flows, strict=False)]

    def _flow_changes(self, source: str, flows: list[tuple[int, float]], day_began: int) -> int:
        times, values = np.reshape(flows, (-1, 2)).T
        changed = times_of_changes(times, values, TRICKLE / self.network.units.volume_per_flow)
        earlier = self.start.flow_changes.get(source, 0) if day_began < 0 else 0
        return earlier + int((changed >= max(day_began, 0)).sum())

    def _peaks(self, run: Run, earlier: Mapping[str, float], since: int) -> dict[str, float]:
        """By charge, the highest demand in the billing period that began at some time, unless that is now."""
        if since >= max(int(run.times[-1]), 1):
            return {}
        return peaks(self.network, self.peak_charges, run, earlier if since < 0 else {}, since)

    def _month_kwh(self, run: Run, meter: EnergyMeter, month_began: int) -> tuple[float, float]:
        kw = power_of(self.network, meter.pumps)(run)[:, 0]
        earlier = self.start.kwh_since(meter.name, meter.stated_kwh)
        if month_began > 0:
            earlier = -meter.stated_kwh
        counted = meter.counted(run.times, kw, month_began)
        return meter.stated_kwh, round(earlier + counted, _DIGITS)


def peaks(
    network: Network,
    charges: Iterable[tuple[PeakCharge, Pumps]],
    run: Run,
    earlier: Mapping[str, float],
    since: int = 0,
) -> dict[str, float]:
    """By charge, the highest demand from some time on [kW], or an `earlier` peak if that is higher."""
    found = dict(earlier)
    for charge, pumps in charges:
        kw = power_of(network, pumps)(run)[:, 0] * (run.times + run.spans > since)
        stated = charge.already_kw if since <= 0 else 0.0
        highest = max(charge.demand(run.times, kw), stated, found.get(charge.name, 0.0))
        found[charge.name] = round(highest, _DIGITS)
    return found


def carrier_of(network: Network, spec: Specification, first: Sequence[Timeline]) -> Carrier:
    """For horizons in a row. It counts from the start of the first, in which the links do as `first` says."""
    sources, rates = spec.limits.sources, spec.rates
    start = InitialState(
        links={rules.id: _before(rules, line) for rules, line in zip(spec.links, first, strict=True)},
        day_ends=spec.limits.day_ends,
        drawn={each.id: each.before.drawn for each in sources},
        flow_changes={each.id: each.before.changes for each in sources},
        last_flows={each.id: each.before.flows for each in sources},
        licences={each.id: (0.0, 0.0) for each in sources if each.licence_left is not None},
    )
    in_full = [each for each in rates.peak_charges if each[0].name in rates.charges_in_full]
    return Carrier(
        network, start, WallClock(spec.clock_start), None, list(start.drawn), in_full, rates.energy_meters
    )


def starting_from(spec: Specification, state: InitialState, elapsed: int) -> Specification:
    """The specification for a later horizon, given the state of a carrier from `carrier_of`."""
    sources = tuple(
        replace(
            each,
            before=SourceState(state.drawn[each.id], state.flow_changes[each.id], state.last_flows[each.id]),
        ).later(elapsed, drawn=state.licences.get(each.id, (0.0, 0.0))[1])
        for each in spec.limits.sources
    )
    rates = with_peaks(spec.rates, state.month_peaks)
    counted = {each.pumps: state.kwh_since(each.name, each.stated_kwh) for each in rates.energy_meters}
    tiers = tuple(
        (
            replace(tier, above_kwh=max(tier.above_kwh - counted[pumps], 0.0)) if pumps in counted else tier,
            pumps,
        )
        for tier, pumps in rates.energy_tiers
    )
    return replace(
        spec,
        links=tuple(replace(rules, before=state.links[rules.id]) for rules in spec.links),
        limits=replace(spec.limits, sources=sources, day_ends=state.day_ends, recoveries={}),
        rates=replace(rates, energy_tiers=tiers),
    )


def with_peaks(rates: Rates, month_peaks: Mapping[str, float]) -> Rates:
    """With these peaks paid for, under the charges that are paid in full on a month's peak."""
    paid = {name: kw for name, kw in month_peaks.items() if name in rates.charges_in_full}
    charges = tuple(
        (replace(charge, already_kw=max(charge.already_kw, paid.get(charge.name, 0.0))), pumps)
        for charge, pumps in rates.peak_charges
    )
    return replace(rates, peak_charges=charges)


def _before(rules: LinkRules, timeline: Timeline) -> LinkState:
    """Where it is not known, a link is taken to have been as it starts."""
    return rules.before or LinkState(timeline.on, share=timeline.setting_at(0) if rules.valve else 0.0)


def _seconds_since(run: Run, since: int) -> Floats:
    """Of each row's span, the part after some time."""
    return np.asarray(run.spans * share_inside(((max(since, 0), max(since, int(run.times[-1])) + 1),), run))


def _pump_after(before: LinkState, timeline: Timeline, elapsed: int, day_began: int) -> LinkState:
    switches = [*([0] if timeline.on != before.on else []), *timeline.switches]
    made = [time for time in switches if time < elapsed]
    if made:
        seconds: int | None = elapsed - made[-1]
    else:
        seconds = None if before.seconds is None else before.seconds + elapsed
    on = before.on if len(made) % 2 == 0 else not before.on
    starts = [time for time in timeline.start_times(before.on) if time < elapsed]
    last_start = -before.running_for if on and not made else max(starts, default=before.last_start)
    ran = sum(max(min(end, elapsed) - max(start, day_began), 0) for start, end, _ in timeline.runs)
    return LinkState(
        on=on,
        seconds=seconds,
        starts_used=sum(day_began <= time for time in starts) + before.starts_used * (day_began < 0),
        seconds_used=ran + before.seconds_used * (day_began < 0),
        since_start=None if last_start is None else elapsed - last_start,
    )


def _valve_after(before: LinkState, timeline: Timeline, elapsed: int, day_began: int) -> LinkState:
    times = [*([0] if timeline.setting_at(0) != before.share else []), *timeline.edges]
    changes, share = sum(day_began <= time < elapsed for time in times), timeline.setting_at(elapsed)
    earlier = before.starts_used if day_began < 0 else 0
    return LinkState(bool(share), starts_used=earlier + changes, share=share)


def _last_hour(flows: list[tuple[int, float]], now: int) -> tuple[tuple[int, float], ...]:
    first = max(sum(time <= now - HOUR for time, _ in flows) - 1, 0)
    return tuple((time - now, round(flow, 3)) for time, flow in flows[first:])


def _actions(network: Network, run: Run) -> dict[str, Action]:
    """EPANET also shuts the links of a full or empty tank. That is not their controls' doing."""
    tanks = zip(network.tanks, run.level[-1].tolist(), strict=True)
    shut = {t.id for t, level in tanks if min(level - t.min_level, t.max_level - level) < LEVEL_TOLERANCE}
    links = run.outputs.driven
    actions = driven_actions(network, links, run.driven_status[-1].tolist(), run.driven_setting[-1].tolist())
    return {
        link: action
        for link, action in zip(links, actions, strict=True)
        if shut.isdisjoint(network.link_ends[link])
    }
