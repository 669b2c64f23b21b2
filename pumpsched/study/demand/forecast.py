"""Write a forecast of demand into a model."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import DAY, HOUR, format_duration
from pumpsched._util.tables import naming, quoted
from pumpsched._util.tables.stamps import find_zone
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network
from pumpsched.model.demands import Demand, Demands, base_demands, with_own_patterns
from pumpsched.model.document import Document
from pumpsched.study.demand import history
from pumpsched.study.demand.logged import ZoneDemand, is_log, read_logged_demand, without_faults
from pumpsched.study.demand.past_days import Column, past_days
from pumpsched.study.demand.table import DemandSeries, read_demand
from pumpsched.study.demand.units import FACTOR, LITRES_A_SECOND, unit_in
from pumpsched.study.demand.zones import Zones
from pumpsched.study.periods import Frame
from pumpsched.study.schema import Study
from pumpsched.study.tariffs.readers.dated import DatedPrices
from pumpsched.study.tariffs.tariff import StepSeries

_PLAUSIBLE = 4.0  # A demand is within this factor of the model's.
_MOST_MARGIN = 0.3
_DAYS_A_YEAR = 366


class Forecast(NamedTuple):
    document: Document
    error: float | None
    """Of a forecast that was made from past demand."""
    notes: list[str]
    past_days: tuple[tuple[float, ...], ...] = ()
    """For level controls: hourly factors that turn the forecast into each of the past days."""


class _Part(NamedTuple):
    """One series, laid on the run."""

    subject: str
    demands: Sequence[Demand]
    multipliers: dict[Demand, tuple[float, ...]]
    per_unit: float
    """The model's flow that one unit of the series stands for."""
    note: str


@dataclass
class DemandFile:
    """A study's file of forecast or past demand, read once for any number of runs."""

    path: Path
    is_history: bool
    study: Study
    mean_of: Sequence[datetime.date] = ()
    """Some of the `last_year`. Their mean then stands for every day, in place of a forecast."""
    _last_year: list[history.Profiles] = field(default_factory=list)
    _series: list[DemandSeries] = field(default_factory=list)
    _notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, study: Study) -> "DemandFile | None":
        forecast, past = study.now.demand_forecast, study.now.demand_history
        if forecast and past:
            raise InputError("--demand-forecast and --demand-history both give the demand. Keep one.")
        path = forecast or past
        return cls(path, past is not None, study) if path else None

    def _read(self, document: Document, network: Network, zones: Zones) -> None:
        if self.is_history and is_log(self.path, network, self.study, zones):
            self._series, self._notes = read_logged_demand(self.path, document, network, self.study)
        else:
            timezone = self.study.timezone
            self._series = read_demand(self.path, find_zone(timezone) if timezone else None)
            if self.is_history:
                self._series = [without_faults(each, network) for each in self._series]
            self._notes = [note for each in self._series for note in each.values.notes]

    def last_year(self, document: Document, network: Network) -> dict[datetime.date, Floats]:
        """The days that all series have whole. Each series is given as a share of its mean, one to a row."""
        if not self._last_year:
            demands = Demands(document, network.times.pattern_start, network.times.pattern_step, DAY)
            self._read(document, network, Zones(demands, network))
            dated = self._dated()
            with naming(self.path):
                end = history.day_after(dated[0], 0)
                self._last_year = [history.profiles(each, end, _DAYS_A_YEAR) for each in dated]
        means = np.array([[np.mean(list(each.values())) or 1.0] for each in self._last_year])
        days = [day for day in self._last_year[0] if all(day in each for each in self._last_year)]
        if not days:
            raise InputError(f"{self.path}: no day is whole in all of its columns. Fill the gaps.")
        return {day: np.array([each[day] for each in self._last_year]) / means for day in days}

    def _dated(self) -> list[DatedPrices]:
        if dated := [each.values for each in self._series if isinstance(each.values, DatedPrices)]:
            return dated
        with naming(self.path):
            raise InputError("past demand needs dates. Add them, or give the file as --demand-forecast.")

    def written_into(self, document: Document, network: Network, frame: Frame) -> Forecast:
        """`network` has the model's own demand multiplier, without the study's factor."""
        times, document = network.times, with_own_patterns(document)  # It may hold an earlier day's forecast.
        demands = Demands(document, times.pattern_start, times.pattern_step, frame.horizon)
        edges, zones = demands.edges.clip(0, frame.horizon), Zones(demands, network)
        if not self._series:
            self._read(document, network, zones)
        values, past, notes = self._from_history(frame) if self.is_history else self._as_given(frame)
        with naming(self.path):
            parts = [
                _laid(series, np.diff(each.integral(edges)) / np.diff(edges), demands, zones, network)
                for series, each in zip(self._series, values, strict=True)
            ]
            used = _without_overlap(parts)
        notes += [parts[at].note for at in used]
        notes += [
            f"{quoted(self._series[at].name)} is not used: the other columns make it up."
            for at in range(len(parts))
            if at not in used
        ]
        if times.pattern_step > HOUR:
            notes.append(
                f"It is averaged over the model's pattern step, {format_duration(times.pattern_step)}."
            )
        error = (
            history.daily_error([past[at] for at in used], [parts[at].per_unit for at in used])
            if past
            else None
        )
        if past and error is None:
            notes.append("It has too few days to tell the forecast's error.")
        elif error is not None:
            notes.append(f"Nine such forecasts in ten are within {error:.1%} of a day's volume.")
        multipliers = {demand: each for at in used for demand, each in parts[at].multipliers.items()}
        if self.mean_of or self.study.controls != "timed":  # The model is then run for a week or more.
            multipliers = {demand: demands.repeatable(each) for demand, each in multipliers.items()}
        written = demands.written(multipliers, "FORECAST", stand_in=True)
        said = dict.fromkeys((*self._notes, *notes))
        found = Forecast(
            written, error and min(round(error, 3), _MOST_MARGIN), [f"{self.path.name}: {n}" for n in said]
        )
        if not past or self.study.controls == "timed":
            return found
        columns = [Column(past[at], values[at], parts[at].per_unit) for at in used]
        model = Demands(written, times.pattern_start, times.pattern_step, frame.horizon)
        days = past_days(columns, model, network.demand_multiplier, frame.clock_start)
        return found._replace(past_days=days)

    def _as_given(self, frame: Frame) -> tuple[list[StepSeries], list[history.Profiles], list[str]]:
        first = self._series[0].values
        try:
            return [each.values.tariff(*frame[:3]).prices for each in self._series], [], []
        except InputError as error:
            ended = (
                isinstance(first, DatedPrices)
                and frame.date
                and first.ends[-1] <= first.instant(frame.date, frame.clock_start)
            )
            raise InputError(
                f"{error}{' If it holds past demand, give it as --demand-history.' * bool(ended)}"
            ) from None

    def _from_history(self, frame: Frame) -> tuple[list[StepSeries], list[history.Profiles], list[str]]:
        if self.mean_of:
            means = (np.mean([each[day] for day in self.mean_of], axis=0) for each in self._last_year)
            return [history.forecast({datetime.date.min: each}, frame) for each in means], [], []
        dated = self._dated()
        with naming(self.path):
            date = frame.date or history.day_after(dated[0], frame.clock_start)
            past = [history.profiles(each, date) for each in dated]
        days = ", ".join(map(str, history.like_days(past[0], date)))
        note = f"The forecast for {date:%A} {date} is the mean of {days}."
        if any(history.like_days(each, date) != history.like_days(past[0], date) for each in past):
            note += " Where a zone has gaps, its days differ."
        return [history.forecast(each, frame._replace(date=date)) for each in past], past, [note]


