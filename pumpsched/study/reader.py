"""Read a study, and lay the options of a call over it."""

import os
import reprlib
import tomllib
from collections.abc import Iterator, Mapping
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from pumpsched._util.files import InMemory, decode, read_bytes
from pumpsched._util.tables.frames import as_file, is_frame
from pumpsched.errors import InputError, suggest
from pumpsched.study.schema import Section, Study

StudySource = str | PathLike[str] | Mapping[str, Any] | None

OPTIONS = {
    "horizon": ("horizon",),
    "step": ("step",),
    "resolution": ("resolution",),
    "controls": ("controls",),
    "date": ("date",),
    "timezone": ("timezone",),
    "tariff": ("tariff", "file"),
    "area": ("tariff", "area"),
    "demand_charge": ("tariff", "demand_charge"),
    "demand_per": ("tariff", "demand_per"),
    "peak_so_far": ("tariff", "peak_so_far"),
    "carbon": ("carbon", "file"),
    "carbon_price": ("carbon", "price"),
    "max_starts": ("limits", "max_starts"),
    "end_levels": ("limits", "end_levels"),
    "start_levels": ("limits", "start_levels"),
    "all_pumps": ("limits", "all_pumps"),
    "min_pressure": ("limits", "min_pressure"),
    "start_time": ("now", "time"),
    "levels": ("now", "levels"),
    "running": ("now", "running"),
    "tripped": ("now", "tripped"),
    "demand_multiplier": ("now", "demand_multiplier"),
    "demand_forecast": ("now", "demand_forecast"),
    "demand_history": ("now", "demand_history"),
    "warm_start": ("now", "warm_start"),
    "previous": ("now", "previous"),
    "demand_error": ("robust", "demand_error"),
}
"""The study key that each option stands for."""

_FILE_OPTIONS = {"tariff", "carbon", "levels", "demand_forecast", "demand_history", "warm_start", "previous"}
_FILE_KEYS = {OPTIONS[option] for option in _FILE_OPTIONS}
_HEADINGS = {
    "levels": ("tank", "level"),
    "demand_forecast": ("time", "demand"),
    "demand_history": ("time", "demand"),
    "generation": ("time", "kW"),
    "export_price": ("time", "price"),
    "carbon": ("time", "carbon intensity"),
    "file": ("time", "price"),
}
"""For a Series or dict, by the key that it is given for."""
_MAX_STUDY_BYTES = 2**20


def name_of(source: StudySource) -> str:
    return str(source) if isinstance(source, str | PathLike) else "the study"


def read_study(source: StudySource, options: Mapping[str, Any]) -> Study:
    """Validate a study file, or the same keys as a mapping. An option that is not None beats its key."""
    return validated(*study_keys(source, options), name_of(source), options)


def study_keys(source: StudySource, options: Mapping[str, Any]) -> tuple[dict[str, Any], Path]:
    """The keys as they were typed, and the folder from which their paths start."""
    if source is None or isinstance(source, Mapping):
        keys, folder = deepcopy(dict(source or {})), Path()
    else:
        keys, folder = _parse(Path(source)), Path(source).parent
    for name, value in options.items():
        if value is not None:
            _override(keys, name, value)
    return _with_frames_as_files(keys), folder


def _with_frames_as_files(value: Any, place: tuple[str, ...] = ()) -> Any:
    """Wherever a key takes a file, a call may give the table itself, or the previous result."""
    name = ".".join(map(str, place))
    if place == OPTIONS["previous"] and not isinstance(value, str | PathLike | None):
        return InMemory.holding(value, name)
    if is_frame(value) or (place in _FILE_KEYS and isinstance(value, Mapping)):
        return as_file(value, name, *[_HEADINGS[key] for key in place if key in _HEADINGS][:1])
    if isinstance(value, dict):
        return {key: _with_frames_as_files(each, (*place, key)) for key, each in value.items()}
    return value


