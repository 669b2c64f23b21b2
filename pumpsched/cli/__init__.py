"""The command line. Its commands import the library only when they run, so that --help is quick."""

import signal
import sys
import time
from typing import NoReturn

from pumpsched._util.interrupts import STOP_SIGNALS

BAD_INPUT, NOT_FEASIBLE, NOT_SAVED, INTERRUPTED = 2, 3, 4, 130
_ECHO_SECONDS = 1.0
"""A Ctrl-C this soon after another is the same one: launchers pass on a signal that we also got directly."""


def main() -> NoReturn:
    """Run a command. A request to stop, whenever it comes, acts as Ctrl-C and leaves no traceback."""
    received: list[int] = []
    last = 0.0

    def interrupt(number: int, _: object) -> None:
        nonlocal last
        # Only a person insists. A system may send several signals, and the saving must go on.
        if not received or (number == signal.SIGINT and time.monotonic() - last > _ECHO_SECONDS):
            received.append(number)
            last = time.monotonic()
            raise KeyboardInterrupt

    for number in STOP_SIGNALS:
        if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:  # nohup ignores SIGHUP.
            signal.signal(number, interrupt)
    try:
        try:
            from pumpsched.cli.app import run

            code = run(sys.argv[1:])
        finally:
            for number in STOP_SIGNALS:
                signal.signal(number, signal.SIG_IGN)  # Only tidying up is left.
    except BaseException:
        # A library that is being imported may turn the interruption into an error of its own.
        if not received:
            raise
    sys.exit(128 + received[0] if received else code)  # As a shell reports a death by that signal.
