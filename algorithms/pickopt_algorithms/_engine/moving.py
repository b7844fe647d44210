"""Under annealing and local search: try moves, by their delta where there is one."""

from pickopt.kit import INFEASIBLE, TOLERANCE, inline, lean_kernel
from pickopt_algorithms._engine.context import (
    BrokenContractError,
    change_by,
    cost_of,
    index,
    remember,
)
from pickopt_algorithms._engine.intrinsics import writable
from pickopt_algorithms._engine.meter import spent
from pickopt_algorithms._engine.operators import begin, credit, end
from pickopt_algorithms._engine.population import keep_if_best, varies
from pickopt_algorithms._engine.proposals import apply_indexed
from pickopt_algorithms._engine.state import TRIAL, Run
from pickopt_algorithms._engine.steps import accepts, copy_row, edit, genome, proposal_of

_MOVES_AT_A_TIME = 2048
# `Run.rise` starts as the least of the first rises, and then drifts to their tenth percentile.
_FIRST_RISES, _DRIFT_UP, _DRIFT_DOWN = 10, 1.01, 0.914
_COLDEST, _ROUNDING = 1e-300, 1e-13


@inline
def start_walk(run: Run, row: int) -> None:
    index(run.ctx, genome(run, row), 0, run.ctx._size - 1)
    run.peak = abs(run.costs[row])


@inline
def fit_temperatures(run: Run) -> None:
    """Scale the schedule by the small rises, which no penalty, long arc or constant inflates."""
    ctx, rise = run.ctx, max(run.rise, _COLDEST)
    if run.chill:
        ctx.t_end = run.chill * rise
    if run.heat:
        ctx.t_start = max(run.heat * rise, ctx.t_end)


@inline
def _note_rise(run: Run, change: float) -> None:
    if 0 < change < INFEASIBLE / 4:
        if run.n_rises < _FIRST_RISES:
            run.rise = min(run.rise, change) if run.n_rises else change
            run.n_rises += 1
        else:
            run.rise *= _DRIFT_UP if change > run.rise * (1 + TOLERANCE) else _DRIFT_DOWN


@inline
def try_moves(run: Run, row: int, heat: float, most: int) -> int:
    """Try at least one move, and return how many."""
    if not run.by_delta:
        _try_in_full(run, row, heat)
        return 1
    ctx, meter, tour, cost = run.ctx, run.meter, genome(run, row), run.costs[row]
    tried = 0
    while tried < min(most, _MOVES_AT_A_TIME) and meter.evaluations < meter.n_eval:
        proposal = proposal_of(begin(run.move, ctx), tour, ctx)
        end(run.move)
        change = change_by(ctx, tour, proposal)
        tried, meter.evaluations = tried + 1, meter.evaluations + 1
        if _judge(run, change, cost, heat):
            apply_indexed(tour, proposal, writable(ctx.positions), run.genes[TRIAL])
            cost = run.costs[row] = cost + change
            if cost < meter.best_cost - TOLERANCE:
                cost = recount(run, row)
                keep_if_best(run, row, cost)
    return tried


@lean_kernel
def _try_in_full(run: Run, row: int, heat: float) -> None:
    copy_row(run, row, TRIAL)
    edit(run, run.move, TRIAL)
    if run.repair.count:
        edit(run, run.repair, TRIAL)
    cost = cost_of(run.ctx, genome(run, TRIAL))
    run.meter.evaluations += 1
    if cost < run.meter.best_cost - _ROUNDING * abs(cost):
        keep_if_best(run, TRIAL, cost)
    if _judge(run, cost - run.costs[row], run.costs[row], heat):
        copy_row(run, TRIAL, row)
        start_walk(run, row)
        run.costs[row] = cost
    elif run.move.operator.needs_check or run.repair.count:  # `ctx.apply` may have indexed it
        index(run.ctx, genome(run, row), 0, run.ctx._size - 1)


@inline
def _judge(run: Run, change: float, cost: float, heat: float) -> bool:
    """Whether a move is accepted. Keeps the counts."""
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
def recount(run: Run, row: int) -> float:
    """Summed changes drift by rounding, and far if a problem's delta is wrong."""
    if run.by_delta:
        summed, cost = run.costs[row], cost_of(run.ctx, genome(run, row))
        if run.ctx._delta and not abs(cost - summed) <= 1e-6 * (1 + abs(cost)) + 1e-9 * run.peak:
            run.ctx._scoring = True
            raise BrokenContractError("a delta that disagrees with its cost")
        run.costs[row] = cost
    return run.costs[row]


@lean_kernel
def search_locally(run: Run, child: int) -> None:
    """The step `improve`."""
    if spent(run.meter) or not varies(run):
        return
    ctx, before = run.ctx, run.costs[child]
    run.meter.evaluations += 1  # for the outcome, set aside before the search spends the rest
    start_walk(run, child)
    remember(ctx, genome(run, child), before)
    edit(run, run.improve, child)
    if run.repair.count:
        edit(run, run.repair, child)
    cost = run.costs[child] = cost_of(ctx, genome(run, child))
    credit(run.improve, cost < before - TOLERANCE)
    keep_if_best(run, child, cost)
