"""Reasons for refusing a problem that several algorithms share."""

from pickopt import BlocksLayout
from pickopt.kit import Problem, unchanged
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


def selection_refusal(problem: Problem, objective: str | None) -> str | None:
    """Why a selector that was set to `objective` cannot take `problem`."""
    if not isinstance(problem, SelectionProblem):
        return "it needs a SelectionProblem"
    if objective not in (None, problem.wave.objective):
        return f"it is set to the objective {objective}, the problem to {problem.wave.objective}"
    return None
