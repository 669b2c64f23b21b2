"""What a heading or a tag measures, going by its words or by the study's map."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from pumpsched._util.tables import fold, quoted, unguard
from pumpsched.errors import InputError, suggest
from pumpsched.hydraulics.network import Network
from pumpsched.study.logs.log import ALL_PUMPS, Quantity, Subject
from pumpsched.study.logs.units import quantities_in, split_units

_QUANTITY_WORDS: dict[Quantity, str] = {
    "level": "levels?|lvl|lev|depth",
    "flow": "flow ?rate|flows?|flw",
    "state": "status|state|running|run|on ?/? ?off",
    "speed": "speed|spd|frequency|freq",
    "power": "power|pwr|kw",
    "pressure": "pressures?|press|pres",
}
_LETTERS: dict[str, Quantity] = {"l": "level", "f": "flow", "q": "flow", "s": "state", "p": "pressure"}
_KIND_WORDS = {
    "tank": "tank|reservoir|tower",
    "pump": "pump",
    "valve": "valve",
    "pipe": "pipe",
    "junction": "junction|node",
}
_INLET, _OUTLET = "suction|inlet|upstream", "discharge|delivery|outlet|downstream"
_FILLERS = "water|measured|actual|active|value|val|pv|cv|avg|average|mean|link|of|at"
_MARKS = " .:/,-"
_WORD = re.compile(
    "|".join(
        f"(?P<{meaning}>{words})"
        for meaning, words in (
            *_QUANTITY_WORDS.items(),
            *_KIND_WORDS.items(),
            *{"inlet": _INLET, "outlet": _OUTLET, "filler": f"{_FILLERS}|[{_MARKS}]"}.items(),
        )
    )
)
_LETTER = re.compile(rf"({'|'.join(_LETTERS)})[{_MARKS}]+(.+)|(.+?)[{_MARKS}]+({'|'.join(_LETTERS)})")
_MEASURED_AT: dict[str, tuple[Quantity, ...]] = {
    "tank": ("level",),
    "pump": ("state", "flow", "power", "speed"),
    "valve": ("state", "flow"),
    "pipe": ("flow", "state"),
    "junction": ("pressure",),
}
"""The first is what an item's bare ID stands for."""
_LONGEST_NAME = 120


class Meaning(NamedTuple):
    subject: Subject
    units: frozenset[str]
    """Those that the name states."""
    is_bare: bool = False
    """Nothing but the kind of item tells the quantity."""
    is_mapped: bool = False


class Ambiguous(InputError):
    """A name fits several items."""

    def __init__(self, name: str, found: list[tuple[str, Subject]]) -> None:
        choices = " or ".join(quoted(f"{kind} {subject.item} {subject.quantity}") for kind, subject in found)
        self.kinds = list(dict.fromkeys(kind for kind, _ in found))
        self.why = f"may be a {' or a '.join(self.kinds)}. Head it {choices}"
        super().__init__(f"{quoted(name)} {self.why}.")


