"""The step `improve`, edge assembly, and the edits under them."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pickopt
from pickopt_algorithms import GA, GASA
from pickopt_algorithms._engine.core.proposals import apply, apply_indexed
from pickopt_problems import RoutingProblem


def scattered(size, seed, skew=0.0):
    generator = np.random.default_rng(seed)
    points = generator.random((size + 1, 2))
    matrix = np.linalg.norm(points[:, None] - points, axis=2)
    return RoutingProblem(matrix + skew * generator.random(matrix.shape))


def reversals(x):
    for i, j in itertools.combinations(range(len(x) + 1), 2):
        yield np.r_[x[:i], x[i:j][::-1], x[j:]]


def shifts(x):
    for length in (1, 2, 3):
        for i in range(len(x) - length + 1):
            part, rest = x[i : i + length], np.r_[x[:i], x[i + length :]]
            for j in set(range(len(rest) + 1)) - {i}:
                yield from (np.r_[rest[:j], piece, rest[j:]] for piece in (part, part[::-1]))


@pytest.mark.parametrize("skew", [0, 0.3], ids=["symmetric", "asymmetric"])
@pytest.mark.parametrize(("name", "neighbourhood"), [("two-opt", reversals), ("or-opt", shifts)])
def test_a_local_search_ends_where_no_move_gains(name, neighbourhood, skew):
    for size, seed in itertools.product((2, 3, 5, 11), range(6)):
        problem = scattered(size, seed, skew)
        result = GA(pop_size=1, n_gen=1, improve=name, n_neighbours=99).solve(problem, seed)
        assert result.cost == pytest.approx(problem.cost(result.x))
        assert min(map(problem.cost, neighbourhood(result.x))) > result.cost - 1e-6


@pytest.mark.parametrize("name", ["two-opt", "or-opt"])
def test_its_work_is_charged(name):
    class Counted(RoutingProblem):
        calls = 0

        def cost(self, x):
            self.calls += 1
            return super().cost(x)

    for n_eval in (7, 100, 901):
        problem = Counted(scattered(20, 0).distances)
        assert GA(pop_size=3, improve=name, n_eval=n_eval).solve(problem).evaluations == n_eval
        assert problem.calls == n_eval
        assert GASA(improve=name, n_eval=n_eval).solve(scattered(20, 0)).evaluations == n_eval


def edges(tour):
    return {frozenset(pair) for pair in itertools.pairwise([-1, *tour, -1])}


@given(st.integers(1, 25), st.integers(0, 999), st.integers(1, 4), st.booleans())
def test_edge_assembly_makes_a_tour_mostly_of_its_parents_edges(size, seed, cycles, blind):
    eax, families = pickopt.lookup("crossover", "eax"), []

    def watched(first, second, child, ctx):
        assert ctx.neighbours is not None
        eax(first, second, child, ctx, cycles)
        families.append([edges(tour.tolist()) for tour in (first, second, child)])

    class Blind(RoutingProblem):
        def hints(self):
            return pickopt.kit.Hints()

    problem = (Blind if blind else RoutingProblem)(scattered(size, seed).distances)
    # The loop raises if a child is no permutation.
    GA(crossover=watched, crossover_prob=1, pop_size=6, n_gen=3).solve(problem, seed)
    for first, second, child in families:
        assert len(child - first - second) <= max(len(first - second), 0)
        assert first != second or child == first


def test_edge_assembly_beats_order_crossover_in_a_memetic_algorithm():
    problem = scattered(120, 1)
    settings = {"pop_size": 30, "crossover_prob": 1, "mutation": None, "survival": "distinct"}
    eax, ox = (
        np.mean(
            [
                GA(crossover=name, improve="two-opt", n_eval=200_000, **settings)
                .solve(problem, s)
                .cost
                for s in range(4)
            ]
        )
        for name in ("eax", "ox")
    )
    assert eax < ox


def test_both_ways_to_make_an_edit_agree():
    for first, last in itertools.combinations_with_replacement(range(6), 2):
        for gap, kind in itertools.product(range(7), range(3)):
            one, other, positions = np.arange(6), np.arange(6), np.arange(6)
            apply(one, (first, last, gap, kind))
            apply_indexed(other, (first, last, gap, kind), positions, np.zeros(6, dtype=np.int64))
            assert one.tolist() == other.tolist() == np.argsort(positions).tolist()
