"""What problems, strategies and the plan check ask of any floor."""

from abc import ABC, abstractmethod

import numpy as np

from pickopt._common.types import Bools, Floats, Ints, Place, Walk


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
