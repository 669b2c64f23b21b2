"""The days on which each row of a table of clock times applies. What limits a row is used, or refused."""

import datetime
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from typing import NamedTuple

from pumpsched._util.tables import Table, fold, quoted
from pumpsched._util.tables.stamps import YEARS
from pumpsched.errors import InputError
from pumpsched.study.periods import ALL_YEAR, HOLIDAY, MONTH_WORDS, WEEK, Season, parse_days, parse_season
from pumpsched.study.tariffs.readers.choice import Series, choose_column, named_by
from pumpsched.study.tariffs.readers.intervals import read_stamps
from pumpsched.study.tariffs.readers.layout import Answer, Layout, Question, Unclear, listed, matches, unclear
from pumpsched.study.tariffs.readers.source import Request
from pumpsched.study.tariffs.readers.times import END, START, TimeColumns, mostly
from pumpsched.study.tariffs.readers.units import PRICE_OR_UNIT

_DAYS = "days?|day type|days? of( the)? week|weekdays?|applies"
_MONTHS = re.compile(r"(?<!/)(?<!per )\b(months?|monate?|mois|mes(es|e|i)?|maand(en)?)\b")
_SEASONS = re.compile(r"\b(seasons?|saison|temporada|stagione)\b")
_SEASON_WORD = re.compile(r"\b(summer|winter|spring|autumn|fall|sommer|hiver|été|verano|invierno|monsoon)\b")
_DAY_WORD = re.compile(r"\b(week ?(day|end)|work ?day|holiday|(mon|tues|wednes|thurs|fri|satur|sun)day)s?\b")
_A_MONTH = rf"(?:\d\d? )?\b(?:{MONTH_WORDS})\b(?: \d\d?\b)?"
_SOME_MONTHS = re.compile(rf"{_A_MONTH}(?: ?(?:[-\u2013,&]|to|and|through) ?{_A_MONTH})*")
_A_DATE = re.compile(rf"{_A_MONTH}|\d[-/.]\d\d?[-/.]\d")
_LIMITS_A_ROW = re.compile(
    r"\b(tiers?|blocks?|slabs?|thresholds?|limits?|above|below|up to|min(imum)?|max(imum)?|usage|consumption"
    r"|voltage|holidays?|quarters?|weeks?|valid\w*|effective|expir\w+|when|conditions?|only|appli\w+|dates?)\b"
)
EVERY_DAY = WEEK | {HOLIDAY}


class Condition(NamedTuple):
    days: frozenset[int] = EVERY_DAY
    season: Season = ALL_YEAR
    first: datetime.date = datetime.date.min
    last: datetime.date = datetime.date.max

    @property
    def seasonal(self) -> bool:
        return self._replace(days=EVERY_DAY) != ALWAYS

    def both(self, other: "Condition") -> "Condition":
        shared = ((max(a, c), min(b, d)) for a, b in self.season for c, d in other.season)
        season = tuple((first, last) for first, last in shared if first <= last)
        return Condition(
            self.days & other.days, season, max(self.first, other.first), min(self.last, other.last)
        )

    def in_season(self, date: datetime.date) -> bool:
        day = 100 * date.month + date.day
        return self.first <= date <= self.last and any(first <= day <= last for first, last in self.season)


ALWAYS = Condition()


@dataclass(frozen=True)
class Conditions:
    of_rows: list[Condition]
    of_columns: dict[int, Condition]
    """For each column of values that is used."""
    columns: list[int]
    """Those that were read for them."""
    notes: list[str]


def days_in(name: str) -> frozenset[int] | None:
    """The days that a heading such as 'weekend price (p/kwh)' is for."""
    outside, _, bracket = _SOME_MONTHS.sub("", _SEASON_WORD.sub("", PRICE_OR_UNIT.sub("", name))).partition(
        "("
    )
    for text in (outside, bracket.partition(")")[0]):
        with suppress(InputError):
            return _days(text)
    return None


