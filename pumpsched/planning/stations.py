"""Pumps with no storage behind them: their search, their table by flow, and what `--all-pumps` would gain."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from pumpsched._util.wording import listed
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.planning import shares
from pumpsched.planning.baseline import pressure_floors
from pumpsched.planning.controls import PlanRequest
from pumpsched.planning.defaults import as_asked, loosened_defaults
from pumpsched.planning.diagnosis.operation import draws_absurd_power
from pumpsched.planning.diagnosis.storage import pumps_without_storage
from pumpsched.planning.found import Found
from pumpsched.planning.gains import NOTABLE_SAVING
from pumpsched.planning.instance import Instance
from pumpsched.planning.replay import Replay
from pumpsched.problem.partial import releasing
from pumpsched.results.record import SAVING_CAVEAT, FlowRow, FlowTable
from pumpsched.search.budget import Budget
from pumpsched.search.hour_by_hour import HourByHour
from pumpsched.search.task import Once
from pumpsched.study.resolve import DEFAULT_STARTS, starts_are_default
from pumpsched.study.specification import Specification

_WORTH_A_ROW = 0.95  # Of the next row's power.


def search_stations(request: PlanRequest, spec: Specification, budget: Budget) -> Found | None:
    """Schedule those pumps alone. None if there are none, or if no feasible schedule is found."""
    scheduled = {rules.id for rules in spec.scheduled}
    pumps = [pump for pump in pumps_without_storage(request.instance, request.today) if pump in scheduled]
    if not pumps or request.options.method != "auto":
        return None
    return _hour_by_hour(
        request, spec, pumps, budget if {*pumps} == scheduled else budget.share(shares.STATIONS)
    )


def flow_tables(
    instance: Instance, today: Replay, ours: Replay, scheduled: Collection[str]
) -> Iterator[FlowTable]:
    """For each zone that only such pumps feed, and where nothing but the demand decides which of them run."""
    network, spec, run = instance.network, instance.spec, ours.whole_run()
    if not (direct := {*pumps_without_storage(instance, today)} & {*scheduled}):
        return
    rules = {each.id: each for each in spec.links}
    for pumps in _stations(network):
        fixed_times = len({spec.prices_for(pump) for pump in pumps}) > 1 or any(
            rules[pump].must_run or rules[pump].out_of_service for pump in pumps
        )
        if direct.issuperset(pumps) and not fixed_times and (len(pumps) > 1 or rules[pumps[0]].setting_range):
            columns = [network.pump_ids.index(pump) for pump in pumps]
            yield FlowTable(tuple(pumps), network.units.flow, tuple(_rows(run, columns)))


def _stations(network: Network) -> list[list[str]]:
    """The pumps that share customers, where no source supplies those too."""
    found: list[tuple[set[str], set[str]]] = []
    for pump in network.pump_ids:
        nodes = {node for node, (lifts, _) in network.sides.walk(pump, True) if not lifts}
        served, pumps = nodes & {*network.customers, *network.sources}, {pump}
        for other in [each for each in found if each[0] & served]:
            found.remove(other)
            served, pumps = served | other[0], pumps | other[1]
        found.append((served, pumps))
    alone = (pumps for served, pumps in found if served and served.isdisjoint(network.sources))
    return [[pump for pump in network.pump_ids if pump in pumps] for pumps in alone]


def _rows(run: Run, columns: list[int]) -> list[FlowRow]:
    """Each choice with the highest flow that it carried, unless another carried more on about as little."""
    flow, power = (each[:-1, columns].sum(axis=1) for each in (run.flow, run.power))
    rows: list[FlowRow] = []
    seen = set()
    for at in np.lexsort((power, -flow)):
        speeds = tuple(run.speed[at, columns].round(3).tolist())
        if speeds not in seen and (not rows or power[at] < _WORTH_A_ROW * rows[-1].kw):
            rows.append(FlowRow(float(flow[at]), speeds, float(power[at])))
        seen.add(speeds)
    return rows[::-1]


def lower_pressure_notes(
    instance: Instance, today: Replay, ours: Replay, scheduled: Collection[str]
) -> Iterator[str]:
    """With no tank and no floor to hold the pressure up, some of the saving may be pressure given up."""
    if instance.spec.pressure_floors or {*scheduled}.isdisjoint(pumps_without_storage(instance, today)):
        return
    was, now = (pressure_floors(instance, each.whole_run()) for each in (today, ours))
    units = instance.network.units
    if lower := [each for each in was if now[each] < was[each] - units.small_pressure]:
        junction = min(lower, key=lambda each: now[each])
        yield (
            f"{SAVING_CAVEAT}, some comes from lower pressures: junction {junction} falls to "
            f"{now[junction]:.1f} {units.pressure}, and has {was[junction]:.1f} or more today. "
            "To prevent that, use --all-pumps or --min-pressure."
        )


def _hour_by_hour(
    request: PlanRequest, strict: Specification, pumps: Collection[str], budget: Budget
) -> Found | None:
    instance, today = request.instance, request.today
    problem, task = (
        instance.before_release(pumps),
        HourByHour({each: today.timelines[each] for each in pumps}),
    )
    loosest = strict if today.score(strict).feasible else loosened_defaults(today, strict)
    # These pumps may mend a fault of today's, or start less often. They cannot refill a tank.
    tightest = replace(loosest, links=strict.links) if today.sound else strict
    for spec in [tightest] if tightest == loosest else [tightest, loosest]:
        outcome = request.runner.run(releasing(replace(problem, spec=spec), pumps), Once(task), budget)
        if (found := Found(instance, spec, outcome)).feasible:
            return found
    return None


def all_pumps_hint(request: PlanRequest, budget: Budget) -> str:
    """What the pumps that serve no tank could save, with all others under today's controls, or nothing."""
    instance, today, study = request.instance, request.today, request.instance.study
    left = {rules.id for rules in instance.spec.links if not (rules.scheduled or rules.protections.obstacle)}
    left = {each for each in left - study.links.keys() if study.for_pump(each).own_controls is None}
    run = today.whole_run()
    if not left or today.failure or draws_absurd_power(run):
        return ""
    pumps = [pump for pump in pumps_without_storage(instance, today) if pump in left]
    energy = dict(zip(instance.network.pump_ids, run.spans @ run.power, strict=True))
    if sum(energy[pump] for pump in pumps) <= NOTABLE_SAVING * sum(energy.values()):
        return ""
    links = tuple(
        replace(rules, max_starts=DEFAULT_STARTS)
        if rules.id in pumps and starts_are_default(study, rules.id)
        else rules
        for rules in as_asked(instance, today).links
    )
    spec = replace(as_asked(instance, today), links=links, pressure_floors=pressure_floors(instance, run))
    budget = budget.share(shares.ALL_PUMPS_HINT) if instance.spec.scheduled else budget
    try:
        found = _hour_by_hour(replace(request, runner=request.runner.aside()), spec, pumps, budget)
    except InputError:  # One rule drives such a pump and others, and cannot be split.
        return ""
    cost = today.score(spec).cost
    if found and found.best and (gain := cost - found.best.score.cost) >= NOTABLE_SAVING * cost > 0:
        money = f"{gain:,.2f} {spec.rates.currency}".strip()
        return (
            f"With --all-pumps, a better choice of pump{'s' * (len(pumps) > 1)} {listed(pumps)} "
            f"would save about {money} ({gain / cost:.0%} of today's cost)."
        )
    return ""
