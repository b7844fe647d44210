"""Operators for bit strings."""

from pickopt.kit import Ints, inline, lean_kernel
from pickopt_algorithms._engine.context import Context

# What GA and GASA take for this genome in place of their defaults for permutations.
GA_DEFAULTS = {
    "sampling": "random-bits",
    "crossover": "uniform",
    "crossover_prob": 0.5,
    "mutation": "bit-flip",
    "repair": "drop-random",
    "survival": "distinct",
}
GASA_DEFAULTS = {"crossover_prob": 0.9, "move": "run-flip", "generations": (12, 0.2)}


@lean_kernel
def random_bits(genome: Ints, ctx: Context) -> None:
    """Each bit set with probability one half."""
    for bit in range(len(genome)):
        genome[bit] = ctx.integers(2)


@lean_kernel
def multi_point(first: Ints, second: Ints, child: Ints, ctx: Context) -> None:
    """Change between the parents at `n_points` different cuts."""
    cuts, from_second = ctx.n_points, False
    for bit in range(1, len(child)):
        if ctx.integers(len(child) - bit) < cuts:
            cuts, from_second = cuts - 1, not from_second
        if from_second:
            child[bit] = second[bit]


@lean_kernel
def uniform(first: Ints, second: Ints, child: Ints, ctx: Context) -> None:
    """Each bit from either parent."""
    for bit in range(len(child)):
        if ctx.integers(2):
            child[bit] = second[bit]


@lean_kernel
def bit_flip(genome: Ints, ctx: Context) -> None:
    """Flip one bit."""
    genome[ctx.integers(len(genome))] ^= 1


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
    count, volume = 0, 0.0
    for bit in range(len(genome)):
        count += genome[bit]
        volume += genome[bit] * ctx.volumes[bit]
    return not count or (volume <= ctx.room and count <= ctx.max_carry)


@lean_kernel
def drop_random(genome: Ints, ctx: Context) -> None:
    """Leave out random lines until the rest fits."""
    while not _fits(genome, ctx):
        bit = ctx.integers(len(genome))
        while not genome[bit]:
            bit = ctx.integers(len(genome))
        genome[bit] = 0
