"""What a picture of a plan shows, in the floor's coordinates and for any medium."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pickopt._common.errors import InputError, UnsupportedError
from pickopt._common.types import Floats, Place
from pickopt._model.instance import Instance, Line
from pickopt._model.layouts.base import Layout
from pickopt._model.layouts.blocks import BlocksLayout
from pickopt._model.layouts.graph import GraphLayout
from pickopt._model.plan import Pick, Plan, Tour
from pickopt._plots.figures import PALETTE

Point = tuple[float, float]

_MOST_RACKS = 100_000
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
class Floor:
    """The background of every tour."""

    racks: Floats  # rows of x, y, width, height
    edges: Floats  # (edge, end, x or y)
    depot: Point
    box: tuple[float, float, float, float]  # left, bottom, width, height, with a margin

    @property
    def unit(self) -> float:
        """A length that looks the same on every floor."""
        return max(self.box[2:]) / 100


@dataclass(frozen=True)
class Mark:
    """A line on the floor."""

    look: Look
    point: Point
    line: Line
    list: str


@dataclass(frozen=True)
class View:
    """One tour. Its marks are in walking order, and then come the lines already fetched."""

    title: str
    figures: str
    walk: Floats  # rows of x, y
    arrows: Floats  # (triangle, corner, x or y)
    marks: list[Mark]
    carried_for: list[Look]  # one for each list that it carries for, the nearest first
    looks_further: bool  # whether the plan ever carries beyond the next list


def common_looks(views: Sequence[View]) -> list[Look]:
    """Those that mean the same in every tour."""
    return [OWN, FETCHED] if any(view.looks_further for view in views) else [OWN, NEXT, FETCHED]


def make_floor(layout: Layout) -> Floor:
    racks, edges = np.empty((0, 4)), np.empty((0, 2, 2))
    if isinstance(layout, BlocksLayout):
        racks, depot = _racks(layout), layout.depot
        side = layout.aisle_pitch / 2
        extent = np.array([(-side, 0), (layout.width + side, layout.depth), depot])
    elif isinstance(layout, GraphLayout):
        nodes, depot = layout.nodes, layout.nodes[layout.depot]
        extent = np.array(list(nodes.values()))
        if len(extent) > 1 and not np.ptp(extent, axis=0).any():
            raise UnsupportedError("the layout cannot be drawn: all its nodes are at one point")
        if not layout.direct:  # a complete graph's edges would blacken the picture
            edges = np.array([(nodes[a], nodes[b]) for a, b, _ in layout.edges]).reshape(-1, 2, 2)
    else:
        raise UnsupportedError(f"a {type(layout).__name__} cannot be drawn")
    size = np.ptp(extent, axis=0)
    margin = 0.035 * size.max() or 1
    (left, bottom), (width, height) = extent.min(axis=0) - margin, size + 2 * margin
    return Floor(racks, edges, depot, (left, bottom, width, height))


def _racks(layout: BlocksLayout) -> Floats:
    """A rack on each side of each aisle of each block, as wide as the aisle."""
    if 2 * layout.aisles * layout.blocks > _MOST_RACKS:
        raise InputError(f"the layout has too many racks to draw: the limit is {_MOST_RACKS:,}")
    width = layout.aisle_pitch / 3
    # A rack ends half a slot past its last pick point, but leaves the cross aisle open.
    front, back = (max(end - layout.position_pitch / 2, end / 2) for end in layout.offsets)
    depth = layout.block_depth
    places = itertools.product(range(layout.aisles), (-1.5, 0.5), range(layout.blocks))
    return np.array(
        [
            (
                aisle * layout.aisle_pitch + side * width,
                block * depth + front,
                width,
                depth - front - back,
            )
            for aisle, side, block in places
        ]
    )


def make_views(instance: Instance, plan: Plan, floor: Floor, numbers: list[int]) -> list[View]:
    """The tours with these numbers, counted from 1."""
    layout = instance.layout
    lines = {pick_list.id: pick_list.lines for pick_list in plan.applied_to(instance).lists}
    turns = {tour.list: number for number, tour in enumerate(plan.tours, start=1)}
    fetched: dict[str, list[Pick]] = defaultdict(list)
    reach = 0
    for tour in plan.tours:
        for pick in tour.picks:
            if pick.list != tour.list:
                fetched[pick.list].append(pick)
                reach = max(reach, turns[pick.list] - turns[tour.list])

    def mark(look: Look, pick: Pick) -> Mark:
        line = lines[pick.list][pick.line]
        return Mark(look, _point(layout, line.place), line, pick.list)

    views = []
    for number in numbers:
        tour = plan.tours[number - 1]
        later = sorted({pick.list for pick in tour.picks} - {tour.list}, key=turns.__getitem__)
        looks = {name: _carried(name, turns[name] - number) for name in later}
        marks = [mark(looks.get(pick.list, OWN), pick) for pick in tour.picks]
        marks += [mark(FETCHED, pick) for pick in fetched[tour.list]]
        corners = [_point(layout, node) if isinstance(node, str) else node for node in tour.path]
        lane = 0.65 * floor.unit
        if isinstance(layout, BlocksLayout):
            lane = min(lane, layout.aisle_pitch / 8)
        elif getattr(layout, "direct", False):
            lane = 0  # no edge is walked twice
        walk = _keep_right(np.array(corners, dtype=float), lane)
        title = f"Tour {number}: list {tour.list}"
        arrows, carried_for = _arrows(walk, floor.unit), list(looks.values())
        views.append(View(title, _figures(tour), walk, arrows, marks, carried_for, reach > 1))
    return views


def _carried(name: str, ahead: int) -> Look:
    colour, shape = (choices[(ahead - 1) % len(choices)] for choices in (_FILLS, _SHAPES))
    return Look("carried", colour, shape, f"carried for {name}")


def headline(instance: Instance, plan: Plan) -> str:
    name = f"{instance.name}, {plan.strategy}" if plan.strategy else instance.name
    totals = f"distance {_amount(plan.distance)}, time {_amount(plan.time)}"
    return f"{name}: {totals}, lines carried {plan.carried:,}"


def _amount(value: float) -> str:
    """Six digits, or more rather than an exponent."""
    return f"{value:,.0f}" if value >= 1e5 else f"{value:,.6g}"


def _figures(tour: Tour) -> str:
    if not tour.picks:
        return "nothing left to pick"
    own = len(tour.picks) - tour.carried
    return f"distance {_amount(tour.distance)}, {own} own, {tour.carried} carried"


def _point(layout: Layout, place: Place) -> Point:
    if isinstance(layout, GraphLayout):
        return layout.nodes[str(place)]
    assert isinstance(layout, BlocksLayout)
    x, y = layout.points(np.array([layout.stop(place)]))
    return float(x[0]), float(y[0])


def _keep_right(corners: Floats, lane: float) -> Floats:
    """Move a walk to its right, so that the way there and the way back both show."""
    corners = corners[np.append(True, np.diff(corners, axis=0).any(axis=1))]
    steps = np.diff(corners, axis=0)
    if not len(steps):
        return corners
    rights = steps[:, ::-1] * (1, -1) / np.hypot(*steps.T)[:, None]
    points = [corners[0] + lane * rights[0]]
    for corner, before, after in zip(corners[1:-1], rights[:-1], rights[1:], strict=True):
        if (cosine := before @ after) > -0.5:
            points.append(corner + lane * (before + after) / (1 + cosine))
        else:  # too sharp a turn for a mitre
            points += [corner + lane * before, corner + lane * after]
    return np.array([*points, corners[-1] + lane * rights[-1]])


def _arrows(walk: Floats, unit: float) -> Floats:
    """Arrowheads at even distances along a walk, kept clear of its corners."""
    arrows, since = [], np.inf
    for start, end in itertools.pairwise(walk):
        length = float(np.hypot(*(end - start)))
        since += length
        if length > 2.5 * unit and since > 22 * unit:
            ahead = (end - start) / length * unit
            middle, aside = (start + end) / 2, ahead[::-1] * (0.65, -0.65)
            arrows.append([middle + ahead, middle - ahead + aside, middle - ahead - aside])
            since = 0
    return np.array(arrows).reshape(-1, 3, 2)
