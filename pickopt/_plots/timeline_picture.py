"""A timeline in a matplotlib figure."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pickopt._plots.figures import LINE, PAGE, VERBATIM, add_legend, broken, new_figure, room_of
from pickopt._plots.text import amount, printable
from pickopt._plots.timeline import COLOURS, WORDS, Bar, Timeline

_MARGIN = 0.6  # inches beside the bars, for the pickers' numbers
_TOUR = 0.105  # inches: tours narrower than this on average go on in a further band
_ROW, _LEAST_ROW, _HEIGHT = 0.42, 0.15, 8.0  # inches: of a row, and of all rows where possible
_TOP, _BOTTOM = -0.26, 0.26  # a bar's edges around its row; hand-overs go below it
_ABOVE = -0.39  # where the releases are marked
_LABEL_POINTS = 6
_NAME: dict[str, Any] = {
    "fontsize": _LABEL_POINTS,
    "ha": "center",
    "va": "center_baseline",
    "rotation_mode": "anchor",
    "clip_on": True,
    "in_layout": False,
}
_STYLES: dict[str, dict[str, Any]] = {
    "tour": {"facecolor": COLOURS["tour"], "edgecolor": "none"},
    "fixed": {"facecolor": COLOURS["fixed"], "edgecolor": "none"},
    "release": {"marker": "|", "color": COLOURS["release"], "linestyle": ""},
    "empty": {"marker": "o", "color": "#33566e", "markerfacecolor": "white", "linestyle": ""},
    "past due": {"facecolor": COLOURS["late"], "edgecolor": "none"},
    "waiting": {"color": COLOURS["waiting"], "linestyle": (0, (1, 0.8)), "linewidth": 1.6},
    "late": {"marker": "v", "color": "#7a1f00", "markeredgewidth": 0, "linestyle": ""},
    "hand-over": {
        "marker": "D",
        "color": COLOURS["hand-over"],
        "markeredgecolor": "black",
        "markeredgewidth": 0.3,
    },
}


def timeline_figure(timeline: Timeline, title: str, width: float | None) -> Figure:
    """Draw the timeline as a figure. If tours would be too narrow, time wraps into more bands."""
    width, rows = width or PAGE, len(timeline.pickers)
    most = max(Counter(bar.row for bar in timeline.bars).values(), default=1)
    needed = math.ceil(most * _TOUR / (width - _MARGIN))
    bands = max(min(needed, int(_HEIGHT / (rows * _LEAST_ROW + 0.3))), 1)
    row = min(max((_HEIGHT / bands - 0.25) / rows, _LEAST_ROW), _ROW * (1.4 if rows < 3 else 1))
    title, keys = broken(title, ": ", width - 0.1), _legend_entries(timeline)
    in_one_line = sum(0.061 * len(words) + 0.35 for _, words in keys) <= width
    columns = len(keys) if in_one_line else min(max(int(width / 1.75), 1), 3)
    lines = title.count("\n") + 2 + math.ceil(len(keys) / columns)
    figure = new_figure(width, bands * (rows * row + 0.27) + lines * LINE + 0.2)
    limits = np.linspace(timeline.begin, timeline.end, bands + 1)
    for k, axes in enumerate(figure.subplots(bands, squeeze=False)[:, 0]):
        _draw_band(axes, timeline, limits[k], limits[k + 1], row)
        axes.set(ylabel=timeline.label if k == bands // 2 else "")
    figure.axes[-1].set_xlabel("time (s)")
    figure.suptitle(title, fontsize="medium", **VERBATIM)
    add_legend(figure, keys, loc="outside lower center", ncols=columns, handlelength=1.6)
    return figure


def draw_timeline(axes: Axes, timeline: Timeline) -> None:
    """The whole timeline in the user's axes, with its key above them."""
    height = axes.get_position().height * axes.figure.bbox.height / axes.figure.dpi
    _draw_band(axes, timeline, timeline.begin, timeline.end, height / len(timeline.pickers))
    axes.set(xlabel="time (s)", ylabel=timeline.label)
    columns = max(int(room_of(axes) / 1.9), 1)
    placing = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0.2}
    add_legend(axes, _legend_entries(timeline), ncols=columns, fontsize="small", **placing)


def _legend_entries(timeline: Timeline) -> list[tuple[Artist, str]]:
    def sample(style: dict[str, Any]) -> Artist:
        return Patch(**style) if "facecolor" in style else Line2D([], [], markersize=4.5, **style)

    return [(sample(_STYLES[kind]), WORDS[kind]) for kind in timeline.shown()]


