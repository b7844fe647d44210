"""Try moves on a row, for annealing and local search. A delta is a move's change in cost."""

import math

from pickopt.kit import INFEASIBLE, TOLERANCE, Ints, inline, lean_kernel
from pickopt_algorithms._engine.core.context import (
    PERMUTATION,
    BrokenContractError,
    cost_change,
    cost_of,
    remember_cost,
    update_positions,
)
from pickopt_algorithms._engine.core.intrinsics import writable
from pickopt_algorithms._engine.core.meter import longest_stride, spent
from pickopt_algorithms._engine.core.proposals import Proposal, apply_indexed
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

HEAT, CHILL = 0.4, 0.03  # t_start and t_end, as multiples of a small rise in cost
_COMPARING_HEAT = 2.0  # the best of several moves rises less than one that is drawn blindly
_SHORT_TOUR = 30  # stops
_MOVES_A_STRIDE = 8  # so at most 2,048 moves are tried between two looks at the clock
# `Run.rise` starts as the least of the first rises, and then drifts to their tenth percentile.
FIRST_RISES, _DRIFT_UP, _DRIFT_DOWN = 10, 1.01, 0.914
_COLDEST, _ROUNDING = 1e-300, 1e-13


@inline
def begin_moves(run: Run, row: int) -> None:
    """Prepare to make moves on a row, whose cost is known."""
    update_positions(run.ctx, genome(run, row), 0, run.ctx._size - 1)
    run.peak, run.ctx._summed_to = abs(run.costs[row]), 0


@inline
def is_blind(run: Run) -> bool:
    """Whether this is a tour, and its moves neither compare tours nor follow near neighbours."""
    is_tour = run.ctx._genome == PERMUTATION and len(run.ctx.distances) > 0
    return is_tour and not (run.compares or run.is_guided)


@inline
def fit_temperatures(run: Run, hotter: float) -> None:
    """Set `t_start` and `t_end`, unless the user has, as multiples of a small rise in cost.

    The start is `hotter` times the usual one.
    A small rise is not inflated by a penalty, a long arc or a constant in the cost. On a long tour
    even the small rises of a blind move span many edges, which shrink with the root of its stops.
    """
    ctx, rise = run.ctx, max(run.rise, _COLDEST)
    if is_blind(run) and ctx._size > _SHORT_TOUR:
        rise *= math.sqrt(_SHORT_TOUR / ctx._size)
    if run.fits_end:
        ctx.t_end = CHILL * rise
    if run.fits_start:
        ctx.t_start = max((_COMPARING_HEAT if run.compares else HEAT) * hotter * rise, ctx.t_end)


@inline
def note_change(run: Run, change: float, cost: float) -> float:
    """Count a move, and update the estimate of a small rise. Returns the change, less rounding."""
    run.moves_tried += 1
    if run.measures:
        # Rounding is no rise, and must not part a run by deltas from one in full.
        change *= abs(change) > _ROUNDING * abs(cost)
        if 0 < change < INFEASIBLE / 4:
            if run.n_rises < FIRST_RISES:
                run.rise = min(run.rise, change) if run.n_rises else change
                run.n_rises += 1
            else:
                run.rise *= _DRIFT_UP if change > run.rise * (1 + TOLERANCE) else _DRIFT_DOWN
    return change


@inline
def try_moves(run: Run, row: int, heat: float, most: int) -> int:
    """Try between one and `most` moves on a row at the temperature `heat`. Returns how many."""
    if not run.by_delta:
        cost = propose_in_full(run, row)
        if _accept_and_count(run, cost - run.costs[row], run.costs[row], heat):
            copy_row(run, TRIAL, row)
            run.costs[row] = cost
            begin_moves(run, row)
        return 1
    meter, tour, cost = run.meter, genome(run, row), run.costs[row]
    tried, most = 0, min(most, _MOVES_A_STRIDE * longest_stride(meter))
    while tried < most and meter.evaluations < meter.n_eval:
        proposal, change = propose_by_delta(run, tour)
        tried += 1
        if _accept_and_count(run, change, cost, heat):
            make_move(run, tour, proposal)
            cost = set_summed_cost(run, row, cost + change)
    return tried


@inline
def propose_by_delta(run: Run, tour: Ints) -> tuple[Proposal, float]:
    """Draw a move for the tour that `begin_moves` was given. Returns it, and its delta."""
    before = run.meter.evaluations
    proposal = proposal_of(begin(run.move, run.ctx), tour, run.ctx)
    end(run.move)
    _note_comparing(run, before)
    run.meter.evaluations += 1
    return proposal, cost_change(run.ctx, tour, proposal, True)


@inline
def _note_comparing(run: Run, evaluations_before: int) -> None:
    run.compares |= (run.meter.evaluations > evaluations_before) & (run.ctx._genome == PERMUTATION)


@inline
def make_move(run: Run, tour: Ints, proposal: Proposal) -> None:
    """Make a proposed move on the tour that `begin_moves` was given."""
    apply_indexed(tour, proposal, writable(run.ctx.positions), run.genes[TRIAL])
    run.ctx._summed_to = 0


@inline
def set_summed_cost(run: Run, row: int, cost: float) -> float:
    """Give a row a cost that is a sum of deltas, and return it. A new best is worked out anew."""
    run.costs[row] = cost
    if cost < run.meter.best_cost - TOLERANCE:
        cost = recompute_cost(run, row)
        keep_if_best(run, row, cost)
    return cost


@lean_kernel
def propose_in_full(run: Run, row: int) -> float:
    """Make a move on a copy of the row, in the row `TRIAL`. Returns the copy's cost."""
    copy_row(run, row, TRIAL)
    before = run.meter.evaluations
    edit(run, run.move, TRIAL)
    _note_comparing(run, before)
    if run.repair.count:
        edit(run, run.repair, TRIAL)
    cost = cost_of(run.ctx, genome(run, TRIAL))
    run.meter.evaluations += 1
    if cost < run.meter.best_cost - _ROUNDING * abs(cost):
        keep_if_best(run, TRIAL, cost)
    if run.move.operator.needs_check or run.repair.count:  # `ctx.apply` may have indexed it
        update_positions(run.ctx, genome(run, row), 0, run.ctx._size - 1)
    return cost


@inline
def _accept_and_count(run: Run, change: float, cost: float, heat: float) -> bool:
    """Whether a move is accepted. Updates the counts of moves, and credits the operators."""
    change = note_change(run, change, cost)
    accepted = accepts(run.acceptance, run.ctx, change, heat)
    improving = accepted and change < -TOLERANCE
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
def search_locally(run: Run, row: int) -> None:
    """Apply the step `improve` to a row, and score the outcome."""
    if spent(run.meter) or not has_several_genomes(run):
        return
    ctx, before = run.ctx, run.costs[row]
    run.meter.evaluations += 1  # for the outcome, set aside before the search spends the rest
    begin_moves(run, row)
    remember_cost(ctx, genome(run, row), before)
    edit(run, run.improve, row)
    if run.repair.count:
        edit(run, run.repair, row)
    cost = run.costs[row] = cost_of(ctx, genome(run, row))
    credit(run.improve, cost < before - TOLERANCE)
    keep_if_best(run, row, cost)
