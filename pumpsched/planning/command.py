"""The command that repeats a call of the library."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from pumpsched._util import shell
from pumpsched._util.tables.frames import is_frame
from pumpsched.result import Result


def command_line(verb: str, network: Any, options: Mapping[str, Any]) -> str:
    """The command that makes the same call, as far as a command can."""
    words = ["pumpsched", verb]
    if network is not None:
        words.append(str(network) if isinstance(network, str | PathLike) else "MODEL.inp")
    for name, value in options.items():
        flag = f"--{name.replace('_', '-')}"
        if value is True:
            words.append(flag)
        elif value is not None and value is not False:
            words += [flag, _typed(name, value)]
    return shell.join(words)


def _typed(name: str, value: Any) -> str:
    if isinstance(value, Result):
        return name.upper()
    if isinstance(value, Mapping) or is_frame(value):
        return "STUDY.toml" if name in ("study", "option") else f"{name.upper()}.csv"
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
