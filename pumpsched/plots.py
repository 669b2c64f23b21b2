"""The report's charts as matplotlib figures.

Each function draws one result on `ax`, or on a new pyplot figure, and returns the axes. Times on the x axis
are seconds since the start, as in the result's frames, so your own series can be laid over them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import ceil, sqrt
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from pumpsched.report.chart import PALE_GREY, Chart
from pumpsched.report.charts import Charts, lowest_pressures, worst_row
from pumpsched.report.network_map import network_map
from pumpsched.report.tables import clock_text
from pumpsched.result import Result

__all__ = [
    "balance",
    "figures",
    "flows",
    "levels",
    "network",
    "operating_points",
    "power",
    "pressure",
    "progress",
    "schedule",
    "volumes",
]

_SIZE, _MAP_SIZE, _PANEL_SIZE, _ROW_HEIGHT = (9.0, 4.0), (8.0, 7.0), (4.0, 2.4), 0.22  # Inches.
_STYLES: dict[str, dict[str, Any]] = {
    "solid": {"linewidth": 1.8},
    "thin": {"linewidth": 1.0},
    "dashed": {"linewidth": 1.0, "linestyle": "--", "zorder": 3},
    "dots": {"linestyle": "none", "marker": "o", "markersize": 4},
}
# Legends go outside the axes, where they hide nothing.
_BESIDE = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
_BELOW = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16), "ncols": 4}
_MARKERS = {"source": "^", "tank": "s", "pump": "D"}

Keys = dict[str, Artist]
"""What a legend shows for each label."""


def schedule(result: Result, ax: Axes | None = None) -> Axes:
    """When each pump runs, over the shaded tariff, with today's runs beneath."""
    return _show(_axes(ax, _schedule_size(result)), _charts(result).schedule())


def levels(result: Result, ax: Axes | None = None, *, tank: str | None = None) -> Axes:
    """The level of every tank or, with its limits and today's level, of one."""
    charts = _charts(result)
    chart = charts.levels() if tank is None else charts.level(tank)
    return _show(_axes(ax), chart)


def volumes(result: Result, ax: Axes | None = None) -> Axes:
    """The volume of water in each tank."""
    return _show(_axes(ax), _charts(result).volumes())


def flows(result: Result, ax: Axes | None = None, *, pump: str | None = None) -> Axes:
    """The flow through every pump, or through one."""
    charts = _charts(result)
    chart = charts.flows() if pump is None else charts.flow(pump)
    return _show(_axes(ax), chart)


def operating_points(result: Result, ax: Axes | None = None, *, pump: str | None = None) -> Axes:
    """Where a pump ran on its head curve: by default, the one that used most energy."""
    if pump is None:
        energy = result._run.spans @ result._run.power
        if not energy.size:
            return _say(_axes(ax), "The model has no pumps.")
        pump = result._network.pump_ids[energy.argmax()]
    chart = _charts(result).operating_points(pump)
    return _show(_axes(ax), chart)


def balance(result: Result, ax: Axes | None = None) -> Axes:
    """The network's inflow and outflow and, on a second y axis, its total storage."""
    charts = _charts(result)
    return _show(_axes(ax), charts.balance(), charts.storage() if result._network.tanks else None)


def power(result: Result, ax: Axes | None = None) -> Axes:
    """The power of all pumps beside today's and, on a second y axis, the price."""
    charts = _charts(result)
    return _show(_axes(ax), replace(charts.power(), boxes=()), charts.price())


def pressure(result: Result, ax: Axes | None = None) -> Axes:
    """The lowest pressure at any junction with demand."""
    return _show(_axes(ax), _charts(result).pressure())


def progress(result: Result, ax: Axes | None = None) -> Axes:
    """The cost of the best feasible schedule as the search went on."""
    if not result._record.progress:
        return _say(_axes(ax), "No search found a feasible schedule.")
    return _show(_axes(ax), _charts(result).progress())


def network(result: Result, ax: Axes | None = None, *, time: float | None = None) -> Axes:
    """The map, coloured by pressure at `time` seconds from the start: by default, when it is lowest."""
    ax, run = _axes(ax, _MAP_SIZE), result._run
    if (drawing := network_map(result._document, result._network, run)) is None:
        return _say(ax, "The model has no [COORDINATES].")
    lowest_at = worst_row(lowest_pressures(run)[0]) or 0
    row = lowest_at if time is None else max(int(run.times.searchsorted(time, "right")) - 1, 0)
    ax.add_collection(LineCollection(drawing.links, colors=PALE_GREY, linewidths=0.8, zorder=1))
    if points := list(drawing.customers.values()):
        colours = [drawing.legend[index][0] for index in drawing.classes[row]]
        ax.scatter(
            [x for x, _ in points], [y for _, y in points], 250 / sqrt(50 + len(points)), colours, lw=0
        )
    keys: Keys = {text: Patch(color=colour) for colour, text in reversed(drawing.legend)}
    for kind, marks in drawing.landmarks.items():
        look: dict[str, Any] = {
            "mec": "black",
            "mfc": "black" if kind == "pump" else "white",
            "ms": 6 if drawing.labels else 4,
        }
        for x, y in marks.values():
            (keys[kind.title()],) = ax.plot(x, y, _MARKERS[kind], **look)
    for label in drawing.labels:
        offset = (0, -14 if label.below else 7)
        ax.annotate(_plain(label.text), label.point, offset, textcoords="offset points", ha="center", size=9)
    when = clock_text(result._record, int(run.times[row]))
    ax.set_title(f"Pressure at {when} ({result._network.units.pressure})", loc="left")
    ax.set_aspect("equal", adjustable="datalim")
    ax.autoscale_view()
    ax.set_axis_off()
    _legend(ax, keys)
    return ax


