"""A mutation that adapts its own strength, and a campaign that sweeps how fast it adapts."""

from numba import njit

import pickopt


@pickopt.register("mutation", "adapting")
@njit
def adapting(tour, ctx, rate=0.1):
    """Swap more pairs while that pays, and fewer while it does not: the one-fifth rule."""
    before = ctx.cost(tour)
    for _ in range(1 + int(ctx.memory[0])):  # the memory starts each run at zero
        a, b = ctx.pair(len(tour))
        tour[a], tour[b] = tour[b], tour[a]
    step = 4 * rate if ctx.cost(tour) < before else -rate
    ctx.memory[0] = min(max(ctx.memory[0] + step, 0.0), 5.0)


if __name__ == "__main__":
    swept = {"settings": {"mutation": "adapting"}, "grid": {"mutation.rate": [0.0, 0.05, 1.0]}}
    campaign = {
        "level": "routing",
        "seeds": 3,
        "budgets": [{"n_eval": 10_000}],
        "instances": [{"generate": {"lists": 8}}],
        "configurations": [{"algorithm": "ga", **swept}],
    }
    pickopt.bench(campaign, "adapting", jobs=1)
    print(pickopt.report("adapting"))
