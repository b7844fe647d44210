"""A user's objective with deadlines, compiled and in Python, on one core."""

import numpy as np
from numba import njit

from harness import print_head, print_row, wave
from pickopt import kit
from pickopt_algorithms import GA, GASA
from pickopt_problems import RoutingProblem


def length_and_lateness(tour, distances, due, price):
    walked, late, here = 0.0, 0.0, 0
    for gene in tour:
        walked, here = walked + distances[here, gene + 1], gene + 1
        late += max(walked - due[gene], 0.0)
    return walked + distances[here, 0] + price * late


class InPython(RoutingProblem):
    def __init__(self, **keywords):
        super().__init__(**keywords)
        self.arguments = self.distances, np.where(self.stop_ids % 10 == 0, 120.0, np.inf), 10.0

    def cost(self, x):
        return length_and_lateness(x, *self.arguments)


class Compiled(RoutingProblem):
    function = staticmethod(njit(length_and_lateness))

    def __init__(self, **keywords):
        super().__init__(**keywords)
        self.arguments = InPython(**keywords).arguments

    def kernels(self):
        return kit.Kernels(self.function, self.arguments)


def objective():
    instance = wave("uniform-5")
    columns = "algorithm", "in Python", "compiled", "ratio", "same result"
    print_head("Evaluations a second with deadlines, 20,000 on each of 5 lists", *columns)
    for name, algorithm in ("`ga`", GA(n_eval=20_000)), ("`gasa`", GASA(n_eval=20_000)):
        slow, fast = (
            [
                algorithm.solve(kind(layout=instance.layout, lines=x.lines), 1)
                for x in instance.lists
            ]
            for kind in (InPython, Compiled)
        )
        rates = [sum(r.evaluations for r in rs) / sum(r.seconds for r in rs) for rs in (slow, fast)]
        same = all((a.x == b.x).all() and a.cost == b.cost for a, b in zip(slow, fast, strict=True))
        print_row(name, *(f"{rate:,.0f}" for rate in rates), f"{rates[1] / rates[0]:.0f}", same)
