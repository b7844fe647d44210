"""Reasons for refusing a problem or a setting that several algorithms share."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias

import numpy as np
from msgspec import Meta

from pickopt import BlocksLayout, GraphLayout, InputError
from pickopt.kit import Layout, Problem, genome_kind, unchanged
from pickopt_problems import RoutingProblem, SelectionProblem


def floor_refusal(layout: Layout | None, instead: str = "gasa") -> str | None:
    """Why an algorithm that reads the aisles cannot take every list on `layout`."""
    if isinstance(layout, BlocksLayout):
        plain, name = unchanged(layout, BlocksLayout, "distances"), type(layout).__name__
        return None if plain else f"it cannot honour the distances of {name}; use {instead}"
    given = "a distance matrix" if layout is None else "a graph"
    if isinstance(layout, GraphLayout) and layout.arcs:
        given = "a graph with one-way arcs"
    elif isinstance(layout, GraphLayout) and layout.end != layout.depot:
        given = "a graph whose tours end away from the depot"
    return f"it needs parallel aisles (a blocks layout), not {given}; use {instead}"


def aisle_refusal(problem: Problem) -> str | None:
    """Why an algorithm that reads the aisles instead of the objective cannot take `problem`."""
    if not isinstance(problem, RoutingProblem):
        return "it needs a RoutingProblem"
    layout, stops = problem.layout, problem.stop_ids
    if not isinstance(layout, BlocksLayout):
        return floor_refusal(layout)
    if not (unchanged(problem, RoutingProblem) and problem.follows_layout):
        if problem.has_own_end:
            return "its tours end at the depot, and the problem's end elsewhere; use gasa"
        return f"it cannot honour what {type(problem).__name__} overrides; use gasa"
    reason = floor_refusal(layout)
    # A layout may override `distances` and yet leave them as they are between these stops.
    if reason and np.array_equal(layout.distances(stops), BlocksLayout.distances(layout, stops)):
        return None
    return reason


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


CoolingRate: TypeAlias = Annotated[float, Meta(gt=0, lt=1)]


def require_cooling(settings: Mapping[str, Any]) -> None:
    """Refuse a `t_end` above `t_start`."""
    t_start, t_end = settings.get("t_start"), settings.get("t_end")
    if t_start is not None and t_end and t_end > t_start:
        raise InputError(f"t_end={t_end:g} is above t_start={t_start:g}")
