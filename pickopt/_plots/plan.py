"""Draw a plan: its tours on the floor, or its timeline."""

from collections.abc import Iterable
from os import PathLike
from typing import overload

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pickopt._common.errors import InputError
from pickopt._common.values import require_whole
from pickopt._model.check import check
from pickopt._model.instance import Instance
from pickopt._model.plan import Plan
from pickopt._plots.figures import check_canvas, drawing, figure_of
from pickopt._plots.floor import make_floor
from pickopt._plots.output import Output
from pickopt._plots.page import Page
from pickopt._plots.picture import draw_tour, tour_grid
from pickopt._plots.scene import headline, make_views
from pickopt._plots.timeline import make_timeline
from pickopt._plots.timeline_picture import draw_timeline, timeline_figure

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
    """Draw the tours of a plan on the floor.

    Parameters
    ----------
    instance
        The wave, whose layout is drawn.
    plan
        Its plan, which is checked first.
    path
        The file to write. A .pdf, .svg or .png file shows the tours side by side. An .html page
        steps through them, below a timeline if there is a team or a clock. Without a path the
        figure is returned.
    tours
        The numbers of the tours to draw, counted from 1; by default all.
    ax
        Matplotlib axes of your own to draw into, one for each tour.
    width
        The figure's width in inches.
    """
    output = Output(path, ax, width)
    check(instance, plan)
    numbers, panels = _tour_numbers(tours, len(plan.tours)), output.panels
    if ax is not None and len(panels) != len(numbers):
        raise InputError(
            f"ax: {len(panels)} axes for {len(numbers)} tours; "
            "give one for each, or choose with tours="
        )
    if not output.is_page and not panels and len(numbers) > _MOST_PANELS:
        raise InputError(
            f"{path or instance.name}: {len(numbers):,} tours do not fit one picture "
            f"(the limit is {_MOST_PANELS}); choose some tours, or write an .html page"
        )
    floor, title = make_floor(instance.layout), headline(instance, plan)
    if output.is_page:
        return output.deliver(Page().add_plan(instance, plan, numbers=numbers).html(title))
    views = make_views(instance, plan, floor, numbers)
    for axes, view in zip(panels, views, strict=False):
        draw_tour(axes, floor, view)
    with drawing():
        figure = figure_of(panels[0]) if panels else tour_grid(floor, views, title, width)
    return output.deliver(figure)


def plot_timeline(
    instance: Instance,
    plan: Plan,
    path: str | PathLike[str] | None = None,
    *,
    ax: Axes | None = None,
    width: float | None = None,
) -> Figure | None:
    """Draw who walks which tour when: a row for each picker, and a bar for each tour.

    Waiting, late orders and the lines that one tour carries for another are marked.

    Parameters
    ----------
    instance
        The wave. Its layout may be of any kind.
    plan
        Its plan, which is checked first.
    path
        A .pdf, .svg, .png or .html file to write. In the page, a click on a bar opens its tour.
        Without a path the figure is returned.
    ax
        Matplotlib axes of your own to draw into.
    width
        The figure's width in inches; by default 7.
    """
    output = Output(path, ax, width)
    check_canvas(ax, width)
    check(instance, plan)
    title = headline(instance, plan)
    if output.is_page:
        return output.deliver(Page().add_plan(instance, plan, timeline=True).html(title))
    timeline = make_timeline(instance, plan)
    if ax is not None:
        draw_timeline(ax, timeline)
    with drawing():
        figure = figure_of(ax) if ax else timeline_figure(timeline, title, width)
    return output.deliver(figure)


def _tour_numbers(tours: Iterable[int] | None, count: int) -> list[int]:
    """The chosen tours' numbers, checked to be from 1 to `count`; all of them if None."""
    if tours is None:
        return list(range(1, count + 1))
    numbers = list(tours) if isinstance(tours, Iterable) else [tours]
    if not numbers:
        raise InputError("tours: choose at least one")
    for number in numbers:
        require_whole("a tour's number", number, 1, count)
    return numbers
