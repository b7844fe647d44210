"""The outer run of a nested algorithm, and the inner run that scores its subsets."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pickopt import Algorithm, Result, Wave
from pickopt.kit import TOLERANCE, Bools, Ints, first_state, unchanged
from pickopt_algorithms._engine import loop, state
from pickopt_algorithms._engine.native import address_of
from pickopt_algorithms._engine.search import Search, nearest_genes
from pickopt_algorithms._engine.subsets import SCORE_SUBSET, Nest, fall, score_subset
from pickopt_problems import RoutingProblem, SelectionProblem

_REMEMBERED_SUBSETS = 2**11
# Setting up an inner run is a sixth of a selection, so a wave keeps those of its short lists.
_MOST_IDLE_LISTS, _MOST_IDLE_STOPS = 600, 64
_idle: WeakKeyDictionary[Wave, dict[tuple[Any, ...], list["_Inner"]]] = WeakKeyDictionary()


class OuterSearch(Search):
    """Scores as much in compiled code as the problem's overrides and the router allow."""

    def __init__(self, algorithm: Any, given: SelectionProblem, seed: int) -> None:
        self._plain = unchanged(given, SelectionProblem)
        # The picker will walk a policy's tour, so then the policy scores.
        by_policy = given.wave.router.is_policy
        problem = given if by_policy else given.scored_by(self._fall)
        super().__init__(
            problem, problem.n_var, True, algorithm.settings, algorithm._operators(), seed
        )
        ctx = self.run.ctx
        self.run.n_seeded = 1  # carrying nothing
        ctx.volumes, ctx.room = problem.volumes, max(problem.room, 0) + TOLERANCE
        if problem.max_carry is not None:
            ctx.max_carry = problem.max_carry

        self._inner: _Inner | None = None
        self._router: _WarmRouter | None = None
        self._idle: list[_Inner] = []
        if by_policy:
            return
        if not algorithm.inner._is_plain():
            self._router = _WarmRouter(inner=algorithm.inner)
            return
        self._idle = _idle_runs(algorithm.inner, given)
        try:
            self._inner = self._idle.pop()
        except IndexError:
            if not unchanged(problem.next_routing, RoutingProblem):
                self._router = _WarmRouter(inner=algorithm.inner)
                return
            self._inner = _Inner(algorithm.inner, problem)
        self._inner.start(problem, seed)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_idle": []}

    def solve(self) -> Result:
        result = super().solve()
        if self._inner:
            self._idle.append(self._inner)
        return result

    def searches(self) -> list[Search]:
        return [self._inner.search, self] if self._inner else [self]

    def _link_scoring(self) -> None:
        super()._link_scoring()
        if self._inner:
            self._inner.nest.evolve = address_of(loop.evolve, state.ON_RUN)
            if self._plain:
                self.run.nest = self._inner.nest._address
                self.run.addresses[state.EVALUATE] = address_of(score_subset, SCORE_SUBSET)

    def _fall(self, chosen: Bools) -> float:
        if self._inner:
            return self.call(fall, self._inner.nest, chosen.astype(np.int64))
        return self.problem.shortening_by(self._router, chosen)

    def _cost(self, genes: Ints) -> float:
        cost = super()._cost(genes)
        self.collect()
        return cost

    def collect(self) -> None:
        counter = self._inner.nest if self._inner else self._router
        if counter:
            self.run.evaluations += counter.evaluations
            counter.evaluations = 0


class _Inner:
    """The compiled inner algorithm, set up for one list."""

    def __init__(self, algorithm: Any, problem: SelectionProblem) -> None:
        routing = problem.next_routing
        order = routing.given_order()
        self._line_stops = np.argsort(order)[routing.line_genes]
        rows = np.concatenate(([0], order + 1))
        distances = routing.kernels().arguments[0][np.ix_(rows, rows)]
        self.search: Search = algorithm._search_on(None, len(order), distances.copy(), 0)
        algorithm._limit(self.search)
        self.search.run.n_seeded, self.search.run.step = 1, state.EVALUATE
        self.nest = Nest(
            inner=self.search.run,
            distances=distances,
            neighbours=nearest_genes(distances),
            line_counts=np.bincount(self._line_stops, minlength=len(order)),
            whole_length=problem.next_route.cost,
            keys=np.empty(_REMEMBERED_SUBSETS, dtype=np.int64),
            falls=np.empty(_REMEMBERED_SUBSETS),
            stops=np.arange(len(order)),
            renumbered=np.arange(len(order)),
        )

    def start(self, problem: SelectionProblem, seed: int) -> None:
        """Forget any earlier selection."""
        nest, run = self.nest, self.search.run
        nest.seed, nest.stop_of = first_state(seed), self._line_stops[problem.candidate_slots]
        nest.per_distance, nest.per_line = problem.wave.prices
        nest.keys.fill(0)
        nest.evaluations = run.moves_tried = run.moves_accepted = run.moves_improving = 0


def _idle_runs(inner: Algorithm, problem: SelectionProblem) -> list[_Inner]:
    """Inner runs to use again. An operator object may keep state, so only names qualify."""
    wave, settings = problem.wave, tuple(inner.settings.values())
    small = (
        problem.following < _MOST_IDLE_LISTS and len(problem.next_route.lines) <= _MOST_IDLE_STOPS
    )
    by_name = all(value is None or isinstance(value, str | int | float) for value in settings)
    if not (
        small
        and by_name
        and type(problem) is SelectionProblem
        and unchanged(problem, SelectionProblem)
    ):
        return []
    return _idle.setdefault(wave, {}).setdefault((problem.following, type(inner), settings), [])


class _WarmRouter(Algorithm):
    """The inner algorithm where it or the routing problem is a user's; the old tour starts it."""

    inner: Any = None
    evaluations = 0

    def solve(self, problem: Any, seed: int = 0) -> Result:
        if self.inner._is_plain():
            search = self.inner._new_search(problem, seed)
            search.run.start, search.run.n_seeded = problem.given_order(), 1
            self.inner._limit(search)
            result = search.solve()
        else:
            result = self.inner.solve(problem, seed)
        self.evaluations += result.evaluations
        return result
