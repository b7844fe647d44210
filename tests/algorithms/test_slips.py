"""A researcher's slip is an error that names it, or does no harm, on every route to their code."""

import functools
import logging
import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba import njit, types
from numba.experimental import jitclass
from numba.extending import register_jitable
from pymoo.optimize import minimize

import pickopt
from pickopt import kit
from pickopt_algorithms import GA, GASA, DeapAlgorithm, PymooAlgorithm, RuinRecreate
from pickopt_problems import BatchingProblem, RoutingProblem, reinsertion_cost, tour_length

MATRIX = np.random.default_rng(0).integers(1, 99, size=(8, 8)).astype(float)
MATRIX += MATRIX.T
TOUR = np.arange(7)
BOTH = pytest.mark.parametrize("wrap", [lambda function: function, njit], ids=["python", "njit"])
RUNS = {
    "solve": lambda problem: GA(n_gen=2, pop_size=4).solve(problem),
    "minimize": lambda problem: minimize(problem, GASA(n_eval=20)),
    "pymoo": lambda problem: PymooAlgorithm(n_eval=20).solve(problem),
    "deap": lambda problem: DeapAlgorithm(n_eval=20).solve(problem),
}
ROUTES = RUNS | {"cost": lambda problem: problem.cost(TOUR)}


def compiled(cost, *arguments, **more):
    class Mine(RoutingProblem):
        def kernels(self):
            return kit.Kernels(cost, arguments, **more)

    return Mine(MATRIX)


def with_cost(function, **members):
    return type("Mine", (RoutingProblem,), {"cost": function, **members})(MATRIX)


def run(problem=None, **operators):
    algorithm = GASA(n_eval=60, pop_size=4, mutation_prob=1, **operators)
    return algorithm.solve(problem or RoutingProblem(MATRIX))


@njit
def far_outside(x, counts):
    counts[10**9 + x[0]] += 1
    return 0.0


@pytest.mark.parametrize("route", ROUTES)
def test_a_wrong_index_in_an_objective_is_named(route):
    with pytest.raises(pickopt.PluginError, match=r"Mine failed: .*out of bounds in far_outside"):
        ROUTES[route](compiled(far_outside, np.zeros(7)))


@register_jitable
def jitable(x):
    return x[10**9]


@jitclass([("values", types.int64[::1])])
class Box:
    def __init__(self, values):
        self.values = values

    def far(self):
        return self.values[10**9]


@njit(parallel=True)
def in_parallel(x):
    total = 0
    for k in numba.prange(len(x)):
        total += x[k + 10**9]
    return total


HELPERS = (far_outside,)


@pytest.mark.filterwarnings("ignore:First-class function")
@pytest.mark.parametrize(
    ("cost", "place"),
    [
        (lambda x: jitable(x), ""),
        pytest.param(lambda x: Box(x).far(), "", marks=pytest.mark.slow),
        (lambda x: in_parallel(x), " in in_parallel"),
        (lambda x: HELPERS[0](x, x), " in far_outside"),
        (lambda x: tour_length(x, MATRIX[:3, :3]), " in tour_length"),
    ],
)
def test_a_wrong_index_is_caught_in_any_kind_of_helper(cost, place):
    with pytest.raises(pickopt.PluginError, match=f"out of bounds{place}$"):
        compiled(njit(cost)).cost(TOUR)


def test_our_own_functions_check_what_python_hands_them():
    with pytest.raises(IndexError):
        tour_length(TOUR + 10**9, MATRIX)
    with pytest.raises(IndexError):
        reinsertion_cost(MATRIX, TOUR + 10**9, 1)
    with pytest.raises(pickopt.PluginError, match=r"one matrix, of the shape \(8, 8\)"):
        run(compiled(tour_length, MATRIX[1:, 1:]))
    with pytest.raises(pickopt.PluginError, match="not whole numbers"):
        compiled(far_outside, TOUR).cost(TOUR / 2)


def test_an_objective_with_a_declared_signature_runs():
    declared = njit("float64(int64[:], float64[:, :])")(lambda x, d: d[0, x[0] + 1])
    assert run(compiled(declared, MATRIX)).cost == MATRIX[0, 1:].min()
    with pytest.raises(pickopt.PluginError, match="leave its signature out"):
        run(compiled(declared, MATRIX.astype(np.float32)))


