"""An item is a kind and an ID, such as a tank and T1. result.json has it as the text 'tank T1'."""

from collections.abc import Iterable


def named(kind: str, ids: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"{kind} {name}" for name in ids)


def kind_of(item: str) -> str:
    return item.partition(" ")[0]


def id_of(item: str) -> str:
    """An ID may have spaces in it, but a kind has none."""
    return item.partition(" ")[2]
