"""What the pipeline needs of a kind of control, such as clock times or level triggers."""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeVar

from pumpsched.planning.replay import Replayed
from pumpsched.result import Result
from pumpsched.search.task import Candidate
from pumpsched.study.specification import Specification

Model = TypeVar("Model", bound=Replayed)
GiveUp = Callable[[Candidate | None], bool]
"""Asked about the best so far, it can end a search early."""


class Controls(Protocol[Model]):
    noun: str
    """What is searched for, in messages."""

    @property
    def today(self) -> Model:
        """Today's controls, run as these would be."""

    def first_gain(self, spec: Callable[[], Specification]) -> Candidate | None:
        """A quick, small saving, where the full search may find none. Today's controls keep `spec`."""

    def has_time_for_two_searches(self) -> bool: ...

    def search(self, spec: Specification, earlier: Sequence[Candidate], give_up: GiveUp) -> Candidate | None:
        """The best found under some limits, starting also from earlier finds."""

    def replay(self, best: Candidate | None) -> Model:
        """The model to hand back: with a candidate written into it, or else with today's controls."""

    def result(
        self, model: Model, best: Candidate | None, spec: Specification, notes: Iterable[str]
    ) -> Result: ...
