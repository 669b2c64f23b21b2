"""Writing our files: all of them or none, and in another folder rather than not at all."""

import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from typing import Any

from pumpsched._util.lock import locked
from pumpsched.errors import InputError

_SECONDS_FOR_ANOTHER_SAVE = 30
_MOST_TRIED_BYTES = 4 * 2**20


class NotSaved(InputError):
    """`result` is not in the folder that was asked for. `saved_in` is where it is, if anywhere."""

    result: Any = None
    saved_in: Path | None = None


def require_writable(folder: Path, size: int = 0) -> None:
    """Refuse a folder that `size` bytes of results could not be saved in, without creating it."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        with tempfile.TemporaryFile(dir=existing) as trial:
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


def write_whole(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Write files by name. If one cannot take its place, the folder's files stay as they were."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder / ".saving.lock", _SECONDS_FOR_ANOTHER_SAVE):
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


def _replace_all(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Every old file moves aside before a new one comes, so that not even a killed run leaves a mixture."""
    drafts = {folder / name: folder / f".{name}.part" for name in contents}
    earlier = {folder / name: folder / f".{name}.old" for name in contents}
    with ExitStack() as undo:
        for path, draft in drafts.items():
            undo.callback(_remove, draft)
            with draft.open("wb") as file:
                file.write(contents[path.name])
                file.flush()
                os.fsync(file.fileno())  # A network drive may only now say that it is full.
        for path, aside in reversed(earlier.items()):
            if os.path.lexists(path) and not path.is_dir():
                path.replace(aside)  # Windows refuses this while another program has the file open.
                undo.callback(aside.replace, path)
        for path, draft in drafts.items():
            draft.replace(path)
            undo.callback(_remove, path)
        undo.pop_all()
    for aside in earlier.values():
        _remove(aside)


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
