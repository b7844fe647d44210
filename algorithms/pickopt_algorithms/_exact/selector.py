"""The selector `exact`."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from time import perf_counter
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pickopt._common.errors import UnsupportedError
from pickopt._common.types import TOLERANCE, Bools, Floats
from pickopt._contracts.algorithm import Algorithm, Budget, Objective, Result
from pickopt._contracts.monitor import Monitor
from pickopt._model.layouts.blocks import BlocksLayout
from pickopt._planning.wave import Route, Wave
from pickopt_algorithms._exact.automaton import automaton
from pickopt_algorithms._exact.labels import OUT_OF_LABELS, select_row
from pickopt_algorithms._exact.router import ExactRouter, floor_of, size_refusal, suits_routing
from pickopt_algorithms._policies.routers import Policy
from pickopt_algorithms._policies.selection import best_for_policy
from pickopt_problems._routing import aisle_refusal
from pickopt_problems._selection import SelectionProblem, selection_refusal

_LABEL_POOLS = 2**12, 2**16, 2**20, 2**24
_MOST_SUBSETS = 5_000
_EFFORT_A_CALL = 200_000  # in squared lines; Ctrl-C is heard only between calls


class ExactSelector(Algorithm):
    """The proven best selection: for shortest tours, or for the tours of a routing policy."""

    objective: Objective | None = None

    _row_chunk = 128

    def refusal(self, problem: Any) -> str | None:
        if reason := selection_refusal(problem, self.objective):
            return reason
        if reason := size_refusal(problem.wave.instance.layout, "nested-gasa"):
            return reason
        if aisle_refusal(problem._routing):
            return "it cannot honour a custom routing problem; use nested-gasa"
        if _needs_trials(problem) and _count_subsets(problem) > _MOST_SUBSETS:
            return (
                "it must try every subset for a custom selection problem or policy, and there "
                f"are over {_MOST_SUBSETS:,}; use nested-gasa or set strategy.max_carry"
            )
        return None

    def _suits(self, wave: Wave) -> bool:
        return wave.selection_class is SelectionProblem and _packed(wave).routes_optimally

    def solve(self, problem: Any, seed: int = 0) -> Result:
        self._require(problem)
        started, wave = perf_counter(), problem.wave
        if _needs_trials(problem):
            return _try_all(problem)
        if wave.router.is_policy:
            chosen = best_for_policy(wave.router, problem)
            return Result._at_once(chosen, problem.cost(chosen), perf_counter() - started)
        lines = _packed(wave)
        first, last = lines.spans[problem.following]
        slots = first + np.argsort(lines.index[first:last])[problem._order[problem._slots]]
        passed, volumes = np.zeros(len(lines.stops), dtype=bool), lines.volumes.copy()
        passed[slots], volumes[slots] = True, problem.volumes
        savings, carried = _solve(
            wave, [problem.following], passed, volumes, problem.room, problem.max_carry
        )
        return Result._at_once(carried[slots], 0.0 - savings[0], perf_counter() - started)

    def _solve_row(self, wave: Wave, route: Route, lists: Sequence[int]) -> Floats:
        if not (self._suits(wave) and self._keeps(ExactSelector, "solve", "refusal")):
            return super()._solve_row(wave, route, lists)
        lines = _packed(wave)
        passed = wave.instance.layout.passes(route.path, lines.places)[lines.place_of]
        effort = int((np.diff(lines.spans[np.asarray(lists)]) ** 2).sum())
        savings = [
            _solve(wave, part.tolist(), passed, lines.volumes, route.room, wave.max_carry)[0]
            for part in np.array_split(lists, min(1 + effort // _EFFORT_A_CALL, len(lists)))
        ]
        return np.concatenate(savings)


class _Lines:
    """All lines of a wave in flat arrays, sorted by list and stop."""

    def __init__(self, wave: Wave) -> None:
        orders = [np.argsort(stops, kind="stable") for stops in wave._stops]
        lists = wave.instance.lists
        self.index = np.concatenate([np.arange(0), *orders])  # of each line in its own list
        self.stops = np.concatenate([np.arange(0), *map(np.sort, wave._stops)])
        self.volumes = np.array(
            [lists[k].lines[i].volume for k, order in enumerate(orders) for i in order], dtype=float
        )
        ends = np.cumsum([0, *map(len, orders)], dtype=np.int64)
        self.spans = np.column_stack([ends[:-1], ends[1:]])
        self.places, self.place_of = np.unique(self.stops, return_inverse=True)
        self.routes_optimally = not wave.router.is_policy and suits_routing(wave)


_lines_of: WeakKeyDictionary[Wave, _Lines] = WeakKeyDictionary()


def _packed(wave: Wave) -> _Lines:
    return _lines_of.get(wave) or _lines_of.setdefault(wave, _Lines(wave))


def _solve(
    wave: Wave, lists: Sequence[int], passed: Bools, volumes: Floats, room: float, most: int | None
) -> tuple[Floats, Bools]:
    layout, lines = wave.instance.layout, _packed(wave)
    assert isinstance(layout, BlocksLayout)
    bounds, arcs, edges = automaton(layout.blocks)
    per_distance, per_line = wave._prices
    # The room stays finite, because an infinite size marks a line that is no candidate.
    room = min(max(room, 0) + TOLERANCE, 1e300)
    limits = np.array([per_line / per_distance, room, math.inf if most is None else most])
    spans, carried = lines.spans[np.asarray(lists)], np.zeros(len(passed), dtype=bool)
    savings = np.full(len(lists), OUT_OF_LABELS)
    for pool in _LABEL_POOLS:
        unsolved = savings == OUT_OF_LABELS
        savings[unsolved] = select_row(
            floor_of(layout), bounds, arcs, len(edges), lines.stops, volumes, passed,
            spans[unsolved], limits, pool, carried,
        )  # fmt: skip
        if OUT_OF_LABELS not in savings:
            return savings * per_distance, carried
    raise UnsupportedError(f"exact: a selection needs over {pool:,} labels; use nested-gasa")


def _needs_trials(problem: SelectionProblem) -> bool:
    """Whether only the problem itself knows what a subset costs."""
    router = problem.wave.router
    return not problem._is_plain() or (router.is_policy and not Policy.describes(router))


def _subsets(problem: SelectionProblem) -> Iterator[Bools]:
    """Every selection that fits the cart."""
    stack = [(np.zeros(problem.n_var, dtype=bool), 0)]
    while stack:
        chosen, first = stack.pop()
        yield chosen
        for bit in range(first, problem.n_var):
            more = chosen.copy()
            more[bit] = True
            if problem._fits(more):
                stack.append((more, bit + 1))


def _count_subsets(problem: SelectionProblem) -> int:
    return sum(1 for _ in zip(_subsets(problem), range(_MOST_SUBSETS + 1), strict=False))


def _try_all(problem: SelectionProblem) -> Result:
    if not problem.wave.router.is_policy:  # score by shortest tours, whatever the wave's router
        problem = problem._scored_by(partial(problem._fall, router=ExactRouter()))
    monitor = Monitor(problem, Budget(n_eval=_MOST_SUBSETS))
    for chosen in _subsets(problem):
        monitor.evaluate(chosen)
    return monitor.result()
