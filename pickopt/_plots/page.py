"""One HTML page for plans: perhaps a front to choose from, a timeline, and one tour at a time.

The page holds the plans as data, and its script draws only what is on view. So thousands of
tours make a file of a few megabytes.
"""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, Self

import numpy as np
from matplotlib.markers import MarkerStyle
from numpy.typing import ArrayLike

from pickopt._common.errors import UnsupportedError
from pickopt._files.csv_output import place_of
from pickopt._model.instance import Instance
from pickopt._model.layouts.base import Layout
from pickopt._model.plan import Plan
from pickopt._plots.floor import FloorDrawing, make_floor
from pickopt._plots.scene import Look, TourView, common_looks, has_timetable, headline, make_views
from pickopt._plots.text import TEMPLATES, fill_template, printable
from pickopt._plots.timeline import COLOURS, WORDS, Timeline, make_timeline


class Page:
    """Add the plans, then ask for the `html`, which needs no other file."""

    def __init__(self) -> None:
        self._plans: list[dict[str, Any]] = []
        self._floors: dict[int, FloorDrawing | None] = {}  # by the layout's id
        self._shared: dict[Hashable, int] = {}  # values that the plans refer to by number

    def add_plan(
        self,
        instance: Instance,
        plan: Plan,
        *,
        numbers: Sequence[int] | None = None,
        timeline: bool = False,
    ) -> Self:
        """Add a checked plan's tours, or those with these `numbers`.

        It gets a timeline if it has a team or a clock, or if `timeline` asks for one.
        """
        floor = self._floor(instance.layout)
        views = make_views(instance, plan, floor, numbers or range(1, len(plan.tours) + 1))
        timed = timeline or has_timetable(instance, plan)
        self._plans.append(
            {
                "title": printable(headline(instance, plan)),
                "floor": list(self._floors).index(id(instance.layout)),
                "keys": [self._look_index(look) for look in common_looks(views)],
                "tours": [self._tour_data(view, floor) for view in views],
                "timeline": _timeline_data(make_timeline(instance, plan)) if timed else None,
            }
        )
        return self

    def html(self, title: str, front: dict[str, Any] | None = None) -> str:
        """The page. A `front` has a `picture`, and the `points` and `names` of the plans."""
        data = {
            "plans": self._plans,
            "floors": [floor and _floor_data(floor) for floor in self._floors.values()],
            "shared": list(self._shared),
            "words": WORDS,
            "points": front["points"] if front else [],
        }
        values = {"title": printable(title), "front": front, "data": data, "colours": COLOURS}
        return fill_template(TEMPLATES / "plans.html", **values)

    def _floor(self, layout: Layout) -> FloorDrawing | None:
        """A layout's drawing, made once; None if it cannot be drawn: its tours are then listed."""
        if id(layout) not in self._floors:
            self._floors[id(layout)] = None
            with suppress(UnsupportedError):
                self._floors[id(layout)] = make_floor(layout)
        return self._floors[id(layout)]

    def _shared_index(self, value: Hashable) -> int:
        """The index of a value in the page's table, which holds each value once."""
        return self._shared.setdefault(value, len(self._shared))

    def _look_index(self, look: Look) -> int:
        """The index of a marker's style in the page's table of shared values."""
        return self._shared_index(
            (look.kind, look.colour, _marker_outline(look.marker), printable(look.words))
        )

    def _tour_data(self, view: TourView, floor: FloorDrawing | None) -> dict[str, Any]:
        """One tour as data for the page's script, with repeated values as shared indices."""
        looks = {look: self._look_index(look) for look in dict.fromkeys(x.look for x in view.marks)}
        points = _pixels(floor, [mark.point for mark in view.marks]).split()
        marks = [
            (
                looks[mark.look],
                self._shared_index((printable(place_of(mark.line)), point)),
                self._shared_index(printable(mark.line.sku)),
                self._shared_index(printable(mark.list)),
            )
            for mark, point in zip(view.marks, points, strict=True)
        ]
        return {
            "number": view.number,
            "title": printable(view.title),
            "figures": view.figures,
            "keys": [looks[look] for look in view.carried_for if view.looks_further],
            "walk": self._shared_index(_pixels(floor, view.walk)),
            "arrows": self._shared_index(_path(floor, view.arrows, "Z")),
            "marks": marks,
            "orders": [self._shared_index(printable(mark.order)) for mark in view.marks],
        }


def _pixels(floor: FloorDrawing | None, points: ArrayLike) -> str:
    """Points in SVG's terms: y runs down, and the floor's longer side is 1,000 long."""
    placed = np.reshape(points, (-1, 2))
    if floor:
        left, bottom, _, height = floor.box
        placed = (placed - (left, bottom + height)) * (10, -10) / floor.unit
    return " ".join(f"{round(x, 1):g},{round(y, 1):g}" for x, y in placed.tolist())


def _path(floor: FloorDrawing | None, shapes: ArrayLike, end: str) -> str:
    """An SVG path through the points of each shape. The `end` Z closes them."""
    return "".join(f"M{_pixels(floor, shape)}{end}" for shape in np.asarray(shapes))


def _floor_data(floor: FloorDrawing) -> dict[str, Any]:
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    racks = floor.racks[:, None, :2] + floor.racks[:, None, 2:] * corners
    return {
        "size": " ".join(f"{10 * side / floor.unit:.0f}" for side in floor.box[2:]),
        "racks": _path(floor, racks, "Z"),
        "links": _path(floor, floor.links, ""),
        "arrows": _path(floor, floor.arrows, "Z"),
        "aisles": [(number, _pixels(floor, point)) for number, point in floor.aisle_labels()],
        "depot": _pixels(floor, floor.depot),
        "end": floor.end and _pixels(floor, floor.end),
    }


def _timeline_data(timeline: Timeline) -> dict[str, Any]:
    bars = [
        vars(bar)
        | {
            "list": printable(bar.list),
            "lateFrom": bar.late_from,
            "late": [(printable(order), due) for order, due in bar.late.items()],
            "released": [(printable(order), time) for order, time in bar.released.items()],
            "carried": list(bar.carried.items()),
        }
        for bar in timeline.bars
    ]
    return vars(timeline) | {"bars": bars, "shown": timeline.shown()}


@cache
def _marker_outline(marker: str) -> str:
    """The corners of one of matplotlib's markers, so that page and picture agree."""
    style = MarkerStyle(marker)
    corners = style.get_transform().transform(style.get_path().vertices)
    return " ".join(f"{x:.1f},{-y:.1f}" for x, y in corners * 13 / abs(corners).max())
