"""Draw a plan."""

from collections.abc import Iterable
from os import PathLike

from pickopt._common.errors import InputError
from pickopt._common.values import require_whole
from pickopt._files.atomic import write_atomically
from pickopt._model.check import check
from pickopt._model.instance import Instance
from pickopt._model.plan import Plan
from pickopt._plots.figures import output_kind
from pickopt._plots.page import tour_page
from pickopt._plots.picture import draw_tours
from pickopt._plots.scene import headline, make_floor, make_views

_MOST_PANELS = 60


def plot(
    instance: Instance, plan: Plan, path: str | PathLike[str], *, tours: Iterable[int] | None = None
) -> None:
    """Draw the tours of `plan` on the floor of `instance`.

    A .png or .svg file shows them side by side; an .html file steps through them.
    `tours` are the numbers of those to draw, counted from 1; by default all.
    """
    kind = output_kind(path, ("png", "svg", "html"))
    check(instance, plan)
    numbers = _numbers(tours, len(plan.tours))
    if kind != "html" and len(numbers) > _MOST_PANELS:
        raise InputError(
            f"{path}: {len(numbers):,} tours do not fit one picture (the limit is {_MOST_PANELS}); "
            "choose some tours, or write an .html page"
        )
    floor = make_floor(instance.layout)
    scene = floor, make_views(instance, plan, floor, numbers), headline(instance, plan)
    write_atomically(path, tour_page(*scene) if kind == "html" else draw_tours(*scene, kind))


def _numbers(tours: Iterable[int] | None, count: int) -> list[int]:
    if tours is None:
        return list(range(1, count + 1))
    numbers = list(tours) if isinstance(tours, Iterable) else [tours]
    if not numbers:
        raise InputError("tours: choose at least one")
    for number in numbers:
        require_whole("a tour's number", number, 1, count)
    return numbers
