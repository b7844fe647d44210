"""A compiled annealing move of your own, as fast as the built-in ones."""

from numba import njit

import pickopt


@pickopt.register("move", "short-reversal")
@njit
def short_reversal(tour, ctx):
    """Reverse up to six stops."""
    first = ctx.integers(len(tour) - 1)
    last = min(first + 1 + ctx.integers(5), len(tour) - 1)
    return ctx.reverse(first, last)  # a proposal, which the loop costs by its delta


if __name__ == "__main__":
    wave = pickopt.generate(5)
    for move in ("short-reversal", "neighbour"):
        print(move, pickopt.solve(wave, "traditional", settings={"router.move": move}).distance)
