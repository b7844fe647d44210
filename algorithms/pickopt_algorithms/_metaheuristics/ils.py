"""Iterated local search."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pickopt.kit import (
    TOLERANCE,
    PositiveCount,
    lean_kernel,
)
from pickopt_algorithms._common.settings import Moving
from pickopt_algorithms._engine.algorithm import CompiledAlgorithm
from pickopt_algorithms._engine.base import OPERATORS
from pickopt_algorithms._engine.core.context import Context
from pickopt_algorithms._engine.runs.state import Run

_CURRENT, _TRIED = range(2)  # rows


class ILS(CompiledAlgorithm, Moving):
    """Iterated local search, on permutations, bits or groups.

    Each generation perturbs the current genome by `mutation`, descends from there to a local
    optimum, and goes on from that if it is no worse. The descent makes every move that is no worse,
    until `n_moves` in a row have gained nothing. The method is that of Lourenço, Martin and Stützle
    (Handbook of Metaheuristics, 2003).
    """

    if TYPE_CHECKING:  # editors do not complete the settings of a second base
        n_neighbours: int = 8
        move: Any = "three-opt"

    mutation: Any = "double-bridge"
    """The operator that perturbs a local optimum."""
    strength: PositiveCount = 1
    """How many times the mutation is applied in one perturbation."""
    n_moves: PositiveCount | None = None
    """A descent ends after so many moves in a row without a gain. With None, one for each gene."""
    improve: Any = None
    """A local search that follows each descent, or None."""

    _by_genome: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        genome: {**operators, "strength": 2} for genome, operators in OPERATORS.items()
    }

    @staticmethod
    @lean_kernel
    def loop(run: Run, ctx: Context, strength: int, n_moves: int) -> None:
        """Keep a local optimum in the row `_CURRENT`, and look for the next in `_TRIED`."""
        n_moves = n_moves or run.size
        run.sample(_CURRENT)
        _descend(run, _CURRENT, n_moves)
        while run.next_generation():
            run.copy(_CURRENT, _TRIED)
            run.mutate(_TRIED, strength)
            _descend(run, _TRIED, n_moves)
            if run.costs[_TRIED] <= run.costs[_CURRENT] + TOLERANCE:
                run.copy(_TRIED, _CURRENT)


@lean_kernel
def _descend(run: Run, row: int, patience: int) -> None:
    """Take a row to a local optimum."""
    failures = 0
    while failures < patience:
        change = run.propose(row)
        if change == np.inf:
            break
        failures = 0 if change < -TOLERANCE else failures + 1
        if change <= 0:
            run.accept(row)
    run.search_locally(row)
