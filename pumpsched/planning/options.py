"""How to search, and for how long."""

from math import inf
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from pumpsched.errors import InputError
from pumpsched.study.schema import Count, Number, Section

DEFAULT_TIME_LIMIT = 60.0
_SIMULATIONS_TO_REPLAN = 600


class SearchOptions(Section):
    method: Literal["auto", "hooke-jeeves"]
    time_limit: Annotated[Number, Field(gt=0)] | None
    max_simulations: Annotated[Count, Field(gt=0)] | None
    seed: Count
    workers: Annotated[Count, Field(gt=0, le=256)] | None

    @property
    def seconds(self) -> float:
        return self.time_limit or (inf if self.max_simulations else DEFAULT_TIME_LIMIT)

    def for_replanning(self) -> "SearchOptions":
        """The old plan is nearly right, so unless told otherwise the search is too short to need workers."""
        if self.time_limit or self.max_simulations:
            return self
        short = {"time_limit": DEFAULT_TIME_LIMIT, "max_simulations": _SIMULATIONS_TO_REPLAN}
        return self.model_copy(update=short | {"workers": self.workers or 1})


def search_options(**values: Any) -> SearchOptions:
    try:
        return SearchOptions(**values)
    except ValidationError as error:
        first = error.errors()[0]
        flag = f"--{str(first['loc'][0]).replace('_', '-')}"
        raise InputError(
            f"{flag} cannot be {first['input']!r}: {first['msg'].replace('Input', 'it')}."
        ) from None
