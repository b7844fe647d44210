"""What problems, strategies and the plan check ask of any floor."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from pickopt._common.types import Bools, Floats, Ints, Place, Walk

_SLACK = 1e-6


class Layout(ABC):
    """A floor. A *stop* is the integer that `stop` gives a place."""

    @abstractmethod
    def stop(self, place: Place) -> int:
        """Number a place; raise `InputError` if a picker cannot get there."""

    @abstractmethod
    def distances(self, stops: Ints) -> Floats:
        """Shortest distances, with the depot in row 0 and `stops[i]` in row i + 1."""

    @abstractmethod
    def walk(self, stops: Ints) -> Walk:
        """A shortest walk from the depot through `stops` in order and back."""

    @abstractmethod
    def length(self, path: Walk) -> float:
        """The length of a walk; raise `InvalidPlanError` unless it is closed and walkable."""

    @abstractmethod
    def visits(self, path: Walk, stops: Ints) -> list[list[float]]:
        """For each stop, how far along `path` it is passed, each time, in rising order."""

    def passes(self, path: Walk, stops: Ints) -> Bools:
        """Which stops lie anywhere on `path`."""
        return np.array([bool(visits) for visits in self.visits(path, stops)], dtype=bool)

    def lengths(self, paths: Sequence[Walk]) -> Floats:
        """The `length` of each of many walks."""
        return np.array([self.length(path) for path in paths], dtype=float)

    def passed_in_turn(self, paths: Sequence[Walk], stops: Ints, sizes: Sequence[int]) -> list[int]:
        """How many of its stops each walk passes in their order. Walk k has the next `sizes[k]`."""
        counts = []
        for path, (start, end) in zip(paths, pairwise([0, *accumulate(sizes)]), strict=True):
            count, reached = 0, 0.0
            for visits in self.visits(path, stops[start:end]):
                if not (ahead := [visit for visit in visits if visit >= reached - _SLACK]):
                    break
                count, reached = count + 1, ahead[0]
            counts.append(count)
        return counts
