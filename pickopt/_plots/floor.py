"""The floor and the walks on it, as shapes in the floor's coordinates, for any medium."""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pickopt._common.errors import InputError, UnsupportedError
from pickopt._common.types import Floats, Place, Walk
from pickopt._model.layouts.base import Layout
from pickopt._model.layouts.blocks import BlocksLayout
from pickopt._model.layouts.graph import GraphLayout

Point = tuple[float, float]

_MOST_RACKS = 100_000
_ARROW_SPACING = 22  # in hundredths of the floor's longer side


@dataclass(frozen=True)
class FloorDrawing:
    """The background of every tour."""

    layout: BlocksLayout | GraphLayout
    racks: Floats  # rows of x, y, width, height
    links: Floats  # (edge or arc, end, x or y)
    arrows: Floats  # on the one-way arcs: (triangle, corner, x or y)
    depot: Point
    end: Point | None  # where tours end, unless at the depot
    box: tuple[float, float, float, float]  # left, bottom, width, height, with a margin

    @property
    def unit(self) -> float:
        """A hundredth of the longer side: a length that looks the same on every floor."""
        return max(self.box[2:]) / 100

    def point(self, place: Place) -> Point:
        """Where a place lies."""
        if isinstance(layout := self.layout, GraphLayout):
            return layout.nodes[str(place)]
        x, y = layout.points(np.array([layout.stop(place)]))
        return float(x[0]), float(y[0])

    def aisle_labels(self) -> list[tuple[int, Point]]:
        """The numbers of as many aisles as have room for one, each with its place at the back."""
        if not isinstance(layout := self.layout, BlocksLayout):
            return []
        room = (2 * len(str(layout.aisles - 1)) + 1) * self.unit
        numbers = range(0, layout.aisles, int(np.ceil(room / layout.aisle_pitch)))
        return [(k, (k * layout.aisle_pitch, layout.depth + self.unit)) for k in numbers]

    def walk(self, path: Walk) -> tuple[Floats, Floats]:
        """The corners of the line that shows a tour's path, and the arrowheads on it."""
        corners = [self.point(node) if isinstance(node, str) else node for node in path]
        offset = 0.65 * self.unit
        if isinstance(self.layout, BlocksLayout):
            offset = min(offset, self.layout.aisle_pitch / 8)
        elif self.layout.direct:
            offset = 0  # no edge is walked twice
        line = _shifted_right(_turns(np.array(corners, dtype=float)), offset)
        return line, _walk_arrows(line, self.unit)


def make_floor(layout: Layout) -> FloorDrawing:
    """The shapes that show a layout. Raises `UnsupportedError` if it has no coordinates."""
    racks, links, end = np.empty((0, 4)), np.empty((0, 2, 2)), None
    one_way: list[Floats] = []
    if isinstance(layout, BlocksLayout):
        racks, depot = _racks(layout), layout.depot
        side = layout.aisle_pitch / 2
        extent = np.array([(-side, 0), (layout.width + side, layout.depth), depot])
    elif isinstance(layout, GraphLayout):
        nodes, depot = layout.nodes, layout.nodes[layout.depot]
        end = None if layout.end == layout.depot else nodes[layout.end]
        extent = np.array(list(nodes.values()))
        if len(extent) > 1 and not np.ptp(extent, axis=0).any():
            raise UnsupportedError("the layout cannot be drawn: all its nodes are at one point")
        if not layout.direct:  # a complete graph's edges would blacken the picture
            every = (*layout.edges, *layout.arcs)
            links = np.array([(nodes[a], nodes[b]) for a, b, _ in every]).reshape(-1, 2, 2)
            one_way = [np.array([nodes[n] for n in way]) for way in _one_way_stretches(layout)]
    else:
        raise UnsupportedError(f"a {type(layout).__name__} cannot be drawn")
    size = np.ptp(extent, axis=0)
    margin = 0.035 * size.max() or 1
    (left, bottom), (width, height) = extent.min(axis=0) - margin, size + 2 * margin
    unit = max(width, height) / 100
    arrows = np.reshape([one for way in one_way for one in _one_way_arrows(way, unit)], (-1, 3, 2))
    return FloorDrawing(layout, racks, links, arrows, depot, end, (left, bottom, width, height))


