"""What `ctx` tells an operator, several operators for a step, and state that must not leak."""

import numpy as np
import pytest
from numba import njit
from pymoo.core.mutation import Mutation
from pymoo.optimize import minimize

import pickopt
from pickopt_algorithms import GA, GASA, NestedGASA
from pickopt_problems import RoutingProblem


def fading(tour, ctx):
    """Depends on all that `ctx` knows of the run."""
    ctx.memory[0] += 1
    ctx.memory[1] = ctx.cost(tour)
    ctx.spend(2)
    for _ in range(1 + int(ctx.memory[0] + ctx.memory[1] + ctx.generation + 9 * ctx.progress) % 3):
        first, last = ctx.pair(len(tour))
        ctx.apply(tour, ctx.reverse(first, last))


FADING = njit(fading)


class Counting:
    calls = 0

    def __call__(self, tour, ctx):
        self.calls += 1
        return np.roll(tour, self.calls)


class ByGeneration(Mutation):
    def _do(self, problem, X, algorithm, **kwargs):
        seen = algorithm.n_gen + algorithm.evaluator.n_eval + int(algorithm.opt[0].F[0])
        return np.roll(X, seen + len(algorithm.pop) + algorithm.pop_size, axis=1)


def used(result, step):
    return {use.name: use for use in result.operators if use.step == step}


def test_generation_progress_and_memory(routing):
    seen = []

    def watch(tour, ctx):
        seen.append((ctx.generation, ctx.progress, ctx.memory[0]))
        ctx.memory[0] += 1

    algorithm = GA(pop_size=1, n_gen=5, mutation=watch, mutation_prob=1, repair=watch)
    algorithm.solve(routing), algorithm.solve(routing)
    each = [(g, g / 4, calls) for g in range(1, 5) for calls in (g - 1, g)]
    assert seen == [(0, 0, 0), *each] * 2


def test_cost_and_spend_are_charged(routing):
    def probe(tour, ctx):
        assert ctx.cost(tour[::-1]) == routing.cost(tour[::-1])
        move = ctx.swap(1, 4)
        swapped = tour[[0, 4, 2, 3, 1, *range(5, len(tour))]]
        assert ctx.delta(tour, move) == pytest.approx(routing.cost(swapped) - routing.cost(tour))
        ctx.spend(10)

    result = GA(pop_size=3, n_gen=1, repair=probe).solve(routing)
    assert result.evaluations == 3 * (1 + 1 + 1 + 10)
    assert 1000 <= GA(n_eval=1000, repair=probe).solve(routing).evaluations <= 1000 + 13
    with pytest.raises(pickopt.PluginError, match=r"repair .* no permutation"):
        GA(repair=lambda tour, ctx: ctx.cost(tour * 0)).solve(routing)


@pytest.mark.parametrize("operator", [FADING, Counting(), ByGeneration()], ids=type)
def test_state_gives_one_answer_for_a_seed(operator, routing):
    algorithm = GA(mutation=operator, n_gen=6, pop_size=6)
    first, again = (algorithm.solve(routing, 1) for _ in range(2))
    stepped = minimize(routing, algorithm, seed=1).data["result"]
    answers = [(r.x.tolist(), r.evaluations, r.operators) for r in (first, again, stepped)]
    assert answers[0] == answers[1] == answers[2]
    wave = pickopt.generate(5, lines=9)
    one, three = (pickopt.solve(wave, "traditional", algorithm, jobs=jobs) for jobs in (1, 3))
    assert one == three


def test_ctx_is_the_same_compiled_and_in_python(routing):
    results = [GA(mutation=f, n_eval=400, pop_size=6).solve(routing) for f in (fading, FADING)]
    assert results[0].trace[:, ::2].tolist() == results[1].trace[:, ::2].tolist()


def test_an_inner_operators_memory_starts_at_zero_for_each_subset():
    wave = pickopt.Wave(
        pickopt.generate(4, lines=12), selector=NestedGASA().replace({"inner.mutation": FADING})
    )
    route = wave.route(0)
    in_row = wave.savings([(route, [1, 2, 3])])[0]
    assert in_row.tolist() == [wave.select(route, k)[1] for k in (1, 2, 3)] and in_row.any()
    instance, selector = wave.instance, wave.selector
    assert pickopt.solve(instance, selector=selector, jobs=1) == pickopt.solve(
        instance, selector=selector, jobs=3
    )


def test_several_operators_share_a_step_evenly_or_by_their_success(routing):
    idle = njit(lambda tour, ctx: ctx.reverse(0, 0))
    even, adaptive = (
        list(used(GASA(move=[idle, "neighbour"], choice=choice).solve(routing), "move").values())
        for choice in ("uniform", "adaptive")
    )
    assert even[0].calls == pytest.approx(even[1].calls, rel=0.1)
    assert 0.08 < adaptive[0].calls / (adaptive[0].calls + adaptive[1].calls) < 0.15
    assert even[0].improvements == 0 < even[1].improvements


def test_the_counts_agree_with_what_an_operator_saw(routing):
    changes = []

    def swap(tour, ctx):
        before = routing.cost(tour)
        ctx.apply(tour, ctx.swap(*ctx.pair(len(tour))))
        changes.append(routing.cost(tour) - before)

    settings = {"mutation": [swap, "inversion"], "crossover": None, "n_gen": 8, "pop_size": 9}
    mine, other = used(GA(**settings, time_operators=True).solve(routing), "mutation").values()
    assert (mine.calls, mine.improvements) == (len(changes), sum(c < 0 for c in changes))
    assert mine.seconds > 0 and other.seconds > 0 and other.name == "inversion"
    assert {use.seconds for use in GA(**settings).solve(routing).operators} == {None}


def test_a_subclass_has_its_distances(routing):
    class Constrained(RoutingProblem):
        def constraints(self, x):
            return [0.0]

    seen = []
    algorithm = GA(repair=lambda tour, ctx: seen.append((ctx.distances, ctx.neighbours)), n_eval=1)
    algorithm.solve(Constrained(routing.distances))
    assert (seen[0][0] == routing.distances).all() and seen[0][1].shape == (routing.n_var + 1, 8)


@njit
def shift_right(genes):
    for k in range(len(genes), 0, -1):
        genes[k] = genes[k - 1]


def test_a_helper_that_overruns_names_its_operator(routing):
    with pytest.raises(pickopt.PluginError, match=r"move .* failed: IndexError"):
        GASA(move=njit(lambda tour, ctx: shift_right(tour))).solve(routing)


def test_an_unchecked_overrun_never_comes_back_as_a_result(routing):
    @njit(boundscheck=False)
    def spills(tour, ctx):
        tour[len(tour)] = tour[len(tour) + 1] = 0

    with pytest.raises(pickopt.PluginError, match="spills' wrote outside an array"):
        GASA(move=spills, n_gen=2).solve(routing)


def test_the_options_of_njit_are_kept(routing):
    def heat(step, progress, ctx):
        return min(1.0 / step, 5.0)

    assert GASA(cooling=njit(error_model="numpy")(heat)).solve(routing).moves_tried
    with pytest.raises(pickopt.PluginError, match="ZeroDivisionError"):
        GASA(cooling=njit(heat)).solve(routing)
