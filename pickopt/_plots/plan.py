"""Draw a plan."""

from collections.abc import Iterable
from os import PathLike
from typing import overload

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pickopt._common.errors import InputError
from pickopt._common.values import require_whole
from pickopt._files.atomic import write_atomically
from pickopt._model.check import check
from pickopt._model.instance import Instance
from pickopt._model.plan import Plan
from pickopt._plots.figures import check_canvas, drawing, figure_of, output_kind, render
from pickopt._plots.page import tour_page
from pickopt._plots.picture import draw_tour, tour_grid
from pickopt._plots.scene import headline, make_floor, make_views

_MOST_PANELS = 60


@overload
def plot(
    instance: Instance,
    plan: Plan,
    path: None = None,
    *,
    tours: Iterable[int] | None = None,
    ax: Axes | Iterable[Axes] | None = None,
    width: float | None = None,
) -> Figure: ...
@overload
def plot(
    instance: Instance,
    plan: Plan,
    path: str | PathLike[str],
    *,
    tours: Iterable[int] | None = None,
    ax: Axes | Iterable[Axes] | None = None,
    width: float | None = None,
) -> None: ...
def plot(
    instance: Instance,
    plan: Plan,
    path: str | PathLike[str] | None = None,
    *,
    tours: Iterable[int] | None = None,
    ax: Axes | Iterable[Axes] | None = None,
    width: float | None = None,
) -> Figure | None:
    """Draw the tours of `plan` on the floor of `instance`. Without a path, return the figure.

    A .pdf, .svg or .png file shows them side by side; an .html file steps through them.
    `tours` are the numbers of those to draw, counted from 1; by default all.
    `width` is in inches. `ax` are axes of your own to draw into, one for each tour.
    """
    kind = output_kind(path, ax, width)
    check(instance, plan)
    numbers = _numbers(tours, len(plan.tours))
    panels = _panels(ax, width, len(numbers))
    if kind != "html" and not panels and len(numbers) > _MOST_PANELS:
        raise InputError(
            f"{path or instance.name}: {len(numbers):,} tours do not fit one picture "
            f"(the limit is {_MOST_PANELS}); choose some tours, or write an .html page"
        )
    floor = make_floor(instance.layout)
    views, title = make_views(instance, plan, floor, numbers), headline(instance, plan)
    if path is not None and kind == "html":
        write_atomically(path, tour_page(floor, views, title))
        return None
    for axes, view in zip(panels, views, strict=False):
        draw_tour(axes, floor, view)
    with drawing():
        figure = figure_of(panels[0]) if panels else tour_grid(floor, views, title, width)
    if path is None or kind is None:
        return figure
    write_atomically(path, render(figure, kind))
    return None


def _panels(ax: Axes | Iterable[Axes] | None, width: float | None, count: int) -> list[Axes]:
    """The user's axes, if any, as a flat list."""
    given = ax.flat if isinstance(ax, np.ndarray) else ax
    panels = list(given) if isinstance(given, Iterable) else [given]
    for axes in panels:
        check_canvas(axes, width)
    if ax is not None and (len(panels) != count or None in panels):
        raise InputError(
            f"ax: {len(panels)} axes for {count} tours; give one for each, or choose with tours="
        )
    return [axes for axes in panels if axes is not None]


def _numbers(tours: Iterable[int] | None, count: int) -> list[int]:
    if tours is None:
        return list(range(1, count + 1))
    numbers = list(tours) if isinstance(tours, Iterable) else [tours]
    if not numbers:
        raise InputError("tours: choose at least one")
    for number in numbers:
        require_whole("a tour's number", number, 1, count)
    return numbers
