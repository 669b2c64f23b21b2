"""Local worker processes, as a `concurrent.futures` executor.

The standard process pool imports the caller's main module again, which breaks in a notebook or a script
with no main guard, and it gives up altogether when one worker dies. These workers are fresh interpreters
that read pickled calls from a pipe, are replaced if they die or freeze, and end when their parent does.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")
_ATTEMPTS = 3
# A worker sends a sign of life so often, even while it computes. One that misses so many is frozen.
_BEAT_SECONDS, _MOST_MISSED = 1.0, 15
_BEAT = b""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_START = "import sys; sys.path[:] = sys.argv[1:]; from pumpsched._util.workers import serve; serve()"


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers(Executor):
    """Runs calls in `count` processes. A call whose process dies is tried again in a new one."""

    def __init__(self, count: int) -> None:
        self._calls: SimpleQueue[tuple[Future[Any], bytes] | None] = SimpleQueue()
        self._lock, self._abandoned = threading.Lock(), False
        self._processes = [_spawn() for _ in range(count)]
        self._threads = [
            threading.Thread(target=self._feed, args=(slot,), daemon=True) for slot in range(count)
        ]
        self._missed: dict[int, int] = {}
        """By slot, for the workers that have a call."""
        for thread in (*self._threads, threading.Thread(target=self._watch, daemon=True)):
            thread.start()

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        future: Future[T] = Future()
        self._calls.put((future, pickle.dumps(partial(fn, *args, **kwargs))))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End every process: once its calls are done or, with `cancel_futures`, at once."""
        if cancel_futures:
            with self._lock:
                self._abandoned = True
                for process in self._processes:
                    process.kill()
        for _ in self._threads:
            self._calls.put(None)
        for thread in self._threads if wait else ():
            thread.join()

    def __exit__(self, *exception: object) -> None:
        self.shutdown(cancel_futures=True)

    def _watch(self) -> None:
        """Beats are counted, not timed, so that a machine's sleep is not taken for a worker's."""
        while any(thread.is_alive() for thread in self._threads):
            time.sleep(_BEAT_SECONDS)
            with self._lock:
                for slot in self._missed:
                    self._missed[slot] += 1
                    if self._missed[slot] > _MOST_MISSED:
                        self._processes[slot].kill()

    def _feed(self, slot: int) -> None:
        while call := self._calls.get():
            future, message = call
            if self._abandoned:
                future.cancel()
            if future.set_running_or_notify_cancel():
                succeeded, outcome = self._exchange(slot, message)
                (future.set_result if succeeded else future.set_exception)(outcome)
        _reap(self._processes[slot])

    def _exchange(self, slot: int, message: bytes) -> tuple[bool, Any]:
        for _ in range(_ATTEMPTS):
            try:
                reply = self._reply(slot, message)
            except (OSError, EOFError, pickle.UnpicklingError):
                _reap(self._processes[slot])
            else:
                return _attempt(partial(pickle.loads, reply), unwrap=True)
            with self._lock:
                if self._abandoned:
                    break
                self._processes[slot] = _spawn()
        return False, BrokenExecutor("a worker process died")

    def _reply(self, slot: int, message: bytes) -> bytes:
        process, reply = self._processes[slot], _BEAT
        assert process.stdin and process.stdout
        try:
            self._heard(slot)
            pickle.dump(message, process.stdin)
            process.stdin.flush()
            while reply == _BEAT:
                reply = pickle.load(process.stdout)
                self._heard(slot)
            return reply
        finally:
            with self._lock:
                del self._missed[slot]

    def _heard(self, slot: int) -> None:
        with self._lock:
            self._missed[slot] = 0


def _spawn() -> "subprocess.Popen[bytes]":
    # In a group of its own, a worker does not get the Ctrl-C that its parent must handle.
    return subprocess.Popen(
        [sys.executable, "-c", _START, *sys.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ONE_THREAD,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _reap(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with suppress(OSError):
        process.__exit__(None, None, None)  # Closes the pipes and waits.


def _attempt(call: Callable[[], Any], unwrap: bool = False) -> tuple[bool, Any]:
    try:
        return call() if unwrap else (True, call())
    except Exception as error:
        return False, error


def _loaded(call: bytes) -> Any:
    """Unpickling a call imports its modules, which is quicker while nothing looks for garbage."""
    gc.disable()
    try:
        return pickle.loads(call)
    finally:
        gc.enable()


def serve() -> None:
    """A worker's life: answer calls until the parent closes the pipe, by dying if need be."""
    # On Windows, a library that loads while a thread waits on standard input can hang for ever. So NumPy
    # loads first, and for those that load later the calls come through another descriptor.
    import numpy  # noqa: F401

    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Nothing else may write into the replies.
    calls: SimpleQueue[bytes] = SimpleQueue()
    sending = threading.Lock()

    def listen() -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                calls.put(pickle.load(requests))
        os._exit(0)

    def send(reply: bytes) -> None:
        with sending:
            pickle.dump(reply, replies)
            replies.flush()

    def beat() -> None:
        with suppress(OSError):
            while True:
                send(_BEAT)
                time.sleep(_BEAT_SECONDS)

    for job in (listen, beat):
        threading.Thread(target=job, daemon=True).start()
    with suppress(OSError):
        while True:
            send(pickle.dumps(_attempt(lambda: _loaded(calls.get())())))
    os._exit(0)
