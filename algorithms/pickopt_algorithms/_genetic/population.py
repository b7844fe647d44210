"""The rows of the population: which genome each holds, which operators made it, and its cost."""

import numpy as np
from numba import types

from pickopt.kit import Floats, Ints, Partial, caller, inline, lean_kernel
from pickopt_algorithms._engine.core.context import BrokenContractError, cost_of
from pickopt_algorithms._engine.core.intrinsics import IntMatrix
from pickopt_algorithms._engine.core.meter import in_time
from pickopt_algorithms._engine.core.proposals import apply_and_measure
from pickopt_algorithms._engine.operators.steps import Step, begin, credit, end, turn_to
from pickopt_algorithms._engine.runs.rows import (
    begin_on,
    copy_row,
    genome,
    has_several_genomes,
    keep_if_best,
    proposal_of,
)
from pickopt_algorithms._engine.runs.state import CHOOSE, Run

SAMPLED, CROSSED, MUTATED, REPAIRED = range(4)  # columns of `GeneticRun.makers`
_CLONE = 1 << 8  # in `GeneticRun.changed`: scored though nothing was done to it
_choose = caller(CHOOSE)


class GeneticRun(Run):
    """One population. The first `pop_size` rows are the parents, the next `n_rows` the children."""

    n_offsprings: int
    n_sampled: int  # the children of the first generation
    n_rows: int  # those of this one
    crossover_prob: float
    mutation_prob: float
    mutates_by_delta: int  # whether a mutated child's cost is its parent's plus a delta

    chosen: Ints  # what selection or survival picked
    pending: Ints  # whether a child is still to be made
    changed: Ints  # whether it is to be scored; a bit for each column of `makers`
    makers: IntMatrix  # the ranks of the operators that made it
    inherited: Floats  # its first parent's cost

    # Compiled only for the runs that have them.
    anneal: Partial
    find_duplicates: Partial

    n_moves: int  # at each temperature; without, they are fitted to the budget
    least_generations: int  # that the budget should then pay for
    usual_moves: int  # the most that it is fitted to; without, that follows from the genes
    skips_heat: int  # whether a short budget is kept from temperatures that merely shuffle
    is_own_length: int  # whether no limit was given, so that `n_gen` may be fitted too
    n_annealed: int  # temperatures in this run
    harm: int  # positive while breeding makes many children worse than their first parents
    n_waiting: int  # children whose moves are not yet given to a favourite
    favourite: int  # the child that gets them in this generation, or NO_ROW
    favourite_shares: int  # how many children's moves that is
    n_temperatures: int  # for each child; without, as many as `theta` takes
    cools_once: int  # over the whole run, and not for each child


ON_CHILD = types.none(GeneticRun.numba_type, types.int64)
FIND = types.boolean(GeneticRun.numba_type)


@inline
def children(run: GeneticRun) -> range:
    """The rows of this generation's children."""
    return range(run.pop_size, run.pop_size + run.n_rows)


@inline
def mark_children_pending(run: GeneticRun) -> None:
    """Set how many children this generation has, and mark all as still to be made."""
    run.n_rows = run.n_offsprings if run.meter.generation else run.n_sampled
    set_pending(run, True)


@inline
def set_pending(run: GeneticRun, pending: bool) -> None:
    """Mark all children as still to be made, or as made."""
    marks = run.pending
    for child in children(run):
        marks[np.uint64(child)] = pending


@inline
def is_to_be_made(run: GeneticRun, child: int) -> bool:
    """Whether a child is pending and affordable. The first is made even without any budget."""
    return run.pending[np.uint64(child)] != 0 and (child == run.pop_size or has_budget(run))


@inline
def has_budget(run: GeneticRun) -> bool:
    """Whether any evaluation and any time is left."""
    return run.meter.evaluations < run.meter.n_eval and in_time(run.meter)


@inline
def copy_start_genome(run: GeneticRun, child: int) -> bool:
    """Make a child the start genome. Returns whether it is to be sampled from there."""
    for position in range(run.ctx._size):
        run.genes[child, position] = run.start[position]
    run.changed[child], run.costs[child], run.inherited[child] = _CLONE, np.inf, run.meter.best_cost
    return child - run.pop_size >= run.n_seeded and has_several_genomes(run)


@inline
def select_parents(run: GeneticRun) -> None:
    """Fill `run.chosen` with parents: those in slots 2k and 2k + 1 are a couple."""
    couples = run.n_rows + (run.n_rows % 2 and run.n_rows != run.pop_size)
    choose(run, run.selection, couples, run.pop_size)
    if couples % 2:  # the last parent has no neighbour to mate with
        run.chosen[couples] = run.chosen[0]


@inline
def parents_of(run: GeneticRun, child: int) -> tuple[int, int]:
    """The rows of the parent that a child starts as a copy of, and of its mate."""
    slot = np.uint64(child - run.pop_size)
    return run.chosen[slot], run.chosen[slot ^ np.uint64(1)]


@inline
def is_first_of_couple(run: GeneticRun, child: int) -> bool:
    return (child - run.pop_size) % 2 == 0


@inline
def inherit(run: GeneticRun, parent: int, child: int) -> None:
    """Make a child a copy of a parent, with its cost."""
    copy_row(run, parent, child)
    row = np.uint64(child)
    run.costs[row] = run.inherited[row] = run.costs[np.uint64(parent)]
    # One child is always scored, so that a limit on evaluations is always reached.
    run.changed[row] = _CLONE * (child == run.pop_size)


