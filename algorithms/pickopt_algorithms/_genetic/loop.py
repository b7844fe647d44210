"""The genetic algorithm. With `annealing.py` it is GASA.

`evolve` runs the generations without leaving compiled code. Under pymoo, `ask` is `breed` and
`tell` is `finish`. The first generation is the sampled population.
"""

import numpy as np

from pickopt.kit import caller, inline, lean_kernel
from pickopt_algorithms._engine.core.context import Context
from pickopt_algorithms._engine.core.meter import spent
from pickopt_algorithms._engine.operators.steps import reseed
from pickopt_algorithms._engine.runs.rows import cross, edit, has_ended
from pickopt_algorithms._engine.runs.state import ON_ROW
from pickopt_algorithms._genetic import population as pop
from pickopt_algorithms._genetic.population import (
    CROSSED,
    FIND,
    MUTATED,
    REPAIRED,
    SAMPLED,
    GeneticRun,
)

_on_child, _find = caller(ON_ROW), caller(FIND)
_TRIES = 30  # at making a child that is no duplicate
_UNITS, _MOST_UNITS = 1024, 2.0**50  # sums of whole numbers of 1/1024 are exact up to 2**53


@lean_kernel
def evolve(run: GeneticRun, ctx: Context) -> None:
    """Run generations until a limit is reached."""
    run.mutates_by_delta, run.n_annealed = _deltas_are_exact(run), 0
    while not has_ended(run):
        breed(run)
        evaluate(run)
        finish(run)
    run.mutates_by_delta = False


@inline
def _deltas_are_exact(run: GeneticRun) -> bool:
    """Whether a parent's length plus a mutation's delta is the child's length to the last bit.

    It is if no sum of distances is rounded, and then costing by deltas changes no result.
    """
    ctx, step = run.ctx, run.mutation
    if not (ctx.by_length and run.mutation_prob and step.count == 1 and step.operator.proposes):
        return False
    exact = True
    for row in range(np.uint64(ctx._size + 1)):
        for column in range(np.uint64(ctx._size + 1)):
            units = ctx.distances[row, column] * _UNITS
            exact &= (units == np.floor(units)) & (units * ctx._size < _MOST_UNITS)
    return exact


@lean_kernel
def breed(run: GeneticRun) -> None:
    """Make the children of a generation. Under `eliminate_duplicates`, a duplicate is made anew."""
    reseed(run.ctx)
    pop.mark_children_pending(run)
    for _ in range(_TRIES):
        if run.meter.generation:
            _cross_and_mutate(run)
        else:
            _sample(run)
        _repair(run)
        final = not (run.meter.generation and run.anneal)  # annealing changes them anyway
        if not (
            run.find_duplicates
            and final
            and pop.has_budget(run)
            and _find(run.find_duplicates, (run,))
        ):
            break
    pop.truncate_to_budget(run)


@inline
def _sample(run: GeneticRun) -> None:
    """Make the pending children of the first generation."""
    for child in pop.children(run):
        if pop.is_to_be_made(run, child) and pop.copy_start_genome(run, child):
            edit(run, run.sampling, child)
            pop.note_maker(run, child, SAMPLED, run.sampling)


@inline
def _cross_and_mutate(run: GeneticRun) -> None:
    """Select parents, and make the pending children from them."""
    pop.select_parents(run)
    crossed, can_cross = False, run.crossover.count > 0 and run.ctx._size > 1
    for child in pop.children(run):
        if pop.is_first_of_couple(run, child):  # a couple is crossed or not, and has two children
            crossed = run.ctx.random() < run.crossover_prob and can_cross
        if pop.is_to_be_made(run, child):
            parent, mate = pop.parents_of(run, child)
            pop.inherit(run, parent, child)
            if crossed:
                cross(run, parent, mate, child)
                pop.note_maker(run, child, CROSSED, run.crossover)
            if run.ctx.random() < run.mutation_prob:
                cost = np.inf
                if run.mutates_by_delta:
                    cost = run.costs[np.uint64(child)] + pop.mutate_by_delta(run, child)
                else:
                    edit(run, run.mutation, child)
                pop.note_maker(run, child, MUTATED, run.mutation)
                run.costs[np.uint64(child)] = cost


@inline
def _repair(run: GeneticRun) -> None:
    """Repair the children that were just made, and mark them as no longer pending."""
    if not run.repair.count and pop.has_budget(run):  # then all were made
        pop.set_pending(run, False)
        return
    for child in pop.children(run):
        if pop.is_to_be_made(run, child):
            run.pending[child] = False
            if run.repair.count and run.ctx._size and run.changed[child]:
                edit(run, run.repair, child)
                pop.note_maker(run, child, REPAIRED, run.repair)


@inline
def evaluate(run: GeneticRun) -> None:
    """Score the children that have changed."""
    rows, changed, count = run.chosen, run.changed, np.uint64(0)
    for child in pop.children(run):  # listed first, since a branch on each would be mispredicted
        rows[count] = child
        count += np.uint64(changed[np.uint64(child)] != 0)
    for slot in range(count):
        pop.score(run, rows[slot])
        if run.ctx._cost and spent(run.meter):
            return


@lean_kernel
def finish(run: GeneticRun) -> None:
    """Anneal and improve the scored children, and let the survivors become the parents."""
    reseed(run.ctx)
    annealed = run.meter.generation > 0 and bool(run.anneal)
    for child in pop.children(run) if annealed or run.local_search else range(0):
        if annealed and run.costs[child] < np.inf:
            _on_child(run.anneal, (run, child))
        if run.local_search and (annealed or run.changed[child]) and run.costs[child] < np.inf:
            _on_child(run.local_search, (run, child))
    if run.find_duplicates and _find(run.find_duplicates, (run,)):
        pop.drop_pending(run)
    if run.meter.generation:
        pop.choose_survivors(run)
    else:
        pop.choose_first_parents(run)
    pop.make_survivors_parents(run)
    run.meter.generation += 1
