"""The state from which a plan starts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from pumpsched._util.clock import DAY, format_clock
from pumpsched._util.wording import sentence
from pumpsched.decisions.valve import Action
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network, Tank
from pumpsched.model import controls, edits
from pumpsched.model.document import Document

if TYPE_CHECKING:  # Workers start sooner without pydantic.
    from pumpsched.study.schema import Study

_SENSOR_ERROR = 0.02  # Of a tank's range. A task that runs unattended must not stop for so little.


@dataclass(frozen=True)
class LinkState:
    """A pump or valve just before the horizon."""

    on: bool
    seconds: int | None = None
    """For how long it has been so. None is long enough for any rule."""
    starts_used: int = 0
    """Those made so far in the day."""
    day_ends: int = DAY
    """When, in the horizon, that day ends and the count begins again."""
    share: float = 0.0
    """For a valve, of its range."""
    seconds_used: int = 0
    """For how long a pump has run so far in the day."""
    since_start: int | None = None
    """How long ago it last started or, if it has been on for as long as is known, that time."""

    @property
    def last_start(self) -> int | None:
        """In seconds from the horizon's start, if it is known."""
        return None if self.since_start is None or (self.on and self.seconds is None) else -self.since_start

    @property
    def running_for(self) -> int:
        """As far as is known."""
        return (self.seconds or self.since_start or 0) * self.on


@dataclass(frozen=True)
class InitialState:
    """What is not given here is as in the model. Its fields are keys of result.json."""

    clock: int | None = None
    """Seconds after midnight."""
    levels: Mapping[str, float] = field(default_factory=dict)
    links: Mapping[str, LinkState] = field(default_factory=dict)
    demand_factor: float | None = None
    actions: Mapping[str, Action] = field(default_factory=dict)
    """The status or setting of each valve and pipe that the model's controls switch."""
    days: int = 0
    """Whole days since the model's own start. Its patterns have gone on by so many."""
    day_ends: int = DAY
    """Starts and volumes are counted by days from the first plan's start. This is when the next begins."""
    drawn: Mapping[str, float] = field(default_factory=dict)
    """The volume taken from each source so far in the day."""
    flow_changes: Mapping[str, int] = field(default_factory=dict)
    """How often the flow of each source has changed in it."""
    last_flows: Mapping[str, tuple[tuple[int, float], ...]] = field(default_factory=dict)
    """Those of each source in the hour before the start, from each time on."""
    licences: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """For each source that has one, the study's `drawn_so_far` and what plans have drawn since it said so."""
    day_peaks: Mapping[str, float] = field(default_factory=dict)
    month_peaks: Mapping[str, float] = field(default_factory=dict)
    """By demand charge, the highest power so far [kW]."""
    targets: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """In a plan that follows another, each tank's operating target, at even steps through the day."""
    month_kwh: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """For each meter with tiers, the study's `energy_so_far` and what it has counted since."""
    today_peaks: Mapping[str, float] = field(default_factory=dict)
    """The `month_peaks` that today's controls would have set, beside the plans that have run."""

    def kwh_since(self, meter: str, stated: float) -> float:
        """A figure that has changed in the study is a new reading of the meter."""
        stated_before, since = self.month_kwh.get(meter, (stated, 0.0))
        return since if stated_before == stated else 0.0

    def targets_at(self, time: int) -> dict[str, float]:
        share = (time - self.day_ends) % DAY / DAY
        return {
            tank: float(np.interp(share, np.linspace(0, 1, len(levels)), levels))
            for tank, levels in self.targets.items()
        }

    def written_into(self, document: Document, network: Network) -> Document:
        """The model, starting from this state, so that the file handed back does too."""
        times = network.times
        delay = 0 if self.clock is None else (self.clock - times.clock_start) % DAY
        if delay:
            document = edits.with_times(
                edits.starting_later(document, times.clock_start, delay),
                clock_start=(times.clock_start + delay) % DAY,
            )
        if later := self.days * DAY + delay:
            document = edits.with_times(document, pattern_start=times.pattern_start + later)
        tanks = {tank.id: tank for tank in network.tanks}
        levels = {tank: _inside(tanks[tank], level) for tank, level in self.levels.items()}
        document = edits.with_initial_actions(edits.with_levels(document, levels), self.actions)
        speeds = {pump.id: pump.speed for pump in network.pumps}
        if pumps := {link: state for link, state in self.links.items() if link in speeds}:
            actions = {
                pump: controls.link_action((speeds[pump] or 1.0) * state.on) for pump, state in pumps.items()
            }
            for each in controls.followers(document, pumps):
                if each.link not in self.links:
                    actions[each.link] = each.when_on if pumps[each.pump].on else each.when_off
            document = edits.with_initial_actions(document, actions)
        if self.demand_factor is not None:
            document = edits.with_demand_factor(document, network.demand_multiplier, self.demand_factor)
        return document


