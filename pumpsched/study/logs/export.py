"""The readings of each tag in a log's files, as they stand there but in the model's units."""

import datetime
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pumpsched._util.arrays import Floats, Ints
from pumpsched._util.tables import fold, naming, quoted
from pumpsched._util.tables.stamps import find_zone, read_zone
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import Network
from pumpsched.study.logs.clock import NO_TIME, SiteClock, is_newest_first, shown_before
from pumpsched.study.logs.columns import TANK_HEADING, Column, find_columns, find_header
from pumpsched.study.logs.files import (
    Block,
    LogFile,
    distinct,
    distinct_rows,
    find_files,
    open_file,
    require_few_enough,
)
from pumpsched.study.logs.log import Subject
from pumpsched.study.logs.names import Ambiguous, Meaning, Names, may_be_a_level
from pumpsched.study.logs.stamps import TimeCells, date_order
from pumpsched.study.logs.tag import Fault, Tag
from pumpsched.study.logs.units import converted, quantities_in, split_units, standard, unit_in_titles
from pumpsched.study.logs.values import Values
from pumpsched.study.schema import Study

UNKNOWN = "names nothing in the model"
# 192 and 216 are OPC's codes for good quality.
_GOOD = re.compile(r"|good.*|ok|valid|normal|true|192|216|0xc0")
_READING = np.dtype(
    [("value", "f8"), ("form", "i4"), ("hour", "i4"), ("second", "i2"), ("line", "i4"), ("good", "?")]
)
_Rows = NDArray[Any]


@dataclass
class Export:
    """All that the files of a log hold."""

    paths: list[Path]
    clock: SiteClock
    tags: list[Tag] = field(default_factory=list)
    """A subject has several if it is in several files, or in several units."""
    passed_over: dict[str, str] = field(default_factory=dict)
    possible_levels: list[str] = field(default_factory=list)
    """Those passed over that may be meant as the level of a tank."""
    lists_tanks: bool = False
    """Whether a column headed 'tank' names the tag of each row."""
    faults: list[str] = field(default_factory=list)
    """Why each row that was left out cannot be read."""
    notes: list[str] = field(default_factory=list)


@dataclass
class _Source:
    """One tag in one column, while its file is read."""

    name: str
    column: Column
    units: frozenset[str]
    meaning: Meaning | None
    why_not: str = UNKNOWN
    parts: list[_Rows] = field(default_factory=list)


def read_export(
    paths: Sequence[Path],
    network: Network,
    study: Study,
    fix: str,
    near: datetime.date | None,
    of_levels: bool = False,
) -> Export:
    """`fix` says what a file should look like. `near` is a day that the log should hold."""
    names, stamped = Names(network, study.log.tags, of_levels), study.log.timezone
    clock = SiteClock(
        find_zone(study.timezone) if study.timezone else None, read_zone(stamped) if stamped else None
    )
    export = Export(find_files(paths), clock)
    readers: list[_FileReader] = []
    for path in export.paths:
        file = open_file(path, partial(find_header, names=names), fix)
        with naming(path):
            readers.append(_FileReader(file, names, study.log.good_quality))
            readers[-1].read(sum(each.count for each in readers))
    timed = [cells for each in readers for cells in each.times]
    orders = [bool(study.log.month_first)] * len(timed)
    if study.log.month_first is None:
        with naming(export.paths[0]):
            orders, export.notes = date_order(timed, near)
    month_first = dict(zip(timed, orders, strict=True))
    for reader in readers:
        with naming(reader.file.path):
            hours = {cells: clock.instants(cells.marks(month_first[cells])) for cells in reader.times}
            reader.add_to(export, hours, network)
    return export


def meanings_at_top(path: Path, network: Network, study: Study) -> dict[str, Meaning]:
    """What the tags in the first rows of a file measure."""
    names = Names(network, study.log.tags)
    file = open_file(path, partial(find_header, names=names), "")
    reader = _FileReader(replace(file, is_whole=True), names, ())
    reader.read(0)
    return {each.name: each.meaning for each in reader.sources.values() if each.meaning}


