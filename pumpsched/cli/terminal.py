"""Writing to the terminal. Whatever came from a file is shown as text, never obeyed."""

import codecs
import io
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from pumpsched._util.tables.text import printable


def say(lines: Iterable[str]) -> None:
    print("\n".join(map(printable, lines)), flush=True)


def table(rows: Sequence[Sequence[str]], text_columns: int = 1) -> Iterator[str]:
    """Rows in columns: those of text to the left, and those of numbers to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = enumerate(zip(row, widths, strict=True))
        yield "   ".join(
            cell.ljust(width) if at < text_columns else cell.rjust(width) for at, (cell, width) in cells
        )


def warn(message: str) -> None:
    """What follows an empty line is a block to paste, and keeps its lines."""
    text, gap, block = message.partition("\n\n")
    print(printable(text) + gap + "\n".join(map(printable, block.split("\n"))), file=sys.stderr)


def tolerate_any_encoding() -> None:
    """Where the console lacks a character, write a plainer one (m3 for m³) or else its code."""
    codecs.register_error("plainer", _plainer)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="plainer")


def _plainer(error: UnicodeError) -> tuple[bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    plain = unicodedata.normalize("NFKC", error.object[error.start : error.end])
    return plain.encode("ascii", "backslashreplace"), error.end


@contextmanager
def search_progress() -> Iterator[Callable[[float, float | None], None]]:
    """A bar on standard error, if that is a terminal. Tell it the share done and the best cost so far."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    if not console.is_interactive:
        yield lambda *_: None
        return
    columns = (TextColumn("Optimizing"), BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}"))
    with Progress(
        *columns, console=console, transient=True, refresh_per_second=4, redirect_stdout=sys.stdout.isatty()
    ) as bar:
        task = bar.add_task("reading the model, and running today's controls", total=1)
        yield lambda done, cost: bar.update(
            task, completed=done, description="nothing feasible yet" if cost is None else f"best {cost:,.2f}"
        )
