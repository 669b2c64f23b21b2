"""A model and a study, and the forms of the model that are simulated or handed back."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import gcd
from pathlib import Path

from pumpsched._util.clock import MINUTE, format_duration
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.decisions.trigger import Triggers
from pumpsched.decisions.valve import OPEN, action_text
from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.network import Network, describe
from pumpsched.model import controls, edits
from pumpsched.model.document import Document
from pumpsched.model.interlocks import Interlocks, interlocks_of
from pumpsched.model.private_copy import private_copy
from pumpsched.model.protected_runs import with_protected_schedule, with_protections
from pumpsched.model.rule_writer import RuleWriter
from pumpsched.model.trigger_rules import with_triggers
from pumpsched.planning.protection_notes import kept_notes
from pumpsched.planning.start_times import start_times
from pumpsched.problem.evaluator import Problem
from pumpsched.problem.partial import with_cut_outs_as_limits
from pumpsched.study.initial_state import InitialState
from pumpsched.study.schema import Study
from pumpsched.study.specification import Specification
from pumpsched.study.tariffs.rates import price_patterns
from pumpsched.study.week import Repetition


@dataclass(frozen=True)
class Instance:
    """A model and a study, read and checked against each other. It needs no file any more."""

    document: Document
    """The user's model, starting from the initial state."""
    network: Network
    spec: Specification
    inputs: tuple[Path, ...]
    """The files read, which no result may overwrite."""
    notes: tuple[str, ...] = ()
    warm_start: Schedule = field(default_factory=dict)
    no_limits_set: bool = False
    """There is no study, and no option sets a limit."""
    state: InitialState = field(default_factory=InitialState)
    running_plan: Schedule = field(default_factory=dict)
    """The previous plan, moved to this horizon."""
    running_for: int = 0
    running_until: int = 0
    """How long ago that began, and when it was to end."""
    running_scenarios: tuple[str, ...] = ()
    repetition: Repetition = field(default_factory=Repetition)
    past_days: tuple[tuple[float, ...], ...] = ()
    """Of the demand history, in order, as hourly factors on the model's demand."""

    @property
    def study(self) -> Study:
        return self.spec.study

    def starting_at(self, levels: Mapping[str, float]) -> "Instance":
        document = edits.with_levels(self.document, levels)
        return replace(self, document=document, network=replace(self.network, tanks=describe(document).tanks))

    def as_it_stands(self, document: Document, followers: tuple[controls.Follower, ...] = ()) -> Problem:
        """The problem of running a model under the controls that it has."""
        driven = controls.driven_links(document) | set(self.spec.limits.held)
        ruled = controls.named_in_rules(document)
        network = replace(self.network, times=replace(self.network.times, report_step=self._report_step))
        return Problem(
            Plant(private_copy(document), network, followers, self.spec.valves),
            self.spec,
            driven=tuple(link for link in network.links if link in driven),
            ruled_tanks=tuple(tank for tank in network.tank_ids if tank in ruled),
        )

    def today(self) -> Document:
        """The model under today's controls, with the study's times and prices.

        Its report step ends hydraulic steps, so it stays unless it cannot take the study's step or horizon.
        """
        report_step = self.network.times.report_step
        fits = self.spec.step <= report_step and self.spec.horizon % report_step == 0
        if not fits and (self.study.step or self.study.horizon):
            report_step = self._report_step
        return self._priced(self._timed(report_step), report_step)

    def to_hand_back(self) -> Document:
        """The model with the study's times and, where they fit, its prices."""
        return self._priced(self._timed(self._report_step), self._report_step)

    def released(self, links: Collection[str]) -> "Released":
        """The model to hand back, with nothing in it that drives these links."""
        links = [link for link in links if link not in self.study.now.tripped]
        document, followers = self._held(links)
        document = controls.release(document, {*links, *(each.link for each in followers)})
        return Released(self, document, followers, tuple(links))

    def before_release(self, links: Collection[str]) -> Problem:
        """The problem from which a search can release any of these links."""
        document, followers = self._held(links)
        controls.release(document, links)  # Refuses a rule that cannot be split, while its line is known.
        return self.as_it_stands(document, followers)

    def _held(self, links: Collection[str]) -> tuple[Document, tuple[controls.Follower, ...]]:
        """The model with the study's links held open or closed, and the followers of these links."""
        speeds = {pump.id: pump.speed for pump in self.network.pumps if pump.speed}
        held = {
            link: controls.link_action(speeds.get(link, 1.0) * (state == "open"))
            for link, state in self.spec.limits.held.items()
        }
        document = edits.holding(self.to_hand_back(), held)
        running = {link: speeds.get(link, 1.0) for link in self.held_open}
        all_day = {link: Timeline(self.spec.horizon, True, (), (speed,)) for link, speed in running.items()}
        document = with_protections(document, all_day, self.rule_writer(self.cut_outs(running)))
        switched = {*links, *running, *(rules.id for rules in self.spec.scheduled)}
        if self.cut_outs(switched).cut_outs:  # The same in the search, for the rules that stay act on it too.
            document = edits.with_times(document, rule_step=self.rule_step)
        followers = controls.followers(document, [link for link in links if link in self.network.pump_ids])
        kinds = self.network.link_kinds
        return document, tuple(
            f for f in followers if kinds[f.link] != "pump" and f.link not in self.spec.valves
        )

    @property
    def held_open(self) -> list[str]:
        return [link for link, state in self.spec.limits.held.items() if state == "open"]

    @property
    def rule_step(self) -> int:
        """For a model with rules of ours, which act only at a rule step. Its own may need a shorter one."""
        own = self.network.times.rule_step if self.document.section("RULES") else MINUTE
        return gcd(min(own, MINUTE, self.spec.step), MINUTE)

    def interlocks(self, links: Collection[str]) -> Interlocks:
        """All that rules must enforce where levels switch these links."""
        own = [rules for rules in self.spec.links if rules.id in links]
        cut_outs = (each for rules in own for each in rules.protections.cut_outs)
        requires = {rules.id: rules.requires for rules in own if rules.requires}
        pumps, stations = [rules.id for rules in own], self.spec.limits.stations.values()
        found = interlocks_of(pumps, cut_outs, requires, stations)
        return replace(found, start_times=tuple(start_times(self.spec, pumps)))

    def cut_outs(self, links: Collection[str]) -> Interlocks:
        """The same where the clock does. A plan keeps the study's limits unless a protection upsets it."""
        found = self.interlocks(links)
        protected = {each.pump for each in found.cut_outs if each.name}
        needed = (each for each in found.cut_outs if not protected.isdisjoint(found.required_by(each.pump)))
        return Interlocks(found.pumps, tuple(needed))

    def rule_writer(
        self, interlocks: Interlocks, followers: tuple[controls.Follower, ...] = ()
    ) -> RuleWriter:
        return RuleWriter(followers, self.network.link_kinds, interlocks, self.spec.clock_start)

    def tariff_notes(self) -> list[str]:
        if all(self.spec.rates.from_model) or self._price_patterns(self._report_step):
            return []
        return [
            f"The model's pattern step, {format_duration(self.network.times.pattern_step)}, cannot hold the "
            "tariff exactly: the written model does not carry it, and EPANET's own cost report will differ."
        ]

    def _priced(self, document: Document, report_step: int) -> Document:
        document, rates = edits.replaying_truly(document), self.spec.rates
        overall = [each.rate for each, pumps in rates.peak_charges if each.is_simple and not pumps]
        if sum(overall) != self.network.demand_charge:
            document = edits.with_demand_charge(document, sum(overall))
        patterns = None if all(rates.from_model) else self._price_patterns(report_step)
        return edits.with_short_lines(edits.with_prices(document, patterns) if patterns else document)

    def _price_patterns(self, report_step: int) -> dict[str | None, list[float]] | None:
        times = self.network.times
        if times.pattern_start and gcd(times.pattern_start, times.pattern_step) % report_step:
            return None  # EPANET would change the price late.
        return price_patterns(self.spec.rates, self.network, self.spec.horizon)

    def _timed(self, report_step: int) -> Document:
        times = self.network.times
        wanted = {"duration": self.spec.horizon, "step": self.spec.step, "report_step": report_step}
        changes = {name: value for name, value in wanted.items() if value != getattr(times, name)}
        if "report_step" in changes:  # The file may ask for a step that the old report step cut short.
            changes["step"] = self.spec.step
        if "step" in changes and self.document.section("RULES"):  # Unless set, it would follow the step.
            changes["rule_step"] = min(times.rule_step, self.spec.step)
        return edits.with_times(self._without_tripped_pumps(), **changes)

    def _without_tripped_pumps(self) -> Document:
        """They are off, and so are their controls. A link that follows one stays as it then is."""
        if not (tripped := self.study.now.tripped):
            return self.document
        kinds, off = self.network.link_kinds, dict.fromkeys(tripped, controls.link_action(0.0))
        followers = (
            each for each in controls.followers(self.document, tripped) if kinds[each.link] != "pump"
        )
        return edits.holding(self.document, off | {each.link: each.when_off for each in followers})

    @property
    def _report_step(self) -> int:
        """EPANET ends a step at each report time. It may miss the horizon, or a shifted pattern's change."""
        times, step, horizon = self.network.times, self.spec.step, self.spec.horizon
        shifted = (times.pattern_start, times.pattern_step) if times.pattern_start else ()
        for candidate in (gcd(times.report_step, horizon, *shifted), gcd(times.report_step, horizon), step):
            if candidate >= step and horizon % candidate == 0:
                return candidate
        return times.report_step  # Only for a model that is priced over its own times.


