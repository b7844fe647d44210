"""Tours side by side in one figure."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from pickopt._plots.figures import (
    COLUMN,
    LINE,
    PAGE,
    VERBATIM,
    add_legend,
    broken,
    new_figure,
    room_of,
    wrapped,
)
from pickopt._plots.floor import FloorDrawing, Point
from pickopt._plots.scene import FETCHED, OWN, Look, TourView, common_looks

_WALK = "#444444"
_DEPOT: dict[str, Any] = {"marker": "s", "color": "black", "markersize": 5.5, "linestyle": ""}
_END: dict[str, Any] = _DEPOT | {"markerfacecolor": "white", "markeredgewidth": 1.3}
_ONE_WAY: dict[str, Any] = {"marker": ">", "color": "#a6a6a6", "markersize": 5, "linestyle": ""}
_PANEL = 1.75  # inches: the least width at which the marks of a tall floor stay apart


def tour_grid(
    floor: FloorDrawing, views: Sequence[TourView], title: str, width: float | None
) -> Figure:
    """A figure with one panel for each tour."""
    count = max(len(views), 1)
    shape = min(max(floor.box[3] / floor.box[2], 0.25), 2.5)  # height over width
    least = _PANEL if shape > 1 else PAGE / 3 if shape > 0.6 else COLUMN
    if width is None:  # a page's width, or more where the picture would be far higher than wide
        width = max(PAGE, least * round(math.sqrt(count * shape))) if count > 1 else COLUMN
    rows = math.ceil(count / max(1, int(width / least + 0.01)))
    columns = math.ceil(count / rows)
    panel = min(width / columns, 0.7 * width / shape + 1)
    title = broken(title, ": ", width - 0.1)
    further = any(view.looks_further for view in views)
    kinds = {mark.look.kind for view in views for mark in view.marks}
    keys = [(_marks([], look), look.words) for look in common_looks(views) if look.kind in kinds]
    keys += [(Line2D([], [], **_DEPOT), "depot"), *_floor_keys(floor)]
    key_columns = len(keys) if width >= 5.5 else min(len(keys), 2 if width >= 3 else 1)
    key_columns = 3 if key_columns > 4 and width < PAGE else key_columns
    captions = 2 + (panel < 2.2) + (max(len(view.carried_for) for view in views) if further else 0)
    lines = rows * captions + title.count("\n") + 1 + math.ceil(len(keys) / key_columns)
    figure = new_figure(width, rows * panel * shape + lines * LINE + 0.2)
    for index in range(count):
        axes = figure.add_subplot(rows, columns, index + 1)
        _draw_floor(axes, floor)
        if views:
            _draw_tour(axes, views[index])
        if further:
            _add_key(axes, views[index].carried_for)
    figure.suptitle(title, fontsize="medium", **VERBATIM)
    add_legend(figure, keys, loc="outside lower center", ncols=key_columns, handlelength=1)
    return figure


def draw_tour(axes: Axes, floor: FloorDrawing, view: TourView) -> None:
    """One tour in the user's axes, with a key of its own."""
    _draw_floor(axes, floor)
    _draw_tour(axes, view)
    present = {mark.look for mark in view.marks}
    looks = [*(look for look in (OWN, FETCHED) if look in present), *view.carried_for]
    _add_key(axes, looks, "small", 2 if room_of(axes) >= 2.3 else 1, _floor_keys(floor))


def _draw_floor(axes: Axes, floor: FloorDrawing) -> None:
    left, bottom, width, height = floor.box
    axes.set(xlim=(left, left + width), ylim=(bottom, bottom + height))
    axes.set_aspect("equal", anchor="N")
    axes.set_axis_off()
    racks = [Rectangle((x, y), across, along) for x, y, across, along in floor.racks]
    axes.add_collection(PatchCollection(racks, facecolor="#e4e4e4", edgecolor="white", lw=0.3))
    axes.add_collection(LineCollection(list(floor.links), color="#d6d6d6", linewidth=0.9))
    axes.add_collection(PolyCollection(list(floor.arrows), color=_ONE_WAY["color"], linewidth=0))
    if floor.end:
        axes.plot(*floor.end, zorder=4, clip_on=False, **_END)
    axes.plot(*floor.depot, zorder=4, clip_on=False, **_DEPOT)


def _floor_keys(floor: FloorDrawing) -> list[tuple[Line2D, str]]:
    """The key's entries for what only some floors have."""
    keys = [(Line2D([], [], **_END), "end")] if floor.end else []
    return keys + ([(Line2D([], [], **_ONE_WAY), "one-way")] if len(floor.arrows) else [])


def _draw_tour(axes: Axes, view: TourView) -> None:
    room = room_of(axes)
    title = f"{wrapped(view.title, room - 0.1, lines=2)}\n{broken(view.figures, ', ', room)}"
    axes.set_title(title, pad=2, fontsize="medium", **VERBATIM)
    scale = min(max(room / 3, 0.72), 1.1)
    axes.plot(*view.walk.T, color=_WALK, linewidth=0.75 * scale)
    axes.add_collection(PolyCollection(list(view.arrows), color=_WALK, linewidth=0, zorder=2))
    # The small marks come last, to stay visible where lines share a point.
    for look in (FETCHED, *view.carried_for, OWN):
        points = [mark.point for mark in view.marks if mark.look == look]
        axes.add_line(_marks(points, look, scale))


def _add_key(
    axes: Axes,
    looks: Sequence[Look],
    font_size: str = "medium",
    columns: int = 1,
    extra_entries: Sequence[tuple[Line2D, str]] = (),
) -> None:
    """Add a legend of `looks` below one tour's axes."""
    if looks or extra_entries:
        room = room_of(axes) / columns
        entries = [(_marks([], x), wrapped(x.words, max(room - 0.35, 1.2), lines=2)) for x in looks]
        placing = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 0}
        add_legend(
            axes,
            [*entries, *extra_entries],
            handlelength=1,
            labelspacing=0.2,
            fontsize=font_size,
            ncols=columns,
            **placing,
        )


def _marks(points: Sequence[Point], look: Look, scale: float = 1) -> Line2D:
    """The markers at `points` in one look. In grey: own dark, carried light, fetched as rings."""
    x, y = np.reshape(points, (-1, 2)).T
    size, face, edge, rim = {
        "own": (4.2, look.colour, "none", 0),
        "carried": (5 if look.marker == "D" else 6.5, look.colour, "black", 0.5),
        "fetched": (7.5, "none", look.colour, 1.1),
    }[look.kind]
    return Line2D(
        x,
        y,
        linestyle="",
        marker=look.marker,
        markersize=size * scale,
        markerfacecolor=face,
        markeredgecolor=edge,
        markeredgewidth=rim * scale,
        zorder=5,
        clip_on=bool(not len(x)),  # an empty line that is not clipped would upset the layout
    )