def _inside(tank: Tank, level: float) -> float:
    """The limits that the engine reports have a rounding error, for which it would refuse them as levels."""
    return min(max(level, round(tank.min_level, 8)), round(tank.max_level, 8))


def read_initial_state(
    study: Study, network: Network, expected: InitialState
) -> tuple[InitialState, list[str]]:
    """Lay a study's [now] over the state that is expected. Return also a sentence for each thing assumed."""
    now, levels, notes = study.now, dict[str, float](), list[str]()
    if now.levels:
        from pumpsched.study.levels import read_levels  # Not above, as it needs pydantic.

        clock = next(
            each for each in (now.time, expected.clock, network.times.clock_start) if each is not None
        )
        source = "the previous plan" if expected.levels else "the model"
        measured = read_levels(now.levels, network, study, clock, source)
        levels, notes = measured.levels, list(measured.notes)
    elif expected.levels:
        notes = ["No levels were given: tanks start where the previous plan expected them."]
    elif now.time is not None and (now.time - network.times.clock_start) % DAY:
        notes = [f"No levels were given for {format_clock(now.time)}: tanks start at the model's."]
    for tank in network.tanks:
        level = levels.get(tank.id, tank.level)
        within = min(max(level, tank.min_level), tank.max_level)
        if now.previous and 1e-9 < abs(level - within) <= _SENSOR_ERROR * tank.range:
            levels[tank.id] = within
            notes.append(f"Tank {tank.id} reads {level:g}, just outside its range: taken as {within:g}.")
        elif abs(level - within) > 1e-9:
            raise InputError(
                f"{now.levels}: tank {tank.id} is at {levels[tank.id]:g}, outside its range of "
                f"{tank.min_level:g} to {tank.max_level:g} {network.units.length}. "
                "Give the depth above its floor."
            )
    links = dict(expected.links)
    for pump in network.pump_ids if now.running is not None else ():
        on, planned = pump in (now.running or ()), links.get(pump)
        if planned is None:
            links[pump] = LinkState(on, day_ends=expected.day_ends)
        elif planned.on != on and pump not in now.tripped:
            used, since = planned.starts_used + on, None if on else planned.since_start
            links[pump] = replace(planned, on=on, seconds=None, starts_used=used, since_start=since)
            notes.append(
                f"Pump {pump} is {'on' if on else 'off'}, against the previous plan. "
                f"It may be switched at once{', and one more start is counted' * on}."
            )
    for pump in links.keys() & now.tripped:
        if links[pump].on:
            links[pump] = replace(links[pump], on=False, seconds=None)
    if tripped := list(dict.fromkeys(now.tripped)):
        off = "off for the whole horizon, under today's controls too."
        notes.append(sentence(tripped, "Pump", f"has tripped: it is {off}", f"have tripped: they are {off}"))
    state = replace(
        expected,
        clock=expected.clock if now.time is None else now.time,
        levels={**expected.levels, **levels},
        links=links,
        demand_factor=now.demand_multiplier,
        licences=dict(_licences(study, expected)),
    )
    return state, notes


def _licences(study: Study, expected: InitialState) -> Iterator[tuple[str, tuple[float, float]]]:
    """A figure that has changed in the study is a new reading of the meter."""
    for source, section in study.sources.items():
        stated, since = expected.licences.get(source, (0.0, 0.0))
        if section.licence is not None:
            yield source, (section.drawn_so_far, since * (stated == section.drawn_so_far))
