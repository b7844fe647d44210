"""Tours side by side in one PNG or SVG."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from pickopt._plots.figures import drawing, render
from pickopt._plots.scene import MARKS, Floor, View
from pickopt._plots.text import printable

_WALK = "#444444"
_DEPOT: dict[str, Any] = {"marker": "s", "color": "black", "markersize": 7}
# Shapes tell the marks apart in print, and sizes keep all three visible at one point.
_LOOKS: dict[str, dict[str, Any]] = {
    "fetched": {"marker": "o", "markersize": 8.5, "fillstyle": "none", "markeredgewidth": 1.4},
    "carried": {"marker": "D", "markersize": 6.2, "markeredgewidth": 0},
    "own": {"marker": "o", "markersize": 5, "markeredgewidth": 0},
}


def draw_tours(floor: Floor, views: Sequence[View], title: str, kind: str) -> bytes:
    """A grid with one panel for each tour."""
    count = max(len(views), 1)
    shape = min(max(floor.box[3] / floor.box[2], 0.25), 4)  # height over width
    rows = max(1, round(math.sqrt(count / shape / 1.8)))  # for a picture wider than high
    columns = math.ceil(count / rows)
    rows = math.ceil(count / columns)
    longer = 4.2 if count > 1 else 6.5  # inches
    width, height = max(longer / max(shape, 1), 2.9), longer * min(shape, 1) + 0.45
    with drawing():
        figure = Figure(figsize=(columns * width, rows * height + 0.55), layout="constrained")
        for index in range(count):
            axes = figure.add_subplot(rows, columns, index + 1)
            _draw_floor(axes, floor)
            if views:
                _draw_tour(axes, views[index])
        figure.suptitle(printable(title), fontsize=11)
        handles = [_marks([], kind) for kind in MARKS]
        handles.append(Line2D([], [], linestyle="", label="depot", **_DEPOT))
        figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
        return render(figure, kind, dpi=130 if count <= 20 else 90)


def _draw_floor(axes: Axes, floor: Floor) -> None:
    left, bottom, width, height = floor.box
    axes.set(xlim=(left, left + width), ylim=(bottom, bottom + height), aspect="equal")
    axes.set_axis_off()
    racks = [Rectangle((x, y), across, along) for x, y, across, along in floor.racks]
    axes.add_collection(PatchCollection(racks, facecolor="#e4e4e4", edgecolor="white", lw=0.4))
    axes.add_collection(LineCollection(list(floor.edges), color="#d6d6d6", linewidth=1.2))
    axes.plot(*floor.depot, zorder=4, **_DEPOT)


def _draw_tour(axes: Axes, view: View) -> None:
    axes.set_title(printable(view.title) + "\n" + view.figures, fontsize=9)
    axes.plot(*view.walk.T, color=_WALK, linewidth=0.9)
    axes.add_collection(PolyCollection(list(view.arrows), color=_WALK, linewidth=0, zorder=2))
    for kind in _LOOKS:
        axes.add_line(_marks([mark.point for mark in view.marks if mark.kind == kind], kind))


def _marks(points: Sequence[tuple[float, float]], kind: str) -> Line2D:
    colour, label = MARKS[kind]
    x, y = np.reshape(points, (-1, 2)).T
    return Line2D(x, y, linestyle="", color=colour, label=label, zorder=5, **_LOOKS[kind])