def figures(result: Result) -> Iterator[tuple[str, Figure]]:
    """Every plot that a result has, by name, with a panel for each tank or pump. pyplot is not involved."""
    charts, model = _charts(result), result._network
    whole: list[tuple[Callable[..., Axes], bool, tuple[float, float]]] = [
        (schedule, bool(model.pumps), _schedule_size(result)),
        (power, bool(model.pumps), _SIZE),
        (balance, True, _SIZE),
        (volumes, bool(model.tanks), _SIZE),
        (pressure, bool(model.customers), _SIZE),
        (network, network_map(result._document, model, result._run) is not None, _MAP_SIZE),
        (progress, bool(result._record.progress), _SIZE),
    ]
    for plot, applies, size in whole:
        if applies:
            figure = Figure(size, layout="constrained")
            plot(result, figure.add_subplot())
            yield plot.__name__, figure
    for name, title, chart, items in (
        ("levels", "Tank levels", charts.level, model.tank_ids),
        ("flows", "Pump flows", charts.flow, charts.running),
        ("operating_points", "Operating points", charts.operating_points, charts.running),
    ):
        if items:
            yield name, _panels(title, [chart(item) for item in items])


def _charts(result: Result) -> Charts:
    return Charts(result._record, result._network, result._run)


def _schedule_size(result: Result) -> tuple[float, float]:
    return _SIZE[0], 2.2 + _ROW_HEIGHT * len(result._network.pumps)


def _axes(ax: Axes | None, size: tuple[float, float] = _SIZE) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=size, layout="constrained")
    return ax


def _panels(title: str, charts: Sequence[Chart]) -> Figure:
    columns = min(ceil(sqrt(len(charts))), 6) if len(charts) > 3 else 1
    rows = ceil(len(charts) / columns)
    width, height = _PANEL_SIZE
    figure = Figure((max(columns * width, _SIZE[0]), rows * height + 0.8), layout="constrained")
    figure.suptitle(title, weight="bold")
    keys: Keys = {}
    for number, chart in enumerate(charts, 1):
        ax = figure.add_subplot(rows, columns, number)
        keys |= _draw(ax, chart)
        if columns > 1 and chart.x.kind == "clock":
            ax.set_xticks(*zip(*chart.x.ticks[::2], strict=True))
    if keys:
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def _show(ax: Axes, chart: Chart, on_right: Chart | None = None) -> Axes:
    keys, outermost = _draw(ax, chart), ax
    if on_right:
        outermost = ax.twinx()
        keys |= _draw(outermost, replace(on_right, title=""))
        outermost.grid(False)
    _legend(outermost, keys, _BELOW if on_right else _BESIDE)
    return ax


def _draw(ax: Axes, chart: Chart) -> Keys:
    keys: Keys = {}
    for line in chart.lines:
        (keys[line.label],) = ax.plot(
            line.x, line.y, color=line.colour, label=_plain(line.label), **_STYLES[line.style]
        )
    for boxes in chart.boxes:
        corners = [[(a, low), (b, low), (b, high), (a, high)] for a, b, low, high in boxes.extents]
        ax.add_collection(PolyCollection(corners, facecolors=boxes.colour, linewidths=0, zorder=0.4))
        keys[boxes.label] = Patch(facecolor=boxes.colour, edgecolor=PALE_GREY, linewidth=0.5)
    for drawn, axis in ((ax.xaxis, chart.x), (ax.yaxis, chart.y)):
        drawn.set_label_text(_plain(axis.label))
        if axis.kind == "number":
            drawn.set_major_formatter("{x:,.10g}")
        else:
            drawn.set_ticks([value for value, _ in axis.ticks], [_plain(text) for _, text in axis.ticks])
    ax.set(xlim=(chart.x.low, chart.x.high), ylim=(chart.y.low, chart.y.high), axisbelow=True)
    ax.set_title(_plain(chart.title), loc="left")
    ax.grid(axis="x" if chart.y.kind == "rows" else "both", color="black", alpha=0.08)
    ax.spines[["top", "right"]].set_visible(False)
    return {_plain(label): artist for label, artist in keys.items() if label}


def _legend(ax: Axes, keys: Keys, place: dict[str, Any] = _BESIDE) -> None:
    if keys:
        ax.legend(keys.values(), keys, frameon=False, fontsize="small", **place)


def _say(ax: Axes, text: str) -> Axes:
    ax.text(0.5, 0.5, text, ha="center", transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def _plain(text: str) -> str:
    """Keep matplotlib from reading an ID as a formula."""
    return text.replace("$", r"\$")
