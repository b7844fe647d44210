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


def groups_refusal(problem: Problem) -> str | None:
    """Why an algorithm that indexes arrays by a group's number cannot take `problem`."""
    if genome_kind(problem) == "groups" and np.min(problem.xl, initial=0) < 0:
        return f"it numbers groups from 0, and xl goes down to {np.min(problem.xl):g}; shift them"
    return None


def selection_refusal(problem: Problem, objective: str | None) -> str | None:
    """Why a selector that was set to `objective` cannot take `problem`."""
    if not isinstance(problem, SelectionProblem):
        return "it needs a SelectionProblem"
    if objective not in (None, problem.wave.objective):
        return f"it is set to the objective {objective}, the problem to {problem.wave.objective}"
    return None
