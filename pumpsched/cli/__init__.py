"""The command line. Its commands import the library only when they run, so that --help is quick."""

import signal
import sys
import time
from typing import NoReturn

BAD_INPUT, NOT_FEASIBLE, INTERRUPTED = 2, 3, 130
_ECHO_SECONDS = 1.0
"""A Ctrl-C this soon after another is the same one: launchers pass on a signal that we also got directly."""


def main() -> NoReturn:
    """Run a command. Ctrl-C, whenever it comes, ends it without a traceback."""
    interruptions: list[float] = []

    def interrupt(*_: object) -> None:
        if not interruptions or time.monotonic() - interruptions[-1] > _ECHO_SECONDS:
            interruptions.append(time.monotonic())
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        try:
            from pumpsched.cli.app import run

            code = run(sys.argv[1:])
        finally:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # Only tidying up is left.
    except BaseException:
        # A library that is being imported may turn the interruption into an error of its own.
        if not interruptions:
            raise
    sys.exit(INTERRUPTED if interruptions else code)
