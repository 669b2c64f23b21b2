"""The `examples` command."""

from pathlib import Path
from typing import Annotated

import typer

from pumpsched.cli import terminal
from pumpsched.errors import InputError

_PACKAGE = Path(__file__).parents[1]


def examples(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to copy them into.")] = Path(
        "networks"
    ),
) -> None:
    """Copy the example model, with its log, tariff, studies and options. No file is replaced."""
    # A wheel has them inside the package, and a clone beside it.
    source = next(each for each in (_PACKAGE / "networks", _PACKAGE.parent / "networks") if each.is_dir())
    files = [file.relative_to(source) for file in sorted(source.rglob("*")) if file.is_file()]
    new = [file for file in files if not (out / file).exists()]
    try:
        for file in new:
            (out / file).parent.mkdir(parents=True, exist_ok=True)
            (out / file).write_bytes((source / file).read_bytes())
    except OSError as error:
        raise InputError(f"{out}: cannot write the examples: {error.strerror}. Give another --out.") from None
    kept = len(files) - len(new)
    terminal.say([f"Copied {len(new)} files to {out}." + f" Kept {kept} that were there." * bool(kept)])
