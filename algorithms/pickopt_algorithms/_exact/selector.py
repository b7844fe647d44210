"""The selector `exact`."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from pickopt import BlocksLayout, Monitor, Result, UnsupportedError
from pickopt.kit import (
    TOLERANCE,
    Bools,
    Budget,
    Floats,
    Layout,
    Objective,
    Pairs,
    Problem,
    checkpoint,
    clock,
    unchanged,
)
from pickopt_algorithms._common.one_pass import OnePass
from pickopt_algorithms._common.refusals import aisle_refusal, floor_refusal, selection_refusal
from pickopt_algorithms._exact.automaton import automaton
from pickopt_algorithms._exact.labels import OUT_OF_LABELS, select_pairs
from pickopt_algorithms._exact.router import ExactRouter, floor_of, size_refusal
from pickopt_algorithms._policies.routers import Policy
from pickopt_algorithms._policies.selection import best_for_policy
from pickopt_problems import SelectionProblem

_LABEL_POOLS = 2**12, 2**16, 2**20, 2**24
_MOST_SUBSETS = 5_000


class ExactSelector(OnePass):
    """A selector: the proven best lines to carry, in parallel aisles.

    It is the dynamic program of `ExactRouter` with Pareto labels of cost, volume and lines, so
    volumes may be fractions. It scores by shortest tours, or by the policy if the wave's router is
    one. For a custom selection problem or policy it tries every subset, of at most 5,000.
    """

    objective: Objective | None = None
    """What a saving is measured in: `time` (also with None) or `distance`."""

    row_size = 4096

    def refusal(self, problem: Problem) -> str | None:
        if reason := selection_refusal(problem, self.objective):
            return reason
        assert isinstance(problem, SelectionProblem)
        routing = problem.next_routing
        if reason := size_refusal(problem.wave.instance.layout, "nested-gasa"):
            return reason
        if aisle_refusal(routing):
            custom = "it cannot honour a custom routing problem; use nested-gasa"
            return floor_refusal(routing.layout, "nested-gasa") or custom
        if _needs_enumeration(problem) and _count_subsets(problem) > _MOST_SUBSETS:
            return (
                "it must try every subset for a custom selection problem or policy, and there "
                f"are over {_MOST_SUBSETS:,}; use nested-gasa or set strategy.max_carry"
            )
        return None

    def layout_refusal(self, layout: Layout) -> str | None:
        return floor_refusal(layout, "nested-gasa") or size_refusal(layout, "nested-gasa")

    def runs_in_python(self) -> bool:
        return not unchanged(self, ExactSelector, "solve")

    def solve(self, problem: Problem, seed: int = 0) -> Result:
        self.require(problem)
        assert isinstance(problem, SelectionProblem)
        started, wave = clock(), problem.wave
        if _needs_enumeration(problem):
            return _try_all(problem)
        if wave.router.is_policy:
            chosen = best_for_policy(wave.router, problem)
            return Result.at_once(chosen, problem.cost(chosen), clock() - started)
        routing, slots = problem.next_routing, problem.candidate_slots
        count = len(routing.lines)
        passed, volumes = np.zeros(count, dtype=bool), np.zeros(count)
        passed[slots], volumes[slots] = True, problem.volumes
        most = math.inf if problem.max_carry is None else problem.max_carry
        pair = Pairs(
            wave.instance.layout, np.array([problem.room]), np.array([most]), wave.prices,
            np.array([problem.following]), np.array([problem.next_route.cost]),
            np.array([0, count]), np.array(problem.next_route.lines),
            routing.stop_ids[routing.line_genes], volumes, passed, lambda k: seed,
        )  # fmt: skip
        savings, carried = _solve(pair)
        return Result.at_once(carried[slots], 0.0 - savings[0], clock() - started)

    def solve_pairs(self, pairs: Pairs) -> tuple[Floats, Bools]:
        return _solve(pairs)


def _solve(pairs: Pairs) -> tuple[Floats, Bools]:
    """Each pair's saving, and which of the lines are carried for it."""
    assert isinstance(pairs.layout, BlocksLayout)
    floor, (bounds, arcs, edges) = floor_of(pairs.layout), automaton(pairs.layout.blocks)
    per_distance, per_line = pairs.prices
    limits = np.empty((len(pairs.lists), 3))
    # The room stays finite, because an infinite size marks a line that is no candidate.
    limits[:, 1] = np.minimum(np.maximum(pairs.rooms, 0) + TOLERANCE, 1e300)
    limits[:, 0], limits[:, 2] = per_line / per_distance, pairs.max_carry
    sizes = np.where(pairs.passed, pairs.volumes, np.inf)
    lines = pairs.bounds, pairs.lines.astype(np.int64, copy=False), pairs.stops, sizes
    savings, carried = np.full(len(limits), OUT_OF_LABELS), np.zeros(len(sizes), dtype=bool)
    for pool in _LABEL_POOLS:
        done = 0
        while done < len(savings):
            checkpoint()
            done = select_pairs(
                floor, bounds, arcs, len(edges), *lines, limits, pool, done, savings, carried
            )
        if OUT_OF_LABELS not in savings:
            return savings * per_distance, carried
    raise UnsupportedError(
        f"exact: a selection needs over {pool:,} labels or too much work; use nested-gasa"
    )


def _needs_enumeration(problem: SelectionProblem) -> bool:
    """Whether only the problem itself knows what a subset costs."""
    router = problem.wave.router
    return not unchanged(problem, SelectionProblem) or (
        router.is_policy and not Policy.describes(router)
    )


def _subsets(problem: SelectionProblem) -> Iterator[Bools]:
    """Every selection that fits the cart."""
    stack = [(np.zeros(problem.n_var, dtype=bool), 0)]
    while stack:
        chosen, first = stack.pop()
        yield chosen
        for bit in range(first, problem.n_var):
            more = chosen.copy()
            more[bit] = True
            if problem.within_cart(more):
                stack.append((more, bit + 1))


def _count_subsets(problem: SelectionProblem) -> int:
    """How many selections fit the cart; counting stops just above `_MOST_SUBSETS`."""
    return sum(1 for _ in zip(_subsets(problem), range(_MOST_SUBSETS + 1), strict=False))


def _try_all(problem: SelectionProblem) -> Result:
    """The best selection, by scoring every subset that fits the cart."""
    if not problem.wave.router.is_policy:  # score by shortest tours, whatever the wave's router
        problem = problem.scored_by(partial(problem.shortening_by, ExactRouter()))
    monitor = Monitor(problem, Budget(n_eval=_MOST_SUBSETS))
    for chosen in _subsets(problem):
        monitor.evaluate(chosen)
    return monitor.result()
