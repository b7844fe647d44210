"""The outer run of a nested algorithm, and the inner run that scores its subsets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from pickopt import Algorithm, Result
from pickopt.kit import (
    TOLERANCE,
    Bools,
    Floats,
    Ints,
    Kernels,
    Layout,
    Partial,
    Problem,
    Row,
    caller,
    first_state,
    kernels_of,
    lean_kernel,
    unchanged,
)
from pickopt_algorithms._engine import loop, objective, subsets
from pickopt_algorithms._engine.context import NONE, SCORE
from pickopt_algorithms._engine.meter import Meter
from pickopt_algorithms._engine.recipe import Recipe
from pickopt_algorithms._engine.search import GeneticSearch, enter, entry
from pickopt_algorithms._engine.state import ON_RUN, Run
from pickopt_algorithms._engine.steps import start_over
from pickopt_problems import RoutingProblem, SelectionProblem

_LONGEST_RUN = 24
_REMEMBERED_SUBSETS = 2**11
_REMEMBERED_TOURS, _MOST_REMEMBERED_LINES = 1024, 64


@dataclass(frozen=True, eq=False)
class _NextTour:
    """The next list, with its S stops numbered along its own tour."""

    line_stops: Ints
    line_counts: Ints  # (S,)
    distances: Floats  # (S + 1, S + 1)
    neighbours: Ints  # (S + 1, S - 1)
    symmetric: bool

    @classmethod
    def of(cls, line_ids: Ints, distances: Callable[[Ints], Floats]) -> Self:
        """From each line's stop, by any numbering that `distances` knows, in walking order."""
        ids, firsts, inverse = np.unique(line_ids, return_index=True, return_inverse=True)
        order = np.argsort(firsts)
        stops, matrix = np.argsort(order)[inverse], distances(ids[order])
        nearest = objective.nearest_genes(matrix, len(ids))
        counts = np.bincount(stops, minlength=len(ids))
        return cls(
            stops, counts, matrix, np.ascontiguousarray(nearest), objective.is_symmetric(matrix)
        )


@lru_cache(_REMEMBERED_TOURS)
def _short_tour(layout: Layout, stops: bytes) -> _NextTour:
    return _NextTour.of(np.frombuffer(stops, dtype=np.int64), layout.distances)


