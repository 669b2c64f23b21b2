"""What gives way, and in what order, when no schedule meets every aim. The study's limits never do."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import inf

from pumpsched._util.clock import HOUR, format_duration
from pumpsched.planning import shares
from pumpsched.planning.found import Concession, Found, improved
from pumpsched.planning.instance import Instance
from pumpsched.planning.timed import TimedControls
from pumpsched.problem.items import id_of
from pumpsched.results.record import INFEASIBLE, Check, Record
from pumpsched.search.budget import Budget
from pumpsched.search.stopping import WhenFeasible
from pumpsched.study.specification import END_LEVEL, Case, Specification

_MOST_CONCESSIONS = 8
_NARROWING, _LEAST_DEMAND_MARGIN = 0.7, 0.02
# The next plan may come late, or need time to act.
_PLANS_IN_A_DEMAND_MARGIN, _SHORTEST_DEMAND_MARGIN = 2, 4 * HOUR
_MOST_POSTPONEMENTS = 2
_LEVEL_STEP = 0.001  # A target is lowered this far under the level reached.


def may_concede(spec: Specification) -> bool:
    limits = spec.limits
    return bool(limits.operating_targets or limits.recoveries or any(case.error for case in spec.cases))


def conceded(found: Found, controls: TimedControls, budget: Budget) -> Found:
    """While the best schedule is infeasible, give up a part of what it falls short of, and search on."""
    for _ in range(_MOST_CONCESSIONS):
        spec, best = found.spec, found.best
        if best is None or best.score.feasible:
            break
        model = controls.replay(best)
        if shorter := with_shorter_demand_margin(found):
            found = shorter
        elif concede := _concession(spec, model.violations(spec)):
            found = found.conceding(concede)
        else:
            break
        found = found.with_best(replace(best, score=model.score(found.spec)))
        if not found.feasible:
            found = improved(found, controls, budget.share(shares.AFTER_A_CONCESSION), WhenFeasible())
    return found


def with_shorter_demand_margin(found: Found) -> Found | None:
    """A plan that will soon be made again needs its margin only until then. None if that changes nothing."""
    lasting = max(_PLANS_IN_A_DEMAND_MARGIN * found.instance.running_for, _SHORTEST_DEMAND_MARGIN)
    whole = any(case.error and not case.lasting for case in found.spec.cases)
    if not (found.instance.running_plan and whole and 2 * lasting <= found.spec.horizon):
        return None
    return found.conceding(partial(_shorter_demand_margin, lasting))


def concession_notes(instance: Instance, given: Specification, record: Record) -> Iterator[str]:
    if record.verdict == INFEASIBLE:
        return
    asked, unit, ends = instance.spec, instance.network.units.length, record.end_levels
    for tank, target in asked.limits.operating_targets.items():
        if given.limits.operating_targets[tank] < target and ends[tank] < target:
            yield (
                f"Tank {tank} ends {target - ends[tank]:.2f} {unit} below its operating target: "
                "no schedule was found that reaches it. The next plan aims at it again."
            )
    errors = [case.error for case in given.cases]
    if lasting := max(case.lasting for case in given.cases):
        yield (
            f"The margin on demand covers the next {format_duration(lasting)}, and not the whole plan. "
            "Plan again before then."
        )
    if errors != [case.error for case in asked.cases]:
        yield (
            f"No schedule was found with a margin of {100 * asked.study.robust.demand_error:.3g}% both ways. "
            f"This one holds with demand {100 * max(errors):.3g}% higher or {-100 * min(errors):z.3g}% lower."
        )


def _concession(spec: Specification, broken: Sequence[Check]) -> Concession | None:
    """What lies a day ahead gives way first, since later plans can make up for it."""
    limits = spec.limits
    short = {id_of(each.item): each.value for each in broken if each.limit == END_LEVEL}
    if short and limits.operating_targets:
        return partial(_lower_targets, short)
    cases = {each.case for each in broken}
    if failing := {case.error for case in spec.cases if case.error and str(case) in cases}:
        return partial(_narrower_demand_margin, failing)
    late = {(each.limit, id_of(each.item)) for each in broken}
    if any(key in late and each.postponed < _MOST_POSTPONEMENTS for key, each in limits.recoveries.items()):
        return _later_recovery
    errors = {case.error for case in spec.cases if case.error}
    return partial(_narrower_demand_margin, errors) if errors else None


def _lower_targets(reached: dict[str, float], spec: Specification) -> Specification:
    targets = {**spec.limits.operating_targets} | {tank: at - _LEVEL_STEP for tank, at in reached.items()}
    return replace(spec, limits=replace(spec.limits, operating_targets=targets))


def _shorter_demand_margin(lasting: int, spec: Specification) -> Specification:
    cases = (Case.of_error(case.error, case.fine, lasting) if case.error else case for case in spec.cases)
    return replace(spec, cases=tuple(cases))


def _narrower_demand_margin(errors: set[float], spec: Specification) -> Specification:
    less = {error: round(_NARROWING * error, 3) for error in errors}
    kept = (case for case in spec.cases if abs(less.get(case.error, inf)) >= _LEAST_DEMAND_MARGIN)
    cases = (Case.of_error(less[c.error], c.fine, c.lasting) if c.error in less else c for c in kept)
    return replace(spec, cases=tuple(cases))


def _later_recovery(spec: Specification) -> Specification:
    recoveries = {
        key: replace(each, by=2 * each.by + HOUR, postponed=each.postponed + 1)
        for key, each in spec.limits.recoveries.items()
    }
    return replace(spec, limits=replace(spec.limits, recoveries=recoveries))
