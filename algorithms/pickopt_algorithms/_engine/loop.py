"""The evolutionary loop. A generation is `breed`, `evaluate`, `finish`.

`evolve` runs them without leaving compiled code; the pymoo path calls `breed` in ask and
`finish` in tell. The first generation is the sampled population.
"""

import numpy as np

import pickopt_algorithms._engine.state as state
from pickopt.kit import INFEASIBLE, inline, lean_kernel
from pickopt_algorithms._engine.native import caller
from pickopt_algorithms._engine.proposals import apply
from pickopt_algorithms._engine.state import ABSENT, Run
from pickopt_algorithms._engine.steps import (
    choose,
    copy_row,
    cost_of,
    cross,
    edit,
    genome,
    keep_best,
    propose,
    reseed,
    spent,
)

_anneal = caller(state.ON_ROW)


@lean_kernel
def evolve(run: Run) -> None:
    while not done(run):
        breed(run)
        evaluate(run)
        finish(run)


@inline
def done(run: Run) -> bool:
    if not run.generation:
        return False
    one_genome = run.size < (1 if run.bits else 2)
    stalled = run.generation - run.improved_in >= run.stall
    return one_genome or stalled or run.generation >= run.n_gen or spent(run)


@lean_kernel
def breed(run: Run) -> None:
    """Make the children, and mark in `run.changed` those that need scoring."""
    reseed(run)
    if run.generation:
        _vary(run)
    else:
        _sample(run)
    affordable = run.n_eval - run.evaluations if run.size >= (1 if run.bits else 2) else 1
    for child in range(run.pop_size):
        if run.changed[child]:
            run.costs[run.pop_size + child] = np.inf
            run.changed[child] = affordable > 0
            affordable -= 1
            if run.size and run.addresses[state.REPAIR] != ABSENT:
                edit(run, state.REPAIR, run.pop_size + child)


@inline
def _sample(run: Run) -> None:
    for child in range(run.pop_size):
        genes = genome(run, run.pop_size + child)
        for position in range(run.size):
            genes[position] = run.start[position]
        if child >= run.n_seeded and run.size >= (1 if run.bits else 2):
            edit(run, state.SAMPLING, run.pop_size + child)
        run.changed[child] = True


@inline
def _vary(run: Run) -> None:
    pop_size, ctx = run.pop_size, run.ctx
    choose(run, state.SELECTION, pop_size)
    crossed = False
    for child in range(pop_size):
        row = pop_size + child
        parent, mate = run.chosen[child], run.chosen[(child ^ 1) % pop_size]
        copy_row(run, parent, row)
        run.costs[row] = run.costs[parent]
        if child % 2 == 0:  # a couple is crossed or not, and has two children
            crossed = ctx.random() < run.crossover_prob and run.size > 1
            crossed &= run.addresses[state.CROSSOVER] != ABSENT
        if crossed:
            cross(run, parent, mate, row)
        mutated = ctx.random() < run.mutation_prob
        if mutated and run.proposes[state.MUTATION]:  # as `edit` would, without its call
            apply(genome(run, row), propose(run, state.MUTATION, genome(run, row)))
        elif mutated:
            edit(run, state.MUTATION, row)
        # One child is always scored, so that a limit on evaluations is always reached.
        run.changed[child] = crossed or mutated or child == 0


@inline
def evaluate(run: Run) -> None:
    slow = run.addresses[state.EVALUATE] != ABSENT
    for child in range(run.pop_size):
        if run.changed[child]:
            record(run, run.pop_size + child, cost_of(run, run.pop_size + child))
            if slow and spent(run):
                return


@inline
def record(run: Run, row: int, cost: float) -> None:
    run.costs[row] = cost
    run.evaluations += 1
    if cost < run.best_cost:
        keep_best(run, row, cost)


@lean_kernel
def finish(run: Run) -> None:
    """Anneal the scored children, and let the survivors become the parents."""
    pop_size, chosen, costs = run.pop_size, run.chosen, run.costs
    reseed(run)
    if not run.generation:
        for child in range(pop_size):
            chosen[child] = pop_size + child
        if run.heat:
            _fit_temperatures(run)
    else:
        if run.addresses[state.ANNEAL] != ABSENT:
            for row in range(pop_size, 2 * pop_size):
                if costs[row] < np.inf:
                    costs[row] = _anneal(run.addresses[state.ANNEAL], (run, row))
        choose(run, state.SURVIVAL, 2 * pop_size)
    _settle(run)
    run.generation += 1


@inline
def _settle(run: Run) -> None:
    """Chosen parents stay in their rows; the other survivors take the rows of the rest."""
    chosen, costs, stays, movers = run.chosen, run.costs, run.ctx._scratch[0], run.ctx._scratch[1]
    for row in range(len(costs)):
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


@inline
def _fit_temperatures(run: Run) -> None:
    """Without distances, judge the size of a move by how random genomes differ in cost."""
    count, total = 0, 0.0
    for cost in run.costs[run.pop_size : 2 * run.pop_size]:
        if run.best_cost < cost < INFEASIBLE / 4:
            count, total = count + 1, total + cost - run.best_cost
    spread = total / count / np.sqrt(run.size) if count else 1.0
    run.ctx.t_start, run.ctx.t_end = run.heat * spread, run.chill * spread
