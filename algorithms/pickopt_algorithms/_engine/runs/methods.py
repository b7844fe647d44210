"""What an algorithm's `loop` can do with its `run`."""

import numpy as np

from pickopt.kit import TOLERANCE, Ints, caller, inline, lean_kernel
from pickopt_algorithms._engine.core.context import (
    GROUPS,
    NONE,
    PERMUTATION,
    BrokenContractError,
    check_genome,
    cost_of,
)
from pickopt_algorithms._engine.core.intrinsics import copy_words, plain_genome
from pickopt_algorithms._engine.core.meter import NO_LIMIT, progress, spent
from pickopt_algorithms._engine.core.proposals import apply
from pickopt_algorithms._engine.operators.steps import Step, credit
from pickopt_algorithms._engine.runs import moves, rows
from pickopt_algorithms._engine.runs.state import BEST, NO_ROW, ON_ROW, STOPS, TRIAL, Run

_AMPLE, _HOTTEST = 150, 25.0  # evaluations for each pair of genes; times the usual start
_HOT_SHARE = 0.3  # of the run, over which that falls to the usual start
_on_row, _stops = caller(ON_ROW), caller(STOPS)

Run.alias("size", "ctx._size")
Run.alias("best_cost", "meter.best_cost")


@Run.attribute
def is_tour(run: Run) -> bool:
    """Whether a genome is a permutation of stops, with their distances in `ctx`."""
    return run.ctx._genome == PERMUTATION and len(run.ctx.distances) > 0


@Run.method
def done(run: Run) -> bool:
    """Whether `n_eval`, `seconds` or `target` is reached. Never before the first evaluation."""
    return run.meter.best_cost < np.inf and (spent(run.meter) or not rows.has_several_genomes(run))


@Run.method
def next_generation(run: Run) -> bool:
    """End a generation, which `n_gen` and `stall` count. The first is that of the first genomes.

    Returns
    -------
    bool
        Whether the run goes on.
    """
    if run.indexed != NO_ROW:
        moves.recompute_cost(run, run.indexed)
    run.meter.generation += 1
    if run.after_generation and run.meter.best_cost < np.inf:
        run.ctx._operator = NONE  # a fault in a callback is not the loop's
        stops = _stops(run.after_generation, ())
        run.ctx._operator = run.loop.operator
        if stops:
            return False
    return not rows.has_ended(run)


@Run.method
def sample(run: Run, row: int) -> float:
    """Fill a row by the step `sampling`; the first time, with the problem's start if better.

    Parameters
    ----------
    row
        Which row.

    Returns
    -------
    float
        The row's cost. Like all methods that return one, it repairs the genome and counts one
        evaluation. If the run is done, it changes nothing and returns infinity.
    """
    if not _may_write(run, row):
        return np.inf
    start, is_first = run.start[: run.ctx._size], run.meter.best_cost == np.inf
    copy_words(start, rows.genome(run, row))
    if is_first and run.n_seeded:
        _evaluate(run, row, run.loop, np.inf)
        if run.done():
            return run.costs[row]
        copy_words(start, rows.genome(run, row))
    if rows.has_several_genomes(run):
        rows.edit(run, run.sampling, row)
    if _evaluate(run, row, run.sampling, run.meter.best_cost) > run.meter.best_cost and is_first:
        run.copy_best(row)
    return run.costs[row]


@Run.method
def assign(run: Run, row: int, genome: Ints) -> float:
    """Fill a row with a genome that the loop has made.

    Parameters
    ----------
    row
        Which row.
    genome
        A whole genome, which is checked and copied.

    Returns
    -------
    float
        The row's cost.
    """
    if len(genome) != run.ctx._size:
        raise BrokenContractError("to run.assign a genome of the wrong length")
    if not _may_write(run, row):
        return np.inf
    genes = plain_genome(genome, rows.genome(run, TRIAL))
    check_genome(run.ctx, genes)
    copy_words(genes, rows.genome(run, row))
    return _evaluate(run, row, run.loop, run.meter.best_cost)


@Run.method
def copy(run: Run, source: int, target: int) -> None:
    """Copy a genome and its cost.

    Parameters
    ----------
    source, target
        The two rows.
    """
    _require_row(run, source)
    _forget_row(run, target)
    rows.copy_row(run, source, target)
    run.costs[target] = run.costs[source]


@Run.method
def copy_best(run: Run, row: int) -> None:
    """Fill a row with the best genome so far.

    Parameters
    ----------
    row
        Which row.
    """
    _forget_row(run, row)
    rows.copy_row(run, BEST, row)
    run.costs[row] = run.meter.best_cost


@Run.method
def propose(run: Run, row: int) -> float:
    """Draw a neighbour of a row by the step `move`. Counts one evaluation, and changes no row.

    Parameters
    ----------
    row
        Which row.

    Returns
    -------
    float
        The neighbour's cost less the row's, by a delta where there is one. It is infinite if the
        run is done.
    """
    run.proposed_for = NO_ROW
    if not _may_call(run, run.move, row):
        return np.inf
    if run.indexed != row:
        moves.begin_moves(run, row)
        run.indexed = row
    if run.by_delta:
        proposal, change = moves.propose_by_delta(run, rows.genome(run, row))
        run.proposal[0], run.proposal[1], run.proposal[2], run.proposal[3] = proposal
        run.proposed_cost = run.costs[row] + change
    else:
        run.proposed_cost = moves.propose_in_full(run, row)
        change = run.proposed_cost - run.costs[row]
    run.proposed_for, run.ctx._operator = row, run.loop.operator
    credit(run.move, change < -TOLERANCE)
    return moves.note_change(run, change, run.costs[row])


