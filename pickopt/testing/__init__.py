"""Conformance checks for algorithms and strategies. They raise AssertionError."""

import copy
import random
from collections.abc import Iterator
from itertools import permutations, product
from typing import Any

import numpy as np

from pickopt._common.errors import InputError, UnsupportedError, hiding_messages, unknown
from pickopt._common.reference.signatures import make_readable
from pickopt._contracts.algorithm import (
    LENGTH_LIMITS,
    Algorithm,
    AlgorithmChoice,
    make_algorithm,
    run_checked,
)
from pickopt._contracts.fast_paths import unchanged
from pickopt._contracts.genomes import score
from pickopt._contracts.problem import Problem
from pickopt._planning.solving.advice import lateness_log
from pickopt._planning.solving.solve import solve
from pickopt._planning.strategies.base import StrategyChoice
from pickopt.testing._cases import batching_cases, edge_waves, routing_cases, selection_cases

__all__ = ["check_algorithm", "check_strategy"]

_CASES = {"router": routing_cases, "selector": selection_cases, "batching": batching_cases}
_SAME = 1e-6
_BATCHING_EVALUATIONS = 300


def check_algorithm(algorithm: AlgorithmChoice, kind: str = "router") -> list[str]:
    """Test an algorithm of your own on small, awkward problems. A fault raises `AssertionError`.

    Each answer must be a valid genome with its true cost and feasibility, also where a subclass
    overrides them; it must repeat with its seed and leave the global generators alone. A
    batching search must also keep to `n_eval`, and gets a small one if it has no limit.

    Parameters
    ----------
    algorithm
        A registered name, a subclass or an object of `Algorithm`, or any pymoo algorithm.
    kind
        What it is meant to be: a `router`, a `selector` or a `batching` search.

    Returns
    -------
    The names of the problems that it solved. Those that it refuses are left out.
    """
    if kind not in _CASES:
        raise InputError(unknown("kind", kind, _CASES))
    made, accepted = make_algorithm(kind, algorithm), []
    if kind == "batching" and not any(getattr(made.budget, limit) for limit in LENGTH_LIMITS):
        made = copy.copy(made)
        made.n_eval = _BATCHING_EVALUATIONS
    for name, problem in _CASES[kind]():
        if made.refusal(problem) is None:
            try:
                for fault in _faults(made, problem):
                    raise AssertionError(fault)
            except Exception as error:
                raise AssertionError(f"{name}: {error}") from error
            accepted.append(name)
    if not accepted:
        raise AssertionError(f"it refuses every problem for a {kind}")
    return accepted


def check_strategy(
    strategy: StrategyChoice,
    router: AlgorithmChoice | None = None,
    selector: AlgorithmChoice | None = None,
) -> list[str]:
    """Test a strategy of your own on small, awkward waves. A fault raises `AssertionError`.

    The waves include one without lists, teams with release and due times, and a one-way floor.
    Each plan must be valid, and the same on one worker as on two.

    Parameters
    ----------
    strategy
        A registered name, or a subclass or an object of `Strategy`.
    router, selector
        As for `solve`; by default the strategy's own. `exact` is the quickest, but refuses graphs.

    Returns
    -------
    The names of the waves that it planned. Those that it refuses are left out.
    """
    accepted = []
    for wave in edge_waves():
        before = _global_random_states()
        try:
            with hiding_messages(lateness_log, lambda message: True):  # some waves must be late
                one, two = (solve(wave, strategy, router, selector, jobs=jobs) for jobs in (1, 2))
        except UnsupportedError:
            continue
        except Exception as error:
            raise AssertionError(f"{wave.name}: {error}") from error
        if one != two or _global_random_states() != before:
            raise AssertionError(f"{wave.name}: the plan depends on more than the seed")
        accepted.append(wave.name)
    if not accepted:
        raise AssertionError("it refuses every wave")
    return accepted


def _faults(algorithm: Algorithm, problem: Problem) -> Iterator[str]:
    """Solve `problem` twice, and describe each way in which the answers are wrong."""
    before = _global_random_states()
    result, again = (run_checked(algorithm, problem, 7) for _ in range(2))
    if _global_random_states() != before:
        yield "it used a global random generator"
    if not np.array_equal(result.x, again.x) or result.cost != again.cost:
        yield "the same seed gave another result"
    cost, violation = score(problem, result.x)
    if result.feasible == bool(violation):
        yield f"feasible is {result.feasible}, but the violation is {violation:g}"
    if result.path is not None and problem.layout is not None:
        walked = problem.layout.length(result.path)
        if abs(walked - result.cost) > _SAME:
            yield f"the cost is {result.cost:g}, but the path's length is {walked:g}"
        if not problem.layout.passes(result.path, problem.stop_ids).all():
            yield "the path misses a stop"
    # A policy walks further than its order needs, and an inner router may miss a shorter tour.
    may_exceed = algorithm.is_policy or problem.genome == "bits"
    if not cost - _SAME <= result.cost <= (np.inf if may_exceed else cost + _SAME):
        yield f"the cost is {result.cost:g}, but the problem says {cost:g}"
    if violation and any(not score(problem, x)[1] for x in _every_genome(problem)):
        yield "it found no feasible genome, though there is one"
    most = algorithm.budget.n_eval
    # A population may finish its generation.
    if problem.genome == "groups" and most and result.evaluations > 2 * most:
        yield f"it made {result.evaluations} evaluations, though n_eval is {most}"
    if problem.genome == "bits":
        yield from _row_faults(algorithm, problem)


def _row_faults(algorithm: Algorithm, problem: Problem) -> Iterator[str]:
    """Describe how a selector's `solve_row` disagrees with its `solve`, if it does."""
    wave, lists = copy.copy(problem.wave), [problem.following]
    wave.selector = algorithm
    if not unchanged(algorithm, Algorithm, "solve_row", "solve_pairs"):
        (in_row,), (_, alone) = (
            wave.savings([(problem.route, lists)])[0],
            wave.select(problem.route, *lists),
        )
        if abs(in_row - alone) > _SAME:
            yield f"solve_row saves {in_row:g}, but solve saves {alone:g}"


def _every_genome(problem: Problem) -> Iterator[Any]:
    size = problem.n_var
    genes = range(2 if problem.genome == "bits" else size)
    every = permutations(genes) if problem.genome == "permutation" else product(genes, repeat=size)
    return (np.array(genome, dtype=problem.vtype) for genome in every)


def _global_random_states() -> object:
    state: Any = np.random.get_state()
    return random.getstate(), state[1].tobytes(), state[2]


make_readable(check_algorithm)
make_readable(check_strategy)
