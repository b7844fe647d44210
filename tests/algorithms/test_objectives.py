"""Compiled objectives, forbidden arcs, open tours, penalties and bit problems."""

import itertools
import logging

import numpy as np
import pytest
from numba import njit
from pymoo.core.problem import ElementwiseProblem
from pymoo.operators.sampling.rnd import BinaryRandomSampling
from pymoo.optimize import minimize
from pymoo.problems.single.knapsack import create_random_knapsack_problem

import pickopt
from pickopt import kit
from pickopt_algorithms import GA, GASA, ExactRouter, NestedGASA
from pickopt_problems import RoutingProblem, SelectionProblem, tour_length
from support import best_saving

MATRIX = np.random.default_rng(0).integers(1, 99, size=(8, 8)).astype(float)
# Inversions alone get stuck on random asymmetric distances.
VARIED = {"mutation": ["swap", "or-opt"], "eliminate_duplicates": True}
TOURS = [np.array(tour) for tour in itertools.permutations(range(7))]


@njit
def latency(tour, distances, weights):
    walked, total, here = 0.0, 0.0, 0
    for gene in tour:
        walked, here = walked + distances[here, gene + 1], gene + 1
        total += weights[gene] * walked
    return total + walked + distances[here, 0]


@njit
def ends(tour, distances, weights):
    return tour[0] - 2, 3.5 - tour[-1]


class Latency(RoutingProblem):
    limits = None

    def kernels(self):
        weights = self.stop_ids % 3 / 10 if self.layout else np.arange(self.n_var) / 10
        return kit.Kernels(latency, (self.distances, weights), self.limits, subtours=True)


class Ends(Latency):
    limits = staticmethod(ends)


def in_python(base):
    class Slow(base):
        def cost(self, x):
            return super().cost(x)

    return Slow


@pytest.mark.parametrize("kind", [Latency, Ends])
@pytest.mark.parametrize(
    "algorithm", [GA(n_eval=4000, **VARIED), GASA(n_eval=1500, improve="two-opt")], ids=repr
)
def test_a_compiled_objective_gives_what_python_gives_and_the_optimum(kind, algorithm):
    problem, slow = kind(MATRIX), in_python(kind)(MATRIX)
    assert kit.kernels_of(problem) and not kit.kernels_of(slow)
    result = algorithm.solve(problem, 1)
    assert result.trace[:, ::2].tolist() == algorithm.solve(slow, 1).trace[:, ::2].tolist()
    allowed = [x for x in TOURS if kind is Latency or (x[0] <= 2 and x[-1] >= 4)]
    weights = np.arange(7) / 10
    assert result.cost == min(latency(x, MATRIX, weights) for x in allowed)
    stepped = minimize(problem, algorithm, seed=1)
    assert stepped.X.tolist() == result.x.tolist() and len(stepped.G) == 2 * (kind is Ends)


def test_constraints_written_in_python_are_not_lost_under_kernels():
    class First(RoutingProblem):
        def constraints(self, x):
            return [abs(x[0] - 5)]

    class Both(Latency, First):
        pass

    assert GASA(n_eval=300).solve(Both(MATRIX)).x[0] == 5


def test_a_compiled_objective_is_the_inner_problem_of_a_nested_selector(monkeypatch):
    layout = pickopt.BlocksLayout(aisles=3, positions_per_block=5)
    instance = pickopt.generate(2, lines=6, layout=layout, picker=pickopt.Picker(17), seed=2)
    wave = pickopt.Wave(instance, routing_problem=Latency)
    problem = wave.selection_problem(wave.route(0), 1)

    def best_tour(lines):
        routing = Latency(layout=layout, lines=lines)
        return min(map(routing.cost, itertools.permutations(range(routing.n_var))))

    expected = best_saving(problem, best_tour)
    monkeypatch.delattr(SelectionProblem, "shortening_by")  # the way through Python
    assert -NestedGASA().solve(problem).cost == pytest.approx(expected) and expected > 0


@njit
def change_in_full(tour, proposal, distances, error):
    first, last, _, _ = proposal
    moved = tour.copy()
    moved[first : last + 1] = tour[first : last + 1][::-1]
    return tour_length(moved, distances) - tour_length(tour, distances) + error


class WithDelta(RoutingProblem):
    error, length = 0.0, staticmethod(njit(lambda x, distances, error: tour_length(x, distances)))

    def kernels(self):
        return kit.Kernels(self.length, (self.distances, self.error), delta=change_in_full)


def test_a_delta_is_used_and_checked(caplog):
    problem, algorithm = WithDelta(MATRIX), GASA(move="inversion")
    assert algorithm.solve(problem).operators == algorithm.solve(RoutingProblem(MATRIX)).operators
    with caplog.at_level(logging.WARNING, "pickopt"):
        GA(n_gen=2).solve(problem)
    assert "the delta of WithDelta has no effect" in caplog.text
    problem.error = -1.0
    with pytest.raises(pickopt.PluginError, match="WithDelta returned a delta that disagrees"):
        algorithm.solve(problem)


