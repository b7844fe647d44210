"""Simulated annealing of one child, with as many moves as the budget allows it."""

import math

from pickopt.kit import TOLERANCE, clock, inline, lean_kernel
from pickopt_algorithms._engine.core.context import PERMUTATION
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
from pickopt_algorithms._engine.runs.state import NO_ROW
from pickopt_algorithms._genetic.population import GeneticRun, children

_MOVES_A_GENE = 5  # at each temperature
_LONGEST_WAIT = 8  # generations, for a child that is as good as the best parent
_MORE_GENERATIONS = 4  # times as many, where few children are annealed at length
_GAINS_A_LOSS = 4  # the better children that make up for one that breeding has made worse
_FEW_MOVES = 3  # for each child, where the budget is too short for the published heat


@lean_kernel
def anneal(run: GeneticRun, child: int) -> None:
    """Anneal a child: try some moves at each of its temperatures."""
    if child == run.pop_size:
        _choose_favourite(run)
    begin_moves(run, child)
    fit_temperatures(run, 1.0)
    levels, saved = _temperature_count(run), 0.0
    for level in range(levels):
        if spent(run.meter):
            break
        fit_temperatures(run, 1.0)
        heat, before = _temperature(run, level, levels), run.costs[child]
        moves, tried = _moves_a_temperature(run, child, levels), 0
        if run.skips_heat and moves < run.usual_moves:
            saved += moves  # a temperature that is passed leaves its moves to the later ones
            if heat > HEAT * run.rise and level < levels - 1:
                is_due = level == 0 and (moves >= 1 or run.ctx.random() < moves)
                moves = int(is_due or run.n_rises < FIRST_RISES)
            else:
                moves = max(round(saved / (levels - level)), 0)
            saved -= moves
        # The run's first moves go one by one, since they show what kind of move it is.
        is_first = not (run.n_annealed or run.n_moves or run.usual_moves)
        while tried < int(moves) and not spent(run.meter):
            tried += try_moves(run, child, heat, 1 if is_first else int(moves) - tried)
            if is_first:
                moves, is_first = _moves_a_temperature(run, child, levels), not run.compares
        run.n_annealed += 1
        credit(run.cooling, run.costs[child] < before - TOLERANCE)
    recompute_cost(run, child)
    fit_generations(run)


@lean_kernel
def _moves_a_temperature(run: GeneticRun, child: int, levels: int) -> float:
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
    shares = 1
    if _has_favourites(run):
        shares = run.favourite_shares * (child == run.favourite)
        generations *= 1 if run.is_own_length else _MORE_GENERATIONS
    if _is_spread(run):
        return max(shares * usual * (meter.horizon - 1) / (generations - 1), 1)
    total = float(meter.n_eval)
    if meter.n_eval == meter.n_gen == NO_LIMIT and meter.seconds < math.inf:
        total = meter.evaluations * meter.seconds / max(clock() - meter.started, 1e-9)
    share = total / (min(meter.n_gen, generations) * run.n_offsprings * levels)
    is_short = meter.n_eval != NO_LIMIT and share * levels < ctx._size * (ctx._size - 1) / 2
    if run.skips_heat and is_short and ctx._genome == PERMUTATION:
        # Fewer moves than pairs of genes seldom undo a hot one, so breeding gains more.
        return min(usual, max(total / meter.n_gen / run.n_offsprings, _FEW_MOVES) / levels)
    return max(shares * min(usual, share), 1)


@inline
def _has_favourites(run: GeneticRun) -> bool:
    """Whether the best children get the others' moves, since breeding does not unite their gains.

    Equal shares would then be so many separate searches, each too short.
    """
    if run.usual_moves or run.ctx._genome != PERMUTATION or not run.meter.generation:
        return False
    return run.harm > 0 or not run.crossover_prob


@lean_kernel
def _choose_favourite(run: GeneticRun) -> None:
    """Note what breeding has done to the children, and choose the one to get the others' moves.

    That is the best one. If a parent is better still, the moves wait for a later generation.
    """
    meter, costs, best = run.meter, run.costs, run.pop_size
    if meter.generation == 1:
        run.harm = run.n_waiting = 0
    for child in children(run):
        if costs[child] < math.inf:
            change = costs[child] - run.inherited[child]
            run.harm += _GAINS_A_LOSS * int(change > TOLERANCE) - int(change < -TOLERANCE)
        best = child if costs[child] < costs[best] else best
    leads = True
    for parent in range(run.pop_size):
        leads &= costs[best] <= costs[parent] + TOLERANCE
    run.favourite, run.favourite_shares = NO_ROW, run.n_waiting + run.n_rows
    is_last = meter.generation + 1 >= min(meter.n_gen, meter.improved_in + meter.stall)
    if leads or is_last or run.favourite_shares >= _LONGEST_WAIT * run.n_rows:
        run.favourite, run.n_waiting = best, 0
    else:
        run.n_waiting = run.favourite_shares * _has_favourites(run)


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
