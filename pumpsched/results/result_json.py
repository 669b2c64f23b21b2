"""result.json: strict JSON that a person can read, and that every later version can open."""

import json
from functools import cache
from math import isfinite, nan
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from pumpsched._util.files import read_bytes
from pumpsched.errors import InputError
from pumpsched.results.record import FORMAT_VERSION, Record

_FIX = "Give a folder that pumpsched saved, or make the result again."


def to_dict(record: Record) -> dict[str, Any]:
    """The record as plain data, with None for any number that JSON cannot hold."""
    return {"format_version": record.format_version, **_finite(_adapter().dump_python(record, mode="json"))}


def to_bytes(record: Record) -> bytes:
    return f"{_laid_out(to_dict(record))}\n".encode(errors="backslashreplace")


def read(path: Path) -> Record:
    try:
        data = json.loads(read_bytes(path, "result"))
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}). {_FIX}") from None
    version = data.get("format_version") if isinstance(data, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path}: not a result: it has no format_version. {_FIX}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version is {version}, and this pumpsched reads up to {FORMAT_VERSION}. "
            "Upgrade pumpsched."
        )
    try:
        return _validated(data)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}. {_FIX}") from None


@cache
def _adapter() -> TypeAdapter[Record]:
    return TypeAdapter(Record)


def _validated(data: dict[str, Any]) -> Record:
    """Build the record. A null where a number must be stood for one that was not finite."""
    try:
        return _adapter().validate_python(data)
    except ValidationError as error:
        for problem in error.errors():
            if problem["type"] == "float_type" and problem["input"] is None:
                *path, last = problem["loc"]
                holder: Any = data
                for key in path:
                    holder = holder[key]
                holder[last] = nan
    return _adapter().validate_python(data)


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
