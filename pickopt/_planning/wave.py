"""An instance with its router and selector: all that a strategy may ask about."""

import copy
import math
import secrets
from collections import ChainMap
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cached_property, partial
from numbers import Integral
from typing import Any, Self, TypeVar

import numpy as np

from pickopt._common.errors import InputError, PluginError
from pickopt._common.types import Floats, Progress
from pickopt._contracts.algorithm import Algorithm, make_algorithm
from pickopt._contracts.registry import lookup, name_of
from pickopt._contracts.roles import Row, Selection
from pickopt._contracts.standin import unchanged
from pickopt._model.instance import Batch, Instance
from pickopt._model.plan import Tour
from pickopt._planning.routes import Route as Route
from pickopt._planning.routes import Routes
from pickopt._planning.rows import Asked, Lines, Piece, in_pieces
from pickopt._planning.work import Work

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

# Charged for each carried line, so that ties go to fewer lines.
_TIE_BREAK = 1e-8


class Wave(Routes):
    """Routes lists and selects lines to carry. Lists are named by their index.

    Each answer depends on the seed and the question alone, never on what was asked before,
    so neither the number of workers nor the order of work can change a plan.
    """

    selector: Algorithm
    selection_class: Callable[..., Selection]
    max_carry: int | None
    # The keys that `solve` was given, each with the reason if it is void. None in a replay.
    _arguments: dict[str, str] | None = None

    def __init__(
        self,
        instance: Instance,
        router: Any = "gasa",
        selector: Any = "nested-gasa",
        *,
        routing_problem: str | Callable[..., object] = "routing",
        selection_problem: str | Callable[..., object] = "selection",
        max_carry: int | None = None,
        seed: int | None = 0,
        jobs: int | None = None,
        progress: Progress | None = None,
    ) -> None:
        if seed is None:
            seed = secrets.randbits(32)  # the plan keeps it
        if not isinstance(seed, Integral) or seed < 0:
            raise InputError(f"seed must be a whole number of at least 0, not {seed!r}")
        self.instance = instance
        self.router = make_algorithm("router", router)
        self.selector = make_algorithm("selector", selector)
        self.routing_class = _problem_class(routing_problem, "routing")
        self.selection_class = _problem_class(selection_problem, "selection")
        self.max_carry = max_carry
        self.seed = int(seed)
        self._work = Work(jobs, progress)
        self._whole_routes = {}

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self  # pymoo's history would copy it each generation

    def batched(self, lists: Iterable[Batch | Iterable[str]] | None) -> Self:
        """The wave of the same orders in other lists: a plan's `lists`, or lists of orders' ids."""
        if lists is None:
            return self
        batches = tuple(
            given if isinstance(given, Batch) else Batch(f"L{number}", tuple(given))
            for number, given in enumerate(lists, start=1)
        )
        made = self.instance.batching
        if made and made.lists == batches:
            return self
        return self._on(self.instance.batched(batches, made.settings if made else None))

    def _under(self, routing: Any, selection: Any, max_carry: int | None) -> Self:
        """This wave with another strategy's problems, and the tighter limit."""
        if routing is selection is max_carry is None:
            return self
        wave = copy.copy(self) if routing is None else self._on(self.instance)
        if routing is not None:
            wave.routing_class = _problem_class(routing, "routing")
        if selection is not None:
            wave.selection_class = _problem_class(selection, "selection")
        wave.max_carry = min(
            (x for x in (max_carry, self.max_carry) if x is not None), default=None
        )
        return wave

    def _on(self, instance: Instance) -> Self:
        """A copy for `instance`, which has forgotten all that it worked out."""
        wave = copy.copy(self)
        wave.instance, wave._whole_routes = instance, {}
        for cached in ("stops", "_lines"):
            vars(wave).pop(cached, None)
        return wave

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

    def total(self, tours: Iterable[Tour]) -> float:
        """The objective of some tours."""
        return math.fsum(getattr(tour, self.objective) for tour in tours)

    def map(
        self,
        function: Callable[[_Item], _Answer],
        items: Sequence[_Item],
        what: str = "",
        *,
        pure: bool = False,
    ) -> list[_Answer]:
        """Apply `function` on all workers, showing progress if `what` names the work.

        A `pure` function changes nothing and has answers that pickle. It may then run in other
        processes, which pays if the router or selector is written in Python.
        """
        python = self._parts if pure and (self._routing_python or self._selection_python) else None
        return self._work.map(function, items, self._reporter(what, len(items)), python)

    @property
    def _selection_python(self) -> tuple[object, ...] | None:
        """The code that selects, if it holds the GIL."""
        holds = self.selector.runs_in_python() or not self.plain_selection
        return self._parts if holds else None

    @property
    def _parts(self) -> tuple[object, ...]:
        return self.router, self.routing_class, self.selector, self.selection_class

    @property
    def plain_selection(self) -> bool:
        """Whether a saving is that of the built-in problems, with tours as short as can be."""
        plain = unchanged(self.selection_class, lookup("problem", "selection"))
        return plain and self.plain_routing and not self.router.is_policy

    def selection_problem(
        self, route: Route, following: int, fetched: Collection[int] = ()
    ) -> Selection:
        """The problem of what to carry on `route` for the list `following`, less `fetched`."""
        wave, following = self, int(following)
        if route.carried or len(fetched):  # the problem sees a wave of what is still open
            wave, rest = copy.copy(self), self.route(following, fetched)
            wave.max_carry = self._may_carry(route)
            wave._whole_routes = ChainMap({following: rest}, self._whole_routes)
        return self.selection_class(wave, route, following)

    def _may_carry(self, route: Route) -> int | None:
        return None if self.max_carry is None else max(self.max_carry - len(route.carried), 0)

    def select(
        self, route: Route, following: int, fetched: Collection[int] = ()
    ) -> tuple[tuple[int, ...], float]:
        """The lines of `following` to carry on `route`, and the saving. `fetched` have gone."""
        if not route.lines or self._may_carry(route) == 0:
            return (), 0.0
        problem = self.selection_problem(route, following, fetched)
        seed = self._selection_seed(route, following)
        result = self._work.run(self.selector, problem, seed, "selecting among")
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
        return Lines(self.instance, self.routes())

    def _offers(self, method: str) -> bool:
        return self._has(self.selector, method) and self.plain_selection

    @property
    def _leaders(self) -> int:
        """How many of the best estimates are solved in full; 0 if there are none."""
        return self.selector.leaders if self._offers("estimate_row") else 0

    def row(self, route: Route, lists: Sequence[int]) -> Row:
        """What a selector's `solve_row` is given."""
        return Row(
            self.instance.layout,
            route.room,
            self._may_carry(route),
            self.prices,
            lists,
            *self._lines.beside(route.path, lists),
            partial(self._selection_seed, route),
        )

    def savings(self, rows: Sequence[tuple[Route, Sequence[int]]], what: str = "") -> list[Floats]:
        """For each (route, lists), the saving of picking each of those lists next."""
        return list(self._rows(rows, what, sum(len(lists) for _, lists in rows)))

    def _rows(
        self, rows: Iterable[Asked], what: str, total: int, roughly: bool = False
    ) -> Iterator[Floats]:
        """`savings` row by row, or `roughly`: estimates, infinite where there is none."""
        self._route_all()
        method = "estimate_row" if roughly else "solve_row"
        at_once = self._offers(method)

        def solve(piece: Piece) -> Floats:
            route, lists = piece
            if not route.lines or self._may_carry(route) == 0:
                return np.zeros(len(lists))
            savings = (
                self._at_once(method, route, lists) if at_once else np.full(len(lists), np.nan)
            )
            for k in np.flatnonzero(np.isnan(savings)).tolist():
                savings[k] = np.inf if roughly else self.select(route, lists[k])[1]
            return savings

        spread = partial(self._work.map, solve, python=self._selection_python)
        size = self.selector.row_size if at_once else 1
        return in_pieces(rows, size, self._work.jobs, spread, self._reporter(what, total))

    def _at_once(self, method: str, route: Route, lists: Sequence[int]) -> Floats:
        answer = np.asarray(getattr(self.selector, method)(self.row(route, lists)), dtype=float)
        if answer.shape != (len(lists),):
            name = name_of(type(self.selector), "selector")
            raise PluginError(f"{name}: {method} must return one saving for each list")
        return np.maximum(answer, 0)

    def _select_each(
        self, pairs: Sequence[tuple[Route, int]]
    ) -> list[tuple[tuple[int, ...], float]]:
        return self._work.map(lambda pair: self.select(*pair), pairs, None, self._selection_python)


def _problem_class(given: object, base_name: str) -> Any:
    found = lookup("problem", given) if isinstance(given, str) else given
    base = lookup("problem", base_name)
    cls = found.func if isinstance(found, partial) else found  # a class with its keywords
    if not (isinstance(cls, type) and issubclass(cls, base)):
        raise InputError(f"{base_name}_problem {given!r} is no subclass of {base.__name__}")
    return found
