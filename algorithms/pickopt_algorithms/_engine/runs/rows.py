"""Call the operator of one step on the rows of a run, and check what a user's made."""

import math

from numba import njit

from pickopt.kit import Ints, caller, inline, lean_kernel
from pickopt_algorithms._engine.core.context import (
    PERMUTATION,
    BrokenContractError,
    Context,
    Operator,
    check_genome,
    update_positions,
)
from pickopt_algorithms._engine.core.intrinsics import copy_words, reshape
from pickopt_algorithms._engine.core.meter import note_best, restart, spent
from pickopt_algorithms._engine.core.proposals import Proposal, apply, in_range
from pickopt_algorithms._engine.operators.steps import Step, begin, end, forget, reseed
from pickopt_algorithms._engine.runs import state
from pickopt_algorithms._engine.runs.state import BEST, NO_ROW, Run

_edit, _propose = caller(state.EDIT), caller(state.PROPOSE)
_cross, _loop = caller(state.CROSS), caller(state.LOOP)
_cool, _accept = caller(state.COOL), caller(state.ACCEPT)

_POSITIVE = 2**62 - 1  # a mask that spares a slice numba's tests for a negative bound


@njit(inline="always")  # a lean kernel may not return an array
def genome(run: Run, row: int) -> Ints:
    """The genes in one row, as a view."""
    return run.genes[row, : run.ctx._size & _POSITIVE]


@inline
def copy_row(run: Run, source: int, target: int) -> None:
    copy_words(genome(run, source), genome(run, target))


@inline
def begin_on(step: Step, ctx: Context, genes: Ints) -> Operator:
    """`begin`, for an operator that is to change `genes`."""
    operator = begin(step, ctx)
    if operator.needs_positions:
        update_positions(ctx, genes, 0, len(genes) - 1)
    return operator


@inline
def proposal_of(operator: Operator, tour: Ints, ctx: Context) -> Proposal:
    """Call an operator that proposes an edit, and check a user's proposal."""
    proposal = _propose(operator.function, (tour, ctx))
    if operator.needs_check and not in_range(proposal, len(tour)):
        raise BrokenContractError("a proposal with positions outside the genome or out of order")
    return proposal


@lean_kernel
def edit(run: Run, step: Step, row: int) -> None:
    """Call one of the step's operators on a row's genome in place, and check a user's result."""
    ctx, genes = run.ctx, genome(run, row)
    operator = begin_on(step, ctx, genes)
    if operator.proposes:
        apply(genes, proposal_of(operator, genes, ctx))
    else:
        ctx._edited = genes.ctypes.data
        _edit(operator.function, (genes, ctx))
    end(step)
    if operator.needs_check:
        check_genome(ctx, genes)


@inline
def cross(run: Run, first: int, second: int, child: int) -> None:
    """Cross the rows `first` and `second` into the row `child`, which is a copy of `first`."""
    operator = begin_on(run.crossover, run.ctx, genome(run, child))
    _cross(
        operator.function, (genome(run, first), genome(run, second), genome(run, child), run.ctx)
    )
    end(run.crossover)
    if operator.needs_check:
        check_genome(run.ctx, genome(run, child))


@inline
def temperature(cooling: Step, ctx: Context, level: int, progress: float) -> float:
    """Ask the cooling operator for the temperature number `level`."""
    value = _cool(begin(cooling, ctx).function, (level, progress, ctx))
    end(cooling)
    if not value >= 0:
        raise BrokenContractError("a temperature that is negative or NaN")
    return value


@inline
def accepts(acceptance: Step, ctx: Context, change: float, heat: float) -> bool:
    """Ask the acceptance operator whether to keep a move that adds `change` to the cost."""
    accepted = _accept(begin(acceptance, ctx).function, (change, heat, ctx))
    end(acceptance)
    return accepted


@lean_kernel
def start_over(run: Run, size: int, random_state: int) -> None:
    """Make a run that has ended ready for `size` genes, as `Search.begin` would for so many.

    Its arrays must have been made for at least that many. Python goes on seeing their old shapes.
    """
    ctx, meter = run.ctx, run.meter
    restart(meter)
    meter.n_gen, meter.n_eval = run.limits[size, 0], run.limits[size, 1]
    ctx._size, ctx._state, meter.horizon = size, random_state, run.limits[size, 2]
    reshape(run, "genes", (len(run.genes), size))
    run.n_rises, run.rise, run.compares = 0, 0.0, False
    ctx._probe_costs[0] = ctx._probe_costs[1] = math.nan
    for row in range(len(run.costs)):
        run.costs[row] = math.inf
    if run.learns:
        first = run.loop, run.sampling, run.selection, run.crossover, run.mutation, run.repair
        for step in first + (run.move, run.cooling, run.acceptance, run.improve, run.survival):  # noqa: RUF005
            forget(step, size)


@inline
def has_several_genomes(run: Run) -> bool:
    """Whether the problem has more than one genome to choose from."""
    return run.ctx._size > (run.ctx._genome == PERMUTATION)


@inline
def keep_if_best(run: Run, row: int, cost: float) -> None:
    """Copy a row to the row `BEST` if its cost is the least so far."""
    if cost < run.meter.best_cost:
        copy_row(run, row, BEST)
        note_best(run.meter, cost)


@lean_kernel
def run_loop(run: Run) -> None:
    """Run the algorithm's loop to its end."""
    reseed(run.ctx)
    run.indexed = run.proposed_for = NO_ROW
    operator = run.ctx._operator = run.loop.operator
    _loop(operator.function, (run, run.ctx))
    if run.meter.best_cost == math.inf:
        run.ctx._operator = operator
        raise BrokenContractError("before it had evaluated any genome")


@inline
def has_ended(run: Run) -> bool:
    """Whether the run ends before another generation."""
    meter = run.meter
    if not meter.generation:
        return False
    stalled = meter.generation - meter.improved_in >= meter.stall
    return (
        not has_several_genomes(run) or stalled or meter.generation >= meter.n_gen or spent(meter)
    )
