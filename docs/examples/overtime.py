"""A measure of one's own inside the compiled search: a price on each tour's time above a limit."""

from numba import njit

import pickopt

LIMIT, PRICE = 320.0, 2.0  # seconds of a tour; what each further second costs, in seconds


@pickopt.register("measure", "overtime")
@pickopt.per_tour
@njit
def overtime(length, load, lines, start, end):
    return PRICE * max(end - start - LIMIT, 0.0)


if __name__ == "__main__":
    wave = pickopt.generate(8)
    for objective in "time", {"time": 1, "overtime": 1}:
        plan = pickopt.solve(wave, pickopt.Joint(objective=objective, n_iter=100_000))
        print(f"time {plan.time:g}, overtime {pickopt.measure(wave, plan, 'overtime'):g}")
