"""The rows of the population: which genome each holds, which operators made it, and its cost."""

import numpy as np

from pickopt.kit import inline, lean_kernel
from pickopt_algorithms._engine.core.context import PERMUTATION, cost_of
from pickopt_algorithms._engine.core.meter import in_time, note_best
from pickopt_algorithms._engine.operators.steps import Step, credit, turn_to
from pickopt_algorithms._engine.runs.rows import choose, copy_row, genome
from pickopt_algorithms._engine.runs.state import BEST, CROSSED, MUTATED, REPAIRED, SAMPLED, Run

_CLONE = 1 << 8  # in `Run.changed`: scored though nothing was done to it


@inline
def has_several_genomes(run: Run) -> bool:
    """Whether the problem has more than one genome to choose from."""
    return run.ctx._size > (run.ctx._genome == PERMUTATION)


@inline
def children(run: Run) -> range:
    """The rows of this generation's children."""
    return range(run.pop_size, run.pop_size + run.n_rows)


@inline
def mark_children_pending(run: Run) -> None:
    """Set how many children this generation has, and mark all as still to be made."""
    run.n_rows = run.n_offsprings if run.meter.generation else run.n_sampled
    set_pending(run, True)


@inline
def set_pending(run: Run, pending: bool) -> None:
    """Mark all children as still to be made, or as made."""
    marks = run.pending
    for child in children(run):
        marks[np.uint64(child)] = pending


@inline
def is_to_be_made(run: Run, child: int) -> bool:
    """Whether a child is pending and affordable. The first is made even without any budget."""
    return run.pending[np.uint64(child)] != 0 and (child == run.pop_size or has_budget(run))


@inline
def has_budget(run: Run) -> bool:
    """Whether any evaluation and any time is left."""
    return run.meter.evaluations < run.meter.n_eval and in_time(run.meter)


@inline
def copy_start_genome(run: Run, child: int) -> bool:
    """Make a child the start genome. Returns whether it is to be sampled from there."""
    for position in range(run.ctx._size):
        run.genes[child, position] = run.start[position]
    run.changed[child], run.costs[child], run.inherited[child] = _CLONE, np.inf, run.meter.best_cost
    return child - run.pop_size >= run.n_seeded and has_several_genomes(run)


@inline
def select_parents(run: Run) -> None:
    """Fill `run.chosen` with parents: those in slots 2k and 2k + 1 are a couple."""
    couples = run.n_rows + (run.n_rows % 2 and run.n_rows != run.pop_size)
    choose(run, run.selection, couples, run.pop_size)
    if couples % 2:  # the last parent has no neighbour to mate with
        run.chosen[couples] = run.chosen[0]


@inline
def parents_of(run: Run, child: int) -> tuple[int, int]:
    """The rows of the parent that a child starts as a copy of, and of its mate."""
    slot = np.uint64(child - run.pop_size)
    return run.chosen[slot], run.chosen[slot ^ np.uint64(1)]


@inline
def is_first_of_couple(run: Run, child: int) -> bool:
    return (child - run.pop_size) % 2 == 0


@inline
def inherit(run: Run, parent: int, child: int) -> None:
    """Make a child a copy of a parent, with its cost."""
    copy_row(run, parent, child)
    row = np.uint64(child)
    run.costs[row] = run.inherited[row] = run.costs[np.uint64(parent)]
    # One child is always scored, so that a limit on evaluations is always reached.
    run.changed[row] = _CLONE * (child == run.pop_size)


@inline
def note_maker(run: Run, child: int, column: int, step: Step) -> None:
    """Note that the step's operator has changed a child, whose cost is then unknown.

    `column` is the kind of step: SAMPLED, CROSSED, MUTATED or REPAIRED.
    """
    run.costs[np.uint64(child)] = np.inf
    run.changed[np.uint64(child)] |= 1 << column
    run.makers[np.uint64(child), column] = step.operator.rank


@inline
def truncate_to_budget(run: Run) -> None:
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
def keep_if_best(run: Run, row: int, cost: float) -> None:
    """Copy a row to the row `BEST` if its cost is the least so far."""
    if cost < run.meter.best_cost:
        copy_row(run, row, BEST)
        note_best(run.meter, cost)


@inline
def record(run: Run, child: int, cost: float) -> None:
    """Store the cost of a child, count the evaluation, and credit the operators that made it."""
    run.costs[np.uint64(child)] = cost
    run.meter.evaluations += 1
    improved = cost < run.inherited[np.uint64(child)]
    if improved or run.adaptive:
        _credit_makers(run, child, improved)
    keep_if_best(run, child, cost)


@inline
def score(run: Run, child: int) -> None:
    """Evaluate a child and record its cost."""
    cost = run.costs[np.uint64(child)]
    if not (run.mutates_by_delta and cost < np.inf):
        cost = cost_of(run.ctx, genome(run, child))
    record(run, child, cost)


@lean_kernel
def _credit_makers(run: Run, child: int, improved: bool) -> None:
    """Tell each operator that changed a child whether the child is an improvement."""
    if not run.meter.generation:  # it has no parent to beat
        improved = run.costs[child] < run.meter.best_cost
    steps = run.sampling, run.crossover, run.mutation, run.repair
    for column in (SAMPLED, CROSSED, MUTATED, REPAIRED):
        if run.changed[child] >> column & 1:
            turn_to(steps[column], run.makers[child, column])
            credit(steps[column], improved)


@inline
def choose_first_parents(run: Run) -> None:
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
def choose_survivors(run: Run) -> None:
    """Fill `run.chosen` with the rows of the next parents, by the step `survival`."""
    choose(run, run.survival, run.pop_size, run.pop_size + run.n_rows)
    progressed = run.meter.improved_in > run.meter.generation
    credit(run.selection, progressed)
    credit(run.survival, progressed)


@inline
def make_survivors_parents(run: Run) -> None:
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
def find_duplicates(run: Run) -> bool:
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
def _same_genes(run: Run, one: int, other: int) -> bool:
    for position in range(run.ctx._size):
        if run.genes[one, position] != run.genes[other, position]:
            return False
    return True


@inline
def drop_pending(run: Run) -> None:
    """Give each child that is still a duplicate an infinite cost, so that it does not survive."""
    for child in children(run):
        if run.pending[child]:
            run.costs[child] = np.inf
