"""A skeleton of a model: nearly the same flows at its tanks, pumps and valves, from far fewer pipes."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from math import inf

from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.pipe_graph import NO_CUSTOMERS, Customers, Pipe, PipeGraph
from pumpsched.model.controls import rules
from pumpsched.model.demands import Demand, base_demands, bases_by_pattern, patterns
from pumpsched.model.document import Document
from pumpsched.model.private_copy import engine_id

_FOOT, _INCH, _MILLIMETRE = 0.3048, 0.0254, 0.001
_EXPONENTS = {"H-W": 1.852, "C-M": 2.0}
_USUAL_FRICTION_FACTOR = 0.02  # It only sizes an error.
_LEFT_OUT = ("DEMANDS", "QUALITY", "SOURCES", "REACTIONS", "MIXING")


class Skeletonizer:
    """Reads a model once, and makes skeletons of it that keep different junctions and pipes."""

    def __init__(self, plant: Plant) -> None:
        self._plant, network = plant, plant.network
        document = plant.model.document()
        self._sections = [(name, [line.text for line in lines]) for name, lines in document.sections()]
        formulas = (line.words[1] for line in document.section("OPTIONS") if line.starts_with("HEADL", ""))
        self._formula, self._metric = ["H-W", *formulas][-1].upper()[:3], network.units.length == "m"
        self._elevations = {words[0]: float([*words, "0"][1]) for words in self._words("JUNCTIONS")}
        self._peaks = {name: max(map(abs, each), default=1.0) for name, each in patterns(document).items()}
        self._customers = self._read_customers(document)
        named = {word for name in ("CONTROLS", "RULES") for words in self._words(name) for word in words}
        named |= {words[0] for words in self._words("STATUS")}
        stores = set(map(engine_id, (*network.tank_ids, *network.sources)))
        self._pipes = {
            words[0]: self._read_pipe(words)
            for words in self._words("PIPES")
            if words[0] not in named and stores.isdisjoint(words[1:3]) and _is_plain(words)
        }
        """Those that may go. EPANET opens and closes those of a tank, so they stay."""
        regulators = (link for link, kind in network.link_kinds.items() if kind in ("PRV", "PSV"))
        self._gauged = named | {engine_id(node) for link in regulators for node in network.link_ends[link]}
        """The junctions whose pressure has an effect."""
        self._gauged |= {words[0] for words in self._words("EMITTERS") if float(words[1])}
        self._gauged |= set(self._customers) if network.pressure_driven else set()
        conditions = [line for rule in rules(document) for line in rule.conditions]
        self._metered = {line.words[2] for line in conditions if line.starts_with("", "", "", "DEMA")}
        """The junctions whose demand has an effect, so that none may be moved to or from them."""
        if any(line.starts_with("", "SYST", "DEMA") for line in conditions):
            # The system's demand leaves out inflows, which would cancel a demand that was added to them.
            self._metered |= {each.junction for each in base_demands(document) if each.base < 0}
        self._gauged |= self._metered

    def keeping(self, junctions: Collection[str] = (), links: Collection[str] = ()) -> Plant:
        """Its network numbers the nodes and links that are left. The rest describes the whole model."""
        plant, network = self._plant, self._plant.network
        gauged, kept_links = self._gauged | set(map(engine_id, junctions)), set(map(engine_id, links))
        pipes = {name: pipe for name, pipe in self._pipes.items() if name not in kept_links}
        linked = {
            engine_id(n)
            for link, ends in network.link_ends.items()
            if engine_id(link) not in pipes
            for n in ends
        }
        graph = PipeGraph(pipes.values(), self._customers, _EXPONENTS.get(self._formula))
        graph.reduce(gauged, linked, self._metered)
        gone = pipes.keys() - graph.pipes.keys()
        text = "\n".join(self._lines(graph, gone, gauged))
        return replace(
            plant,
            model=replace(plant.model, data=text.encode(plant.model.encoding)),
            network=replace(
                network, nodes=_numbered(network.nodes, graph.removed), links=_numbered(network.links, gone)
            ),
        )

    def _words(self, section: str) -> Iterator[list[str]]:
        return (line.split(" ") for name, lines in self._sections if name == section for line in lines)

    def _read_customers(self, document: Document) -> dict[str, Customers]:
        network, found = self._plant.network, defaultdict[str, list[Demand]](list)
        flow = network.demand_multiplier * network.units.volume_per_flow * (1 if self._metric else _FOOT**3)
        flow /= self._plant.model.conversion.flow
        for each in base_demands(document):
            found[each.junction].append(each)
        bases = {junction: bases_by_pattern(demands) for junction, demands in found.items()}
        return {
            junction: Customers(
                demands,
                peak=flow * sum(abs(base) * self._peaks.get(name, 1.0) for name, base in demands.items()),
                highest=self._elevations[junction] if max(demands.values()) > 0 else -inf,
            )
            for junction, demands in bases.items()
            if junction in self._elevations
        }

    def _read_pipe(self, words: list[str]) -> Pipe:
        length, diameter, roughness = map(float, words[3:6])
        minor_loss = float(words[6]) if len(words) > 6 and not words[6].isalpha() else 0.0
        metres, bore = (
            (length, diameter * _MILLIMETRE) if self._metric else (length * _FOOT, diameter * _INCH)
        )
        if self._formula == "H-W":
            resistance = 10.667 * metres / roughness**1.852 / bore**4.871
        elif self._formula == "C-M":
            resistance = 10.29 * metres * roughness**2 / bore**5.333
        else:
            resistance = 0.0827 * metres * _USUAL_FRICTION_FACTOR / bore**5
        return Pipe(words[0], (words[1], words[2]), length, diameter, roughness, minor_loss, resistance)

    def _lines(self, graph: PipeGraph, gone_pipes: set[str], gauged: set[str]) -> Iterator[str]:
        # EPANET warns of a negative pressure where there is demand. So a junction is put as high as the
        # customers whose head it bounds, or else too low to warn of a demand that was moved to it.
        lowest = min(self._elevations.values(), default=0.0)
        for name, lines in self._sections:
            if name in _LEFT_OUT:
                continue
            yield f"[{name}]"
            for line in lines:
                first = line.partition(" ")[0]
                if name == "PIPES" and (pipe := graph.pipes.get(first)):
                    numbers = (pipe.length, pipe.diameter, pipe.roughness, pipe.minor_loss)
                    yield " ".join((first, *pipe.ends, *map(repr, numbers)))
                elif name == "JUNCTIONS" and first not in graph.removed:
                    highest = max(graph.customers.get(first, NO_CUSTOMERS).highest, lowest)
                    yield f"{first} {self._elevations[first] if first in gauged else highest!r}"
                elif not (
                    (name == "PIPES" and first in gone_pipes)
                    or (name in ("JUNCTIONS", "EMITTERS") and first in graph.removed)
                    or (name == "OPTIONS" and first.upper().startswith("QUAL"))  # It may name a junction.
                ):
                    yield line
        yield "[DEMANDS]"
        for junction, customers in graph.customers.items():
            for pattern, base in customers.demands.items():
                yield f"{junction} {base!r} {pattern if pattern in self._peaks else ''}"
        yield from ("[OPTIONS]", f"DEMAND MULTIPLIER {self._plant.network.demand_multiplier!r}", "[END]", "")


def _is_plain(words: list[str]) -> bool:
    """Whether a pipe is open, and has no check valve."""
    return not any(word.upper().startswith(("CV", "CLOSED")) for word in words[6:8])


def _numbered(indexes: dict[str, int], gone: set[str]) -> dict[str, int]:
    return {name: index for index, name in enumerate((n for n in indexes if engine_id(n) not in gone), 1)}