def _racks(layout: BlocksLayout) -> Floats:
    """Rows (x, y, width, depth) of the racks: one on each side of each aisle of each block."""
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


def _one_way_stretches(layout: GraphLayout) -> Iterator[list[str]]:
    """The nodes of each run of one-way arcs from one junction to the next."""
    arcs = dict.fromkeys((a, b) for a, b, _ in layout.arcs)
    edges = {pair for a, b, _ in layout.edges for pair in ((a, b), (b, a))}
    left = dict.fromkeys((a, b) for a, b in arcs if (b, a) not in arcs and (a, b) not in edges)
    links = Counter(node for pair in (*arcs, *edges) for node in pair)
    heads = {b for _, b in left}
    following = {a: b for a, b in left if a in heads and links[a] == 2}  # of nodes inside a run
    # A ring has no junction, so its arcs come last.
    for arc in sorted(left, key=lambda arc: arc[0] in following):
        stretch = [arc[0]]
        while arc in left:
            del left[arc]
            stretch.append(arc[1])
            arc = arc[1], following.get(arc[1], arc[1])
        if len(stretch) > 1:
            yield stretch


def _one_way_arrows(points: Floats, unit: float) -> Iterator[Floats]:
    """Arrowheads spread evenly along a one-way stretch: at least one, unless it has no length."""
    points = _turns(points)
    steps = np.diff(points, axis=0)
    lengths = np.hypot(*steps.T)
    ends, total = np.cumsum(lengths), lengths.sum()
    count = int(np.ceil(total / (1.5 * _ARROW_SPACING * unit)))
    for along in (np.arange(count) + 0.5) * total / max(count, 1):
        k = np.searchsorted(ends, along)
        direction, size = steps[k] / lengths[k], min(1.2 * unit, 0.35 * lengths[k])
        back = np.clip(ends[k] - along, size, lengths[k] - size)  # clear of the corners
        yield _arrowhead(points[k + 1] - back * direction, size * direction)


def _arrowhead(middle: Floats, ahead: Floats) -> Floats:
    """The corners of a triangle whose tip is at `middle + ahead`."""
    aside = ahead[::-1] * (0.65, -0.65)
    return np.array([middle + ahead, middle - ahead + aside, middle - ahead - aside])


def _turns(points: Floats) -> Floats:
    """`points` without those that repeat the one before or lie on a straight way."""
    points = points[np.append(True, np.diff(points, axis=0).any(axis=1))]
    if len(points) < 3:
        return points
    steps = np.diff(points, axis=0)
    directions = steps / np.hypot(*steps.T)[:, None]
    turning = (abs(np.diff(directions, axis=0)) > 1e-9).any(axis=1)
    return points[np.r_[True, turning, True]]


def _shifted_right(corners: Floats, offset: float) -> Floats:
    """Move a walk to its right, so that the way there and the way back both show."""
    steps = np.diff(corners, axis=0)
    if not len(steps):
        return corners
    rights = steps[:, ::-1] * (1, -1) / np.hypot(*steps.T)[:, None]
    points = [corners[0] + offset * rights[0]]
    for corner, before, after in zip(corners[1:-1], rights[:-1], rights[1:], strict=True):
        if (cosine := before @ after) > -0.5:
            points.append(corner + offset * (before + after) / (1 + cosine))
        else:  # too sharp a turn for a mitre
            points += [corner + offset * before, corner + offset * after]
    return np.array([*points, corners[-1] + offset * rights[-1]])


def _walk_arrows(walk: Floats, unit: float) -> Floats:
    """Arrowheads at even distances along a walk, kept clear of its corners."""
    arrows, since = [], np.inf
    for start, end in itertools.pairwise(walk):
        length = float(np.hypot(*(end - start)))
        since += length
        if length > 2.5 * unit and since > _ARROW_SPACING * unit:
            arrows.append(_arrowhead((start + end) / 2, (end - start) / length * unit))
            since = 0
    return np.array(arrows).reshape(-1, 3, 2)
