import itertools

import numpy as np
import pytest

import pickopt
from pickopt import BlocksLayout, Instance, Line, Picker, PickList
from pickopt_algorithms import GA, GASA, ExactRouter, ExactSelector
from pickopt_problems import RoutingProblem, SelectionProblem, SequencingProblem

LAYOUT = BlocksLayout(aisles=4, blocks=1, positions_per_block=9)


def lines(*places, **fields):
    return [Line("sku", place, **fields) for place in places]


def pair(capacity=6, **keywords):
    """The first tour goes up aisle 2 as far as position 6, and back."""
    following = lines((2, 1), (2, 5), (2, 7), (3, 0), weight=4)
    lists = [PickList("h", lines((2, 6), weight=1)), PickList("g", following)]
    return Instance("pair", LAYOUT, Picker(capacity, **keywords), lists)


def test_routing_counts_the_way_from_and_to_the_depot():
    problem = RoutingProblem([[0, 1, 20], [300, 0, 4000], [50000, 600000, 0]])
    assert problem.evaluate(np.array([[0, 1], [1, 0]])).ravel().tolist() == [54001, 600320]


def test_lines_at_one_point_share_a_stop():
    problem = RoutingProblem(layout=LAYOUT, lines=lines((1, 1), (0, 3), (1, 1)))
    assert [len(stop) for stop in problem.stops] == [1, 2]


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[0, 1]], "square"),
        ([], "square"),
        ([[0, 1], [1]], "rows of one length"),
        ([[0, np.nan], [1, 0]], r"distance \[0, 1\] is nan"),
        ([[0, 1], [-1, 0]], r"distance \[1, 0\] is -1"),
    ],
)
def test_a_bad_matrix(matrix, cause):
    with pytest.raises(pickopt.InputError, match=cause):
        RoutingProblem(matrix)


def test_candidates_lie_anywhere_on_the_walked_path():
    wave = pickopt.Wave(pair(), "exact", "exact")
    problem = wave.selection_problem(wave.route(0), 1)
    assert sorted(line.place for line in problem.candidates) == [(2, 1), (2, 5)]
    assert problem.room == 5
    assert problem.cost([True, True]) == pytest.approx(1)  # they shorten nothing, and cost 0.5 each
    assert wave.select(wave.route(0), 1) == ((), 0)


@pytest.mark.parametrize("selector", ["exact", "nested-gasa"])
def test_the_two_objectives(selector):
    lists = [PickList("h", lines((2, 6))), PickList("g", lines((2, 0), (2, 1), (2, 2), (3, 0)))]
    instance = Instance("dear", LAYOUT, Picker(carry_time=9), lists)
    for objective, carried in ("time", 0), ("distance", 3):
        settings = {"selector.objective": objective, "strategy.max_carry": None}
        assert (
            pickopt.solve(instance, "dynamic", "exact", selector, settings=settings).carried
            == carried
        )


class Uphill(RoutingProblem):
    def cost(self, x):
        return super().cost(x) + 50 * np.count_nonzero(np.diff(x) > 0)


class UphillByEvaluate(RoutingProblem):
    def _evaluate(self, x, out, *args, **kwargs):
        super()._evaluate(x, out, *args, **kwargs)
        out["F"] += 50 * np.count_nonzero(np.diff(x) > 0, axis=1)


class Downhill(RoutingProblem):
    def constraints(self, x):
        return [np.count_nonzero(np.diff(x) > 0)]


def patched(**given):
    problem = RoutingProblem(**given)
    problem.cost = Uphill(**given).cost
    return problem


def with_edited_distances(**given):
    problem = RoutingProblem(**given)
    problem.distances[1:, 1:] += 50 * np.triu(np.ones((problem.n_var, problem.n_var)))
    return problem


@pytest.mark.parametrize(
    "make", [Uphill, UphillByEvaluate, Downhill, patched, with_edited_distances]
)
def test_no_fast_path_ignores_an_override(make):
    problem = make(layout=LAYOUT, lines=lines((0, 8), (1, 0), (2, 8), (3, 0), (3, 4)))
    for algorithm in (GA(n_gen=30), GASA()):
        assert algorithm.solve(problem).x.tolist() == [4, 3, 2, 1, 0]
    for name in ("exact", "s-shape", "combined"):
        with pytest.raises(pickopt.UnsupportedError, match=f"{name}: it cannot honour.*use gasa"):
            pickopt.lookup("router", name)().solve(problem)


