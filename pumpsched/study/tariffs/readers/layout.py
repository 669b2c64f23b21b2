"""Which columns of a table hold what: as a market is known to publish them, or as the study says."""

import re
import tomllib
from collections.abc import Iterable, Sequence
from datetime import tzinfo
from fnmatch import translate
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any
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
            raise unclear(table, f"no column is headed {quoted(getattr(self, key)[0])}.", key)
        return found

    def column(self, table: Table, key: str) -> int | None:
        found = self.columns(table, key)
        if found and len(found[0]) > 1:
            raise unclear(table, f"several columns could be its {key}.", key)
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


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, names[:_HEADINGS_SHOWN])) + ", ..." * (len(names) > _HEADINGS_SHOWN)


class Unclear(InputError):
    problem = ""
    """The message, without the keys."""


def unclear(table: Table, problem: str, *keys: str) -> InputError:
    """A refusal that shows the columns, and the keys of a study that would settle it."""
    found = f"Its columns are {listed(table.header)}." if any(table.header) else "It has no headings."
    error = Unclear(f"{problem} {found} Under [tariff.layout] in a study, set {' and '.join(keys)}.")
    error.problem = f"{problem} {found}"
    return error
