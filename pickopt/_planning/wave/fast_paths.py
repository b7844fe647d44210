"""Which fast paths of a router and a selector hold for a wave. Each is decided once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pickopt._contracts.algorithm import Algorithm
from pickopt._contracts.fast_paths import stands_in, tell_of_changed_problem, unchanged
from pickopt._contracts.registry import lookup
from pickopt._contracts.roles import class_of
from pickopt._model.layouts.base import Layout


def is_plain(problem: object, role: str) -> bool:
    """Whether a problem class changes nothing of the one registered as `role`."""
    return unchanged(problem, lookup("problem", role))


@dataclass(eq=False)
class FastPaths:
    """What may take the place of one `solve` for each list, and for each pair of lists."""

    layout: Layout
    router: Algorithm
    selector: Algorithm
    routing_class: Any
    selection_class: Any

    @cached_property
    def plain_routing(self) -> bool:
        return is_plain(self.routing_class, "routing")

    @cached_property
    def plain_selection(self) -> bool:
        plain = self.plain_routing and is_plain(self.selection_class, "selection")
        return plain and not self.router.is_policy

    @cached_property
    def route_lists(self) -> bool:
        return self._holds(self.router, "route_lists", "routing")

    @cached_property
    def solve_row(self) -> bool:
        return self._holds_for_rows("solve_row")

    @cached_property
    def estimate_row(self) -> bool:
        return self._holds_for_rows("estimate_row")

    @property
    def has_estimates(self) -> bool:
        """Whether the selector has `estimate_row`. If not, `leaders` may mean anything to it."""
        return not unchanged(self.selector, Algorithm, "estimate_row")

    @property
    def leaders(self) -> int:
        """How many of the best estimates are solved in full; 0 if there are none."""
        return self.selector.leaders if self.estimate_row else 0

    @cached_property
    def python_in_routing(self) -> tuple[object, ...] | None:
        """The router and the problem class if routing holds the GIL; None if it is compiled."""
        holds = self.router.runs_in_python() or not self.plain_routing
        return (self.router, self.routing_class) if holds else None

    @cached_property
    def python_in_selection(self) -> tuple[object, ...] | None:
        """The algorithms and problem classes if selecting holds the GIL; else None."""
        return self.parts if self.selector.runs_in_python() or not self.plain_selection else None

    @property
    def parts(self) -> tuple[object, ...]:
        return self.router, self.routing_class, self.selector, self.selection_class

    def _holds_for_rows(self, method: str) -> bool:
        roles = "routing", "selection"
        return not self.router.is_policy and self._holds(self.selector, method, *roles)

    def _holds(self, algorithm: Algorithm, method: str, *roles: str) -> bool:
        """Whether `algorithm` has a fast `method` that holds for the problems in these `roles`."""
        if unchanged(algorithm, Algorithm, method) or algorithm.layout_refusal(self.layout):
            return False
        for role in roles:
            if not is_plain(problem := getattr(self, f"{role}_class"), role):
                tell_of_changed_problem(class_of(problem), lookup("problem", role), algorithm)
                return False
        return stands_in(algorithm, method, "solve", "refusal")
