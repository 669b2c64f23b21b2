"""Default limits that today's controls do not meet may be relaxed to what those controls do."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf

from pumpsched.planning.controls import Controls, Model
from pumpsched.planning.instance import Instance
from pumpsched.results.record import Check
from pumpsched.search.driver import INTERRUPTED, Driver
from pumpsched.search.task import Candidate
from pumpsched.study.resolve import starts_are_default
from pumpsched.study.specification import Specification

_PATIENCE = 0.5
"""The share of the budget that default limits get before they are relaxed."""
_MOST_NAMED = 5


def search_relaxing_defaults(
    instance: Instance, controls: Controls[Model], driver: Driver, strict: Specification
) -> tuple[Specification, Candidate | None]:
    """Search under the limits as given and, if the defaults among them cannot be met, under today's."""
    today = controls.today
    relaxed, standing = _allowing_starts(strict, today.most_starts()), today.score(strict)
    may_relax = instance.study.limits.end_levels is None
    if standing.feasible or not (may_relax or relaxed != strict):
        return strict, controls.search(strict, None, lambda _: False)
    # With nothing asked for, refilling tanks that today drains is no reason to hand back a dearer day.
    dearest = standing.cost if instance.no_limits_set and today.sound else inf

    def falls_short(best: Candidate | None) -> bool:
        return best is None or not best.score.feasible or best.score.cost > dearest

    best = controls.search(strict, None, lambda best: driver.used > _PATIENCE and falls_short(best))
    if not falls_short(best) or driver.stopped == INTERRUPTED:
        return strict, best
    if may_relax:
        relaxed = today.relaxing(relaxed)
    second = controls.search(relaxed, best, lambda _: False)
    return relaxed, min(filter(None, (second, best)), key=lambda each: each.score, default=None)


def _allowing_starts(spec: Specification, starts: Mapping[str, int]) -> Specification:
    """The specification, with each start limit that the user did not set raised to so many."""
    links = tuple(
        replace(rules, max_starts=max(rules.max_starts, starts[rules.id]))
        if rules.max_starts is not None and starts_are_default(spec.study, rules.id)
        else rules
        for rules in spec.links
    )
    return replace(spec, links=links)


def relaxation_note(noun: str, beyond: Sequence[Check]) -> str:
    more = f"; and {len(beyond) - _MOST_NAMED} more" * (len(beyond) > _MOST_NAMED)
    return (
        f"No {noun} as good was found within the default limits, so they were relaxed to today's end levels, "
        f"starts and faults. Beyond the defaults: {'; '.join(c.message for c in beyond[:_MOST_NAMED])}{more}."
    )
