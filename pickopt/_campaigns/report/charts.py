"""The charts of a report, as SVG."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from pickopt._campaigns.report.analysis import Comparison, Sample
from pickopt._campaigns.results.results import SAME
from pickopt._campaigns.results.store import Outcome
from pickopt._common.types import Floats
from pickopt._plots.figures import PALETTE, drawing, render
from pickopt._plots.text import printable

_EVALUATIONS, _SECONDS, _COST = range(3)  # the columns of a trace
_POINTS = 120


def charts(comparison: Comparison, target_gap: float) -> list[tuple[str, bytes]]:
    """Each chart that the runs allow, with its caption."""
    sample = comparison.sample
    if not comparison.instances:
        return []
    with drawing():
        figures = [("Each instance's mean gap.", _boxes(comparison))]
        if sample.measure == "cost":
            for column, unit in ((_EVALUATIONS, "evaluations"), (_SECONDS, "seconds")):
                if figure := _convergence(sample, column, unit):
                    figures.append(
                        (f"Convergence: the mean gap of the best so far, by {unit}.", figure)
                    )
        if sample.measure != "distance":
            caption = f"Time to target: the runs that have come within {target_gap:g}%."
            figures.append((caption, _time_to_target(sample, target_gap)))
        return [(caption, render(figure, "svg")) for caption, figure in figures]


def _boxes(comparison: Comparison) -> Figure:
    gaps: dict[str, list[float]] = {}
    for row in comparison.instances:
        gaps.setdefault(row["configuration"], []).append(row["gap"])
    styles = _styles(comparison.sample)
    axes = _axes(height=max(3.4, 0.8 + 0.26 * len(gaps)))
    for place, (name, values) in enumerate(gaps.items()):
        colour = {"color": styles[name]["color"], "linewidth": 1.4}
        axes.bxp(
            boxplot_stats(values),
            [place],
            widths=0.55,
            orientation="horizontal",
            manage_ticks=False,
            boxprops=colour,
            medianprops={**colour, "linewidth": 2.6},
            whiskerprops=colour,
            capprops=colour,
            flierprops={"markersize": 3},
        )
    axes.set_yticks(range(len(gaps)), [printable(name) for name in gaps])
    axes.set(xlabel="gap %", ylim=(len(gaps) - 0.4, -0.6))
    return _figure(axes)


def _convergence(sample: Sample, column: int, unit: str) -> Figure | None:
    curves = {}
    for name, instances in sample.runs.items():
        runs = [run for seeds in instances.values() for run in seeds]
        if not any(len(run.trace) > 1 for run in runs):
            continue  # it answers at a stroke
        # A curve begins when nine runs in ten have an answer. The rest count with their first.
        first = max(np.quantile([_trace(run)[0, column] for run in runs], 0.9), 1e-9)
        last = max(_trace(run)[-1, column] for run in runs)
        steps = np.geomspace(first, max(first, last), _POINTS)
        gaps = []
        for instance, seeds in instances.items():
            reference = sample.references[instance]
            best = np.mean([_best_so_far(_trace(run), column, steps) for run in seeds], axis=0)
            gaps.append([reference.gap(value) for value in best])
        curves[name] = steps, np.mean(gaps, axis=0)
    if not curves:
        return None
    axes = _lines(sample, curves)
    axes.set_yscale("symlog", linthresh=0.1, linscale=0.5)
    axes.autoscale(axis="y")  # the margins were those of a linear scale
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    if min(gaps.min() for _, gaps in curves.values()) >= 0:
        axes.set_ylim(bottom=0)
    axes.set(xlabel=unit, ylabel="gap %")
    return _figure(axes)


def _time_to_target(sample: Sample, target_gap: float) -> Figure:
    curves = {}
    for name, instances in sample.runs.items():
        ends = [_trace(run)[-1, _SECONDS] for seeds in instances.values() for run in seeds]
        if not ends:
            continue
        hits = sorted(_hits(sample, name, target_gap))
        seconds = [when for when, _ in hits]
        shares = np.cumsum([0, *(share for _, share in hits)])
        steps = np.maximum([min(seconds + ends) / 2, *seconds, max(ends)], 1e-9)
        curves[name] = steps, np.append(shares, shares[-1])
    axes = _lines(sample, curves)
    axes.set(xlabel="seconds", ylabel="runs on target, %", ylim=(-3, 103))
    return _figure(axes)


def _hits(sample: Sample, name: str, target_gap: float) -> Iterator[tuple[float, float]]:
    """When each successful run met the target, and its weight in percent."""
    instances = sample.runs[name]
    for instance, seeds in instances.items():
        reference = sample.references[instance]
        target = reference.value + reference.scale * target_gap / 100 + SAME
        for trace in map(_trace, seeds):
            if trace[-1, _COST] <= target:
                first = np.argmax(trace[:, _COST] <= target)
                yield float(trace[first, _SECONDS]), 100 / len(seeds) / len(instances)


def _trace(run: Outcome) -> Floats:
    """The trace, closed by the run's result."""
    end = [run.figures.get("evaluations", 1), run.seconds, run.cost]
    trace = np.array([*run.trace, end], dtype=float)
    # A nested selector may have rated its answers above what they proved to be.
    trace[:, _COST] = np.maximum(trace[:, _COST], trace[-1, _COST])
    return trace


def _best_so_far(trace: Floats, column: int, steps: Floats) -> Floats:
    rows = np.searchsorted(trace[:, column], steps * (1 + 1e-9), side="right") - 1
    return trace[np.maximum(rows, 0), _COST]


def _lines(sample: Sample, curves: dict[str, tuple[Floats, Floats]]) -> Axes:
    axes, styles = _axes(height=3.4 + 0.17 * max(0, len(curves) - 4) / 2), _styles(sample)
    lines = [
        axes.plot(x, y, drawstyle="steps-post", **styles[name])[0]
        for name, (x, y) in curves.items()
    ]
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    low, high = axes.get_xlim()
    if high / low < 100:  # too few powers of ten to read the scale from
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_minor_formatter(NullFormatter())
    legend = _figure(axes).legend(
        lines, ["name"] * len(lines), loc="outside lower center", ncols=2, frameon=False
    )
    # Set afterwards, because matplotlib hides a label that begins with an underscore.
    for text, name in zip(legend.get_texts(), curves, strict=True):
        text.set_text(printable(name))
    return axes


def _styles(sample: Sample) -> dict[str, dict[str, Any]]:
    """A configuration looks the same in every chart."""
    dashes: Sequence[str] = ("-", "--", ":", "-.")
    looks = itertools.cycle(itertools.product(dashes, PALETTE))
    return {
        name: {"color": colour, "linestyle": dash}
        for name, (dash, colour) in zip(sample.runs, looks, strict=False)
    }


def _axes(height: float) -> Axes:
    axes = Figure(figsize=(5.6, height), layout="constrained").subplots()
    axes.grid(color="#e6e6e6")
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _figure(axes: Axes) -> Figure:
    assert isinstance(axes.figure, Figure)
    return axes.figure
