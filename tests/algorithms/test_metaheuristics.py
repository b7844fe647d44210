"""`sa`, `tabu`, `ils` and `aco` against brute force and their definitions."""

import itertools

import numpy as np
import pytest
from numba import njit
from pymoo.optimize import minimize

import pickopt
from pickopt import kit
from pickopt_algorithms import ACO, GA, GASA, ILS, SA, ExactRouter, Tabu
from pickopt_problems import RoutingProblem
from support import shortest_tour

ANY_GENOME = [SA, Tabu, ILS]
NUMBERS = np.random.default_rng(5).integers(1, 40, (3, 10)).astype(float)


class Knapsack(kit.Problem):
    genome = "bits"

    def cost(self, x):
        return -NUMBERS[0] @ x

    def constraints(self, x):
        return [NUMBERS[1] @ x - 70]


class Machines(kit.Problem):
    """Six jobs on three machines, whose loads are to be even."""

    genome = "groups"

    def cost(self, x):
        return (np.bincount(x, NUMBERS[2, :6], 3) ** 2).sum()


class Schedule(kit.Problem):
    """The weighted sum of six jobs' ends: a permutation without distances."""

    genome = "permutation"

    def cost(self, x):
        return NUMBERS[0, x] @ NUMBERS[1, x].cumsum()


SMALL = {
    "bits": (Knapsack(10), itertools.product([False, True], repeat=10)),
    "groups": (Machines(6, xu=2), itertools.product(range(3), repeat=6)),
    "permutation": (Schedule(6), itertools.permutations(range(6))),
}
OPTIMA = {
    genome: min(kit.ranking_cost(*kit.score(problem, np.array(x))) for x in every)
    for genome, (problem, every) in SMALL.items()
}


@pytest.mark.parametrize(
    ("kind", "genome"), [*itertools.product(ANY_GENOME, SMALL), (ACO, "permutation")]
)
def test_brute_force_agrees_on_a_problem_in_python(kind, genome):
    result = kind(n_eval=1500).solve(SMALL[genome][0], 1)
    assert (result.cost, result.feasible, result.evaluations) == (OPTIMA[genome], True, 1500)


@pytest.mark.parametrize("kind", [*ANY_GENOME, ACO])
@pytest.mark.parametrize("floor", ["two-way", "one-way", "forbidden arcs"])
def test_held_and_karp_agree_on_small_tours(kind, floor):
    for size in range(10):
        generator = np.random.default_rng(size)
        matrix = generator.integers(1, 99, (size + 1, size + 1)) * (1 - np.eye(size + 1))
        if floor == "two-way":
            matrix += matrix.T
        elif floor == "forbidden arcs" and size > 4:
            matrix[matrix > 85] = np.inf
        found = kind(n_eval=10**6 if kind is ACO else None).solve(RoutingProblem(matrix), size)
        assert found.cost == shortest_tour(matrix)


def test_aco_refuses_other_genomes():
    with pytest.raises(pickopt.UnsupportedError, match="aco: its ants build permutations"):
        ACO().solve(Knapsack(10))


@pytest.mark.parametrize(("kind", "gap"), [(SA, 0.003), (Tabu, 0.003), (ILS, 0.003), (ACO, 0.01)])
def test_the_defaults_are_near_the_optimum_on_generated_lists(kind, gap):
    wave = pickopt.generate(13, seed=4)
    found, best = (pickopt.solve(wave, "traditional", x, jobs=1).distance for x in (kind, "exact"))
    assert 0 <= found / best - 1 < gap


@pytest.mark.parametrize("kind", [*ANY_GENOME, ACO])
def test_minimize_runs_the_same_search(kind, routing):
    seen = []
    result = minimize(
        routing, kind(), ("n_eval", 900), seed=3, callback=lambda run: seen.append(run.opt[0].F[0])
    )
    alone = kind(n_eval=900).solve(routing, 3)
    assert result.X.tolist() == alone.x.tolist() and result.algorithm.evaluator.n_eval == 900
    assert len(seen) == alone.generations and seen[-1] == result.F[0] == alone.cost


