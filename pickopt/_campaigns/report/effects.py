"""The plots of a grid's main effects and interactions."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pickopt._campaigns.report.charts import STYLES, legend_layout, tidy
from pickopt._campaigns.report.latex import measure_in_words
from pickopt._campaigns.report.overview import CONFIGURATION, Factorial
from pickopt._campaigns.report.statistics import interval
from pickopt._common.errors import InputError, unknown
from pickopt._common.types import Floats
from pickopt._plots import figures
from pickopt._plots.figures import COLUMN, LINE, PAGE, VERBATIM, add_legend, wrapped

EFFECT_CHARTS = "main-effects", "interactions"
_MOST_PAIRS, _PANELS_IN_A_ROW = 6, 4


@dataclass(frozen=True)
class _Panel:
    """Lines over the levels of one factor."""

    factor: str
    levels: Sequence[object]
    lines: dict[str, Floats]  # each by instance and level
    legend: str | None = None  # the title of its own legend; else the panels share one


@dataclass(frozen=True)
class EffectsChart:
    """Panels with one y axis that are yet to be drawn."""

    caption: str
    label: str
    panels: list[_Panel]

    def figure(self, ax: Axes | None = None, width: float | None = None) -> Figure:
        """Draw it into `ax`, or as a figure of its own that is `width` inches wide."""
        count = len(self.panels)
        if ax is not None and count > 1:
            raise InputError(f"ax: this chart needs {count} axes; leave it out")
        with figures.drawing(ax):
            if ax is not None:
                add_legend(ax, self._draw(ax, self.panels[0]), title=self.panels[0].legend)
                ax.set_ylabel(self.label, **VERBATIM)
                return figures.figure_of(ax)
            return self._own_figure(width or (PAGE if count > 2 else COLUMN))

    def _own_figure(self, width: float) -> Figure:
        rows = math.ceil(len(self.panels) / min(_PANELS_IN_A_ROW, max(1, int(width / 1.5))))
        columns = math.ceil(len(self.panels) / rows)
        shared = self.panels[0].legend is None
        texts, across = legend_layout(list(self.panels[0].lines), width)
        below = LINE * sum(text.count("\n") + 1.25 for text in texts) / across if shared else 0
        figure = figures.new_figure(width, rows * (1.9 if shared else 2.3) + below + 0.1)
        grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
        for axes in grid.flat[len(self.panels) :]:
            axes.remove()
        for axes, panel in zip(grid.flat, self.panels, strict=False):
            tidy(axes)
            entries = self._draw(axes, panel)
            if not shared:
                above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "handlelength": 2.2}
                ncols = legend_layout(list(panel.lines), 1.2 * width / columns)[1]
                legend = add_legend(axes, entries, title="factor", ncols=ncols, **above)
                legend.get_title().set(text=panel.legend, **VERBATIM)
        for axes in grid[:, 0]:
            axes.set_ylabel(wrapped(self.label, 1.6), **VERBATIM)
        if shared:
            entries = [(line, text) for (line, _), text in zip(entries, texts, strict=True)]
            add_legend(figure, entries, loc="outside lower center", ncols=across, handlelength=2.8)
        return figure

    def _draw(self, axes: Axes, panel: _Panel) -> list[tuple[Line2D, str]]:
        """Draw the means with their intervals, and return the entries of the legend."""
        places, entries = np.arange(len(panel.levels)), []
        for index, (name, values) in enumerate(panel.lines.items()):
            look = STYLES[index]
            x = places + 0.04 * (index - (len(panel.lines) - 1) / 2)  # so that bars do not hide
            low, high = np.array([interval(column) for column in values.T]).T
            axes.vlines(x, low, high, color=look["color"], linewidth=0.8)
            entries.append((axes.plot(x, values.mean(axis=0), **look)[0], name))
        room = figures.room_of(axes) / len(places)
        axes.set_xticks(places, [wrapped(str(x), room) for x in panel.levels], **VERBATIM)
        axes.set_xlim(-0.35, len(places) - 0.65)
        axes.set_xlabel(panel.factor, **VERBATIM)
        return entries


def effect_charts(
    factorial: Factorial, configuration: str | None = None
) -> dict[str, EffectsChart]:
    """The charts of a grid by name. The interactions are one `configuration`'s, or the best's."""
    levels, overview = factorial.levels, factorial.overview
    label = factorial.label(measure_in_words(overview.results, overview.sample))
    names = list(map(str, levels[CONFIGURATION]))
    if configuration is not None and configuration not in names:
        raise InputError(unknown(CONFIGURATION, configuration, names))
    shown = [configuration] if configuration else names[: len(STYLES)]
    mains = [
        _Panel(key, levels[key], {x: factorial.margins(key)[:, names.index(x)] for x in shown})
        for key in factorial.factors
    ]
    caption = "Main effects: the mean at each level of a factor, with its 95% interval."
    if len(names) > len(shown) > 1:
        caption += f" The best {len(shown)} of {len(names):,} configurations are shown."
    found = {"main-effects": EffectsChart(caption, label, mains)}
    sizes = {row["source"]: row["eta2_generalised"] for row in factorial.anova}
    pairs = list(itertools.combinations(factorial.factors, 2))
    largest = sorted(pairs, key=lambda pair: -sizes[" x ".join(pair)])[:_MOST_PAIRS]
    panels = []
    for pair in (pair for pair in pairs if pair in largest):
        along, apart = sorted(pair, key=lambda key: -len(levels[key]))  # few lines read best
        values = factorial.margins(apart, along)[:, names.index(shown[0])]
        lines = {str(x): values[:, k] for k, x in enumerate(levels[apart][: len(STYLES)])}
        panels.append(_Panel(along, levels[along], lines, apart))
    caption = f"Interactions for [{shown[0]}]: where lines are not parallel, two factors interact."
    if len(pairs) > len(panels):
        caption += f" The largest {len(panels)} of {len(pairs)} are shown."
    return found | ({"interactions": EffectsChart(caption, label, panels)} if panels else {})