def ghosts(tour, ctx):
    ctx.delta(tour + 10**9, ctx.swap(0, 3))


def halves(tour, ctx):
    ctx.cost(tour + 0.5)


def negative_draw(tour, ctx):
    ctx.integers(2 - len(tour))


def blanks_the_diagonal(tour, ctx):
    np.fill_diagonal(ctx.distances, np.inf)


def writes_flat(tour, ctx):
    ctx.distances.flat[1] = 0


def replaces_an_array(tour, ctx):
    ctx.scratch = ctx.scratch[:1]


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize(
    ("operator", "cause"),
    [
        (ghosts, "out of bounds"),
        (halves, "not whole numbers"),
        (negative_draw, "a negative limit"),
        (blanks_the_diagonal, "read.?only|only read"),
        (writes_flat, "read.?only|only read"),
        (replaces_an_array, "cannot assign|cannot be replaced"),
    ],
)
def test_a_slip_with_the_context_is_named(operator, cause, wrap):
    with pytest.raises(pickopt.PluginError, match=f"{operator.__name__}' .*({cause})"):
        run(mutation=wrap(operator))


def compares_views(tour, ctx):
    move, plain = ctx.swap(1, 4), tour[::-1].copy()
    change = ctx.delta(plain, move)
    if not change == ctx.delta(tour[::-1], move) == ctx.delta(plain.astype(np.int32), move):
        raise ValueError("the deltas differ")
    if ctx.cost(plain) != ctx.cost(tour[::-1]):
        raise ValueError("the costs differ")


@pytest.mark.slow
@BOTH
def test_a_view_or_another_integer_type_is_the_same_genome(wrap):
    cost = njit(lambda x: float(x[1] - 3 * x[4]))
    delta = njit(lambda x, move: 4.0 * (x[4] - x[1]))
    for problem in RoutingProblem(MATRIX), compiled(cost), compiled(cost, delta=delta):
        assert GA(mutation=wrap(compares_views), n_eval=400).solve(problem).evaluations >= 400


def looks_ahead(tour, ctx):
    ctx.apply(tour.copy(), ctx.reverse(0, 3))
    ctx.apply(tour[::-1], ctx.swap(0, 2))
    ctx.apply(tour, ctx.shift(0, 1, 5, False))
    for position in range(len(tour)):
        if ctx.positions[tour[position]] != position:
            raise ValueError("a position is wrong")


@pytest.mark.slow
@BOTH
def test_positions_follow_the_genome_and_not_its_copy(wrap):
    assert run(move=wrap(looks_ahead)).moves_tried


def test_a_large_draw_is_in_range_and_uses_every_digit():
    drawn = []
    run(mutation=lambda tour, ctx: drawn.extend(ctx.integers(10**12) for _ in range(50)))
    assert min(drawn) >= 0 and 9 * 10**11 < max(drawn) < 10**12
    assert len({number % 8 for number in drawn}) == 8


@BOTH
def test_an_answer_that_a_cast_would_change_is_an_error(wrap):
    with pytest.raises(pickopt.PluginError, match=r"acceptance .* True or False is needed"):
        run(acceptance=wrap(lambda change, temperature, ctx: 0.3))
    as_number = run(acceptance=wrap(lambda change, temperature, ctx: 1.0 * (change < 0)))
    assert 0 < as_number.moves_accepted < as_number.moves_tried
    with pytest.raises(pickopt.PluginError, match="a mask where indices are needed"):
        run(selection=wrap(lambda costs, chosen, ctx: chosen < 0))


def test_an_acceptance_without_an_answer_rejects_and_warns_once(caplog):
    def only_better(change, temperature, ctx):
        if change < 0:
            return True

    spelt_out = run(acceptance=lambda change, temperature, ctx: change < 0)
    assert run(acceptance=only_better).moves_accepted == spelt_out.moves_accepted
    assert caplog.text.count("only_better returned None where True or False") == 1


def test_a_forgotten_answer_is_an_error():
    with pytest.raises(pickopt.PluginError, match="no proposal"):
        run(move=lambda tour, ctx: (0, len(tour) / 2, 0, 1))
    for route in RUNS.values():
        with pytest.raises(pickopt.PluginError, match="cost must return one number, not None"):
            route(with_cost(lambda self, x: None))
    with pytest.raises(pickopt.PluginError, match="constraints must return numbers"):
        run(with_cost(RoutingProblem.cost, constraints=lambda self, x: None))


