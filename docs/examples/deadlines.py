"""A compiled objective: the tour's length, and a price for each metre that a stop is late."""

import numpy as np
from numba import njit

import pickopt
from pickopt_problems import RoutingProblem


@njit
def length_and_lateness(tour, distances, due, price):
    walked, late, here = 0.0, 0.0, 0
    for gene in tour:
        walked, here = walked + distances[here, gene + 1], gene + 1
        late += max(walked - due[gene], 0.0)
    return walked + distances[here, 0] + price * late


@pickopt.register("problem", "deadlines")
class Deadlines(RoutingProblem):
    def __init__(self, *args, price=10.0, **kwargs):  # the setting routing_problem.price
        super().__init__(*args, **kwargs)
        self.due, self.price = np.where(self.stop_ids % 10 == 0, 120.0, np.inf), price

    def kernels(self):
        arguments = self.distances, self.due, self.price
        return pickopt.kit.Kernels(length_and_lateness, arguments, subtours=True)


print(pickopt.solve(pickopt.generate(5), pickopt.SortSynergy(routing_problem=Deadlines)).time)
