"""Where a model's nodes and links are drawn."""

from math import isfinite

from pumpsched.model.document import Document

Point = tuple[float, float]


def points(document: Document, section: str) -> dict[str, list[Point]]:
    """The points of each ID in [COORDINATES] or [VERTICES]. Like EPANET, skip those that make no sense."""
    found: dict[str, list[Point]] = {}
    for line in document.section(section):
        try:
            name, x, y = line.words[:3]
            if isfinite(float(x) + float(y)):
                found.setdefault(name, []).append((float(x), float(y)))
        except ValueError:
            continue
    return found
