"""The one error that bad input raises, and help in wording it."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

# A name that is spelt almost alike, but has a word from the other side, does the reverse of what is meant.
_OPPOSITES = (
    ("min|least|fewest|shortest|lowest", "max|most|longest|highest"),
    ("start|first", "end|stop|last"),
    ("run", "rest"),
    ("on(?![a-z])|open", "off|close"),
    ("reserve|floor", "ceiling"),
    ("no_|not_|never", "must(?!_no)"),
    ("in_service", "out_of"),
    ("import", "export"),
)


class InputError(ValueError):
    """A model, study, tariff or option cannot be used. The message names the item and the fix."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name or, failing that, lists a few."""
    name, by_folded = name.casefold(), {option.casefold(): option for option in known}
    if not by_folded:
        return "There are none."
    nearest = get_close_matches(name, by_folded, n=1)
    if nearest and not _are_opposites(name, nearest[0]):
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    options = [option for folded, option in by_folded.items() if not _are_opposites(name, folded)]
    if not options:
        return "There is nothing like it."
    return f"Choose from {', '.join(options[:12])}{', ...' * (len(options) > 12)}."


def _are_opposites(one: str, other: str) -> bool:
    def sides(name: str, pair: tuple[str, str]) -> tuple[bool, ...]:
        return tuple(bool(re.search(f"(?<![a-z])({words})", name)) for words in pair)

    return any(
        {sides(one, pair), sides(other, pair)} == {(True, False), (False, True)} for pair in _OPPOSITES
    )
