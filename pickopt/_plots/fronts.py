"""Trade-off fronts, given as plain numbers, in a matplotlib figure."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pickopt._common.types import Floats
from pickopt._plots.figures import (
    COLUMN,
    LINE,
    PAGE,
    PALETTE,
    VERBATIM,
    add_legend,
    new_figure,
    room_of,
    wrapped,
)
from pickopt._plots.text import shortened

_MARKERS = "os^Dv<>ph"  # more than there are colours, so that few fronts look alike
_AXIS_LABELS = {
    "time": "time (s)",
    "makespan": "makespan (s)",
    "tardiness": "tardiness (s)",
    "late-orders": "late orders",
    "staged-volume": "staged volume",
}


def measure_pairs(count: int) -> list[tuple[int, int]]:
    """The measures on the x and the y axis of each panel: one panel for two, three for three."""
    return list(itertools.combinations(range(count), 2))


def front_figure(
    fronts: Mapping[str, Floats], measures: Sequence[str], width: float | None = None
) -> Figure:
    """A figure with a panel for each pair of measures, side by side if there is room."""
    count = len(measure_pairs(len(measures)))
    width = width or (COLUMN if count == 1 else PAGE)
    rows, columns = (1, count) if width >= 1.8 * count else (count, 1)
    names = [wrapped(label, width - 0.5, lines=1) for label in fronts if label]
    longest = max(map(len, names), default=1)
    key_columns = max(min(int(width / (0.065 * longest + 0.45)), len(names)), 1)
    key_height = math.ceil(len(names) / key_columns) * LINE * 1.25
    height = rows * width / columns * (0.9 if columns > 1 else 0.72)
    figure = new_figure(width, height + key_height)
    keys = _draw(list(figure.subplots(rows, columns, squeeze=False).flat), fronts, measures)
    if keys:
        add_legend(figure, keys, loc="outside lower center", ncols=key_columns)
    return figure


def draw_fronts(
    panels: Sequence[Axes], fronts: Mapping[str, Floats], measures: Sequence[str]
) -> None:
    """Draw into one axes for each of `measure_pairs`, with the key in the first.

    `fronts` maps labels to values: a row for each plan, and a column for each of `measures`.
    A front whose label is empty stays out of the key.
    """
    if keys := _draw(panels, fronts, measures):
        add_legend(panels[0], keys, loc="upper right", fontsize="small")


def _draw(
    panels: Sequence[Axes], fronts: Mapping[str, Floats], measures: Sequence[str]
) -> list[tuple[Artist, str]]:
    """Draw the points and label the axes. Return the entries of the key."""
    keys: dict[str, Artist] = {}
    every = np.vstack([np.reshape(values, (-1, len(measures))) for values in fronts.values()])
    for axes, pair in zip(panels, measure_pairs(len(measures)), strict=True):
        across = max(min(int(1.8 * room_of(axes)), 7), 3)  # ticks
        for k, (label, values) in enumerate(fronts.items()):
            x, y = np.reshape(values, (-1, len(measures)))[:, pair].T
            order, colour = np.lexsort((y, x)), PALETTE[k % len(PALETTE)]
            if len(measures) == 2:  # steps, since no plan lies on a straight line between two
                lowest = np.minimum.accumulate(y[order])
                axes.step(x[order], lowest, where="post", color=colour, linewidth=0.7, alpha=0.7)
            # Later fronts are hollow, so that equal points do not hide each other.
            [keys[label]] = axes.plot(
                x,
                y,
                linestyle="",
                marker=_MARKERS[k % len(_MARKERS)],
                markersize=4.6 if k else 3.4,
                markerfacecolor="none" if k else colour,
                markeredgewidth=0.8,
                color=colour,
                zorder=3,
            )
        for axis, column, most in (axes.xaxis, pair[0], across), (axes.yaxis, pair[1], 6):
            name, shown = measures[column], every[:, column]
            axis.set_label_text(_AXIS_LABELS.get(name, shortened(name, 40)), **VERBATIM)
            whole, least = not (shown % 1).any(), min(len(set(shown)), 2)
            axis.set_major_locator(
                MaxNLocator(most, steps=(1, 2, 2.5, 5, 10), integer=whole, min_n_ticks=least)
            )
            axis.set_major_formatter(
                FuncFormatter(lambda value, _: f"{round(value, 12) + 0:,.10g}")
            )
        axes.spines[["top", "right"]].set_visible(False)
    return [(artist, shortened(label, 48)) for label, artist in keys.items() if label]