def test_a_cost_may_spoil_and_keep_its_genome():
    def sorting(self, x):
        cost = RoutingProblem.cost(self, x)
        x.sort()
        return cost

    result = run(with_cost(sorting, constraints=lambda self, x: [abs(x[0] - 5)]))
    assert result.feasible and result.x[0] == 5
    kept = []
    run(compiled(lambda x: kept.append((x, x.tolist())) or 0.0))
    assert all(x.tolist() == then for x, then in kept)


@BOTH
def test_an_empty_array_of_the_context_is_explained(wrap):
    class Plain(kit.Problem):
        genome = "permutation"

        def cost(self, x):
            return x[0]

    def nearest(tour, ctx):
        tour[0] += int(0 * ctx.distances[0, 1])

    with pytest.raises(pickopt.PluginError, match=r"ctx.distances is empty, since .*hints\(\)"):
        run(Plain(5), mutation=wrap(nearest))


def sorts(draft, ctx):
    draft.sizes.sort()


def moves_by_hand(draft, ctx):
    draft.x[0] = 1


def discounts(draft, ctx):
    draft.cost -= 1


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("ruin", [sorts, moves_by_hand, discounts])
def test_a_draft_is_changed_by_its_methods_only(ruin, wrap):
    book = pickopt.generate(6, lines=4)
    problem = BatchingProblem(book.orders(), book.layout, 30, router="s-shape", jobs=1)
    with pytest.raises(
        pickopt.PluginError, match=f"{ruin.__name__}' .*(read.?only|only (be )?read)"
    ):
        RuinRecreate(ruin=wrap(ruin), n_eval=20).solve(problem)


