"""Other solvers. Each takes a distance matrix and gives a function from a seed to a tour.

What a solver does with the matrix before it can search is not timed. A tour is a permutation of
the stops, where stop i is row i + 1. The three that need whole numbers get hundredths, if any
distance has a fraction.
"""

import array
import random

import elkai
import numpy as np
import pyvrp
from deap import algorithms, base, creator, tools
from ortools.constraint_solver import pywrapcp
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import PermutationRandomSampling
from pymoo.optimize import minimize
from pyvrp.stop import MaxIterations

POPULATION, GENERATIONS = 80, 200

creator.create("Length", base.Fitness, weights=(-1.0,))
creator.create("Tour", array.array, typecode="i", fitness=creator.Length)


def whole(distances):
    scale = 1 if (distances == np.rint(distances)).all() else 100
    return np.rint(scale * distances).astype(np.int64)


def pymoo_ga(distances):
    class Tours(Problem):
        def _evaluate(self, x, out):  # the whole population in one numpy call
            rows = np.pad(x + 1, ((0, 0), (1, 1)))
            out["F"] = distances[rows[:, :-1], rows[:, 1:]].sum(axis=1)

    problem = Tours(n_var=len(distances) - 1, xl=0, xu=len(distances) - 2, vtype=int)
    algorithm = GA(
        POPULATION,
        sampling=PermutationRandomSampling(),
        crossover=OrderCrossover(),
        mutation=InversionMutation(),
    )
    return lambda seed: minimize(problem, algorithm, ("n_gen", GENERATIONS), seed=seed).X


def deap_ga(distances):
    rows, size = distances.tolist(), len(distances) - 1

    def length(tour):
        total, here = 0.0, 0
        for stop in tour:
            total, here = total + rows[here][stop + 1], stop + 1
        return (total + rows[here][0],)

    toolbox = base.Toolbox()
    toolbox.register("evaluate", length)
    toolbox.register("mate", tools.cxOrdered)
    toolbox.register("mutate", tools.mutInversion)
    toolbox.register("select", tools.selTournament, tournsize=3)

    def run(seed):
        random.seed(seed)
        population = [creator.Tour(random.sample(range(size), size)) for _ in range(POPULATION)]
        best = tools.HallOfFame(1)
        algorithms.eaSimple(
            population, toolbox, 0.5, 0.3, GENERATIONS - 1, halloffame=best, verbose=False
        )
        return best[0]

    return run


def lkh(distances):
    matrix = elkai.DistanceMatrix(whole(distances).tolist())
    return lambda seed: np.array(matrix.solve_tsp(runs=1)[1:-1]) - 1


def pyvrp_search(distances):
    matrix = whole(distances)
    data = pyvrp.ProblemData(
        locations=[pyvrp.Location(0, 0) for _ in matrix],
        clients=[pyvrp.Client(row) for row in range(1, len(matrix))],
        depots=[pyvrp.Depot(0)],
        vehicle_types=[pyvrp.VehicleType()],
        distance_matrices=[matrix],
        duration_matrices=[np.zeros_like(matrix)],
    )

    def run(seed):
        best = pyvrp.solve(data, MaxIterations(200), seed, collect_stats=False).best
        return [visit.idx for visit in best.routes()[0] if visit.is_client()]

    return run


def or_tools(distances):
    matrix = whole(distances).tolist()

    def run(seed):  # a model can be solved only once, so making it is part of a run
        nodes = pywrapcp.RoutingIndexManager(len(matrix), 1, 0)
        model = pywrapcp.RoutingModel(nodes)
        model.SetArcCostEvaluatorOfAllVehicles(model.RegisterTransitMatrix(matrix))
        solution = model.SolveWithParameters(pywrapcp.DefaultRoutingSearchParameters())
        tour, index = [], model.Start(0)
        while not model.IsEnd(index := solution.Value(model.NextVar(index))):
            tour.append(nodes.IndexToNode(index) - 1)
        return tour

    return run


PEERS = {
    "pymoo GA": pymoo_ga,
    "DEAP GA": deap_ga,
    "OR-Tools": or_tools,
    "PyVRP": pyvrp_search,
    "LKH": lkh,
}
