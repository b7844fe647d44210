"""Score the subsets of one selection by an inner algorithm, for any outer algorithm."""

import math
from typing import Any

import numpy as np

from pickopt import Algorithm, Result
from pickopt.kit import (
    Bools,
    Budget,
    Floats,
    Ints,
    Kernels,
    Partial,
    Problem,
    caller,
    first_state,
    kernels_of,
    lean_kernel,
    run_checked,
    unchanged,
)
from pickopt_algorithms._engine.algorithm import CompiledAlgorithm
from pickopt_algorithms._engine.core.context import NONE, SCORE, Context
from pickopt_algorithms._engine.core.meter import Meter
from pickopt_algorithms._engine.operators.binding import running
from pickopt_algorithms._engine.runs import objective
from pickopt_algorithms._engine.runs.rows import run_loop
from pickopt_algorithms._engine.runs.search import Search, entry
from pickopt_algorithms._nesting import subsets as kernels
from pickopt_algorithms._nesting.subsets import NO_TIME, Subsets
from pickopt_algorithms._nesting.tours import LONGEST_RUN, NextTour, fill_gains, next_tour, tours_on
from pickopt_problems import RoutingProblem, SelectionProblem

_REMEMBERED_SUBSETS = 2**11
_score = caller(SCORE)


class BudgetSpent(BaseException):
    """Stops an outer algorithm that does not know what the inner runs have spent."""


def is_compiled(algorithm: Algorithm) -> bool:
    """Whether all of an algorithm's run is a compiled loop, which a kernel can then call."""
    return isinstance(algorithm, CompiledAlgorithm) and not algorithm.runs_in_python()


class InnerRun:
    """A compiled inner algorithm with its operators bound. It serves list after list."""

    def __init__(self, inner: Any) -> None:
        self.search: Search = inner._make_search(inner._config())
        self.search.run.meter.trace = np.empty((0, 3))
        self.subsets = subsets = Subsets(
            inner=self.search.run,
            loop=entry(run_loop),
            inner_seconds=inner.seconds or math.inf,
            n_neighbours=self.search.config.n_neighbours,
            keys=np.empty(_REMEMBERED_SUBSETS, dtype=np.int64),
            lengths_saved=np.empty(_REMEMBERED_SUBSETS),
        )
        self.subset_cost = Partial(kernels.score_subset, SCORE, subsets)

    def begin(self, n_stops: int, symmetric: bool, own: Partial = NONE) -> None:
        """Make room for up to `n_stops` stops. `own` is the cost of a tour, if not its length."""
        subsets, ctx = self.subsets, self.search.run.ctx
        self.search.begin(n_stops, 0)
        self.search.start_from(np.arange(n_stops), 1)
        subsets.stops, subsets.renumbered, subsets.subtour = np.zeros((3, n_stops), dtype=np.int64)
        subsets.objective = own
        if own:
            subsets.put_back = Partial(kernels.score_put_back, SCORE, subsets)
            subsets.subtour_cost = ctx._cost = Partial(kernels.score_subtour, SCORE, subsets)
        ctx.distances, ctx.by_length = np.zeros((n_stops + 1, n_stops + 1)), symmetric and not own
        ctx.neighbours = np.zeros((n_stops + 1, min(subsets.n_neighbours, n_stops)), dtype=np.int64)
        self.search.tabulate_limits(n_stops)
        self.search.resize(n_stops)


