"""Keeping a file's text as text: in a spreadsheet, in a message and in the terminal."""

import re
import unicodedata

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NOT_KEPT_AS_TYPED = re.compile(
    r"[=+\-@#'\s].*"  # A formula, a comment, or a mark of ours.
    r"|(?![1-9]\d{0,10}\Z)[$(.]?\d[\d.,:/e%)+-]*([ap]m?)?"  # 007, 1.10, 1E3, 1-2, but not 335.
    rf"|\d*[-/ ]?{_MONTH}[-/ ]?\d+|\d+[-/ ]?{_MONTH}|true|false",
    re.IGNORECASE | re.DOTALL,
)


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run, or turn into a number or a date."""
    return f"'{text}" if _NOT_KEPT_AS_TYPED.fullmatch(text) else text


def unguard(cell: str) -> str:
    """Reverse `guard`."""
    return cell.removeprefix("'")


def fold(name: str) -> str:
    """Return a heading in the one spelling that is compared: lower case, single spaces, round brackets."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    spaced = plain.replace("_", " ").replace("[", "(").replace("]", ")").replace("(", " (")
    return re.sub(r"\b([kmg]) wh\b", r"\1wh", " ".join(spaced.split()))


def quoted(text: str) -> str:
    """Return text fit for a message: in quotes, short, and with control characters spelt out."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey rather than show."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)
