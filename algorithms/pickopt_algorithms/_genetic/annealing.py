"""Simulated annealing of one child, with as many moves as the budget allows it."""

import math

from pickopt.kit import TOLERANCE, clock, inline, lean_kernel
from pickopt_algorithms._engine.core.meter import NO_LIMIT, progress, spent
from pickopt_algorithms._engine.operators.steps import credit
from pickopt_algorithms._engine.runs.moves import (
    FIRST_RISES,
    HEAT,
    begin_moves,
    fit_temperatures,
    is_blind,
    recompute_cost,
    try_moves,
)
from pickopt_algorithms._engine.runs.rows import temperature
from pickopt_algorithms._genetic.population import GeneticRun

_MOVES_A_GENE = 5  # at each temperature


@lean_kernel
def anneal(run: GeneticRun, child: int) -> None:
    """Anneal a child: try some moves at each of its temperatures."""
    begin_moves(run, child)
    fit_temperatures(run, 1.0)
    levels, saved = _temperature_count(run), 0.0
    for level in range(levels):
        if spent(run.meter):
            break
        fit_temperatures(run, 1.0)
        heat, before = _temperature(run, level, levels), run.costs[child]
        moves, tried = _moves_a_temperature(run, levels), 0
        if run.skips_heat and moves < run.usual_moves:
            saved += moves  # a temperature that is passed leaves its moves to the later ones
            if heat > HEAT * run.rise and level < levels - 1:
                moves = int(level == 0 or run.n_rises < FIRST_RISES)
            else:
                moves = math.ceil(saved / (levels - level))
            saved -= moves
        # The run's first moves go one by one, since they show what kind of move it is.
        is_first = not (run.n_annealed or run.n_moves or run.usual_moves)
        while tried < int(moves) and not spent(run.meter):
            tried += try_moves(run, child, heat, 1 if is_first else int(moves) - tried)
            if is_first:
                moves, is_first = _moves_a_temperature(run, levels), not run.compares
        run.n_annealed += 1
        credit(run.cooling, run.costs[child] < before - TOLERANCE)
    recompute_cost(run, child)
    fit_generations(run)


@lean_kernel
def _moves_a_temperature(run: GeneticRun, levels: int) -> float:
    """The moves at one temperature: the usual number, if that leaves enough generations.

    A move that compares tours or is guided gains more than breeding would, and is never cut down.
    """
    ctx, meter, generations = run.ctx, run.meter, run.least_generations
    usual = run.n_moves or run.usual_moves or _MOVES_A_GENE * ctx._size
    if run.n_moves:
        return usual
    if not run.usual_moves and run.compares:  # on directed distances it has fewer to compare
        return max(4 * (ctx._size - 10), 80) if ctx.directed else max(3 * (ctx._size - 18) // 2, 20)
    if not run.usual_moves and run.is_guided and len(ctx.distances):
        return usual
    if _is_spread(run):
        return max(usual * (meter.horizon - 1) / (generations - 1), 1)
    total = float(meter.n_eval)
    if meter.n_eval == meter.n_gen == NO_LIMIT and meter.seconds < math.inf:
        total = meter.evaluations * meter.seconds / max(clock() - meter.started, 1e-9)
    share = total / (min(meter.n_gen, generations) * run.n_offsprings * levels)
    return min(usual, max(share, 1))


@inline
def _is_spread(run: GeneticRun) -> bool:
    """Whether no limit was given, and the usual generations are too few for this move."""
    return bool(run.is_own_length) and is_blind(run) and run.meter.horizon < run.least_generations


@lean_kernel
def fit_generations(run: GeneticRun) -> None:
    """Without a limit, spread the usual number of blind moves over more generations."""
    if run.is_own_length:
        run.meter.n_gen = run.least_generations if _is_spread(run) else run.meter.horizon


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
