"""All lines of a wave in flat arrays, from which rows of the savings matrix are cut."""

from collections.abc import Sequence

import numpy as np

from pickopt._common.types import Bools, Floats, Ints, Walk
from pickopt._model.instance import Instance


class Lines:
    """Sorted by list, and within a list in the order of its tour."""

    def __init__(
        self, instance: Instance, stops: Sequence[Ints], orders: Sequence[Sequence[int]]
    ) -> None:
        self._layout = instance.layout
        self._counts = np.array([len(order) for order in orders], dtype=np.int64)
        self._starts = np.cumsum(self._counts) - self._counts
        self._lines = np.array([line for order in orders for line in order], dtype=np.int64)
        flat = self._lines + np.repeat(self._starts, self._counts)
        self._stops = np.concatenate([np.arange(0), *stops])[flat]
        volumes = [line.volume for pick_list in instance.lists for line in pick_list.lines]
        self._volumes = np.array(volumes, dtype=float)[flat]
        self._places, self._place_of = np.unique(self._stops, return_inverse=True)

    def beside(self, path: Walk, lists: Sequence[int]) -> tuple[Ints, Ints, Ints, Floats, Bools]:
        """`bounds`, `lines`, `stops`, `volumes` and `passed`, as a `Row` has them."""
        chosen = np.asarray(lists, dtype=np.int64)
        counts = self._counts[chosen]
        bounds = np.concatenate([[0], np.cumsum(counts)])
        flat = np.arange(bounds[-1]) + np.repeat(self._starts[chosen] - bounds[:-1], counts)
        if len(self._places) < len(flat):
            passed = self._layout.passes(path, self._places)[self._place_of[flat]]
        else:
            passed = self._layout.passes(path, self._stops[flat])
        return bounds, self._lines[flat], self._stops[flat], self._volumes[flat], passed
