"""Solve many pairs of a tour and a next list in one compiled call."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from pickopt.kit import (
    TOLERANCE,
    Bools,
    Floats,
    Ints,
    Pairs,
    caller,
    first_state,
    lean_kernel,
)
from pickopt_algorithms._engine.core.intrinsics import reshape, writable
from pickopt_algorithms._engine.runs.rows import start_over
from pickopt_algorithms._engine.runs.search import Search
from pickopt_algorithms._engine.runs.state import BEST, ON_RUN, Run
from pickopt_algorithms._nesting.scorer import InnerRun
from pickopt_algorithms._nesting.subsets import Subsets, take_list
from pickopt_algorithms._nesting.tours import LONGEST_RUN, MOST_DISTANCES, fill_gains, tours_on

_on_run = caller(ON_RUN)


class PairSolver:
    """An outer and an inner run that serve call after call, on one thread at a time."""

    problem_name = ""

    def __init__(self, outer: Any, inner: Any, shares_budget: bool, published: bool) -> None:
        self._outer: Search = outer._make_search(outer._config())
        self._inner = InnerRun(inner)
        self.search, subsets = self._inner.search, self._inner.subsets
        subsets.outer, subsets.shares_budget = self._outer.run.ctx, shares_budget
        self._outer.inner, subsets.published = self, published
        self._outer.run.meter.trace = np.empty((0, 3))
        self._most_lines, self._symmetric = -1, True

    def _begin(self, n_lines: int, symmetric: bool) -> None:
        """Make room for lists of up to `n_lines` lines."""
        outer, ctx = self._outer, self._outer.run.ctx
        self._most_lines, self._symmetric = n_lines, symmetric
        self._inner.begin(n_lines, symmetric)
        self._inner.subsets.lines = np.arange(n_lines)
        outer.begin(n_lines, 0)
        outer.start_from(np.zeros(n_lines), 1)
        ctx._cost = self._inner.subset_cost
        if outer.config.reads_gains:
            ctx.gains = np.empty((n_lines, LONGEST_RUN))
        outer.tabulate_limits(n_lines)
        outer.resize(n_lines)

    def solve(self, pairs: Pairs) -> tuple[Floats, Bools]:
        """What `solve` would save for each pair, and which of their lines it would carry."""
        subsets = self._inner.subsets
        savings, carried = np.zeros(len(pairs.lists)), np.zeros(len(pairs.passed), dtype=bool)
        longest = int(np.diff(pairs.bounds).max(initial=0))
        # A user's operator is linked anew, in case it has been edited.
        is_stale = bool(self._outer.config.user_operators or self.search.config.user_operators)
        for symmetric, lists in self._batches(pairs, longest):
            if is_stale or longest > self._most_lines or symmetric != self._symmetric:
                self._begin(max(longest, self._most_lines), symmetric)
                is_stale = False
            subsets.per_distance, subsets.per_line = pairs.prices
            limits = pairs.rooms, pairs.max_carry
            arrays = (
                *limits,
                pairs.lengths,
                pairs.bounds,
                pairs.volumes,
                pairs.passed,
                savings,
                carried,
            )
            with self._outer.running():
                _solve_lists(self._outer.run, subsets, lists, *arrays)
        return savings, carried

    def _batches(self, pairs: Pairs, longest: int) -> Iterator[tuple[bool, Ints]]:
        """The lists that have candidates, in groups that one call of the kernel can solve.

        A list is its pair's number, the address of its `NextTour`, and its random state.
        """
        tours = tours_on(pairs.layout, bool(self._inner.subsets.published))
        stops, offsets = pairs.stops.astype(np.int64).tobytes(), (8 * pairs.bounds).tolist()
        before = np.concatenate(([0], np.cumsum(pairs.passed)))[pairs.bounds]
        wanted, most = (
            np.flatnonzero(np.diff(before)).tolist(),
            MOST_DISTANCES // (longest + 1) ** 2 + 1,
        )
        for first in range(0, len(wanted), most):
            held = [
                (k, tours[stops[offsets[k] : offsets[k + 1]]]) for k in wanted[first : first + most]
            ]
            for symmetric, group in groupby(held, lambda item: item[1].symmetric):
                lists = [(k, tour.address, first_state(pairs.seed_for(k))) for k, tour in group]
                yield bool(symmetric), np.array(lists)


@lean_kernel
def _solve_lists(
    run: Run,
    subsets: Subsets,
    lists: Ints,
    rooms: Floats,
    max_carry: Floats,
    lengths: Floats,
    bounds: Ints,
    volumes: Floats,
    passed: Bools,
    savings: Floats,
    carried: Bools,
) -> None:
    """Run the outer algorithm for each of `lists`, and fill in `savings` and `carried`."""
    ctx, lines = run.ctx, subsets.lines
    for item in range(len(lists)):
        k, random_state, size = lists[item, 0], lists[item, 2], 0
        take_list(subsets, lists[item, 1], lengths[k], random_state)
        for line in range(bounds[k + 1] - bounds[k]):
            lines[size] = line
            size += passed[bounds[k] + line]
        reshape(ctx, "volumes", (size,))
        for bit in range(size):
            writable(ctx.volumes)[bit] = volumes[bounds[k] + lines[bit]]
        if len(ctx.gains):
            reshape(ctx, "gains", (size, min(size, LONGEST_RUN)))
            prices = subsets.per_distance, subsets.per_line
            fill_gains(writable(ctx.gains), subsets.tour, lines, *prices)
        ctx.room = max(rooms[k], 0) + TOLERANCE
        ctx.max_carry = int(max_carry[k]) if max_carry[k] < np.inf else size
        start_over(run, size, random_state)
        _on_run(subsets.loop, (run,))
        savings[k] = -run.meter.best_cost
        for bit in range(size):
            carried[bounds[k] + lines[bit]] = run.genes[BEST, bit]
