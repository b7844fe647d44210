"""What problems, strategies and the plan check ask of any floor."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from pickopt._common.types import Bools, Floats, Ints, Place, Walk

_SLACK = 1e-6


class Layout(ABC):
    """A floor. Subclass it for one that neither `BlocksLayout` nor `GraphLayout` describes.

    A *stop* is the integer that `stop` gives a place. A tour that picks anything goes from the
    depot to the *end*, which on most floors is the depot again.
    """

    @cached_property
    def symmetric(self) -> bool:
        """Whether every matrix of `distances` is symmetric, so that a tour may be walked backwards.

        It is false unless a subclass says otherwise. Searches are faster where it is true.
        """
        return False

    @cached_property
    def no_way(self) -> float:
        """What `distances` gives where no way leads: a number above the length of any tour.

        It is infinity if a way leads from every place to every other.
        """
        return math.inf

    def connects(self, stops: Ints) -> Bools:
        """For each two of `stops`, whether a way leads from one to the other, in either direction.

        One tour can visit them all if that holds for every pair.
        """
        if self.no_way == math.inf:
            return np.broadcast_to(True, (len(stops), len(stops)))
        has_way = self.distances(stops)[1:, 1:] < self.no_way
        return has_way | has_way.T

    @abstractmethod
    def stop(self, place: Place) -> int:
        """Number a `place`; raise `InputError` if a picker cannot get there."""

    @abstractmethod
    def distances(self, stops: Ints) -> Floats:
        """The shortest distance from each row's place to each column's.

        `stops[i]` has row and column i + 1. Row 0 is the depot and column 0 the end. The entry
        [0, 0] is 0, since a tour that picks nothing stays at the depot.
        """

    @abstractmethod
    def walk(self, stops: Ints) -> Walk:
        """A shortest walk from the depot through `stops` in order to the end."""

    @abstractmethod
    def length(self, path: Walk) -> float:
        """The length of a `path`; raise `InvalidPlanError` unless a tour may walk it."""

    @abstractmethod
    def visits(self, path: Walk, stops: Ints) -> list[list[float]]:
        """For each of `stops`, how far along `path` it is passed, each time, in rising order."""

    def _turns(self, path: Walk, stops: Ints) -> list[list[float]]:
        """As `visits`, but in any numbers that tell which of two visits comes first."""
        return self.visits(path, stops)

    def passes(self, path: Walk, stops: Ints) -> Bools:
        """Which of `stops` lie anywhere on `path`."""
        return np.array([bool(visits) for visits in self.visits(path, stops)], dtype=bool)

    def lengths(self, paths: Sequence[Walk]) -> Floats:
        """The `length` of each of many `paths`."""
        return np.array([self.length(path) for path in paths], dtype=float)

    def passed_in_turn(self, paths: Sequence[Walk], stops: Ints, sizes: Sequence[int]) -> list[int]:
        """How many of its `stops` each of `paths` passes in order. Path k has `sizes[k]` stops."""
        counts = []
        for path, (start, end) in zip(paths, pairwise([0, *accumulate(sizes)]), strict=True):
            count, reached = 0, 0.0
            for visits in self._turns(path, stops[start:end]):
                if not (ahead := [visit for visit in visits if visit >= reached - _SLACK]):
                    break
                count, reached = count + 1, ahead[0]
            counts.append(count)
        return counts
