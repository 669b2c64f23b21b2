"""What gives way, and in what order, when no schedule meets every aim. The study's limits never do."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import inf

from pumpsched._util.clock import HOUR, format_duration
from pumpsched.planning.controls import Controls
from pumpsched.planning.instance import Instance
from pumpsched.planning.relaxation import search_relaxing_defaults
from pumpsched.planning.replay import Replay
from pumpsched.result import Result
from pumpsched.results.record import INFEASIBLE, Check
from pumpsched.search.driver import STALLED, Driver
from pumpsched.search.task import Candidate
from pumpsched.study.specification import END_LEVEL, Case, Specification

_MOST_CONCESSIONS = 8
_FIRST_SHARE, _SHARE = 0.3, 0.25  # Of the budget that is left: for the first try, and for each later one.
_NARROWING, _LEAST_MARGIN = 0.7, 0.02
_PLANS_IN_A_MARGIN, _SHORTEST_MARGIN = 2, 4 * HOUR  # The next plan may come late, or need time to act.
_MOST_POSTPONEMENTS = 2
_LEVEL_STEP = 0.001  # A target is lowered this far under the level reached.

Concession = Callable[[Specification], Specification]
ControlsFor = Callable[[Instance], Controls[Replay]]


@dataclass(frozen=True)
class Found:
    """The best schedule, under the limits that were searched with: the instance's, perhaps relaxed."""

    instance: Instance
    spec: Specification
    best: Candidate | None
    notes: tuple[str, ...] = ()

    @property
    def feasible(self) -> bool:
        return self.best is not None and self.best.score.feasible

    def conceding(self, concession: Concession) -> "Found":
        instance = replace(self.instance, spec=concession(self.instance.spec))
        return replace(self, instance=instance, spec=concession(self.spec))


def may_concede(spec: Specification) -> bool:
    limits = spec.limits
    return bool(limits.operating_targets or limits.recoveries or any(case.error for case in spec.cases))


def search_conceding(
    instance: Instance,
    controls: Controls[Replay],
    controls_for: ControlsFor,
    driver: Driver,
    spec: Specification,
) -> Found:
    """A first plan: search with a part of the budget, concede what must be, and spend the rest."""
    with driver.spending_at_most(_FIRST_SHARE):
        spec, best = search_relaxing_defaults(instance, controls, driver, spec)
    found = conceded(Found(instance, spec, best), controls, controls_for, driver)
    settled = found.feasible and found.spec is spec and driver.stopped == STALLED
    return found if settled else improved(found, controls_for, driver, 1)


def conceded(found: Found, controls: Controls[Replay], controls_for: ControlsFor, driver: Driver) -> Found:
    """While the best schedule is infeasible, give up a part of what it falls short of, and search on."""
    for _ in range(_MOST_CONCESSIONS):
        spec, best = found.spec, found.best
        if best is None or best.score.feasible:
            break
        model = controls.replay(best)
        if shorter := with_shorter_margin(found):
            found = shorter
        elif concede := _concession(spec, model.violations(spec)):
            found = found.conceding(concede)
        else:
            break
        found = replace(found, best=replace(best, score=model.score(found.spec)))
        if not found.feasible:
            found = improved(found, controls_for, driver, _SHARE, until_feasible=True)
    return found


def with_shorter_margin(found: Found) -> Found | None:
    """A plan that will soon be made again needs its margin only until then. None if that changes nothing."""
    lasting = max(_PLANS_IN_A_MARGIN * found.instance.running_for, _SHORTEST_MARGIN)
    whole = any(case.error and not case.lasting for case in found.spec.cases)
    if not (found.instance.running_plan and whole and 2 * lasting <= found.spec.horizon):
        return None
    return found.conceding(partial(_shorter_margin, lasting))


def improved(
    found: Found,
    controls_for: ControlsFor,
    driver: Driver,
    share: float,
    until_feasible: bool = False,
    leads: Sequence[Candidate] = (),
) -> Found:
    """Search on from the best schedule and any `leads`, with a share of the budget that is left."""
    if (best := found.best) is None:
        return found
    with driver.spending_at_most(share):
        better = controls_for(replace(found.instance, warm_start=best.schedule)).search(
            found.spec, [*leads, best], lambda each: bool(until_feasible and each and each.score.feasible)
        )
    return replace(found, best=better) if better and better.score < best.score else found


def concession_notes(asked: Specification, given: Specification, result: Result) -> Iterator[str]:
    if result.verdict == INFEASIBLE:
        return
    unit, ends = result._network.units.length, result._record.end_levels
    for tank, target in asked.limits.operating_targets.items():
        if given.limits.operating_targets[tank] < target > ends[tank]:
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
    short = {each.item.removeprefix("tank "): each.value for each in broken if each.limit == END_LEVEL}
    if short and limits.operating_targets:
        return partial(_lower_targets, short)
    cases = {each.case for each in broken}
    if failing := {case.error for case in spec.cases if case.error and str(case) in cases}:
        return partial(_narrower_margin, failing)
    late = {(each.limit, each.item.removeprefix("tank ")) for each in broken}
    if any(key in late and each.postponed < _MOST_POSTPONEMENTS for key, each in limits.recoveries.items()):
        return _later_recovery
    errors = {case.error for case in spec.cases if case.error}
    return partial(_narrower_margin, errors) if errors else None


def _lower_targets(reached: dict[str, float], spec: Specification) -> Specification:
    targets = {**spec.limits.operating_targets} | {tank: at - _LEVEL_STEP for tank, at in reached.items()}
    return replace(spec, limits=replace(spec.limits, operating_targets=targets))


def _shorter_margin(lasting: int, spec: Specification) -> Specification:
    cases = (Case.of_error(case.error, case.fine, lasting) if case.error else case for case in spec.cases)
    return replace(spec, cases=tuple(cases))


def _narrower_margin(errors: set[float], spec: Specification) -> Specification:
    less = {error: round(_NARROWING * error, 3) for error in errors}
    kept = (case for case in spec.cases if abs(less.get(case.error, inf)) >= _LEAST_MARGIN)
    cases = (Case.of_error(less[c.error], c.fine, c.lasting) if c.error in less else c for c in kept)
    return replace(spec, cases=tuple(cases))


def _later_recovery(spec: Specification) -> Specification:
    recoveries = {
        key: replace(each, by=2 * each.by + HOUR, postponed=each.postponed + 1)
        for key, each in spec.limits.recoveries.items()
    }
    return replace(spec, limits=replace(spec.limits, recoveries=recoveries))
