"""Sentences about any number of things."""

from collections.abc import Sequence

_MOST_NAMED = 5


def listed(names: Sequence[str]) -> str:
    """'A', 'A and B', or 'A, B, C, D and 124 more'."""
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1:,} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def sentence(names: Sequence[str], noun: str, of_one: str, of_several: str) -> str:
    """'Tank A is empty.' or 'Tanks A and B are empty.'"""
    return f"{noun} {names[0]} {of_one}" if len(names) == 1 else f"{noun}s {listed(names)} {of_several}"
