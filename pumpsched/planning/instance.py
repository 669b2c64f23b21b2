"""From a user's files to a problem: the model as it stands now, today's run, and the model to schedule."""

import datetime
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from math import gcd
from os import PathLike
from pathlib import Path
from typing import Any

from pumpsched._util.clock import DAY, format_clock, format_duration
from pumpsched.decisions.schedule import Schedule
from pumpsched.decisions.schedule_csv import read_schedule
from pumpsched.errors import InputError
from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.network import Network, describe
from pumpsched.model import controls, edits
from pumpsched.model.document import Document
from pumpsched.model.private_copy import private_copy
from pumpsched.model.screening import caveats
from pumpsched.model.source import load, wntr_folder
from pumpsched.problem.evaluator import Problem
from pumpsched.study.checks import check_ids
from pumpsched.study.levels import read_levels
from pumpsched.study.reader import StudySource, name_of, read_study
from pumpsched.study.resolve import resolve
from pumpsched.study.schema import Study
from pumpsched.study.specification import Specification
from pumpsched.study.tariffs.rates import PriceFiles, price_patterns


@dataclass
class Instance:
    """A model and a study, read and checked against each other. It needs no file any more."""

    document: Document
    """The user's model, with the study's [now] in it."""
    network: Network
    study: Study
    spec: Specification
    inputs: tuple[Path, ...]
    """The files read, which no result may overwrite."""
    notes: list[str] = field(default_factory=list)
    warm_start: Schedule = field(default_factory=dict)
    no_limits_set: bool = False
    """There is no study, and no option sets a limit."""

    def as_it_stands(self, document: Document, spec: Specification | None = None) -> Problem:
        """The problem of evaluating a model under its own controls."""
        return self._problem(document, spec or self.spec, ())

    def today(self) -> Document:
        """The model under today's controls, changed only if it could not take the study's step or horizon."""
        report_step = self.network.times.report_step
        fits = self.spec.step <= report_step and self.spec.horizon % report_step == 0
        return self.document if fits or not (self.study.step or self.study.horizon) else self._timed()

    def to_schedule(self, pumps: Collection[str]) -> tuple[Document, Problem]:
        """The model that lacks only these pumps' timers, and the problem of finding them."""
        speeds = {pump.id: pump.speed for pump in self.network.pumps if pump.speed}
        held = {
            link: edits.pump_action(speeds.get(link, 1.0) * (state == "open"))
            for link, state in self.spec.limits.held.items()
        }
        document = edits.holding(self.to_hand_back(), held)
        followers = tuple(
            each
            for each in controls.followers(document, pumps)
            if self.network.link_kinds[each.link] != "pump"
        )
        self.notes += [
            f"Link {each.link} follows pump {each.pump}, as its controls did." for each in followers
        ]
        document = controls.release(document, {*pumps, *(each.link for each in followers)})
        return document, self._problem(document, self.spec, followers)

    def to_hand_back(self) -> Document:
        """The model with the study's times and, where they fit, its prices."""
        document, rates = edits.replaying_truly(self._timed()), self.spec.rates
        overall = [
            each.rate for each, pump in rates.peak_charges if not (each.windows or pump or each.already_kw)
        ]
        if sum(overall) != self.network.demand_charge:
            document = edits.with_demand_charge(document, sum(overall))
        if all(rates.from_model):
            return document
        times = self.network.times
        patterns = price_patterns(rates, self.network, self.spec.horizon)
        if patterns is None or (
            times.pattern_start and gcd(times.pattern_start, times.pattern_step) % self._report_step()
        ):
            self.notes.append(
                f"The model's pattern step, {format_duration(times.pattern_step)}, cannot hold the tariff "
                "exactly: the written model does not carry it, and EPANET's own cost report will differ."
            )
            return document
        return edits.with_prices(document, patterns)

    def _timed(self) -> Document:
        times = self.network.times
        wanted = {"duration": self.spec.horizon, "step": self.spec.step, "report_step": self._report_step()}
        changes = {name: value for name, value in wanted.items() if value != getattr(times, name)}
        if "report_step" in changes:  # The file may ask for a step that the old report step cut short.
            changes["step"] = self.spec.step
        if "step" in changes and self.document.section("RULES"):  # Unless set, it would follow the step.
            changes["rule_step"] = min(times.rule_step, self.spec.step)
        return edits.with_times(self.document, **changes)

    def _report_step(self) -> int:
        """EPANET ends a step at each report time. It may miss the horizon, or a shifted pattern's change."""
        times, step, horizon = self.network.times, self.spec.step, self.spec.horizon
        shifted = (times.pattern_start, times.pattern_step) if times.pattern_start else ()
        for candidate in (gcd(times.report_step, horizon, *shifted), gcd(times.report_step, horizon), step):
            if candidate >= step and horizon % candidate == 0:
                return candidate
        return times.report_step  # Only for a model that is priced over its own times.

    def _problem(
        self, document: Document, spec: Specification, followers: tuple[controls.Follower, ...]
    ) -> Problem:
        network = self.network
        if document is not self.document:
            network = replace(network, times=replace(network.times, report_step=self._report_step()))
        driven = controls.driven_links(document) | set(spec.limits.held)
        ruled = controls.named_in_rules(document)
        return Problem(
            Plant(private_copy(document), network, followers),
            spec,
            driven=tuple(link for link in network.links if link in driven),
            ruled_tanks=tuple(tank for tank in network.tank_ids if tank in ruled),
        )


