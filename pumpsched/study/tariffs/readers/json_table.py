"""The table that a JSON document holds: a list of records, or lists of equal length side by side."""

from collections.abc import Iterator
from typing import Any

from pumpsched._util.tables import Row, Table
from pumpsched._util.tables.grids import require_within_limits
from pumpsched._util.tables.numbers import StoredNumber
from pumpsched.errors import InputError

_DEEPEST = 12
_Record = dict[str, str]


def json_table(document: Any) -> Table:
    records = max(_tables(document, _DEEPEST), key=len, default=[])
    header = tuple(dict.fromkeys(key for record in records for key in record))
    require_within_limits(len(records), len(records) * len(header), len(header))
    rows = [Row(line, tuple(each.get(key, "") for key in header)) for line, each in enumerate(records, 1)]
    if not (rows := [row for row in rows if row.filled]):
        raise InputError(
            "this JSON has neither a URDB 'energyratestructure' nor a list of times and prices. "
            "Give one of those, or a table."
        )
    beside = _flat(document) if isinstance(document, dict) else {}
    return Table(header, rows, tuple(f"{key}: {value}" for key, value in beside.items() if value))


def _tables(value: Any, depth: int) -> Iterator[list[_Record]]:
    if isinstance(value, list) and depth:
        require_within_limits(len(value))
        records = [each for each in value if isinstance(each, dict)]
        yield [_flat(each) for each in records]
        # Records that each hold a list, such as one for each node, are one table with their own fields added.
        inner = ((_flat(each), max(_tables(each, depth - 1), key=len, default=[])) for each in records)
        yield [outer | row for outer, rows in inner for row in rows]
    elif isinstance(value, dict) and depth:
        lists = {key: each for key, each in value.items() if isinstance(each, list) and each}
        plain = {key: each for key, each in lists.items() if not isinstance(each[0], dict | list)}
        longest = max(map(len, plain.values()), default=0)
        require_within_limits(longest)
        if len(columns := {key: each for key, each in plain.items() if len(each) == longest}) > 1:
            yield [_flat(dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]
        for each in value.values():
            if isinstance(each, dict | list):
                yield from _tables(each, depth - 1)


def _flat(record: dict[str, Any], depth: int = _DEEPEST) -> _Record:
    cells: _Record = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth:
            cells |= {f"{key} {inner}": cell for inner, cell in _flat(value, depth - 1).items()}
        elif not isinstance(value, dict | list):
            cells[key] = "" if value is None else StoredNumber(str(value).strip())
    return cells
