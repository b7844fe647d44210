"""The outer run of a nested algorithm, and the inner run that scores its subsets."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import groupby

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
from pickopt_algorithms._engine.core.context import NONE, SCORE
from pickopt_algorithms._engine.core.meter import Meter
from pickopt_algorithms._engine.runs import objective
from pickopt_algorithms._engine.runs.configuration import Configuration
from pickopt_algorithms._engine.runs.rows import run_loop
from pickopt_algorithms._engine.runs.search import Search, enter, entry
from pickopt_algorithms._engine.runs.state import ON_RUN
from pickopt_algorithms._genetic.search import GeneticSearch
from pickopt_algorithms._nesting import next_lists, subsets
from pickopt_algorithms._nesting.subsets import Nest, NextTour
from pickopt_problems import RoutingProblem, SelectionProblem

_REMEMBERED_SUBSETS = 2**11
_REMEMBERED_TOURS, _MOST_REMEMBERED_LINES = 1024, 64

Inner = Callable[[RoutingProblem, int, float], Result]  # of a problem, a seed and the seconds left


def _next_tour(line_ids: Ints, distances: Callable[[Ints], Floats]) -> NextTour:
    """A `NextTour` from each line's stop, in walking order, as `distances` numbers the stops."""
    ids, firsts, inverse = np.unique(line_ids, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    stops, matrix = np.argsort(order)[inverse], distances(ids[order])
    return NextTour(
        line_stops=stops,
        line_counts=np.bincount(stops, minlength=len(ids)),
        distances=matrix,
        neighbours=objective.nearest_genes(matrix, len(ids)),
        symmetric=objective.is_symmetric(matrix),
    )


@lru_cache(_REMEMBERED_TOURS)
def _cached_tour(layout: Layout, stops: bytes) -> NextTour:
    return _next_tour(np.frombuffer(stops, dtype=np.int64), layout.distances)


def _tour_on(layout: Layout, stops: Ints) -> NextTour:
    """The tour through lines at these stops. A short one is made only once for all rows."""
    if len(stops) <= _MOST_REMEMBERED_LINES:
        return _cached_tour(layout, stops.tobytes())
    return _next_tour(stops, layout.distances)


def _compiled_form(routing: RoutingProblem) -> tuple[NextTour, Kernels | None] | None:
    """A next list's tour, and its kernels unless they are the length. None if it needs Python."""
    if routing.layout is not None and unchanged(routing, RoutingProblem) and routing.follows_layout:
        tour = _tour_on(routing.layout, routing.stop_ids[routing.line_genes])
        if tour.distances.max() < np.inf:  # else it has a constraint
            return tour, None
    distances, kernels = objective.hints_of(routing).distances, kernels_of(routing)
    if distances is None or not (kernels and kernels.subtours):
        return None
    tour = _next_tour(routing.line_genes, lambda genes: _submatrix(distances, genes))
    return tour, None if objective.is_length(kernels, distances) else kernels


class NestedSearch(GeneticSearch):
    """Scores as much in compiled code as the problem's overrides and the router allow."""

    _nest: Nest | None = None  # with `_kept`, its inner run, it serves run after run
    _inner: GeneticSearch | None = None
    _routing_name = ""
    _router: "_InnerInPython | None" = None

    def begin(self, size: int, seed: int, width: int = 0) -> None:
        super().begin(size, seed, width)
        self._inner, self._router, self._routing_name = None, None, ""

    def set_selection(
        self, given: SelectionProblem, inner: Configuration | None, router: Inner, seed: int
    ) -> None:
        """Take on a problem. Without the config `inner`, the subsets are routed by `router`."""
        # The picker will walk a policy's tour, so then the policy scores.
        if given.wave.router.is_policy:
            self.set_problem(given)
            return
        routing = given.next_routing
        if inner and (compiled_form := _compiled_form(routing)):
            tour, own = compiled_form
            nest = self._prepare_inner_run(inner, routing.n_var, own, routing)
            stops = tour.line_stops[given.candidate_slots]
            self._set_lists([tour], [stops], [given.next_route.cost], [seed], given.wave.prices)
            enter(nest.take_list.address, self.run)
        else:
            self._router = _InnerInPython(router, self.run.meter)
        compiled = self._inner is not None and unchanged(given, SelectionProblem)
        self.set_problem(
            given.scored_by(self._length_saved), self._subset_cost if compiled else None
        )

    def solve_row(self, inner: Configuration, row: Row) -> Floats:
        """What `solve` would save for each list, with both runs set up once."""
        run, ctx, savings = self.run, self.run.ctx, np.zeros(len(row.lists))
        nest = self._prepare_inner_run(inner, ctx._size)
        ctx._cost, ctx.room, run.n_seeded = self._subset_cost, max(row.room, 0) + TOLERANCE, 1
        nest.max_carry = -1 if row.max_carry is None else row.max_carry
        with self.running():
            for batch in self._batches(row, inner):
                ks, tours, stops, volumes = zip(*batch, strict=True)
                seeds = [row.seed_for(row.lists[k]) for k in ks]
                self._set_lists(tours, stops, row.lengths[list(ks)], seeds, row.prices)
                nest.volumes, nest.savings = np.concatenate(volumes), np.empty(len(ks))
                ctx.volumes = np.empty(max(map(len, stops)))
                self.resize(len(ctx.volumes))
                enter(self._solve_lists.address, run)
                savings[list(ks)] = nest.savings
        self.release()
        return savings

    def _batches(
        self, row: Row, inner: Configuration
    ) -> Iterator[Iterator[tuple[int, NextTour, Ints, Floats]]]:
        """The lists that have candidates, in groups that one call of a kernel can solve.

        A list is its place in the row, its tour, and the stops and volumes of its candidates.
        """
        bounds, sized = row.bounds.tolist(), self.config.depends_on_size or inner.depends_on_size

        def lists() -> Iterator[tuple[int, NextTour, Ints, Floats]]:
            for k in range(len(row.lists)):
                lines = slice(bounds[k], bounds[k + 1])
                if len(volumes := row.volumes[lines][passed := row.passed[lines]]):
                    tour = _tour_on(row.layout, row.stops[lines])
                    yield k, tour, tour.line_stops[passed], volumes

        def set_up(item: tuple[int, NextTour, Ints, Floats]) -> tuple[int, int]:
            k, tour = item[:2]
            long = bounds[k + 1] - bounds[k] > _MOST_REMEMBERED_LINES  # many would fill the memory
            return k if sized or long else -1, tour.symmetric

        return (batch for _, batch in groupby(lists(), set_up))

    def _prepare_inner_run(
        self,
        config: Configuration,
        n_stops: int,
        kernels: Kernels | None = None,
        routing: RoutingProblem | None = None,
    ) -> Nest:
        """Make the inner run ready for up to `n_stops` stops, and for `routing`'s own `kernels`."""
        if self._nest is None or self._kept.config is not config:
            self._make_nest(config)
        inner, nest = self._kept, self._nest
        assert nest
        inner.begin(n_stops, 0)
        inner.start_from(np.arange(n_stops), 1)
        self._inner = inner
        nest.stops, nest.renumbered, nest.objective = np.arange(n_stops), np.arange(n_stops), NONE
        if kernels and routing:
            self._routing_name = type(routing).__name__
            nest.genes, nest.subtour = routing.given_order(), np.arange(n_stops)
            nest.objective = objective.compiled_cost(kernels, self._routing_name)[0]
            nest.put_back = Partial(subsets.score_put_back, SCORE, nest)
            inner.run.ctx._cost = Partial(subsets.score_subtour, SCORE, nest)
        return nest

    def _make_nest(self, config: Configuration) -> None:
        """Bind the inner algorithm's operators and the nest's kernels. This may compile."""
        self._kept = GeneticSearch(config)
        self._kept.run.meter.trace = np.empty((0, 3))
        self._nest = nest = Nest(
            outer=self.run.ctx,
            inner=self._kept.run,
            evolve=entry(run_loop),
            n_neighbours=config.n_neighbours,
            reads_gains=self.config.reads_gains,
            keys=np.empty(_REMEMBERED_SUBSETS, dtype=np.int64),
            lengths_saved=np.empty(_REMEMBERED_SUBSETS),
        )
        nest.take_list = Partial(next_lists.take_list, ON_RUN, nest)
        self._solve_lists = Partial(next_lists.solve_lists, ON_RUN, nest)
        self._subset_cost = Partial(subsets.score_subset, SCORE, nest)

    def _set_lists(
        self,
        tours: Sequence[NextTour],
        stops: Sequence[Ints],
        costs: Floats | Sequence[float],
        seeds: Sequence[int],
        prices: tuple[float, float],
    ) -> None:
        """Hand the nest some next lists: their tours, candidates' `stops`, full costs and seeds.

        `prices` is the cost per unit of distance and per line. The arrays of `ctx` are made for the
        largest list; `take_list` shapes them for each in turn.
        """
        assert self._inner and self._nest
        nest, ctx, sizes = self._nest, self._inner.run.ctx, [len(own) for own in stops]
        self._tours = tours  # the nest has only their addresses
        nest.tours, nest.current = np.array([tour.address for tour in tours]), 0
        nest.stop_of, nest.bounds = np.concatenate(stops), np.cumsum([0, *sizes])
        nest.whole_costs, nest.seeds = np.array(costs), np.array([*map(first_state, seeds)])
        nest.per_distance, nest.per_line = prices
        n_stops = max(len(tour.line_counts) for tour in tours)
        ctx.distances = np.zeros((n_stops + 1, n_stops + 1))
        n_neighbours = max(min(nest.n_neighbours, n_stops - 1), 0)
        ctx.neighbours = np.zeros((n_stops + 1, n_neighbours), dtype=np.int64)
        ctx.directed = not tours[0].symmetric
        ctx.by_length = not (ctx.directed or nest.objective)
        self._inner.resize(n_stops)
        nest.inner_seconds = self._inner.run.meter.seconds
        if nest.reads_gains:
            self.run.ctx.gains = np.empty((max(sizes), min(max(sizes), next_lists.LONGEST_RUN)))

    def searches(self) -> Sequence[Search]:
        return [self._inner, self] if self._inner else [self]

    def problem_name(self) -> str:
        return self._routing_name or super().problem_name()

    def _length_saved(self, chosen: Bools) -> float:
        """How much shorter the inner algorithm finds the next tour without the `chosen` lines."""
        assert isinstance(self.problem, SelectionProblem)
        if not self._inner:
            return self.problem.shortening_by(self._router, chosen, self.run.meter.spend)
        function = Partial(subsets.length_saved, SCORE, self._nest)
        with self.running():
            return _call_on_bits(function.address, chosen.astype(np.int64))


_score = caller(SCORE)


@lean_kernel
def _call_on_bits(function: int, bits: Ints) -> float:
    """Call the compiled scoring function at the address `function` on `bits`."""
    return _score(function, (bits,))


def _submatrix(distances: Floats, genes: Ints) -> Floats:
    """The distances among the depot and these genes."""
    rows = np.concatenate(([0], genes + 1))
    return distances[np.ix_(rows, rows)]


class _InnerInPython(Algorithm):
    """The inner algorithm where each subset needs a routing problem made in Python."""

    def __init__(self, solve: Inner, meter: Meter) -> None:
        super().__init__()
        self._solve, self._meter = solve, meter

    def solve(self, problem: Problem, seed: int = 0) -> Result:
        assert isinstance(problem, RoutingProblem)
        seconds_left = max(self._meter.seconds - self._meter.elapsed(), subsets.NO_TIME)
        result = self._solve(problem, seed, seconds_left)
        self._meter.spend(result.evaluations)
        return result
