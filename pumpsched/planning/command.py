"""The command that repeats a call of the library."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from pumpsched._util import shell


def command_line(verb: str, network: Any, options: Mapping[str, Any]) -> str:
    """The command that makes the same call, as far as a command can."""
    words = ["pumpsched", verb]
    if network is not None:
        words.append(str(network) if isinstance(network, str | PathLike) else "MODEL.inp")
    for name, value in options.items():
        if value is not None:
            words += [f"--{name.replace('_', '-')}", *[_typed(value)] * (value is not True)]
    return shell.join(words)


def _typed(value: Any) -> str:
    if isinstance(value, Mapping):
        return "STUDY.toml"
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
