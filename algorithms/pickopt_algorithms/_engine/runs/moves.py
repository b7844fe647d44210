"""Try moves on a row, for annealing and local search. A delta is a move's change in cost."""

from pickopt.kit import INFEASIBLE, TOLERANCE, inline, lean_kernel
from pickopt_algorithms._engine.core.context import (
    BrokenContractError,
    cost_change,
    cost_of,
    remember_cost,
    update_positions,
)
from pickopt_algorithms._engine.core.intrinsics import writable
from pickopt_algorithms._engine.core.meter import longest_stride, spent
from pickopt_algorithms._engine.core.proposals import apply_indexed
from pickopt_algorithms._engine.operators.steps import begin, credit, end
from pickopt_algorithms._engine.runs.rows import (
    accepts,
    copy_row,
    edit,
    genome,
    has_several_genomes,
    keep_if_best,
    proposal_of,
)
from pickopt_algorithms._engine.runs.state import TRIAL, Run

_MOVES_A_STRIDE = 8  # so at most 2,048 moves are tried between two looks at the clock
# `Run.rise` starts as the least of the first rises, and then drifts to their tenth percentile.
_FIRST_RISES, _DRIFT_UP, _DRIFT_DOWN = 10, 1.01, 0.914
_COLDEST, _ROUNDING = 1e-300, 1e-13


@inline
def begin_moves(run: Run, row: int) -> None:
    """Prepare to make moves on a row, whose cost is known."""
    update_positions(run.ctx, genome(run, row), 0, run.ctx._size - 1)
    run.peak, run.ctx._summed_to = abs(run.costs[row]), 0


@inline
def fit_temperatures(run: Run) -> None:
    """Set `t_start` and `t_end`, unless the user has, as multiples of a small rise in cost.

    A small rise is not inflated by a penalty, a long arc or a constant in the cost.
    """
    ctx, rise = run.ctx, max(run.rise, _COLDEST)
    if run.chill:
        ctx.t_end = run.chill * rise
    if run.heat:
        ctx.t_start = max(run.heat * rise, ctx.t_end)


@inline
def _note_rise(run: Run, change: float) -> None:
    """Update the estimate of a small rise in cost with the change that a move would make."""
    if 0 < change < INFEASIBLE / 4:
        if run.n_rises < _FIRST_RISES:
            run.rise = min(run.rise, change) if run.n_rises else change
            run.n_rises += 1
        else:
            run.rise *= _DRIFT_UP if change > run.rise * (1 + TOLERANCE) else _DRIFT_DOWN


@inline
def try_moves(run: Run, row: int, heat: float, most: int) -> int:
    """Try between one and `most` moves on a row at the temperature `heat`. Returns how many."""
    if not run.by_delta:
        _try_in_full(run, row, heat)
        return 1
    ctx, meter, tour, cost = run.ctx, run.meter, genome(run, row), run.costs[row]
    tried, most = 0, min(most, _MOVES_A_STRIDE * longest_stride(meter))
    while tried < most and meter.evaluations < meter.n_eval:
        proposal = proposal_of(begin(run.move, ctx), tour, ctx)
        end(run.move)
        tried, meter.evaluations = tried + 1, meter.evaluations + 1
        change = cost_change(ctx, tour, proposal, True)
        if _accept_and_count(run, change, cost, heat):
            apply_indexed(tour, proposal, writable(ctx.positions), run.genes[TRIAL])
            ctx._summed_to = 0
            cost = run.costs[row] = cost + change
            if cost < meter.best_cost - TOLERANCE:
                cost = recompute_cost(run, row)
                keep_if_best(run, row, cost)
    return tried


@lean_kernel
def _try_in_full(run: Run, row: int, heat: float) -> None:
    """Try one move by making it on a copy of the row, and evaluating the copy."""
    copy_row(run, row, TRIAL)
    edit(run, run.move, TRIAL)
    if run.repair.count:
        edit(run, run.repair, TRIAL)
    cost = cost_of(run.ctx, genome(run, TRIAL))
    run.meter.evaluations += 1
    if cost < run.meter.best_cost - _ROUNDING * abs(cost):
        keep_if_best(run, TRIAL, cost)
    if _accept_and_count(run, cost - run.costs[row], run.costs[row], heat):
        copy_row(run, TRIAL, row)
        begin_moves(run, row)
        run.costs[row] = cost
    elif run.move.operator.needs_check or run.repair.count:  # `ctx.apply` may have indexed it
        update_positions(run.ctx, genome(run, row), 0, run.ctx._size - 1)


@inline
def _accept_and_count(run: Run, change: float, cost: float, heat: float) -> bool:
    """Whether a move is accepted. Updates the counts of moves, and credits the operators."""
    if run.heat:
        # Rounding is no rise, and must not part a run by deltas from one in full.
        change *= abs(change) > _ROUNDING * abs(cost)
        _note_rise(run, change)
    accepted = accepts(run.acceptance, run.ctx, change, heat)
    improving = accepted and change < -TOLERANCE
    run.moves_tried += 1
    if accepted or run.adaptive:
        run.moves_accepted += accepted
        run.moves_improving += improving
        credit(run.move, improving)
        credit(run.acceptance, improving)
    return accepted


@lean_kernel
def recompute_cost(run: Run, row: int) -> float:
    """A row's cost from its genes, since a sum of deltas drifts by rounding.

    Raises if a problem's own delta has led far from its cost.
    """
    if run.by_delta:
        summed, cost = run.costs[row], cost_of(run.ctx, genome(run, row))
        if run.ctx._delta and not abs(cost - summed) <= 1e-6 * (1 + abs(cost)) + 1e-9 * run.peak:
            run.ctx._scoring = True
            raise BrokenContractError("a delta that disagrees with its cost")
        run.costs[row] = cost
    return run.costs[row]


@lean_kernel
def search_locally(run: Run, child: int) -> None:
    """Apply the step `improve` to a child, and score the outcome."""
    if spent(run.meter) or not has_several_genomes(run):
        return
    ctx, before = run.ctx, run.costs[child]
    run.meter.evaluations += 1  # for the outcome, set aside before the search spends the rest
    begin_moves(run, child)
    remember_cost(ctx, genome(run, child), before)
    edit(run, run.improve, child)
    if run.repair.count:
        edit(run, run.repair, child)
    cost = run.costs[child] = cost_of(ctx, genome(run, child))
    credit(run.improve, cost < before - TOLERANCE)
    keep_if_best(run, child, cost)
