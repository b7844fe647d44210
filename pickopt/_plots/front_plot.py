"""Draw one trade-off front or several."""

import base64
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pickopt._common.errors import InputError
from pickopt._common.types import Floats
from pickopt._common.values import brief
from pickopt._model.check import check
from pickopt._planning.fronts.result import Front
from pickopt._plots.figures import drawing, figure_of, render
from pickopt._plots.fronts import draw_fronts, front_figure, measure_pairs
from pickopt._plots.output import Output
from pickopt._plots.page import Page
from pickopt._plots.text import amount, printable

_PAGE_WIDTHS = {2: 4.4, 3: 8.0}  # inches of the picture in a page, by the number of measures
_PIXELS = 140  # to an inch, in a page


def plot_front(
    fronts: Front | Mapping[str, Front],
    path: str | PathLike[str] | None = None,
    *,
    ax: Axes | Iterable[Axes] | None = None,
    width: float | None = None,
) -> Figure | None:
    """Draw trade-off fronts: a point for each plan, with a measure on each axis.

    With two measures, steps join a front's points; whatever lies above and to the right of them
    is dominated. Three measures give three panels, one for each pair.

    Parameters
    ----------
    fronts
        What `front` returns, or several such fronts of the same measures under their labels.
    path
        A .pdf, .svg, .png or .html file to write. In the page, a click on a point opens its plan.
        Without a path the figure is returned.
    ax
        Matplotlib axes of your own to draw into: one for two measures, and three for three.
    width
        The figure's width in inches. By default 3.5, a paper's column; for three measures, 7.
    """
    output = Output(path, ax, width)
    labelled = _fronts_by_label(fronts)
    measures = list(next(iter(labelled.values())).measures)
    values = {label: _values(label, front, measures) for label, front in labelled.items()}
    if output.is_page:
        return output.deliver(_front_page(labelled, values, measures))
    if ax is None:
        with drawing():
            figure = front_figure(values, measures, width)
        return output.deliver(figure)
    if len(panels := output.panels) != (needed := len(measure_pairs(len(measures)))):
        raise InputError(
            f"ax: {len(panels)} axes for {len(measures)} measures; "
            f"give {needed}, one for each pair of them"
        )
    draw_fronts(panels, values, measures)
    return output.deliver(figure_of(panels[0]))


def _fronts_by_label(fronts: object) -> dict[str, Front]:
    """The fronts by label, checked. A single one has the empty label."""
    given: Mapping[object, Any] = fronts if isinstance(fronts, Mapping) else {"": fronts}
    for front in given.values():
        if not isinstance(front, Front):
            raise InputError(
                f"{brief(front)} is no Front; give what pickopt.front returns, "
                "or a dict of those by label"
            )
    if not any(given.values()):
        raise InputError("there is no plan to draw: give at least one front that has one")
    labelled = {str(label): front for label, front in given.items()}
    if len(labelled) < len(given):
        raise InputError(f"two fronts have the same label: {brief(list(given))}")
    return labelled


def _values(label: str, front: Front, measures: list[str]) -> Floats:
    """The front's values, with the columns in the order of `measures`."""
    own = list(front.measures)
    if sorted(own) != sorted(measures):
        raise InputError(
            f"the front {label!r} has the measures {', '.join(own)}, but the first has "
            f"{', '.join(measures)}; draw them apart"
        )
    if len(own) not in _PAGE_WIDTHS:
        raise InputError(f"a front is drawn for two or three measures, not for {len(own)}")
    return np.reshape(front.values, (-1, len(own)))[:, [own.index(name) for name in measures]]


def _front_page(fronts: dict[str, Front], values: dict[str, Floats], measures: list[str]) -> str:
    """The picture, with where each plan's points lie in it, above the chosen plan."""
    page, names = Page(), []
    for label, front in fronts.items():
        for number, (plan, row) in enumerate(zip(front, values[label], strict=True), start=1):
            name = f"{label}, plan {number}" if label else f"Plan {number}"
            check(front.instance, plan)
            page.add_plan(front.instance, plan)
            figures = (f"{what} {amount(x)}" for what, x in zip(measures, row, strict=True))
            names.append(printable(f"{name}: {', '.join(figures)}"))
    width = _PAGE_WIDTHS[len(measures)]
    with drawing():
        figure = front_figure(values, measures, width)
    picture = render(figure, "svg")  # which also fixes where the axes lie
    every, points = np.vstack(list(values.values())), []
    for axes, pair in zip(figure.axes, measure_pairs(len(measures)), strict=True):
        shares = (axes.transData - figure.transFigure).transform(every[:, pair]).tolist()
        points += [
            (k, round(100 * x, 2), round(100 - 100 * y, 2)) for k, (x, y) in enumerate(shares)
        ]
    waves = ", ".join(dict.fromkeys(front.instance.name for front in fronts.values()))
    shown = {"picture": base64.b64encode(picture).decode(), "width": round(width * _PIXELS)}
    title = f"{waves}: {' against '.join(measures)}"
    return page.html(title, shown | {"points": points, "names": names})
