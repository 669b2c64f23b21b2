"""Writing our files: all of them or none, and in another folder rather than not at all."""

import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO

from pumpsched._util.lock import locked
from pumpsched.errors import InputError

_SECONDS_FOR_ANOTHER_SAVE = 30
_MOST_TRIED_BYTES = 4 * 2**20
_LOCK = ".saving.lock"
_READY = ".saving.ready"
"""Exists from when all the drafts are whole until they have all taken their places."""


class NotSaved(InputError):
    """`result` is not in the folder that was asked for. `saved_in` is where it is, if anywhere."""

    result: Any = None
    saved_in: Path | None = None


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """On Windows, `tempfile` takes a refusal for a name that is in use, and tries others for hours."""
    folder = parent / f"pumpsched-{secrets.token_hex(6)}"
    folder.mkdir(0o700)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def require_writable(folder: Path, size: int = 0) -> None:
    """Refuse a folder that `size` bytes of results could not be saved in, without creating it."""
    try:
        # Not by pathlib, which takes the a: of x/a:b for a drive.
        file = Path(os.path.abspath(folder / ".trial"))  # noqa: PTH100
        existing = next((path for path in file.parents if os.path.lexists(path)), file.parent)
        with scratch_folder(existing) as scratch, _created(scratch, file, existing) as trial:
            disk = shutil.disk_usage(existing)
            if disk.total and disk.free < size:  # Some network drives give no sizes.
                raise InputError(
                    f"{folder}: the disk is too full. The results need about {size / 1e6:,.1f} MB, "
                    f"and {disk.free / 1e6:,.1f} MB are free. Free some space, or choose another folder."
                )
            if size:  # Only writing shows a quota. Random bytes, because a disk may compress.
                trial.write(os.urandom(min(size, _MOST_TRIED_BYTES)))
                trial.flush()
                os.fsync(trial.fileno())
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}. Choose another folder.") from None


def _created(scratch: Path, file: Path, existing: Path) -> BinaryIO:
    """Make a file's missing folders in `scratch`: only the system knows which names it forbids."""
    trial = Path(f"{scratch}/{str(file).removeprefix(str(existing))}")
    trial.parent.mkdir(parents=True, exist_ok=True)
    return trial.open("wb")


def write_whole(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Write files by name. If one cannot take its place, the folder's files stay as they were."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder / _LOCK, _SECONDS_FOR_ANOTHER_SAVE):
            _finish_killed_save(folder, contents)
            _replace_all(folder, contents)
    except OSError as error:
        name = Path(error.filename or "").name
        if name in contents and isinstance(error, PermissionError):
            raise InputError(
                f"{folder / name}: cannot replace it: {error.strerror}. "
                "If it is open in a program such as Excel, close it."
            ) from None
        raise InputError(f"{folder}: cannot write there: {error.strerror}. Choose another folder.") from None


def write_somewhere(
    folder: Path, contents: Mapping[str, bytes], result: Any, check: Callable[[], None] = lambda: None
) -> None:
    """Write a result's files. If that or `check` fails, write them to a new folder and raise `NotSaved`."""
    try:
        check()
        write_whole(folder, contents)
    except InputError as cause:
        spare = _write_to_spare(folder, contents)
        where = f"The new files are in {spare} instead." if spare else "No other folder could be written."
        error = NotSaved(f"{cause} {where}")
        error.result, error.saved_in = result, spare
        raise error from None


def recover(folder: Path, names: Collection[str]) -> None:
    """Before these files are read, finish a save of them that was killed, or wait for one under way."""
    traces = [each for name in names for each in (_draft(folder, name), _aside(folder, name))]
    if any(map(os.path.lexists, [folder / _LOCK, folder / _READY, *traces])):
        with suppress(OSError), locked(folder / _LOCK, _SECONDS_FOR_ANOTHER_SAVE):
            _finish_killed_save(folder, names)


def _finish_killed_save(folder: Path, names: Collection[str]) -> None:
    """Leave the new files if they were all written, and otherwise the old ones."""
    files = [(folder / name, _draft(folder, name), _aside(folder, name)) for name in names]
    # A file moves aside only once the drafts are whole, which shows it for releases that left no mark.
    ready = (folder / _READY).exists() or any(
        aside.exists() and not path.exists() for path, _, aside in files
    )
    for path, draft, aside in files:
        if ready and draft.exists():
            (folder / _READY).touch()  # In case this is killed too.
            draft.replace(path)
        elif aside.exists() and not path.exists():
            aside.replace(path)
        _remove(draft)
        _remove(aside)
    _remove(folder / _READY)


def _draft(folder: Path, name: str) -> Path:
    return folder / f".{name}.part"


def _aside(folder: Path, name: str) -> Path:
    return folder / f".{name}.old"


def _replace_all(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Every old file moves aside before a new one comes, so that not even a killed run leaves a mixture."""
    drafts = {folder / name: _draft(folder, name) for name in contents}
    earlier = {folder / name: _aside(folder, name) for name in contents}
    with ExitStack() as undo:
        for path, draft in drafts.items():
            undo.callback(_remove, draft)
            with draft.open("wb") as file:
                file.write(contents[path.name])
                file.flush()
                os.fsync(file.fileno())  # A network drive may only now say that it is full.
        (folder / _READY).touch()
        undo.callback(_remove, folder / _READY)
        for path, aside in reversed(earlier.items()):
            if os.path.lexists(path) and not path.is_dir():
                path.replace(aside)  # Windows refuses this while another program has the file open.
                undo.callback(aside.replace, path)
        for path, draft in drafts.items():
            draft.replace(path)
            undo.callback(_remove, path)
        undo.pop_all()
    for leftover in (folder / _READY, *earlier.values()):
        _remove(leftover)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _write_to_spare(folder: Path, contents: Mapping[str, bytes]) -> Path | None:
    for parent in _spare_parents(folder):
        with suppress(OSError):
            spare = _new_folder(parent.absolute())
            try:
                write_whole(spare, contents)
            except InputError:
                spare.rmdir()
            else:
                return spare
    return None


def _spare_parents(folder: Path) -> Iterator[Path]:
    """Nearest first. The temporary folder is last, because the system may empty it."""
    yield folder
    with suppress(RuntimeError):
        yield Path.home()
    with suppress(OSError):
        yield Path(tempfile.gettempdir())


def _new_folder(parent: Path) -> Path:
    name = time.strftime("pumpsched-%Y%m%d-%H%M%S")
    for number in count(1):
        folder = parent / (name if number == 1 else f"{name}-{number}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder
