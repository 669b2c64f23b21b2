"""A model's units, and its numbers in the units that EPANET 2.2 has, where those differ."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pumpsched.model.document import Document, Line, number
from pumpsched.model.versions import needs_2_3

_US_FLOWS = ("CFS", "GPM", "MGD", "IMGD", "AFD")
_PRESSURE_NAMES = {"PSI": "psi", "KPA": "kPa", "METER": "m", "BAR": "bar", "FEET": "ft"}
_PER_FOOT = {"psi": 0.4333, "kPa": 0.4333 * 6.895, "bar": 0.4333 * 0.068948, "m": 0.3048, "ft": 1.0}
"""The pressure of a foot of water, by EPANET's own constants."""
_NO_SUPPLY = -100.0  # Metres of water: ten times a vacuum.
_RULE_TOLERANCE = 0.001  # EPANET widens a rule's condition by this, in whatever units it has.
_LEAST_PRESSURE_RANGE = 0.1  # From no demand to full demand. It is also the default.


def pressure_of(metres: float, unit: str) -> float:
    """The pressure of so many metres of water."""
    return metres * _PER_FOOT[unit] / _PER_FOOT["m"]


def no_supply_below(unit: str) -> float:
    """EPANET meets a demand even through closed links, at a pressure of minus millions that means nothing."""
    return pressure_of(_NO_SUPPLY, unit)


def is_metric(options: Sequence[Line]) -> bool:
    return not _flow_unit(options).startswith(_US_FLOWS)


def pressure_unit(options: Sequence[Line]) -> str:
    stated = [
        name for line in options for word, name in _PRESSURE_NAMES.items() if line.starts_with("PRES", word)
    ]
    return stated[-1] if stated else "m" if is_metric(options) else "psi"


def engine_pressure_unit(options: Sequence[Line]) -> str:
    """2.2 has psi with US flows, and metres or kPa with metric ones."""
    if not is_metric(options):
        return "psi"
    return "kPa" if pressure_unit(options) == "kPa" else "m"


def _flow_unit(options: Sequence[Line]) -> str:
    return ["GPM", *(line.words[1].upper() for line in options if line.starts_with("UNIT", ""))][-1]


def _option(options: Sequence[Line], keyword: str, default: float) -> float:
    values = [number(line.words[2]) for line in options if line.starts_with(keyword, "", "")]
    return (values[-1] if values else None) or default


