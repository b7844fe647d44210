"""What a copy of a wave keeps, and what a user hears of a fast path that is lost."""

import copy
from dataclasses import replace

import pickopt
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
        solve_row = ExactSelector.solve_row

    plans = [pickopt.solve(WAVE, "sort-synergy", "exact", Counting(), jobs=1) for _ in range(2)]
    (message,) = caplog.messages
    assert "Counting overrides solve" in message
    assert "solve_row = ExactSelector.solve_row" in message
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