def _draw_band(
    axes: Axes, timeline: Timeline, first: float, last: float, row_inches: float
) -> None:
    """Draw the part of the timeline from second `first` to second `last`."""
    pad, pickers = 0.006 * (last - first), timeline.pickers
    axes.set(xlim=(first - pad, last + pad), ylim=(len(pickers) - 0.2, -0.55))
    ticks = range(0, len(pickers), math.ceil(0.12 / row_inches))
    axes.set_yticks(ticks, [str(pickers[tick]) for tick in ticks])
    labels_an_inch = min(1.3, 9 / len(amount(round(last))))
    axes.xaxis.set_major_locator(
        MaxNLocator(max(int(room_of(axes) * labels_an_inch), 2), steps=[1, 2, 5, 10])
    )
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: amount(value)))
    axes.tick_params(axis="y", length=0)
    axes.spines[["left", "top", "right"]].set_visible(False)
    axes.grid(False)

    bars = [bar for bar in timeline.bars if bar.free <= last and bar.end >= first]
    scale = (room_of(axes) - _MARGIN) / (last - first)  # inches a second
    usual = scale * float(np.median([x.end - x.start for x in bars if x.end > x.start] or [0]))
    size = float(np.clip(72 * min(0.3 * row_inches, 0.45 * usual), 1.6, 4.5))  # of a marker, in pt
    overdue = [(bar.late_from, bar) for bar in bars if bar.late_from < bar.end]
    for kind, fixed in ("tour", False), ("fixed", True):
        axes.add_collection(
            _boxes([(x.start, x) for x in bars if x.fixed == fixed], **_STYLES[kind])
        )
    axes.add_collection(_boxes(overdue, **_STYLES["past due"]))
    outline = {"facecolor": "none", "edgecolor": "#33566e", "linewidth": 0.09 * size}
    axes.add_collection(_boxes([(bar.start, bar) for bar in bars], **outline))
    waits = [((x.free, x.row), (x.start, x.row)) for x in bars if x.free < x.start]
    axes.add_collection(LineCollection(waits, **_STYLES["waiting"]))
    empty = np.reshape([(bar.end, bar.row) for bar in bars if bar.start == bar.end], (-1, 2))
    axes.plot(*empty.T, markersize=size, markeredgewidth=0.2 * size, **_STYLES["empty"])
    late = np.reshape([(bar.end, bar.row + _TOP) for bar in bars if bar.late], (-1, 2))
    axes.plot(*late.T, markersize=1.25 * size, zorder=4, **_STYLES["late"])
    arrivals = {(time, x.row + _ABOVE) for x in timeline.bars for time in x.released.values()}
    shown = np.reshape(sorted(x for x in arrivals if first <= x[0] <= last), (-1, 2))
    axes.plot(*shown.T, markersize=72 * min(0.18 * row_inches, 0.07), **_STYLES["release"])
    if timeline.now is not None:
        axes.axvline(timeline.now, color="black", linewidth=0.8, linestyle="--")
    _draw_hand_overs(axes, timeline.bars, (first, last), size, row_inches >= 0.33 and usual >= 0.3)
    _add_names(axes, bars, (first, last), scale, (_BOTTOM - _TOP) * row_inches)


def _boxes(starts: Iterable[tuple[float, Bar]], **style: Any) -> PolyCollection:
    """For each (start, bar), the part of the bar from that start on."""
    corners = [
        np.column_stack([(x, bar.end, bar.end, x), bar.row + np.repeat((_TOP, _BOTTOM), 2)])
        for x, bar in starts
    ]
    return PolyCollection(corners, **style)


def _draw_hand_overs(
    axes: Axes, bars: Sequence[Bar], band: tuple[float, float], size: float, numbered: bool
) -> None:
    """Draw an arc below the row from each tour that carries to the tour that it carries for.

    `band` is the span of time shown, `size` that of markers. `numbered` adds the counts of lines.
    """
    carried = Counter[tuple[int, float, float, float]]()  # tours that take no time share a bow
    for bar in bars:
        for index, lines in bar.carried.items():
            later = bars[index]
            start, end = 0.35 * bar.start + 0.65 * bar.end, 0.65 * later.start + 0.35 * later.end
            depth = 0.17 if later.free <= bar.end + 1e-6 else 0.3  # deeper past other tours
            if end >= band[0] and start <= band[1]:
                carried[bar.row, start, end, depth] += lines
    angles, bows = np.linspace(0, np.pi, 13), []
    for (row, start, end, depth), lines in carried.items():
        x = start + (end - start) * (1 - np.cos(angles)) / 2
        bows.append(np.column_stack([x, row + _BOTTOM + depth * np.sin(angles)]))
        if numbered:
            at = tuple(bows[-1][6])
            axes.annotate(str(lines), at, (2.5, -5.5), textcoords="offset points", fontsize=5.5)
    axes.add_collection(LineCollection(bows, color=COLOURS["hand-over"], linewidth=0.2 * size))
    lowest = np.reshape([bow[6] for bow in bows], (-1, 2))
    axes.plot(*lowest.T, markersize=0.7 * size, linestyle="", **_STYLES["hand-over"])


def _add_names(
    axes: Axes, bars: Sequence[Bar], band: tuple[float, float], scale: float, height: float
) -> None:
    """Write the lists' names into the bars that have room, unless most have none.

    A second is `scale` inches wide, and a bar `height` inches high.
    """
    fitting = []
    bars = [bar for bar in bars if bar.start < bar.end]
    for bar in bars:
        start, end = max(bar.start, band[0]), min(bar.end, band[1])
        long, high = (len(bar.list) * 0.62 + 0.2) * _LABEL_POINTS / 72, 0.9 * _LABEL_POINTS / 72
        for rotation, across, up in (0, long, high), (90, high, long):
            if across <= (end - start) * scale and up <= height:
                fitting.append((((start + end) / 2, bar.row, printable(bar.list)), rotation))
                break
    for (x, y, name), rotation in fitting if 3 * len(fitting) >= len(bars) else ():
        axes.text(x, y, name, rotation=rotation, **_NAME, **VERBATIM)