@pytest.mark.slow
def test_parallel_code_runs_on_the_layer_that_aborts_under_threads():
    script = """
import numba, numpy as np, pickopt
from pickopt._planning.wave import workers as work
from pickopt_algorithms import GA
from pickopt_problems import RoutingProblem

@numba.njit(parallel=True, nogil=True)
def length(tour, d):
    total = 0.0
    for k in numba.prange(len(tour) - 1):
        total += d[tour[k] + 1, tour[k + 1] + 1]
    return total

class Compiled(RoutingProblem):
    def kernels(self):
        return pickopt.kit.Kernels(length, (self.distances,))

class InPython(RoutingProblem):
    def cost(self, x):
        return length(x, self.distances)

work.CAN_FORK = False  # as on macOS and Windows
wave = pickopt.generate(6, lines=12)
for kind in Compiled, InPython:
    pickopt.solve(wave, pickopt.Traditional(routing_problem=kind), GA(n_eval=1500), jobs=2)
"""
    environment = os.environ | {"NUMBA_THREADING_LAYER": "workqueue"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert done.returncode == 0 and b"parallel=True of length has no effect" in done.stderr


class TwoMinds(RoutingProblem):
    """Its kernels leave out what its Python adds."""

    def cost(self, x):
        return tour_length(x, self.distances) + 5

    def kernels(self):
        return kit.Kernels(tour_length, (self.distances,))


class Forbidding(RoutingProblem):
    def constraints(self, x):
        return [1]

    def kernels(self):
        return kit.Kernels(tour_length, (self.distances,))


def test_kernels_that_disagree_with_the_problem_are_an_error():
    wave, cause = pickopt.generate(1, lines=6), r"Likely cause: its kernels\(\) do not compute"
    for attempt in (
        lambda: run(TwoMinds(MATRIX)),
        lambda: run(Forbidding(MATRIX)),
        lambda: minimize(TwoMinds(MATRIX), GASA(n_eval=900, pop_size=2)),
        lambda: pickopt.solve(wave, pickopt.Traditional(routing_problem=TwoMinds), GA(n_gen=2)),
    ):
        with pytest.raises(pickopt.PluginError, match=cause):
            attempt()


@njit
def inflating(x, distances):
    distances *= 1.01
    return tour_length(x, distances)


@pytest.mark.parametrize("route", RUNS)
def test_a_compiled_cost_that_edits_its_own_data_is_an_error(route):
    with pytest.raises(pickopt.PluginError, match="writes to its own data"):
        RUNS[route](compiled(inflating, MATRIX.copy()))


class ByDeltas(pickopt.Algorithm):
    """It keeps its own figure, which is off by `error`."""

    n_eval = 1
    error: float = 0.0

    def solve(self, problem, seed=0):
        monitor = pickopt.Monitor(problem, self.budget)
        monitor.record(TOUR, tour_length(TOUR, MATRIX) + self.error)
        return monitor.result()


class Boasting(pickopt.Algorithm):
    def solve(self, problem, seed=0):
        return pickopt.Result(TOUR, 1.0)


def test_an_algorithms_own_figure_is_checked_once():
    calls = []
    problem = with_cost(lambda self, x: calls.append(1) or RoutingProblem.cost(self, x))
    kit.run_checked(ByDeltas(), problem, 0)
    assert len(calls) == 1
    with pytest.raises(pickopt.PluginError, match="returned the cost of another genome"):
        ByDeltas(error=-0.5).solve(problem)
    with pytest.raises(pickopt.PluginError, match="found a feasible genome of cost 1, but"):
        kit.run_checked(Boasting(), problem, 0)


def test_a_random_cost_in_python_still_runs(caplog):
    noise = np.random.default_rng(0)

    class Noisy(RoutingProblem):
        def cost(self, x):
            return super().cost(x) + noise.random()

    with caplog.at_level(logging.WARNING, "pickopt"):
        run(Noisy(MATRIX))
        assert "Noisy" not in caplog.text
        ByDeltas().solve(Noisy(MATRIX))
    assert "Noisy gives one genome other costs" in caplog.text


def sees_its_positions(tour, ctx):
    if (ctx.positions[tour] != TOUR).any():
        raise ValueError("wrong positions")
    first, last = ctx.pair(len(tour))
    return ctx.reverse(first, last)


@BOTH
def test_positions_are_those_of_the_tour_in_every_step(wrap):
    def crossover(first, second, child, ctx):
        if (ctx.positions[child] != TOUR).any():
            raise ValueError("wrong positions")

    def repair(tour, ctx):
        if (ctx.positions[tour] != TOUR).any():
            raise ValueError("wrong positions")

    edits = dict.fromkeys(("mutation", "move"), wrap(sees_its_positions))
    for more in {}, {"crossover": wrap(crossover), "repair": wrap(repair)}:
        result = run(**edits, **more, n_moves=1)
        assert all(use.calls for use in result.operators if use.step in edits | more)


@pytest.mark.parametrize("step", ["mutation", "move"])
def test_a_bare_return_changes_nothing_in_compiled_code_as_in_python(step):
    def proposes(tour, ctx):
        if ctx.random() < 0.5:
            return
        return ctx.reverse(1, 1 + ctx.integers(5))

    def returns_a_tour(tour, ctx):
        if ctx.random() < 0.5:
            return
        return np.roll(tour, 1)

    for function in proposes, returns_a_tour:
        plain, fast = (run(**{step: form}) for form in (function, njit(function)))
        assert plain.x.tolist() == fast.x.tolist() and plain.moves_improving == fast.moves_improving


@BOTH
def test_a_proposal_that_is_not_returned_gets_a_warning(wrap, caplog):
    def forgets(tour, ctx):
        ctx.reverse(1, 4)

    def applies(tour, ctx):
        ctx.apply(tour, ctx.reverse(1, 4))

    run(mutation=wrap(applies), move=wrap(sees_its_positions))
    assert not caplog.text
    forgets.__qualname__ += wrap.__name__  # each name is warned of once
    run(mutation=wrap(forgets))
    assert "neither returns it nor calls ctx.apply" in caplog.text


@BOTH
def test_a_limit_of_a_draw_may_be_a_float_if_it_is_whole(wrap):
    def flip(tour, ctx, span=3):
        return ctx.reverse(0, ctx.integers(span))

    whole, as_float = (run(move=functools.partial(wrap(flip), span=x)) for x in (4, 4.0))
    assert whole.x.tolist() == as_float.x.tolist()
    with pytest.raises(pickopt.PluginError, match="a limit that is no whole number"):
        run(move=functools.partial(wrap(flip), span=2.5))


def test_an_unknown_name_says_where_it_is_registered_or_how_to_load_it():
    for name, hint in ("pmx", "registered as crossover, and not as move"), ("mine", "--plugin"):
        with pytest.raises(pickopt.InputError, match=hint):
            GASA(move=name)
