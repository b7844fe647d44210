"""The built-in operators against their definitions, through the loop's own `ctx`."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pickopt
from batching_cases import FLOOR, random_orders
from pickopt_algorithms import GA, GASA, NestedGASA
from pickopt_algorithms._engine.core.proposals import apply
from pickopt_algorithms._engine.operators.resolving import resolve
from pickopt_algorithms._engine.runs.state import STEPS
from pickopt_problems import BatchingProblem, RoutingProblem

BUILT_IN = [(kind, name) for kind in STEPS for name in pickopt.registered(kind)]


def genome_of(kind, name):
    return resolve(kind, name)[0].genome or "permutation"


def problem_of(size, seed=0):
    points = np.random.default_rng(seed).random((size + 1, 2))
    return RoutingProblem(np.linalg.norm(points[:, None] - points, axis=2))


def context(size, seed=0, **settings):
    return GASA(**settings)._new_search(problem_of(size), seed).run.ctx


def frozen(values):
    array = np.array(values)
    array.flags.writeable = False
    return array


def crossed(name, first, second, ctx):
    child = np.array(first)
    pickopt.lookup("crossover", name)(frozen(first), frozen(second), child, ctx)
    return child.tolist()


def chosen(kind, name, costs, count, ctx):
    rows = np.empty(count, dtype=np.int64)
    pickopt.lookup(kind, name)(frozen(np.array(costs, dtype=float)), rows, ctx)
    return rows.tolist()


@st.composite
def couples(draw):
    genes = range(draw(st.integers(2, 9)))
    ctx = context(len(genes), draw(st.integers(0, 999)))
    return draw(st.permutations(genes)), draw(st.permutations(genes)), ctx


@pytest.mark.parametrize(("kind", "name"), BUILT_IN)
def test_each_runs_by_name(kind, name, routing, selection):
    batching = BatchingProblem(random_orders(9, 0), FLOOR, 8)
    problem = {"permutation": routing, "bits": selection, "groups": batching}[genome_of(kind, name)]
    algorithm = NestedGASA if problem is selection and kind != "move" else GASA
    result = algorithm(**{kind: name}, n_gen=6).solve(problem)
    assert result.feasible
    assert result.cost == pytest.approx(problem.cost(result.x), rel=0.05)


@given(couples())
def test_ox_keeps_a_segment_and_the_other_parents_order(couple):
    first, second, ctx = couple

    def by_the_book(start, stop):
        rest = [gene for gene in second[stop:] + second[:stop] if gene not in first[start:stop]]
        tail = len(first) - stop
        return rest[tail:] + first[start:stop] + rest[:tail]

    cuts = [(a, b) for b in range(len(first) + 1) for a in range(b)]
    assert crossed("ox", first, second, ctx) in [by_the_book(*cut) for cut in cuts]


@given(couples())
def test_pmx_maps_the_genes_outside_its_segment(couple):
    first, second, ctx = couple

    def by_the_book(start, stop):
        mapping = dict(zip(second[start:stop], first[start:stop], strict=True))

        def mapped(gene):
            return mapped(mapping[gene]) if gene in mapping else gene

        return [*map(mapped, first[:start]), *second[start:stop], *map(mapped, first[stop:])]

    cuts = [(a, b) for b in range(len(first) + 1) for a in range(b)]
    assert crossed("pmx", first, second, ctx) in [by_the_book(*cut) for cut in cuts]


@given(couples())
def test_cycle_crossover_takes_each_gene_with_its_position(couple):
    first, second, ctx = couple
    child = crossed("cycle", first, second, ctx)
    assert sorted(child) == sorted(first)
    assert all(gene in parents for gene, *parents in zip(child, first, second, strict=True))


@given(couples())
def test_erx_leaves_the_parents_edges_only_at_a_dead_end(couple):
    first, second, ctx = couple
    child = crossed("erx", first, second, ctx)
    assert sorted(child) == sorted(first)
    for k in range(1, len(child)):
        near = {p[(p.index(child[k - 1]) + d) % len(p)] for p in (first, second) for d in (-1, 1)}
        assert child[k] in near or near <= set(child[:k])


@pytest.mark.parametrize("name", ["ox", "pmx", "cycle", "erx"])
def test_a_crossover_makes_something_new(name):
    first, second, ctx = [0, 1, 2, 3, 4, 5], [1, 0, 3, 2, 5, 4], context(6)
    assert any(crossed(name, first, second, ctx) not in (first, second) for _ in range(20))


@pytest.mark.parametrize(
    "name", [n for n in pickopt.registered("move") if genome_of("move", n) == "permutation"]
)
@given(size=st.integers(2, 9), seed=st.integers(0, 999))
def test_a_moves_delta_is_the_change_in_length(name, size, seed):
    problem, ctx, tour = problem_of(size), context(size, seed), np.arange(size)
    for _ in range(15):
        before, ctx.positions = tour.copy(), np.argsort(tour)
        proposal = pickopt.lookup("move", name)(frozen(tour), ctx)
        change = ctx.delta(tour, proposal)
        apply(tour, proposal)
        assert sorted(tour) == list(range(size))
        assert change == pytest.approx(problem.cost(tour) - problem.cost(before), abs=1e-12)
        assert name in ("neighbour", "three-opt") or tour.tolist() != before.tolist()
        assert name != "swap" or np.count_nonzero(tour != before) == 2


@given(st.lists(st.tuples(st.integers(0, 12), st.integers(0, 12)), min_size=1, max_size=40))
def test_survivals(pairs):
    costs, size = [cost for half in zip(*pairs, strict=True) for cost in half], len(pairs)
    ctx, ranked = context(3, pop_size=size), sorted(range(2 * size), key=lambda k: (costs[k], -k))
    assert set(chosen("survival", "fittest", costs, size, ctx)) == set(ranked[:size])
    assert chosen("survival", "generational", costs, size, ctx) == list(range(size, 2 * size))
    different = sorted(set(costs))[:size]
    survivors = chosen("survival", "distinct", costs, size, ctx)
    assert [costs[row] for row in survivors[: len(different)]] == different
    assert len(set(survivors)) == size


@pytest.mark.parametrize(
    ("name", "shares"),
    [
        ("linear-ranking", [1 / 16, 7 / 16, 5 / 16, 3 / 16]),
        ("roulette", [0, 9 / 20, 8 / 20, 3 / 20]),
        ("tournament", [1 / 64, 37 / 64, 19 / 64, 7 / 64]),
    ],
)
def test_the_chances_of_a_selection(name, shares):
    drawn = Counter(chosen("selection", name, [10, 1, 2, 7], 40_000, context(3, pressure=2)))
    assert [drawn[row] / 40_000 for row in range(4)] == pytest.approx(shares, abs=0.01)


def test_cooling_and_acceptance():
    ctx = context(3, t_start=16, t_end=1, theta=0.5)
    cooled = {n: pickopt.lookup("cooling", n)(3, 0.5, ctx) for n in pickopt.registered("cooling")}
    assert cooled == {"geometric": 2, "linear": 8.5, "fitted": 4}
    metropolis, threshold = (pickopt.lookup("acceptance", n) for n in ("metropolis", "threshold"))
    share = np.mean([metropolis(3.0, 2.0, ctx) for _ in range(20_000)])
    assert share == pytest.approx(np.exp(-1.5), abs=0.01)
    assert metropolis(-1.0, 0.0, ctx) and not metropolis(1.0, 0.0, ctx)
    assert threshold(2.0, 2.0, ctx) and not threshold(2.1, 2.0, ctx)


def test_operators_for_bits(selection):
    ctx = NestedGASA(n_points=3)._new_search(selection, 0).run.ctx
    zeros, ones = [0] * selection.n_var, [1] * selection.n_var
    assert np.count_nonzero(np.diff(crossed("multi-point", zeros, ones, ctx))) == 3
    assert 0.4 < np.mean([crossed("uniform", zeros, ones, ctx) for _ in range(99)]) < 0.6
    genome = np.array(zeros)
    pickopt.lookup("mutation", "bit-flip")(genome, ctx)
    assert genome.sum() == 1
    genome = np.array(ones)
    assert max(selection.constraints(genome)) > 0
    pickopt.lookup("repair", "drop-random")(genome, ctx)
    assert genome.any() and max(selection.constraints(genome)) <= 0


def test_an_operator_for_the_other_genome_is_refused():
    with pytest.raises(pickopt.InputError, match="crossover 'uniform' is made for the genome bits"):
        pickopt.solve(pickopt.generate(1), router=GA(crossover="uniform"))
