"""The five routing policies. They differ only in how they take a sub-aisle."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import ClassVar

import numpy as np

from pickopt import Algorithm, BlocksLayout, Result
from pickopt.kit import Ints, Layout, Partial, Problem, clock, unchanged
from pickopt_algorithms._common.one_pass import OnePass
from pickopt_algorithms._common.refusals import aisle_refusal, floor_refusal
from pickopt_algorithms._policies import length
from pickopt_algorithms._policies.walk import Way, policy_walk


class Policy(OnePass):
    """A routing rule that a picker can follow without a map. `walk.py` has the common frame."""

    is_policy = True
    # The ways to take a sub-aisle that is not a block's last, from its front and from its back.
    _ways: ClassVar[tuple[tuple[Way, ...], tuple[Way, ...]]]
    _rule: ClassVar[int]  # its number in the compiled length

    def refusal(self, problem: Problem) -> str | None:
        return aisle_refusal(problem)

    def layout_refusal(self, layout: Layout) -> str | None:
        return floor_refusal(layout)

    def solve(self, problem: Problem, seed: int = 0) -> Result:
        self.require(problem)
        started = clock()
        walked, order, path = policy_walk(self, problem.layout, problem.stop_ids)
        return Result.at_once(np.array(order, dtype=np.int64), walked, clock() - started, path)

    def compiled_length(self, layout: Layout, stops: Ints) -> Partial | None:
        if not isinstance(layout, BlocksLayout) or self.layout_refusal(layout):
            return None
        return length.policy_length(self._rule, layout, stops)

    def _from_front(self, depths: Sequence[float], depth: float) -> int:
        """How many stops of a sub-aisle that is entered from both ends belong to the front."""
        raise NotImplementedError

    @staticmethod
    def describes(router: Algorithm) -> bool:
        """Whether `router` is a built-in policy whose `solve` is not overridden."""
        return unchanged(router, Policy, "solve")


class SShape(Policy):
    """A routing policy: walk through every sub-aisle that has a pick.

    With several blocks it follows the frame of Roodbergen and de Koster (2001): up the leftmost
    aisle with a pick, then block by block back to the depot. It needs parallel aisles.
    """

    _rule = length.S_SHAPE
    _ways = (Way.THROUGH,), (Way.THROUGH,)


class Return(Policy):
    """A routing policy: enter and leave each sub-aisle at the same end.

    With several blocks it follows the frame of Roodbergen and de Koster (2001): up the leftmost
    aisle with a pick, then block by block back to the depot. It needs parallel aisles.
    """

    _rule = length.RETURN
    _ways = (Way.IN_AND_OUT,), (Way.IN_AND_OUT,)


class Combined(Policy):
    """A routing policy: take each sub-aisle through or in and out, whichever is shorter overall.

    With several blocks it follows the frame of Roodbergen and de Koster (2001): up the leftmost
    aisle with a pick, then block by block back to the depot. It needs parallel aisles.
    """

    _rule = length.COMBINED
    _ways = (Way.THROUGH, Way.IN_AND_OUT), (Way.THROUGH, Way.IN_AND_OUT)


class Midpoint(Policy):
    """A routing policy: fetch each half of a sub-aisle from its own end.

    With several blocks it follows the frame of Roodbergen and de Koster (2001): up the leftmost
    aisle with a pick, then block by block back to the depot. It needs parallel aisles.
    """

    _rule = length.MIDPOINT
    _ways = (Way.THROUGH,), (Way.BOTH_ENDS,)

    def _from_front(self, depths: Sequence[float], depth: float) -> int:
        return bisect_right(depths, depth / 2 + 1e-9)


class LargestGap(Policy):
    """A routing policy: enter a sub-aisle from both ends, as far as its largest gap.

    With several blocks it follows the frame of Roodbergen and de Koster (2001): up the leftmost
    aisle with a pick, then block by block back to the depot. It needs parallel aisles.
    """

    _rule = length.LARGEST_GAP
    _ways = (Way.THROUGH,), (Way.BOTH_ENDS,)

    def _from_front(self, depths: Sequence[float], depth: float) -> int:
        gaps = [round(far - near, 9) for near, far in pairwise([0, *depths, depth])]
        return gaps.index(max(gaps))
