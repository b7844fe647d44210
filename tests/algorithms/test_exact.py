import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pickopt
from cases import instances, layouts, lines_on
from pickopt import BlocksLayout, Line, UnsupportedError, Wave
from pickopt_algorithms import ExactRouter, ExactSelector
from pickopt_problems import RoutingProblem
from support import DATA, best_saving, needs_data, optimal_length, table

POLICIES = ["s-shape", "return", "midpoint", "largest-gap", "combined"]
objectives = st.sampled_from(["time", "distance"])
carry_limits = st.sampled_from([None, None, 1, 2, 3])


@settings(max_examples=300)
@given(st.data())
def test_router_equals_held_karp(data):
    layout = data.draw(layouts(most_blocks=5))
    lines = data.draw(lines_on(layout))
    problem = RoutingProblem(layout=layout, lines=lines)
    optimum = optimal_length(layout)(lines)
    for result in [ExactRouter().solve(problem), *ExactRouter().ties(problem, 3, seed=1)]:
        assert result.cost == pytest.approx(optimum)
        assert layout.length(result.path) == pytest.approx(optimum)
        assert problem.cost(result.x) == pytest.approx(optimum)
        assert layout.passes(result.path, problem.stop_ids).all()


@needs_data
def test_router_equals_all_published_optima():
    rows = table("sprp/optima.csv")
    assert len(rows) == 240
    for row in rows:
        for blocks, column in ((1, "one_block"), (2, "two_blocks")):
            instance = pickopt.read(DATA / "sprp" / row["file"], blocks=blocks)
            plan = pickopt.solve(instance, "traditional", "exact")
            assert plan.distance == float(row[column]), row


@given(st.data(), st.sampled_from(["ga", "gasa", *POLICIES]))
def test_no_router_beats_it(data, name):
    layout = data.draw(layouts())
    problem = RoutingProblem(layout=layout, lines=data.draw(lines_on(layout, most=25)))
    other = pickopt.lookup("router", name)().solve(problem)
    assert other.cost >= ExactRouter().solve(problem).cost - 1e-9


def test_past_its_limit_it_names_gasa():
    problem = RoutingProblem(layout=BlocksLayout(blocks=6), lines=[Line("a", (1, 1))])
    with pytest.raises(UnsupportedError, match="at most 5 blocks, not 6; use gasa"):
        ExactRouter().solve(problem)
    with pytest.raises(UnsupportedError, match="not a distance matrix; use gasa"):
        ExactRouter().solve(RoutingProblem([[0, 1], [1, 0]]))


def everything_on_the_way(wave):
    """A route whose path passes every line of the second list, so that all are candidates."""
    return dataclasses.replace(wave.route(0), path=wave.route(1).path)


def true_saving(problem, x, length_of):
    lines, picker = problem.wave.instance.lists[1].lines, problem.wave.instance.picker
    carried = problem.carried(x)
    fall = length_of(lines) - length_of([x for i, x in enumerate(lines) if i not in carried])
    if problem.wave.objective == "distance":
        return fall
    return fall / picker.speed - len(carried) * (picker.carry_time - picker.pick_time)


def assert_best(wave, everywhere, length_of):
    route = everything_on_the_way(wave) if everywhere else wave.route(0)
    problem = wave.selection_problem(route, 1)
    result = wave.selector.solve(problem)
    best = best_saving(problem, length_of)
    assert -result.cost == pytest.approx(best, abs=1e-6)
    assert true_saving(problem, result.x, length_of) == pytest.approx(best, abs=1e-6)
    assert max(problem.constraints(result.x)) <= 0
    assert wave.savings([(route, [1])])[0] == pytest.approx([best], abs=1e-6)
    for bit in np.flatnonzero(result.x):  # ties go to fewer lines
        fewer = result.x & (np.arange(problem.n_var) != bit)
        assert true_saving(problem, fewer, length_of) < best - 1e-6


@settings(max_examples=300)
@given(instances(lines=(1, 7)), objectives, carry_limits, st.booleans())
def test_selector_equals_brute_force(instance, objective, max_carry, everywhere):
    wave = Wave(instance, "exact", ExactSelector(objective=objective), max_carry=max_carry)
    assert_best(wave, everywhere, optimal_length(instance.layout))


@pytest.mark.parametrize("policy", POLICIES)
@settings(max_examples=100)
@given(instances(lines=(4, 8)), objectives, carry_limits, st.booleans())
def test_selector_equals_brute_force_under_a_policy(
    policy, instance, objective, max_carry, everywhere
):
    wave = Wave(instance, policy, ExactSelector(objective=objective), max_carry=max_carry)

    def length_of(lines):
        return wave.router.solve(RoutingProblem(layout=instance.layout, lines=lines)).cost

    assert_best(wave, everywhere, length_of)


def test_selector_equals_brute_force_where_labels_are_many():
    rng = np.random.default_rng(0)
    layout = BlocksLayout(aisles=8, positions_per_block=9)
    for _ in range(5):
        lists = [
            [Line("", tuple(rng.integers((8, 18)).tolist()), rng.uniform(0.5, 3)) for _ in range(n)]
            for n in (1, 12)
        ]
        named = [pickopt.PickList(str(k), lines) for k, lines in enumerate(lists)]
        instance = pickopt.Instance("", layout, pickopt.Picker(None), named)
        wave = Wave(instance, "exact", "exact")
        route = dataclasses.replace(everything_on_the_way(wave), room=8.0)
        problem = wave.selection_problem(route, 1)

        def length_of(lines):
            return ExactRouter().solve(RoutingProblem(layout=layout, lines=lines)).cost

        assert -wave.selector.solve(problem).cost == pytest.approx(best_saving(problem, length_of))