@dataclass(frozen=True)
class Released:
    """A model that lacks only the controls of some links, and the problem of finding them."""

    instance: Instance
    document: Document
    followers: tuple[controls.Follower, ...]
    links: tuple[str, ...]

    @cached_property
    def problem(self) -> Problem:
        problem = self.instance.as_it_stands(self.document, self.followers)
        plant = replace(problem.plant, interlocks=self.instance.interlocks(self.links))
        return replace(problem, plant=plant, spec=with_cut_outs_as_limits(problem.spec, self.links))

    @property
    def notes(self) -> list[str]:
        notes = [f"Link {f.link} follows pump {f.pump}, as its controls did." for f in self.followers]
        notes += kept_notes(self.instance.spec, [*self.links, *self.instance.held_open])
        valves = [valve for link, valve in self.instance.spec.valves.items() if link in self.links]
        driven = controls.driven_links(self.instance.document) if valves else set()
        for valve in valves:
            name, opened = f"{valve.noun.capitalize()} {valve.id}", valve.when_open
            if valve.id in driven:
                notes.append(f"{name} follows the schedule: its own controls are removed.")
            if valve.kind != "pipe" and not valve.settings:
                state = (
                    "fully open" if opened == OPEN else f"set to {action_text(opened)} {valve.unit}".strip()
                )
                notes.append(f"{name} is {state} when it is not closed, as in the model.")
        return notes

    def with_schedule(self, schedule: Schedule) -> Document:
        instance = self.instance
        schedule = {link: each for link, each in schedule.items() if link not in instance.study.now.tripped}
        writer = instance.rule_writer(instance.cut_outs(schedule), self.followers)
        return edits.with_short_lines(
            with_protected_schedule(self.document, schedule, instance.spec.valves, writer, instance.rule_step)
        )

    def with_triggers(self, triggers: Triggers) -> Document:
        instance = self.instance
        document = edits.with_times(self.document, rule_step=instance.rule_step)
        writer = instance.rule_writer(instance.interlocks(self.links), self.followers)
        return edits.with_short_lines(with_triggers(document, triggers, writer))
