"""All lines of a wave in flat arrays, from which a selector's `Pairs` and `Row` are cut."""

from collections.abc import Sequence
from itertools import chain, pairwise

import numpy as np

from pickopt._common.types import Bools, Floats, Ints, Walk
from pickopt._model.instance import Instance
from pickopt._planning.wave.routes import Route

_FEW_PLACES = 2_000  # a walk is tested against so many at once, and the answer is kept
_MOST_KEPT_WALKS = 4_096


class Lines:
    """The lines, sorted by list, and within a list in the order of its tour."""

    def __init__(self, instance: Instance, routes: Sequence[Route]) -> None:
        table = instance._table
        self._layout = instance.layout
        self._starts, self._counts = table.starts[:-1], np.diff(table.starts)
        self._lines = np.fromiter(chain.from_iterable(route.lines for route in routes), np.int64)
        self._lengths = np.array([route.cost for route in routes], dtype=float)
        flat = self._lines + np.repeat(self._starts, self._counts)
        self._stops, self._volumes = table.stops[flat], table.volumes[flat]
        self._places, self._place_of = np.unique(self._stops, return_inverse=True)
        self._passed: dict[Walk, Bools] = {}  # for each of `_places`

    def beside(
        self, paths: Sequence[Walk], tours: Ints, lists: Ints
    ) -> tuple[Floats, Ints, Ints, Ints, Floats, Bools]:
        """The arrays from `lengths` to `passed`, for each `lists[k]` after `paths[tours[k]]`.

        `tours` never falls.
        """
        counts, bounds = self._counts[lists], np.zeros(len(lists) + 1, dtype=np.int64)
        counts.cumsum(out=bounds[1:])
        flat = np.arange(bounds[-1]) + (self._starts[lists] - bounds[:-1]).repeat(counts)
        stops = self._stops[flat]
        if len(self._places) <= max(_FEW_PLACES, len(flat) // len(paths)):
            by_path = np.array([self._places_on(path) for path in paths])
            passed = by_path[tours.repeat(counts), self._place_of[flat]]
        else:
            ends = pairwise(bounds[tours.searchsorted(np.arange(len(paths) + 1))])
            parts = zip(paths, ends, strict=True)
            passed = np.concatenate([self._layout.passes(x, stops[a:b]) for x, (a, b) in parts])
        return self._lengths[lists], bounds, self._lines[flat], stops, self._volumes[flat], passed

    def _places_on(self, path: Walk) -> Bools:
        key = tuple(path)
        try:
            passed = self._passed.get(key)
        except TypeError:  # a user's router may give its corners as lists
            return self._layout.passes(path, self._places)
        if passed is None:
            if len(self._passed) * len(self._places) > _MOST_KEPT_WALKS * _FEW_PLACES:
                self._passed.clear()
            passed = self._passed[key] = self._layout.passes(path, self._places)
        return passed
