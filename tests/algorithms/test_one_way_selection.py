"""Selection where the way there is not the way back, and who refuses such floors."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pickopt
from cases import one_way_instances
from pickopt_algorithms import GA, NestedGA, NestedGASA
from pickopt_problems import RoutingProblem
from support import best_saving, optimal_length

BY_AISLES = ["exact", "s-shape", "return", "midpoint", "largest-gap", "combined"]


class InPython(RoutingProblem):
    def cost(self, x):
        return super().cost(x)


@pytest.mark.parametrize("algorithm", [NestedGA, NestedGASA])
@settings(max_examples=40)
@given(one_way_instances(lists=(3, 3), lines=(0, 6)), st.sampled_from([None, 1, 2]))
def test_the_saving_and_its_estimate_equal_brute_force(algorithm, instance, max_carry):
    wave = pickopt.Wave(instance, "gasa", algorithm(), max_carry=max_carry, jobs=1)
    route, length_of = wave.route(0), optimal_length(instance.layout)
    problems = [wave.selection_problem(route, following) for following in (1, 2)]
    expected = [best_saving(problem, length_of) for problem in problems]
    results = [wave.selector.solve(problem) for problem in problems]
    assert [-result.cost for result in results] == pytest.approx(expected, abs=1e-6)
    for problem, result in zip(problems, results, strict=True):
        assert problem.cost(result.x) == pytest.approx(result.cost)
    row = wave.row(route, [1, 2])
    assert wave.selector.solve_row(row) == pytest.approx(expected, abs=1e-6)
    assert (wave.selector.estimate_row(row) <= np.add(expected, 1e-6)).all()


@settings(max_examples=15)
@given(one_way_instances(lines=(1, 4)))
def test_a_routing_problem_in_python_gives_the_same_savings(instance):
    wave = pickopt.Wave(instance, GA(pop_size=12, n_gen=8), routing_problem=InPython, jobs=1)
    problem, lines = wave.selection_problem(wave.route(0), 1), instance.lists[1].lines
    length_of = optimal_length(instance.layout)
    for chosen in itertools.product([False, True], repeat=problem.n_var):
        rest = [line for k, line in enumerate(lines) if k not in problem.carried(chosen)]
        assert problem.shortening(chosen) == pytest.approx(length_of(lines) - length_of(rest))


def test_an_emptied_list_is_spared_the_way_to_the_end():
    nodes = {"in": (0, 0), "shelf": (1, 0), "out": (2, 0)}
    arcs = [("in", "shelf", 3), ("shelf", "out", 20)]
    layout = pickopt.GraphLayout(nodes, [], "in", arcs=arcs, end="out")
    lists = [pickopt.PickList(name, [pickopt.Line("sku", "shelf")]) for name in "ab"]
    wave = pickopt.Wave(pickopt.Instance("line", layout, pickopt.Picker(5), lists))
    assert wave.select(wave.route(0), 1) == ((0,), pytest.approx(23 - 0.5))
    assert wave.selector.estimate_row(wave.row(wave.route(0), [1])) == pytest.approx([22.5])


class Uphill(pickopt.BlocksLayout):
    def distances(self, stops):
        matrix = super().distances(stops)
        return matrix + np.triu(matrix)


class Watched(pickopt.BlocksLayout):
    def distances(self, stops):
        return super().distances(stops)


@pytest.mark.parametrize("name", BY_AISLES)
def test_a_router_that_reads_the_aisles_refuses_other_floors(name):
    router, wave = pickopt.lookup("router", name)(), pickopt.generate(1, lines=5)
    lines, one_way = wave.lists[0].lines, wave.one_way()
    to_packing = pickopt.GraphLayout({"a": (0, 0), "b": (1, 0)}, [("a", "b", 1)], "a", end="b")
    refused = {
        "one-way arcs": RoutingProblem(layout=one_way.layout, lines=one_way.lists[0].lines),
        "end away from the depot": RoutingProblem(layout=to_packing),
        "end elsewhere": RoutingProblem(layout=wave.layout, lines=lines, end=(9, 0)),
        "the distances of Uphill": RoutingProblem(layout=Uphill(), lines=lines),
    }
    for reason, problem in refused.items():
        with pytest.raises(pickopt.UnsupportedError, match=f"{reason}; use gasa"):
            router.solve(problem)
    assert router.compiled_length(Uphill(), np.arange(3)) is None
    plain, watched = (RoutingProblem(layout=x, lines=lines) for x in (wave.layout, Watched()))
    assert router.solve(watched).cost == router.solve(plain).cost


def test_the_exact_selector_refuses_them_too():
    floors = {
        "one-way arcs": pickopt.generate(2, lines=5).one_way(),
        "the distances of Uphill": pickopt.generate(2, lines=5, layout=Uphill()),
    }
    for reason, instance in floors.items():
        with pytest.raises(pickopt.UnsupportedError, match=f"{reason}; use nested-gasa"):
            pickopt.solve(instance, selector="exact")
