"""The demands of a model's junctions, and how to give them other patterns."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched.model.document import Document, Line, quoted
from pumpsched.model.edits import pattern_lines
from pumpsched.model.private_copy import MAX_WORDS
from pumpsched.model.versions import multiplier_lines

_STANDS_IN = re.compile(r";pumpsched: (\w+) stands in for pattern (.+?)\s*")


@dataclass(frozen=True)
class Demand:
    """One line's."""

    line: Line
    place: int
    """Of the base demand among the line's words. The pattern follows it."""
    base: float
    pattern: str

    @property
    def junction(self) -> str:
        return self.line.words[0]


@dataclass(frozen=True)
class Demands:
    """A model's demands in each pattern period of one run."""

    document: Document
    pattern_start: int
    pattern_step: int
    horizon: int

    @cached_property
    def edges(self) -> Ints:
        """Of the periods, since the run's start. The first and last may lie outside the run."""
        step = self.pattern_step
        return np.arange(-(self.pattern_start % step), self.horizon + step, step)

    @cached_property
    def all(self) -> list[Demand]:
        """An inflow, which a model writes as a negative demand, is left out."""
        return [each for each in base_demands(self.document) if each.base > 0]

    @cached_property
    def _patterns(self) -> dict[str, list[float]]:
        return patterns(self.document)

    def multipliers(self, pattern: str) -> Floats:
        periods = (self.edges[:-1] + self.pattern_start) // self.pattern_step
        return np.take(self._patterns.get(pattern) or [1.0], periods, mode="wrap")

    def flow(self, demands: Iterable[Demand]) -> Floats:
        """Their sum in each period, before the model's demand multiplier."""
        flows = (base * self.multipliers(pattern) for pattern, base in bases_by_pattern(demands).items())
        return sum(flows, np.zeros(len(self.edges) - 1))

    def scaled(self, demands: Collection[Demand], factors: Floats) -> dict[Demand, tuple[float, ...]]:
        """The multipliers of some demands, times a factor for each period."""
        new = {name: _rounded(self.multipliers(name) * factors) for name in bases_by_pattern(demands)}
        return {each: new[each.pattern] for each in demands}

    def totalling(self, demands: Collection[Demand], flow: Floats) -> dict[Demand, tuple[float, ...]]:
        """The multipliers with which they sum to a flow, and share it as before or else by base demand."""
        own, bases = self.flow(demands), bases_by_pattern(demands)
        factors, evenly = flow / np.where(own > 0, own, 1), flow / sum(bases.values())
        new = {name: _rounded(np.where(own > 0, self.multipliers(name) * factors, evenly)) for name in bases}
        return {each: new[each.pattern] for each in demands}

    def repeatable(self, multipliers: tuple[float, ...]) -> tuple[float, ...]:
        """As a pattern that lasts just one run. A run that starts inside a period also ends inside it."""
        lengths = np.diff(self.edges.clip(0, self.horizon))
        if self.horizon % self.pattern_step or lengths[0] == self.pattern_step:
            return multipliers
        shared = np.average([multipliers[0], multipliers[-1]], weights=lengths[[0, -1]])
        return (*_rounded(np.array([shared])), *multipliers[1:-1])

    def written(
        self, multipliers: Mapping[Demand, Sequence[float]], prefix: str, stand_in: bool = False
    ) -> Document:
        """The model, with new patterns for these demands. An old one may also serve a reservoir or a pump.

        If they only `stand_in` for the old ones, a comment says for which: see `with_own_patterns`.
        """
        wanted = {each: (values, each.pattern * stand_in) for each, values in multipliers.items()}
        names = dict(zip(dict.fromkeys(wanted.values()), self.document.unused_names(prefix), strict=False))
        first, lines = self.pattern_start // self.pattern_step, []
        for (values, old), name in names.items():
            lines += [f";pumpsched: {name} stands in for pattern {old}"] * stand_in
            lines += pattern_lines(name, np.roll(values, first).tolist())
        texts = {each.line.index: _following(each, names[key]) for each, key in wanted.items()}
        return self.document.rewritten(texts).extended("PATTERNS", lines)


def with_own_patterns(document: Document) -> Document:
    """Each demand follows its own pattern again, where one of ours stood in for it."""
    own = {found[1]: found[2] for found in map(_STANDS_IN.fullmatch, document.lines) if found}
    if not own:
        return document
    defined = patterns(document)  # The default pattern need not be.
    texts = {
        each.line.index: _following(each, quoted(own[each.pattern]) * (own[each.pattern] in defined))
        for each in base_demands(document)
        if each.pattern in own
    }
    return document.rewritten(texts)


def without_remarks_on_patterns(document: Document) -> Document:
    """The comments of `written` change no run."""
    return replace(document, lines=tuple(line for line in document.lines if not _STANDS_IN.fullmatch(line)))


def base_demands(document: Document) -> list[Demand]:
    options = (line.words for line in document.section("OPTIONS") if line.starts_with("PATT", ""))
    default = ["1", *(words[1] for words in options)][-1]
    multipliers = multiplier_lines(document)[0]
    listed = [(line, 1) for line in document.section("DEMANDS") if line not in multipliers]
    replaced = {line.words[0] for line, _ in listed}
    own = [(line, 2) for line in document.section("JUNCTIONS") if line.words[0] not in replaced]
    return [
        Demand(line, place, base, "".join(words[place + 1 : place + 2]) or default)
        for line, place in own + listed
        if len(words := line.words) > place and (base := float(words[place]))
    ]


def patterns(document: Document) -> dict[str, list[float]]:
    found = defaultdict[str, list[float]](list)
    for line in document.section("PATTERNS"):
        found[line.words[0]] += map(float, line.words[1:MAX_WORDS])
    return found


def bases_by_pattern(demands: Iterable[Demand]) -> dict[str, float]:
    found: dict[str, float] = defaultdict(float)
    for each in demands:
        found[each.pattern] += each.base
    return dict(found)


def _rounded(values: Floats) -> tuple[float, ...]:
    return tuple(float(f"{value:.7g}") for value in values)


def _following(demand: Demand, pattern: str) -> str:
    words, place = demand.line.words, demand.place
    change = {place + 1: pattern} if len(words) > place + 1 else {place: f"{words[place]} {pattern}"}
    return demand.line.with_words(change)
