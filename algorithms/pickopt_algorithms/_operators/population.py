"""Operators that suit any genome: they choose by cost, or leave the genome alone."""

import numpy as np

from pickopt.kit import INFEASIBLE, TOLERANCE, Floats, Ints, inline, lean_kernel
from pickopt_algorithms._engine.core.context import Context
from pickopt_algorithms._engine.operators.declaration import declare


@lean_kernel
def keep_start(genome: Ints, ctx: Context) -> None:
    """Start every genome from the same one: for an inner run, the list's old tour."""


@declare(reads="pressure")
@lean_kernel
def linear_ranking(costs: Floats, chosen: Ints, ctx: Context) -> None:
    """Chances fall linearly with rank; the best has about `pressure` times the mean chance.

    Of N genomes, that of rank r (0 is the best) is drawn with probability
    (pressure - (pressure - 1) * (2 r + 1) / N) / N.
    """
    # Taking the better of two with probability pressure / 2 gives just that, without a sort.
    for slot in range(len(chosen)):
        one, other = ctx.integers(len(costs)), ctx.integers(len(costs))
        wants_better = ctx.random() < ctx.pressure / 2
        chosen[slot] = one if (costs[one] <= costs[other]) == wants_better else other


@lean_kernel
def roulette(costs: Floats, chosen: Ints, ctx: Context) -> None:
    """Chances in proportion to the lead over the worst feasible genome.

    Genome i is drawn with probability (worst - cost[i]) / sum(worst - cost).
    """
    best, worst = INFEASIBLE, -INFEASIBLE
    for cost in costs:
        if cost < INFEASIBLE / 2:  # an infinite cost ranks there
            best, worst = min(best, cost), max(worst, cost)
    for slot in range(len(chosen)):
        while True:  # by rejection, which needs no running sums
            index = ctx.integers(len(costs))
            if worst < best or ctx.random() * (worst - best) <= worst - costs[index]:
                break
        chosen[slot] = index


@declare(reads="tournament_size")
@lean_kernel
def tournament(costs: Floats, chosen: Ints, ctx: Context) -> None:
    """The best of `tournament_size` random genomes."""
    for slot in range(len(chosen)):
        best = ctx.integers(len(costs))
        for _ in range(ctx.tournament_size - 1):
            rival = ctx.integers(len(costs))
            best = rival if costs[rival] < costs[best] else best
        chosen[slot] = best


@lean_kernel
def generational(costs: Floats, chosen: Ints, ctx: Context) -> None:
    """The children replace the parents; fewer replace the worst, and of more the best stay."""
    parents = len(chosen)
    for slot in range(parents):
        child = parents + slot
        chosen[slot] = child if len(costs) == 2 * parents and costs[child] < np.inf else slot
    for child in range(parents, len(costs) * (len(costs) != 2 * parents)):
        worst = 0  # a parent, as long as one is left
        for slot in range(1, parents):
            rival, holder = chosen[slot], chosen[worst]
            if (rival < parents, costs[rival]) > (holder < parents, costs[holder]):
                worst = slot
        if costs[child] < (np.inf if chosen[worst] < parents else costs[chosen[worst]]):
            chosen[worst] = child


@inline
def _ranks_after(costs: Floats, one: int, other: int) -> bool:
    """Whether `one` ranks after `other`. A child comes before an equal parent."""
    cost, rival = costs[np.uint64(one)], costs[np.uint64(other)]
    return (cost > rival) | ((cost == rival) & (one < other))


@lean_kernel
def fittest(costs: Floats, chosen: Ints, ctx: Context) -> None:
    """The best of parents and children together: the (mu + lambda) rule."""
    # Quickselect without branches. Most children are worse than every parent, and never enter.
    rows, worst, count = ctx.scratch[0], costs[0], np.uint64(0)
    for parent in range(len(chosen)):
        worst = max(worst, costs[parent])
    for row in range(len(costs)):
        rows[count] = row
        count += np.uint64(costs[row] <= worst)
    low, high = 0, int(np.int64(count))
    while low < len(chosen) < high:
        # Aim the pivot at the cut: the worst of a few rows, since few have to go.
        at = low
        for step in range(1, min(4, (high - low) // (high - len(chosen)))):
            rival = low + step * (high - low) // 4
            at = rival if _ranks_after(costs, rows[rival], rows[at]) else at
        pivot, rows[at] = rows[at], rows[high - 1]
        ahead = np.uint64(low)
        for slot in range(np.uint64(low), np.uint64(high - 1)):
            row = rows[slot]
            rows[slot], rows[ahead] = rows[ahead], row
            ahead += np.uint64(_ranks_after(costs, pivot, row))
        cut = int(np.int64(ahead))
        rows[high - 1] = rows[cut]
        rows[cut] = pivot
        low, high = (cut + 1, high) if cut < len(chosen) else (low, cut)
    for slot in range(len(chosen)):
        chosen[slot] = rows[slot]


@lean_kernel
def distinct(costs: Floats, chosen: Ints, ctx: Context) -> None:
    """As `fittest`, but a repeated cost comes after all the different ones."""
    order, filled = ctx.scratch[0, : len(costs)], 0
    for index in range(len(costs)):  # counting is vectorised, and beats sorting at these sizes
        rank = 0
        for other in range(len(costs)):
            rank += _ranks_after(costs, index, other)
        order[rank] = index
    for take_repeats in (False, True):
        for rank in range(len(order)):
            repeats = rank > 0 and costs[order[rank]] - costs[order[rank - 1]] < TOLERANCE
            if repeats == take_repeats and filled < len(chosen):
                chosen[filled] = order[rank]
                filled += 1
