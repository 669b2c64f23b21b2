"""The command line. Its commands import the library only when they run, so that --help is quick."""

import signal
import sys
from typing import NoReturn

BAD_INPUT, NOT_FEASIBLE, INTERRUPTED = 2, 3, 130


def main() -> NoReturn:
    """Run a command. Ctrl-C, whenever it comes, ends it without a traceback."""
    interrupted = False

    def interrupt(*_: object) -> NoReturn:
        nonlocal interrupted
        interrupted = True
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
        if not interrupted:
            raise
    sys.exit(INTERRUPTED if interrupted else code)
