"""Parallel aisles, cut into blocks by cross aisles."""

import math
import struct
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, chain, pairwise

import numpy as np

from pickopt._common.errors import InputError, InvalidPlanError
from pickopt._common.types import NEAR, Bools, Floats, Ints, Place, Walk
from pickopt._common.values import as_point, brief, is_whole, require_number, require_whole
from pickopt._model.layouts.base import Layout
from pickopt._model.layouts.graph import GraphLayout
from pickopt._model.layouts.one_way import one_way_graph

_FINEST, _WIDEST = 1e-4, 100_000_000  # the lengths that NEAR can tell apart
MOST = {"aisles": 10_000, "blocks": 1_000, "positions_per_block": 100_000}

Point = tuple[float, float]


@dataclass(frozen=True)
class BlocksLayout(Layout):
    """Parallel two-way aisles, cut into blocks by cross aisles. The defaults are the study's.

    A place is `(aisle, position)`, both counted from 0. Its stop is `aisle * positions + position`,
    so stops sort by aisle and then front to back.

    Parameters
    ----------
    aisles
        How many aisles there are. Aisle 0 is at x = 0.
    blocks
        How many blocks there are. The front cross aisle is at y = 0.
    positions_per_block
        How many positions an aisle has in each block. Both sides of the aisle share them.
    aisle_pitch
        The distance between the centre lines of two aisles.
    position_pitch
        The distance between two positions.
    end_offset
        The distance from a cross aisle to the nearest position: one number, or (front, back).
    depot
        Its (x, y): on, in front of or behind one of the two outer cross aisles.
    """

    aisles: int = 10
    blocks: int = 2
    positions_per_block: int = 20
    aisle_pitch: float = 3.0
    position_pitch: float = 1.0
    end_offset: float | tuple[float, float] = 1.0
    depot: Point = (0.0, 0.0)

    def __post_init__(self) -> None:
        for name, most in MOST.items():
            require_whole(name, getattr(self, name), 1, most)
        for name in ("aisle_pitch", "position_pitch"):
            require_number(name, getattr(self, name), positive=True)
            if getattr(self, name) < _FINEST:
                raise InputError(f"{name} must be at least {_FINEST:g}; use a smaller unit")
        if isinstance(self.end_offset, list | tuple):
            if len(self.end_offset) != 2:
                raise InputError("end_offset must be one number or [front, back]")
            object.__setattr__(self, "end_offset", tuple(self.end_offset))
        for offset in self.offsets:
            require_number("end_offset", offset)
        if self.block_depth < _FINEST:
            raise InputError("end_offset must be above 0 when a block has one position")
        self._check_depot()

    def _check_depot(self) -> None:
        x, y = as_point("depot", self.depot)
        if max(self.width, self.depth, abs(y)) > _WIDEST:
            raise InputError(f"the layout is more than {_WIDEST:,} across; use a larger unit")
        inside = NEAR < y < self.depth - NEAR
        if inside or not -NEAR <= x <= self.width + NEAR:
            raise InputError(
                f"depot [{x:g}, {y:g}] must be on, in front of or behind the outer cross aisles: "
                f"x from 0 to {self.width:g}, and y at most 0 or at least {self.depth:g}"
            )
        object.__setattr__(self, "depot", (x, y))

    @cached_property
    def symmetric(self) -> bool:
        """True, unless a subclass has `distances` of its own."""
        return type(self).distances is BlocksLayout.distances

    def one_way(self) -> GraphLayout:
        """This floor as a graph whose aisles are one-way, in alternating directions.

        Aisle 0 is walked from front to back, aisle 1 from back to front, and so on. Cross aisles
        stay two-way. The place `(3, 17)` becomes the node `a3p17`; `Instance.one_way` renames the
        places of a whole wave.
        """
        return one_way_graph(self)

    @cached_property
    def offsets(self) -> tuple[float, float]:
        """`end_offset` as (front, back)."""
        offset = self.end_offset
        return offset if isinstance(offset, tuple) else (offset, offset)

    @cached_property
    def positions(self) -> int:
        """Positions in a whole aisle."""
        return self.blocks * self.positions_per_block

    @cached_property
    def block_depth(self) -> float:
        """The way from one cross aisle to the next."""
        return float(sum(self.offsets) + (self.positions_per_block - 1) * self.position_pitch)

    @cached_property
    def depth(self) -> float:
        """The y of the back cross aisle."""
        return self.blocks * self.block_depth

    @cached_property
    def width(self) -> float:
        """The x of the last aisle."""
        return float((self.aisles - 1) * self.aisle_pitch)

    @cached_property
    def door(self) -> Point:
        """Where the way from the depot meets its cross aisle."""
        return self.depot[0], 0.0 if self.depot[1] < self.depth / 2 else self.depth

    def stop(self, place: Place) -> int:
        if not (isinstance(place, tuple) and len(place) == 2 and _are_whole(*place)):
            raise InputError(f"a place must be a whole aisle and position, not {brief(place)}")
        aisle, position = place
        if not 0 <= aisle < self.aisles:
            raise InputError(f"aisle {aisle} is outside the layout (0 to {self.aisles - 1})")
        if not 0 <= position < self.positions:
            raise InputError(
                f"position {position} is outside the layout (0 to {self.positions - 1})"
            )
        return int(aisle) * self.positions + int(position)

    def points(self, stops: Ints) -> tuple[Floats, Floats]:
        """The x and the y of each of `stops`."""
        aisle, position = np.divmod(stops, self.positions)
        block, index = np.divmod(position, self.positions_per_block)
        y = block * self.block_depth + self.offsets[0] + index * self.position_pitch
        return aisle * float(self.aisle_pitch), y

    def distances(self, stops: Ints) -> Floats:
        x, y = self.points(stops)
        block = stops % self.positions // self.positions_per_block
        # Between two aisles of one block the picker goes round its nearer end.
        inner = y - block * self.block_depth
        by_front = inner[:, None] + inner
        around = (block[:, None] == block) & (x[:, None] != x)
        along = np.where(
            around, np.minimum(by_front, 2 * self.block_depth - by_front), abs(y[:, None] - y)
        )
        matrix = np.zeros((len(stops) + 1, len(stops) + 1))
        matrix[1:, 1:] = abs(x[:, None] - x) + along
        matrix[0, 1:] = matrix[1:, 0] = abs(x - self.depot[0]) + abs(y - self.depot[1])
        return matrix

    def walk(self, stops: Ints) -> Walk:
        if not len(stops):
            return (self.depot,)
        xs, ys = self.points(stops)
        points = [self.door, *zip(xs.tolist(), ys.tolist(), strict=True), self.door]
        corners = [self.depot, self.door]
        for start, end in pairwise(points):
            if abs(start[0] - end[0]) > NEAR:
                # A depot between two aisles is reached along its own cross aisle alone.
                in_aisle = abs(math.remainder(end[0], self.aisle_pitch)) <= NEAR
                y = self._crossing(start[1], end[1]) if in_aisle else end[1]
                corners += [(start[0], y), (end[0], y)]
            corners.append(end)
        return straighten([*corners, self.depot])

    def _crossing(self, from_y: float, to_y: float) -> float:
        """The y of the best cross aisle between two aisles; among equals the first one reached."""
        below = min(int((from_y + NEAR) // self.block_depth), self.blocks)
        ys = [k * self.block_depth for k in (below, min(below + 1, self.blocks))]
        return min(ys, key=lambda y: round(abs(from_y - y) + abs(to_y - y), 7))

    def length(self, path: Walk) -> float:
        return float(self.lengths([path])[0])

    def lengths(self, paths: Sequence[Walk]) -> Floats:
        x, y = _coordinates(paths)
        sizes = np.array([len(path) for path in paths], dtype=np.int64)
        lasts = sizes.cumsum() - 1
        ends = np.concatenate([lasts, lasts + 1 - sizes])
        if not (np.hypot(x[ends] - self.depot[0], y[ends] - self.depot[1]) <= NEAR).all():
            raise InvalidPlanError("the path does not start and end at the depot")
        with np.errstate(all="ignore"):  # a corner that is not finite is not walkable either
            across, along = abs(x[1:] - x[:-1]), abs(y[1:] - y[:-1])
            walkable = self._walkable(x, y, across, along)
        steps = across + along
        walkable[lasts[:-1]], steps[lasts[:-1]] = True, 0  # from one walk to the next
        if not walkable.all():
            start, end = list(chain(*paths))[walkable.argmin() :][:2]
            raise InvalidPlanError(f"the step {list(start)} -> {list(end)} leaves the aisles")
        walk_of_step = np.repeat(np.arange(len(paths)), sizes)[:-1]
        return np.bincount(walk_of_step, steps, len(paths)).astype(float)

    def _walkable(self, x: Floats, y: Floats, across: Floats, along: Floats) -> Bools:
        """Whether each step stays in a cross aisle, or else in an aisle or on the depot's way.

        `x` and `y` are the corners; `across` and `along` are each step's length in x and in y.
        """
        in_width, in_depth = _within(x, 0, self.width), _within(y, 0, self.depth)
        in_cross_aisle = in_width & in_depth & _is_multiple_of(y, self.block_depth)
        in_aisle = (in_width & _is_multiple_of(x, self.aisle_pitch))[:-1]
        at_depot = abs(x[:-1] - self.depot[0]) <= NEAR
        on_way = _within(y, *sorted((self.depot[1], self.door[1])))
        on_either = on_way | in_depth
        return np.where(
            (along <= NEAR) & in_cross_aisle[:-1],
            in_width[1:],
            (across <= NEAR)
            & (
                (in_aisle & in_depth[:-1] & in_depth[1:])
                | (at_depot & on_way[:-1] & on_way[1:])
                | (in_aisle & at_depot & on_either[:-1] & on_either[1:])
            ),
        )

    def passed_in_turn(self, paths: Sequence[Walk], stops: Ints, sizes: Sequence[int]) -> list[int]:
        xs, ys = (values.tolist() for values in self.points(stops))
        counts, spans = list(sizes), pairwise([0, *accumulate(sizes)])
        for k, (path, (start, end)) in enumerate(zip(paths, spans, strict=True)):
            if not _plainly_passes(path, xs[start:end], ys[start:end]):
                [counts[k]] = super().passed_in_turn([path], stops[start:end], [end - start])
        return counts

    def _on_steps(self, path: Walk, stops: Ints) -> tuple[Floats, Bools]:
        """The corners of `path`, and whether each stop (row) lies on each step (column)."""
        corners = np.array([*path, path[-1]], dtype=float)
        low = np.minimum(corners[:-1], corners[1:]) - NEAR
        high = np.maximum(corners[:-1], corners[1:]) + NEAR
        x, y = (values[:, None] for values in self.points(stops))
        return corners, (low[:, 0] <= x) & (x <= high[:, 0]) & (low[:, 1] <= y) & (y <= high[:, 1])

    def passes(self, path: Walk, stops: Ints) -> Bools:
        return np.asarray(self._on_steps(path, stops)[1].any(axis=1))

    def visits(self, path: Walk, stops: Ints) -> list[list[float]]:
        corners, on_step = self._on_steps(path, stops)
        walked = np.concatenate([[0], np.cumsum(abs(np.diff(corners, axis=0)).sum(axis=1))])
        rows, steps = np.nonzero(on_step)
        x, y = self.points(stops[rows])
        offsets = walked[steps] + abs(x - corners[steps, 0]) + abs(y - corners[steps, 1])
        visits: list[list[float]] = [[] for _ in stops]
        for row, offset in zip(rows.tolist(), offsets.tolist(), strict=True):
            visits[row].append(offset)
        return visits


def straighten(points: list[Point]) -> Walk:
    """Keep only the `points` at which a walk turns or turns back."""
    corners = points[:1]
    heading = None
    for point in points[1:]:
        dx, dy = point[0] - corners[-1][0], point[1] - corners[-1][1]
        if abs(dx) <= NEAR and abs(dy) <= NEAR:
            continue
        direction = ("x", dx > 0) if abs(dx) > NEAR else ("y", dy > 0)
        if direction == heading:
            corners.pop()
        corners.append(point)
        heading = direction
    return tuple(corners)


def _are_whole(aisle: object, position: object) -> bool:
    return type(aisle) is type(position) is int or (is_whole(aisle) and is_whole(position))


def _coordinates(paths: Sequence[Walk]) -> tuple[Floats, Floats]:
    """The x and the y of every corner, walk after walk."""
    corners = list(chain.from_iterable(paths))
    with suppress(TypeError, ValueError, OverflowError, struct.error):
        if all(map(len, paths)):
            # Faster than numpy, and takes no text for a number.
            pack = struct.Struct(f"{len(corners)}d").pack
            xs, ys = pack(*[x for x, _ in corners]), pack(*[y for _, y in corners])
            return np.frombuffer(xs), np.frombuffer(ys)
    raise InvalidPlanError("the path must be a list of [x, y] points")


def _plainly_passes(path: Walk, xs: list[float], ys: list[float]) -> bool:
    """Whether the points lie in their order on steps along aisles, with no tolerance needed."""
    corners = iter(path)
    at_x, at_y = to_x, to_y = path[0]
    try:
        for x, y in zip(xs, ys, strict=True):
            while not (at_x == x == to_x and (at_y <= y <= to_y or to_y <= y <= at_y)):
                at_x, at_y = to_x, to_y
                to_x, to_y = next(corners)
            at_y = y  # the next point must lie on what is left of this step
    except StopIteration:
        return False
    return True


def _within(values: Floats, low: float, high: float) -> Bools:
    return (low - NEAR <= values) & (values <= high + NEAR)


def _is_multiple_of(values: Floats, pitch: float) -> Bools:
    return abs(values - np.rint(values / pitch) * pitch) <= NEAR
