"""Simulated annealing of one child."""

import math

from pickopt.kit import TOLERANCE, inline, lean_kernel
from pickopt_algorithms._engine.core.meter import progress, spent
from pickopt_algorithms._engine.operators.steps import credit
from pickopt_algorithms._engine.runs.moves import (
    begin_moves,
    fit_temperatures,
    recompute_cost,
    try_moves,
)
from pickopt_algorithms._engine.runs.rows import temperature
from pickopt_algorithms._genetic.population import GeneticRun


@lean_kernel
def anneal(run: GeneticRun, child: int) -> None:
    """Anneal a child: try `n_moves` moves at each of its temperatures."""
    begin_moves(run, child)
    fit_temperatures(run)
    levels = _temperature_count(run)
    for level in range(levels):
        if spent(run.meter):
            break
        fit_temperatures(run)
        heat, before = _temperature(run, level, levels), run.costs[child]
        left = run.n_moves
        while left and not spent(run.meter):
            left -= try_moves(run, child, heat, left)
        credit(run.cooling, run.costs[child] < before - TOLERANCE)
    recompute_cost(run, child)


@inline
def _temperature_count(run: GeneticRun) -> int:
    """How many temperatures a child passes."""
    ctx = run.ctx
    if run.cools_once or not (run.n_temperatures or ctx.t_start):
        return 1
    until_cold = 1 + math.ceil(math.log(ctx.t_end / ctx.t_start) / math.log(ctx.theta))
    return run.n_temperatures or until_cold


@inline
def _temperature(run: GeneticRun, level: int, levels: int) -> float:
    """The temperature number `level` of a child's `levels`."""
    share = level / (levels - 1) if levels > 1 else 1.0
    if run.cools_once:  # the first generation is not annealed
        level, share = run.meter.generation - 1, progress(run.meter, 1)
    return temperature(run.cooling, run.ctx, level, share)
