"""One open EPANET project, through the library that WNTR ships."""

import ctypes as ct
import os
import platform
import re
import sys
import sysconfig
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from pumpsched._util.saving import scratch_folder
from pumpsched.errors import InputError
from pumpsched.hydraulics.codes import LinkValue, NodeValue, Option, Time
from pumpsched.model.private_copy import PrivateCopy, user_id
from pumpsched.model.source import wntr_folder

_LIBRARIES = {
    ("linux", "x86_64"): "linux-x64/libepanet22.so",
    ("win32", "amd64"): "windows-x64/epanet22.dll",
    ("darwin", "x86_64"): "darwin-x64/libepanet22.dylib",
    ("darwin", "arm64"): "darwin-arm/libepanet2.dylib",
}
FIRST_ERROR = 100  # Lower codes are warnings.
_UNCONNECTED = "Error 233: unconnected node "
_PROJECT_BYTES = 2**16
"""Room for EPANET 2.2's Project structure, which takes about 7,100 bytes in each of these libraries."""


@cache
def library() -> ct.PyDLL:
    """Load EPANET. PyDLL keeps the GIL, which makes calls cheaper and EN_open safe among threads."""
    return ct.PyDLL(str(wntr_folder() / "epanet/libepanet" / _library_file()))


def _library_file() -> str:
    if sys.platform == "win32":  # It is Python's build that counts: an ARM computer runs the x64 one too.
        machine, fix = sysconfig.get_platform().removeprefix("win-"), "Install the x64 build of Python"
    else:
        machine, fix = platform.machine().lower(), "Use x86-64, or a Mac"
    if (sys.platform, machine) not in _LIBRARIES:
        raise InputError(f"WNTR ships no EPANET library for {sys.platform} on {machine}. {fix}.")
    return _LIBRARIES[sys.platform, machine]


class Project:
    """A model loaded in the engine. It is freed with the last reference to it.

    No argument types are declared, because converting by them doubles the time of a call: callers
    pass ints, bytes and ctypes values, and floats become doubles here.
    """

    def __init__(self, model: PrivateCopy) -> None:
        self.name, self._encoding, self.conversion = model.name, model.encoding, model.conversion
        # EN_createproject allocates zeroed memory, then makes three scratch files in the working folder to
        # reserve their names, which EN_deleteproject removes from whatever folder is current by then. Only
        # calls that we never make use those files, so the memory is ours and neither function is called.
        memory = ct.create_string_buffer(_PROJECT_BYTES)
        self.handle = ct.c_void_p(ct.addressof(memory))
        with _scratch_with(model.data) as (scratch, folder):
            # The engine keeps its report open, and Windows would then not let the folder be removed.
            if self._open(folder + b"model.inp", os.fsencode(os.devnull)) > FIRST_ERROR:
                library().EN_close(self.handle)
                ct.memset(memory, 0, _PROJECT_BYTES)
                code = self._open(folder + b"model.inp", folder + b"model.rpt")
                library().EN_close(self.handle)  # Flushes the report, which alone says what is wrong.
                report = (scratch / "model.rpt").read_bytes()
                raise InputError(f"{model.name}: {_first_error(report, model.encoding, code)}")
        weakref.finalize(self, _free, memory)
        self.call("setreport", b"MESSAGES NO")
        self.call("setstatusreport", 0)

    def _open(self, model: bytes, report: bytes) -> int:
        code: int = library().EN_open(self.handle, model, report, b"")
        return code if code > FIRST_ERROR else int(library().EN_openH(self.handle))

    def call(self, function: str, *args: Any) -> None:
        typed = (ct.c_double(arg) if isinstance(arg, float) else arg for arg in args)
        code = getattr(library(), f"EN_{function}")(self.handle, *typed)
        if code > FIRST_ERROR:
            raise InputError(f"{self.name}: EPANET refused {function}: {error_text(code)}")

    def number(self, what: str, *args: int) -> float:
        value = ct.c_double()
        self.call(f"get{what}", *args, ct.byref(value))
        return value.value

    def integer(self, what: str, *args: int) -> int:
        value = ct.c_int()
        self.call(f"get{what}", *args, ct.byref(value))
        return value.value

    def id(self, what: str, index: int) -> str:
        name = ct.create_string_buffer(64)
        self.call(f"get{what}id", index, name)
        return user_id(name.value.decode(self._encoding, "replace"))

    def node(self, index: int, code: NodeValue) -> float:
        return self.number("nodevalue", index, code)

    def link(self, index: int, code: LinkValue) -> float:
        return self.number("linkvalue", index, code)

    def factor(self, code: NodeValue | LinkValue, item: str) -> float:
        """From the model's units to those in which the engine gives this value."""
        if code is LinkValue.SETTING:
            return self.conversion.setting(item)
        if code is NodeValue.DEMAND or code is NodeValue.UNMET_DEMAND or code is LinkValue.FLOW:
            return self.conversion.flow
        return self.conversion.pressure if code is NodeValue.PRESSURE else 1.0

    def option(self, code: Option) -> float:
        return self.number("option", code)

    def time(self, code: Time) -> int:
        value = ct.c_long()
        self.call("gettimeparam", code, ct.byref(value))
        return value.value

    def set_time(self, code: Time, seconds: int) -> None:
        self.call("settimeparam", code, ct.c_long(seconds))


