"""Draw how the best cost falls with time, for several searches on several studies."""

from collections.abc import Iterable, Mapping, Sequence
from math import ceil
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter
from measuring import Outcome

_STYLES = (("#0072B2", "-"), ("#009E73", "-."), ("#D55E00", "--"))  # Okabe and Ito's colour-blind safe set.
_TODAY: dict[str, Any] = {"color": "0.45", "linestyle": ":", "linewidth": 1.2}


def draw(studies: Mapping[str, Mapping[str, Sequence[Outcome]]], path: Path) -> None:
    """A panel for each study, and in it a line for each run of each method."""
    columns = 2 if len(studies) == 4 else min(len(studies), 3)
    rows = ceil(len(studies) / columns)
    figure = Figure(figsize=(max(4 * columns, 6.5), 3.1 * rows + 0.4), layout="constrained")
    for place, (study, methods) in enumerate(studies.items(), 1):
        first = next(iter(figure.axes), None)
        axes = figure.add_subplot(rows, columns, place, title=study, xscale="log", sharex=first)
        _panel(axes, methods.values())
    keys = [
        *(Line2D([], [], color=color, linestyle=dashes) for color, dashes in _STYLES),
        Line2D([], [], **_TODAY),
    ]
    names = [*next(iter(studies.values())), "today's controls"]
    figure.legend(keys, names, loc="outside lower center", ncols=len(names), frameon=False)
    figure.savefig(path, dpi=120)


def _panel(axes: Axes, methods: Iterable[Sequence[Outcome]]) -> None:
    today = None
    for outcomes, (color, dashes) in zip(methods, _STYLES, strict=True):
        for outcome in outcomes:
            today = today or outcome.today
            if outcome.progress:
                times, costs = zip(*outcome.progress, (outcome.seconds, outcome.progress[-1][1]), strict=True)
                axes.step(
                    times, costs, where="post", color=color, linestyle=dashes, marker="o", markevery=[-1]
                )
                if not outcome.feasible:
                    label, end = "fails our checks", (times[-1], costs[-1])
                    axes.annotate(label, end, (0, -13), textcoords="offset points", ha="right", color=color)
    if today is not None:
        axes.axhline(today, **_TODAY)
    axes.set(xlabel="Seconds", ylabel="Best cost so far")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
