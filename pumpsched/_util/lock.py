"""A lock between processes. The system holds it, so it ends with its process, however that ends."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_POLL_SECONDS = 0.05
_TRIES_ON_WINDOWS = 10
_claims: dict[tuple[int, Path], object] = {}
"""The locks of this process. POSIX would let a second thread take one of them again."""


class Busy(OSError):
    """Another run holds the lock."""


@contextmanager
def locked(path: Path, patience: float = 0) -> Iterator[None]:
    """Hold a lock file, which is removed afterwards. Raise `Busy` after waiting `patience` seconds."""
    deadline = time.monotonic() + patience
    while True:
        with ExitStack() as release:
            if _take(path.resolve(), release):
                yield
                return
        if time.monotonic() >= deadline:
            raise Busy(errno.EBUSY, "another run is writing there")
        time.sleep(_POLL_SECONDS)


def _take(path: Path, release: ExitStack) -> bool:
    key = os.getpid(), path  # A forked child has a copy of the claims, but none of the locks.
    if _claims.setdefault(key, release) is not release:
        return False
    release.callback(_claims.pop, key)
    if sys.platform == "win32":
        release.callback(_remove, path)  # After closing. It is refused while another run has the file open.
    file = _open(path)
    release.callback(os.close, file)
    with suppress(OSError):
        path.chmod(0o666)  # If this run is killed, a colleague's must be able to take over.
    try:
        _lock(file)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        pass  # Some network file systems have no locks. That is no reason to refuse the work.
    if sys.platform == "win32":
        return True
    try:
        # The last holder may have removed the file between our opening it and our locking it.
        still_there = os.path.samestat(os.fstat(file), path.stat())
    except FileNotFoundError:
        return False
    if still_there:
        release.callback(_remove, path)
    return still_there


def _open(path: Path) -> int:
    """Windows also refuses a file for the moment in which another run removes it."""
    for _ in range(_TRIES_ON_WINDOWS if sys.platform == "win32" else 0):
        with suppress(PermissionError):
            return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        time.sleep(_POLL_SECONDS)
    return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)


def _lock(file: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        # Unlike flock, this is not passed on to forked workers, which can outlive a killed parent.
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
