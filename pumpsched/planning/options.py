"""How to search, and for how long."""

from math import inf
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from pumpsched.errors import InputError
from pumpsched.search.budget import Account, Budget
from pumpsched.study.values import Count, Number, Section

DEFAULT_TIME_LIMIT = 60.0


class SearchOptions(Section):
    method: Literal["auto", "hooke-jeeves"]
    time_limit: Annotated[Number, Field(gt=0)] | None
    max_simulations: Annotated[Count, Field(gt=0)] | None
    seed: Count
    workers: Annotated[Count, Field(gt=0, le=256)] | None
    price_caps: bool = False

    @property
    def seconds(self) -> float:
        return self.time_limit or (inf if self.max_simulations else DEFAULT_TIME_LIMIT)

    @property
    def budget_is_default(self) -> bool:
        return not (self.time_limit or self.max_simulations)

    def budget(self, started: float) -> Budget:
        return Budget(Account(), started, started + self.seconds, self.max_simulations or inf)


def search_options(**values: Any) -> SearchOptions:
    try:
        return SearchOptions(**values)
    except ValidationError as error:
        first = error.errors()[0]
        flag = f"--{str(first['loc'][0]).replace('_', '-')}"
        raise InputError(
            f"{flag} cannot be {first['input']!r}: {first['msg'].replace('Input', 'it')}."
        ) from None
