"""Default limits that today's controls do not meet may be relaxed to what those controls do."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from math import inf

from pumpsched.planning.controls import Controls, Model
from pumpsched.planning.instance import Instance
from pumpsched.planning.replay import Replayed
from pumpsched.results.record import Check
from pumpsched.search.driver import Driver
from pumpsched.search.task import Candidate
from pumpsched.study.resolve import starts_are_default
from pumpsched.study.specification import Specification

_PATIENCE = 0.5
"""The share of the budget that default limits get before they are relaxed."""
_LEAST_PATIENCE = 0.1
"""The same, once the linear program has found them out of reach."""
_MOST_PATIENCE, _NEAR_MISS = 0.75, 0.02
"""The same, once a schedule has come within this violation of them."""
_MOST_NAMED = 2


def search_relaxing_defaults(
    instance: Instance, controls: Controls[Model], driver: Driver, strict: Specification
) -> tuple[Specification, Candidate | None]:
    """Search under the limits as given and, if the defaults among them cannot be met, under today's."""
    today = controls.today
    standing = today.score(strict)
    loosest = cache(lambda: strict if standing.feasible else relaxed_defaults(today, strict))
    first = controls.first_gain(loosest)
    if standing.feasible or not _has_defaults(today, strict):
        return strict, controls.search(strict, [first] if first else [], lambda _: False)
    # With nothing asked for, refilling tanks that today drains is no reason to hand back a costlier day.
    highest = standing.cost if instance.no_limits_set and today.sound else inf

    def falls_short(best: Candidate | None) -> bool:
        return best is None or not best.score.feasible or best.score.cost > highest

    def in_vain(best: Candidate | None) -> bool:
        unpromising = driver.outlook is not None and (driver.outlook == inf or driver.outlook > highest)
        near = best and best.score.violation < _NEAR_MISS and best.score.cost <= highest
        patience = _LEAST_PATIENCE if unpromising else _MOST_PATIENCE if near else _PATIENCE
        return falls_short(best) and driver.used > patience

    best = controls.search(strict, [], in_vain) if controls.has_time_for_two_searches() else None
    if not falls_short(best):
        return strict, best
    earlier = [each for each in (first, best) if each]
    found = [*earlier, controls.search(loosest(), earlier, lambda _: False)]
    return loosest(), min(filter(None, reversed(found)), key=lambda each: each.score, default=None)


def relaxed_defaults(today: Replayed, strict: Specification) -> Specification:
    relaxed = _allowing_starts(strict, today.most_starts())
    return today.relaxing(relaxed) if strict.study.limits.end_levels is None else relaxed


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


def relaxation_note(beyond: Sequence[Check]) -> str:
    more = f"; and {len(beyond) - _MOST_NAMED} more" * (len(beyond) > _MOST_NAMED)
    return (
        "The default limits were relaxed to what today's controls do. "
        f"Beyond the defaults: {'; '.join(check.message for check in beyond[:_MOST_NAMED])}{more}."
    )
