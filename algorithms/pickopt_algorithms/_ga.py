"""The genetic algorithm for permutations, without and with simulated annealing."""

import math
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from msgspec import Meta
from pymoo.core.problem import Problem

from pickopt import InputError
from pickopt.kit import Floats, Positive, PositiveCount, unchanged
from pickopt_algorithms._engine.binding import is_built_in
from pickopt_algorithms._engine.search import Search, nearest_genes
from pickopt_algorithms._evolutionary import Evolutionary
from pickopt_problems import RoutingProblem

_PUBLISHED = {
    "pop_size": 80,
    "sampling": "random-permutation",
    "selection": "linear-ranking",
    "pressure": 2.0,
    "crossover": "ox",
    "crossover_prob": 0.4,
    "mutation": "insertion",
    "mutation_prob": 0.08,
    "survival": "generational",
}


class GA(Evolutionary):
    """A genetic algorithm for any single-objective permutation problem."""

    sampling = "random-permutation"
    crossover = "ox"
    crossover_prob = 0.1
    mutation = "inversion"
    mutation_prob = 0.8
    n_neighbours: PositiveCount = 8

    presets: ClassVar = {"published": _PUBLISHED}
    _genome = "permutation"
    _generations: ClassVar = {"default": (200, 0), "published": (1000, 0)}

    def refusal(self, problem: Any) -> str | None:
        if problem.n_obj != 1:
            return "it minimises one objective"
        if problem.vtype in (bool, float) or problem.n_var < 0:
            return "it needs a problem whose genome is a permutation"
        return None

    def _new_search(self, problem: Any, seed: int) -> Search:
        distances = problem.kernels().arguments[0] if unchanged(problem, RoutingProblem) else None
        return self._search_on(problem, problem.n_var, distances, seed)

    def _search_on(self, problem: Any, size: int, distances: Floats | None, seed: int) -> Search:
        operators = self._operators()
        search = Search(problem, size, False, self.settings, operators, seed)
        if distances is not None:
            search.run.ctx.distances = distances
            # Of the built-in operators only a move reads them, and they are 3% of a short run.
            foreign = not all(map(is_built_in, operators.values()))
            if foreign or "move" in operators or problem is None:
                search.run.ctx.neighbours = nearest_genes(distances)[:, : self.n_neighbours]
        return search


class GASA(GA):
    """A genetic algorithm that anneals each child."""

    pop_size = 8
    crossover_prob = 0.9
    mutation_prob = 0.0
    survival = "distinct"
    move: Any = "neighbour"
    cooling: Any = "fitted"
    acceptance: Any = "metropolis"
    schedule: Literal["child", "run"] = "child"
    n_temperatures: PositiveCount | None = 5
    n_moves: PositiveCount | None = None
    t_start: Positive | None = None
    t_end: Positive | None = None
    theta: Annotated[float, Meta(gt=0, lt=1)] = 0.8

    presets: ClassVar = {
        "published": {
            **_PUBLISHED,
            "move": "swap",
            "cooling": "geometric",
            "n_temperatures": None,
            "n_moves": 100,
            "t_start": 50_000.0,
            "t_end": 0.1,
        }
    }
    _generations: ClassVar = {"default": (12, 0.35), "published": (5, 0)}
    # t_start and t_end, as multiples of the distance between near stops
    _heat, _chill = 0.15, 0.02
    _moves_per_stop = 5.0

    def refusal(self, problem: Any) -> str | None:
        methods = (getattr(problem, name) for name in ("evaluate", "do", "_evaluate"))
        if all(getattr(method, "__module__", "") == Problem.__module__ for method in methods):
            return "it evaluates its own moves, so the problem needs an objective; use ga"
        return super().refusal(problem)

    def _search_on(self, problem: Any, size: int, distances: Floats | None, seed: int) -> Search:
        search = super()._search_on(problem, size, distances, seed)
        run, ctx = search.run, search.run.ctx
        ratio = self._chill / self._heat
        if self.t_start and self.t_end and self.t_end > self.t_start:
            raise InputError(f"t_end={self.t_end:g} is above t_start={self.t_start:g}")
        scale = 1.0 if distances is None else _spacing(distances, ctx.neighbours)
        ctx.t_start = self.t_start or max(self._heat * scale, self.t_end or 0)
        ctx.t_end = self.t_end or ctx.t_start * ratio
        ctx.theta = self.theta
        if distances is None and not self.t_start and not self.t_end:
            run.heat, run.chill = self._heat, self._chill
        if self.schedule == "child":
            until_cold = 1 + math.ceil(math.log(ctx.t_end / ctx.t_start) / math.log(self.theta))
            run.n_temperatures = self.n_temperatures or until_cold
        # A move costed in full by Python is about a thousand times dearer.
        per_stop = self._moves_per_stop if distances is not None else 1
        run.n_moves = self.n_moves or math.ceil(per_stop * size)
        return search


def _spacing(distances: Floats, neighbours: Any) -> float:
    """The mean distance to the nearest stops."""
    near = np.take_along_axis(distances, neighbours[:, :8] + 1, axis=1)
    return float(near.mean()) if near.any() else 1.0