class Scorer:
    """Poses a selection to an outer algorithm, as `problem`, in which `inner` routes the rest.

    Each inner run is `inner.solve` on the remaining lines, from their old tour and with `seed`. As
    much of it is compiled as the algorithm and the problems allow, with the same answers.
    `limits` are those on the outer and the inner runs together.
    """

    search: Search | None = None
    problem_name = ""
    is_outer_compiled = True

    def __init__(
        self, given: SelectionProblem, inner: Any, seed: int, limits: Budget | None, published: bool
    ) -> None:
        self._given, self._inner, self._seed, self._published = given, inner, seed, published
        self._shares_budget = limits is not None
        self._outer = Context(0, 0, Meter(0))  # until a compiled search joins
        self._outer._meter.limit(limits or Budget(), 1)
        self._is_joined, self._evaluations = False, 0
        self.scored: list[Bools] = []
        self._tour, is_length = _tour_of(given.next_routing, published)
        if self._tour and is_compiled(inner):
            own = None if is_length else kernels_of(given.next_routing)
            if is_length or (own and own.subtours):
                self._compile(self._tour, own)
        self.problem = given.scored_by(self._length_saved)
        self.problem._nested = self

    def _compile(self, tour: NextTour, own: Kernels | None) -> None:
        """Set the inner run up for this tour, and for the routing problem's `own` kernels."""
        given, inner = self._given, self._inner
        self._run = inner._config().take(InnerRun, lambda: InnerRun(inner))
        self.search, subsets = self._run.search, self._run.subsets
        self.problem_name = type(given.next_routing).__name__ if own else ""
        cost = objective.compiled_cost(own, self.problem_name)[0] if own else NONE
        self._run.begin(len(tour.walk), bool(tour.symmetric), cost)
        subsets.outer, subsets.tour, subsets.lines = self._outer, tour, given.candidate_slots
        subsets.published, subsets.shares_budget = self._published, self._shares_budget
        subsets.evaluations, (subsets.per_distance, subsets.per_line) = 0, given.wave.prices
        kernels.take_list(subsets, tour.address, given.next_route.cost, first_state(self._seed))

    def join(self, outer: Search) -> Partial | None:
        """Show `outer` the gains, and return the problem's compiled cost if it has one."""
        given, size = self._given, self._given.n_var
        if outer.config.reads_gains and self._tour:
            gains = np.empty((size, min(size, LONGEST_RUN)))
            fill_gains(gains, self._tour, given.candidate_slots, *given.wave.prices)
            outer.run.ctx.gains = gains
        if not self.is_outer_compiled:  # the search only serves an operator of its
            return None
        outer.run.meter.started = self._outer._meter.started  # the set-up counts
        self._outer, self._is_joined = outer.run.ctx, True
        if not self.search:
            return None
        self._run.subsets.outer = self._outer
        return self._run.subset_cost if unchanged(given, SelectionProblem) else None

    @property
    def uncounted(self) -> int:
        """The evaluations of the inner runs that the outer algorithm has not counted."""
        own = self._run.subsets.evaluations if self.search else self._evaluations
        return own + (0 if self._is_joined else self._outer._meter.evaluations)

    def release(self) -> None:
        """Offer the inner run to the next scorer."""
        if self.search:
            self.search.config.put_back(InnerRun, self._run)

    def _length_saved(self, chosen: Bools) -> float:
        """How much shorter the inner algorithm finds the next tour without the `chosen` lines."""
        meter = self._outer._meter
        is_spent = meter.evaluations + len(self.scored) >= meter.n_eval
        if self.scored and not self._is_joined and (is_spent or meter.elapsed() >= meter.seconds):
            raise BudgetSpent
        self.scored.append(chosen.copy())
        if not self.search:
            return self._given.shortening_by(_InPython(self), chosen, self.spend)
        function = Partial(kernels.length_saved, SCORE, self._run.subsets)
        with running([(self.search.run.ctx, list(self.search.steps.values()))], self.problem_name):
            return _call_on_bits(function.address, chosen.astype(np.int64))

    def spend(self, evaluations: int) -> None:
        if self._shares_budget:
            self._outer._meter.spend(evaluations)
        else:
            self._evaluations += evaluations

    def route(self, problem: Problem) -> Result:
        """One inner run, on a routing problem that was made in Python."""
        inner, meter = self._inner, self._outer._meter
        problem._is_inner = True
        if isinstance(inner, CompiledAlgorithm) and inner._is_compiled():
            left = max(meter.seconds - meter.elapsed(), NO_TIME)
            result = inner._solve_within(problem, self._seed, left)
        else:
            result = run_checked(inner, problem, self._seed)
        self.spend(result.evaluations)
        return result


class _InPython(Algorithm):
    """`Scorer.route` as the router that a selection problem takes."""

    def __init__(self, scorer: Scorer) -> None:
        super().__init__()
        self._scorer = scorer

    def solve(self, problem: Problem, seed: int = 0) -> Result:
        return self._scorer.route(problem)


def _tour_of(routing: RoutingProblem, published: bool) -> tuple[NextTour | None, bool]:
    """A next list's tour, if it has distances, and whether its cost is just their sum."""
    if routing.layout is not None and unchanged(routing, RoutingProblem) and routing.follows_layout:
        tour = tours_on(routing.layout, published)[routing.stop_ids[routing.line_genes].tobytes()]
        return tour, bool(tour.distances.max() < np.inf)  # else it has a constraint
    if (distances := objective.hints_of(routing).distances) is None:
        return None, False
    tour = next_tour(routing.line_genes, lambda genes: _submatrix(distances, genes), published)
    return tour, objective.is_length(kernels_of(routing), distances)


def _submatrix(distances: Floats, genes: Ints) -> Floats:
    """The distances among the depot and these genes."""
    rows = np.concatenate(([0], genes + 1))
    return distances[np.ix_(rows, rows)]


@lean_kernel
def _call_on_bits(function: int, bits: Ints) -> float:
    """Call the compiled scoring function at the address `function` on `bits`."""
    return _score(function, (bits,))
