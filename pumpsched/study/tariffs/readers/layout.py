"""Which columns of a table hold what: as a market is known to publish them, or as the study says."""

import re
import tomllib
from collections.abc import Iterable, Sequence
from datetime import tzinfo
from fnmatch import translate
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from pydantic import Field

from pumpsched._util.tables import Table, fold, quoted
from pumpsched._util.tables.stamps import is_clock
from pumpsched.errors import InputError
from pumpsched.study.schema import LayoutSection, Names

_OF_TIMES = ("date", "time", "end", "zone", "stamps", "interval")
_HEADINGS_SHOWN = 30


class Layout(LayoutSection):
    name: str = ""
    """Empty for a table of no known kind."""
    needs: Names = Field(default=[])
    """Headings by which it is recognised, besides those of its times and prices."""
    title: Names = Field(default=[])
    """A line above the table by which it is recognised."""
    sites: str = ""
    """The list in layouts.toml that gives the clock of each area."""
    site: str = ""
    """The clock of all other areas."""
    wholesale: bool = True
    carbon: bool = False
    insisted: frozenset[str] = frozenset()
    """The keys that the study gave. They beat what the file says, whereas the others only add to it."""

    def fits(self, header: Sequence[str], titles: Sequence[str]) -> bool:
        wanted = [self.date, self.time, *([each] for each in self.needs)]
        wanted += [] if self.headings else [self.price]
        titled = not self.title or any(matches(title, self.title) for title in titles)
        return titled and all(any(matches(cell, names) for cell in header) for names in wanted if names)

    def columns(self, table: Table, key: str) -> list[list[int]]:
        """For each heading that a key lists and the table has, its columns."""
        found = [at for name in getattr(self, key) if (at := headed(table, name))]
        if key in self.insisted and getattr(self, key) and not found:
            raise unclear(
                table, f"no column is headed {quoted(getattr(self, key)[0])}. Correct {key} in the layout."
            )
        return found

    def column(self, table: Table, key: str) -> int | None:
        found = self.columns(table, key)
        if found and len(found[0]) > 1:
            raise which_column(table, f"several columns could be its {key}.", key, found[0])
        return found[0][0] if found else None

    def home(self, area: str, sites: str = "") -> tzinfo | None:
        """The clock that the users of an area keep, if it is known."""
        for zone, words in _data()["sites"].get(self.sites or sites, {}).items():
            if re.search(rf"(?<![^\W_])({'|'.join(words)})(?![^\W\d_])", area):
                return ZoneInfo(zone)
        return ZoneInfo(self.site) if self.site else None


@cache
def _data() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("layouts.toml").read_text(encoding="utf-8"))


@cache
def known_layouts() -> tuple[Layout, ...]:
    return tuple(Layout(**keys) for keys in _data()["layouts"])


def layout_of(table: Table, given: LayoutSection, carbon: bool) -> Layout:
    """The study's keys, over those of the known layout that fits."""
    fitting = (each for each in known_layouts() if each.fits(table.header, table.remarks))
    fitting = (each for each in fitting if each.carbon == carbon and not _has_bare_clocks(table, each))
    known = next(fitting, Layout(wholesale=False))
    own = {key: getattr(given, key) for key in given.model_fields_set}
    same_times = not given.time or all(matches(name, known.time[:1]) for name in given.time)
    cleared = {} if same_times else {key: getattr(Layout(), key) for key in _OF_TIMES}
    update = cleared | own | {"where": known.where | given.where, "insisted": frozenset(own)}
    return known.model_copy(update=update)


def _has_bare_clocks(table: Table, layout: Layout) -> bool:
    """Whether a table has clock times where the layout has stamps, and so only shares its headings."""
    stamps = [at for columns in layout.columns(table, "time") for at in columns if not layout.date]
    return any(is_clock(table.rows[0].cells[at]) for at in stamps)


def matches(text: str, names: Iterable[str]) -> bool:
    """Whether text is one of some names, with or without a bracket after it. In a name, * is any text."""
    whole = _squeezed(text)
    return any(
        _pattern(name).match(each) for name in names for each in (whole, whole.partition("(")[0] or whole)
    )


@lru_cache(maxsize=4096)
def _squeezed(text: str) -> str:
    return fold(text[:300]).replace(" ", "")


@lru_cache(maxsize=1024)
def _pattern(name: str) -> re.Pattern[str]:
    return re.compile(translate(_squeezed(name)))


def headed(table: Table, name: str) -> list[int]:
    exact = [at for at, heading in enumerate(table.header) if _squeezed(heading) == _squeezed(name)]
    return exact or [at for at, heading in enumerate(table.header) if matches(heading, [name])]


def matching(texts: Iterable[str], names: Sequence[str]) -> list[str]:
    """The texts that some names give. A name that gives one in full gives no others."""
    found = [text for text in texts if matches(text, names)]
    in_full = [text for text in found if text in names]
    return in_full if len(in_full) == len(names) else found


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, names[:_HEADINGS_SHOWN])) + ", ..." * (len(names) > _HEADINGS_SHOWN)


class Answer(NamedTuple):
    """A line of a study's layout."""

    key: tuple[str, ...]
    value: str | bool | list[str]
    remark: str = ""


class Question(NamedTuple):
    text: str
    answers: Sequence[Answer]
    settled: bool = False
    """Its one answer is a matter of form, and no choice of the user's."""
    replaces_area: bool = False

    @classmethod
    def of(cls, text: str, key: str | tuple[str, ...], values: Iterable[str]) -> "Question":
        return cls(text, [Answer((key,) if isinstance(key, str) else key, value) for value in values])


class Unclear(InputError):
    """A file leaves something open that keys of a study would settle."""

    def __init__(self, cause: str, columns: str = "", questions: Sequence[Question] = ()) -> None:
        self.cause, self.columns = cause, columns
        self.questions = [each for each in questions if each.answers]
        self.problem = f"{cause} {columns}".strip()
        super().__init__(self.problem)


def unclear(table: Table, cause: str, *questions: Question) -> Unclear:
    found = f"Its columns are {listed(table.header)}." if any(table.header) else ""
    return Unclear(cause, found, questions)


def which_column(table: Table, cause: str, key: str, columns: Iterable[int]) -> Unclear:
    """Ask for the column that a key should name. One without a heading must first be given one."""
    headings = [table.header[at] for at in columns]
    if not all(headings):
        names = [heading or f"column {at + 1}" for at, heading in enumerate(table.header)]
        naming = Question("", [Answer(("headings",), names)], settled=True)
        return unclear(table, "its columns need headings.", naming)
    what = {"price": "values", "time": "times", "date": "dates"}.get(key, key)
    return unclear(table, cause, Question.of(f"Which column holds the {what}?", key, dict.fromkeys(headings)))
