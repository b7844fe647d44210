"""An instance with its router and selector: all that a strategy may ask about."""

import hashlib
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any, Self, TypeVar

import numpy as np

from pickopt._common.errors import InputError, PluginError, UnsupportedError
from pickopt._common.types import Floats, Ints, Progress, Walk
from pickopt._contracts.algorithm import Algorithm, Result, make_algorithm, run_checked
from pickopt._contracts.registry import lookup, name_of
from pickopt._model.instance import Instance
from pickopt._native.workers import parallel_map, worker_count

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

# Charged for each carried line, so that ties go to fewer lines.
_TIE_BREAK = 1e-8


@dataclass(frozen=True)
class Route:
    """The walk for what remains of one list."""

    list: int  # index in `instance.lists`
    lines: tuple[int, ...]  # the remaining lines, in walking order
    cost: float  # the routing problem's objective: the distance, unless a subclass says otherwise
    room: float  # spare volume in the cart
    path: Walk = field(repr=False)


class Wave:
    """Routes lists and selects lines to carry. Lists are named by their index.

    Each answer depends on the seed and the question alone, never on what was asked before,
    so neither the number of workers nor the order of work can change a plan.
    """

    instance: Instance
    router: Algorithm
    selector: Algorithm
    routing_class: Any
    selection_class: Any
    max_carry: int | None
    seed: int
    _jobs: int
    _progress: Progress | None

    def __init__(
        self,
        instance: Instance,
        router: Any = "gasa",
        selector: Any = "nested-gasa",
        *,
        routing_problem: str | type = "routing",
        selection_problem: str | type = "selection",
        max_carry: int | None = None,
        seed: int = 0,
        jobs: int | None = None,
        progress: Progress | None = None,
    ) -> None:
        if not isinstance(seed, Integral) or seed < 0:
            raise InputError(f"seed must be a whole number of at least 0, not {seed!r}")
        self.instance = instance
        self.router = make_algorithm("router", router)
        self.selector = make_algorithm("selector", selector)
        self.routing_class = _problem_class(routing_problem, "routing")
        self.selection_class = _problem_class(selection_problem, "selection")
        self.max_carry = max_carry
        self.seed = int(seed)
        self._jobs = worker_count(jobs)
        self._progress = progress
        self._whole_routes: dict[int, Route] = {}

    def __len__(self) -> int:
        return len(self.instance.lists)

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self  # pymoo's history would copy it each generation

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_progress": None}

    @property
    def objective(self) -> str:
        """What a saving measures: "time" or "distance"."""
        return getattr(self.selector, "objective", None) or "time"

    @property
    def _prices(self) -> tuple[float, float]:
        """What the objective charges for a unit of distance and for a carried line."""
        picker = self.instance.picker
        if self.objective == "distance":
            return 1.0, _TIE_BREAK
        return 1 / picker.speed, picker.carry_time - picker.pick_time + _TIE_BREAK

    @cached_property
    def _stops(self) -> list[Ints]:
        """For each list, the stop of each line."""
        stop = self.instance.layout.stop
        return [
            np.array([stop(line.place) for line in pick_list.lines], dtype=np.int64)
            for pick_list in self.instance.lists
        ]

    def seed_for(self, *purpose: object) -> int:
        """A seed of its own for each purpose, given as strings and plain numbers."""
        digest = hashlib.blake2b(repr((self.seed, purpose)).encode(), digest_size=8).digest()
        return int.from_bytes(digest) >> 1

    def map(
        self, function: Callable[[_Item], _Answer], items: Sequence[_Item], what: str = ""
    ) -> list[_Answer]:
        """Apply `function` on all workers, showing progress if `what` names the work."""
        on_done = (lambda done: self.report(what, done, len(items))) if what else None
        return parallel_map(function, items, self._jobs, on_done)

    def report(self, what: str, done: int, total: int) -> None:
        """Move the progress bar."""
        if self._progress:
            self._progress(what, done, total)

    def routes(self) -> list[Route]:
        """The route of every whole list."""
        missing = [index for index in range(len(self)) if index not in self._whole_routes]
        self.map(self.route, missing, "routing")
        return [self._whole_routes[index] for index in range(len(self))]

    def route(self, index: int, fetched: Collection[int] = ()) -> Route:
        """Route a list without the lines `fetched` by the tour before."""
        index = int(index)
        if len(fetched):
            return self._reroute(index, set(fetched))
        if index not in self._whole_routes:
            lines = range(len(self.instance.lists[index].lines))
            problem = self._routing_problem(index, lines)
            self._whole_routes[index] = self._as_route(index, lines, problem, self._solve(problem))
        return self._whole_routes[index]

    def ties(self, route: Route, count: int) -> list[Route]:
        """`route` and up to `count` - 1 other walks that the router finds just as short."""
        if count < 2 or not route.lines:
            return [route]
        lines = sorted(route.lines)
        problem = self._routing_problem(route.list, lines)
        results = self.router.ties(problem, count, self.seed_for("ties", route.list, lines))
        others = [self._as_route(route.list, lines, problem, result) for result in results]
        return [route, *(other for other in others if other.path != route.path)][:count]

    def _reroute(self, index: int, fetched: set[int]) -> Route:
        lines = [line for line in self.route(index).lines if line not in fetched]
        problem = self._routing_problem(index, lines)
        return self._as_route(index, lines, problem, self._solve_rest(problem))

    def _routing_problem(self, index: int, lines: Sequence[int]) -> Any:
        every = self.instance.lists[index].lines
        return self.routing_class(layout=self.instance.layout, lines=[every[i] for i in lines])

    def _solve(self, problem: Any, router: Any = None) -> Result:
        seed = self.seed_for("route", problem._stop_ids.tolist())
        result = run_checked(router or self.router, problem, seed)
        if not result.feasible:
            name = name_of(type(router or self.router), "router")
            raise UnsupportedError(f"{name} found no tour that meets the problem's constraints")
        return result

    def _solve_rest(self, problem: Any, router: Any = None) -> Result:
        """Route lines given in the order of their list's tour, never worse than that order."""
        result = self._solve(problem, router)
        if self.router.is_policy:
            return result
        kept = problem._given_order()
        cost, violation = problem._score(kept)
        return Result(kept, cost) if not violation and cost < result.cost - 1e-9 else result

    def _as_route(self, index: int, lines: Sequence[int], problem: Any, result: Result) -> Route:
        ordered = tuple(lines[i] for i in problem._line_order(result.x))
        every = self.instance.lists[index].lines
        room = self.instance.picker.room(math.fsum(every[i].volume for i in ordered))
        return Route(index, ordered, result.cost, max(room, 0.0), problem._path(result))

    def selection_problem(self, route: Route, following: int) -> Any:
        """The problem of what to carry on `route` for the list `following`."""
        return self.selection_class(self, route, int(following))

    def select(self, route: Route, following: int) -> tuple[tuple[int, ...], float]:
        """The lines of `following` to carry on `route`, and the saving."""
        if not route.lines or self.max_carry == 0:
            return (), 0.0
        problem = self.selection_problem(route, following)
        seed = self.seed_for("select", route.list, route.lines, int(following))
        result = run_checked(self.selector, problem, seed)
        chosen = np.asarray(result.x, dtype=bool)
        if not result.feasible or not result.cost < 0:
            return (), 0.0
        if not problem._fits(chosen):
            name = name_of(type(self.selector), "selector")
            raise PluginError(f"{name} chose more lines than the cart or max_carry allows")
        return tuple(problem.carried(chosen)), -result.cost

    def savings(self, rows: Sequence[tuple[Route, Sequence[int]]], what: str = "") -> list[Floats]:
        """For each (route, lists), the saving of picking each of those lists next."""
        self.routes()
        size = self.selector._row_chunk
        tasks = [
            (row, start)
            for row, (_, lists) in enumerate(rows)
            for start in range(0, len(lists), size)
        ]
        savings = [np.zeros(len(lists)) for _, lists in rows]

        def solve(task: tuple[int, int]) -> None:
            row, start = task
            route, lists = rows[row]
            if route.lines and self.max_carry != 0:
                chunk = lists[start : start + size]
                savings[row][start : start + size] = self.selector._solve_row(self, route, chunk)

        self.map(solve, tasks, what)
        return savings


def _problem_class(given: str | type, base_name: str) -> Any:
    found = lookup("problem", given) if isinstance(given, str) else given
    base = lookup("problem", base_name)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{base_name}_problem {given!r} is no subclass of {base.__name__}")
    return found