def read_conditions(
    series: Series, layout: Layout, request: Request, times: TimeColumns, values: Sequence[int]
) -> Conditions:
    table, seasons = series.table, {fold(name): season for name, season in request.seasons.items()}
    of_columns = _of_columns(table, values, seasons, series.area)
    taken, passed_over = [*times.all, *values, *series.columns], [*layout.ignore, *layout.where]
    others = [
        at for at, name in enumerate(table.header) if at not in taken and not matches(name, passed_over)
    ]
    others = [at for at in others if any(table.cells(at))]
    found = _day_columns(table, others) | _month_columns(table, layout, others, seasons)
    found |= _date_columns(table, layout, times, others)
    known = reduce(Condition.both, chain(of_columns.values(), *found.values()))
    labels = sorted(set(others) - set(found))
    if limits := [at for at in labels if _may_limit(table, at, seasons, known)]:
        headings = listed([table.header[at] for at in limits])
        cause = f"what stands under {headings} seems to limit when a row applies, but is not understood."
        raise _keep_or_ignore(table, layout, cause, limits)
    for at in labels:
        if not known.seasonal and _names_a_season(table, at, seasons):
            found[at] = _parsed(table, at, lambda cell: Condition(season=_season(cell, seasons)))
    of_rows = [
        reduce(Condition.both, (each[at] for each in found.values()), ALWAYS) for at in range(len(table.rows))
    ]
    limiting = [quoted(table.header[at]) for at in found if any(each.seasonal for each in found[at])]
    notes = [f"Each row applies only in the months or dates under {' and '.join(limiting)}."] * bool(limiting)
    if not limiting and not any(each.seasonal for each in of_columns.values()):
        dated = (
            title
            for title in table.remarks
            if _SEASON_WORD.search(fold(title)) or _A_DATE.search(fold(title))
        )
        notes += [f"The prices are used on any date, whatever {quoted(title)} may mean." for title in dated]
    return Conditions(of_rows, of_columns, [*found, *series.columns], notes)


def _of_columns(
    table: Table, values: Sequence[int], seasons: dict[str, Season], area: str | None
) -> dict[int, Condition]:
    """Columns for different days or seasons are used together. Of any others, one is chosen."""
    chosen = [at for at in values if area and named_by(area, [table.header[at]])] or values
    names = table.names
    if not all(days_in(names[at]) or (not area and _season_in(names[at], seasons)) for at in chosen):
        chosen = [choose_column(table, values, area)]
    return {
        at: Condition(days_in(names[at]) or EVERY_DAY, _season(table.header[at], seasons, area))
        for at in chosen
    }


def _days(text: str) -> frozenset[int]:
    days = parse_days(text, holidays=True)
    return EVERY_DAY if days >= WEEK else days


def _day_columns(table: Table, others: Sequence[int]) -> dict[int, list[Condition]]:
    named = [at for at in table.columns(_DAYS) if at in others]
    found = named or [at for at in others if mostly(table, at, _only_days)]
    if len(found) > 1:
        raise InputError("several columns name days. Keep one.")
    return {at: [Condition(days) for days in table.parse(at, _days)] for at in found}


def _only_days(cell: str) -> bool:
    with suppress(InputError):
        return fold(cell) != "all" and bool(_days(cell))
    return False


def _month_columns(
    table: Table, layout: Layout, others: Sequence[int], seasons: dict[str, Season]
) -> dict[int, list[Condition]]:
    def season(cell: str) -> Condition:
        with suppress(InputError):
            return Condition(season=parse_season(cell))
        if found := _season_in(fold(cell), seasons):
            return Condition(season=found)
        raise _undefined(cell)

    # Beside a column of months, the season's name is only a label.
    named = [at for at in others if _MONTHS.search(table.names[at])]
    named = named or [at for at in others if _SEASONS.search(table.names[at])]
    starts, ends = ([at for at in named if re.search(side, table.names[at])] for side in (START, END))
    if not starts and not ends:
        return {at: _parsed(table, at, season) for at in named}
    if len(starts) != 1 or len(ends) != 1 or starts == ends:
        raise _keep_or_ignore(table, layout, "its months have a start or an end, but not one of each.", named)
    ranges = [season(" - ".join(row.cells[at] for at in starts + ends)) for row in table.rows]
    return {starts[0]: ranges, ends[0]: ranges}


