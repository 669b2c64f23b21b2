"""Fill in a study's defaults for one model."""

import pickle
from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import ceil, gcd, inf

from pydantic import BaseModel

from pumpsched._util.clock import DAY, HOUR, MINUTE, format_duration
from pumpsched._util.wording import sentence
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network, Times
from pumpsched.hydraulics.zones import reservoir_feeders
from pumpsched.model.interlocks import Protections
from pumpsched.study import tanks
from pumpsched.study.checks import check_consistent
from pumpsched.study.initial_state import InitialState
from pumpsched.study.periods import Frame, joined
from pumpsched.study.schema import Study, Window
from pumpsched.study.sources import source_limits
from pumpsched.study.specification import (
    FORECAST,
    Case,
    LinkRules,
    NetworkLimits,
    Specification,
    StationRules,
)
from pumpsched.study.tariffs.rates import PriceFiles, resolve_rates, run_frame
from pumpsched.study.tariffs.tariff import Windows
from pumpsched.study.valves import valves_of

DEFAULT_STARTS, DEFAULT_CHANGES = 3, 6
MAX_DURATION, MAX_STEPS = 366 * DAY, 1_000_000
_DEFAULT_VOLUME_TOLERANCE = 0.01
_LONGEST_DEFAULT_STEP = 10 * MINUTE


def resolve(
    study: Study,
    network: Network,
    state: InitialState,
    files: PriceFiles,
    protections: Mapping[str, Protections],
    *,
    own_times: bool,
    default_limits: bool,
    steady_clock: bool = False,
) -> tuple[Specification, list[str]]:
    """Return the specification, and a sentence for each thing assumed.

    With `own_times`, the horizon and step default to the model's own. Without `default_limits`, only
    the limits that the study sets apply. With `steady_clock`, the clocks do not change.
    """
    times = network.times
    horizon, step = _period(study, times, own_times)
    frame = run_frame(study, times.clock_start, horizon, files)
    said = _clock_notes(study, frame)
    if steady_clock or study.controls != "timed":
        frame = frame._replace(zone=None)
    rates, notes = resolve_rates(study, network, frame, files, state)
    notes += said
    if study.limits.end_levels == "total" and study.limits.volume_tolerance is None:
        notes.append(f"No volume_tolerance was given: using {_DEFAULT_VOLUME_TOLERANCE:.0%}.")
    cases = _scenarios(study, frame)
    if study.recheck and default_limits and step > MINUTE:
        cases += [replace(case, fine=True) for case in cases]
    spec = Specification(
        horizon=horizon,
        step=step,
        clock_start=times.clock_start,
        clock_changes=frame.clock.changes,
        resolution=study.resolution or MINUTE,
        resolution_binds_today=study.resolution is not None,
        pickled_study=pickle.dumps(study),
        links=(
            *_pump_rules(study, network, state, frame, protections, default_limits),
            *_valve_rules(study, network, state, default_limits),
        ),
        limits=_network_limits(study, network, state, frame, default_limits),
        rates=rates,
        cases=tuple(cases),
        minimize_worst=study.robust.objective == "worst",
    )
    check_consistent(spec, network)
    if unrested := [rules.id for rules in spec.scheduled if rules.max_run and not rules.min_rest]:
        rest = f"max_run but no min_rest, so a rest may be as short as {format_duration(spec.resolution)}."
        notes += [sentence(unrested, "Pump", f"has {rest}", f"have {rest}")] * default_limits
    return spec, notes


def with_demand_error(spec: Specification, frame: Frame, error: float) -> Specification:
    """As if the study had given this `demand_error`."""
    robust = spec.study.robust.model_copy(update={"demand_error": error})
    study = spec.study.model_copy(update={"robust": robust})
    cases = _scenarios(study, frame)
    fine = [replace(case, fine=True) for case in cases if spec.cases[-1].fine]
    return replace(spec, pickled_study=pickle.dumps(study), cases=(*cases, *fine))


def _clock_notes(study: Study, frame: Frame) -> list[str]:
    clock = frame.clock
    effect = (
        "Times are by the wall clock. EPANET's clock, and the model's patterns, do not change with it."
        if study.controls == "timed"
        else "Controls that repeat daily take no account of that: choose another --date."
    )
    return [
        f"The clocks go {'forward' if each.shift > 0 else 'back'} to {clock.text(each.at)}. {effect}"
        for each in clock.changes
    ]


