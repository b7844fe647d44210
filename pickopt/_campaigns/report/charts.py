"""The charts of a comparison. Dashes and markers tell lines apart where colours cannot."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from pickopt._campaigns.report import curves
from pickopt._campaigns.report.analysis import Comparison
from pickopt._campaigns.report.curves import TARGETS, Curve
from pickopt._campaigns.report.ranks import (
    draw_ranks,
    left_off,
    ranks_caption,
    ranks_height,
    row_labels,
)
from pickopt._campaigns.report.sample import EVALUATIONS, SECONDS, Sample, trace_of
from pickopt._campaigns.results.records import HYPERVOLUME
from pickopt._common.errors import InputError, unknown
from pickopt._common.types import Floats
from pickopt._plots.figures import (
    COLUMN,
    LINE,
    PALETTE,
    VERBATIM,
    add_legend,
    drawing,
    figure_of,
    new_figure,
    room_of,
    wrapped,
)
from pickopt._plots.fronts import draw_fronts, front_figure

_UNITS = {EVALUATIONS: "evaluations", SECONDS: "seconds"}
STYLES: list[dict[str, Any]] = [
    {"color": colour, "linestyle": dash, "marker": marker, "markerfacecolor": face or colour}
    | {"linewidth": 1.1, "markersize": 4, "markeredgewidth": 0.8}
    for colour, dash, marker, face in zip(
        (*PALETTE, "#882255"),
        itertools.cycle(["-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2))]),
        "os^DvPXo",
        itertools.cycle([None, "white"]),
    )
]
_FAINT: dict[str, Any] = {"color": "#cccccc", "linewidth": 0.6, "zorder": 1.8}
_MARKERS_ON_A_LINE = 5
_LABELS = 0.6  # the most of the width that names beside the boxes may take


@dataclass(frozen=True)
class Chart:
    """A chart that is yet to be drawn."""

    caption: str
    height: Callable[[float], float]  # in inches, for a width
    paint: Callable[[Axes, bool], None]  # the flag says whether the axes have the figure alone

    def figure(self, ax: Axes | None = None, width: float | None = None) -> Figure:
        """Draw it into `ax`, or as a figure of its own that is `width` inches wide."""
        with drawing(ax):
            width = width or COLUMN
            axes = ax or new_figure(width, self.height(width)).subplots()
            if ax is None:
                tidy(axes)
            self.paint(axes, ax is None)
        return figure_of(axes)


@dataclass(frozen=True)
class FrontsChart:
    """Some fronts that are yet to be drawn. Three measures take three panels."""

    caption: str
    fronts: dict[str, Floats]
    measures: list[str]

    def figure(self, ax: Axes | None = None, width: float | None = None) -> Figure:
        """Draw it into `ax`, or as a figure of its own that is `width` inches wide."""
        if ax is not None and len(self.measures) > 2:
            raise InputError("ax: fronts of three measures need three axes; leave it out")
        with drawing(ax):
            if ax is None:
                return front_figure(self.fronts, self.measures, width)
            draw_fronts([ax], self.fronts, self.measures)
        return figure_of(ax)


def tidy(axes: Axes) -> None:
    """Give axes of our own a faint grid and an open frame."""
    axes.grid(color="#ececec", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def _fronts_chart(sample: Sample, instance: str | None) -> FrontsChart:
    """Each configuration's front of median hypervolume on one instance, by default the first."""
    if instance is not None and instance not in sample.references:
        raise InputError(unknown("instance", instance, sample.references))
    instance = instance or next(x for own in sample.runs.values() for x in own)
    fronts = {}
    for name, own in sample.runs.items():
        if runs := sorted(own.get(instance, ()), key=lambda run: run.figures[HYPERVOLUME]):
            fronts[name] = np.array(runs[(len(runs) - 1) // 2].solution)
    if not fronts:
        raise InputError(f"no run on {instance!r} has finished")
    caption = f"The fronts on {instance}: of each configuration, that of median hypervolume."
    return FrontsChart(caption, fronts, sample.front)


def charts(
    comparison: Comparison, target_gap: float, instance: str | None = None
) -> dict[str, Chart | FrontsChart]:
    """Each chart that the runs allow, by name. `instance` is the one whose fronts are shown."""
    sample, names = comparison.sample, list(comparison.places)
    if not names:
        return {}
    height = partial(_boxes_height, names)
    found: dict[str, Chart | FrontsChart] = {
        "gaps": Chart("Each instance's mean gap.", height, partial(_draw_boxes, comparison))
    }
    if (ranks := comparison.ranks) and ranks.means:
        height = partial(ranks_height, ranks)
        found["ranks"] = Chart(ranks_caption(ranks), height, lambda ax, _: draw_ranks(ax, ranks))
    if not sample.is_first:
        return found
    if sample.front:
        return {"fronts": _fronts_chart(sample, instance), **found}

    def lines(caption: str, shown: list[str], column: int, gaps: list[float] | None) -> Chart:
        styles = _line_styles(comparison, shown)
        paint = partial(_draw_lines, comparison, shown, styles, column, gaps)
        return Chart(caption, partial(_lines_height, _legend_labels(styles, shown)), paint)

    # The others answer at a stroke.
    searches = [
        name
        for name in names
        if any(len(trace_of(run, sample.measure)) > 2 for run in sample.runs_of(name))
    ]
    for column, unit in _UNITS.items() if searches else ():
        caption = f"Convergence: the mean gap of the best so far, by {unit}."
        found[f"convergence-{unit}"] = lines(caption, searches, column, None)
    caption = f"The share reached of {len(TARGETS)} targets, from a gap of 100% down to 0."
    column = EVALUATIONS if searches and "seconds" not in sample.budget else SECONDS
    found["targets"] = lines(caption, names, column, list(TARGETS))
    caption = f"Time to target: the runs that have come within {target_gap:g}%."
    found["time-to-target"] = lines(caption, names, SECONDS, [target_gap])
    return found


def _boxes_height(names: list[str], width: float) -> float:
    """The inches that a box for each name needs, in a figure of this width."""
    labels, pitch = row_labels(names, _LABELS * width)
    return 0.7 + len(labels) * max(pitch, 0.26 if len(labels) <= 8 else 0)


def _draw_boxes(comparison: Comparison, axes: Axes, alone: bool) -> None:
    """Draw a box of the instances' gaps for each configuration. `alone` is not used."""
    gaps: dict[str, list[float]] = {name: [] for name in comparison.places}
    for row in comparison.instances:
        gaps[row["configuration"]].append(row["gap"])
    names, _ = row_labels(list(gaps), _LABELS * room_of(axes))
    boxes = [boxplot_stats(gaps[name])[0] for name in names]
    # Drawn from their parts, since `bxp` lies down by different keywords from version to version.
    rows = np.arange(len(names))
    low, q1, median, q3, high = (
        np.array([box[key] for box in boxes]) for key in ("whislo", "q1", "med", "q3", "whishi")
    )
    ink: dict[str, Any] = {"color": "#333333", "linewidth": 0.8}
    axes.hlines(rows, low, high, zorder=1, **ink)
    axes.vlines([*low, *high], np.tile(rows - 0.13, 2), np.tile(rows + 0.13, 2), **ink)
    axes.barh(rows, q3 - q1, 0.56, q1, color="#cfe3f0", edgecolor="#333333", linewidth=0.8)
    axes.vlines(median, rows - 0.28, rows + 0.28, color="black", linewidth=1.8, zorder=3)
    far = [(value, row) for row, box in enumerate(boxes) for value in box["fliers"]]
    axes.plot(*np.reshape(far, (-1, 2)).T, "o", markersize=2.5, fillstyle="none", **ink)
    axes.use_sticky_edges = False
    axes.locator_params("x", nbins=4 if any("\n" in label for label in names.values()) else 6)
    axes.set_yticks(rows, list(names.values()), linespacing=0.95, **VERBATIM)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.set_xlabel(f"gap (%){left_off(len(names), len(gaps))}", **VERBATIM)


def _line_styles(comparison: Comparison, shown: list[str]) -> dict[str, dict[str, Any]]:
    """The style of each named line, the same in every chart. Of many, only the best have one."""
    names = list(comparison.sample.runs)
    if len(names) > len(STYLES):
        first = sorted(comparison.places, key=lambda name: name != comparison.verdicts.anchor)
        names = first[: len(STYLES) - 2]
    styles = dict(zip(names, STYLES, strict=False))
    return {name: styles[name] for name in shown if name in styles}


def _legend_labels(styles: dict[str, dict[str, Any]], shown: list[str]) -> list[str]:
    """The legend's entries: the lines with a style, and a count of the others."""
    others = len(shown) - len(styles)
    return [*styles, *([f"{others:,} more"] if others else [])]


def legend_layout(labels: list[str], width: float) -> tuple[list[str], int]:
    """The labels, wrapped, and how many columns of them fit."""
    texts = [wrapped(label, width - 0.85) for label in labels]
    longest = max(len(line) for text in texts for line in text.split("\n"))
    return texts, max(1, min(len(texts), int(width / (0.55 + 0.064 * longest))))


def _lines_height(labels: list[str], width: float) -> float:
    """The inches that a line chart with this legend needs, at this width."""
    texts, columns = legend_layout(labels, width)
    lines = sum(text.count("\n") + 1.25 for text in texts)
    return 1.1 + 0.3 * width + LINE * np.ceil(lines / columns)


def _draw_lines(
    comparison: Comparison,
    shown: list[str],
    styles: dict[str, dict[str, Any]],
    column: int,
    gaps: list[float] | None,
    axes: Axes,
    alone: bool,
) -> None:
    """Draw a line for each name: the share of the target `gaps` reached, or else the mean gap.

    `column` is the traces' column on the x axis. `alone` says that the figure has no other axes.
    """
    sample = comparison.sample
    drawn = {
        name: curves.reached(sample, name, column, gaps)
        if gaps
        else curves.convergence(sample, name, column)
        for name in shown
    }
    axes.set_xscale("log")
    if gaps:
        # Nothing is reached before a curve begins, and nothing is lost after it ends.
        first, last = min(x[0] for x, _ in drawn.values()), max(x[-1] for x, _ in drawn.values())
        drawn = {n: (np.r_[first, x, last], np.r_[0, y, y[-1]]) for n, (x, y) in drawn.items()}
        axes.set_ylim(-3, 103)
    else:
        axes.set_yscale("symlog", linthresh=0.1, linscale=0.5)
        axes.yaxis.set_major_formatter(FuncFormatter(_tick))
    handles = _plot_curves(axes, drawn, styles)
    if not gaps:
        _set_gap_limits(axes, np.concatenate([y for _, y in drawn.values()]))
    _label_scale(axes)
    goal = f" to a gap of {gaps[0]:g}%" if gaps and len(gaps) == 1 else ""
    axes.set_xlabel(_UNITS[column] + goal, **VERBATIM)
    what = "gap" if not gaps else "targets reached" if gaps[1:] else "runs on target"
    axes.set_ylabel(f"{what} (%)", **VERBATIM)
    texts, columns = legend_layout(_legend_labels(styles, shown), room_of(axes))
    entries = list(zip(handles, texts, strict=True))
    if alone:
        placing = {"loc": "outside lower center", "ncols": columns, "labelspacing": 0.3}
        add_legend(figure_of(axes), entries, handlelength=2.8, **placing)
    else:
        add_legend(axes, entries, handlelength=2.8, fontsize="small", frameon=True, borderpad=0.3)


def _plot_curves(
    axes: Axes, drawn: dict[str, Curve], styles: dict[str, dict[str, Any]]
) -> list[Line2D]:
    """Draw the curves, and return a handle for each of `_legend_labels`."""
    faint = [
        axes.plot(*curve, drawstyle="steps-post", **_FAINT)[0]
        for name, curve in drawn.items()
        if name not in styles
    ]
    handles = []
    for index, (name, look) in enumerate(styles.items()):
        x, y = drawn[name]
        axes.plot(x, y, drawstyle="steps-post", **look)[0].set_marker("")
        # Staggered, so that curves that coincide all show.
        along = (np.arange(_MARKERS_ON_A_LINE) + (index + 1) / len(styles)) / _MARKERS_ON_A_LINE
        at = x[0] * (x[-1] / x[0]) ** along
        heights = y[np.searchsorted(x, at * (1 + 1e-9), side="right") - 1]
        axes.plot(at, heights, zorder=3, **look)[0].set_linestyle("")
        handles.append(Line2D([], [], **look))
    return handles + faint[:1]


def _set_gap_limits(axes: Axes, gaps: Floats) -> None:
    """Set the y axis to reach down to 0 or a power of ten, so that it always has two labels."""
    low, high = float(gaps.min()), max(float(gaps.max()), 0.1)
    margin = 0.008 * (1 + np.log10(high / 0.1))  # below 0, in the linear part of the scale
    bottom = 10 ** np.floor(np.log10(low)) if low > 0.1 else min(1.3 * low, -margin)
    axes.set_ylim(bottom, max(1.4 * high, 10.5 * bottom))


def _label_scale(axes: Axes) -> None:
    """Label the x axis at a few round numbers. Minor ticks would treble the time to draw."""
    low, high = axes.get_xlim()
    powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high))
    for multiples in ([1], [1, 3], [1, 2, 5], [1, 1.5, 2, 3, 5, 7], np.arange(1, 10, 0.1)):
        ticks = [tick for tick in np.outer(powers, multiples).flat if low <= tick <= high]
        if len(ticks) >= 3:
            break
    ticks = ticks[:: -math.ceil(len(ticks) / (1.7 * room_of(axes)) or 1)]
    axes.set_xticks(ticks)
    axes.xaxis.set_major_formatter(FuncFormatter(_tick))
    axes.minorticks_off()


def _tick(value: float, place: int | None) -> str:
    """A tick's label, such as 0.01, 20k or 3M."""
    for size, prefix in ((1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:,.6g}{prefix}"
    return np.format_float_positional(value, 9, trim="-")
