"""The MAX-MIN ant system."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from msgspec import Meta

from pickopt.kit import (
    Floats,
    GenomeKind,
    Ints,
    PositiveCount,
    Problem,
    inline,
    kernel,
    lean_kernel,
)
from pickopt_algorithms._common.settings import Guided
from pickopt_algorithms._engine.algorithm import CompiledAlgorithm
from pickopt_algorithms._engine.base import INNER
from pickopt_algorithms._engine.core.context import Context
from pickopt_algorithms._engine.core.proposals import row_at
from pickopt_algorithms._engine.operators.declaration import declare
from pickopt_algorithms._engine.runs.state import Run

_ANT, _LEADER = range(2)  # rows
_BEST_SO_FAR_EVERY = 5  # generations; in the others the generation's best ant lays the trail
_PATIENCE = 50  # generations without a better tour, after which the trails start anew
_NEAR_ZERO = 1e-3  # times the mean distance, added to each so that none is 0


class ACO(CompiledAlgorithm, Guided):
    """Ant colony optimisation for tours: the MAX-MIN ant system.

    In each generation, `n_ants` ants build a tour each. An ant goes on to one of the nearest stops
    that are left, with a chance in proportion to trail ** alpha / distance ** beta. Then all trails
    evaporate, and only the best ant lays new ones. Trails start at their upper limit, stay
    above 1 / 2n of it, and start anew after 50 generations without a better tour. The method is
    that of Stützle and Hoos (Future Generation Computer Systems 16, 2000), with their local search.
    A permutation without distances is built by trails alone.
    """

    if TYPE_CHECKING:  # editors do not complete the settings of a second base
        n_neighbours: int = 8

    n_ants: PositiveCount = 10
    """The tours built in each generation. Each counts as one evaluation."""
    alpha: Annotated[float, Meta(ge=0, le=20)] = 1.0
    """The weight of an edge's trail."""
    beta: Annotated[float, Meta(ge=0, le=20)] = 2.0
    """The weight of its shortness."""
    rho: Annotated[float, Meta(gt=0, le=1)] = 0.2
    """The share of each trail that evaporates in a generation."""
    improve: Any = "two-opt"
    """The local search that is applied to each ant's tour, or None."""

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {"inner": {**INNER, "n_ants": 2}}

    def suited_to(self, genome: GenomeKind) -> Self:
        return self

    def refusal(self, problem: Problem) -> str | None:
        if (reason := super().refusal(problem)) or self._genome_of(problem) == "permutation":
            return reason
        return "its ants build permutations; for bits or groups use sa, tabu, ils or ga"

    @staticmethod
    @declare(reads="neighbours")
    @kernel
    def loop(run: Run, ctx: Context, n_ants: int, alpha: float, beta: float, rho: float) -> None:
        """Send out the ants. As in `ctx.distances`, row 0 of a matrix is the depot."""
        trails, tour = np.ones((run.size + 1, run.size + 1)), np.empty(run.size, dtype=np.int64)
        appeal, weights = np.ones_like(trails), np.empty_like(trails)
        if run.is_tour:
            _set_appeal(appeal, ctx.distances, beta)
        run.sample(_LEADER)
        run.search_locally(_LEADER)
        best, improved_in = np.inf, 0
        while run.next_generation():
            if run.best_cost < best:
                best, improved_in = run.best_cost, ctx.generation
            if ctx.generation - improved_in >= _PATIENCE:
                improved_in = ctx.generation
                trails.fill(1.0)
            for one in range(len(trails)):
                for other in range(len(trails)):
                    trail = trails[one, other]
                    weights[one, other] = appeal[one, other] * (
                        trail if alpha == 1 else trail**alpha
                    )
                    trails[one, other] = max((1 - rho) * trail, 0.5 / run.size)
            for ant in range(n_ants):
                _build(tour, weights, ctx)
                if run.assign(_ANT, tour) == np.inf:
                    break
                run.search_locally(_ANT)
                if not ant or run.costs[_ANT] < run.costs[_LEADER]:
                    run.copy(_ANT, _LEADER)
            if ctx.generation % _BEST_SO_FAR_EVERY == 0:
                run.copy_best(_LEADER)
            _lay_trail(trails, run.genes[_LEADER], rho, run.is_tour and not ctx.directed)


@inline
def _set_appeal(appeal: Floats, distances: Floats, beta: float) -> None:
    """1 / distance ** beta, in units of the mean distance. A forbidden arc has no appeal."""
    total = 0.0
    for distance in distances.flat:
        total += distance if distance < np.inf else 0.0
    mean = total / distances.size or 1.0
    for one in range(len(appeal)):
        for other in range(len(appeal)):
            appeal[one, other] = (max(distances[one, other], 0) / mean + _NEAR_ZERO) ** -beta


@lean_kernel
def _build(tour: Ints, weights: Floats, ctx: Context) -> None:
    """Walk from the depot, among the nearest stops while any of them is left."""
    place, sums, offered = ctx.scratch[0], ctx.float_scratch[0], ctx.scratch[1]
    for gene in range(len(tour)):
        tour[gene] = place[gene] = gene
    for step in range(len(tour)):  # the stops that are left stand from `step` on
        here, count, total = tour[step - 1] + 1 if step else 0, 0, 0.0
        for rank in range(ctx.neighbours.shape[1]):
            gene = ctx.neighbours[here, rank]
            total += weights[here, gene + 1] * (place[gene] >= step)
            offered[count], sums[count] = gene, total
            count += place[gene] >= step
        for gene in tour[step if not count else len(tour) :]:
            total += weights[here, gene + 1]
            offered[count], sums[count], count = gene, total, count + 1
        drawn, choice = ctx.random() * total, 0
        while choice < count - 1 and sums[choice] <= drawn:
            choice += 1
        gene, ousted = offered[choice], tour[step]
        tour[place[gene]], place[ousted] = ousted, place[gene]
        tour[step], place[gene] = gene, step


@inline
def _lay_trail(trails: Floats, tour: Ints, amount: float, both_ways: bool) -> None:
    """Add to the trail on each edge of a tour. The upper limit is 1, whatever the unit of cost."""
    for gap in range(len(tour) + 1):
        one, other = row_at(tour, gap - 1), row_at(tour, gap)
        trails[one, other] = min(trails[one, other] + amount, 1.0)
        if both_ways:
            trails[other, one] = trails[one, other]
