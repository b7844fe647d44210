"""The selector `nested`: any outer algorithm with any inner one."""

import itertools

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.ga import GA as TheirGA

import pickopt
from pickopt_algorithms import (
    ACO,
    GA,
    GASA,
    ILS,
    SA,
    Nested,
    NestedGA,
    NestedGASA,
    Tabu,
    pymoo_operator,
)
from support import best_saving, checked_outside, optimal_length


class Guessing(pickopt.Algorithm):
    """A user's algorithm in Python, for bits and for tours."""

    n_eval = 60

    def solve(self, problem, seed=0):
        draws, monitor = np.random.default_rng(seed), pickopt.Monitor(problem, self.budget)
        while not monitor.done:
            x = draws.permutation(problem.n_var)
            monitor.evaluate(x < draws.integers(5) if problem.genome == "bits" else x)
        return monitor.result()


def unchanged_subclass(kind):
    """One whose `solve` must be called, so that nothing of the nesting is compiled."""

    class Same(kind):
        def solve(self, problem, seed=0):
            return super().solve(problem, seed)

    return Same


@pytest.fixture(scope="module")
def tiny():
    layout = pickopt.BlocksLayout(aisles=4, positions_per_block=5)
    instance = pickopt.generate(2, lines=6, layout=layout, picker=pickopt.Picker(17), seed=0)
    wave = pickopt.Wave(instance, "exact", jobs=1)
    problem = wave.selection_problem(wave.route(0), 1)
    return problem, best_saving(problem, optimal_length(layout))


@pytest.fixture(scope="module")
def study():
    wave = pickopt.Wave(pickopt.generate(4, seed=3), "exact", jobs=1)
    return [wave.selection_problem(wave.route(k), k + 1) for k in range(3)]


OUTER = ["ga", "gasa", "sa", "tabu", "ils"]
INNER = [*OUTER, "aco", "exact", "insertion"]
IN_PYTHON = ["pymoo", "deap", Guessing]
PAIRS = [
    pytest.param(
        outer, inner, marks=[pytest.mark.slow] * (outer in IN_PYTHON or inner in IN_PYTHON)
    )
    for outer, inner in itertools.product(OUTER + IN_PYTHON, INNER + IN_PYTHON)
]


@pytest.mark.parametrize(("outer", "inner"), PAIRS)
def test_every_pair_finds_the_saving_of_brute_force(outer, inner, tiny):
    problem, best = tiny
    short = {"inner.n_eval": 30, "inner.pop_size": 10} if inner in ("pymoo", "deap") else {}
    result = Nested(outer=outer, inner=inner, **{"outer.n_eval": 150}, **short).solve(problem, 1)
    assert best > 0 and result.feasible and -result.cost == pytest.approx(best)


def test_pymoos_own_objects_are_taken(tiny):
    problem, best = tiny
    selector = Nested(outer=TheirGA(pop_size=8), inner=TheirGA(pop_size=8))
    selector = selector.replace({"outer.n_eval": 60, "inner.n_eval": 40})
    assert -selector.solve(problem).cost == pytest.approx(best)


@pytest.mark.parametrize(("kind", "inner"), [(NestedGA, "ga"), (NestedGASA, "gasa")])
def test_the_two_named_selectors_are_cases_of_it(kind, inner, study):
    for problem in study:
        one, other = (x.solve(problem, 5) for x in (kind(), Nested(outer="ga", inner=inner)))
        assert (one.cost, one.evaluations, one.operators) == (
            other.cost,
            other.evaluations,
            other.operators,
        )


@pytest.mark.parametrize("kind", [GA, GASA, SA, Tabu, ILS, ACO])
def test_an_inner_algorithm_does_the_same_whether_it_is_compiled_in_or_not(kind, study):
    one, other = (
        Nested(inner=inner, **{"outer.n_gen": 3}).solve(study[0], 2)
        for inner in (kind, unchanged_subclass(kind))
    )
    assert one.trace[:, ::2] == pytest.approx(other.trace[:, ::2]) and len(one.trace) > 1
    assert [use for use in one.operators if "inner" not in use.step] == list(other.operators)


