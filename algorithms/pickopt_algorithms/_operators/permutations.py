"""Sampling and crossovers for permutations."""

import numpy as np

from pickopt.kit import Ints, inline, lean_kernel
from pickopt_algorithms._engine.core.context import Context
from pickopt_algorithms._engine.core.intrinsics import copy_words
from pickopt_algorithms._engine.operators.declaration import declare


@declare("permutation")
@lean_kernel
def random_permutation(genome: Ints, ctx: Context) -> None:
    """A uniformly random order, by the Fisher-Yates shuffle.

    Parameters
    ----------
    genome
        A permutation, which is shuffled in place.
    ctx
        The run's context.
    """
    for last in range(len(genome) - 1, 0, -1):
        other = ctx.integers(last + 1)
        genome[last], genome[other] = genome[other], genome[last]


@declare("permutation")
@lean_kernel
def ox(first: Ints, second: Ints, child: Ints, ctx: Context) -> None:
    """Order crossover: keep a segment, and take the other genes in the other parent's order.

    The child keeps a random segment of `first` in place. From the segment's end onwards, wrapping
    round, it gets the remaining genes as they follow that position in `second` (Davis 1985).

    Parameters
    ----------
    first, second
        The parents.
    child
        A copy of `first`, which becomes the child.
    ctx
        The run's context.
    """
    size, wanted, rest = len(child), ctx.scratch[0], ctx.scratch[1]
    start, stop = ctx.pair(size + 1)
    for position in range(size):
        wanted[np.uint64(first[position])] = (position < start) | (position >= stop)
    found = np.uint64(0)
    for part in (second[stop:], second[:stop]):
        for gene in part:  # without a branch, which would be mispredicted half the time
            rest[found] = gene
            found += np.uint64(wanted[np.uint64(gene)])
    copy_words(rest[: size - stop], child[stop:])
    copy_words(rest[size - stop : size - stop + start], child)


@inline
def _fill_positions(genome: Ints, positions: Ints) -> None:
    for position in range(len(genome)):
        positions[genome[position]] = position


@declare("permutation")
@lean_kernel
def pmx(first: Ints, second: Ints, child: Ints, ctx: Context) -> None:
    """Partially mapped crossover: swap the other parent's segment into place.

    In a random segment the child gets the genes of `second`. Each gene that is displaced goes to
    where its replacement stood (Goldberg and Lingle 1985).

    Parameters
    ----------
    first, second
        The parents.
    child
        A copy of `first`, which becomes the child.
    ctx
        The run's context.
    """
    positions = ctx.scratch[0]
    _fill_positions(child, positions)
    start, stop = ctx.pair(len(child) + 1)
    for position in range(start, stop):
        wanted, displaced = second[position], child[position]
        elsewhere = positions[wanted]
        child[position], child[elsewhere] = wanted, displaced
        positions[wanted], positions[displaced] = position, elsewhere


@declare("permutation")
@lean_kernel
def cycle(first: Ints, second: Ints, child: Ints, ctx: Context) -> None:
    """Cycle crossover: every gene keeps its position in one of the parents.

    A cycle is a smallest set of positions at which both parents hold the same genes. The child
    takes the cycles from `first` and `second` in turn (Oliver, Smith and Holland 1987).

    Parameters
    ----------
    first, second
        The parents.
    child
        A copy of `first`, which becomes the child.
    ctx
        The run's context.
    """
    positions, seen = ctx.scratch[0], ctx.scratch[1]
    _fill_positions(first, positions)
    for position in range(len(child)):
        seen[position] = first[position] == second[position]
    from_second = False
    for start in range(len(child)):
        if seen[start]:
            continue
        position = start
        while not seen[position]:
            seen[position] = True
            if from_second:
                child[position] = second[position]
            position = positions[second[position]]
        from_second = not from_second


@declare("permutation")
@lean_kernel
def erx(first: Ints, second: Ints, child: Ints, ctx: Context) -> None:
    """Edge recombination: build the child from the edges of both parents.

    From the first gene of `first`, go on to that unused neighbour in either parent which has the
    fewest unused neighbours itself. Ties and dead ends are settled at random (Whitley, Starkweather
    and Fuquay 1989). On directed distances only the gene that follows is a neighbour.

    Parameters
    ----------
    first, second
        The parents.
    child
        A copy of `first`, which becomes the child.
    ctx
        The run's context.
    """
    size = len(child)
    links, used = ctx.scratch[:4], ctx.scratch[4]  # links[:, g]: g's neighbours, or -1
    for position in range(size):
        links[0, first[position]] = -1 if ctx.directed else first[position - 1]
        links[1, first[position]] = first[(position + 1) % size]
        links[2, second[position]] = -1 if ctx.directed else second[position - 1]
        links[3, second[position]] = second[(position + 1) % size]
        used[position] = False
    for gene in range(size):
        for side in range(2, 4):
            if links[side, gene] == links[0, gene] or links[side, gene] == links[1, gene]:
                links[side, gene] = -1
    gene = first[0]
    for position in range(size - 1):
        child[position], used[gene] = gene, True
        best, fewest = -1, 5.0
        for other in links[:, gene]:
            if other >= 0 and not used[other]:
                left = ctx.random()  # breaks ties
                for further in links[:, other]:
                    left += further >= 0 and not used[further]
                if left < fewest:
                    best, fewest = other, left
        while best < 0 or used[best]:
            best = ctx.integers(size)
        gene = best
    child[size - 1] = gene
