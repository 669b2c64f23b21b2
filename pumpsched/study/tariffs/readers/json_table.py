"""The table that a JSON document holds: a list of records, or lists of equal length side by side."""

from collections.abc import Mapping
from typing import Any

from pumpsched._util.tables import Row, Table
from pumpsched._util.tables.grids import require_within_limits
from pumpsched._util.tables.numbers import StoredNumber
from pumpsched.errors import InputError
from pumpsched.study.schema import LayoutSection
from pumpsched.study.tariffs.readers.layout import Question, Unclear, listed, matching
from pumpsched.study.tariffs.readers.times import is_time

_DEEPEST = 12
_LIST = "list"
"""The heading of a column that says which of a document's lists a record is from."""
_Record = dict[str, str]


def json_table(document: Any, layout: LayoutSection) -> Table:
    lists = _rivals(_lists(document, _DEEPEST))
    if len(lists) > 1 and _LIST in layout.where:
        lists = {name: lists[name] for name in matching(lists, layout.where[_LIST])} or lists
    if len({frozenset(records[0]) for records in lists.values()}) > 1:
        question = Question.of("Which list holds the prices?", ("where", _LIST), lists)
        raise Unclear(f"it has several lists of records: {listed(list(lists))}.", "", [question])
    # Lists of one form are one table. Their names tell them apart if their times repeat.
    named = len(lists) > 1 or _LIST in layout.where
    records = [({_LIST: name} | each) if named else each for name in lists for each in lists[name]]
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


def _rivals(lists: Mapping[str, list[_Record]]) -> dict[str, list[_Record]]:
    """The longest list, and those that may be wanted as well. Short lists of another form are summaries."""
    longest = max(lists.values(), key=len, default=[])

    def is_rival(records: list[_Record]) -> bool:
        timed = any(map(is_time, records[0].values())) or not any(map(is_time, longest[0].values()))
        return records[0].keys() == longest[0].keys() or (timed and 4 * len(records) >= len(longest))

    return {name: records for name, records in lists.items() if records and is_rival(records)}


def _lists(value: Any, depth: int) -> dict[str, list[_Record]]:
    """Each list of records in a value, by the keys that lead to it."""
    found: dict[str, list[_Record]] = {}
    if isinstance(value, list) and depth:
        require_within_limits(len(value))
        records = [(_flat(each), each) for each in value if isinstance(each, dict)]
        # Records that each hold a list, such as one for each node, are one table with their own fields added.
        for outer, record in records:
            for name, rows in _lists(record, depth - 1).items():
                found.setdefault(name, []).extend(outer | row for row in rows)
        if max(map(len, found.values()), default=0) <= len(records):
            return {"": [outer for outer, _ in records]}
    elif isinstance(value, dict) and depth:
        lists = {key: each for key, each in value.items() if isinstance(each, list) and each}
        plain = {key: each for key, each in lists.items() if not isinstance(each[0], dict | list)}
        longest = max(map(len, plain.values()), default=0)
        require_within_limits(longest)
        if len(columns := {key: each for key, each in plain.items() if len(each) == longest}) > 1:
            rows_of = zip(*columns.values(), strict=True)
            found[""] = [_flat(dict(zip(columns, row, strict=True))) for row in rows_of]
        for key, each in value.items():
            found |= {f"{key} {name}".strip(): rows for name, rows in _lists(each, depth - 1).items()}
    return found


def _flat(record: dict[str, Any], depth: int = _DEEPEST) -> _Record:
    cells: _Record = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth:
            cells |= {f"{key} {inner}": cell for inner, cell in _flat(value, depth - 1).items()}
        elif not isinstance(value, dict | list):
            cells[key] = "" if value is None else StoredNumber(str(value).strip())
    return cells