def test_pymoos_terminations_and_history_and_constraints_work():
    result = minimize(
        Machines(6, xu=2), Tabu(), ("fmin", OPTIMA["groups"]), save_history=True, seed=1
    )
    assert result.F[0] == OPTIMA["groups"] < result.history[-2].opt[0].F[0]
    result = minimize(Knapsack(10), ILS(), ("n_gen", 60), seed=1)
    assert result.F[0] == OPTIMA["bits"] and result.G[0] <= 0
    with pytest.raises(pickopt.InputError, match="no ask and tell"):
        SA().setup(Knapsack(10)).ask()


def test_sa_cools_once_and_takes_rises_only_while_it_is_warm(routing):
    seen = []

    def noting(change, temperature, ctx):
        seen.append(temperature)
        return change <= 0

    SA(move="swap", t_start=9, t_end=1, n_gen=10, n_moves=2, acceptance=noting).solve(routing)
    assert seen == np.repeat(range(9, 0, -1), 2).tolist()
    cold, warm = (SA(move="swap", t_start=t, n_eval=3000).solve(routing) for t in (0, 50))
    assert warm.moves_accepted > 5 * cold.moves_accepted


@pytest.mark.parametrize("tenure", [1, 4])
def test_tabu_climbs_out_of_an_optimum_and_does_not_undo_a_flip_within_its_tenure(tenure):
    visited = []

    def flip_in_turn(bits, ctx):
        if not visited or (bits != visited[-1]).any():
            visited.append(bits.copy())
        bits[int(ctx.memory[0]) % 8] ^= 1
        ctx.memory[0] += 1

    class Ones(kit.Problem):
        genome = "bits"

        def cost(self, x):
            return x @ np.arange(1, 9)

    settings = {"sampling": "keep-start", "move": flip_in_turn, "repair": None}
    assert Tabu(tenure=tenure, n_gen=30, **settings).solve(Ones(8)).cost == 0
    flips = [np.flatnonzero(a != b).item() for a, b in itertools.pairwise(visited)]
    waits = [flips[k + 1 :].index(bit) for k, bit in enumerate(flips) if bit in flips[k + 1 :]]
    assert min(waits) == tenure


def test_ils_perturbs_only_local_optima_that_are_no_worse(routing):
    costs = []

    def kick(tour, ctx):
        costs.append(routing.cost(tour))
        return ctx.swap(*ctx.pair(len(tour)))

    result = ILS(mutation=kick, move="swap", n_moves=40, n_gen=40).solve(routing)
    assert len(costs) == 39 and costs[0] > costs[-1] >= result.cost - 1e-9
    assert max(np.diff(costs)) < 1e-6


def test_ants_learn_from_their_trails():
    wave = pickopt.generate(1, lines=25)
    problem = RoutingProblem(layout=wave.layout, lines=wave.lists[0].lines)
    blind, led = (ACO(alpha=a, beta=0, improve=None, n_gen=300).solve(problem) for a in (0, 1))
    assert led.cost < min(1.25 * ExactRouter().solve(problem).cost, 0.9 * blind.cost)


# ----- Annealing suits the move that it is given.


@njit
def own_inversion(tour, ctx):
    first, last = ctx.pair(len(tour))
    return ctx.reverse(first, last)


@pytest.fixture(scope="module")
def long_lists():
    wave = pickopt.generate(4, lines=100, picker=pickopt.Picker(400), seed=8)
    problems = [RoutingProblem(layout=wave.layout, lines=x.lines) for x in wave.lists]
    return [(problem, ExactRouter().solve(problem).cost) for problem in problems]


def gap_of(algorithm, lists):
    return np.mean([algorithm.solve(problem).cost / best - 1 for problem, best in lists])