def _period(study: Study, times: Times, own_times: bool) -> tuple[int, int]:
    """The horizon and the hydraulic step."""
    horizon = study.horizon or (times.duration if own_times else DAY)
    if not horizon:
        raise InputError("Duration is 0, so there is no period to price. Give --horizon 24h.")
    if horizon > MAX_DURATION:
        raise InputError(f"Duration is over the limit of {MAX_DURATION // DAY} days. Give --horizon 24h.")
    step = study.step or (times.step if own_times else min(times.step, _LONGEST_DEFAULT_STEP))
    if step > times.pattern_step:
        raise InputError(
            f"step {format_duration(step)} is longer than the model's pattern step, "
            f"{format_duration(times.pattern_step)}, which EPANET would use instead. Shorten it."
        )
    span = f"horizon {format_duration(horizon)}"
    # A run ends on the horizon only if its steps or its report times do.
    overruns = horizon % step and gcd(horizon, times.report_step) < step
    if overruns and study.step:
        raise InputError(f"{span} is not a multiple of step {format_duration(step)}. Change one.")
    if overruns and (study.horizon or not own_times):
        fitting = (each for each in range(1, min(step, HOUR + 1)) if horizon % each == 0)
        step = max(fitting, key=lambda each: (each % MINUTE == 0, each))
    if horizon > MAX_STEPS * step:
        raise InputError(f"{span} at step {format_duration(step)} is over {MAX_STEPS:,} steps. Change one.")
    return horizon, step


def schedulable_pumps(network: Network) -> set[str]:
    """Those whose water can be stored. Any other supplies its customers directly, so it cannot wait."""
    return network.pumps_serving_tanks() | reservoir_feeders(network).keys()


def starts_are_default(study: Study, link: str) -> bool:
    if link in study.valves:
        return study.valves[link].max_changes is None
    section = study.for_pump(link)
    return section.max_starts is None and section.max_switches is None


def _pump_rules(
    study: Study,
    network: Network,
    state: InitialState,
    frame: Frame,
    protections: Mapping[str, Protections],
    default_limits: bool,
) -> tuple[LinkRules, ...]:
    def laid(periods: list[Window]) -> Windows:
        return joined(span for each in periods for span in frame.windows(each.period))

    serving = set(network.pump_ids) if study.limits.all_pumps else schedulable_pumps(network)
    found = []
    for pump in network.pump_ids:
        section = study.for_pump(pump)
        if section.own_controls is False and pump in study.held:
            raise InputError(f"pumps.{pump}.own_controls = false contradicts links.{pump}. Drop one.")
        wanted = pump in serving or bool(section.must_run or section.out_of_service)
        own = protections.get(pump, Protections())
        if own.obstacle and study.held.get(pump) == "open":
            raise InputError(
                f"links.{pump} = 'open' would drop a protection, {own.obstacle.name!r}: {own.obstacle.why}. "
                f"Drop the key, or name that in pumps.{pump}.release."
            )
        scheduled = (
            pump not in study.links
            and not own.obstacle
            and (wanted if section.own_controls is None else not section.own_controls)
        )
        starts = section.max_starts
        if default_limits and scheduled and starts_are_default(study, pump):
            # Where runs must be short, the default leaves enough of them to fill the day.
            to_fill_a_day = ceil(DAY / (section.max_run + (section.min_rest or 0))) if section.max_run else 0
            starts = max(DEFAULT_STARTS, len(section.must_run), to_fill_a_day)
        if section.speed and section.speed[0] > section.speed[-1]:
            raise InputError(f"pumps.{pump}.speed is {section.speed}. Give the lowest speed first.")
        found.append(
            LinkRules(
                id=pump,
                scheduled=scheduled,
                setting_range=(section.speed[0], section.speed[-1]) if section.speed else None,
                max_starts=starts,
                max_switches=section.max_switches,
                min_run=section.min_run or 0,
                min_rest=section.min_rest or 0,
                max_run=section.max_run or 0,
                max_hours=section.max_hours or 0,
                no_starts=laid(section.no_starts),
                out_of_service=laid(section.out_of_service),
                must_run=laid(section.must_run),
                requires=None if section.requires == pump else section.requires,
                protections=own,
                before=state.links.get(pump),
                cyclic=study.limits.cyclic,
            )
        )
    return tuple(found)


