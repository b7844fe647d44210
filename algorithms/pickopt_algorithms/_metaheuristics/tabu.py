"""Tabu search."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pickopt.kit import (
    STEP,
    TOLERANCE,
    Ints,
    PositiveCount,
    inline,
    integer_from,
    kernel,
)
from pickopt_algorithms._common.settings import Moving
from pickopt_algorithms._engine.algorithm import CompiledAlgorithm
from pickopt_algorithms._engine.core.context import Context
from pickopt_algorithms._engine.runs.state import Run

_CURRENT, _CANDIDATE, _CHOSEN = range(3)  # rows
_PRESENT = -1  # in place of the end of a ban, for a feature of the current genome
_SLOTS_A_GENE = 64  # features share a slot of the tabu list so seldom that it does no harm


class Tabu(CompiledAlgorithm, Moving):
    """Tabu search, on permutations, bits or groups.

    Each generation draws up to `n_moves` neighbours. It goes to the first that is better and not
    tabu, or else to the best that is not tabu, though it is worse. A neighbour is tabu if it brings
    back a feature that was dropped in the last `tenure` generations: an edge of a tour, or else the
    value of a gene. One that beats the best genome so far is never tabu. The method is Glover's
    (ORSA Journal on Computing 1, 1989), with a random candidate list.
    """

    if TYPE_CHECKING:  # editors do not complete the settings of a second base
        n_neighbours: int = 8
        move: Any = "three-opt"

    n_moves: PositiveCount | None = None
    """The most neighbours drawn in a generation. With None, one for each gene."""
    tenure: PositiveCount | None = None
    """For how many generations a dropped feature is tabu. With None, 1 plus half the square root
    of the number of genes.
    """

    @staticmethod
    @kernel
    def loop(run: Run, ctx: Context, n_moves: int, tenure: int) -> None:
        """Walk from neighbour to neighbour in the row `_CURRENT`."""
        n_moves, tenure = n_moves or run.size, tenure or 1 + int(run.size**0.5 / 2)
        tabu_until = np.zeros(_SLOTS_A_GENE * (run.size + 1), dtype=np.int64)
        run.sample(_CURRENT)
        _mark(run, ctx, tabu_until, _PRESENT)
        while run.next_generation():
            least = np.inf
            for _ in range(n_moves):
                best, change = run.best_cost, run.propose(_CURRENT)
                if change < least:
                    run.accept(_CANDIDATE)
                    aspires = run.costs[_CANDIDATE] < best - TOLERANCE
                    if aspires or _is_allowed(run, ctx, tabu_until):
                        least = change
                        run.copy(_CANDIDATE, _CHOSEN)
                if change == np.inf or least < -TOLERANCE:
                    break
            if least < np.inf:
                _mark(run, ctx, tabu_until, ctx.generation + tenure)
                run.copy(_CHOSEN, _CURRENT)
                _mark(run, ctx, tabu_until, _PRESENT)


@inline
def _slot(run: Run, ctx: Context, row: int, position: int, slots: int) -> int:
    """Where the tabu list has a genome's feature: its edge into a position, or its gene there."""
    one, other = position, run.genes[row, position] if position < run.size else -1
    if run.is_tour:
        one = run.genes[row, position - 1] if position else -1
        if not ctx.directed:
            one, other = min(one, other), max(one, other)
    return integer_from(((one << 32) + other) * STEP, slots)


@inline
def _mark(run: Run, ctx: Context, tabu_until: Ints, generation: int) -> None:
    """Make the current genome's features tabu up to a generation."""
    for position in range(run.size + run.is_tour):
        tabu_until[_slot(run, ctx, _CURRENT, position, len(tabu_until))] = generation


@inline
def _is_allowed(run: Run, ctx: Context, tabu_until: Ints) -> bool:
    """Whether the candidate has a new feature, and none that is tabu."""
    is_new = False
    for position in range(run.size + run.is_tour):
        until = tabu_until[_slot(run, ctx, _CANDIDATE, position, len(tabu_until))]
        if until >= ctx.generation:
            return False
        is_new |= until != _PRESENT
    return is_new
