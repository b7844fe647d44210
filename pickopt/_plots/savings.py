"""The savings matrix as a heat map."""

import base64
import math
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pickopt._common.errors import InputError
from pickopt._common.types import Floats, Progress
from pickopt._model.instance import Instance
from pickopt._planning.building.savings import SavingsMatrix
from pickopt._planning.solving.request import Request
from pickopt._plots import figures
from pickopt._plots.figures import COLUMN, PAGE, VERBATIM, room_of, wrapped
from pickopt._plots.output import Output
from pickopt._plots.text import TEMPLATES, fill_template, printable, shortened

_LABEL, _NUMBER = 0.12, 0.24  # the inches that a list's name and a cell's number need


def plot_savings(
    instance: Instance,
    path: str | PathLike[str] | None = None,
    *,
    ax: Axes | None = None,
    width: float | None = None,
    router: Any = None,
    selector: Any = None,
    preset: str = "default",
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Figure | None:
    """Draw the savings matrix, from which `sort-synergy` starts, as a heat map.

    Row h and column g hold what is saved if the tour of list h carries lines for list g.

    Parameters
    ----------
    instance
        The wave, with at least two lists.
    path
        A .pdf, .svg, .png or .html file to write. Without it the figure is returned.
    ax
        Matplotlib axes of your own to draw into.
    width
        The figure's width in inches.
    router, selector, preset, settings, seed, jobs, progress
        How the savings are found, as for `solve`.
    """
    output = Output(path, ax, width)
    figures.check_canvas(ax, width)
    if len(instance.lists) < 2:
        raise InputError(f"{instance.name}: a savings matrix needs at least two lists")
    wave = Request(
        instance, "sort-synergy", router, selector, preset, settings or {}, seed, jobs, progress
    ).wave
    savings = SavingsMatrix(wave).among(range(len(wave)))
    names = [pick_list.id for pick_list in instance.lists]
    title = printable(f"{instance.name}: {wave.objective} saved by carrying")
    with figures.drawing(ax):
        width = width or (COLUMN if len(names) <= 8 and not output.is_page else PAGE)
        axes = ax or figures.new_figure(width, 0.88 * width).subplots()
        _draw_heat_map(axes, savings, names, title)
    figure = figures.figure_of(axes)
    if not output.is_page:
        return output.deliver(figure)
    svg = base64.b64encode(figures.render(figure, "svg")).decode()
    return output.deliver(fill_template(TEMPLATES / "picture.html", title=title, svg=svg))


def _draw_heat_map(axes: Axes, savings: Floats, names: Sequence[str], title: str) -> None:
    count, room = len(names), room_of(axes)
    cell = 0.7 * room / count  # inches
    top = savings.max() or 1
    # Hatching shows through where there is no pair: a plain grey would read as a saving in print.
    axes.patch.set(hatch="//////", edgecolor="#999999")
    image = axes.imshow(
        np.ma.masked_invalid(savings),
        "Blues",
        vmin=0,
        vmax=top,
        aspect="auto",
        interpolation="none",
    )
    axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label="saving")
    ticks = range(0, count, math.ceil(_LABEL / cell))
    labels = [shortened(names[tick], int(5 * room)) for tick in ticks]
    axes.set_xticks(ticks, labels, rotation=90, **VERBATIM)
    axes.set_yticks(ticks, labels, **VERBATIM)
    axes.set_title(wrapped(title, 0.8 * room, lines=3), **VERBATIM)
    axes.set(xlabel="next list", ylabel="list whose tour carries")
    axes.grid(False)
    if cell >= _NUMBER:
        for row, column in np.argwhere(np.isfinite(savings)):
            value = savings[row, column]
            text = f"{value:.0f}" if value >= 100 else f"{value:.3g}"
            colour = "white" if value > 0.55 * top else "black"
            axes.text(column, row, text, color=colour, ha="center", va="center", fontsize=6.5)