@pytest.mark.parametrize(
    ("cost", "fault"),
    [(lambda x: np.nan, "NaN"), (lambda x: x[99], "IndexError"), (lambda x: x * 1.0, "returns")],
)
def test_a_faulty_objective_is_named(cost, fault):
    class Faulty(RoutingProblem):
        def kernels(self):
            return kit.Kernels(njit(cost))

    with pytest.raises(pickopt.PluginError, match=f"problem Faulty.*{fault}"):
        GA().solve(Faulty(MATRIX))


def test_a_second_objective_is_refused():
    class Two(RoutingProblem):
        def cost(self, x):
            return 1.0, 2.0

    with pytest.raises(pickopt.PluginError, match="must return one number"):
        GA().solve(Two(MATRIX))


@pytest.mark.parametrize(
    "algorithm", [GA(**VARIED), GASA(n_gen=8, crossover="eax", improve="or-opt")], ids=repr
)
def test_forbidden_arcs_and_an_end(algorithm):
    matrix = np.where(np.random.default_rng(1).random((8, 8)) < 0.5, np.inf, MATRIX)
    lengths = [matrix[np.r_[0, x + 1], np.r_[x + 1, 0]].sum() for x in TOURS]
    assert algorithm.solve(RoutingProblem(matrix)).cost == min(lengths) < np.inf
    paths = [[0, *x, 3] for x in itertools.permutations([1, 2, 4, 5, 6, 7])]
    for given in (MATRIX, MATRIX + MATRIX.T):
        shortest = min(given[path[:-1], path[1:]].sum() for path in paths)
        assert algorithm.solve(RoutingProblem(given, end=3)).cost == shortest
    matrix[2, :] = np.inf
    assert not algorithm.solve(RoutingProblem(matrix)).feasible


def test_an_end_on_a_layout():
    layout, lines = pickopt.BlocksLayout(), [pickopt.Line("a", (0, 3)), pickopt.Line("b", (0, 9))]
    problem = RoutingProblem(layout=layout, lines=lines, end=(0, 5))
    assert GASA().solve(problem).cost == 10 + 4
    assert ExactRouter().refusal(problem)


@njit
def penalised(tour, distances, urgent, kind):
    walked, late, here = 0.0, 0.0, 0
    for gene in tour:
        walked, here = walked + distances[here, gene + 1], gene + 1
        late += urgent[gene] * max(walked - 150, 0)
    return walked + distances[here, 0] + (1e6 * (tour[0] > tour[-1]), 100 * late, 1e9)[kind]


@pytest.mark.parametrize("kind", ["order", "deadlines", "constant", "closed arcs", "long arcs"])
def test_gasa_is_not_overheated(kind):
    wave = pickopt.generate(1, seed=4)
    plain = RoutingProblem(layout=wave.layout, lines=wave.lists[0].lines)
    best, matrix = ExactRouter().solve(plain).x, plain.distances.copy()
    urgent = np.isin(np.arange(plain.n_var), best[[1, 4, 7]])

    class Penalised(RoutingProblem):
        def kernels(self):
            number = ["order", "deadlines", "constant"].index(kind)
            return kit.Kernels(penalised, (self.distances, urgent, number))

    if kind == "closed arcs":
        closed, walk = (
            np.triu(np.random.default_rng(0).random(matrix.shape) < 0.8),
            [0, *best + 1, 0],
        )
        closed[walk[:-1], walk[1:]] = closed[walk[1:], walk[:-1]] = False
        matrix[closed | closed.T] = 1e6
    matrix += 1e6 * (kind == "long arcs")
    problem = RoutingProblem(matrix) if "arcs" in kind else Penalised(matrix)
    optimum = min(problem.cost(best), problem.cost(best[::-1]))
    gasa, ga = (
        np.mean(
            [algorithm(n_eval=15_000).solve(problem, seed).cost - optimum for seed in range(10)]
        )
        for algorithm in (GASA, GA)
    )
    assert gasa <= ga and gasa < 0.05 * plain.cost(best)


@pytest.mark.parametrize("algorithm", [GA, GASA])
def test_pymoos_knapsack(algorithm):
    problem = create_random_knapsack_problem(14)
    every = np.array(list(itertools.product([0, 1], repeat=14)))
    best = (every @ problem.P)[every @ problem.W <= problem.C].max()
    assert minimize(problem, algorithm(), ("n_eval", 1500), seed=1).F[0] == -best
    assert algorithm(n_eval=1500).solve(problem, 1).cost == -best


def test_a_problem_that_leaves_its_genome_to_the_operators():
    class Subset(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"], out["G"] = np.arange(10, 0, -1)[x].sum(), (3 - x.sum()) ** 2

    problem = Subset(n_var=10, n_ieq_constr=1)
    for algorithm in (GA(sampling=BinaryRandomSampling()), GA(mutation="bit-flip")):
        assert minimize(problem, algorithm, ("n_gen", 15), seed=1).F[0] == 1 + 2 + 3


def test_ga_selects_and_records_the_operators_that_it_used():
    instance = pickopt.generate(2, lines=8)
    plan = pickopt.solve(instance, "dynamic", "exact", GA(n_gen=5, pop_size=12))
    assert plan.settings["selector.mutation"] == "flip-or-swap"
    assert plan.time == pickopt.solve(instance, "dynamic", "exact", "exact").time