class NestedSearch(GeneticSearch):
    """Scores as much in compiled code as the problem's overrides and the router allow."""

    _nest: subsets.Nest | None = None  # with `_kept`, its inner run, it serves run after run
    _inner: GeneticSearch | None = None
    _routing_name = ""
    _router: "_WarmRouter | None" = None

    def begin(self, size: int, seed: int, width: int = 0) -> None:
        super().begin(size, seed, width)
        self._inner, self._router, self._routing_name = None, None, ""

    def set_selection(
        self, given: SelectionProblem, inner: Recipe | None, router: "Inner", seed: int
    ) -> None:
        """`inner` is None if only `router`, the inner algorithm in Python, can be relied on."""
        # The picker will walk a policy's tour, so then the policy scores.
        if given.wave.router.is_policy:
            self.set_problem(given)
            return
        routing = given.next_routing
        distances, kernels = objective.hints_of(routing).distances, kernels_of(routing)
        if inner and kernels and kernels.subtours and distances is not None:
            own = None if objective.is_length(kernels, distances) else kernels
            self._nest_inner(inner, routing.n_var, own, routing)
            tour = _NextTour.of(routing.line_genes, lambda genes: _among(distances, genes))
            self._set_next(
                tour, given.candidate_slots, given.next_route.cost, given.wave.prices, seed
            )
        else:
            self._router = _WarmRouter(router, self.run.meter)
        compiled = self._inner is not None and unchanged(given, SelectionProblem)
        self.set_problem(
            given.scored_by(self._length_saved), self._subset_cost if compiled else None
        )

    def _nest_inner(
        self,
        recipe: Recipe,
        n_stops: int,
        kernels: Kernels | None = None,
        routing: RoutingProblem | None = None,
    ) -> None:
        with self.run.meter.paused():
            if self._nest is None or self._kept.recipe is not recipe:
                self._make_nest(recipe)
        inner, nest = self._kept, self._nest
        assert nest
        inner.begin(n_stops, 0)
        inner.start_from(np.arange(n_stops), 1)
        self._inner, self._matrix = inner, np.zeros((n_stops + 1) ** 2)
        nest.stops, nest.renumbered, nest.objective = np.arange(n_stops), np.arange(n_stops), NONE
        if kernels and routing:
            self._routing_name = type(routing).__name__
            nest.genes, nest.subtour = routing.given_order(), np.arange(n_stops)
            with self.run.meter.paused():
                nest.objective = objective.compiled_cost(kernels, self._routing_name)[0]
                nest.put_back = Partial(subsets.score_put_back, SCORE, nest)
                inner.run.ctx._cost = Partial(subsets.score_subtour, SCORE, nest)

    def _make_nest(self, recipe: Recipe) -> None:
        self._kept = GeneticSearch(recipe)
        self._kept.run.meter.trace = np.empty((0, 3))
        self._nest = subsets.Nest(
            outer=self.run.ctx,
            inner=self._kept.run,
            evolve=entry(loop.evolve),
            keys=np.empty(_REMEMBERED_SUBSETS, dtype=np.int64),
            lengths_saved=np.empty(_REMEMBERED_SUBSETS),
        )
        if self.recipe.reads_gains:
            self._fill_gains = Partial(subsets.fill_gains, ON_RUN, self._nest)
        self._subset_cost = Partial(subsets.score_subset, SCORE, self._nest)

    def _set_next(
        self, tour: _NextTour, slots: Ints, cost: float, prices: tuple[float, float], seed: int
    ) -> None:
        """Forget any earlier selection, and take on the list `tour`."""
        assert self._inner and self._nest
        nest, ctx, rows = self._nest, self._inner.run.ctx, len(tour.distances)
        nest.distances, nest.neighbours = tour.distances, tour.neighbours
        nest.line_counts, nest.stop_of = tour.line_counts, tour.line_stops[slots]
        nest.seed, nest.whole_cost = first_state(seed), cost
        nest.per_distance, nest.per_line = prices
        nest.keys.fill(0)
        ctx.distances = self._matrix[: rows * rows].reshape(rows, rows)
        ctx.neighbours = tour.neighbours[:, : self._inner.recipe.settings["n_neighbours"]].copy()
        ctx.by_length, ctx.directed = tour.symmetric and not nest.objective, not tour.symmetric
        self._inner.resize(rows - 1)
        if self.recipe.reads_gains:
            self.run.ctx.gains = np.empty((len(slots), min(len(slots), _LONGEST_RUN)))
            enter(self._fill_gains.address, self.run)

    def solve_row(self, inner: Recipe, row: Row) -> Floats:
        """What `solve` would save for each list, with both runs set up once."""
        run, ctx, savings = self.run, self.run.ctx, np.zeros(len(row.lists))
        self._nest_inner(inner, ctx._size)
        ctx._cost, ctx.room, run.n_seeded = self._subset_cost, max(row.room, 0) + TOLERANCE, 1
        with self.running():
            for k in range(len(row.lists)):
                savings[k] = self._saving(row, k)
        self.release()
        return savings

    def _saving(self, row: Row, k: int) -> float:
        run, ctx, lines = self.run, self.run.ctx, slice(*row.bounds[k : k + 2])
        stops, slots = row.stops[lines], row.passed[lines].nonzero()[0]
        if not len(slots):
            return 0.0
        short, seed = len(stops) <= _MOST_REMEMBERED_LINES, row.seed_for(row.lists[k])
        tour = (
            _short_tour(row.layout, stops.tobytes())
            if short
            else _NextTour.of(stops, row.layout.distances)
        )
        self._set_next(tour, slots, row.lengths[k], row.prices, seed)
        ctx.volumes = row.volumes[lines][slots]
        ctx.max_carry = len(slots) if row.max_carry is None else row.max_carry
        self.resize(len(slots))
        ctx._state = first_state(seed)
        self._enter(_start_over, loop.evolve)
        return -run.meter.best_cost

    def searches(self) -> Sequence[GeneticSearch]:
        return [self._inner, self] if self._inner else [self]

    def problem_name(self) -> str:
        return self._routing_name or super().problem_name()

    def _length_saved(self, chosen: Bools) -> float:
        assert isinstance(self.problem, SelectionProblem)
        if not self._inner:
            return self.problem.shortening_by(self._router, chosen)
        function = Partial(subsets.length_saved, SCORE, self._nest)
        with self.running():
            return _length_saved(function.address, chosen.astype(np.int64))


_score = caller(SCORE)


@lean_kernel
def _length_saved(function: int, bits: Ints) -> float:
    return _score(function, (bits,))


@lean_kernel
def _start_over(run: Run) -> None:
    start_over(run, run.ctx._state)


def _among(distances: Floats, genes: Ints) -> Floats:
    rows = np.concatenate(([0], genes + 1))
    return distances[np.ix_(rows, rows)]


Inner = Callable[[RoutingProblem, int], Result]


class _WarmRouter(Algorithm):
    """The inner algorithm where each subset needs a routing problem made in Python."""

    def __init__(self, solve: Inner, meter: Meter) -> None:
        super().__init__()
        self._solve, self._meter = solve, meter

    def solve(self, problem: Problem, seed: int = 0) -> Result:
        assert isinstance(problem, RoutingProblem)
        result = self._solve(problem, seed)
        self._meter.evaluations += result.evaluations
        return result
