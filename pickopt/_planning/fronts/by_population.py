"""A front by an algorithm for several objectives, such as NSGA-II."""

import copy
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pickopt._common.clock import Timer
from pickopt._common.errors import InputError, unknown
from pickopt._common.types import Genome
from pickopt._contracts.algorithm import Budget
from pickopt._contracts.measures import Measure
from pickopt._contracts.registry import lookup
from pickopt._contracts.roles import problem_class
from pickopt._model.plan import Plan
from pickopt._native.workers import checkpoint
from pickopt._planning.fronts.result import Archive
from pickopt._planning.strategies.joint import Joint
from pickopt._planning.wave import Wave
from pickopt._planning.wave.state import changed, goal_of, run_of
from pickopt._planning.wave.workers import Workers

USUAL_EVALUATIONS = 10_000
_PROBLEMS = "assignment", "sequencing"


class _BudgetSpentError(BaseException):
    """Ends an algorithm from inside an evaluation, whatever library it is from."""


def search_by_population(
    wave: Wave,
    joint: Joint,
    measures: Mapping[str, Measure],
    budget: Budget,
    algorithm: Callable[[Any, int], object],
    problem_name: object,
) -> tuple[list[Plan], int]:
    """The plans of all genomes that `algorithm` evaluates and no other dominates, and the count."""
    timer, archive, spent = Timer(budget.seconds), Archive[Genome](len(measures)), 0
    n_eval = budget.n_eval or (np.inf if budget.seconds else USUAL_EVALUATIONS)
    problem = _multi_objective_problem(wave, joint, list(measures.values()), problem_name)
    limited = goal_of(wave) if goal_of(wave).limits else None

    def cost(x: Genome) -> Any:
        nonlocal spent
        checkpoint()
        done = max(spent / n_eval, timer.share)
        if spent and done >= 1:
            raise _BudgetSpentError
        wave.report("front", int(1000 * min(done, 1)), 1000)
        values, spent = problem.cost(x), spent + 1
        if not (limited and limited.value(wave.instance, problem.plan(x))[0]):
            archive.add(values, np.array(x))
        return values

    watched = copy.copy(problem)
    watched.cost = cost
    watched.front_budget = Budget(
        n_eval=None if n_eval == np.inf else int(n_eval), seconds=budget.seconds
    )
    with suppress(_BudgetSpentError):
        if problem.n_var > 1:
            algorithm(watched, wave.seed_for("front") % 2**32)
        else:
            cost(np.zeros(problem.n_var, dtype=np.int64))
    return [problem.plan(x) for x in archive], spent


def _multi_objective_problem(
    wave: Wave, joint: Joint, measures: list[Measure], name: object
) -> Any:
    """Make the problem `name`: "sequencing", or "assignment" from where `joint` starts."""
    if name == "sequencing":
        # Without progress, or each evaluation would report its tours.
        quiet = changed(wave, run=replace(run_of(wave), workers=Workers(wave.jobs, None)))
        return lookup("problem", "sequencing")(quiet, measures=measures)
    if name != "assignment":
        raise InputError(unknown("front.problem", name, _PROBLEMS))
    joint._require_possible(wave)
    own, sketch, _ = joint._to_search(*joint._start(wave, None))
    make = problem_class(joint.assignment_problem, "assignment")
    return make(own, joint._with_limits(own, sketch), measures=measures)
