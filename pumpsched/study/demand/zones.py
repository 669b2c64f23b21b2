"""Which of a model's demands a heading stands for."""

import re
from collections import defaultdict
from collections.abc import Sequence

from pumpsched._util.tables import quoted
from pumpsched.errors import InputError, suggest
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.zones import pressure_zones
from pumpsched.model.demands import Demand, Demands
from pumpsched.study.demand.units import UNIT_WORDS, plain
from pumpsched.study.series import without_unit

_FILLERS = r"\b(demands?|flows?|rate|consumption|use|forecast|actual|measured|value|water|in|of)\b"
_WHOLE = ("", "total", "system", "whole system", "total system", "system total", "all", "network", "q")


class Zones:
    """A heading names a pattern, a category of demand, a tag, the pressure zone of a tank, or a junction."""

    def __init__(self, demands: Demands, network: Network) -> None:
        self._all, zone_of = demands.all, pressure_zones(network)
        lines = (line.words for line in demands.document.section("TAGS") if line.starts_with("NODE", "", ""))
        tags, tanks = {words[1]: words[2] for words in lines}, defaultdict(list)
        for tank in network.tank_ids:
            tanks[zone_of[tank]].append(tank)
        self._named: dict[tuple[str, str], list[Demand]] = defaultdict(list)
        for each in self._all:
            category = each.line.text.partition(";")[2].strip() if each.place == 1 else ""
            names = [("pattern", each.pattern), ("category", category), ("tag", tags.get(each.junction, ""))]
            names += [
                ("junction", each.junction),
                *(("tank", tank) for tank in tanks[zone_of[each.junction]]),
            ]
            for kind, name in names:
                self._named[kind, name] += [each] * bool(name)

    def knows(self, heading: str) -> bool:
        """Whether a heading names some demands, be it in several ways."""
        return bool(self._meanings(heading)) or _bare(heading) in _WHOLE

    def find(self, heading: str) -> tuple[str, Sequence[Demand]]:
        """What the heading is taken for, in words, and those demands."""
        found = self._meanings(heading)
        if len({tuple(own) for own in found.values()}) > 1:
            choices = " or ".join(quoted(" ".join(key)) for key in found)
            raise InputError(f"{quoted(heading)} can be read in several ways. Head it {choices}.")
        for (kind, own_name), own in found.items():
            return f"{'the zone of tank' if kind == 'tank' else kind} {own_name}", own
        if _bare(heading) in _WHOLE:
            return "the whole system", self._all
        known = [name for (_, name), own in self._named.items() if own]
        raise InputError(
            f"{quoted(heading)} is no pattern, category, tag, tank or junction with demand. "
            f"Head the whole system's column 'demand'. {suggest(without_unit(heading), known)}"
        )

    def _meanings(self, heading: str) -> dict[tuple[str, str], list[Demand]]:
        bare = _bare(heading)
        for name in (plain(without_unit(heading)), bare, re.sub(r"^(zone|dma|area) | zone$", "", bare)):
            found = {
                key: own
                for key, own in self._named.items()
                if own and name in (plain(key[1]), f"{key[0]} {plain(key[1])}")
            }
            if found:
                return found
        return {}


def _bare(heading: str) -> str:
    words = re.sub(_FILLERS, " ", UNIT_WORDS.sub(" ", plain(without_unit(heading))))
    return " ".join(words.strip(" ,:-").split())
