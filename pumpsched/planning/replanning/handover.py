"""The state that a result leaves to the next plan, some time after its start."""

import datetime
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pumpsched._util.clock import DAY, HOUR, MINUTE
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.decisions.valve import Action
from pumpsched.hydraulics.engine import Plant, driven_actions
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.hydraulics.simulator import Simulator
from pumpsched.model.controls import driven_links
from pumpsched.model.private_copy import private_copy
from pumpsched.problem.constraint import share_inside
from pumpsched.problem.constraints.production import TRICKLE, times_of_changes
from pumpsched.problem.evaluator import PATIENT_STEPS
from pumpsched.problem.scope import LEVEL_TOLERANCE, power_of
from pumpsched.problem.switching import timelines
from pumpsched.result import Result
from pumpsched.results.record import INFEASIBLE, Record
from pumpsched.study.initial_state import InitialState, LinkState
from pumpsched.study.tariffs.tariff import PeakCharge

_TARGET_STEP = 15 * MINUTE
# In shares of a tank's range.
_TARGET_SLACK = 0.01  # So that a plan which is on course still meets the targets between their steps.
_BELOW_THE_RIM = 0.05  # A target at the rim could be met only by stalling a pump.


def followed(result: Result, elapsed: int, model: Network) -> tuple[InitialState, Schedule]:
    """Where things stand after a result has run for so long, and what its pumps did until then."""
    record, network, start = result._record, result._network, result._record.initial_state
    by_the_clock = record.clock.reading(elapsed) - record.clock_start
    day_ends = (start.day_ends - by_the_clock) % DAY or DAY
    day_began = by_the_clock + day_ends - DAY  # Since the result's start, and so negative if before it.
    day_began += (elapsed - by_the_clock) * (day_began > 0)
    run = _run_until(result, min(elapsed, record.horizon))
    done = dict(zip(record.schedule, timelines(run, max(elapsed, 1)), strict=True))
    state = InitialState(
        clock=(record.clock_start + by_the_clock) % DAY,
        days=start.days + ((record.clock_start - model.times.clock_start) % DAY + by_the_clock) // DAY,
        day_ends=day_ends,
        demand_factor=start.demand_factor,
        drawn=_drawn(result, run, max(day_began, 0), start.drawn if day_began < 0 else {}),
        licences={
            source: (stated, _drawn(result, run, 0, {source: since})[source])
            for source, (stated, since) in start.licences.items()
        },
        flow_changes=_flow_changes(result, run, day_began),
        day_peaks=_peaks(result, run, start.day_peaks, day_began),
        month_peaks=_peaks(result, run, start.month_peaks, _month_began(record, by_the_clock)),
        targets=start.targets or ({} if record.verdict == INFEASIBLE else operating_targets(result, model)),
    )
    if elapsed > record.horizon:
        return state, done
    state = replace(
        state,
        levels={
            tank.id: min(max(round(level, 6), tank.min_level), tank.max_level)
            for tank, level in zip(network.tanks, run.level[-1].tolist(), strict=True)
        },
        links={
            link: replace(_link_after(record, link, timeline, elapsed, day_began), day_ends=day_ends)
            for link, timeline in done.items()
        },
        last_flows=_last_flows(result, run),
        actions=_actions(network, run)
        | {link: each.valve.action(done[link].setting_at(elapsed)) for link, each in record.valves.items()},
    )
    return state, done


def operating_targets(first: Result, model: Network) -> dict[str, tuple[float, ...]]:
    """The first plan's levels round the clock, raised if it started lower than the model does."""
    run, times, targets = first._run, np.arange(0, DAY + 1, _TARGET_STEP), {}
    at_model_start = (model.times.clock_start - first._record.clock_start) % DAY
    for tank in model.tanks:
        planned = run.level[:, first._network.tank_ids.index(tank.id)]
        shortfall = max(tank.level - float(np.interp(at_model_start, run.times, planned)), 0.0)
        levels = np.interp(times, run.times, planned) + shortfall
        levels = np.minimum(levels - _TARGET_SLACK * tank.range, tank.max_level - _BELOW_THE_RIM * tank.range)
        if not at_model_start:
            levels[0] = min(tank.level, planned[-1] + shortfall)
        targets[tank.id] = tuple(levels.round(4).tolist())
    return targets


