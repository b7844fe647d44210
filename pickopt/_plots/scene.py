"""What a picture of a plan's tours shows, for any medium."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pickopt._common.types import Floats
from pickopt._model import measures
from pickopt._model.instance import Instance, Line
from pickopt._model.plan import Pick, Plan, Tour
from pickopt._model.timetable import by_picker
from pickopt._plots.figures import PALETTE
from pickopt._plots.floor import FloorDrawing, Point
from pickopt._plots.text import amount

# For lines carried one list ahead, two, and so on. The colours are light, to stand out in grey.
_SHAPES = "D^vpX<>*"
_FILLS = (PALETTE[4], "#f0e442", PALETTE[3])


@dataclass(frozen=True)
class Look:
    """How a kind of line is marked."""

    kind: Literal["own", "carried", "fetched"]
    colour: str
    marker: str  # matplotlib's
    words: str


OWN = Look("own", PALETTE[0], "o", "own pick")
NEXT = Look("carried", _FILLS[0], _SHAPES[0], "carried for the next list")
FETCHED = Look("fetched", PALETTE[2], "o", "already fetched")


@dataclass(frozen=True)
class Mark:
    """A line on the floor."""

    look: Look
    point: Point
    line: Line
    list: str
    order: str


@dataclass(frozen=True)
class TourView:
    """One tour. Its marks are in walking order, and then come the lines already fetched."""

    number: int  # counted from 1
    title: str
    figures: str
    walk: Floats  # rows of x, y
    arrows: Floats  # (triangle, corner, x or y)
    marks: list[Mark]
    carried_for: list[Look]  # one for each list that it carries for, the nearest first
    looks_further: bool  # whether the plan ever carries beyond the next list


def common_looks(views: Sequence[TourView]) -> list[Look]:
    """The looks that mean the same in every tour."""
    return [OWN, FETCHED] if any(view.looks_further for view in views) else [OWN, NEXT, FETCHED]


def make_views(
    instance: Instance, plan: Plan, floor: FloorDrawing | None, numbers: Sequence[int]
) -> list[TourView]:
    """The tours with these numbers, counted from 1. Without a floor they have no shapes."""
    lines = {pick_list.id: pick_list.lines for pick_list in plan.applied_to(instance).lists}
    # Each list's place among those of its own picker.
    turns = {tour.list: k for own in by_picker(plan.tours).values() for k, tour in enumerate(own)}
    fetched: dict[str, list[Pick]] = defaultdict(list)
    reach = 0
    for tour in plan.tours:
        for pick in tour.picks:
            if pick.list != tour.list:
                fetched[pick.list].append(pick)
                reach = max(reach, turns[pick.list] - turns[tour.list])

    def mark(look: Look, pick: Pick) -> Mark:
        line = lines[pick.list][pick.line]
        order = pick.list if line.order is None else str(line.order)
        return Mark(look, floor.point(line.place) if floor else (0, 0), line, pick.list, order)

    views = []
    for number in numbers:
        tour = plan.tours[number - 1]
        later = sorted({pick.list for pick in tour.picks} - {tour.list}, key=turns.__getitem__)
        looks = {name: _carried_look(name, turns[name] - turns[tour.list]) for name in later}
        marks = [mark(looks.get(pick.list, OWN), pick) for pick in tour.picks]
        marks += [mark(FETCHED, pick) for pick in fetched[tour.list]]
        walk, arrows = floor.walk(tour.path) if floor else (np.empty((0, 2)), np.empty((0, 3, 2)))
        who = f", picker {tour.picker}" if instance.picker.count > 1 else ""
        words = f"Tour {number}: list {tour.list}{who}", _figures(tour)
        views.append(TourView(number, *words, walk, arrows, marks, [*looks.values()], reach > 1))
    return views


def _carried_look(name: str, ahead: int) -> Look:
    """The look of lines carried for the list `name`, which is so many lists `ahead`."""
    colour, shape = (choices[(ahead - 1) % len(choices)] for choices in (_FILLS, _SHAPES))
    return Look("carried", colour, shape, f"carried for {name}")


def has_timetable(instance: Instance, plan: Plan) -> bool:
    """Whether it matters who walks a tour and when."""
    return plan._needs_timetable or instance._has_clock


def headline(instance: Instance, plan: Plan) -> str:
    """The plan's name and totals."""
    name = f"{instance.name}, {plan.strategy}" if plan.strategy else instance.name
    totals = {"distance": plan.distance, "time": plan.time}
    if has_timetable(instance, plan):
        totals["makespan"] = measures.makespan(instance, plan)
    if instance.due_times:
        totals["late orders"] = measures.late_orders(plan.applied_to(instance), plan)
        totals["tardiness"] = measures.tardiness(plan.applied_to(instance), plan)
    totals["lines carried"] = plan.carried
    return f"{name}: {', '.join(f'{what} {amount(value)}' for what, value in totals.items())}"


def _figures(tour: Tour) -> str:
    """A tour's length and its numbers of lines, in words."""
    if not tour.picks:
        return "nothing left to pick"
    own = len(tour.picks) - tour.carried
    return f"distance {amount(tour.distance)}, {own} own, {tour.carried} carried"
