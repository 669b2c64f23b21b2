"""A pandas frame, a Series or a dict as a CSV file in memory, so that it is read as any table is."""

import csv
import datetime
import io
import re
from collections.abc import Mapping
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

from pumpsched._util.clock import format_elapsed
from pumpsched._util.files import InMemory
from pumpsched.errors import InputError


def is_frame(value: object) -> bool:
    """A DataFrame or a Series. To import pandas just to ask would slow every command."""
    return hasattr(value, "iloc")


def as_file(value: Any, name: str, headings: tuple[str, str] = ("time", "value")) -> Path:
    """A path stays one. `headings` are for the keys and the values of a Series or dict that names none."""
    if isinstance(value, str | PathLike):
        return value if isinstance(value, Path) else Path(value)
    if not is_frame(value) and not isinstance(value, Mapping):
        raise InputError(f"{name} cannot be a {type(value).__name__}. Give a path, or a pandas frame.")
    text = io.StringIO()
    frame = _with_index_as_columns(value, *headings)
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    csv.writer(text, lineterminator="\n").writerows([frame.columns, *(map(_cell, row) for row in cells)])
    return InMemory.holding(text.getvalue().encode(errors="replace"), name)


def _with_index_as_columns(value: Any, keys: str, values: str) -> Any:
    import pandas as pd

    if isinstance(value, Mapping):
        has_columns = any(pd.api.types.is_list_like(each) for each in value.values())
        try:
            value = pd.DataFrame(value) if has_columns else pd.Series(value, dtype=object)
        except ValueError as error:
            raise InputError(f"the dict is not a table: {error}.") from None
    unit, index = value.attrs.get("unit"), value.index
    is_numbered = index.name is None and pd.api.types.is_integer_dtype(index)
    if value.ndim == 1:
        is_named = isinstance(value.name, str) and keys == "time"
        value = value.to_frame(value.name if is_named else values)
        keys, is_numbered = "hour" if is_numbered and keys == "time" else keys, False
    else:
        keys = keys if value.shape[1] == 1 and str(value.columns[0]).startswith(values) else "time"
    names = [" ".join(map(str, each)) if isinstance(each, tuple) else str(each) for each in value.columns]
    frame = value.set_axis([f"{each} ({unit})" if unit else each for each in names], axis="columns")
    if is_numbered:
        return frame
    return frame.reset_index(names=[each or keys for each in index.names], allow_duplicates=True)


def _cell(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return format_elapsed(round(value.total_seconds()))
    if isinstance(value, Real) and not isinstance(value, Integral):
        # With three decimals, the point might be read as grouping thousands.
        return re.sub(r"\.[0-9]{3}$", r"\g<0>0", repr(float(value)).removesuffix(".0"))
    return str(value)
