"""Commands for the user to paste, quoted for this system's shell."""

import re
import shlex
import sys
from collections.abc import Iterable


def join(words: Iterable[str]) -> str:
    return " ".join(map(_for_windows, words)) if sys.platform == "win32" else shlex.join(words)


def _for_windows(word: str) -> str:
    """The Command Prompt knows only double quotes, and needs them around & and the like as well as spaces."""
    if re.fullmatch(r"[\w.:/\\+%-]+", word):
        return word
    # Backslashes are doubled only before a quote, the closing one included.
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""')
    return f'"{escaped}"'