def test_an_outer_algorithm_does_the_same_too(study):
    one, other = (Nested(outer=x).solve(study[0], 2) for x in (SA, unchanged_subclass(SA)))
    assert (one.cost, one.operators) == (other.cost, other.operators)


@pytest.mark.parametrize(("outer", "inner"), [("sa", "ils"), ("tabu", "aco"), ("gasa", "sa")])
def test_many_pairs_in_one_call_equal_each_by_itself(outer, inner):
    selector = Nested(outer=outer, inner=inner)
    instance = pickopt.generate(6, lines=(1, 60), picker=pickopt.Picker(170))
    wave = pickopt.Wave(instance, "exact", selector, max_carry=9, jobs=1)
    pairs = pickopt.kit.Pairs.of(wave.row(wave.route(0), range(1, 6)))
    savings, carried = selector.solve_pairs(pairs)
    for k, (start, end) in enumerate(itertools.pairwise(pairs.bounds)):
        lines = tuple(sorted(pairs.lines[start:end][carried[start:end]]))
        assert (lines, savings[k]) == wave.select(wave.route(0), k + 1)
    assert np.count_nonzero(savings) > 2


def test_the_outer_limit_counts_subsets_and_the_selectors_own_counts_everything(study):
    for inner_budget in 20, 400:
        selector = Nested(outer="sa", **{"outer.n_eval": 50, "inner.n_eval": inner_budget})
        result = selector.solve(study[0])
        assert {use.step: use.calls for use in result.operators}["move"] == 48
        assert result.evaluations > 50 + 10 * inner_budget
    steps = {step: pymoo_operator(step) for step in ("sampling", "crossover", "mutation", "repair")}
    for outer in "sa", Guessing(n_eval=None, n_gen=1), TheirGA(pop_size=8, **steps):
        result = Nested(outer=outer, n_eval=3000, **{"inner.n_eval": 100}).solve(study[0])
        assert 3000 <= result.evaluations <= 3200 and result.feasible and result.cost < 0


def test_the_inner_runs_grow_with_the_list():
    def evaluations(stops):
        matrix = np.random.default_rng(0).random((stops + 1, stops + 1))
        return GASA(preset="inner").solve(pickopt.lookup("problem", "routing")(matrix)).evaluations

    assert [evaluations(stops) for stops in (10, 30, 100)] == [240, 240, 800]


def test_a_plan_repeats_from_its_settings():
    instance = pickopt.generate(4, lines=12)
    settings = {"selector.outer": "sa", "selector.inner": "tabu", "selector.inner.tenure": 2}
    plan = pickopt.solve(instance, router="ils", selector="nested", settings=settings, jobs=1)
    assert plan.settings["selector.outer.move"] == "run-flip" and checked_outside(instance, plan)
    assert pickopt.solve(instance, settings=plan.settings, seed=plan.seed, jobs=2) == plan


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Nested(outer="exact"), "exact does not search bits"),
        (lambda: Nested(outer="nested-ga"), "nested-ga does not search bits"),
        (lambda: Nested(outer="saa"), "did you mean 'sa'"),
        (lambda: NestedGASA(inner=SA()), "the selector nested takes any"),
        (lambda: NestedGASA(**{"outer.n_gen": 1}), "outer"),
    ],
)
def test_what_cannot_be_nested_is_refused(make, message):
    with pytest.raises(pickopt.InputError, match=message):
        make()


def test_a_parts_refusal_is_passed_on(study):
    assert Nested(outer="aco").refusal(study[0]).startswith("outer: its ants")
    graph = pickopt.GraphLayout({"a": (0, 0), "b": (0, 1)}, [("a", "b", 1)], "a")
    assert Nested(inner="exact").layout_refusal(graph).startswith("inner: it needs parallel aisles")