def _date_columns(
    table: Table, layout: Layout, times: TimeColumns, others: Sequence[int]
) -> dict[int, list[Condition]]:
    def year(cell: str) -> Condition:
        if not re.fullmatch("[0-9]{4}", cell) or int(cell) not in YEARS:
            raise InputError(f"{quoted(cell)} is not a year. Write one such as 2025.")
        return Condition(first=datetime.date(int(cell), 1, 1), last=datetime.date(int(cell), 12, 31))

    found = {at: table.parse(at, year) for at in table.columns("year") if at in others}
    if times.validity:
        dates = read_stamps(table, layout, *times.validity)
        pairs = zip(dates.starts or (), dates.ends or (), strict=True)
        spans = [Condition(first=first.date(), last=last.date()) for first, last in pairs]
        found |= {times.validity[0]: spans, times.validity[1]: spans}
    return found


def _parsed(table: Table, at: int, read: Callable[[str], Condition]) -> list[Condition]:
    """Read a column. A season that is not known is a question, and no fault of its row."""
    for cell in dict.fromkeys(table.cells(at)):
        try:
            read(cell)
        except InputError as error:
            if isinstance(error, Unclear) and cell:
                raise
    return table.parse(at, read)


def _names_a_season(table: Table, at: int, seasons: dict[str, Season]) -> bool:
    cells = map(fold, table.cells(at))
    return any(_SEASON_WORD.search(cell) or _SOME_MONTHS.search(cell) or cell in seasons for cell in cells)


def _may_limit(table: Table, at: int, seasons: dict[str, Season], known: Condition) -> bool:
    """Whether a column of labels says something of its rows that is not `known` from others."""
    in_prose = re.search(r"note|comment|remark|descri", table.names[at])
    names_days = known.days == EVERY_DAY and any(_DAY_WORD.search(fold(cell)) for cell in table.cells(at))
    names_season = not known.seasonal and _names_a_season(table, at, seasons)
    return bool(_LIMITS_A_ROW.search(table.names[at]) or names_days or (names_season and in_prose))


def _keep_or_ignore(table: Table, layout: Layout, cause: str, columns: Sequence[int]) -> Unclear:
    headings = [table.header[at] for at in columns]
    answers = [Answer(("ignore",), [*layout.ignore, *headings], "every row applies")]
    if len(columns) == 1:
        values = dict.fromkeys(table.cells(columns[0]))
        answers += [Answer(("where", headings[0]), value, "only these rows") for value in values if value]
    return unclear(table, cause, Question("Which rows apply?", answers))


def _season_in(text: str, seasons: dict[str, Season]) -> Season | None:
    """The months that some words give, or the season of the study that they name."""
    if months := _SOME_MONTHS.search(text):
        return parse_season(months[0])
    named = [name for name in seasons if re.search(rf"(?<![\w-]){re.escape(name)}\b", text)]
    return seasons[max(named, key=len)] if named else None


def _season(text: str, seasons: dict[str, Season], area: str | None = None) -> Season:
    """The season of a label. One that the user chose as the area needs no months."""
    found = _season_in(fold(text), seasons)
    if not found and _SEASON_WORD.search(fold(text)) and not area:
        raise _undefined(text)
    return found or ALL_YEAR


def _undefined(label: str) -> Unclear:
    word = _SEASON_WORD.search(fold(label))
    name = word[0] if word else fold(label)
    example = Answer(("seasons", name), "jun-sep", "an example: write yours")
    return Unclear(
        f"the months of {quoted(label)} are not known. Write them in the file, as 'Jun-Sep', "
        "choose the season with --area, or give them in tariff.seasons.",
        questions=[Question(f"Which months are {quoted(name)}?", [example])],
    )
