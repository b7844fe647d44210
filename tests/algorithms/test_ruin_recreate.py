import _thread
import csv
import itertools
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit

import pickopt
from batching_cases import (
    FLOOR,
    least_total,
    random_graph,
    random_orders,
    shortest_total,
    shortest_tour,
)
from pickopt import BlocksLayout, InputError, Line, PickList, PluginError, UnsupportedError
from pickopt.kit import Problem, time_limit
from pickopt_algorithms import GA, RuinRecreate
from pickopt_problems import BatchingProblem, RoutingProblem
from support import DATA, needs_data, optimal_length


class FromArrival(BatchingProblem):
    """A poor start leaves the work to the search."""

    def start(self):
        return self.from_keys(np.arange(self.n_var))


def problem_of(count=30, seed=0, capacity=12, **more):
    return FromArrival(random_orders(count, seed), FLOOR, capacity, **more)


@settings(max_examples=40)
@given(
    count=st.integers(1, 7),
    seed=st.integers(0, 9999),
    blocks=st.integers(1, 2),
    capacity=st.sampled_from([0.6, 0.7, 0.9]),
    recombine=st.booleans(),
)
def test_it_equals_brute_force(count, seed, blocks, capacity, recombine):
    layout = BlocksLayout(aisles=4, blocks=blocks, positions_per_block=6, depot=(3, 0))
    orders = random_orders(count, seed, layout, volumes=(0.1, 0.2, 0.3))
    problem = FromArrival(orders, layout, capacity)
    result = RuinRecreate(n_eval=3000, recombine=recombine).solve(problem, seed)
    assert result.feasible
    assert result.cost == pytest.approx(shortest_total(orders, layout, capacity))


@pytest.mark.parametrize("name", ["s-shape", "return", "midpoint", "largest-gap", "combined"])
@settings(max_examples=4)
@given(seed=st.integers(0, 9999))
def test_it_equals_brute_force_under_a_policy(name, seed):
    problem = problem_of(7, seed, 8, router=name)

    def length(lines):
        return problem.router.solve(RoutingProblem(layout=FLOOR, lines=lines)).cost

    found = RuinRecreate(n_eval=3000, recombine=False).solve(problem, seed).cost
    assert found == pytest.approx(least_total(problem.orders, 8, length))


@needs_data
@pytest.mark.parametrize("router", ["exact", "s-shape", "largest-gap"])
def test_it_finds_a_published_optimum(router):
    folder = DATA / "batching/henn-waescher"
    best = next(csv.DictReader((folder / "best.csv").read_text().splitlines()))
    problem = BatchingProblem.of(pickopt.read(folder / best["file"]), router)
    assert RuinRecreate(n_eval=3000).solve(problem).cost == float(best.get(router, best["optimal"]))


@pytest.mark.parametrize("count", [40, 450], ids=["whole", "in parts"])
def test_a_seed_repeats_on_any_number_of_workers(count):
    algorithm, problem = RuinRecreate(n_eval=2000, chains=3), problem_of(count, capacity=20)
    results = []
    for problem.jobs, seed in (1, 5), (2, 5), (3, 5), (1, 6):
        results.append(algorithm.solve(problem, seed))
    one, two, three, other = (result.x.tolist() for result in results)
    assert one == two == three != other
    assert algorithm.replace({"seconds": 1e4}).solve(problem, 5).x.tolist() == one
    assert results[0].feasible and results[0].evaluations == 2000
    assert results[0].cost < problem.cost(problem.start())


