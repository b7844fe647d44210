"""Simulated annealing of one genome."""

import pickopt_algorithms._engine.state as state
from pickopt.kit import TOLERANCE, Ints, inline, lean_kernel
from pickopt_algorithms._engine.native import clock, writable
from pickopt_algorithms._engine.proposals import apply, length_change
from pickopt_algorithms._engine.state import NO_LIMIT, TRIAL, Run
from pickopt_algorithms._engine.steps import (
    accepts,
    copy_row,
    cost_of,
    edit,
    genome,
    keep_best,
    propose,
    spent,
    temperature,
)

_MOVES_BETWEEN_CHECKS = 2048


@lean_kernel
def anneal(run: Run, row: int) -> float:
    """Walk a row through its temperatures and return its new cost."""
    cost = run.costs[row]
    _index(genome(run, row), run.ctx.positions, 0, run.size - 1)
    for level in range(max(run.n_temperatures, 1)):
        if run.n_temperatures:
            last = run.n_temperatures - 1
            heat = temperature(run, level, level / last if last else 1.0)
        else:
            heat = temperature(run, run.generation - 1, _progress(run))
        left = run.n_moves
        while left and not spent(run):
            moves = min(left, run.n_eval - run.evaluations)
            if run.by_delta:
                moves = min(moves, _MOVES_BETWEEN_CHECKS)
                cost = _try_by_delta(run, row, cost, heat, moves)
            else:
                moves = 1
                cost = _try_in_full(run, row, cost, heat)
            left -= moves
            run.moves_tried += moves
    # Summed changes drift by rounding.
    return cost_of(run, row) if run.by_delta else cost


@inline
def _progress(run: Run) -> float:
    """The share of the budget that is used, from 0 in the first annealing to 1 in the last."""
    generations = run.horizon if run.n_gen == NO_LIMIT else run.n_gen
    by_generations = (run.generation - 1) / (generations - 2) if generations > 2 else 1.0
    by_clock = (clock() - run.started) / run.seconds
    return min(max(by_generations, run.evaluations / run.n_eval, by_clock), 1.0)


@inline
def _index(tour: Ints, positions: Ints, first: int, last: int) -> None:
    for position in range(first, last + 1):
        writable(positions)[tour[position]] = position


@inline
def _try_by_delta(run: Run, row: int, cost: float, heat: float, moves: int) -> float:
    tour, distances, positions = genome(run, row), run.ctx.distances, run.ctx.positions
    for _ in range(moves):
        proposal = propose(run, state.MOVE, tour)
        change = length_change(distances, tour, proposal)
        run.evaluations += 1
        if accepts(run, change, heat):
            first, last = apply(tour, proposal)
            _index(tour, positions, first, last)
            cost += change
            run.moves_accepted += 1
            run.moves_improving += change < -TOLERANCE
            if cost < run.best_cost - TOLERANCE:
                cost = cost_of(run, row)
                if cost < run.best_cost:
                    keep_best(run, row, cost)
    return cost


@inline
def _try_in_full(run: Run, row: int, cost: float, heat: float) -> float:
    copy_row(run, row, TRIAL)
    edit(run, state.MOVE, TRIAL)
    edit(run, state.REPAIR, TRIAL)
    new_cost = cost_of(run, TRIAL)
    run.evaluations += 1
    if new_cost < run.best_cost:
        keep_best(run, TRIAL, new_cost)
    if not accepts(run, new_cost - cost, heat):
        return cost
    copy_row(run, TRIAL, row)
    _index(genome(run, row), run.ctx.positions, 0, run.size - 1)
    run.moves_accepted += 1
    run.moves_improving += new_cost < cost - TOLERANCE
    return new_cost
