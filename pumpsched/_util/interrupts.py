"""Requests to stop, and keeping them from work that must not be lost."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, Self

from pumpsched.errors import InputError

STOP_SIGNALS: tuple[int, ...] = tuple(
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
)
"""Ctrl-C, a job scheduler's notice, a closed terminal, and Ctrl-Break on Windows."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C. `result` holds the work so far. If that could not be saved as asked, the cause says why."""

    def __init__(self, result: Any) -> None:
        super().__init__("the run was interrupted")
        self.result = result


@contextmanager
def ending(result: Any, interrupted: Callable[[], bool]) -> Iterator[None]:
    """Around the saving of a result: afterwards, raise the interruption that cut its run short, if any."""
    try:
        yield
    except InputError as error:
        if interrupted():
            raise Interrupted(result) from error
        raise
    if interrupted():
        raise Interrupted(result)


class Postponement:
    """Inside this, a signal's first `KeyboardInterrupt` only sets `waiting`. A second one is raised.

    `unless`, asked about the code that was running, lets the first one through too. Signals that the
    program does not handle are left alone.
    """

    def __init__(self, unless: Callable[[FrameType | None], bool] = lambda _: False) -> None:
        self.waiting = False
        self._unless, self._first = unless, True
        self._handlers: dict[int, Callable[[int, FrameType | None], Any]] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():  # No other is ever interrupted.
            for number in STOP_SIGNALS:
                if callable(handler := signal.getsignal(number)):
                    self._handlers[number] = handler
                    signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def deliver(self) -> None:
        """Raise the interruption that is waiting, if there is one."""
        if self.waiting:
            self.waiting = False
            raise KeyboardInterrupt

    def _handle(self, number: int, frame: FrameType | None) -> None:
        try:
            self._handlers[number](number, frame)
        except KeyboardInterrupt:
            first, self._first = self._first, False
            if not first or self._unless(frame):
                raise
            self.waiting = True
