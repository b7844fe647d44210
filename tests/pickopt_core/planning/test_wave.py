"""What a copy of a wave keeps, and what a user hears of a fast path that is lost."""

import copy
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pickopt
from cases import instances
from pickopt._planning.building import savings
from pickopt.kit import parallel_map, run_strategy
from pickopt_algorithms import ExactSelector, SShape
from pickopt_problems import RoutingProblem

WAVE = pickopt.generate(4, lines=8)


def test_a_copy_with_another_router_has_that_routers_routes():
    wave = pickopt.Wave(WAVE, "exact", "exact")
    shortest = wave.routes()
    other = copy.copy(wave)
    other.router = SShape()
    assert other.routes() == pickopt.Wave(WAVE, "s-shape").routes() != shortest
    assert (wave.plain_selection, other.plain_selection) == (True, False)
    assert wave.routes() == shortest


def test_routes_outlast_a_change_of_team_but_not_of_cart():
    wave = pickopt.Wave(WAVE, "exact", "exact")
    first = wave.route(0)
    wave.instance = replace(WAVE, picker=replace(WAVE.picker, count=2))
    assert wave.route(0) is first
    wave.instance = replace(WAVE, picker=replace(WAVE.picker, capacity=WAVE.picker.capacity + 5))
    assert wave.route(0).room == first.room + 5


def test_a_subclass_that_loses_a_fast_path_is_told_once_and_can_keep_it(caplog):
    calls = []

    class Counting(ExactSelector):
        def solve(self, problem, seed=0):
            calls.append(problem.following)
            return super().solve(problem, seed)

    class Keeping(Counting):
        solve_pairs = ExactSelector.solve_pairs

    plans = [pickopt.solve(WAVE, "sort-synergy", "exact", Counting(), jobs=1) for _ in range(2)]
    (message,) = caplog.messages
    assert "Counting overrides solve" in message
    assert "solve_pairs = ExactSelector.solve_pairs" in message
    slow = len(calls) // 2
    calls.clear()
    assert pickopt.solve(WAVE, "sort-synergy", "exact", Keeping(), jobs=1).tours == plans[0].tours
    assert len(calls) < slow and len(caplog.messages) == 1


def test_a_problem_that_loses_the_fast_paths_is_named(caplog):
    class Doubled(RoutingProblem):
        def cost(self, x):
            return 2 * super().cost(x)

    settings = {"router.n_eval": 20, "selector.n_eval": 4, "selector.inner.n_eval": 4}
    strategy = pickopt.SortSynergy(routing_problem=Doubled)
    pickopt.solve(pickopt.generate(3, lines=4), strategy, settings=settings, jobs=1)
    (message,) = [x for x in caplog.messages if "Doubled" in x]
    assert "Doubled overrides cost" in message and "kernels()" in message


@settings(max_examples=20)
@given(instances(lists=(2, 6), lines=(0, 5)), st.data())
def test_the_matrix_agrees_with_single_selections_whatever_it_has_forgotten(instance, data):
    wave = pickopt.Wave(instance, "exact", "exact", jobs=2)
    matrix, routes = pickopt.SavingsMatrix(wave), wave.routes()
    some = st.lists(st.sampled_from(range(len(wave))), min_size=1, max_size=4)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(savings, "_AT_A_TIME", data.draw(st.sampled_from([1, 5, 100])))
        patch.setattr(savings, "_ALWAYS_KEPT", 0)
        for _ in range(4):
            lists = data.draw(some)
            alone = [
                [wave.select(routes[h], g)[1] if g != h else -np.inf for g in lists] for h in lists
            ]
            assert matrix.among(lists) == pytest.approx(np.array(alone), abs=1e-6)
            h, g = np.unravel_index(np.round(alone, 6).argmax(), (len(lists),) * 2)
            assert matrix.best(lists, lists) == (lists[h], lists[g])
            matrix._forget_row(lists[0])
            routes[lists[-1]] = wave.route(lists[-1], routes[lists[-1]].lines[:1])
            matrix.update(routes[lists[-1]])


@pytest.mark.parametrize(
    "answer",
    [
        lambda pairs: np.zeros(len(pairs.lists)),
        lambda pairs: (np.zeros(len(pairs.lists)), ~pairs.passed),
    ],
)
def test_a_malformed_answer_for_many_pairs_is_refused(answer):
    class Faulty(ExactSelector):
        def solve_pairs(self, pairs):
            return answer(pairs)

    with pytest.raises(pickopt.PluginError, match="solve_pairs must return one saving"):
        pickopt.solve(WAVE, "sort-synergy", "exact", Faulty(), jobs=1)


def test_one_matrix_may_be_read_from_several_threads():
    wave = pickopt.Wave(pickopt.generate(30, lines=4), "exact", "exact", jobs=4)
    lists = range(len(wave))
    whole = pickopt.SavingsMatrix(wave).among(lists)
    for _ in range(5):
        matrix = pickopt.SavingsMatrix(wave)
        rows = parallel_map(lambda k, matrix=matrix: matrix.row(k, lists[: k + 1]), lists, 4)
        assert all((row == whole[k, : k + 1]).all() for k, row in enumerate(rows))


def test_long_items_are_spread_even_after_short_ones():
    def work(seconds):
        time.sleep(seconds)
        return threading.get_ident()

    threads = pickopt.Wave(WAVE, jobs=2).map(work, [0] * 4 + [0.005] * 36)
    assert len(set(threads[4:])) > 1


def test_inner_strategies_share_the_routes():
    class Counting(SShape):
        def solve(self, problem, seed=0):
            calls.append(problem.n_var)
            return super().solve(problem, seed)

    class Twice(pickopt.Strategy):
        def tours(self, wave):
            return [run_strategy(wave, "traditional") for _ in range(2)][-1]

    calls = []
    pickopt.solve(WAVE, Twice, Counting(), jobs=1)
    assert len(calls) == len(WAVE.lists)
