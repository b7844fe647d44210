"""Reasons for refusing a problem that several algorithms share."""

import numpy as np

from pickopt import BlocksLayout
from pickopt.kit import Problem, genome_kind, unchanged
from pickopt_problems import RoutingProblem, SelectionProblem


def aisle_refusal(problem: Problem) -> str | None:
    """Why an algorithm that reads the aisles instead of the objective cannot take `problem`."""
    if not isinstance(problem, RoutingProblem):
        return "it needs a RoutingProblem"
    if not isinstance(problem.layout, BlocksLayout):
        given = "a distance matrix" if problem.layout is None else "a graph"
        return f"it needs parallel aisles (a blocks layout), not {given}; use gasa"
    if not (unchanged(problem, RoutingProblem) and problem.follows_layout):
        return f"it cannot honour what {type(problem).__name__} overrides; use gasa"
    return None


def objectives_refusal(problem: Problem) -> str | None:
    """Why an algorithm that minimises one objective cannot take `problem`."""
    if problem.n_obj == 1:
        return None
    return (
        f"it minimises one objective, and the problem has {problem.n_obj}; for a trade-off between "
        "plans use pickopt.front, or run one of pymoo's algorithms, such as NSGA2, by minimize"
    )


def groups_refusal(problem: Problem) -> str | None:
    """Why an algorithm that indexes arrays by a group's number cannot take `problem`."""
    if genome_kind(problem) != "groups":
        return None
    bounds = np.array(np.broadcast_arrays(problem.xl, problem.xu), dtype=float)  # None is NaN
    if not (np.isfinite(bounds) & (bounds == bounds.round())).all():
        return "a genome of groups needs whole numbers as its bounds xl and xu"
    if (bounds[0] > bounds[1]).any():
        return "xl is above xu, which leaves an item no group"
    if bounds.min(initial=0) < 0:
        return f"it numbers groups from 0, and xl goes down to {bounds.min():g}; shift them"
    return None


def selection_refusal(problem: Problem, objective: str | None) -> str | None:
    """Why a selector that was set to `objective` cannot take `problem`."""
    if not isinstance(problem, SelectionProblem):
        return "it needs a SelectionProblem"
    if reason := objectives_refusal(problem):
        return reason
    if objective not in (None, problem.wave.objective):
        return f"it is set to the objective {objective}, the problem to {problem.wave.objective}"
    return None
