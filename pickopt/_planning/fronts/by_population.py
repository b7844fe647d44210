"""A front by an algorithm for several objectives, such as NSGA-II."""

import copy
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from pickopt._common.errors import PluginError
from pickopt._common.types import Genome
from pickopt._contracts.algorithm import Budget
from pickopt._contracts.registry import built_in
from pickopt._contracts.roles import problem_class
from pickopt._native.workers import checkpoint
from pickopt._planning.fronts.result import Archive
from pickopt._planning.fronts.search import FrontSearch
from pickopt._planning.strategies.in_time import reporting_to
from pickopt._planning.wave.state import goal_of

USUAL_EVALUATIONS = 10_000


class _BudgetSpent(BaseException):
    """Ends an algorithm from inside an evaluation. No `except Exception` in it catches this."""


def search_by_population(
    search: FrontSearch, algorithm: Callable[[Any, int], object], problem_name: object
) -> None:
    """Keep the plans of the genomes that `algorithm` evaluates and no other dominates."""
    if search.is_over(search.routing_seconds):
        return
    timer, archive = search.timer, Archive[Genome](len(search.measures))
    n_eval = search.budget.n_eval or (None if search.budget.seconds else USUAL_EVALUATIONS)
    needed, is_running = search.routing_seconds, True  # an evaluation routes every tour

    def end_if_late(*_: object) -> None:
        if is_running and search.is_over():
            raise _BudgetSpent

    def cost(x: Genome) -> Any:
        nonlocal needed
        checkpoint()
        spent, began = search.evaluations, timer.elapsed
        if spent == n_eval or search.is_over(needed) or (spent and timer.left <= 0):
            raise _BudgetSpent
        search.report(spent / (n_eval or np.inf))
        values = problem.cost(x)
        search.evaluations, needed = spent + 1, timer.elapsed - began
        if not goal_of(search.wave).limits or search.allows(problem.plan(x)):
            archive.add(values, np.array(x))
        return values

    problem = _multi_objective_problem(search, problem_name, end_if_late)
    watched = copy.copy(problem)
    watched.cost = cost
    watched.front_budget = Budget(
        n_eval=n_eval, seconds=search.budget.seconds and max(timer.left, 1e-3)
    )
    with suppress(_BudgetSpent):
        if problem.n_var < 2:
            cost(np.zeros(problem.n_var, dtype=np.int64))
        else:
            algorithm(watched, search.wave.seed_for("front") % 2**32)
        if not search.evaluations:
            raise PluginError("the algorithm of the front ended without evaluating a genome")
    is_running = False
    search.keep(map(problem.plan, archive))


def _multi_objective_problem(
    search: FrontSearch, name: object, on_step: Callable[..., None]
) -> Any:
    """Make the problem `name`: "sequencing", or "assignment" from where `joint` starts.

    `on_step` is called for each list of an order, since one order of many lists takes long.
    """
    wave, joint, measures = search.wave, copy.copy(search.joint), list(search.measures.values())
    if name == "sequencing":
        return built_in("problem", "sequencing")(reporting_to(on_step, wave), measures=measures)
    joint.seconds = search.budget.seconds
    own, sketch, start = joint._to_search(*joint._start(wave, search.timer))
    if not joint._has_custom_problem():
        search.keep([start])
    make = problem_class(joint.assignment_problem, "assignment")
    return make(own, joint._with_limits(own, sketch), measures=measures)