class _FileReader:
    def __init__(self, file: LogFile, names: Names, good_quality: Sequence[str]) -> None:
        self.file, self._names, self._good = file, names, set(map(fold, good_quality))
        self._columns, self._values = find_columns(file.top, names), Values(file.top.separator)
        self.sources: dict[tuple[int, tuple[str, ...]], _Source] = {}
        self.times: list[TimeCells] = []
        self.count = 0

    def read(self, read_before: int) -> None:
        columns = self._columns
        for number, block in enumerate(self.file.blocks(columns.first_line)):
            groups, times = self._groups(block), {}
            for column in columns.values:
                used = [(self._source(column, key), rows) for key, rows in groups.items()]
                if not (used := [(source, rows) for source, rows in used if source.meaning]):
                    continue
                found = np.zeros(len(block.lines), _READING)
                found["value"], found["form"] = self._values.read(block.columns[column.at])
                found["line"], found["good"] = block.lines, True
                for at in column.qualities:
                    qualities, places = distinct(block.columns[at])
                    found["good"] &= np.array(list(map(self._is_good, qualities)))[places]
                if column.times:
                    if column.times not in times:
                        times[column.times] = column.times.read(block)
                    found["hour"], found["second"] = times[column.times]
                for source, rows in used:
                    source.parts.append(found[rows])
                    self.count += len(rows)
            self.times += [cells for cells in times if cells not in self.times]
            # The first block shows how many there will be, so that a log too large is refused at once.
            expected = 0 if number else self.count * self.file.expected_rows // len(block.lines)
            require_few_enough(read_before + max(self.count, round(0.9 * expected)))

    def _groups(self, block: Block) -> dict[tuple[str, ...], Ints]:
        """The rows of each tag and unit."""
        columns = self._columns
        naming_columns = [block.columns[at] for at in columns.tag]
        units = [""] * len(block.lines) if columns.unit is None else block.columns[columns.unit]
        keys, places = distinct_rows([*naming_columns, units])
        rows = np.split(places.argsort(kind="stable"), np.bincount(places).cumsum()[:-1])
        groups = dict(zip(keys, rows, strict=True))
        for key in [key for key in groups if columns.tag and not key[0].strip()]:
            for line in block.lines[groups.pop(key)].tolist():
                if any(
                    block.columns[each.at][block.lines.searchsorted(line)].strip() for each in columns.values
                ):
                    self.file.faults[line] = f"row {line} names no tag. Fill it in, or delete the row."
        return groups

    def _source(self, column: Column, key: tuple[str, ...]) -> _Source:
        if (column.at, key) not in self.sources:
            *words, unit = (each.strip() for each in key)
            source = _Source(
                " ".join(words) or column.name, column, (column.units | {standard(unit)}) - {""}, None
            )
            try:
                self._identify(source, is_listed=bool(words))
            except Ambiguous as error:
                if "tank" in error.kinds:
                    raise
                source.meaning, source.why_not = None, error.why
            self.sources[column.at, key] = source
        return self.sources[column.at, key]

    def _identify(self, source: _Source, is_listed: bool) -> None:
        """In a list of tags, the heading of the values may tell the quantity, unless the study does."""
        name, heading = source.name, source.column.name
        if is_listed and heading and not self._names.is_mapped(name):
            bare, units = split_units(name)
            source.units |= units
            source.name = name if len(self._columns.values) == 1 else f"{name} {heading}"
            name = f"{bare} {heading}"
        source.meaning = self._names.find(name, source.units)

    def _is_good(self, quality: str) -> bool:
        return fold(quality) in self._good if self._good else bool(_GOOD.fullmatch(fold(quality)))

    def add_to(self, export: Export, hours: dict[TimeCells, Ints], network: Network) -> None:
        top, faults = self.file.top, dict(self.file.faults)
        export.lists_tanks |= any(at in top.columns(TANK_HEADING) for at in self._columns.tag)
        named: dict[Subject, _Source] = {}
        self._share_units()
        for source in self.sources.values():
            if source.meaning is None:
                self._pass_over(source, export)
                continue
            rows, source.parts = np.concatenate(source.parts), []
            times = np.zeros(len(rows), np.int64)
            if source.column.times:
                rows, times = _in_time_order(rows, hours[source.column.times])
                lost = rows["line"][(times < NO_TIME // 2) & (rows["form"] > 0)].tolist()
                faults |= {line: f"row {line} has no time that can be read." for line in lost}
                rows, times = rows[times > NO_TIME // 2], times[times > NO_TIME // 2]
            try:
                tags = list(self._tags(source, source.meaning, rows, times, network))
            except InputError as error:
                export.passed_over[source.name] = str(error)
                if source.meaning.subject.quantity == "level":
                    export.possible_levels.append(source.name)
                continue
            subject = tags[0].subject
            first = named.setdefault(subject, source)
            if first.column.at == source.column.at and fold(first.name) == fold(source.name):
                export.tags += tags
            elif subject.quantity == "level":
                raise InputError(
                    f"{quoted(first.name)} and {quoted(source.name)} both give {subject}. Keep one."
                )
            else:
                export.passed_over[source.name] = f"gives {subject}, as {quoted(first.name)} does"
        where = f" ({self.file.path.name})" if len(export.paths) > 1 else ""
        export.faults += [f"{faults[line]}{where}" for line in sorted(faults)]

    def _share_units(self) -> None:
        """Rows with no unit have that of their tag's other rows, if those agree."""
        by_tag = defaultdict(list)
        for source in self.sources.values():
            by_tag[source.column.at, fold(source.name)].append(source)
        for sources in by_tag.values():
            stated = [each for each in sources if each.units]
            if len({each.units for each in stated}) == 1:
                for source in sources:
                    source.units = stated[0].units
                    source.meaning = source.meaning and stated[0].meaning

    def _pass_over(self, source: _Source, export: Export) -> None:
        if not self._names.is_mapped(source.name):
            export.passed_over[source.name] = source.why_not
            if may_be_a_level(source.name, source.units):
                export.possible_levels.append(source.name)

    def _tags(
        self, source: _Source, meaning: Meaning, rows: _Rows, times: Ints, network: Network
    ) -> Iterator[Tag]:
        """One for each unit that is typed beside the values. An error completes a sentence on the tag."""
        if not rows["form"].any():
            raise InputError("has no readings")
        filled = (rows["form"] > 0) | ~rows["good"]
        rows, times = rows[filled], times[filled]
        forms, by_unit = self._values.forms(rows["form"]), defaultdict(list)
        values = self._values.settled(rows["value"], rows["form"], rows["line"])
        subject = _subject(meaning, values, network)
        if subject.quantity != "state":
            values = np.where(
                np.isin(rows["form"], [c for c in forms if forms[c].kind == "state"]), np.nan, values
            )
        for code, form in forms.items():
            by_unit[form.unit].append(code)
        faults = np.select([~rows["good"], np.isnan(values)], [Fault.BAD_QUALITY, Fault.UNREADABLE]).astype(
            np.int8
        )
        stated = meaning.units if meaning.is_mapped and meaning.units else meaning.units | source.units
        stated = stated or frozenset(unit_in_titles(self.file.top.remarks, subject.quantity))
        if (
            not stated
            and len(typed := [unit for unit in by_unit if subject.quantity in quantities_in(unit)]) == 1
        ):
            stated = frozenset(typed)
        dated = source.column.times.is_dated if source.column.times else None
        for unit, codes in by_unit.items():
            own, units = np.isin(rows["form"], codes), (stated | {unit}) - {""}
            try:
                found = _in_model_units(values[own], units, subject, network)
            except InputError:
                if 2 * own.sum() >= len(own) or not unit:
                    raise
                found, faults[own] = np.full(own.sum(), np.nan), Fault.UNREADABLE  # Such as '12 Comm Fail'.
            yield Tag(
                subject, source.name, units, dated, times[own], found, faults[own], rows["line"][own].copy()
            )


def _in_time_order(rows: _Rows, hours: Ints) -> tuple[_Rows, Ints]:
    """The rows, turned round if the newest is first, and their instants."""
    if is_newest_first(hours[rows["hour"], 0] + rows["second"]):
        rows = rows[::-1]
    earlier, later = (hours[rows["hour"], fold] + rows["second"] for fold in (0, 1))
    return rows, np.where(shown_before(earlier), later, earlier)


def _subject(meaning: Meaning, values: Floats, network: Network) -> Subject:
    """Under a link's bare ID, the values tell a state from a flow."""
    subject, known = meaning.subject, values[~np.isnan(values)]
    if not meaning.is_bare or subject.quantity not in ("state", "flow") or not len(known):
        return subject
    if np.isin(known, (0, 1, 2)).mean() > 0.95:
        return Subject("state", subject.item)
    pumps = {pump.id: pump for pump in network.pumps}
    if subject.item in pumps and np.quantile(known, 0.99) <= 1.5 < pumps[subject.item].max_flow / 10:
        return Subject("speed", subject.item)
    return Subject("flow", subject.item)


def _in_model_units(values: Floats, units: frozenset[str], subject: Subject, network: Network) -> Floats:
    if subject.quantity == "state" and not units:
        return np.where(np.isnan(values), np.nan, values > 0)
    if subject.quantity == "speed" and not units and (turning := values[values > 0]).size:
        usual = np.median(turning)
        if usual > 2 and not 62 < np.quantile(turning, 0.95) <= 120:  # 50 may be Hz or per cent.
            raise InputError("has no unit. Give % or the full speed, as in 'P1 speed (50 Hz)'")
        return values / 100 if usual > 2 else values
    return converted(values, units, subject, network)
