import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import types

import pickopt
from batching_cases import FLOOR, random_orders
from pickopt import Algorithm, BlocksLayout, InputError, Line, PickList, Result, UnsupportedError
from pickopt.kit import Partial
from pickopt_algorithms import ExactRouter, SShape
from pickopt_problems import BatchingProblem, RoutingProblem
from support import DATA, needs_data, optimal_length


def lines_of(problem, x):
    return [[x for k in batch for x in problem.orders[k].lines] for batch in problem.batches(x)]


@settings(max_examples=20)
@given(seed=st.integers(0, 999), blocks=st.integers(1, 2))
def test_cost_and_constraint_equal_brute_force(seed, blocks):
    layout = BlocksLayout(aisles=4, blocks=blocks, positions_per_block=30)
    problem = BatchingProblem(random_orders(5, seed, layout), layout, 6)
    x = np.random.default_rng(seed).permutation([0, 0, 3, 3, 4])
    lists = lines_of(problem, x)
    assert problem.cost(x) == pytest.approx(sum(map(optimal_length(layout), lists)))
    over = sum(max(sum(line.volume for line in lines) - 6, 0) for lines in lists)
    assert problem.constraints(x) == pytest.approx([over], abs=1e-8)


@pytest.mark.parametrize("router", ["exact", "largest-gap", "insertion"])
def test_many_stops_give_the_routers_own_lengths(router):
    layout = BlocksLayout(aisles=9, blocks=1, positions_per_block=40)
    problem = BatchingProblem(random_orders(60, 1, layout, most_lines=9), layout, None, router)
    x = np.arange(60) % 17
    tours = [RoutingProblem(layout=layout, lines=lines) for lines in lines_of(problem, x)]
    assert problem.cost(x) == pytest.approx(sum(problem.router.solve(tour).cost for tour in tours))


class InTurn(Algorithm):
    def solve(self, problem, seed=0):
        return Result(x := np.arange(problem.n_var), problem.cost(x))


def test_any_router_scores_it():
    problem = BatchingProblem(random_orders(6, 2), FLOOR, 9, InTurn())
    x = np.array([0, 1, 0, 1, 5, 5])
    stops = [np.unique([FLOOR.stop(x.place) for x in lines]) for lines in lines_of(problem, x)]
    assert problem.cost(x) == pytest.approx(sum(FLOOR.length(FLOOR.walk(own)) for own in stops))


def test_a_compiled_length_serves_only_the_solve_that_it_was_written_for():
    class Counting(InTurn):
        def compiled_length(self, layout, stops):
            return Partial(lambda chosen: float(len(chosen)), types.float64(types.int64[::1]))

    class Other(ExactRouter):
        def solve(self, problem, seed=0):
            return SShape().solve(problem)

    orders, x = random_orders(8, 3), np.zeros(8, int)

    def cost(router):
        return BatchingProblem(orders, FLOOR, None, router).cost(x)

    assert cost(Counting()) == len({line.place for order in orders for line in order.lines})
    assert cost(Other()) == cost("s-shape") > cost("exact")


@settings(max_examples=20)
@given(seed=st.integers(0, 999))
def test_start_repair_and_keys_give_feasible_genomes(seed):
    problem = BatchingProblem(random_orders(12, seed, volumes=(0, 0.1, 0.2)), FLOOR, 0.3)
    random = np.random.default_rng(seed)
    made = problem.start(), problem.repair(random.integers(3, size=12))
    for x in (*made, problem.from_keys(random.random(12))):
        assert problem.constraints(x) == [0]
        assert (problem.repair(x) == x).all()


def test_a_changed_router_or_capacity_counts_and_a_pickle_scores_alike():
    problem, x = BatchingProblem(random_orders(8, 3), FLOOR, 100), np.zeros(8, int)
    exact = problem.cost(x)
    assert pickle.loads(pickle.dumps(problem)).cost(x) == exact
    problem.router, problem.capacity = SShape(), 7
    assert problem.cost(x) > exact
    assert problem.constraints(x)[0] > 0 == problem.constraints(problem.start())[0]


def test_the_draft_keeps_its_totals_through_any_edits():
    problem = BatchingProblem(random_orders(10, 4), FLOOR, 7)
    draft, random = problem.draft(), np.random.default_rng(0)
    for _ in range(200):
        kept = draft.x.copy()
        for item in random.integers(10, size=3).tolist():
            draft.take(item)
        for item in draft.loose[: draft.n_loose].tolist():
            group = int(random.choice(draft.options(item)))
            before, price = draft.cost + draft.penalty * draft.excess, draft.price(item, group)
            foreseen = draft.cost_with(group, item, -1)
            draft.put(item, group)
            assert draft.cost + draft.penalty * draft.excess == pytest.approx(before + price)
            assert draft.costs[group] == foreseen and item in draft.members(group)
        draft.settle(accepted := random.random() < 0.5)
        assert accepted or (draft.x == kept).all()
        assert draft.cost == pytest.approx(problem.cost(draft.x))
        assert draft.excess == pytest.approx(problem.constraints(draft.x)[0], abs=1e-7)


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="capacity"):
        BatchingProblem([], FLOOR, 0)
    with pytest.raises(InputError, match="aisle 9"):
        BatchingProblem([PickList("1", [Line("x", (9, 0))])], FLOOR, 1)
    with pytest.raises(UnsupportedError, match="at most 5 blocks"):
        BatchingProblem([], BlocksLayout(blocks=6), 1, "exact")


@needs_data
def test_on_a_graph_the_default_router_is_near_the_proven_optimum():
    problem = BatchingProblem.of(pickopt.read(DATA / "foodmart/instances_d10_ord5_MAL.txt"))
    assert 371.08 <= problem.cost(problem.start()) <= 371.09 * 1.05