class Light(SelectionProblem):
    def constraints(self, x):
        weights = np.array([line.weight for line in self.candidates])
        return [*super().constraints(x), weights[np.asarray(x, dtype=bool)].sum() - 5]


def stackable():
    lists = [PickList(name, lines((1, 2), (1, 5), (1, 8), weight=4)) for name in "abc"]
    return Instance("stackable", LAYOUT, Picker(), lists)


@pytest.mark.parametrize("strategy", ["sort-synergy", "beam-synergy"])
@pytest.mark.parametrize("selector", pickopt.registered("selector"))
def test_every_selector_keeps_a_weight_limit(selector, strategy):
    free = pickopt.solve(stackable(), strategy, "exact", selector)
    settings = {"strategy.selection_problem": Light, "selector.n_gen": 5}
    limited = pickopt.solve(stackable(), strategy, "exact", selector, settings=settings)
    assert max(tour.carried for tour in free.tours) == 3
    assert max(tour.carried for tour in limited.tours) == 1


def test_a_plan_follows_a_custom_routing_problem():
    instance = pickopt.generate(3, lines=4, layout=LAYOUT)
    strategy = pickopt.BeamSynergy(routing_problem=Downhill, width=2)
    plan = pickopt.solve(instance, strategy, settings={"selector.n_gen": 2})
    assert plan.settings["router"] == "gasa"
    by_id = {pick_list.id: pick_list.lines for pick_list in instance.lists}
    for tour in plan.tours:
        own = [by_id[tour.list][pick.line].place for pick in tour.picks if pick.list == tour.list]
        assert own == sorted(own, reverse=True)


@pytest.mark.parametrize(
    ("strategy", "router", "selector", "problems"),
    [
        ("joint", None, None, {"selection_problem": Light}),
        ("joint", None, None, {"routing_problem": Uphill}),
        ("dynamic", "gasa", "exact", {"routing_problem": Uphill}),
    ],
)
def test_what_cannot_honour_a_problem_refuses_it(strategy, router, selector, problems):
    with pytest.raises(pickopt.UnsupportedError, match="cannot honour"):
        pickopt.solve(
            stackable(), pickopt.lookup("strategy", strategy)(**problems), router, selector
        )


def test_a_problem_of_the_wrong_kind():
    with pytest.raises(pickopt.InputError, match="no subclass of RoutingProblem"):
        pickopt.solve(pair(), pickopt.Dynamic(routing_problem="selection"))


def test_sequencing_finds_the_best_of_all_orders():
    instance = pickopt.generate(5, seed=2)
    problem = SequencingProblem(pickopt.Wave(instance, ExactRouter(), ExactSelector()))

    def in_order(order):
        lists = [instance.lists[k] for k in order]
        fixed = Instance("fixed", instance.layout, instance.picker, lists)
        return pickopt.solve(fixed, pickopt.Dynamic(max_carry=None), "exact", "exact").time

    best = min(map(in_order, itertools.permutations(range(5))))
    for algorithm in (GA(n_gen=20), GASA()):
        result = algorithm.solve(problem)
        plan = problem.plan(result.x)
        pickopt.check(instance, plan)
        assert result.cost == plan.time == best


def test_an_override_that_the_first_list_does_not_show():
    class SlowLastAisle(RoutingProblem):
        def __init__(self, **given):
            super().__init__(**given)
            self.distances[:, 1:] += [9 * (stop[0].place[0] == 3) for stop in self.stops]

    settings = {"strategy.routing_problem": SlowLastAisle}
    assert pickopt.solve(pair(), "beam-synergy", settings=settings).settings["router"] == "gasa"
    with pytest.raises(pickopt.UnsupportedError, match="cannot honour"):
        pickopt.solve(pair(), "joint", settings=settings)