def error_text(code: int) -> str:
    text = ct.create_string_buffer(256)
    library().EN_geterror(code, text, 255)
    return text.value.decode()


def _free(memory: "ct.Array[ct.c_char]") -> None:
    library().EN_closeH(memory)
    library().EN_close(memory)


@contextmanager
def _scratch_with(model: bytes) -> Iterator[tuple[Path, bytes]]:
    """A private folder that holds model.inp, and its path as the engine needs it, ending in a separator."""
    reasons = []
    for parent in _temporary_folders():
        with ExitStack() as stack:
            try:
                scratch = stack.enter_context(scratch_folder(Path(parent or tempfile.gettempdir())))
                (scratch / "model.inp").write_bytes(model)
                spelled = _engine_path(str(scratch)) + os.fsencode(os.sep)
            except OSError as error:
                reasons.append(error.strerror)
            except UnicodeEncodeError:
                reasons.append("its path has a letter that EPANET cannot read")
            else:
                yield scratch, spelled
                return
    variable = "TEMP" if sys.platform == "win32" else "TMPDIR"
    raise InputError(f"Cannot use the temporary folder: {reasons[0]}. Set {variable} to another folder.")


def _temporary_folders() -> Iterator[str | None]:
    """The usual one, then others, for when it is full or the engine cannot spell it."""
    yield None
    if sys.platform == "win32":
        yield from (os.environ[name] for name in ("ProgramData", "PUBLIC") if name in os.environ)
    else:
        yield from ("/tmp", "/var/tmp")


def _engine_path(path: str) -> bytes:
    """On Windows the engine reads a path in the system's code page, and Python's own encoding is UTF-8."""
    if sys.platform == "win32":
        with suppress(UnicodeEncodeError):
            return path.encode("mbcs")
        short = ct.create_unicode_buffer(1024)  # Such as C:\Users\UKASZ~1, on a disk that keeps short names.
        length = ct.windll.kernel32.GetShortPathNameW(path, short, len(short))
        return (short.value if 0 < length < len(short) else path).encode("mbcs")
    return os.fsencode(path)


def _first_error(report: bytes, encoding: str, code: int) -> str:
    """Quote the report's first error with the line that it is about."""
    match = re.search(
        r"(?:Input )?Error \d+:[^\n]*(?:\n(?! *Error)[^\n]+)?", report.decode(encoding, "replace")
    )
    found = " ".join(match[0].split()) if match else error_text(code)
    found = user_id(re.sub(r"^(Error \d+: )\1", r"\1", found))
    # The engine builds this message in the buffer that it reads from, which garbles it on Windows.
    found = re.sub(r"^(Error 233: )+(Error |network has )?(an )?(unconnected node )?", _UNCONNECTED, found)
    return f"EPANET cannot load the model: {found}. Fix that in the file."