def test_budgets_and_the_trace():
    problem = problem_of(60, capacity=20)
    full = RuinRecreate(n_gen=3).solve(problem)
    assert (full.evaluations, full.generations, full.moves_tried) == (3000, 3, 3000)
    evaluations, seconds, costs = full.trace.T
    assert (np.diff(costs) < 0).all() and min(
        np.diff(evaluations).min(), np.diff(seconds).min()
    ) >= 0
    assert (costs[0], costs[-1]) == (problem.cost(problem.start()), full.cost)
    assert [(use.name, use.calls) for use in full.operators[:2]] == [
        ("mixed", 3000),
        ("ejection", 3000),
    ]
    for limit in {"target": costs[1]}, {"stall": 1}, {"seconds": 0.05}:
        assert RuinRecreate(n_eval=10**9, **limit).solve(problem).evaluations < 10**7
    assert RuinRecreate(seconds=0.05).solve(problem).feasible
    assert RuinRecreate(n_eval=1).solve(problem).evaluations == 1


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_is_heard(jobs):
    problem = problem_of(jobs=jobs)
    RuinRecreate(n_eval=10).solve(problem)
    threading.Timer(0.1, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        RuinRecreate(n_eval=10**12).solve(problem)


@pytest.mark.parametrize("ruin", ["related", "random", "group", ["mixed", "group"]])
@pytest.mark.parametrize("recreate", ["cheapest", "regret", "ejection"])
def test_every_built_in_step_improves(ruin, recreate):
    problem = problem_of()
    result = RuinRecreate(ruin=ruin, recreate=recreate, n_eval=2000, recombine=False).solve(problem)
    assert result.feasible and result.cost < problem.cost(problem.start())


def some(draft, ctx, k=2):
    for _ in range(k):
        draft.take(draft.items[ctx.integers(len(draft.items))])


def test_a_users_ruin_is_the_same_compiled_and_in_python_and_has_settings():
    problem, compiled = problem_of(), njit(some)

    def lists(ruin, k):
        algorithm = RuinRecreate(ruin=ruin, n_eval=300, recombine=False)
        return algorithm.replace({"ruin.k": k}).solve(problem).x.tolist()

    assert lists(some, 4) == lists(compiled, 4) != lists(compiled, 2)


def test_a_users_acceptance_decides():
    problem = problem_of()
    algorithm = RuinRecreate(acceptance=lambda change, heat, ctx: False, n_eval=99, recombine=False)
    result = algorithm.solve(problem)
    assert (result.moves_accepted, result.cost) == (0, problem.cost(problem.start()))


def test_a_faulty_step_is_named():
    def astray(draft, ctx):
        draft.put(draft.loose[0], 10**6)

    with pytest.raises(PluginError, match=r"recreate .*astray.*number of a group"):
        RuinRecreate(recreate=astray, n_eval=9).solve(problem_of())


class Dear(BatchingProblem):
    """Each list costs 15 more, and holds at most two orders."""

    def cost(self, x):
        return super().cost(x) + 15 * len(set(x))

    def constraints(self, x):
        return [*super().constraints(x), np.maximum(np.bincount(x) - 2, 0).sum()]


def test_an_overridden_objective_is_honoured():
    orders, shortest = random_orders(7, 1), optimal_length(FLOOR)

    def length(lines):
        return shortest(lines) + 15 if len({line.order for line in lines}) <= 2 else np.inf

    problem = Dear(orders, FLOOR, 12)
    result = RuinRecreate(n_eval=3000).solve(problem)
    assert result.feasible and result.cost == pytest.approx(least_total(orders, 12, length))
    with pytest.raises(UnsupportedError, match="use cheapest"):
        RuinRecreate(recreate="ejection").solve(problem)


def test_bounds_on_the_lists_are_honoured():
    problem = BatchingProblem(random_orders(8, 0), FLOOR, 30)
    problem.xl[:2] = problem.xu[:2] = 6, 7
    result = RuinRecreate(n_eval=300).solve(problem)
    assert result.feasible and result.x[:2].tolist() == [6, 7]


def test_any_problem_over_groups():
    class Colouring(Problem):
        genome = "groups"

        def cost(self, x):
            return float((x == np.roll(x, 1)).sum() + x.sum() / 100)

    assert RuinRecreate(n_eval=600).solve(Colouring(9, 0, 2)).cost == pytest.approx(0.06)


def test_odd_problems():
    assert RuinRecreate().solve(BatchingProblem([], FLOOR, 5)).cost == 0
    assert RuinRecreate().solve(BatchingProblem([PickList("1", [])] * 3, FLOOR, 5)).cost == 0
    unlimited = problem_of(9, capacity=None)
    assert RuinRecreate(n_eval=500).solve(unlimited).cost == unlimited.cost(np.zeros(9, int))


def test_what_cannot_work_is_refused_or_told():
    with pytest.raises(UnsupportedError, match="groups"):
        RuinRecreate().solve(RoutingProblem(np.ones((3, 3))))
    with pytest.raises(UnsupportedError, match="no ruin of its own"):
        RuinRecreate(ruin="own").solve(problem_of())
    with pytest.raises(InputError, match=r"ruin\.share"):
        RuinRecreate(ruin="related").replace({"ruin.share": 2})
    with pytest.raises(InputError, match="t_end"):
        RuinRecreate(t_start=1, t_end=2)
    assert set(RuinRecreate(theta=0.5, choice="adaptive").idle_settings()) == {"theta", "choice"}


def test_a_users_ruin_also_serves_the_assignment_of_lines_to_tours():
    instance = pickopt.generate(4, lines=8)
    plain = pickopt.solve(instance, "traditional", router="exact")
    joint = pickopt.lookup("strategy", "joint")(algorithm=RuinRecreate(ruin=some, n_eval=300))
    assert pickopt.solve(instance, joint, router="exact", selector="exact").time < plain.time


class Counted(BatchingProblem):
    calls = 0

    def cost(self, x):
        self.calls += 1
        return super().cost(x)


@pytest.mark.parametrize(("n_eval", "chains"), [(1, 1), (25, 1), (700, 1), (700, 3)])
def test_every_scoring_of_a_genome_is_counted(n_eval, chains):
    problem = Counted(random_orders(12, 0), FLOOR, 9)
    result = RuinRecreate(n_eval=n_eval, chains=chains).solve(problem)
    assert result.evaluations == n_eval
    assert 0.9 * n_eval <= problem.calls - 2 <= n_eval  # two check the answer


@pytest.mark.parametrize("algorithm", [RuinRecreate, GA])
def test_a_run_without_time_for_the_rules_starts_from_arrival(algorithm):
    problem = BatchingProblem(random_orders(60, 0), FLOOR, 20)
    arrival, seen = problem.from_keys(np.arange(60)), []
    algorithm(n_eval=1).solve(problem)
    full = problem.cost(problem.start())

    class Watched(BatchingProblem):
        def start(self):
            seen.append(start := super().start())
            return start

    hurried = Watched(problem.orders, FLOOR, 20)
    assert algorithm(seconds=1e-9).solve(hurried).feasible
    assert seen and all((start == arrival).all() for start in seen)
    assert hurried.cost(hurried.start()) == full < problem.cost(arrival)


@pytest.mark.parametrize("rule", ["seed", "savings"])
@pytest.mark.parametrize("ticks", [0, 3, 40, 62])
def test_a_rule_that_runs_out_of_time_still_places_every_order(rule, ticks):
    orders, clock = random_orders(60, 0), itertools.count()
    with time_limit(ticks, clock.__next__):
        batches = pickopt.lookup("batching", rule)(orders, FLOOR, 9)
    assert next(clock) <= ticks + 3
    assert sorted(index for batch in batches for index in batch) == list(range(60))
    assert max(sum(orders[index].volume for index in batch) for batch in batches) <= 9


def test_recombining_is_counted_and_is_left_out_where_it_cannot_pay(monkeypatch):
    import scipy.optimize

    calls, linprog = [], scipy.optimize.linprog
    monkeypatch.setattr(
        scipy.optimize, "linprog", lambda *a, **k: calls.append(k["options"]) or linprog(*a, **k)
    )
    RuinRecreate(n_eval=3000).solve(problem_of(150, capacity=9))
    assert not calls
    result = RuinRecreate(n_eval=3000, seconds=100).solve(problem_of(12, capacity=9))
    assert result.moves_tried < result.evaluations == 3000
    assert calls and all(options["time_limit"] <= 10 for options in calls)


@settings(max_examples=15)
@given(count=st.integers(1, 6), seed=st.integers(0, 9999))
def test_it_equals_brute_force_on_directed_graphs(count, seed):
    graph, random = random_graph(seed, 7), np.random.default_rng(seed)
    orders = [
        PickList(str(k), [Line("sku", str(node)) for node in random.integers(7, size=1 + k % 2)])
        for k in range(count)
    ]
    result = RuinRecreate(n_eval=2000).solve(FromArrival(orders, graph, 4), seed)
    assert result.cost == pytest.approx(least_total(orders, 4, shortest_tour(graph)))
