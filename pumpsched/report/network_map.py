"""The network as a drawing, and the classes of pressure that colour it."""

from dataclasses import dataclass
from itertools import pairwise
from math import dist

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.model.document import Document
from pumpsched.model.geometry import Point, points
from pumpsched.report.chart import VERMILION, round_values

_MOST_LABELLED = 12
# Viridis, whose lightness rises steadily. Low pressure is dark, so that it stands out on paper.
_RAMP = ("#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#dde318")


@dataclass
class Label:
    text: str
    point: Point
    below: bool


@dataclass(frozen=True)
class NetworkMap:
    """Whatever has coordinates."""

    links: list[list[Point]]
    customers: dict[str, Point]
    landmarks: dict[str, dict[str, Point]]
    """The place of each source, tank and pump, by kind."""
    classes: Ints
    """For each row of the run and each of `customers`, an index into `legend`."""
    legend: list[tuple[str, str]]
    """Colour and text of each class of pressure."""

    labels: list[Label]
    """Empty where there are so many landmarks that their names would hide the map."""


def network_map(document: Document, network: Network, run: Run) -> NetworkMap | None:
    """None where the model has too few coordinates to draw."""
    places = {
        node: found[-1] for node, found in points(document, "COORDINATES").items() if node in network.nodes
    }
    if len(set(places.values())) < 2:
        return None
    bends = points(document, "VERTICES")
    links = {
        link: [places[start], *bends.get(link, ()), places[end]]
        for link, (start, end) in network.link_ends.items()
        if start in places and end in places
    }
    drawn = {junction: column for column, junction in enumerate(run.outputs.junctions) if junction in places}
    pressure = run.pressure[:, list(drawn.values())]
    bounds, legend = _pressure_classes(pressure)
    landmarks = {
        "pump": {pump: _middle(links[pump]) for pump in network.pump_ids if pump in links},
        "source": {source: places[source] for source in network.sources if source in places},
        "tank": {tank: places[tank] for tank in network.tank_ids if tank in places},
    }
    few = sum(map(len, landmarks.values())) <= _MOST_LABELLED
    return NetworkMap(
        links=list(links.values()),
        customers={junction: places[junction] for junction in drawn},
        landmarks=landmarks,
        labels=_labels(landmarks, near=np.ptp(list(places.values()), axis=0).max() / 25) if few else [],
        classes=np.digitize(pressure, bounds),
        legend=legend,
    )


def _labels(landmarks: dict[str, dict[str, Point]], near: float) -> list[Label]:
    """Pumps are named from below and the rest from above. Neighbours share a label, or they would overlap."""
    labels: list[Label] = []
    for kind, marks in landmarks.items():
        below = kind == "pump"
        for name, point in marks.items():
            if shared := next(
                (each for each in labels if each.below == below and dist(each.point, point) < near), None
            ):
                shared.text += f", {name}"
            else:
                labels.append(Label(name, point, below))
    return labels


def _middle(path: list[Point]) -> Point:
    (x1, y1), (x2, y2) = path[len(path) // 2 - 1 : len(path) // 2 + 1]
    return (x1 + x2) / 2, (y1 + y2) / 2


def _pressure_classes(pressure: Floats) -> tuple[list[float], list[tuple[str, str]]]:
    """Round bounds across most of the pressures. A negative one has a class and a colour to itself."""
    usual = pressure[np.isfinite(pressure) & (pressure > 0)]
    low, high = np.percentile(usual, (2, 95)).tolist() if usual.size else (0, 0)
    ticks = [tick for tick in round_values(low, max(high, low + 1), len(_RAMP) - 2) if tick[0] > 0]
    names = ["0", *(text for _, text in ticks)]
    texts = ["below 0", *(f"{a} to {b}" for a, b in pairwise(names)), f"over {names[-1]}"]
    colours = [_RAMP[round(index)] for index in np.linspace(0, len(_RAMP) - 1, len(names))]
    return [0, *(value for value, _ in ticks)], list(zip([VERMILION, *colours], texts, strict=True))
