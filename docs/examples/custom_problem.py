"""Two problems of your own: heavy goods first, and a weight limit beside the volume."""

import random

import numpy as np

import pickopt
from pickopt_problems import RoutingProblem, SelectionProblem


@pickopt.register("problem", "heavy-first")
class HeavyFirst(RoutingProblem):
    """Five metres for each stop that is heavier than the one before."""

    def cost(self, x):
        heaviest = [max(line.weight for line in self.stops[stop]) for stop in x]
        return super().cost(x) + 5 * np.count_nonzero(np.diff(heaviest) > 0)


@pickopt.register("problem", "weight-limit")
class WeightLimit(SelectionProblem):
    """Carry nothing that takes the cart over 50 kg."""

    def constraints(self, x):
        spare = max(50 - sum(line.weight for line in self.load), 0)
        carried = sum(line.weight for line, bit in zip(self.candidates, x, strict=True) if bit)
        return [*super().constraints(x), carried - spare]


if __name__ == "__main__":
    draw = random.Random(3).randrange
    lists = [
        pickopt.PickList(
            name, [pickopt.Line("box", (draw(4), draw(40)), weight=draw(1, 9)) for _ in range(8)]
        )
        for name in "ABC"
    ]
    wave = pickopt.Instance("weighed", pickopt.BlocksLayout(), pickopt.Picker(), lists)
    weight = {(x.id, k): line.weight for x in lists for k, line in enumerate(x.lines)}
    for problems in ({}, {"routing_problem": HeavyFirst}, {"selection_problem": "weight-limit"}):
        strategy = pickopt.Dynamic(max_carry=5, **problems)
        tours = pickopt.solve(wave, strategy, settings={"selector.n_gen": 5}).tours
        carts = [[weight[pick.list, pick.line] for pick in tour.picks] for tour in tours]
        rises = sum(np.count_nonzero(np.diff(cart) > 0) for cart in carts)
        print(f"heavier on lighter: {rises} times; heaviest cart: {max(map(sum, carts))} kg")