def _laid(series: DemandSeries, values: Floats, demands: Demands, zones: Zones, network: Network) -> _Part:
    own: Sequence[Demand]
    if isinstance(series, ZoneDemand):
        subject, own = series.name, [each for each in demands.all if each.junction in series.junctions]
        inflows = [e for e in base_demands(demands.document) if e.base < 0 and e.junction in series.junctions]
        # Noise can take a balance below zero.
        values = (values - demands.flow(inflows) * network.demand_multiplier).clip(0)
    else:
        subject, own = zones.find(series.name)
    lengths = np.diff(demands.edges.clip(0, demands.horizon))
    modelled = demands.flow(own) * network.demand_multiplier
    mean, usual = (float(np.average(each, weights=lengths)) for each in (values, modelled))
    if not usual:
        raise InputError(
            f"the model has no demand in {subject} during this run. Remove {quoted(series.name)}."
        )
    unit = series.unit or _unstated_unit(series.name, mean, usual, network.units.flow)
    if unit in (FACTOR, "%"):
        factors = values / (100 if unit == "%" else 1)
        multipliers, flows, per_unit = (
            demands.scaled(own, factors),
            modelled * factors,
            usual / (100 if unit == "%" else 1),
        )
    else:
        per_unit = LITRES_A_SECOND[unit] / LITRES_A_SECOND[str(unit_in(network.units.flow))]
        flows = values * per_unit
        multipliers = demands.totalling(own, flows / network.demand_multiplier)
    how = {FACTOR: "as factors", "%": "in per cent"}.get(unit, f"in {unit}")
    share = float(np.average(flows, weights=lengths)) / usual
    doubt = " Check its unit." * (not 1 / _PLAUSIBLE < share < _PLAUSIBLE)
    if isinstance(series, ZoneDemand):
        note = f"By its water balance, the demand of {subject} is {share:.0%} of the model's.{doubt}"
    else:
        note = f"{quoted(series.name)} is the demand of {subject}, {how}: {share:.0%} of the model's.{doubt}"
    return _Part(subject, own, multipliers, per_unit, note)


def _unstated_unit(name: str, mean: float, usual: float, flow_unit: str) -> str:
    """Factors or the model's unit of flow, if only one of the two gives a demand like the model's."""
    as_factor, as_flow = (1 / _PLAUSIBLE < each < _PLAUSIBLE for each in (mean, mean / usual))
    if as_factor == as_flow:
        raise InputError(f"{quoted(name)} has no unit. Add one to it, such as '(m3/h)' or '(factor)'.")
    return FACTOR if as_factor else str(unit_in(flow_unit))


def _without_overlap(parts: Sequence[_Part]) -> list[int]:
    """The places of the parts to use. A total of all the others is passed over."""
    sets = [set(each.demands) for each in parts]
    totals = [
        at for at, own in enumerate(sets) if len(sets) > 2 and own == set().union(*sets[:at], *sets[at + 1 :])
    ]
    used, seen = [at for at in range(len(parts)) if at not in totals[:1]], dict[Demand, str]()
    for at in used:
        if shared := sets[at] & seen.keys():
            raise InputError(
                f"{seen[shared.pop()]} and {parts[at].subject} share junctions. Keep one of their columns."
            )
        seen |= dict.fromkeys(sets[at], parts[at].subject)
    return used