@pytest.mark.parametrize(
    ("algorithm", "most"),
    [
        (GASA(move="inversion", n_eval=100_000), 0.047),
        (GASA(move="swap", n_eval=10_000), 0.33),
        (GASA(move="inversion"), 0.04),
        (SA(move="inversion", n_eval=100_000), 0.04),
    ],
    ids=repr,
)
def test_a_plain_move_is_not_starved(algorithm, most, long_lists):
    assert gap_of(algorithm, long_lists) < most


@pytest.mark.parametrize("n_eval", [10_000, 100_000])
@pytest.mark.parametrize("crossover", ["ox", "pmx", "eax", None])
def test_another_crossover_leaves_gasa_ahead_of_ga(crossover, n_eval, long_lists):
    gasa = gap_of(GASA(crossover=crossover, move="inversion", n_eval=n_eval), long_lists)
    assert gasa < gap_of(GA(n_eval=n_eval), long_lists)
    assert gasa < 3 * gap_of(SA(move="inversion", n_eval=n_eval), long_lists)


@pytest.mark.parametrize("n_gen", [3, 12, 40])
def test_the_best_children_get_the_moves_that_the_others_lose(n_gen, long_lists):
    problem = long_lists[0][0]
    usual = (n_gen - 1) * 8 * 5 * 5 * problem.n_var  # children, temperatures, moves a gene
    result = GASA(crossover="ox", move="inversion", n_gen=n_gen).solve(problem)
    assert usual <= result.moves_tried < 1.01 * usual
    given = GASA(crossover="ox", move="inversion", n_gen=n_gen, n_moves=7).solve(problem)
    assert given.moves_tried == (n_gen - 1) * 8 * 5 * 7


def test_a_run_forgets_what_the_crossover_did_in_the_one_before(long_lists):
    algorithm = GASA(crossover="ox", move="inversion", n_eval=5000)
    first, _, again = (algorithm.solve(long_lists[k][0]) for k in (0, 1, 0))
    assert first.x.tolist() == again.x.tolist()


@pytest.mark.parametrize("kind", [GASA, SA])
def test_the_fit_depends_neither_on_the_moves_name_nor_on_the_unit(kind, long_lists):
    problem = long_lists[0][0]
    larger = RoutingProblem(1024 * problem.distances)
    ours, own = (kind(move=move, n_eval=20_000) for move in ("inversion", own_inversion))
    assert ours.solve(problem).x.tolist() == own.solve(larger).x.tolist()


def test_gasa_keeps_the_moves_that_are_set_and_says_that_it_has_not_bred(long_lists, caplog):
    problem = long_lists[0][0]
    assert GASA(move="swap", n_eval=10_000).solve(problem).generations >= 30
    assert not caplog.messages
    result = GASA(move="swap", n_eval=10_000, n_moves=500).solve(problem)
    assert result.generations == 2
    assert "n_eval=10000 ended the run before it had bred" in caplog.text


@pytest.mark.parametrize("limit", [{"n_eval": 50_000}, {"seconds": 0.05}])
def test_the_published_gasa_breeds_under_a_limit(limit, routing):
    algorithm = GASA(preset="published", **limit)
    assert algorithm.t_start == 50_000 and algorithm.n_moves is None
    assert algorithm.solve(routing).generations >= (5 if "n_eval" in limit else 3)
    assert GASA(preset="published", n_moves=100, n_eval=50_000).solve(routing).generations == 2


def test_the_published_gasa_keeps_up_with_the_published_ga_on_a_short_budget():
    wave = pickopt.generate(16, lines=33, picker=pickopt.Picker(400), seed=8)
    problems = [RoutingProblem(layout=wave.layout, lines=x.lines) for x in wave.lists]
    lists = [(problem, ExactRouter().solve(problem).cost) for problem in problems]
    ga, gasa = (gap_of(kind(preset="published", n_eval=50_000), lists) for kind in (GA, GASA))
    assert gasa < min(0.22, ga + 0.04)


def test_an_ample_time_limit_changes_no_run(routing):
    for kind in GASA, SA:
        one, other = (kind(move="swap", n_eval=5000, seconds=s).solve(routing) for s in (None, 600))
        assert one.operators == other.operators
