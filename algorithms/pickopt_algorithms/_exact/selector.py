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
    Problem,
    Row,
    checkpoint,
    clock,
    unchanged,
)
from pickopt_algorithms._common.one_pass import OnePass
from pickopt_algorithms._common.refusals import aisle_refusal, floor_refusal, selection_refusal
from pickopt_algorithms._exact.automaton import automaton
from pickopt_algorithms._exact.labels import OUT_OF_LABELS, select_row
from pickopt_algorithms._exact.router import ExactRouter, floor_of, size_refusal
from pickopt_algorithms._policies.routers import Policy
from pickopt_algorithms._policies.selection import best_for_policy
from pickopt_problems import SelectionProblem

_LABEL_POOLS = 2**12, 2**16, 2**20, 2**24
_MOST_SUBSETS = 5_000
_EFFORT_A_CALL = 200_000  # in squared lines; Ctrl-C is heard only between calls


class ExactSelector(OnePass):
    """A selector: the proven best lines to carry, in parallel aisles.

    It is the dynamic program of `ExactRouter` with Pareto labels of cost, volume and lines, so
    volumes may be fractions. It scores by shortest tours, or by the policy if the wave's router is
    one. For a custom selection problem or policy it tries every subset, of at most 5,000.
    """

    objective: Objective | None = None
    """What a saving is measured in: `time` (also with None) or `distance`."""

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
        row = Row(
            wave.instance.layout, problem.room, problem.max_carry, wave.prices,
            [problem.following], np.array([problem.next_route.cost]), np.array([0, count]),
            np.array(problem.next_route.lines), routing.stop_ids[routing.line_genes], volumes,
            passed, lambda index: seed,
        )  # fmt: skip
        savings, carried = _solve(row)
        return Result.at_once(carried[slots], 0.0 - savings[0], clock() - started)

    def solve_row(self, row: Row) -> Floats:
        return _solve(row)[0]


def _solve(row: Row) -> tuple[Floats, Bools]:
    """Each list's saving, and which of the row's lines are carried for it."""
    assert isinstance(row.layout, BlocksLayout)
    floor, (bounds, arcs, edges) = floor_of(row.layout), automaton(row.layout.blocks)
    per_distance, per_line = row.prices
    # The room stays finite, because an infinite size marks a line that is no candidate.
    room = min(max(row.room, 0) + TOLERANCE, 1e300)
    most = math.inf if row.max_carry is None else row.max_carry
    limits = np.array([per_line / per_distance, room, most])
    counts, spans = np.diff(row.bounds), np.column_stack([row.bounds[:-1], row.bounds[1:]])
    order = np.lexsort((row.lines, row.stops, np.repeat(np.arange(len(counts)), counts)))
    lines = row.stops[order], row.volumes[order], row.passed[order]
    savings, carried = np.full(len(counts), OUT_OF_LABELS), np.zeros(len(order), dtype=bool)
    for pool in _LABEL_POOLS:
        unsolved = np.flatnonzero(savings == OUT_OF_LABELS)
        calls = 1 + int((counts[unsolved] ** 2).sum()) // _EFFORT_A_CALL
        for part in np.array_split(unsolved, min(calls, len(unsolved))):
            checkpoint()
            savings[part] = select_row(
                floor, bounds, arcs, len(edges), *lines, spans[part], limits, pool, carried
            )
        if OUT_OF_LABELS not in savings:
            carried[order] = carried.copy()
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
