"""An instance with its router and selector: all that a strategy may ask about."""

import hashlib
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from numbers import Integral
from typing import Any, Self, TypeVar

import numpy as np

from pickopt._common.errors import InputError, PluginError, UnsupportedError
from pickopt._common.types import Floats, Ints, Progress, Walk
from pickopt._contracts.algorithm import Algorithm, Result, make_algorithm, run_checked
from pickopt._contracts.genomes import score
from pickopt._contracts.registry import lookup, name_of
from pickopt._contracts.roles import Routing, Row, Selection
from pickopt._contracts.standin import stands_in, unchanged
from pickopt._model.instance import Instance, Line
from pickopt._native.workers import parallel_map, worker_count
from pickopt._planning.rows import Lines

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
    routing_class: Callable[..., Routing]
    selection_class: Callable[..., Selection]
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
    def prices(self) -> tuple[float, float]:
        """What the objective charges for a unit of distance and for a carried line."""
        picker = self.instance.picker
        if self.objective == "distance":
            return 1.0, _TIE_BREAK
        return 1 / picker.speed, picker.carry_time - picker.pick_time + _TIE_BREAK

    @cached_property
    def stops(self) -> list[Ints]:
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
            return self._route_rest(index, set(fetched))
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

    def _route_rest(self, index: int, fetched: set[int]) -> Route:
        lines = [line for line in self.route(index).lines if line not in fetched]
        problem = self._routing_problem(index, lines)
        return self._as_route(index, lines, problem, self.reroute(problem))

    def routing_problem(self, lines: Sequence[Line]) -> Routing:
        """The problem of routing any lines."""
        return self.routing_class(layout=self.instance.layout, lines=lines)

    def _routing_problem(self, index: int, lines: Sequence[int]) -> Routing:
        every = self.instance.lists[index].lines
        return self.routing_problem([every[i] for i in lines])

    def walk(self, problem: Routing, result: Result) -> Walk:
        """The path of a router's answer."""
        order = np.asarray(result.x, dtype=int)
        return result.path or self.instance.layout.walk(problem.stop_ids[order])

    @property
    def plain_routing(self) -> bool:
        """Whether tours are judged as by the built-in routing problem."""
        return unchanged(self.routing_class, lookup("problem", "routing"))

    @property
    def plain_selection(self) -> bool:
        """Whether a saving is that of the built-in problems, with tours as short as can be."""
        plain = unchanged(self.selection_class, lookup("problem", "selection"))
        return plain and self.plain_routing and not self.router.is_policy

    def _solve(self, problem: Routing, router: Algorithm | None = None) -> Result:
        seed = self.seed_for("route", problem.stop_ids.tolist())
        result = run_checked(router or self.router, problem, seed)
        if not result.feasible:
            name = name_of(type(router or self.router), "router")
            raise UnsupportedError(f"{name} found no tour that meets the problem's constraints")
        return result

    def reroute(self, problem: Routing, router: Algorithm | None = None) -> Result:
        """Solve a routing problem, never worse than the order in which it has its lines."""
        result = self._solve(problem, router)
        if self.router.is_policy:
            return result
        kept = problem.given_order()
        cost, violation = score(problem, kept)
        return Result(kept, cost) if not violation and cost < result.cost - 1e-9 else result

    def _as_route(
        self, index: int, lines: Sequence[int], problem: Routing, result: Result
    ) -> Route:
        ordered = tuple(lines[i] for i in problem.line_order(result.x))
        every = self.instance.lists[index].lines
        room = self.instance.picker.room(math.fsum(every[i].volume for i in ordered))
        return Route(index, ordered, result.cost, max(room, 0.0), self.walk(problem, result))

    def selection_problem(self, route: Route, following: int) -> Selection:
        """The problem of what to carry on `route` for the list `following`."""
        return self.selection_class(self, route, int(following))

    def select(self, route: Route, following: int) -> tuple[tuple[int, ...], float]:
        """The lines of `following` to carry on `route`, and the saving."""
        if not route.lines or self.max_carry == 0:
            return (), 0.0
        problem = self.selection_problem(route, following)
        result = run_checked(self.selector, problem, self._selection_seed(route, following))
        chosen = np.asarray(result.x, dtype=bool)
        if not result.feasible or not result.cost < 0:
            return (), 0.0
        if not problem.within_cart(chosen):
            name = name_of(type(self.selector), "selector")
            raise PluginError(f"{name} chose more lines than the cart or max_carry allows")
        return tuple(problem.carried(chosen)), -result.cost

    def _selection_seed(self, route: Route, following: int) -> int:
        return self.seed_for("select", route.list, route.lines, int(following))

    @cached_property
    def _lines(self) -> Lines:
        return Lines(self.instance, self.stops, [route.lines for route in self.routes()])

    @property
    def _by_rows(self) -> bool:
        selector = self.selector
        if unchanged(selector, Algorithm, "solve_row") or not self.plain_selection:
            return False
        written_for = stands_in(selector, "solve_row", "solve", "refusal")
        return written_for and not selector.layout_refusal(self.instance.layout)

    def row(self, route: Route, lists: Sequence[int]) -> Row:
        """What a selector's `solve_row` is given."""
        return Row(
            self.instance.layout,
            route.room,
            self.max_carry,
            self.prices,
            lists,
            np.array([self.route(index).cost for index in lists]),
            *self._lines.beside(route.path, lists),
            partial(self._selection_seed, route),
        )

    def _solve_row(self, route: Route, lists: Sequence[int], at_once: bool) -> Floats:
        savings = np.full(len(lists), np.nan)
        if at_once:
            answer = np.asarray(self.selector.solve_row(self.row(route, lists)), dtype=float)
            if answer.shape != savings.shape:
                name = name_of(type(self.selector), "selector")
                raise PluginError(f"{name}: solve_row must return one saving for each list")
            savings = np.maximum(answer, 0)
        for k in np.flatnonzero(np.isnan(savings)).tolist():
            savings[k] = self.select(route, lists[k])[1]
        return savings

    def savings(self, rows: Sequence[tuple[Route, Sequence[int]]], what: str = "") -> list[Floats]:
        """For each (route, lists), the saving of picking each of those lists next."""
        self.routes()
        at_once = self._by_rows
        size = self.selector.row_size if at_once else 1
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
                savings[row][start : start + size] = self._solve_row(route, chunk, at_once)

        self.map(solve, tasks, what)
        return savings


def _problem_class(given: str | type, base_name: str) -> Any:
    found = lookup("problem", given) if isinstance(given, str) else given
    base = lookup("problem", base_name)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{base_name}_problem {given!r} is no subclass of {base.__name__}")
    return found
