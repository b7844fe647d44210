"""Deltas and operators on tours, above all where distances depend on the direction."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pickopt
from cases import one_way_instances
from pickopt.kit import Kernels
from pickopt_algorithms import GA, GASA
from pickopt_problems import RoutingProblem, reinsertion_cost, tour_length
from support import shortest_tour

KINDS = ("one-way", "separate end", "nearly two-way")


def matrix_of(kind, size, seed):
    """Whole numbers, so that every sum is exact."""
    generator = np.random.default_rng(seed)
    matrix = generator.integers(1, 100, (size + 1, size + 1)).astype(float)
    if kind != "one-way":
        matrix += matrix.T
        matrix[:, 0] = generator.integers(1, 200, size + 1)
    if kind == "nearly two-way":
        matrix += 50 * (generator.random(matrix.shape) < 0.1)
    np.fill_diagonal(matrix, 0)
    return matrix


def matrices(least, most):
    return st.builds(
        matrix_of, st.sampled_from(KINDS), st.integers(least, most), st.integers(0, 9999)
    )


def walked(matrix, tour):
    return sum(matrix[arc] for arc in itertools.pairwise([0, *(gene + 1 for gene in tour), 0]))


def context(matrix, seed=0):
    return GASA()._new_search(RoutingProblem(matrix), seed).run.ctx


@given(matrices(1, 8), st.integers(0, 99))
def test_gasa_equals_brute_force(matrix, seed):
    result = GASA().solve(RoutingProblem(matrix), seed)
    assert result.cost == walked(matrix, result.x) == shortest_tour(matrix)


@given(one_way_instances(lists=(1, 1), lines=(0, 7)))
def test_gasa_equals_brute_force_on_one_way_floors(instance):
    problem = RoutingProblem(layout=instance.layout, lines=instance.lists[0].lines)
    shortest = shortest_tour(problem.distances)
    assert GASA().solve(problem).cost == pytest.approx(shortest)
    assert pickopt.solve(instance, "traditional").distance == pytest.approx(shortest)


def test_both_guided_moves_suit_one_way_aisles():
    wave = pickopt.generate(4, lines=30).one_way()
    problems = [RoutingProblem(layout=wave.layout, lines=x.lines) for x in wave.lists]
    # Far from optimal tours could not come this close to those of a run ten times as long.
    best = sum(GASA(n_gen=40).solve(problem).cost for problem in problems)
    for move in ("three-opt", "neighbour"):
        assert sum(GASA(move=move).solve(problem, 1).cost for problem in problems) < 1.01 * best


def test_the_default_mutation_of_ga_follows_the_direction():
    for kind, alike in (("separate end", "inversion"), ("one-way", "or-opt")):
        problem = RoutingProblem(matrix_of(kind, 20, 0))
        default, named = GA(n_gen=20).solve(problem), GA(n_gen=20, mutation=alike).solve(problem)
        assert default.x.tolist() == named.x.tolist()


@given(matrices(2, 7), st.data())
def test_lengths_and_reinsertion_follow_the_direction(matrix, data):
    tour = np.array(data.draw(st.permutations(range(len(matrix) - 1))))
    assert tour_length(tour, matrix) == RoutingProblem(matrix).cost(tour) == walked(matrix, tour)
    *kept, last = tour.tolist()
    best = min(walked(matrix, [*kept[:k], last, *kept[k:]]) for k in range(len(tour)))
    assert reinsertion_cost(matrix, tour, len(kept)) == best - walked(matrix, kept)
    assert walked(matrix, tour) == best


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [1, 2, 5])
def test_the_delta_of_every_proposal_is_its_change_in_length(kind, size):
    matrix = matrix_of(kind, size, 1)
    ctx, tour = context(matrix), np.random.default_rng(0).permutation(size)
    for first, last in itertools.combinations_with_replacement(range(size), 2):
        shifts = itertools.product(range(size + 1), (False, True))
        for proposal in (ctx.swap(first, last), *(ctx.shift(first, last, *s) for s in shifts)):
            edited = tour.copy()
            ctx.apply(edited, proposal)
            assert ctx.delta(tour, proposal) == walked(matrix, edited) - walked(matrix, tour)


class InFull(RoutingProblem):
    """The same cost, but not known to be a length."""

    def kernels(self):
        return Kernels(tour_length, (self.distances * 1,), subtours=True, constraints=_none)


@pickopt.kit.lean_kernel
def _none(tour, distances):
    return 0.0


@pytest.mark.parametrize("move", ["neighbour", "inversion", "or-opt", "swap", "insertion"])
@pytest.mark.parametrize("kind", KINDS)
def test_annealing_by_deltas_is_the_same_run_as_in_full(move, kind):
    matrix, algorithm = matrix_of(kind, 40, 2), GASA(move=move, n_gen=3, pop_size=3)
    plain, in_full = RoutingProblem(matrix), InFull(matrix)
    assert algorithm._new_search(plain, 0).run.by_delta
    assert not algorithm._new_search(in_full, 0).run.by_delta
    one, other = algorithm.solve(plain), algorithm.solve(in_full)
    assert (one.x.tolist(), one.moves_accepted) == (other.x.tolist(), other.moves_accepted)


def test_the_published_preset_settles_ties_on_directed_distances_by_whole_tours():
    matrix = 0.1 * np.ceil(matrix_of("one-way", 19, 0) / 4)  # many ties, up to rounding
    algorithm = GASA(preset="published", n_gen=2, pop_size=10)
    one, other = (algorithm.solve(kind(matrix)) for kind in (RoutingProblem, InFull))
    assert (one.x.tolist(), one.moves_accepted) == (other.x.tolist(), other.moves_accepted)


def test_a_huge_distance_does_not_spoil_the_deltas_after_it():
    matrix = matrix_of("nearly two-way", 30, 3)
    matrix[2, 1] = 1e25  # the tour starts 0, 1, and must not go 1, 0
    changes = []

    def watch(change, temperature, ctx):
        changes.append(change)
        return False

    settings = {"pop_size": 1, "n_gen": 2, "crossover": None, "sampling": "keep-start"}
    GASA(move="inversion", acceptance=watch, **settings).solve(RoutingProblem(matrix))
    by_delta, changes = changes, []
    GASA(move="inversion", acceptance=watch, **settings).solve(InFull(matrix))
    assert by_delta == pytest.approx(changes)


def arcs(tour):
    return set(itertools.pairwise([-1, *tour, -1]))


def crossed(name, matrix, seed):
    """Two parents that share many arcs, and their child."""
    generator, size = np.random.default_rng(seed), len(matrix) - 1
    first = generator.permutation(size)
    second = np.concatenate(np.split(first, np.sort(generator.integers(0, size, 5)))[::-1])
    child = first.copy()
    pickopt.lookup("crossover", name)(first, second, child, context(matrix, seed))
    assert sorted(child) == list(range(size))
    return first.tolist(), second.tolist(), child.tolist()


@given(st.integers(3, 30), st.integers(0, 999))
def test_edge_assembly_keeps_the_direction_of_its_parents_arcs(size, seed):
    first, second, child = map(arcs, crossed("eax", matrix_of("one-way", size, seed), seed))
    # Each subtour costs two new arcs to join, and a cycle of k arcs leaves at most k subtours.
    assert len(child - first - second) <= 2 * max(len(first - second) - 1, 0)


@given(st.integers(3, 12), st.integers(0, 999))
def test_edge_recombination_keeps_the_direction_too(size, seed):
    *parents, child = crossed("erx", matrix_of("one-way", size, seed), seed)
    for k in range(1, size):
        following = {tour[(tour.index(child[k - 1]) + 1) % size] for tour in parents}
        assert child[k] in following or following <= set(child[:k])


@pytest.mark.parametrize("kind", KINDS)
def test_two_opt_ends_where_no_reversal_gains(kind):
    for size, seed in itertools.product((2, 5, 11), range(8)):
        matrix = matrix_of(kind, size, seed)
        search = GA(pop_size=1, n_gen=1, improve="two-opt", n_neighbours=99)
        x = search.solve(RoutingProblem(matrix), seed).x.tolist()
        cuts = itertools.combinations(range(size + 1), 2)
        assert all(
            walked(matrix, x[:i] + x[i:j][::-1] + x[j:]) >= walked(matrix, x) for i, j in cuts
        )


def three_opt_neighbours(tour, reversing):
    """Every tour that a reversal, or a move of one segment, makes of `tour`."""
    for i, j, k in itertools.combinations_with_replacement(range(len(tour) + 1), 3):
        head, one, other, tail = tour[:i], tour[i:j], tour[j:k], tour[k:]
        yield head + other + one + tail
        if reversing:
            yield head + other[::-1] + one + tail
            yield head + other + one[::-1] + tail


@pytest.mark.parametrize("kind", KINDS[:2])
def test_three_opt_proposes_the_shortest_tour_it_can_close(kind):
    """Cold annealing with it ends where no move of its kinds gains, if all stops are near."""
    settings = {"pop_size": 1, "n_gen": 2, "n_temperatures": 1, "n_moves": 20_000}
    cold = GASA(move="three-opt", t_start=1e-9, n_neighbours=99, crossover=None, **settings)
    for seed in range(6):
        matrix = matrix_of(kind, 12, seed)
        x = cold.solve(RoutingProblem(matrix), seed).x.tolist()
        near = three_opt_neighbours(x, reversing=kind != "one-way")
        assert min(walked(matrix, tour) for tour in near) == walked(matrix, x)


@given(matrices(3, 30), st.integers(0, 999))
def test_greedy_edge_assembly_is_never_worse_than_the_first_parent(matrix, seed):
    first, _, child = crossed("greedy-eax", matrix, seed)
    assert walked(matrix, child) <= walked(matrix, first)


@pytest.mark.parametrize("skew", [0, 5], ids=["two-way", "one-way"])
def test_greedy_edge_assembly_unites_the_better_parts_of_its_parents(skew):
    angles = np.linspace(0, 2 * np.pi, 25, endpoint=False)
    matrix = abs(np.exp(1j * angles)[:, None] - np.exp(1j * angles))
    matrix += skew * np.tri(25, k=-1)  # so the best tour is 0, 1, 2 and on round the circle
    first, second = np.arange(24), np.arange(24)
    first[[2, 3, 14, 15]], second[[8, 9, 20, 21]] = (3, 2, 15, 14), (9, 8, 21, 20)
    child = first.copy()
    pickopt.lookup("crossover", "greedy-eax")(first, second, child, context(matrix))
    assert child.tolist() == list(range(24))


@pytest.mark.parametrize("kind", KINDS[:2])
def test_operators_that_price_tours_keep_to_the_budget(kind):
    problem = RoutingProblem(matrix_of(kind, 15, 0))
    algorithm = GASA(move="three-opt", crossover="greedy-eax", n_moves=3, n_temperatures=1)
    for n_eval in range(1, 200, 3):
        assert algorithm.replace({"n_eval": n_eval}).solve(problem).evaluations == n_eval


@pytest.mark.parametrize("unit", [1, 0.25, 0.1, 1e13 + 1], ids=str)
@pytest.mark.parametrize("mutation", ["inversion", "or-opt", "swap"])
def test_a_ga_is_the_same_run_whether_or_not_it_adds_deltas(mutation, unit):
    """Sums of the last two units are rounded, so deltas would change which tour wins a tie."""
    matrix = unit * np.ceil(matrix_of("separate end", 25, 4) / 20)
    algorithm = GA(mutation=mutation, pop_size=20, n_gen=80)
    one, other = (algorithm.solve(kind(matrix)) for kind in (RoutingProblem, InFull))
    assert one.trace[:, ::2].tolist() == other.trace[:, ::2].tolist()
    assert (one.x.tolist(), one.operators) == (other.x.tolist(), other.operators)


def test_three_opt_finds_the_order_of_clusters():
    """Twelve tight clusters on a circle, each larger than a list of neighbours."""
    generator = np.random.default_rng(0)
    centres = np.exp(2j * np.pi * generator.permutation(12) / 12)
    points = np.repeat(centres, 10) + 1e-4 * generator.random(120) * np.exp(1j * np.arange(120))
    length = GASA().solve(RoutingProblem(abs(points[:, None] - points))).cost
    assert length == pytest.approx(24 * np.sin(np.pi / 12), rel=0.002)
