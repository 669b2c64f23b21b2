"""From a user's files to an instance."""

import datetime
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from pumpsched._util.clock import DAY, HOUR
from pumpsched._util.wall_clock import WallClock
from pumpsched.decisions.schedule_csv import read_schedule
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network, describe
from pumpsched.model.document import Document
from pumpsched.model.source import load, wntr_folder
from pumpsched.planning.diagnosis.text import caveats
from pumpsched.planning.instance import Instance
from pumpsched.planning.replanning.previous import Previous, read_previous
from pumpsched.study.checks import check_ids
from pumpsched.study.demand.forecast import DemandFile
from pumpsched.study.initial_state import InitialState, read_initial_state
from pumpsched.study.protections import find_protections
from pumpsched.study.reader import StudySource, name_of, read_study
from pumpsched.study.resolve import resolve, with_demand_error
from pumpsched.study.schema import Study
from pumpsched.study.tariffs.rates import PriceFiles, run_frame
from pumpsched.study.unused import unused_options
from pumpsched.study.valves import valves_of
from pumpsched.study.week import repetition


@dataclass(frozen=True)
class Site:
    """A model and a study, read once for the instances of any number of days."""

    document: Document
    network: Network
    study: Study
    state: InitialState
    source: StudySource
    inputs: tuple[Path, ...]
    notes: tuple[str, ...]
    price_files: PriceFiles
    given: tuple[Document, Network]
    """The model as it was before `state` was written into it."""
    demand: DemandFile | None
    previous: Previous | None = None

    def starting_from(self, state: InitialState, previous: Previous | None = None) -> "Site":
        document, network = self.given
        if (situated := state.written_into(document, network)) is not document:
            document, network = situated, replace(describe(situated), open_actions=network.open_actions)
        return replace(self, document=document, network=network, state=state, previous=previous)

    def day_clock(self, date: datetime.date) -> WallClock:
        """From the model's start on that date, until after the next. The clocks may change in between."""
        study = self.study.model_copy(update={"date": date})
        return run_frame(study, self.network.times.clock_start, DAY + 2 * HOUR, self.price_files).clock

    def instance(
        self,
        date: datetime.date | None = None,
        *,
        horizon: int | None = None,
        own_times: bool = False,
        default_limits: bool = True,
        to_repeat: bool = False,
    ) -> Instance:
        """With `to_repeat`, it also has the week that a plan would meet if it were repeated."""
        document, model = self.document, self.network
        study = self.study.model_copy(update={k: v for k, v in (("date", date), ("horizon", horizon)) if v})
        with _blaming(name_of(self.source) if self.source else document.name):
            protections = find_protections(document, model, study)
            spec, assumed = resolve(
                study,
                model,
                self.state,
                self.price_files,
                protections,
                own_times=own_times,
                default_limits=default_limits,
            )
        past_days: tuple[tuple[float, ...], ...] = ()
        if self.demand:
            frame = run_frame(study, spec.clock_start, spec.horizon, self.price_files)
            own = replace(model, demand_multiplier=model.demand_multiplier / (self.state.demand_factor or 1))
            document, error, said, past_days = self.demand.written_into(document, own, frame)
            assumed += said
            if error and study.controls == "timed" and "demand_error" not in study.robust.model_fields_set:
                spec = with_demand_error(spec, frame, error)
                assumed.append(f"The forecast's error is the margin: --demand-error {error:.1%}.")
        path = study.now.warm_start
        warm = (
            read_schedule(
                path, model.pump_ids, spec.horizon, spec.clock_start, valves=spec.valves, of_any_day=True
            )
            if path
            else {}
        )
        no_limits_set = self.source is None and not study.limits.model_fields_set
        notes = (*self.notes, *assumed)
        instance = Instance(document, model, spec, self.inputs, notes, warm, no_limits_set, self.state)
        instance = replace(instance, past_days=past_days)
        if to_repeat:
            repeated = repetition(study, model, spec.horizon, self.price_files, protections)
            instance = replace(instance, repetition=repeated)
        if self.previous is None:
            return instance
        moved = self.previous.moved(spec.horizon)
        return replace(
            instance,
            warm_start=moved | warm,
            running_plan=moved,
            running_for=self.previous.elapsed,
            running_until=self.previous.time_left,
            running_scenarios=self.previous.scenarios,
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
    notes = [finding.message for finding in caveats(document, model)]
    if path and path.is_relative_to(wntr_folder()):
        notes.insert(0, f"{document.name} is WNTR's example network of that name.")
    with _blaming(name_of(source) if source else document.name):
        check_ids(study, model)
        valves_of(study, model)
        notes += unused_options(study, model, options)
    previous, expected = None, InitialState()
    if study.now.previous:
        previous, study, expected, said = read_previous(study.now.previous, study, model)
        notes += said
    state, assumed = read_initial_state(study, model, expected)
    tariffs = [
        study.tariff,
        *study.meters.values(),
        *(each.tariff for each in study.pumps.values() if each.tariff),
    ]
    files = [
        path,
        source,
        study.now.levels,
        study.now.warm_start,
        study.now.demand_forecast,
        study.now.demand_history,
        study.carbon.file,
        *(file for each in tariffs for file in each.files),
    ]
    inputs = tuple(Path(file).absolute() for file in files if isinstance(file, str | PathLike))
    prices, given, demand = PriceFiles(study.timezone), (document, model), DemandFile.of(study)
    site = Site(document, model, study, state, source, inputs, (*notes, *assumed), prices, given, demand)
    return site.starting_from(state, previous)


@contextmanager
def _blaming(file: str) -> Iterator[None]:
    """Name the file in an error that does not already start with one."""
    try:
        yield
    except InputError as error:
        if Path(str(error).split(": ")[0].split(", ")[0][:255]).is_absolute():
            raise
        raise InputError(f"{file}: {error}") from None
