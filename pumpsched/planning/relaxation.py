"""What any search owes to today's controls: default limits give way to them, and a saving is against them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Generic, TypeVar

from pumpsched.planning.instance import Instance
from pumpsched.result import Result
from pumpsched.results.record import Baseline
from pumpsched.search.driver import INTERRUPTED, Driver
from pumpsched.search.task import Candidate
from pumpsched.study.resolve import starts_are_default
from pumpsched.study.specification import Specification

Limits = TypeVar("Limits")
"""A specification for a timed schedule, and one for each day of a week for triggers."""
Found = TypeVar("Found", bound=Candidate)
GiveUp = Callable[[Candidate | None], bool]

_PATIENCE = 0.5
"""The share of the budget that default limits get before they give way."""
_MOST_NAMED = 5


@dataclass(frozen=True)
class Fallback(Generic[Limits]):
    """The limits as given, and how today's controls would have them loosened."""

    strict: Limits
    with_todays_starts: Limits
    relaxing: Callable[[Limits], Limits]
    """Allows today's end levels and faults."""
    today_is_feasible: bool
    today_is_sound: bool
    todays_cost: float

    def search(
        self, instance: Instance, budget: Driver, run: Callable[[Limits, Found | None, GiveUp], Found | None]
    ) -> tuple[Limits, Found | None]:
        """Search under the limits as given and, if the defaults among them cannot be met, under today's.

        `run` searches under some limits, also from an earlier find, until it is told to give up.
        """
        strict, loosened = self.strict, self.with_todays_starts
        may_relax = instance.study.limits.end_levels is None
        if self.today_is_feasible or not (may_relax or loosened != strict):
            return strict, run(strict, None, lambda _: False)
        # With nothing asked for, refilling tanks that today drains is no reason to hand back a dearer day.
        dearest = self.todays_cost if instance.no_limits_set and self.today_is_sound else inf

        def falls_short(best: Candidate | None) -> bool:
            return best is None or not best.score.feasible or best.score.cost > dearest

        best = run(strict, None, lambda best: budget.used > _PATIENCE and falls_short(best))
        if not falls_short(best) or budget.stopped == INTERRUPTED:
            return strict, best
        if may_relax:
            loosened = self.relaxing(loosened)
        second = run(loosened, best, lambda _: False)
        return loosened, min(filter(None, (second, best)), key=lambda each: each.score, default=None)


def allowing_starts(instance: Instance, spec: Specification, starts: Mapping[str, int]) -> Specification:
    """The specification, with each start limit that the user did not set raised to so many."""
    pumps = tuple(
        replace(rules, max_starts=max(rules.max_starts, starts[rules.id]))
        if rules.max_starts is not None and starts_are_default(instance.study, rules.id)
        else rules
        for rules in spec.pumps
    )
    return replace(spec, pumps=pumps)


def note_giving_way(instance: Instance, nothing_found: str, broken: Sequence[str]) -> None:
    """Say what forced the defaults to give way."""
    more = f"; and {len(broken) - _MOST_NAMED} more" * (len(broken) > _MOST_NAMED)
    instance.notes.append(
        f"{nothing_found} within the default limits, so they gave way to today's end levels, starts and "
        f"faults. Beyond the defaults: {'; '.join(broken[:_MOST_NAMED])}{more}."
    )


def note_keeping_today(instance: Instance, why: str) -> None:
    """Say that the model is handed back with its own controls, so that no link follows a pump for us."""
    instance.notes = [note for note in instance.notes if " follows pump " not in note]
    instance.notes.append(f"{why}: the model keeps today's controls.")


def beside_today(result: Result, baseline: Baseline | None) -> Result:
    """The result with today's figures and, where the two costs compare, the saving."""
    notes = result.notes
    if baseline and not baseline.sound:
        notes += ("Today's run is unsound, so no saving is claimed against it.",)
    saving = baseline.cost - result.cost if baseline and baseline.sound and result.feasible else None
    return result._with(baseline=baseline, saving=saving, notes=notes)