def _valve_rules(
    study: Study, network: Network, state: InitialState, default_limits: bool
) -> Iterator[LinkRules]:
    for link, valve in valves_of(study, network).items():
        most, before = study.valves[link].max_changes, state.links.get(link)
        if before and link in state.actions:  # The study may now give another range.
            before = replace(before, share=valve.share(state.actions[link]))
        yield LinkRules(
            id=link,
            valve=valve,
            setting_range=(0.0, 1.0) if valve.settings else None,
            max_starts=DEFAULT_CHANGES if most is None and default_limits else most,
            before=before,
            cyclic=study.limits.cyclic,
        )


def _network_limits(
    study: Study, network: Network, state: InitialState, frame: Frame, default_limits: bool
) -> NetworkLimits:
    def given(sections: Mapping[str, BaseModel], key: str) -> dict[str, float]:
        return {name: value for name, each in sections.items() if (value := getattr(each, key)) is not None}

    limits, ceilings = study.limits, tanks.levels(study, network, "ceiling")
    targets = state.targets_at(frame.clock.reading(frame.horizon) - frame.clock_start)
    caps = {
        f"{cap.period} on {', '.join(sorted(set(cap.pumps)))}" if cap.pumps else str(cap.period): cap
        for cap in sorted(limits.power_caps, key=lambda cap: -cap.kw)  # Of two alike, the tighter stays.
    }
    if limits.volume_tolerance is not None and limits.end_levels is None:
        raise InputError("limits.volume_tolerance applies only with limits.end_levels = 'total'. Add that.")
    return NetworkLimits(
        end_levels=limits.end_levels or ("each" if default_limits else "free"),
        volume_tolerance=_DEFAULT_VOLUME_TOLERANCE
        if limits.volume_tolerance is None
        else limits.volume_tolerance,
        min_pressure=limits.min_pressure,
        max_pressure=limits.max_pressure,
        node_pressure=limits.node_pressure,
        forbid_full=limits.full_tanks == "forbid",
        reserves=tanks.levels(study, network, "reserve"),
        ceilings=ceilings,
        level_windows=tuple(tanks.level_windows(study, network, frame)),
        max_ages={tank: age / HOUR for tank, age in tanks.with_default(study, network, "max_age").items()},
        min_turnovers=tanks.with_default(study, network, "min_turnover"),
        end_targets=tanks.levels(study, network, "end_level"),
        operating_targets={tank: min(level, ceilings.get(tank, inf)) for tank, level in targets.items()},
        min_flows=given(study.flows, "min"),
        max_flows=given(study.flows, "max"),
        sources=tuple(source_limits(study, state, frame)),
        day_ends=state.day_ends,
        held=study.held,
        stations={
            name: (tuple(dict.fromkeys(each.pumps)), each.max_running)
            for name, each in study.stations.items()
            if each.max_running is not None
        },
        station_rules=tuple(_station_rules(study)),
        power_caps={name: (frame.windows(cap.period), cap.kw) for name, cap in caps.items()},
        capped_pumps={name: tuple(cap.pumps) for name, cap in caps.items() if cap.pumps},
    )


def _station_rules(study: Study) -> Iterator[StationRules]:
    """They bind the pumps that can run."""
    out = {*study.now.tripped, *(link for link, state in study.links.items() if state == "closed")}
    for name, each in study.stations.items():
        if each.min_running or each.start_gap or each.even_wear:
            pumps = tuple(pump for pump in dict.fromkeys(each.pumps) if pump not in out)
            yield StationRules(name, pumps, each.min_running or 0, each.start_gap or 0, each.even_wear or 0)


def _scenarios(study: Study, frame: Frame) -> list[Case]:
    cases = [FORECAST]
    if error := study.robust.demand_error:
        cases += [Case.of_error(error), Case.of_error(-error)]
    for name, factors in study.robust.scenarios.items():
        if len(factors) not in (1, 24):
            raise InputError(
                f"robust.scenarios.{name} has {len(factors)} factors. "
                "Give one, or 24: one an hour from midnight."
            )
        demand = tuple(
            (start, factor)
            for stretch in frame.stretches()
            for hour, factor in enumerate(factors)
            for start, _ in stretch.cut(hour * HOUR, DAY if len(factors) == 1 else (hour + 1) * HOUR)
        )
        cases.append(Case(f"scenario {name}", demand))
    return cases
