"""Simulated annealing."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pickopt.kit import (
    PositiveCount,
    lean_kernel,
)
from pickopt_algorithms._common.settings import Annealing
from pickopt_algorithms._engine.algorithm import CompiledAlgorithm
from pickopt_algorithms._engine.core.context import Context
from pickopt_algorithms._engine.runs.state import Run

_LEAST_TEMPERATURES = 100  # that `n_eval` should pay for


class SA(CompiledAlgorithm, Annealing):
    """Simulated annealing of one genome, on permutations, bits or groups.

    It tries small moves, keeps every one that is no worse, and keeps one that raises the cost by d
    with probability exp(-d / T). The temperature T falls once, over the whole budget. A generation
    is one temperature. The method is that of Kirkpatrick, Gelatt and Vecchi (Science 220, 1983).
    """

    if TYPE_CHECKING:  # editors do not complete the settings of a second base
        n_neighbours: int = 8
        move: Any = "three-opt"
        acceptance: Any = "metropolis"
        t_start: float | None = None
        t_end: float | None = None
        theta: float = 0.8

    cooling: Any = "linear"
    n_moves: PositiveCount | None = None
    """The moves tried at each temperature. With None, one for each gene, and fewer if `n_eval`
    would else pay for under 100 temperatures.
    """

    @staticmethod
    @lean_kernel
    def loop(run: Run, ctx: Context, n_moves: int) -> None:
        """Anneal row 0."""
        n_moves = n_moves or min(run.size, 1 + ctx.evaluations_left // _LEAST_TEMPERATURES)
        run.sample(0)
        while run.next_generation():
            temperature = run.temperature()
            for _ in range(n_moves):
                change = run.propose(0)
                if change == np.inf:
                    break
                if run.accepts(change, temperature):
                    run.accept(0)
