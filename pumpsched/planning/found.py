"""The best that a plan's searches have found so far, and searching on from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from pumpsched.planning.instance import Instance
from pumpsched.planning.timed import TimedControls
from pumpsched.problem.relaxation import LimitCost
from pumpsched.search.budget import Budget, Stop
from pumpsched.search.runner import Outcome
from pumpsched.search.stopping import StoppingRule, never
from pumpsched.search.task import Candidate
from pumpsched.study.specification import Specification

Concession = Callable[[Specification], Specification]


@dataclass(frozen=True)
class Found:
    instance: Instance
    """With the concessions that were made."""
    spec: Specification
    """The limits that were searched with: the instance's, perhaps with its defaults loosened."""
    outcome: Outcome
    notes: tuple[str, ...] = ()
    cap_costs: tuple[LimitCost, ...] = ()

    @property
    def best(self) -> Candidate | None:
        return self.outcome.best

    @property
    def feasible(self) -> bool:
        return self.best is not None and self.best.score.feasible

    @property
    def stalled(self) -> bool:
        return self.outcome.stopped == Stop.STALLED

    def with_best(self, best: Candidate | None) -> "Found":
        return replace(self, outcome=replace(self.outcome, best=best))

    def conceding(self, concession: Concession) -> "Found":
        """What the linear program said is dropped: it was about the limits as they were."""
        instance = replace(self.instance, spec=concession(self.instance.spec))
        outcome = replace(self.outcome, relaxation=None)
        return replace(self, instance=instance, spec=concession(self.spec), outcome=outcome)


def improved(
    found: Found,
    controls: TimedControls,
    budget: Budget,
    rule: StoppingRule = never,
    also_from: Sequence[Candidate] = (),
) -> Found:
    """Search on under the same limits, from the best schedule if there is one."""
    best, before = found.best, found.outcome
    if not controls.has_time_to_search(budget):
        return replace(found, outcome=replace(before, stopped=Stop.TIME_LIMIT))
    if best:
        controls, also_from = controls.starting_from(best.schedule), [*also_from, best]
    after = controls.search(found.spec, also_from, budget, rule)
    best = min(filter(None, (best, after.best)), key=lambda each: each.score, default=None)
    return replace(found, outcome=Outcome(best, after.stopped, after.relaxation or before.relaxation))