@dataclass(frozen=True)
class Site:
    """A model and a study, read once for the instances of any number of days."""

    document: Document
    network: Network
    study: Study
    source: StudySource
    inputs: tuple[Path, ...]
    notes: tuple[str, ...]
    price_files: PriceFiles

    def instance(
        self, date: datetime.date | None = None, *, own_times: bool = False, default_limits: bool = True
    ) -> Instance:
        document, model = self.document, self.network
        study = self.study.model_copy(update={"date": date}) if date else self.study
        with _blaming(name_of(self.source) if self.source else document.name):
            spec, assumed = resolve(
                study, model, self.price_files, own_times=own_times, default_limits=default_limits
            )
        path = study.now.warm_start
        warm = read_schedule(path, model.pump_ids, spec.horizon, spec.clock_start) if path else {}
        no_limits_set = self.source is None and not study.limits.model_fields_set
        return Instance(
            document, model, study, spec, self.inputs, [*self.notes, *assumed], warm, no_limits_set
        )


def open_instance(
    network: Any,
    source: StudySource,
    options: Mapping[str, Any],
    *,
    own_times: bool = False,
    default_limits: bool = True,
) -> Instance:
    return open_site(network, source, options).instance(own_times=own_times, default_limits=default_limits)


def open_site(network: Any, source: StudySource, options: Mapping[str, Any]) -> Site:
    study = read_study(source, options)
    if network is None and study.network is None:
        raise InputError('No model was given. Name an .inp file, or put network = "model.inp" in a study.')
    document, path = load(study.network if network is None else network)
    model = describe(document)
    notes = caveats(document, set(model.tank_ids))
    if path and path.is_relative_to(wntr_folder()):
        notes.insert(0, f"{document.name} is WNTR's example network of that name.")
    with _blaming(name_of(source) if source else document.name):
        check_ids(study, model)
    if (situated := _situate(document, model, study, notes)) is not document:
        document, model = situated, describe(situated)
    tariffs = [study.tariff, *(each.tariff for each in study.pumps.values() if each.tariff)]
    files = [
        path,
        source,
        study.now.levels,
        study.now.warm_start,
        study.carbon.file,
        *(t.file for t in tariffs),
    ]
    inputs = tuple(Path(file).absolute() for file in files if isinstance(file, str | PathLike))
    return Site(document, model, study, source, inputs, tuple(notes), PriceFiles(study.timezone))


def with_usual_speeds(instance: Instance, runs: Mapping[str, Counter[float]]) -> Specification:
    """Give each pump the speed that it runs at today, from the seconds that it spends at each."""
    pumps = []
    for pump, rules in zip(instance.network.pumps, instance.spec.pumps, strict=True):
        seconds = runs.get(pump.id, Counter())
        # OPEN in a control resets a declared speed to 1, which is seldom what its author meant.
        declared = pump.speed > 0 and not pump.has_pattern and seconds.keys() <= {1.0, pump.speed}
        speed = pump.speed if declared else seconds.most_common(1)[0][0] if seconds else 1.0
        if rules.speed_range:
            speed = min(max(speed, rules.speed_range[0]), rules.speed_range[1])
        elif rules.scheduled and (speed != 1 or len(seconds) > 1):
            reset = " Today's controls open it at speed 1." * (declared and 1.0 in seconds and speed != 1)
            kind = "declared" if declared else "usual"
            instance.notes.append(f"Pump {pump.id} is scheduled at its {kind} speed, {speed:g}.{reset}")
        pumps.append(replace(rules, speed=speed))
    return replace(instance.spec, pumps=tuple(pumps))


@contextmanager
def _blaming(file: str) -> Iterator[None]:
    """Name the file in an error that does not already start with one."""
    try:
        yield
    except InputError as error:
        if Path(str(error).split(": ")[0].split(", ")[0][:255]).is_absolute():
            raise
        raise InputError(f"{file}: {error}") from None


def _situate(document: Document, network: Network, study: Study, notes: list[str]) -> Document:
    """Write the study's [now] into the model, so that the file handed back starts from it too."""
    now, times = study.now, network.times
    if now.time is not None and (delay := (now.time - times.clock_start) % DAY):
        document = edits.with_times(
            edits.starting_later(document, times.clock_start, delay),
            clock_start=now.time % DAY,
            pattern_start=times.pattern_start + delay,
        )
        if not now.levels:
            notes.append(f"No levels were given for {format_clock(now.time)}: tanks start at the model's.")
    if now.levels:
        measured = read_levels(now.levels, network.tank_ids, network.units.length)
        for tank in network.tanks:
            if not tank.min_level - 1e-9 <= measured.levels.get(tank.id, tank.level) <= tank.max_level + 1e-9:
                raise InputError(
                    f"{now.levels}: tank {tank.id} is at {measured.levels[tank.id]:g}, outside its range of "
                    f"{tank.min_level:g} to {tank.max_level:g} {network.units.length}. "
                    "Give the depth above its floor."
                )
        notes += measured.notes
        document = edits.with_levels(document, measured.levels)
    if now.running is not None:
        actions = {
            pump.id: edits.pump_action((pump.speed or 1.0) * (pump.id in now.running))
            for pump in network.pumps
        }
        for each in controls.followers(document, network.pump_ids):
            actions[each.link] = each.when_on if each.pump in now.running else each.when_off
        document = edits.with_initial_actions(document, actions)
    if now.demand_multiplier is not None:
        document = edits.with_demand_factor(document, network.demand_multiplier, now.demand_multiplier)
    return document
