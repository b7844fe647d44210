"""Which fast paths of a router and a selector hold for a wave. Each is decided once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pickopt._contracts.algorithm import Algorithm
from pickopt._contracts.fast_paths import stands_in, tell_of_changed_problem, unchanged
from pickopt._contracts.registry import built_in
from pickopt._contracts.roles import class_of
from pickopt._model.layouts.base import Layout

_ESTIMATES = "estimate_pairs", "estimate_row"


def _latest(algorithm: Algorithm, *methods: str) -> str | None:
    """Which of some optional `methods` was defined last; None if the algorithm has none."""
    owners = algorithm, *(base for base in type(algorithm).__mro__ if base is not Algorithm)
    return next((name for owner in owners for name in methods if name in vars(owner)), None)


def is_plain(problem: object, role: str) -> bool:
    """Whether a problem class changes nothing of the one registered as `role`."""
    return unchanged(problem, built_in("problem", role))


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
        method = _latest(self.router, "route_lists")
        return method is not None and self._holds(self.router, method, "routing")

    @cached_property
    def solving(self) -> str | None:
        """The name of the selector's method that solves many pairs, if one holds."""
        return self._of_selector("solve_pairs", "solve_row")

    @cached_property
    def estimating(self) -> str | None:
        """Likewise for estimates."""
        return self._of_selector(*_ESTIMATES)

    @property
    def has_estimates(self) -> bool:
        """Whether the selector offers any. If not, `leaders` may mean anything to it."""
        return _latest(self.selector, *_ESTIMATES) is not None

    @property
    def leaders(self) -> int:
        """How many of the best estimates are solved in full; 0 if there are none."""
        return self.selector.leaders if self.estimating else 0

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

    def _of_selector(self, *methods: str) -> str | None:
        method = None if self.router.is_policy else _latest(self.selector, *methods)
        holds = method and self._holds(self.selector, method, "routing", "selection")
        return method if holds else None

    def _holds(self, algorithm: Algorithm, method: str, *roles: str) -> bool:
        """Whether a fast `method` of `algorithm` holds for the problems in these `roles`."""
        if algorithm.layout_refusal(self.layout):
            return False
        for role in roles:
            if not is_plain(problem := getattr(self, f"{role}_class"), role):
                tell_of_changed_problem(class_of(problem), built_in("problem", role), algorithm)
                return False
        return stands_in(algorithm, method, "solve", "refusal")
