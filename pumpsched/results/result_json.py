"""result.json and its like: strict JSON that a person can read, and every later version can open."""

import json
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from math import isfinite, nan
from pathlib import Path
from typing import Any, Protocol, TypeVar, cast

from pydantic import TypeAdapter, ValidationError

from pumpsched._util.files import read_bytes
from pumpsched.errors import InputError
from pumpsched.results.consistency import Checks, in_itself
from pumpsched.results.record import Record


class _Versioned(Protocol):
    @property
    def format_version(self) -> int: ...


Stored = TypeVar("Stored", bound=_Versioned)
_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)
_FIX = "Give a folder that pumpsched saved, or make the result again."


def to_dict(record: Stored) -> dict[str, Any]:
    """The record as plain data, with None for any number that JSON cannot hold."""
    data = _adapter(type(record)).dump_python(record, mode="json")
    return {"format_version": record.format_version, **_finite(data)}


def to_bytes(record: Stored) -> bytes:
    return f"{_laid_out(to_dict(record))}\n".encode(errors="backslashreplace")


def read(path: Path) -> Record:
    record = read_as(Record, path)
    require_consistent(path, in_itself(record))
    return record


def require_consistent(path: Path, checks: Checks) -> None:
    for key, in_order in checks:
        if not in_order:
            raise InputError(f"{path}: {key} does not agree with the rest of the result. {_FIX}")


def read_as(kind: type[Stored], path: Path) -> Stored:
    try:
        data = json.loads(read_bytes(path, "result"))
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}). {_FIX}") from None
    version = data.get("format_version") if isinstance(data, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path}: not a result: it has no format_version. {_FIX}")
    if version > (known := cast(int, kind.format_version)):
        raise InputError(
            f"{path}: format_version is {version}, and this pumpsched reads up to {known}. Upgrade pumpsched."
        )
    try:
        return _validated(kind, data)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}. {_FIX}") from None


def _validated(kind: type[Stored], data: dict[str, Any]) -> Stored:
    """Build the record. A null where a number must be stood for one that was not finite."""
    adapter: TypeAdapter[Stored] = _adapter(kind)
    try:
        return adapter.validate_python(data)
    except ValidationError as error:
        for problem in error.errors():
            if problem["type"] == "float_type" and problem["input"] is None:
                *path, last = problem["loc"]
                holder: Any = data
                with suppress(LookupError, TypeError):  # In a union, the path also names a type.
                    for key in path:
                        holder = holder[key]
                    holder[last] = nan
    return adapter.validate_python(data)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not isfinite(value) else value


def _laid_out(value: Any, indent: str = "") -> str:
    """Indented JSON, except that a series of numbers keeps to one line."""
    deeper = indent + "  "
    if isinstance(value, dict) and value:
        lines = [f"{deeper}{_laid_out(key)}: {_laid_out(each, deeper)}" for key, each in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict | list | str):
        return "[\n" + ",\n".join(deeper + _laid_out(each, deeper) for each in value) + f"\n{indent}]"
    return json.dumps(value, ensure_ascii=False, allow_nan=False)
