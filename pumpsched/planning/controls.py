"""What the pipeline needs of a kind of control, such as clock times or level triggers."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from pumpsched.planning.instance import Instance
from pumpsched.planning.options import SearchOptions
from pumpsched.planning.replay import Replay, Replayed
from pumpsched.planning.shares import Division
from pumpsched.planning.verification import Verified
from pumpsched.search.budget import Budget
from pumpsched.search.runner import Outcome, Runner
from pumpsched.search.stopping import StoppingRule, never
from pumpsched.search.task import Candidate
from pumpsched.study.specification import Specification

Model = TypeVar("Model", bound=Replayed)


@dataclass(frozen=True)
class PlanRequest:
    """What every step of one plan works from."""

    instance: Instance
    today: Replay
    options: SearchOptions
    runner: Runner
    command: str


class Controls(Protocol[Model]):
    noun: str
    """What is searched for, in messages."""

    @property
    def today(self) -> Model:
        """Today's controls, run as these would be."""

    def seconds_to_verify(self) -> float: ...

    def first_gain(self, spec: Callable[[], Specification], budget: Budget) -> Candidate | None:
        """A quick, small saving, where the full search may find none. Today's controls keep `spec`."""

    def has_time_for_two_searches(self, budget: Budget) -> bool: ...

    def search(
        self, spec: Specification, earlier: Sequence[Candidate], budget: Budget, rule: StoppingRule = never
    ) -> Outcome:
        """Search under some limits, starting also from earlier finds."""

    def replay(self, best: Candidate) -> Model:
        """The model with a candidate written into it."""

    def verified(
        self,
        model: Model,
        best: Candidate | None,
        spec: Specification,
        division: Division,
        notes: Iterable[str],
    ) -> Verified:
        """The figures of the model to hand back. With no `best`, it has today's controls."""