def _run_until(result: Result, time: int) -> Run:
    network = result._network
    driven = tuple(sorted(driven_links(result._document) - set(result._record.schedule)))
    valves = tuple(each.valve for each in result._record.valves.values())
    simulator = Simulator(Plant(private_copy(result._document), network), never_halt=True)
    return simulator.simulate(
        {}, Outputs(driven=driven, valves=valves), time, result._record.step, spare_steps=PATIENT_STEPS
    )


def _link_after(record: Record, link: str, timeline: Timeline, elapsed: int, day_began: int) -> LinkState:
    planned, before = record.schedule[link], record.initial_state.links.get(link)
    if link in record.valves:
        changes = sum(day_began <= time < elapsed for time in timeline.edges)
        changes += (day_began <= 0) * (record.valves[link].changes - len(planned.edges))  # One at the start.
        share = timeline.setting_at(elapsed)
        earlier = before.starts_used if before and day_began < 0 else 0
        return LinkState(bool(share), starts_used=earlier + changes, share=share)
    if before is None:
        # The result's own count of starts shows whether it took the link to be on before it began.
        was_on = planned.on and record.starts[link] == len(planned.start_times(True))
        before = LinkState(was_on)
    switches = [0] * (timeline.on != before.on) + list(timeline.switches)
    made = [time for time in switches if time < elapsed]
    seconds = elapsed - made[-1] if made else None if before.seconds is None else before.seconds + elapsed
    starts = sum(day_began <= time < elapsed for time in timeline.start_times(before.on))
    return LinkState(
        on=before.on != len(made) % 2,
        seconds=seconds,
        starts_used=starts + before.starts_used * (day_began < 0),
    )


def _drawn(result: Result, run: Run, since: int, earlier: Mapping[str, float]) -> dict[str, float]:
    network, counts = result._network, share_inside(((since, since + result._record.horizon),), run)
    volumes = (run.spans * counts) @ run.supply.clip(0) * network.units.volume_per_flow
    return {
        source: round(volume + earlier.get(source, 0.0), 6)
        for source, volume in zip(network.sources, volumes.tolist(), strict=True)
    }


def _flow_histories(result: Result, run: Run) -> dict[str, list[tuple[int, float]]]:
    """Each source's flow from each time on, beginning with what the result was told of the time before."""
    earlier, supply = result._record.initial_state.last_flows, run.supply[:-1].clip(0).T.tolist()
    return {
        source: [*earlier.get(source, ()), *zip(run.times.tolist(), flows, strict=False)]
        for source, flows in zip(result._network.sources, supply, strict=True)
    }


def _flow_changes(result: Result, run: Run, day_began: int) -> dict[str, int]:
    network, start, found = result._network, result._record.initial_state, {}
    for source, history in _flow_histories(result, run).items():
        since, values = np.reshape(history, (-1, 2)).T
        changed = times_of_changes(since, values, TRICKLE / network.units.volume_per_flow)
        earlier = start.flow_changes.get(source, 0) * (day_began < 0)
        found[source] = earlier + int((changed >= max(day_began, 0)).sum())
    return found


def _last_flows(result: Result, run: Run) -> dict[str, tuple[tuple[int, float], ...]]:
    now, found = int(run.times[-1]), {}
    for source, history in _flow_histories(result, run).items():
        first = max(sum(time <= now - HOUR for time, _ in history) - 1, 0)
        found[source] = tuple((time - now, round(flow, 3)) for time, flow in history[first:])
    return found


def _month_began(record: Record, elapsed: int) -> int:
    """Negative if that was before the result's start, or if there is no date to tell by."""
    if record.date is None:
        return -1
    first = datetime.date.fromisoformat(record.date)
    now = first + datetime.timedelta(seconds=record.clock_start + elapsed)
    return (now.replace(day=1) - first).days * DAY - record.clock_start


def _peaks(result: Result, run: Run, earlier: Mapping[str, float], since: int) -> dict[str, float]:
    """By charge, the highest demand in the billing period that began at some time, unless that is now."""
    if since >= max(int(run.times[-1]), 1):
        return {}
    peaks = dict(earlier) if since < 0 else {}
    for charge, pumps in result._record.peak_charges or [(PeakCharge("peak", 0.0), None)]:
        kw = power_of(result._network, pumps)(run)[:, 0] * (run.times + run.spans > since)
        stated = charge.already_kw * (since <= 0)
        peaks[charge.name] = round(max(charge.demand(run.times, kw), stated, peaks.get(charge.name, 0.0)), 6)
    return peaks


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
