"""Selection by an outer GA on bits, each scored by an inner algorithm that routes the rest."""

from typing import Any, ClassVar

import numpy as np

from pickopt._algorithm import Algorithm, Objective, Result
from pickopt._errors import InputError
from pickopt._random import first_state
from pickopt._registry import name_of
from pickopt._types import TOLERANCE, Bools, Ints, PositiveCount
from pickopt_algorithms._engine import loop, state
from pickopt_algorithms._engine.native import address_of
from pickopt_algorithms._engine.search import Search, nearest_genes
from pickopt_algorithms._engine.subsets import SCORE_SUBSET, Nest, fall, score_subset
from pickopt_algorithms._evolutionary import Evolutionary
from pickopt_algorithms._ga import GA, GASA
from pickopt_problems._routing import checked_distances
from pickopt_problems._selection import SelectionProblem, selection_refusal

_REMEMBERED_SUBSETS = 2**13
# Both nested algorithms spend the same number of evaluations on a subset.
_DEFAULT_INNER = {"sampling": "keep-start", "n_eval": 366}
_PUBLISHED_INNER = {"n_eval": 1240}


class NestedGA(Evolutionary):
    """A GA on bits that scores each subset by routing the remaining lines with GA."""

    objective: Objective | None = None
    pop_size = 12
    sampling = "random-bits"
    crossover = "multi-point"
    crossover_prob = 0.5
    n_points: PositiveCount = 2
    mutation = "bit-flip"
    mutation_prob = 0.9
    repair = "drop-random"
    survival = "distinct"
    inner: Any = None

    presets: ClassVar = {
        "published": {
            "pop_size": 80,
            "sampling": "random-bits",
            "selection": "roulette",
            "crossover": "multi-point",
            "crossover_prob": 0.4,
            "mutation": "bit-flip",
            "mutation_prob": 0.08,
            "repair": "drop-random",
            "survival": "generational",
        }
    }
    _genome = "bits"
    _generations: ClassVar = {"default": 35, "published": 20}
    _inner_class: ClassVar[type[GA]] = GA
    _inner_settings: ClassVar[dict[str, dict[str, Any]]] = {
        "default": {**_DEFAULT_INNER, "pop_size": 4},
        "published": _PUBLISHED_INNER,
    }

    def __init__(self, *, preset: str = "default", **settings: Any) -> None:
        super().__init__(preset=preset, **settings)
        if self.inner is None or self.inner == name_of(self._inner_class, "router"):
            known = preset if preset in self._inner_settings else "default"
            self.inner = self._inner_class(preset=known, **self._inner_settings[known])
        elif not isinstance(self.inner, GA) or (
            isinstance(self.inner, GASA) != (self._inner_class is GASA)
        ):
            raise InputError(f"setting inner must be a {self._inner_class.__name__} object")

    def refusal(self, problem: Any) -> str | None:
        return selection_refusal(problem, self.objective)

    def _new_search(self, problem: Any, seed: int) -> Search:
        return _OuterSearch(self, problem, seed)


class NestedGASA(NestedGA):
    """A GA on bits that scores each subset by routing the remaining lines with GASA."""

    _inner_class = GASA
    _inner_settings: ClassVar = {
        "default": {
            **_DEFAULT_INNER,
            "pop_size": 2,
            "crossover_prob": 0.5,
            "n_temperatures": 2,
            "n_moves": 45,
            "n_neighbours": 4,
        },
        "published": {**_PUBLISHED_INNER, "theta": 0.1, "n_moves": 2},
    }


class _OuterSearch(Search):
    """Scores as much in compiled code as the problem's overrides and the router allow."""

    def __init__(self, algorithm: NestedGA, given: SelectionProblem, seed: int) -> None:
        self._plain = given._is_plain()
        # The picker will walk a policy's tour, so then the policy scores.
        by_policy = given.wave.router.is_policy
        problem = given if by_policy else given._scored_by(self._fall)
        super().__init__(
            problem, problem.n_var, True, algorithm.settings, algorithm._operators(), seed
        )
        run, ctx, routing = self.run, self.run.ctx, problem._routing
        run.n_seeded = 1  # carrying nothing
        ctx.volumes, ctx.room = problem.volumes, max(problem.room, 0) + TOLERANCE
        if problem.max_carry is not None:
            ctx.max_carry = problem.max_carry

        self._inner: Search | None = None
        self._router: _WarmRouter | None = None
        if by_policy:
            return
        if not routing._is_plain():
            self._router = _WarmRouter(inner=algorithm.inner)
            return
        order = routing._given_order()
        line_stops = np.argsort(order)[routing._line_genes]
        rows = np.concatenate(([0], order + 1))
        distances = checked_distances(routing.distances)[np.ix_(rows, rows)]
        self._inner = inner = algorithm.inner._search_on(None, len(order), distances.copy(), seed)
        inner.limit(algorithm.inner.budget, algorithm.inner._horizon)
        inner.run.n_seeded, inner.run.step = 1, state.EVALUATE
        per_distance, per_line = problem.wave._prices
        self._nest = Nest(
            inner=inner.run,
            seed=first_state(seed),
            distances=distances,
            neighbours=nearest_genes(distances),
            line_counts=np.bincount(line_stops, minlength=len(order)),
            stop_of=line_stops[problem._slots],
            whole_length=problem._whole.cost,
            per_distance=per_distance,
            per_line=per_line,
            keys=np.zeros(_REMEMBERED_SUBSETS, dtype=np.int64),
            falls=np.empty(_REMEMBERED_SUBSETS),
            stops=np.arange(len(order)),
            renumbered=np.arange(len(order)),
        )

    def searches(self) -> list[Search]:
        return [self._inner, self] if self._inner else [self]

    def _link_scoring(self) -> None:
        super()._link_scoring()
        if self._inner:
            self._nest.evolve = address_of(loop.evolve, state.ON_RUN)
            if self._plain:
                self.run.nest = self._nest._address
                self.run.addresses[state.EVALUATE] = address_of(score_subset, SCORE_SUBSET)

    def _fall(self, chosen: Bools) -> float:
        if self._router:
            return SelectionProblem._fall(self.problem, chosen, self._router)
        return self.call(fall, self._nest, chosen.astype(np.int64))

    def _cost(self, genes: Ints) -> float:
        cost = super()._cost(genes)
        self.collect()
        return cost

    def collect(self) -> None:
        counter = self._router or (self._inner and self._nest)
        if counter:
            self.run.evaluations += counter.evaluations
            counter.evaluations = 0


class _WarmRouter(Algorithm):
    """The inner algorithm on a custom routing problem, started from the list's old tour."""

    inner: Any = None
    evaluations = 0

    def solve(self, problem: Any, seed: int = 0) -> Result:
        search = self.inner._new_search(problem, seed)
        search.run.start, search.run.n_seeded = problem._given_order(), 1
        search.limit(self.inner.budget, self.inner._horizon)
        result = search.solve()
        self.evaluations += result.evaluations
        return result
