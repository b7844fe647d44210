"""From x and y to the place that lies there."""

from functools import cached_property

import numpy as np

from pickopt._common.errors import InputError
from pickopt._common.types import Floats, Place
from pickopt._common.values import as_point
from pickopt._model.layouts.blocks import BlocksLayout
from pickopt._model.layouts.graph import GraphLayout

_SAME = 1e-6


class Coordinates:
    """Finds the place at a point. On blocks the point may lie beside it, by under half a pitch."""

    def __init__(self, layout: BlocksLayout | GraphLayout) -> None:
        self._layout = layout
        self.largest_shift = 0.0

    def place(self, x: float, y: float) -> Place:
        x, y = as_point("x and y", (x, y))
        if isinstance(self._layout, BlocksLayout):
            return self._nearest_place(self._layout, x, y)
        ids, points = self._nodes
        there = np.flatnonzero(abs(points - (x, y)).max(axis=1) <= _SAME)
        if len(there) != 1:
            nodes = " and ".join(repr(ids[k]) for k in there[:2])
            which = f"the nodes {nodes} both lie" if nodes else "no node of the layout lies"
            raise InputError(f"{which} at x {x:g}, y {y:g}")
        self._layout._find(ids[there[0]])
        return ids[there[0]]

    @cached_property
    def _nodes(self) -> tuple[list[str], Floats]:
        assert isinstance(self._layout, GraphLayout)
        return list(self._layout.nodes), np.array(list(self._layout.nodes.values()))

    def _nearest_place(self, layout: BlocksLayout, x: float, y: float) -> Place:
        """The (aisle, position) nearest to a point. Refuses a point half a pitch or more away."""
        aisle = _nearest(x / layout.aisle_pitch, layout.aisles)
        block = _nearest(y / layout.block_depth - 0.5, layout.blocks)
        first = block * layout.block_depth + layout.offsets[0]
        index = _nearest((y - first) / layout.position_pitch, layout.positions_per_block)
        at_x, at_y = aisle * layout.aisle_pitch, first + index * layout.position_pitch
        across, along = abs(x - at_x), abs(y - at_y)
        if 2 * across > layout.aisle_pitch - _SAME or 2 * along > layout.position_pitch - _SAME:
            raise InputError(
                f"x {x:g}, y {y:g} is no place of the layout; the nearest is at x {at_x:g}, "
                f"y {at_y:g}. Both count from the front of the first aisle, in the layout's unit"
            )
        if max(across, along) > _SAME:
            self.largest_shift = max(self.largest_shift, across, along)
        return aisle, block * layout.positions_per_block + index


def _nearest(value: float, count: int) -> int:
    """The index from 0 to `count` - 1 that is nearest to `value`."""
    return min(max(round(value), 0), count - 1)
