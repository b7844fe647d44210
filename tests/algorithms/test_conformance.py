import random

import numpy as np
import pytest

import pickopt
from pickopt.testing import check_algorithm
from pickopt_algorithms import GASA, ExactSelector

LONG_BY_DEFAULT = {"sa", "tabu", "ils", "aco"}  # 20,000 evaluations, some of them in Python
BUILT_IN = [
    pytest.param(kind, name, marks=[pytest.mark.slow] * (name in LONG_BY_DEFAULT))
    for kind in ("router", "selector")
    for name in pickopt.registered(kind)
]
ONLY_AISLES = {"exact", "s-shape", "return", "midpoint", "largest-gap", "combined"}


@pytest.mark.parametrize(("kind", "name"), BUILT_IN)
def test_every_algorithm_on_every_problem_that_it_supports(kind, name):
    algorithm = pickopt.lookup(kind, name)
    slow = name in ("pymoo", "deap")
    accepted = check_algorithm(algorithm(n_gen=4, pop_size=12) if slow else name, kind)
    assert {case[-1] for case in accepted} >= set("0123")
    if name in ONLY_AISLES:
        assert len(accepted) == (5 if kind == "router" else 20)
        assert all("on blocks" in case for case in accepted)
    elif name == "exact-graph":
        assert len(accepted) == 5 and all("on graph" in case for case in accepted)
    elif name == "insertion":  # it reads nothing but the distances
        assert len(accepted) == 20 and not any("with" in case for case in accepted)
    else:
        assert len(accepted) == 45


@pytest.mark.parametrize(("kind", "name"), [("router", "gasa"), ("selector", "nested-gasa")])
def test_the_published_preset(kind, name):
    algorithm = pickopt.lookup(kind, name)(preset="published", pop_size=6, n_eval=400)
    assert len(check_algorithm(algorithm, kind)) == 45


@pytest.mark.parametrize(("kind", "name"), [("router", "gasa"), ("selector", "nested-gasa")])
def test_through_pymoos_loop(kind, name):
    algorithm = pickopt.lookup(kind, name)(n_gen=3, callback=lambda running: None)
    assert len(check_algorithm(algorithm, kind)) == 45


class Honest(pickopt.Algorithm):
    n_eval = 60

    def solve(self, problem, seed=0):
        generator, monitor = np.random.default_rng(seed), pickopt.Monitor(problem, self.budget)
        while not monitor.done:
            monitor.evaluate(generator.permutation(problem.n_var))
        return monitor.result()


class Boastful(Honest):
    def solve(self, problem, seed=0):
        result = super().solve(problem, seed)
        return pickopt.Result(result.x, result.cost - 1, result.feasible)


class Leaky(Honest):
    def solve(self, problem, seed=0):
        random.random()
        return super().solve(problem, seed)


class Unseeded(Honest):
    def solve(self, problem, seed=0):
        self.calls = getattr(self, "calls", 0) + 1
        return Honest(n_eval=1 + self.calls % 2 * 60).solve(problem, self.calls)


class Repeating(Honest):
    def solve(self, problem, seed=0):
        return pickopt.Result(np.zeros(problem.n_var + 1), 0.0)


class Deaf(Honest):
    def solve(self, problem, seed=0):
        if not hasattr(problem, "distances"):
            return super().solve(problem, seed)
        return GASA().solve(pickopt.lookup("problem", "routing")(problem.distances))


class Fussy(ExactSelector):
    def refusal(self, problem):
        return "not today"


def test_a_plugin_that_keeps_the_contract_passes():
    assert len(check_algorithm(Honest)) == 45


@pytest.mark.parametrize(
    ("algorithm", "fault"),
    [
        (Boastful, "the problem says"),
        (Leaky, "global random generator"),
        (Unseeded, "same seed gave another result"),
        (Repeating, "genome of shape"),
        (Deaf, "with its own cost.*the problem says"),
        (Fussy, "refuses every problem"),
    ],
)
def test_each_breach_is_found(algorithm, fault):
    with pytest.raises(AssertionError, match=fault):
        check_algorithm(algorithm)
