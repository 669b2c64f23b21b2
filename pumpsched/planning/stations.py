"""Pumps with no storage behind them: their search, and what `--all-pumps` would gain."""

from collections.abc import Collection
from dataclasses import replace

from pumpsched._util.wording import listed
from pumpsched.errors import InputError
from pumpsched.planning import shares
from pumpsched.planning.baseline import pressure_floors
from pumpsched.planning.controls import PlanRequest
from pumpsched.planning.defaults import as_asked, loosened_defaults
from pumpsched.planning.diagnosis.operation import draws_absurd_power
from pumpsched.planning.diagnosis.storage import pumps_without_storage
from pumpsched.planning.found import Found
from pumpsched.planning.gains import NOTABLE_SAVING
from pumpsched.problem.partial import releasing
from pumpsched.search.budget import Budget
from pumpsched.search.hour_by_hour import HourByHour
from pumpsched.search.task import Once
from pumpsched.study.resolve import DEFAULT_STARTS, starts_are_default
from pumpsched.study.specification import Specification


def search_stations(request: PlanRequest, spec: Specification, budget: Budget) -> Found | None:
    """Schedule those pumps alone. None if there are none, or if no feasible schedule is found."""
    scheduled = {rules.id for rules in spec.scheduled}
    direct = pumps_without_storage(request.instance, request.today.whole_run())
    pumps = [pump for pump in direct if pump in scheduled]
    return _hour_by_hour(request, spec, pumps, budget) if pumps and request.options.method == "auto" else None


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
    pumps = [pump for pump in pumps_without_storage(instance, run) if pump in left]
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
