"""Charts and the map as SVG coordinates, on a square that the page stretches to fit."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from pumpsched._util.arrays import Floats, Ints
from pumpsched.model.geometry import Point
from pumpsched.report.chart import Axis, Boxes, Chart, Line
from pumpsched.report.network_map import NetworkMap

SIDE = 2000
_COLUMNS = 400
"""A long series is thinned to this many columns, so that a week weighs little more than a day."""
_MAP_MARGIN = 130


def share(value: ArrayLike, axis: Axis) -> Floats:
    """How far along an axis a value lies, from 0 to 1."""
    return np.asarray(np.subtract(value, axis.low) / (axis.high - axis.low))


def line_path(line: Line, chart: Chart) -> str:
    known = np.isfinite(line.x + line.y)
    points = _placed(line.x[known], line.y[known], chart)
    if line.style == "dots":
        _, distinct = np.unique(points // 16, axis=0, return_index=True)
        return "".join(f"M{x} {y}h.1" for x, y in points[distinct].tolist())
    return polyline(_thinned(points).tolist(), tuple)


def boxes_path(boxes: Boxes, chart: Chart) -> str:
    extents = np.array(boxes.extents).reshape(-1, 4)
    corners = np.hstack([_placed(extents[:, i], extents[:, i + 2], chart) for i in (0, 1)])
    return "".join(
        f"M{left} {y1}H{max(right, left + 2)}V{y2}H{left}z" for left, y1, right, y2 in corners.tolist()
    )


def grid_path(chart: Chart) -> str:
    """A line at each tick or, where the chart has rows, between them."""
    heights = [value + 0.5 * (chart.y.kind == "rows") for value, _ in chart.y.ticks]
    across = (f"M0 {SIDE * (1 - share(value, chart.y)):.0f}H{SIDE}" for value in heights)
    upright = (f"M{SIDE * share(value, chart.x):.0f} 0V{SIDE}" for value, _ in chart.x.ticks)
    return "".join((*across, *upright))


def polyline(points: Iterable[Point], place: Callable[[Point], Iterable[float]]) -> str:
    text = " ".join(f"{x} {y}" for x, y in map(place, points))
    return text and f"M{text}"


def legend(charts: Iterable[Chart]) -> dict[str, tuple[str, str]]:
    """The colour and style of each label."""
    entries: dict[str, tuple[str, str]] = {}
    for chart in charts:
        entries |= {line.label: (line.colour, line.style) for line in chart.lines}
        entries |= {boxes.label: (boxes.colour, "box") for boxes in chart.boxes}
    return {label: look for label, look in entries.items() if label}


def fit(drawing: NetworkMap) -> tuple[Callable[[Point], tuple[int, int]], int, int]:
    """A function from the model's coordinates to the map's, and the map's width and height."""
    marks = (drawing.customers, *drawing.landmarks.values())
    everything = np.array([p for path in (*drawing.links, *(each.values() for each in marks)) for p in path])
    (left, bottom), (right, top) = everything.min(axis=0).tolist(), everything.max(axis=0).tolist()
    scale = SIDE / (max(right - left, top - bottom) or 1)

    def place(point: Point) -> tuple[int, int]:
        return round((point[0] - left) * scale) + _MAP_MARGIN, round((top - point[1]) * scale) + _MAP_MARGIN

    width, height = place((right, bottom))
    return place, width + _MAP_MARGIN, height + _MAP_MARGIN


def _placed(x: Floats, y: Floats, chart: Chart) -> Ints:
    shares = np.column_stack([share(x, chart.x), 1 - share(y, chart.y)])
    return np.asarray(np.rint(SIDE * shares), dtype=np.int64)


def _thinned(points: Ints) -> Ints:
    """Keep each column's first, last, lowest and highest point, but none inside a level stretch."""
    if len(points) < 3:
        return points
    column = points[:, 0] * _COLUMNS // SIDE
    firsts = np.flatnonzero(np.append(True, np.diff(column) != 0))
    ends = np.concatenate([firsts, np.append(firsts[1:], len(points)) - 1])
    points = points[np.union1d(ends, np.lexsort((points[:, 1], column))[ends])]
    moves = np.diff(points[:, 1]) != 0
    return np.asarray(points[np.concatenate([[True], moves[:-1] | moves[1:], [True]])])