@Run.method
def accept(run: Run, row: int) -> None:
    """Put the neighbour that was just proposed into a row. Does nothing if there is none.

    Parameters
    ----------
    row
        The row that it was proposed for, to make the move; or another, to keep it for later.
    """
    if run.proposed_for != NO_ROW:
        _take_neighbour(run, run.proposed_for, row)


@lean_kernel
def _take_neighbour(run: Run, source: int, row: int) -> None:
    run.moves_accepted += 1
    run.moves_improving += run.proposed_cost < run.costs[source] - TOLERANCE
    proposal = run.proposal[0], run.proposal[1], run.proposal[2], run.proposal[3]
    if not run.by_delta:
        _forget_row(run, row)
        rows.copy_row(run, TRIAL, row)
        run.costs[row] = run.proposed_cost
        return
    if row == source:
        moves.make_move(run, rows.genome(run, row), proposal)
    else:
        _forget_row(run, row)
        rows.copy_row(run, source, row)
        apply(rows.genome(run, row), proposal)
    run.proposed_for = NO_ROW
    moves.set_summed_cost(run, row, run.proposed_cost)


@Run.method
def mutate(run: Run, row: int, times: int) -> float:
    """Change a row by the step `mutation`.

    Parameters
    ----------
    row
        Which row.
    times
        How often the operator is applied, before the one evaluation.

    Returns
    -------
    float
        The row's cost.
    """
    if not _may_call(run, run.mutation, row):
        return np.inf
    run.indexed = run.proposed_for = NO_ROW
    for _ in range(times * (run.mutation.count > 0)):
        rows.edit(run, run.mutation, row)
    return _evaluate(run, row, run.mutation, run.costs[row])


@Run.method
def cross(run: Run, first: int, second: int, child: int) -> float:
    """Fill a row by the step `crossover`.

    Parameters
    ----------
    first, second
        The parents' rows.
    child
        A third row.

    Returns
    -------
    float
        The child's cost.
    """
    if child in (first, second):
        raise BrokenContractError("to run.cross a parent's row for the child")
    if not (_may_call(run, run.crossover, first) and _may_call(run, run.crossover, second)):
        return np.inf
    _forget_row(run, child)
    rows.copy_row(run, first, child)
    if run.crossover.count and run.ctx._size > 1:
        rows.cross(run, first, second, child)
    return _evaluate(run, child, run.crossover, run.costs[first])


@Run.method
def search_locally(run: Run, row: int) -> None:
    """Improve a row by the step `improve`, unless that is None. It counts its own evaluations.

    Parameters
    ----------
    row
        Which row.
    """
    if _may_call(run, run.improve, row) and run.improve.count:
        run.indexed = run.proposed_for = NO_ROW
        _on_row(run.local_search, (run, row))
        run.ctx._operator = run.loop.operator


@Run.method
def temperature(run: Run) -> float:
    """The temperature for this generation, by the step `cooling`."""
    _require_step(run.cooling)
    level, share, hotter = max(run.meter.generation - 1, 0), max(progress(run.meter, 1), 0.0), 1.0
    if run.ctx._genome == GROUPS and run.meter.n_eval != NO_LIMIT and share < _HOT_SHARE:
        # The barriers between groupings are far above a small rise. An ample budget can cross them.
        ample = run.meter.n_eval / (_AMPLE * max(run.ctx._size, 1) ** 2)
        hotter = min(max(ample, 1.0), _HOTTEST) ** (1 - share / _HOT_SHARE)
    moves.fit_temperatures(run, hotter)
    heat = rows.temperature(run.cooling, run.ctx, level, share)
    run.ctx._operator = run.loop.operator
    return heat


@Run.method
def accepts(run: Run, change: float, temperature: float) -> bool:
    """Whether the step `acceptance` would keep a move.

    Parameters
    ----------
    change, temperature
        From `propose` and `temperature`.
    """
    _require_step(run.acceptance)
    accepted = change < np.inf and rows.accepts(run.acceptance, run.ctx, change, temperature)
    if accepted or run.adaptive:
        credit(run.acceptance, accepted and change < -TOLERANCE)
    run.ctx._operator = run.loop.operator
    return accepted


@inline
def _require_row(run: Run, row: int) -> None:
    if not 0 <= row < len(run.costs):
        raise BrokenContractError("to run a row that it does not have; override rows()")


@inline
def _require_step(step: Step) -> None:
    if step.undeclared:
        raise BrokenContractError("to run a task for a step that its class has no setting for")


@inline
def _forget_row(run: Run, row: int) -> None:
    """Note that a row is about to be overwritten."""
    _require_row(run, row)
    run.proposed_for = NO_ROW
    if run.indexed == row:
        run.indexed = NO_ROW


@inline
def _may_write(run: Run, row: int) -> bool:
    """Whether the budget allows a new genome for a row."""
    _forget_row(run, row)
    return not run.done()


@inline
def _may_call(run: Run, step: Step, row: int) -> bool:
    """Whether the budget allows a step on a row."""
    _require_step(step)
    _require_row(run, row)
    if run.done():
        return False
    if run.costs[row] == np.inf:
        raise BrokenContractError("to run a row that holds no genome yet")
    return True


@lean_kernel
def _evaluate(run: Run, row: int, maker: Step, to_beat: float) -> float:
    """Repair and evaluate a row, and credit the step that has made it if it beats a cost."""
    if run.repair.count and run.ctx._size:
        rows.edit(run, run.repair, row)
    run.ctx._operator, run.indexed = run.loop.operator, NO_ROW  # an operator may have indexed it
    cost = run.costs[row] = cost_of(run.ctx, rows.genome(run, row))
    run.meter.evaluations += 1
    for step in maker, run.repair:
        if step.count:
            credit(step, cost < to_beat)
    rows.keep_if_best(run, row, cost)
    return cost