@inline
def note_maker(run: GeneticRun, child: int, column: int, step: Step) -> None:
    """Note that the step's operator has changed a child, whose cost is then unknown.

    `column` is the kind of step: SAMPLED, CROSSED, MUTATED or REPAIRED.
    """
    run.costs[np.uint64(child)] = np.inf
    run.changed[np.uint64(child)] |= 1 << column
    run.makers[np.uint64(child), column] = step.operator.rank


@inline
def truncate_to_budget(run: GeneticRun) -> None:
    """Leave marked as changed only the children that the budget can pay for."""
    meter = run.meter
    affordable = max(meter.n_eval - meter.evaluations, 1) if has_several_genomes(run) else 1
    for child in children(run):
        row = np.uint64(child)
        changed = run.changed[row] != 0
        # A child that is still pending was never made, or is a duplicate to the last.
        if (run.pending[row] and child != run.pop_size) or (affordable <= 0 and changed):
            run.costs[row], run.changed[row] = np.inf, 0
            if not has_budget(run):  # it may yet become a parent, so it must hold a genome
                copy_row(run, run.pop_size, child)
        else:
            affordable -= changed


@inline
def record(run: GeneticRun, child: int, cost: float) -> None:
    """Store the cost of a child, count the evaluation, and credit the operators that made it."""
    run.costs[np.uint64(child)] = cost
    run.meter.evaluations += 1
    improved = cost < run.inherited[np.uint64(child)]
    if improved or run.adaptive:
        _credit_makers(run, child, improved)
    keep_if_best(run, child, cost)


@inline
def score(run: GeneticRun, child: int) -> None:
    """Evaluate a child and record its cost."""
    cost = run.costs[np.uint64(child)]
    if not (run.mutates_by_delta and cost < np.inf):
        cost = cost_of(run.ctx, genome(run, child))
    record(run, child, cost)


@lean_kernel
def _credit_makers(run: GeneticRun, child: int, improved: bool) -> None:
    """Tell each operator that changed a child whether the child is an improvement."""
    if not run.meter.generation:  # it has no parent to beat
        improved = run.costs[child] < run.meter.best_cost
    steps = run.sampling, run.crossover, run.mutation, run.repair
    for column in (SAMPLED, CROSSED, MUTATED, REPAIRED):
        if run.changed[child] >> column & 1:
            turn_to(steps[column], run.makers[child, column])
            credit(steps[column], improved)


@inline
def choose_first_parents(run: GeneticRun) -> None:
    """Choose all of the first generation as parents; of more than `pop_size`, the best."""
    rows, count = run.chosen, run.n_rows
    for slot in range(count):
        rows[slot] = run.pop_size + slot
    while count > run.pop_size:
        worst = count = count - 1
        for slot in range(count):
            worst = slot if run.costs[rows[slot]] > run.costs[rows[worst]] else worst
        rows[worst] = rows[count]


@inline
def choose_survivors(run: GeneticRun) -> None:
    """Fill `run.chosen` with the rows of the next parents, by the step `survival`."""
    choose(run, run.survival, run.pop_size, run.pop_size + run.n_rows)
    progressed = run.meter.improved_in > run.meter.generation
    credit(run.selection, progressed)
    credit(run.survival, progressed)


@inline
def make_survivors_parents(run: GeneticRun) -> None:
    """Move the chosen rows into the parents' rows. A parent that survives keeps its own."""
    chosen, costs = run.chosen[: run.pop_size], run.costs
    stays, movers = run.ctx.scratch[0], run.ctx.scratch[1]
    for row in range(run.pop_size + run.n_rows):
        stays[row] = row >= len(chosen)
    count = 0
    for row in chosen:
        movers[count] = row
        count += stays[np.uint64(row)]
        stays[np.uint64(row)] = True
    count = 0
    for row in range(len(chosen)):
        stays[count], count = row, count + 1 - stays[row]  # becomes the list of free rows
    for mover in range(count):
        copy_row(run, movers[mover], stays[mover])
        costs[stays[mover]] = costs[movers[mover]]


@lean_kernel
def find_duplicates(run: GeneticRun) -> bool:
    """Mark as pending each child that equals a parent or an earlier child. Returns if any does."""
    found = False
    for child in children(run):
        run.pending[child] = False
        for other in range(0 if run.meter.generation else run.pop_size, child):
            if not run.pending[other] and _same_genes(run, child, other):
                found = run.pending[child] = True
                break
    return found


@inline
def _same_genes(run: GeneticRun, one: int, other: int) -> bool:
    for position in range(run.ctx._size):
        if run.genes[one, position] != run.genes[other, position]:
            return False
    return True


@inline
def drop_pending(run: GeneticRun) -> None:
    """Give each child that is still a duplicate an infinite cost, so that it does not survive."""
    for child in children(run):
        if run.pending[child]:
            run.costs[child] = np.inf


@lean_kernel
def choose(run: GeneticRun, step: Step, count: int, among: int) -> None:
    """Fill `run.chosen[:count]` with rows that the step picks from the first `among` rows."""
    chosen = run.chosen[:count]
    for slot in range(count):
        chosen[slot] = -1
    _choose(begin(step, run.ctx).function, (run.costs[:among], chosen, run.ctx))
    end(step)
    for row in chosen:
        if not 0 <= row < among:
            raise BrokenContractError("too few indices, or one outside the population")


@inline
def mutate_by_delta(run: GeneticRun, row: int) -> float:
    """Mutate a tour by an operator that proposes. Returns what that adds to its length."""
    ctx, tour = run.ctx, genome(run, row)
    proposal = proposal_of(begin_on(run.mutation, ctx, tour), tour, ctx)
    end(run.mutation)
    return apply_and_measure(ctx.distances, tour, proposal)
