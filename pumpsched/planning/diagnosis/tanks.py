"""Tanks that EPANET does not model as their text suggests."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from pumpsched._util.wording import sentence
from pumpsched.hydraulics.network import Network
from pumpsched.model.document import Document, number
from pumpsched.planning.diagnosis.grouping import grouped
from pumpsched.results.record import Finding

_AGE_BY_MIXING = {
    "2COMP": "EPANET 2.2 gives it for the mixing zone alone, and can put even that too low",
    "LIFO": "EPANET gives it for the water on top, and that below may be far older",
}


def tank_findings(document: Document, network: Network) -> Iterator[Finding]:
    yield from _without_size(document, network)
    yield from _volume_curves(document, network)
    yield from _doubtful_ages(document, network)


def _without_size(document: Document, network: Network) -> Iterator[Finding]:
    if tanks := [
        line.words[0] for line in document.section("TANKS") if line.words[0] not in network.tank_ids
    ]:
        what = sentence(
            tanks,
            "Tank",
            "has no diameter, so EPANET takes it for a reservoir that never runs out.",
            "have no diameter, so EPANET takes them for reservoirs that never run out.",
        )
        yield Finding("tank without size", ", ".join(tanks), f"{what} Give the diameter in [TANKS].")


def _volume_curves(document: Document, network: Network) -> Iterator[Finding]:
    curves = {line.words[0]: line.words[7] for line in document.section("TANKS") if len(line.words) > 7}
    points, faults, unit = defaultdict(list), dict[str, str](), network.units.length
    for line in document.section("CURVES"):
        points[line.words[0]].append([number(word) or 0.0 for word in line.words[1:3]])
    for tank in (tank for tank in network.tanks if tank.has_curve):
        curve = curves[tank.id]
        for (low, below), (high, above) in pairwise(points[curve]):
            in_use = low < tank.max_level and high > tank.min_level
            if high < low:
                faults.setdefault(curve, f"goes back from a depth of {low:g} to {high:g} {unit}")
            elif above < below or (above == below and high > low and in_use):
                change = "falls" if above < below else "does not rise"
                faults.setdefault(curve, f"gives a volume that {change} between {low:g} and {high:g} {unit}")
    advice = "A tank's level jumps there, so no result can be trusted. Correct it in [CURVES]."
    yield from grouped("volume curve", "Volume curve", faults, "do not rise throughout", advice)


def _doubtful_ages(document: Document, network: Network) -> Iterator[Finding]:
    mixing = {line.words[0]: line.words[1].upper() for line in document.section("MIXING") if line.words[1:]}
    tanks = defaultdict(list)
    for tank in network.tanks:
        for model, why in _AGE_BY_MIXING.items():
            if mixing.get(tank.id, "").startswith(model):
                tanks[f"cannot be trusted: with {model} mixing, {why}"].append(tank.id)
        if tank.can_overflow:
            tanks["cannot be trusted if the tank spills: EPANET 2.2 then puts it far too high"].append(
                tank.id
            )
    for why, alike in tanks.items():
        what = sentence(alike, "The water age in tank", why, why)
        yield Finding("water age", ", ".join(alike), f"{what}. Go by the turnover.")