class Names:
    """Finds the item in 'T1', 'L_T1', 'Tank T1', 'T1.Level' or 'P1 flow (L/s)'. No word may be left over."""

    def __init__(self, network: Network, tags: Mapping[str, str], of_levels: bool = False) -> None:
        """In a file `of_levels`, an ID that a tank shares with a pump is the tank's."""
        self._network, self._of_levels = network, of_levels
        self._items: dict[str, list[tuple[str, str]]] = defaultdict(list)
        links = {"pump": "pump", "pipe": "pipe", "check valve": "pipe"}
        for kind, item in (
            *(("tank", tank) for tank in network.tank_ids),
            *((links.get(kind, "valve"), link) for link, kind in network.link_kinds.items()),
            *(("junction", junction) for junction in network.junctions),
        ):
            self._items[fold(item)].append((kind, item))
        self._mapped = {fold(tag): self._target(tag, name) for tag, name in tags.items()}

    def find(self, name: str, units: Collection[str] = ()) -> Meaning | None:
        """`units` are those stated beside the name."""
        for key in (fold(unguard(name)), split_units(unguard(name))[0]):
            if key in self._mapped:
                meaning = self._mapped[key]
                if meaning is None or meaning.units:
                    return meaning
                return meaning._replace(units=frozenset(split_units(name)[1]))
        return self._by_words(unguard(name), units)

    def is_mapped(self, name: str) -> bool:
        return fold(unguard(name)) in self._mapped or split_units(unguard(name))[0] in self._mapped

    def _target(self, tag: str, name: str) -> Meaning | None:
        if not name.strip():
            return None
        if meaning := self._by_words(name, ()):
            return meaning._replace(is_mapped=True)
        items = [*self._network.tank_ids, *self._network.pump_ids]
        raise InputError(
            f"the study maps the tag {quoted(tag)} to {quoted(name)}, which is nothing in the model. Write "
            f"an ID and a quantity, such as 'T1 level (m)' or 'P1 flow'. {suggest(name.split()[0], items)}"
        )

    def _by_words(self, name: str, beside: Collection[str]) -> Meaning | None:
        if len(name) > _LONGEST_NAME:
            return None
        whole = fold(name)
        text, units = (whole, set[str]()) if whole in self._items else split_units(name)
        # An ID may end in what looks like a unit, as 'Tank M' does.
        head, bracket, rest = whole.partition(" (")
        for each, stated in ((text, units), (head, split_units(f"x{bracket}{rest}")[1])):
            for core, words in sorted(self._splits(each), key=lambda split: -len(split[0])):
                if found := self._fitting(core, words, {*stated, *beside}):
                    tanks = [each for each in found if each[0] == "tank" and self._of_levels]
                    kind, subject = _choose(name, tanks or found)
                    is_bare = not (stated or beside or words & _QUANTITY_WORDS.keys())
                    return Meaning(subject, frozenset(stated), is_bare and kind != "tank")
        if text in ("total", "all pumps", "pumps", "total power", "power", "kw", "total kw", "pumps power"):
            is_power = text.endswith(("power", "kw")) or any("power" in quantities_in(u) for u in units)
            return Meaning(Subject("power", ALL_PUMPS), frozenset(units)) if is_power else None
        return None

    def _splits(self, text: str) -> Iterator[tuple[str, set[str]]]:
        """Each way to take an ID out of a name, with the meanings of the words that remain."""
        choices = [(text, set[str]())]
        if letter := _LETTER.fullmatch(text):
            choices.append((letter[2] or letter[3], {_LETTERS[letter[1] or letter[4]]}))
        for rest, known in choices:
            heads = {at: words for at in range(len(rest) + 1) if (words := _meanings(rest[:at])) is not None}
            tails = {at: words for at in range(len(rest) + 1) if (words := _meanings(rest[at:])) is not None}
            for begin, before in heads.items():
                for end, after in tails.items():
                    if begin < end and rest[begin:end] in self._items:
                        yield rest[begin:end], known | before | after
            if len(rest) in heads:
                yield "", known | heads[len(rest)]

    def _fitting(self, core: str, words: set[str], units: set[str]) -> list[tuple[str, Subject]]:
        """The kinds of item and the subjects that agree with an ID, the words round it and the units."""
        said = words & _QUANTITY_WORDS.keys()
        possible = [each for each in _QUANTITY_WORDS if said <= {each}]
        if not said and units:
            possible = [each for each in possible if any(each in quantities_in(unit) for unit in units)]
        found = []
        for kind, item in self._items[core] if core else self._only_items(said):
            if words & _KIND_WORDS.keys() - {kind}:
                continue
            fitting = [each for each in _MEASURED_AT[kind] if each in possible]
            if words & {"inlet", "outlet"}:
                if kind in ("pump", "valve") and "pressure" in possible and (said or units):
                    node = self._network.link_ends[item]["outlet" in words]
                    found.append((kind, Subject("pressure", node)))
                    continue
                fitting = [each for each in fitting if each == "flow"]
            elif kind == "tank" and not possible and not said:
                fitting = ["level"]  # In a unit that is not known, for which it will be refused.
            found += [(kind, Subject(each, item)) for each in fitting[:1]]
        return found

    def _only_items(self, said: set[str]) -> list[tuple[str, str]]:
        """'Tank level' needs no ID in a model with one tank."""
        tanks, pumps = self._network.tank_ids, self._network.pump_ids
        if said == {"level"} and len(tanks) == 1:
            return [("tank", tanks[0])]
        return [("pump", pumps[0])] if said & {"state", "speed"} and len(pumps) == 1 else []


def _meanings(text: str) -> set[str] | None:
    """None if the text has a word that is not known."""
    found, at = set(), 0
    while at < len(text):
        if not (word := _WORD.match(text, at)):
            return None
        found.add(str(word.lastgroup))
        at = word.end()
    return found


def _choose(name: str, found: list[tuple[str, Subject]]) -> tuple[str, Subject]:
    """Tanks and pumps come before the junctions and pipes that share their IDs, and then the exact case."""
    found = [each for each in found if each[0] in ("tank", "pump")] or found
    found = [each for each in found if each[1].item in name] or found
    if len(found) > 1:
        raise Ambiguous(name, found)
    return found[0]


def names_a_quantity(heading: str) -> bool:
    return bool((_meanings(split_units(heading)[0]) or set()) & _QUANTITY_WORDS.keys())


def may_be_a_level(name: str, units: Collection[str]) -> bool:
    """Whether nothing in a name that fits no item shows that it measures something else."""
    text, stated = split_units(name)
    stated |= set(units)
    if stated and not any("level" in quantities_in(unit) for unit in stated):
        return False
    others = "|".join(words for quantity, words in _QUANTITY_WORDS.items() if quantity != "level")
    return not re.search(rf"\b({others}|flag|alarm|notes?|comments?|remarks?)\b", text)
