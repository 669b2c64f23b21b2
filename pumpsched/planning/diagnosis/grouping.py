"""Findings of one kind about many items become one."""

from collections.abc import Iterator, Mapping

from pumpsched._util.wording import listed
from pumpsched.results.record import Finding

_MOST_APART = 2


def grouped(
    kind: str, noun: str, details: Mapping[str, str], of_several: str, advice: str
) -> Iterator[Finding]:
    """`details` says what is so of each item, the worst first."""
    if len(details) <= _MOST_APART:
        yield from (
            Finding(kind, item, f"{noun} {item} {detail}. {advice}") for item, detail in details.items()
        )
    else:
        yield Finding(kind, ", ".join(details), f"{noun}s {listed(list(details))} {of_several}. {advice}")