@dataclass(frozen=True)
class Conversion:
    """Factors from a model's units to the engine's. All are 1 for a model that is for EPANET 2.2."""

    flow: float = 1.0
    pressure: float = 1.0
    emitter: float = 1.0
    settings: Mapping[str, float] = field(default_factory=dict)
    """By valve, for those whose setting is a flow or a pressure."""
    flow_curves: frozenset[str] = frozenset()
    stores: frozenset[str] = frozenset()
    """The tanks and reservoirs. A control on one of them gives a level, and not a pressure."""

    @classmethod
    def of(cls, document: Document) -> "Conversion":
        options = document.section("OPTIONS")
        own, engine = pressure_unit(options), engine_pressure_unit(options)
        if own == engine and not needs_2_3(document):
            return cls()
        gravity = _option(options, "SPEC", 1.0)

        def factor(unit: str) -> float:
            """In 2.3 a pressure in metres or feet is a head. In 2.2 it too grows with specific gravity."""
            return _PER_FOOT[engine] / _PER_FOOT[unit] * (gravity if unit in ("m", "ft") else 1.0)

        flow, pressure = 1000.0 if _flow_unit(options).startswith("CMS") else 1.0, factor(own)
        # Whatever the unit of pressure, 2.3 has its emitters in metres or psi.
        emitter = flow / factor("m" if is_metric(options) else "psi") ** _option(options, "EMIT", 0.5)
        by_kind = {"FCV": flow, "PRV": pressure, "PSV": pressure, "PBV": pressure}
        valves = [line.words for line in document.section("VALVES") if len(line.words) > 4]
        volumes = {word for line in document.section("TANKS") for word in line.words[7:8]}
        return cls(
            flow,
            pressure,
            emitter,
            settings={words[0]: by_kind.get(words[4].upper()[:3], 1.0) for words in valves},
            flow_curves=frozenset(line.words[0] for line in document.section("CURVES")) - volumes,
            stores=frozenset(
                line.words[0] for name in ("TANKS", "RESERVOIRS") for line in document.section(name)
            ),
        )

    def setting(self, link: str) -> float:
        return self.settings.get(link, 1.0)

    def words(self, section: str, words: list[str]) -> list[str]:
        """A line of any section but [OPTIONS], in the engine's units."""
        if self.flow == self.pressure == self.emitter == 1:
            return words
        if section == "RULES":
            return self._rule(words)
        factors = self._factors(section, words)
        return [_scaled(word, factors.get(place, 1.0)) for place, word in enumerate(words)]

    def options(self, options: Sequence[Line]) -> list[list[str]]:
        """These lines of [OPTIONS], in the engine's units."""
        lines = [line.words for line in options]
        for line, words in zip(options, lines, strict=True):
            if line.starts_with("UNIT", "CMS"):
                words[1] = "LPS"
            elif line.starts_with("FLOWCHANGE", ""):
                words[1] = _scaled(words[1], self.flow)
            elif any(line.starts_with("PRES", word) for word in _PRESSURE_NAMES):
                words[1] = {"psi": "PSI", "kPa": "KPA", "m": "METERS"}[engine_pressure_unit(options)]
        if self.pressure == 1:
            return lines
        least = _option(options, "MINI", 0.0)
        span = _option(options, "REQ", least + _LEAST_PRESSURE_RANGE) - least
        required = least * self.pressure + max(span * self.pressure, 1.001 * _LEAST_PRESSURE_RANGE)
        return [
            *(words for words in lines if not words[0].upper().startswith(("MINI", "REQ"))),
            ["REQUIRED", "PRESSURE", repr(required)],
            ["MINIMUM", "PRESSURE", repr(least * self.pressure)],
        ]

    def _factors(self, section: str, words: list[str]) -> dict[int, float]:
        """By the place of the word."""
        match section, words:
            case "JUNCTIONS", _:
                return {2: self.flow}
            case "DEMANDS", _:
                return {1: self.flow}
            case "EMITTERS", _:
                return {1: self.emitter}
            case "CURVES", [curve, *_] if curve in self.flow_curves:
                return {1: self.flow}
            case "VALVES", [link, *_]:
                return {5: self.setting(link)}
            case "STATUS", [link, _]:
                return {1: self.setting(link)}
            case "CONTROLS", [_, link, _, _, kind, node, *_]:
                on_pressure = not kind.upper().startswith(("TIME", "CLOCKTIME")) and node not in self.stores
                return {2: self.setting(link), 7: self.pressure if on_pressure else 1.0}
        return {}

    def _rule(self, words: list[str]) -> list[str]:
        if len(words) < 5:
            return words
        *_, item, variable, relation, value = words
        factors = {"DEMA": self.flow, "FLOW": self.flow, "PRES": self.pressure}
        factors |= dict.fromkeys(("SETT", "STAT"), self.setting(item))  # STATUS IS 30 gives a setting too.
        factor = factors.get(variable.upper()[:4], 1.0)
        if words[1].upper().startswith("SYST") and not words[2].upper().startswith("DEMA"):
            return words
        if factor == 1 or (limit := number(value)) is None:
            return words
        side = {"<": 1, "BELOW": 1, ">=": 1, ">": -1, "ABOVE": -1, "<=": -1}.get(relation.upper(), 0)
        margin = side * _RULE_TOLERANCE
        return [*words[:-1], repr((limit + margin) * factor - margin)]


def _scaled(word: str, factor: float) -> str:
    return word if factor == 1 or (value := number(word)) is None else repr(value * factor)
