"""Operators for bit strings."""

import numpy as np

from pickopt.kit import Ints, inline, lean_kernel
from pickopt_algorithms._engine.core.context import Context
from pickopt_algorithms._engine.operators.declaration import declare

_PRICES = 10


@declare("bits")
@lean_kernel
def random_bits(genome: Ints, ctx: Context) -> None:
    """Each bit set with probability one half."""
    for bit in range(len(genome)):
        genome[bit] = ctx.integers(2)


@declare("bits", reads="n_points")
@lean_kernel
def multi_point(first: Ints, second: Ints, child: Ints, ctx: Context) -> None:
    """Multi-point crossover: change between the parents at `n_points` different cuts."""
    cuts, from_second = ctx.n_points, False
    for bit in range(1, len(child)):
        if ctx.integers(len(child) - bit) < cuts:
            cuts, from_second = cuts - 1, not from_second
        if from_second:
            child[bit] = second[bit]


@declare("bits")
@lean_kernel
def uniform(first: Ints, second: Ints, child: Ints, ctx: Context) -> None:
    """Uniform crossover: each bit from either parent, with probability one half."""
    for bit in range(len(child)):
        if ctx.integers(2):
            child[bit] = second[bit]


@declare("bits")
@lean_kernel
def bit_flip(genome: Ints, ctx: Context) -> None:
    """Flip one bit."""
    genome[ctx.integers(len(genome))] ^= 1


@declare("bits")
@lean_kernel
def flip_or_swap(genome: Ints, ctx: Context, swap_prob: float = 0.5) -> None:
    """Flip one bit, or with probability `swap_prob` exchange a set bit and a clear one.

    At a tight constraint, as in a full knapsack, every single flip is infeasible or much worse.
    Only an exchange moves along it.
    """
    bit = ctx.integers(len(genome))
    if ctx.random() < swap_prob:
        unlike = 0
        for other in genome:
            unlike += other != genome[bit]
        rank = ctx.integers(unlike)
        for other in range(len(genome) * (unlike > 0)):
            rank -= genome[other] != genome[bit]
            if rank < 0:
                genome[other] ^= 1
                break
    genome[bit] ^= 1


@declare("bits")
@lean_kernel
def run_flip(genome: Ints, ctx: Context) -> None:
    """Set or clear a run of bits: a tour often shortens only when neighbours go together."""
    length = 1 + ctx.integers(1 + ctx.integers(1 + len(genome) // 6))
    first = ctx.integers(len(genome) - length + 1)
    value = 1 - genome[first]
    for bit in range(first, first + length):
        genome[bit] = value


@inline
def _fits(genome: Ints, ctx: Context) -> bool:
    """Whether the chosen lines keep to the cart's room and to `max_carry`."""
    count, volume = 0, 0.0
    for bit in range(len(genome)):
        count += genome[bit]
        volume += genome[bit] * ctx.volumes[bit]
    return not count or (volume <= ctx.room and count <= ctx.max_carry)


@declare("bits")
@lean_kernel
def drop_random(genome: Ints, ctx: Context) -> None:
    """Leave out random lines until the rest fits."""
    while not _fits(genome, ctx):
        bit = ctx.integers(len(genome))
        while not genome[bit]:
            bit = ctx.integers(len(genome))
        genome[bit] = 0


@inline
def _volume(ctx: Context, first: int, stop: int) -> float:
    """The volume of a run of bits. Under `max_carry` a line takes at least its share of room."""
    total, least = 0.0, min(ctx.room, 1e9) / max(ctx.max_carry, 1)
    for bit in range(first, stop):
        total += max(ctx.volumes[bit], least * (ctx.max_carry < len(ctx.gains)))
    return total + 1e-9


@declare("bits", reads="gains")
@lean_kernel
def best_runs(genome: Ints, ctx: Context, noise: float = 0.5) -> None:
    """Runs of bits by their gain for their volume, blurred by `noise`, while they fit."""
    gains = ctx.gains
    if not len(gains):
        random_bits(genome, ctx)
        return
    # The price of volume is searched for; at each price the best runs are a shortest path.
    size, lengths, blur = len(genome), ctx.scratch[0], ctx.float_scratch[0]
    worth, before = ctx.float_scratch[1], ctx.float_scratch[2]
    cheap, dear, before[0] = 0.0, 0.0, 0.0
    for bit in range(size):
        blur[bit], before[bit + 1] = (
            1 + noise * ctx.random(),
            before[bit] + _volume(ctx, bit, bit + 1),
        )
        dear = max(dear, gains[bit, 0])
    dear = 2 * (1 + dear) * (1 + noise) * size / before[size]
    for attempt in range(_PRICES):
        price, worth[size] = (cheap + dear) / 2 if attempt < _PRICES - 1 else cheap, 0.0
        for first in range(size - 1, -1, -1):
            worth[first], lengths[first] = worth[first + 1], 0
            for length in range(1, min(gains.shape[1], size - first) + 1):
                volume = before[first + length] - before[first]
                if volume > min(ctx.room, 1e9) + 1e-6:
                    break
                value = (
                    gains[first, length - 1] * blur[first] - price * volume + worth[first + length]
                )
                if value > worth[first]:
                    worth[first], lengths[first] = value, length
        left = 0
        for bit in range(size):
            left = left or lengths[bit]
            genome[bit], left = left > 0, max(left - 1, 0)
        cheap, dear = (cheap, price) if _fits(genome, ctx) else (price, dear)


@inline
def _random_run(genome: Ints, ctx: Context) -> tuple[int, int]:
    """The start and the end of the run of set bits around a random set bit."""
    first = ctx.integers(len(genome))
    while not genome[first]:
        first = ctx.integers(len(genome))
    stop = first + 1
    while first and genome[first - 1]:
        first -= 1
    while stop < len(genome) and genome[stop]:
        stop += 1
    return first, stop


@inline
def _gain(ctx: Context, first: int, stop: int) -> float:
    """A lower bound on the saving of the bits `first` up to `stop`, summed from `ctx.gains`."""
    total = 0.0
    while first < stop:
        most, length = 0.0, 1
        for extra in range(min(ctx.gains.shape[1], stop - first)):
            most, length = (
                (ctx.gains[first, extra], extra + 1)
                if ctx.gains[first, extra] > most
                else (most, length)
            )
        total, first = total + most, first + length
    return total


@declare("bits", reads="gains")
@lean_kernel
def drop_weak(genome: Ints, ctx: Context, rivals: int = 3, blind: float = 0.3) -> None:
    """Until the rest fits, clear the run or end of a run that gains least of a few.

    The gains are estimates, so a share `blind` of the repairs drops random lines instead.
    """
    if not len(ctx.gains) or ctx.random() < blind:
        drop_random(genome, ctx)
    while not _fits(genome, ctx):
        least, weakest = np.inf, (0, 0)
        for _ in range(max(rivals, 1)):
            first, stop = _random_run(genome, ctx)
            whole, cut = _gain(ctx, first, stop), first + ctx.integers(stop - first)
            for part in ((first, stop), (first, cut + 1), (cut, stop)):
                rest = _gain(ctx, first, part[0]) + _gain(ctx, part[1], stop)
                loss = (whole - rest) / _volume(ctx, part[0], part[1])
                least, weakest = (loss, part) if loss < least else (least, weakest)
        for bit in range(weakest[0], weakest[1]):
            genome[bit] = 0
