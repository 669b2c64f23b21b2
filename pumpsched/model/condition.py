"""The condition of a model's pumps and pipes: their curves and roughness, and how to scale them."""

from collections import defaultdict
from collections.abc import Callable, Mapping

from pumpsched.model.document import Document, Line, quoted
from pumpsched.model.private_copy import user_id

Curve = tuple[tuple[float, float], ...]

_DEFAULT_EFFICIENCY = 75.0  # EPANET's, in per cent.
_ROUGHNESS_POWERS = {"H-W": 1.0, "C-M": -0.926, "D-W": -7.4}
"""Head loss goes with C^-1.852, with n^2, and with about the fourth root of a roughness height."""


def efficiency_curves(document: Document) -> dict[str, Curve]:
    """Flow and efficiency in per cent, for each pump that has such a curve."""
    points = _curve_lines(document)
    return {
        pump: tuple((float(each.words[1]), float(each.words[2])) for each in points[line.words[place]])
        for pump, (line, place) in _efficiency_words(document).items()
    }


def global_efficiency(document: Document) -> float:
    """In per cent. It holds for each pump that has no curve."""
    lines = [line for line in document.section("ENERGY") if line.starts_with("GLOB", "EFFI", "")]
    return float(lines[-1].words[-1]) if lines else _DEFAULT_EFFICIENCY


def with_head_factors(document: Document, factors: Mapping[str, float]) -> Document:
    """Scale the head that some pumps give at every flow."""
    powers = {
        line.index: line.with_words({place: _times(line.words[place], factors[pump])})
        for pump, (line, place) in _pump_words(document, "POWER").items()
        if pump in factors
    }
    document = document.rewritten(powers)
    return _with_scaled_curves(document, _pump_words(document, "HEAD"), factors, "HEAD", _times)


def with_efficiency_factors(
    document: Document, factors: Mapping[str, float], flows: Mapping[str, float]
) -> Document:
    """Scale the efficiency of some pumps. One with no curve gets a level one, up to its entry in `flows`."""

    def percent(word: str, factor: float) -> str:
        return f"{min(float(word) * factor, 100):.4g}"

    users = _efficiency_words(document)
    document = _with_scaled_curves(document, users, factors, "EFFICIENCY", percent)
    curves, energy = list[str](), []
    typed = {user_id(line.words[0]): quoted(line.words[0]) for line in document.section("PUMPS")}
    without = (pump for pump in factors if pump not in users)
    for pump, name in zip(without, document.unused_names("EFFICIENCY"), strict=False):
        value = percent(str(global_efficiency(document)), factors[pump])
        curves += [f";EFFICIENCY: fitted for pump {pump}", f"{name} 0 {value}"]
        curves.append(f"{name} {flows[pump]:.4g} {value}")
        energy.append(f"Pump {typed[pump]} Efficiency {name}")
    return document.extended("CURVES", curves).extended("ENERGY", energy)


def with_capacity_factors(document: Document, factors: Mapping[str, float]) -> Document:
    """Change the roughness of some pipes, so that each carries that factor of its flow at the same head loss.

    Under Hazen-Williams, it is the factor on C.
    """
    formulas = (line.words[1] for line in document.section("OPTIONS") if line.starts_with("HEADL", ""))
    power = _ROUGHNESS_POWERS[["H-W", *formulas][-1].upper()[:3]]
    texts = {}
    for line in document.section("PIPES") if factors else ():
        words = line.words
        if len(words) > 5 and (factor := factors.get(user_id(words[0]))):
            texts[line.index] = line.with_words({5: f"{float(words[5]) * factor**power:.5g}"})
    return document.rewritten(texts)


def _times(word: str, factor: float) -> str:
    """With all its digits: EPANET refuses a head curve on which rounding has made two points level."""
    return f"{float(word) * factor:.12g}"


def _curve_lines(document: Document) -> dict[str, list[Line]]:
    found = defaultdict(list)
    for line in document.section("CURVES"):
        found[line.words[0]].append(line)
    return found


def _pump_words(document: Document, keyword: str) -> dict[str, tuple[Line, int]]:
    """For each pump that has the keyword, its line and the place of the word that follows."""
    return {
        user_id(line.words[0]): (line, place + 1)
        for line in document.section("PUMPS")
        for place in range(3, len(line.words) - 1, 2)
        if line.words[place].upper().startswith(keyword)
    }


def _efficiency_words(document: Document) -> dict[str, tuple[Line, int]]:
    lines = (line for line in document.section("ENERGY") if line.starts_with("PUMP", "", "EFFI", ""))
    return {user_id(line.words[1]): (line, len(line.words) - 1) for line in lines}


def _with_scaled_curves(
    document: Document,
    users: Mapping[str, tuple[Line, int]],
    factors: Mapping[str, float],
    kind: str,
    scaled: Callable[[str, float], str],
) -> Document:
    """A pump gets a copy of its curve, unless nothing else needs that any more: then it changes in place."""
    points, names = _curve_lines(document), document.unused_names(kind)
    uses = _curve_uses(document)
    texts, added = dict[int, str](), []
    for pump, (line, place) in reversed(list(users.items())):
        if pump not in factors:
            continue
        curve = line.words[place]
        values = {point: scaled(point.words[2], factors[pump]) for point in points[curve]}
        if uses[curve] == 1:
            texts |= {point.index: point.with_words({2: value}) for point, value in values.items()}
        else:
            uses[curve] -= 1
            name = next(names)
            texts[line.index] = line.with_words({place: name})
            added.append(f";{'PUMP' if kind == 'HEAD' else kind}: fitted for pump {pump}")
            added += [f"{name} {point.words[1]} {value}" for point, value in values.items()]
    return document.rewritten(texts).extended("CURVES", added)


def _curve_uses(document: Document) -> dict[str, int]:
    """How many pumps, tanks and valves name each curve."""
    pumps = (*_pump_words(document, "HEAD").values(), *_efficiency_words(document).values())
    names = [line.words[place] for line, place in pumps]
    names += [line.words[7] for line in document.section("TANKS") if len(line.words) > 7]
    names += [line.words[5] for line in document.section("VALVES") if line.starts_with(*[""] * 4, "GPV", "")]
    return {name: names.count(name) for name in names}
