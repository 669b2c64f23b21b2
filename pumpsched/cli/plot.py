"""The `plot` command: draw a saved result, with no new search."""

from enum import StrEnum
from io import BytesIO
from pathlib import Path
from typing import Annotated

import typer

from pumpsched._util.saving import require_writable, write_whole
from pumpsched._util.tables import printable

_DOTS_PER_INCH = 150


class Format(StrEnum):
    PNG = "png"
    SVG = "svg"
    PDF = "pdf"


def plot(
    result_dir: Annotated[Path, typer.Argument(help="A folder that optimize or evaluate saved.")],
    file_format: Annotated[Format, typer.Option("--format", help="The kind of picture.")] = Format.PNG,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to save: RESULT_DIR/plots by default.")
    ] = None,
) -> None:
    """Draw a saved result's figures as picture files."""
    from pumpsched.plots import figures
    from pumpsched.result import Result

    result, out = Result.load(result_dir), out or result_dir / "plots"
    require_writable(out)
    pictures = {}
    for name, figure in figures(result):
        picture = BytesIO()
        figure.savefig(picture, format=file_format, dpi=_DOTS_PER_INCH)
        pictures[f"{name}.{file_format}"] = picture.getvalue()
    write_whole(out, pictures)
    typer.echo(printable(f"Saved in {out}: {', '.join(pictures)}."))
