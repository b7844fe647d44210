"""Where a front may still lack plans, and which limits would find them.

A *gap* is a box of values that no known plan dominates. Its upper corner is a local upper bound in
the sense of Klamroth, Lacour and Vanderpooten (2015); the gaps together cover all that is left.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from pickopt._common.types import Floats

_MOST_VISITS = 4  # a gap that stays as it is after so many rounds is taken to be empty
_BEYOND = 0.05  # the size of a gap past the known plans, as a share of each measure's range
_JUST_BELOW = 1e-5  # likewise, or of the value itself


class Target(NamedTuple):
    """What one run should do: keep to `limits`, from the plan in row `start`."""

    limits: Floats  # of each measure; infinite for none
    start: int


class LimitChooser:
    """Chooses the limits of each round. All measures but `free`, which is minimised, get one."""

    def __init__(self, free: int, least: Floats) -> None:
        self._free, self._least = free, least  # no plan goes below `least`
        self._visits = Counter[bytes]()
        self._chosen = 0

    def targets(self, values: Floats, count: int) -> list[Target]:
        """Up to `count` runs in the largest gaps between plans with these `values`."""
        uppers = [
            upper
            for upper in upper_corners(values)
            if (upper > self._least).all() and self._visits[upper.tobytes()] < _MOST_VISITS
        ]
        if not uppers:
            return []
        ranges = np.ptp(values, axis=0)
        ranges = np.where(ranges > 0, ranges, np.maximum(abs(values[0]), 1))
        lowers = [_lower_corner(values, upper, ranges) for upper in uppers]
        beyond = values.max(axis=0) + _BEYOND * ranges
        sizes = np.prod((np.minimum(uppers, beyond) - lowers) / ranges, axis=1)
        sizes /= [4.0 ** self._visits[upper.tobytes()] for upper in uppers]
        shares = np.zeros(len(uppers), dtype=int)
        for _ in range(count):
            shares[np.argmax(sizes / (shares + 1) ** 2)] += 1

        found = []
        for lower, upper, share in zip(lowers, uppers, shares.tolist(), strict=True):
            # A first visit divides the gap. Only a limit at its very edge can show it to be empty.
            parts = share + (self._visits[upper.tobytes()] == 0)
            edge = upper - _JUST_BELOW * np.maximum(ranges, abs(lower))
            for k in range(1, share + 1):
                limits = np.maximum(lower + (edge - lower) * k / parts, self._least)
                limits[self._free] = np.inf
                found.append(Target(limits, self._start_for(limits, values, ranges)))
            self._visits[upper.tobytes()] += share > 0
        return found

    def _start_for(self, limits: Floats, values: Floats, ranges: Floats) -> int:
        """The row of `values` to start from: by turns the best within limits and nearest beyond."""
        self._chosen += 1
        excess = (np.maximum(values - limits, 0) / ranges).sum(axis=1)
        if self._chosen % 2 and excess.any():
            excess[excess == 0] = np.inf
        return int(np.lexsort((values[:, self._free], excess))[0])


def upper_corners(values: Floats) -> Floats:
    """The fewest points such that all which no row of `values` dominates lies below one of them."""
    size = values.shape[1]
    corners = np.full((1, size), np.inf)
    for point in values:
        cut = (point < corners).all(axis=1)
        lowered = np.where(np.eye(size, dtype=bool), point, corners[cut, None]).reshape(-1, size)
        corners = np.unique(np.vstack([corners[~cut], lowered]), axis=0)
        corners = corners[(corners[:, None] <= corners).all(axis=2).sum(axis=1) == 1]
    return corners


def _lower_corner(values: Floats, upper: Floats, ranges: Floats) -> Floats:
    """In each measure the next of `values` below `upper`; without one, a little below `upper`."""
    below = np.where(values < upper, values, -np.inf).max(axis=0)
    return np.where(np.isfinite(below), below, upper - _BEYOND * ranges)