def validated(keys: Mapping[str, Any], folder: Path, label: str, options: Mapping[str, Any]) -> Study:
    """An error names the study by its `label`, or the option that gave the value."""
    given = [name for name, value in options.items() if value is not None]
    try:
        study = Study.model_validate(keys, context=folder)
    except ValidationError as error:
        flags = {OPTIONS[name]: f"--{name.replace('_', '-')}" for name in given}
        # A misspelt key also shows up as a missing one, and the misspelling is the better clue.
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        raise InputError(_explain(first, label, flags)) from None
    if study.network is None:
        return study
    beside = folder / study.network.replace("\\", "/")
    is_a_name = beside.name == study.network and not os.path.lexists(beside)
    return study if is_a_name else study.model_copy(update={"network": str(beside)})


def _parse(path: Path) -> dict[str, Any]:
    data = read_bytes(path, "study")
    if len(data) > _MAX_STUDY_BYTES:
        raise InputError(f"{path}: a study is at most {_MAX_STUDY_BYTES >> 20} MB. Is this the right file?")
    text = decode(data).replace("\xa0", " ").rstrip("\x1a")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = 'Write key = value, with text and times in straight quotes ("07:00") and a decimal point.'
        if "\\" in text:
            hint += " In paths, write / for \\."
        raise InputError(f"{path}: not valid TOML: {error}. {hint}") from None


def _override(keys: dict[str, Any], option: str, value: Any) -> None:
    if option not in OPTIONS:
        raise InputError(f"Unknown option {option!r}. {suggest(option, OPTIONS)}")
    *tables, key = OPTIONS[option]
    table = keys.setdefault(tables[0], {}) if tables else keys
    if not isinstance(table, dict):
        return  # Validation will say so.
    if option in _FILE_OPTIONS and isinstance(value, str | PathLike):
        value = Path(value).absolute()
    if option == "tariff":
        table.pop("price", None)
        table.pop("periods", None)
    if option in ("running", "tripped") and isinstance(value, str):
        value = [pump.strip() for pump in value.split(",") if pump.strip()]
    table[key] = value


def _explain(error: Mapping[str, Any], study: str, flags: Mapping[tuple[str, ...], str]) -> str:
    place = error["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
    if error["type"] == "extra_forbidden":
        return f"{study}: unknown key {key!r}. {_suggest_key(place)}"
    where = flags.get(place) or f"{study}: {key}"
    if error["type"] == "missing":
        return f"{where} is missing. Add it."
    if error["type"] == "value_error":
        return f"{where}: {str(error['ctx']['error']).rstrip('.')}."
    wanted = "it should be a table of keys" if error["type"] == "model_type" else error["msg"]
    return f"{where} cannot be {reprlib.repr(error['input'])}: {wanted.replace('Input', 'it')}."


def _suggest_key(place: tuple[Any, ...]) -> str:
    tables = dict(_tables(Study, ()))
    section = Study
    for part in place[:-1]:
        section = _nested(section, part) or section  # type: ignore[assignment]
    homes = [
        ".".join(path) or "the top of the file" for path, each in tables.items() if place[-1] in _keys(each)
    ]
    if homes:
        return f"It belongs under {' or '.join(homes[:2])}."
    if str(place[-1]).isdigit():
        return 'An ID with a dot in it needs quotes: [pumps."P.1"].'
    return suggest(str(place[-1]), _keys(section))


def _keys(section: type[Section]) -> list[str]:
    return [field.alias or name for name, field in section.model_fields.items()]


def _nested(section: type[Section], key: Any) -> type[Section] | None:
    """The kind of table that a key holds, alone or in a list or mapping."""
    if key not in section.model_fields:
        return None
    annotation = section.model_fields[key].annotation
    kinds = (annotation, *get_args(annotation))
    return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Section)), None)


def _tables(section: type[Section], path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], type[Section]]]:
    yield path, section
    for key in section.model_fields:
        if nested := _nested(section, key):
            yield from _tables(nested, (*path, key))
