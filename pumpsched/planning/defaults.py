"""Default limits that today's controls do not meet may be loosened to what those controls do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from math import inf

from pumpsched.planning import shares
from pumpsched.planning.controls import Controls, Model
from pumpsched.planning.instance import Instance
from pumpsched.planning.replay import Replayed
from pumpsched.problem.items import named
from pumpsched.results.record import Check
from pumpsched.search.budget import Budget
from pumpsched.search.runner import Outcome
from pumpsched.search.stopping import Status, WhenFeasible
from pumpsched.study.resolve import starts_are_default
from pumpsched.study.specification import END_LEVEL, Specification

_NEAR_MISS = 0.02  # A violation.
_MOST_NAMED = 2


@dataclass(frozen=True)
class _WhenDefaultsFail:
    """A stopping rule. The defaults get more of the budget, the likelier it is that they can be met."""

    highest_cost: float

    def __call__(self, status: Status) -> bool:
        best, bound = status.best, status.lp_objective
        if WhenFeasible(self.highest_cost).accepts(best):
            return False
        if bound is not None and (bound == inf or bound > self.highest_cost):
            return status.used > shares.DEFAULTS_OUT_OF_REACH
        if best and best.score.violation < _NEAR_MISS and best.score.cost <= self.highest_cost:
            return status.used > shares.DEFAULTS_NEARLY_MET
        return status.used > shares.DEFAULT_LIMITS


def search_loosening_defaults(
    instance: Instance, controls: Controls[Model], strict: Specification, budget: Budget
) -> tuple[Specification, Outcome]:
    """Search under the limits as given and, if the defaults among them cannot be met, under today's."""
    today = controls.today
    standing = today.score(strict)
    loosest = cache(lambda: strict if standing.feasible else loosened_defaults(today, strict))
    first = controls.first_gain(loosest, budget)
    earlier = [first] if first else []
    if standing.feasible or not _has_defaults(today, strict):
        return strict, controls.search(strict, earlier, budget)
    if controls.has_time_for_two_searches(budget):
        # With nothing asked for, refilling tanks that today drains is no reason to hand back a costlier day.
        highest = standing.cost if instance.no_limits_set and today.sound else inf
        outcome = controls.search(strict, [], budget, _WhenDefaultsFail(highest))
        if WhenFeasible(highest).accepts(outcome.best):
            return strict, outcome
        if outcome.best:
            earlier.append(outcome.best)
    outcome = controls.search(loosest(), earlier, budget)
    latest_first = [each for each in (outcome.best, *reversed(earlier)) if each]
    return loosest(), replace(outcome, best=min(latest_first, key=lambda each: each.score, default=None))


def as_asked(instance: Instance, today: Replayed) -> Specification:
    """The study's limits, with no default loosened. Those that are 'as-today' come from today's run."""
    return today.excusing(instance.spec) if instance.spec.limits.end_levels == "as-today" else instance.spec


def loosened_defaults(today: Replayed, strict: Specification) -> Specification:
    loosened = _allowing_starts(strict, today.most_starts())
    if strict.study.limits.end_levels is not None:
        return loosened
    loosened = today.excusing(loosened)
    if not strict.free_tanks:
        return loosened
    to_regain = {(END_LEVEL, item) for item in named("tank", strict.free_tanks)}
    faults = {
        case: {key: value for key, value in each.items() if key not in to_regain}
        for case, each in loosened.excuses.items()
    }
    return replace(loosened, excuses={case: each for case, each in faults.items() if each})


def _has_defaults(today: Replayed, strict: Specification) -> bool:
    return strict.study.limits.end_levels is None or _allowing_starts(strict, today.most_starts()) != strict


def _allowing_starts(spec: Specification, starts: Mapping[str, int]) -> Specification:
    """The specification, with each start limit that the user did not set raised to so many."""
    links = tuple(
        replace(rules, max_starts=max(rules.max_starts, starts[rules.id]))
        if rules.max_starts is not None and starts_are_default(spec.study, rules.id)
        else rules
        for rules in spec.links
    )
    return replace(spec, links=links)


def loosening_note(beyond: Sequence[Check]) -> str:
    listed = [check.message for check in beyond[:_MOST_NAMED]]
    if len(beyond) > _MOST_NAMED:
        listed.append(f"and {len(beyond) - _MOST_NAMED} more")
    relaxed = "The default limits were relaxed to what today's controls do."
    return f"{relaxed} Beyond the defaults: {'; '.join(listed)}."
