"""Operators that suit any genome: they choose by cost, or leave the genome alone."""

import numpy as np

from pickopt._jit import inline, lean_kernel
from pickopt._types import INFEASIBLE, TOLERANCE, Floats, Ints
from pickopt_algorithms._engine.context import Context


@lean_kernel
def keep_start(genome: Ints, ctx: Context) -> None:
    """Start every genome from the same one: for an inner run, the list's old tour."""


@lean_kernel
def linear_ranking(costs: Floats, chosen: Ints, ctx: Context) -> None:
    """Chances fall linearly with rank; the best has about `pressure` times the mean chance."""
    # Taking the better of two with probability pressure / 2 gives just that, without a sort.
    for slot in range(len(chosen)):
        one, other = ctx.integers(len(costs)), ctx.integers(len(costs))
        wants_better = ctx.random() < ctx._pressure / 2
        chosen[slot] = one if (costs[one] <= costs[other]) == wants_better else other


@lean_kernel
def roulette(costs: Floats, chosen: Ints, ctx: Context) -> None:
    """Chances in proportion to the lead over the worst feasible genome."""
    best, worst = INFEASIBLE, -INFEASIBLE
    for cost in costs:
        if cost < INFEASIBLE:
            best, worst = min(best, cost), max(worst, cost)
    for slot in range(len(chosen)):
        while True:  # by rejection, which needs no running sums
            index = ctx.integers(len(costs))
            if worst < best or ctx.random() * (worst - best) <= worst - costs[index]:
                break
        chosen[slot] = index


@lean_kernel
def tournament(costs: Floats, chosen: Ints, ctx: Context) -> None:
    """The best of `tournament_size` random genomes."""
    for slot in range(len(chosen)):
        best = ctx.integers(len(costs))
        for _ in range(ctx._tournament_size - 1):
            rival = ctx.integers(len(costs))
            best = rival if costs[rival] < costs[best] else best
        chosen[slot] = best


@lean_kernel
def generational(costs: Floats, chosen: Ints, ctx: Context) -> None:
    """The children replace the parents."""
    for slot in range(len(chosen)):
        chosen[slot] = len(chosen) + slot


@inline
def _sort(costs: Floats, order: Ints) -> None:
    """As many indices as `order` holds, from the best on, children before equal parents."""
    # By insertion: the parents come sorted, and most children do not make the cut.
    n_parents, filled = len(costs) // 2, 0
    for index in range(len(costs)):
        cost = costs[index]
        if filled == len(order) and cost > costs[np.uint64(order[filled - 1])]:
            continue
        filled = min(filled + 1, len(order))
        slot = np.uint64(filled - 1)
        while slot:
            before = order[slot - np.uint64(1)]
            rival = costs[np.uint64(before)]
            if rival < cost or (rival == cost and index < n_parents):
                break
            order[slot] = before
            slot -= np.uint64(1)
        order[slot] = index


@lean_kernel
def fittest(costs: Floats, chosen: Ints, ctx: Context) -> None:
    """The best of parents and children together."""
    _sort(costs, chosen)


@lean_kernel
def distinct(costs: Floats, chosen: Ints, ctx: Context) -> None:
    """As `fittest`, but a repeated cost comes after all the different ones."""
    order, filled = ctx._scratch[0, : len(costs)], 0
    _sort(costs, order)
    for take_repeats in (False, True):
        for rank in range(len(order)):
            repeats = rank > 0 and costs[order[rank]] - costs[order[rank - 1]] < TOLERANCE
            if repeats == take_repeats and filled < len(chosen):
                chosen[filled] = order[rank]
                filled += 1
