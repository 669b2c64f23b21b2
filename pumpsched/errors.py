"""The one error that bad input raises, and help in wording it."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A model, study, tariff or option cannot be used. The message names the item and the fix."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name or, failing that, lists a few."""
    by_folded = {option.casefold(): option for option in known}
    if nearest := get_close_matches(name.casefold(), by_folded, n=1):
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    options = list(by_folded.values())
    if not options:
        return "There are none."
    return f"Choose from {', '.join(options[:12])}{', ...' * (len(options) > 12)}."
